"""Grounds the instances that generated code evaluates, with their tallies and terms."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ccm import limits
from ccm.compiler.lowering import Lowered, Tally, Template
from ccm.compiler.store_layout import starts, words
from ccm.compiler.unit import Unit
from ccm.errors import Error
from ccm.language import faults
from ccm.language.analysis import conjuncts
from ccm.language.model import REAL, Expr, Field
from ccm.memory.keys import Lookup, groups
from ccm.memory.meaning.bounds import ANYTHING, Interval, Step, bounds, hull, postfix, sum_of
from ccm.memory.meaning.evaluator import Evaluator
from ccm.memory.meaning.frame import Frame
from ccm.memory.rows import Column
from ccm.native.record import flags, ids, ints, reals
from ccm.network.kernels.network import (
    FEW_VALUES,
    HARD_INSTANCES,
    HARD_TERMS,
    MANY_VALUES,
    SECTIONS,
    SOFT_INSTANCES,
    SOFT_TERMS,
    SUMMED,
    Network,
)
from ccm.runtime import interval_steps
from ccm.runtime.pairmap import pair_map


@dataclass(eq=False)
class Block:
    """The rows of one template: for each slot a value, a variable's number or a tally's."""

    template: Template
    size: int
    slots: dict[Expr, Column] = field(default_factory=dict)
    reads: dict[Expr, list[Column]] = field(default_factory=dict)
    head: list[Column] = field(default_factory=list)

    def take(self, rows: Column) -> Block:
        slots = {local: column[rows] for local, column in self.slots.items()}
        reads = {
            local: [column[rows] for column in columns] for local, columns in self.reads.items()
        }
        return Block(self.template, len(rows), slots, reads)


def read_block(
    evaluator: Evaluator, template: Template, frame: Frame, first_var: dict[Field, int]
) -> Block:
    block = Block(template, frame.size)
    for slot in template.slots:
        columns = [evaluator.value(arg, frame) for arg in slot.args]
        if slot.tally:
            block.reads[slot.local] = columns
        else:
            block.slots[slot.local] = (
                columns[0] + first_var[slot.variable] if slot.variable else columns[0]
            )
    return block


class GeneralInstances:
    def __init__(
        self, n: Network, evaluator: Evaluator, lowered: Lowered, first_var: dict[Field, int]
    ) -> None:
        self.n = n
        self.evaluator = evaluator
        self.lowered = lowered
        self.first_var = first_var
        self.instances: list[Block] = []
        self.terms: dict[Tally, Block] = {}
        self.counters: dict[int, Lookup] = {}
        self.reach: dict[Tally, Interval] = {}
        self._group_sizes: dict[Tally, Column] = {}
        self._tally_groups: dict[Tally, Column] = {}

    def install(self, unit: Unit) -> None:
        """`instances` must hold a block for each constraint."""
        n, tallies = self.n, self.lowered.tallies
        for tally in reversed(tallies):
            self._ground_terms(tally)
        self._number_tallies(unit)
        terms = [self.terms[tally] for tally in tallies]
        for tally in tallies:
            low, high = (
                bounds(self.steps(self.terms[tally], tally.terms.value))
                if tally.op == "sum"
                else (0, 1)
            )
            self.reach[tally] = sum_of(int(self._group_sizes[tally].max(initial=0)), low, high)
        rows = [
            _rows(kind, block)
            for blocks in (self.instances, terms)
            for kind, block in enumerate(blocks)
        ]
        row_at = starts(
            np.repeat([r.shape[1] for r in rows], [len(r) for r in rows]).astype(np.int64)
        )
        n.rows = np.concatenate([ints(0), *(r.ravel() for r in rows)])
        n.row_at, n.term_row_at = row_at[: n.generals].copy(), row_at[n.generals :].copy()
        n.terms = sum(block.size for block in terms)
        sizes = [block.size for block in terms]
        n.term_level = np.repeat([tally.level for tally in tallies], sizes).astype(np.uint8)
        self._make_value_counts()
        self._find_ceilings()
        self._wire(terms)
        for name in ("term_tally", "term_next", "term_previous", "shifted_term", "shifted_tally"):
            setattr(n, name, ids(n.terms, -1))
        n.term_amount, n.term_stamp, n.shifted_amount = ints(n.terms), ints(n.terms), ints(n.terms)
        n.tally, n.tally_stamp, n.tally_first = ints(n.tallies), ints(n.tallies), ids(n.tallies, -1)
        n.instance_stamp = ints(n.generals)
        n.touched_instance = ids(n.generals)
        n.touched_raw = reals(n.generals)

    def _ground_terms(self, tally: Tally) -> None:
        readers = [
            (block, slot.local)
            for block in (*self.instances, *self.terms.values())
            for slot in block.template.slots
            if slot.tally is tally
        ]
        size, split = sum(block.size for block, _ in readers), len(tally.parameters)
        columns = [
            np.concatenate(parts) for parts in zip(*(b.reads[x] for b, x in readers), strict=True)
        ]
        first_of_group, group = groups(columns[:split], size)
        first_of_counter, counter = groups([group, *columns[split:]], size)
        for (block, local), start in zip(
            readers, starts([b.size for b, _ in readers]), strict=False
        ):
            block.slots[local] = counter[start : start + block.size]
        self._tally_groups[tally] = group[first_of_counter]
        keys = [key[first_of_counter] for key in (group, *columns[split:])]
        self.counters[self.lowered.tallies.index(tally)] = Lookup(
            keys, np.arange(len(first_of_counter))
        )
        outer = Frame(
            len(first_of_group),
            {p.data: c[first_of_group] for p, c in zip(tally.parameters, columns, strict=False)},
        )
        frame = self.evaluator.all_matches(tally.terms.query, outer.as_outer(tally.parameters))
        self.terms[tally] = read_block(self.evaluator, tally.terms, frame, self.first_var)
        self.terms[tally].head = [frame.origin]
        self._group_sizes[tally] = np.bincount(frame.origin, minlength=outer.size)

    def _number_tallies(self, unit: Unit) -> None:
        """Counters and groups were numbered within their tally; this numbers them throughout."""
        n, tallies = self.n, self.lowered.tallies
        counts = [len(self._tally_groups[tally]) for tally in tallies]
        first = dict(zip(tallies, starts(counts).tolist(), strict=False))
        first_group = starts([len(self._group_sizes[tally]) for tally in tallies])
        for block in (*self.instances, *self.terms.values()):
            for slot in block.template.slots:
                if slot.tally:
                    block.slots[slot.local] = block.slots[slot.local] + first[slot.tally]
        for kind, tally in enumerate(tallies):
            lookup = self.counters[kind]
            self.counters[kind] = Lookup(lookup.keys, lookup.numbers + first[tally])
            if not tally.keys:
                self.terms[tally].head = [self.terms[tally].head[0] + first[tally]]
        n.tallies = sum(counts)
        own_groups = [
            self._tally_groups[t] + start for t, start in zip(tallies, first_group, strict=False)
        ]
        n.tally_group = np.concatenate([ints(0), *own_groups]).astype(np.int32)
        n.group_terms = starts(
            np.concatenate([ints(0), *(self._group_sizes[tally] for tally in tallies)])
        )
        sites = [unit.site(tally.source.place, faults.OVERFLOW) for tally in tallies]
        n.tally_site = np.repeat(sites, counts).astype(np.int32)

    def _make_value_counts(self) -> None:
        n, tallies = self.n, self.lowered.tallies
        ways, places, used = [], [ints(0)], 0
        for tally in tallies:
            block, count = self.terms[tally], len(self._tally_groups[tally])
            low, high = (
                bounds(self.steps(block, tally.terms.value)) if tally.op == "distinct" else ANYTHING
            )
            few = (
                tally.terms.value.type != REAL
                and (high - low + 1) * count <= 64 * block.size + 2**16
            )
            ways.append(SUMMED if tally.op != "distinct" else FEW_VALUES if few else MANY_VALUES)
            span = int(high - low + 1) if few else 0
            places.append(used + np.arange(count) * span - (int(low) if few else 0))
            used += count * span
        n.term_distinct = np.repeat(ways, [self.terms[tally].size for tally in tallies]).astype(
            np.uint8
        )
        n.tally_values, n.value_counts = np.concatenate(places), ids(used)
        n.occurrences = pair_map(2 * int(np.count_nonzero(n.term_distinct == MANY_VALUES)))

    def _find_ceilings(self) -> None:
        """From each `require` that bounds a sum of amounts that are never negative."""
        n = self.n
        n.tally_ceiling, n.tally_sources = ints(n.tallies, 2 * limits.INT), ints(n.tallies)
        for (constraint, template), block in zip(
            self.lowered.constraints, self.instances, strict=True
        ):
            if constraint.role != "require" or template.guard or template.late_guard:
                continue
            counted = {
                s.local
                for s in template.counters
                if s.tally and s.tally.op != "distinct" and self.reach[s.tally][0] >= 0
            }
            fixed = {slot.local for slot in template.constants}
            for test in conjuncts(template.value):
                sides = [test.args] * (test.op in ("<=", "<", "==")) + [test.args[::-1]] * (
                    test.op in (">=", ">", "==")
                )
                for total, most in sides:
                    if total in counted and (most in fixed or most.op in ("const", "param")):
                        frame = Frame(block.size, {x.data: block.slots[x] for x in fixed})
                        ceilings = self.evaluator.value(most, frame) - (test.op in ("<", ">"))
                        np.minimum.at(n.tally_ceiling, block.slots[total], ceilings)
                        n.has_ceilings = True

    def _sources(self, block: Block) -> Column:
        template, rows = block.template, self.evaluator.working.rows
        reached = [self.first_var[f] + np.arange(len(rows[f.owner])) for f in template.reached]
        if block.size * (len(template.slots) + sum(map(len, reached))) > limits.DEPENDENCIES:
            cause = (
                f"the instances of this depend on more than {limits.DEPENDENCIES:,} fields in all"
            )
            raise Error(cause, template.query.place)
        columns = [block.slots[slot.local] for slot in template.variables]
        columns += [block.slots[slot.local] + self.n.variables for slot in template.counters]
        everywhere = [np.broadcast_to(each, (block.size, len(each))) for each in reached]
        return np.column_stack([np.zeros((block.size, 0), np.int64), *columns, *everywhere])

    def _wire(self, terms: list[Block]) -> None:
        n = self.n
        instance_sections = [
            HARD_INSTANCES if constraint.role == "require" else SOFT_INSTANCES
            for constraint, _ in self.lowered.constraints
        ]
        term_sections = [
            HARD_TERMS if tally.feeds_require else SOFT_TERMS for tally in self.lowered.tallies
        ]
        keys, readers = [ints(0)], [ints(0)]
        for prefix, blocks, sections in (
            ("", self.instances, instance_sections),
            ("term_", terms, term_sections),
        ):
            matrices = [self._sources(block) for block in blocks]
            counts = np.repeat([m.shape[1] for m in matrices], [len(m) for m in matrices]).astype(
                np.int64
            )
            setattr(n, prefix + "source_at", starts(counts))
            setattr(
                n,
                prefix + "sources",
                np.concatenate([ints(0), *(m.ravel() for m in matrices)]).astype(np.int32),
            )
            keys += [
                SECTIONS * m.ravel() + section
                for m, section in zip(matrices, sections, strict=True)
            ]
            readers.append(np.repeat(np.arange(len(counts)), counts))
        key = np.concatenate(keys)
        n.readers = np.concatenate(readers)[np.argsort(key, kind="stable")].astype(np.int32)
        n.reader_at = starts(np.bincount(key, minlength=SECTIONS * (n.variables + n.tallies + 1)))
        n.is_read = flags(n.variables + 1)
        n.is_read[:-1] = np.diff(n.reader_at[::SECTIONS])[: n.variables] > 0

    def steps(self, block: Block, expr: Expr) -> list[Step]:
        """Bounds an expression over the block's slots."""
        slots = {
            slot.local: (at, slot)
            for at, slot in enumerate(block.template.slots, 1 + len(block.head))
        }

        def leaf(local: Expr) -> Step:
            at, slot = slots[local]
            column = block.slots[local]
            if slot.tally:
                return Step(interval_steps.TALLY, *self.reach[slot.tally], at)
            if slot.variable:
                low = self.n.low[column]
                return Step(
                    interval_steps.VARIABLE,
                    hull(low)[0],
                    hull(low + self.n.width[column] - 1)[1],
                    at,
                )
            return Step(
                interval_steps.REAL_SLOT if local.type == REAL else interval_steps.INT_SLOT,
                *hull(column),
                at,
            )

        return postfix(self.evaluator, expr, leaf)


def _rows(kind: int, block: Block) -> Column:
    slots = [words(block.slots[slot.local]) for slot in block.template.slots]
    return np.column_stack([np.full(block.size, kind, np.int64), *block.head, *slots])
