"""Branch and bound with forward checking: the engine that proves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ccm.engines import ccm, srs
from ccm.engines.elimination import eliminate, elimination_order
from ccm.engines.local import offer
from ccm.engines.run import Lane, Slices
from ccm.kernels.branching import branch_and_bound
from ccm.kernels.goal import LINEAR
from ccm.kernels.network import Network
from ccm.kernels.tree import FEASIBILITY, SUM, VACANCY, WORST
from ccm.memory.rows import Column
from ccm.native.record import ints
from ccm.network.exact import Exact, check_labels
from ccm.network.problem import Problem, Rank

_MOST_REGIONS = 64
_MOST_ELIMINATED = 20_000
_EXACT_REALS = 2.0**53


@dataclass
class Region:
    variables: Column
    generals: Column


def open_tree(exact: Exact, region: Region) -> None:
    s = exact.tree
    exact.forget_region()
    s.region[: len(region.variables)], s.region_size = region.variables, len(region.variables)
    s.is_active, s.counts_constants = region.generals.astype(np.uint8), True
    exact.n.cells[: exact.n.variables] = s.solution
    s.exhausted, s.upper = False, math.inf


class Prover:
    """`judge` scores complete states; the tree works on a network of its own."""

    def __init__(self, lane: Lane, problem: Problem, n: Network) -> None:
        check_labels(problem, "fc")
        self.lane = lane
        self.run = lane.run
        self.problem = problem
        self.judge = n
        self.classic = self.run.settings.classic

    @property
    def rank(self) -> Rank:
        assert self.run.best is not None
        return Rank(*self.run.best.rank)

    def search(self) -> Slices:
        n, problem = self.judge, self.problem
        self.run.tighten(problem.ideal_value())
        if self.run.settings.engine == "fc" and self.run.settings.options.get(
            "start", not self.classic
        ):
            yield from self.start_locally()
        self.lane.present = None
        if problem.goal == "min":
            n.threshold = 0.0
            problem.recount(n)
            yield from self.minimize(WORST)
        elif n.averages:
            yield from self.minimize_mean()
        else:
            yield from self.minimize(SUM)
        if self.rank.violations and n.curve != LINEAR:
            yield from self.minimize(FEASIBILITY)
        bound = problem.working.recipe.cost_bound
        feasible = not self.rank.violations and (bound is None or self.rank.merit < bound)
        if feasible and problem.integral and abs(self.rank.merit) >= _EXACT_REALS:
            self.run.end("exhausted")
        else:
            self.run.prove("optimal" if feasible else "infeasible")

    def start_locally(self) -> Slices:
        """The first bound, as the SRS paper suggests."""
        lane, problem, n = self.lane, self.problem, self.judge.copy()
        if self.classic:
            repairer = srs.Repairer(lane, problem, n)
            yield from repairer.repair_classically()
            return
        reactor = ccm.Tuner(lane, problem, n)
        lane.pause_at, outer = (
            lane.tests + int(min(300 * reactor.labels, 2e7, lane.allowance / 2)),
            lane.pause_at,
        )
        for _ in reactor.search():
            yield
            if lane.tests >= lane.pause_at or (
                self.run.deadline and self.run.seconds > self.run.deadline / 4
            ):
                break
        lane.pause_at = outer

    def minimize_mean(self) -> Slices:
        """Where orders come and go: seeks a mean below the best's until there is none."""
        yield from self.minimize(VACANCY)
        while True:
            before = self.rank
            is_sound = not before.violations and not before.level
            self.judge.offset = before.merit if is_sound else 0.0
            self.problem.recount(self.judge)
            yield from self.minimize(SUM)
            if self.rank == before:
                return

    def minimize(self, aim: int) -> Slices:
        assert self.run.best is not None
        n = self.judge.copy()
        n.cells[: n.variables] = self.run.best.state
        exact = Exact(self.problem, n, aim)
        s = exact.tree
        s.arc_consistent = not self.classic
        regions, solved = self.divide(exact)
        for index, region in enumerate(regions):
            if solved == math.inf:
                return
            s.floor = solved if aim == WORST else exact.neutral
            open_tree(exact, region)
            yield from self.explore(exact, solved, is_last=index == len(regions) - 1)
            solved = float(exact.combine(solved, s.upper))
        if solved < math.inf:
            self.submit(s.solution)

    def divide(self, exact: Exact) -> tuple[list[Region], float]:
        """Independent parts. Narrow ones are solved here: gives the others, and the cost so far."""
        n, solved = exact.n, exact.constant
        if self.classic:
            return [Region(np.arange(n.variables), np.ones(n.generals, bool))], solved
        of_var, of_general = exact.components()
        searched = np.zeros(n.variables, bool)
        simple = np.setdiff1d(of_var, of_general) if n.variables <= _MOST_ELIMINATED else ints(0)
        of_edge = of_var[exact.ends[0]]
        for component in simple.tolist():
            variables = np.flatnonzero(of_var == component)
            edges = np.flatnonzero(of_edge == component)
            order = elimination_order(exact, variables.tolist(), edges, self.lane.poll)
            if order is not None:
                solved = float(
                    exact.combine(solved, eliminate(exact, order, edges, self.lane.poll))
                )
                searched[variables] = True
        if searched.any():
            self.lane.tell(
                "eliminate", f"{np.count_nonzero(searched):,} variables solved without search"
            )
            self.submit(exact.tree.solution)
        left, sizes = np.unique(np.concatenate([of_var[~searched], of_general]), return_counts=True)
        count = min(len(left), 1 if exact.tree.aim == WORST else _MOST_REGIONS)
        parts = np.array_split(left[np.argsort(sizes, kind="stable")], count) if count else []
        return [
            Region(np.flatnonzero(np.isin(of_var, p)), np.isin(of_general, p)) for p in parts
        ], solved

    def explore(self, exact: Exact, solved: float, is_last: bool) -> Slices:
        s, problem = exact.tree, self.problem
        solutions, shared = s.solutions, self.run.best
        work = problem.size + len(s.state)
        while not s.exhausted:
            for _ in self.lane.drive(problem.unit, branch_and_bound, s, exact.n, work=work):
                if s.solutions != solutions:
                    solutions = s.solutions
                    self.submit(s.solution)
                if s.needs_room:
                    exact.grow_trail()
                if is_last:
                    self.note_bound(exact, float(exact.combine(solved, min(s.root_bound, s.upper))))
                yield
                if is_last and self.run.best is not shared:
                    shared = self.run.best
                    self.adopt(exact, solved)

    def submit(self, values: Column) -> None:
        self.problem.move_to(self.judge, values)
        offer(self.lane, self.problem, self.judge)

    def adopt(self, exact: Exact, solved: float) -> None:
        """Another engine's state tightens the bound."""
        assert self.run.best is not None
        s, judge = exact.tree, self.judge
        values, region = s.solution.copy(), s.region[: s.region_size]
        values[region] = self.run.best.state[region]
        self.submit(values)
        if judge.faults == 0 and s.aim in (SUM, WORST):
            cost = -self.problem.least_degree(judge) if s.aim == WORST else judge.soft - solved
            if cost < s.upper - s.tolerance:
                s.upper, s.solution[:] = cost, values

    def note_bound(self, exact: Exact, energy: float) -> None:
        if math.isfinite(energy) and exact.tree.aim in (SUM, WORST) and not self.judge.averages:
            merit = (
                math.ceil(energy - 1e-6)
                if self.problem.integral and exact.tree.aim == SUM
                else energy
            )
            level = energy if exact.tree.aim == WORST else 0
            self.run.tighten(self.problem.value_of(Rank(0, level, merit)))


def search(lane: Lane, problem: Problem, n: Network) -> Slices:
    return Prover(lane, problem, n).search()
