"""A ground problem as engines use it: states to search, and what their energies mean."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ccm.kernels import rebuild
from ccm.kernels.goal import INVERSE, LOGARITHMIC, ORDER, VIOLATION
from ccm.kernels.network import BROKEN, STRAINED, Network
from ccm.kernels.store import GROW
from ccm.language.model import Field
from ccm.memory.rows import CHOSEN, PINNED, mark_of
from ccm.memory.scoring import TARGET_SLACK
from ccm.memory.working import Working
from ccm.native.record import Ints, members
from ccm.network.grounding import Grounding
from ccm.network.store import grow_stack

_SEARCHED = (
    "cells", "label_", "table_soft", "entry_soft", "entry_hard", "raw", "penalty", "grade",
    "listed", "term_tally", "term_amount", "term_next", "term_previous", "tally", "instance_stamp",
    "term_stamp", "touched_", "shifted_", "changed_", "best", "strayed_var", "has_strayed",
    "write_", "bound", "stack", "events", "chain_", "value_counts",
)  # fmt: skip
_PARALLEL_WORK = 200_000


class Rank(NamedTuple):
    """Lower is better. `level` is minus the worst degree for `min`, else the count of zeros."""

    violations: int
    level: float
    merit: float


class Problem(Grounding):
    def __init__(self, working: Working, merges: bool = False) -> None:
        super().__init__(working, merges)
        self.library = self.unit.library()
        self.library.companions.append(rebuild.maintain)
        self.goal = self.program.goal
        self.is_counted = False
        self.measure()

    def measure(self) -> None:
        """Figures of the whole problem, which edits outdate."""
        n = self.net
        role, weight = n.role[: n.instances], n.weight[: n.instances]
        self.total_weight = float(np.dot(weight, role == ORDER))
        self.size = n.instances + n.terms + n.variables
        scale = float(weight.max(initial=0.0)) if not n.averages else 1e-2
        n.tolerance = 0.25 if self.integral else 1e-10 * (scale or 1.0)

    def fork(self, n: Network) -> Network:
        """A second state of the same problem."""
        arrays = [name for name in members(Network) if isinstance(getattr(n, name), np.ndarray)]
        twin = n.fork(*(name for name in arrays if name.startswith(_SEARCHED) and name != "label_at"))
        twin.occurrences, twin.buckets = n.occurrences.fork("slots"), n.buckets.fork("slots")
        return twin

    def run_job(self, n: Network, job: int, start: int = 0, stop: int = 0, work: float = 0) -> None:
        n.job, n.range_start, n.range_stop = job, start, stop
        signals, n.signals = n.signals, np.zeros(2, np.int64)
        self.library.call(rebuild.maintain, n, work)
        n.signals = signals
        site, n.error = n.error, 0
        if site == GROW:
            grow_stack(n)
            self.run_job(n, job, start, stop, work)
        elif site:
            raise self.unit.error(site, n.error_value)

    def recount(self, n: Network, workers: int = 1) -> None:
        """After values, penalties or the goal's shape were set from outside."""
        work = 3 * self.size + len(n.table_raw) + n.entries
        self.run_job(n, rebuild.SHAPE, work=work + n.instances * n.entries / max(1, len(n.row_entries)))
        self.run_job(n, rebuild.COUNT_TERMS)
        workers = workers if work > _PARALLEL_WORK else 1

        def share(index: int) -> Network:
            part = n.fork("stack") if workers > 1 else n
            for job, count in ((rebuild.GATHER, n.variables), (rebuild.TOTAL, n.instances)):
                self.run_job(part, job, count * index // workers, count * (index + 1) // workers)
            return part

        if workers > 1:
            with ThreadPoolExecutor(workers) as pool:
                parts = list(pool.map(share, range(workers)))
        else:
            parts = [share(0)]
        n.faults, n.soft, n.presence = (sum(getattr(p, total) for p in parts) for total in ("faults", "soft", "presence"))
        strained, broken = (np.flatnonzero(n.grade[: n.instances] == grade) for grade in (STRAINED, BROKEN))
        n.strained, n.broken = len(strained), len(broken)
        for start, instances in ((0, strained), (n.instance_room, broken)):
            n.listed[start : start + len(instances)] = instances
            n.listed_at[instances] = start + np.arange(len(instances))
        n.best[:] = n.cells[: n.variables]
        n.has_strayed[:], n.strayed = 0, 0
        n.moved = int(np.count_nonzero((n.best != n.anchor) & (n.has_anchor > 0))) if n.anchored else 0
        self.return_to_best(n)

    def return_to_best(self, n: Network) -> None:
        self.run_job(n, rebuild.RETURN_TO_BEST, work=n.strayed * 10 * self.size / max(1, n.variables))

    def move_to(self, n: Network, values: Ints) -> None:
        """Makes these values the state, and the best of a new round."""
        differing = np.flatnonzero(values != n.cells[: n.variables])
        if len(differing) > n.variables // 4 + 8:
            n.cells[: n.variables] = values
            self.recount(n)
            return
        n.best[:], n.has_strayed[:] = values, 0
        n.strayed, n.strayed_var[: len(differing)], n.has_strayed[differing] = len(differing), differing, 1
        self.return_to_best(n)

    def least_degree(self, n: Network) -> float:
        orders = n.role[: n.instances] == ORDER
        return float(n.raw[: n.instances].min(initial=1.0, where=orders))

    def rank_of_best(self, n: Network) -> Rank:
        """Under `min` the level is exact while the state is still the best, and else a bound."""
        violations, breaches = divmod(n.best_faults, VIOLATION)
        merit = n.best_merit if n.averages or not n.offset else n.best_merit + n.offset * self.total_weight
        if self.goal != "min":
            return Rank(violations, breaches, merit)
        least = self.least_degree(n) if n.strayed == 0 else 0.0 if breaches else n.threshold
        return Rank(violations, -least, merit)

    def value_of(self, rank: Rank) -> float:
        n = self.net
        if self.goal == "cost":
            return round(rank.merit) if self.integral else rank.merit
        if self.goal == "min":
            return -rank.level + 0.0
        loss = rank.merit if n.averages else rank.merit / (self.total_weight or 1.0)
        if n.curve == LOGARITHMIC:
            return 0.0 if rank.level else math.exp(-loss)
        return (0.0 if rank.level else 1 / (1 + loss)) if n.curve == INVERSE else 1 - loss

    def merit_for(self, target: float | None) -> float:
        """The merit at which a state without faults meets the target; not for `min`."""
        n = self.net
        if target is None:
            return -math.inf
        if self.goal == "cost":
            return target + (0 if self.integral else TARGET_SLACK / 2 * max(1.0, abs(target)))
        target -= TARGET_SLACK / 2
        if target <= 0:
            return math.inf
        loss = -math.log(target) if n.curve == LOGARITHMIC else 1 / target - 1 if n.curve == INVERSE else 1 - target
        return loss if n.averages else loss * self.total_weight

    def ceiling(self) -> float:
        """No state has a better worst degree."""
        n = self.net
        orders = (n.role[: n.instances] == ORDER) & (n.weight[: n.instances] > 0)
        return float(n.ideal[: n.instances].min(initial=1.0, where=orders))

    def is_ideal(self, n: Network) -> bool:
        """Whether every instance is as good as it can be, which proves the state optimal."""
        return n.faults == 0 and n.strained == 0 and (not n.averages or n.soft + n.offset * n.presence <= n.tolerance)

    def is_crisp(self) -> bool:
        """Whether every soft instance is either ideal or off by one common amount."""
        n = self.net
        soft = [c for c in self.program.constraints if c.role != "require"]
        if all(c.role == "order" and c.value.type.kind == "bool" for c in soft):
            return len(np.unique(n.table_weight)) <= 2 and all(c.weight.op == "const" for c in soft)
        return n.generals == 0 and len(np.unique(np.abs(n.entry_soft[n.entry_soft != 0]))) <= 1

    def locate(self, var: int) -> tuple[Field, int]:
        field = self.unit.fields[self.net.var_column[var]]
        return field, var - self.first_var[field]

    def write_back(self, values: Ints, working: Working) -> None:
        n, values = self.net, values.copy() if self.followers else values
        for each in self.followers:
            values[each.var] = n.low[each.var] + each.offsets[values[each.leader] - n.low[each.leader]]
        for field, start in self.first_var.items():
            rows = working.rows[field.owner]
            rows[field.name][:] = values[start : start + len(rows)]
            marks = rows[mark_of(field)]
            marks[:] = (marks == PINNED) * np.uint8(PINNED - CHOSEN)

    def values_in(self, working: Working) -> Ints:
        return np.concatenate([np.zeros(0, np.int64), *(working.column(field) for field in self.first_var)])
