"""The reactions that a program without rules is given, and how often each is tried."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ccm.engines.ccm.kernels import supplied_moves as kernel
from ccm.engines.ccm.kernels.line_solving import LineSolving
from ccm.engines.ccm.lines import lay_out_lines
from ccm.engines.ccm.pricing import lay_out_prices
from ccm.engines.ccm.tuning import TUNING
from ccm.language.analysis import query_parts, walk
from ccm.language.model import AGGREGATES, Field
from ccm.memory.meaning.evaluator import Evaluator
from ccm.memory.working import Working
from ccm.native.record import ids, ints, reals
from ccm.network.bands import NO_BANDS, find_bands
from ccm.network.codegen import takes_supplied_moves
from ccm.network.kernels.network import MOST_WRITES
from ccm.network.layouts import Layout, layouts_of
from ccm.network.problem import Problem
from ccm.network.quantities import spaced_fields, summed_fields
from ccm.runtime.goal import REQUIRE
from ccm.search.shares import SLICES, share_out

_ANYWHERE = {
    kernel.RECALL: "take an earlier value of",
    kernel.SWAP: "swap",
    kernel.SWAP_FELLOWS: "swap within a constraint",
    kernel.EJECT: "ejection chain on",
    kernel.TWO_FOR_ONE: "swap two for one in",
    kernel.RELABEL: "exchange two values of",
}
_IN_A_LINE = {
    kernel.SWAP_IN_LINE: "swap blocks of",
    kernel.ROTATE: "shift a block of",
    kernel.REVERSE: "reverse a block of",
    kernel.FILL: "fill a block of",
}
_BETWEEN_LINES = {
    kernel.EXCHANGE: "exchange a block of",
    kernel.EXCHANGE_TWICE: "exchange two blocks of",
}


@dataclass(frozen=True)
class Move:
    kind: int
    field: Field
    name: str
    layout: Layout | None = None


def supplied_moves(working: Working) -> list[Move]:
    """Beside giving one field a random value."""
    moves = []
    for kind, rows in working.rows.items() if takes_supplied_moves(working.program) else ():
        fields = [field for field in rows.relation.declared if field.is_var]
        layouts = layouts_of(working, kind) if fields and len(rows) > 1 else []
        for field in fields if len(rows) > 1 else ():
            moves += _moves_of(working, field, layouts)
            own = f"{kind}.{field.name}"
            line = _solvable_line(working, field, layouts)
            if line is not None and all(each.kind != kernel.SOLVE_LINE for each in moves):
                moves.append(Move(kernel.SOLVE_LINE, field, f"solve {own} {line.title}", line))
        if len(fields) > 1 and len(rows) > 1:
            moves.append(Move(kernel.SWAP_ATOMS, fields[0], f"swap all fields of two of {kind}"))
    return moves[: SLICES // 8]


def _moves_of(working: Working, field: Field, layouts: list[Layout]) -> list[Move]:
    anywhere, in_a_line, between_lines = _ANYWHERE.copy(), _IN_A_LINE.copy(), _BETWEEN_LINES.copy()
    low, high = Evaluator(working).field_ranges(field).span
    if field in summed_fields(working.program) and (high - low).max() > 1:  # else swaps will do
        anywhere[kernel.TRANSFER] = in_a_line[kernel.TRANSFER_ALONG] = "transfer some"
        between_lines[kernel.TRANSFER_AROUND] = "transfer both ways some"
    if field in spaced_fields(working.program):
        anywhere[kernel.PUSH] = "push aside by"
    own = f"{field.owner}.{field.name}"
    moves = [Move(way, field, f"{verb} {own}") for way, verb in anywhere.items()]
    for layout in layouts:
        ways = in_a_line | (between_lines if layout.across else {})
        moves += [Move(way, field, f"{x} {own} {layout.title}", layout) for way, x in ways.items()]
    return moves


def _solvable_line(working: Working, field: Field, layouts: list[Layout]) -> Layout | None:
    """The first whole grid, if the field has few values and aggregates read it."""
    low, high = Evaluator(working).field_ranges(field).span
    roots = [x for c in working.program.constraints for x in (c.value, *query_parts(c.query))]
    totals = [node for node in walk(*roots) if node.op in AGGREGATES]
    is_read = any(node.data is field for node in walk(*totals))
    if (high - low).max() >= TUNING.lines.widest or not is_read:
        return None
    whole = (x for x in layouts if x.across and x.rows.min() >= 0 and x.rows.shape[1] < MOST_WRITES)
    return next(whole, None)


def _are_most_rules_own(problem: Problem, s: LineSolving) -> bool:
    """Whether the model of a line has most of the general `require` instances in it."""
    n = problem.net
    hard = np.flatnonzero(n.role[: n.generals] == REQUIRE)
    first = np.append(n.sources, 0)[n.source_at[hard]] - n.variables
    is_own = (np.diff(n.source_at)[hard] == 1) & (first >= 0) & (s.is_own[np.maximum(first, 0)] > 0)
    return 2 * int(is_own.sum()) > len(hard)


class MoveShares:
    """Lays the reactions out for the kernel, and keeps their shares of the time."""

    def __init__(self, s: LineSolving, problem: Problem) -> None:
        self.s, n = s, s.net
        self.moves = moves = supplied_moves(problem.working) if n.free_count else []
        s.move_count = len(moves)
        s.move_work, s.move_yield, s.move_tests = (reals(len(moves) + 1) for _ in range(3))
        self.line_share = TUNING.lines.share
        self.lines = 0.0  # or windows, where they are long
        self.line = next((at for at, x in enumerate(moves, 1) if x.kind == kernel.SOLVE_LINE), 0)
        self.bands = self.shared = NO_BANDS
        if not problem.unit.hooks["HAS_MOVES"]:
            return
        grids: dict[tuple[Field, int], int] = {}
        words, cells, used = [[0] * kernel.MOVE_WORDS], [ints(0)], 0
        for move in moves:
            first, size = problem.first_var[move.field], len(problem.working.rows[move.field.owner])
            at, shape = -1, (0, 0)
            if move.layout is not None:
                rows = move.layout.rows
                at, shape = grids.setdefault((move.field, id(move.layout)), used), rows.shape
                if at == used:
                    places = ints(size)
                    places[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
                    cells += [np.where(rows < 0, -1, rows + first).ravel(), places]
                    used += rows.size + size
                if move.kind == kernel.SOLVE_LINE:
                    lay_out_lines(s, rows + first)
                    self.lines = rows.size / min(rows.shape[1], TUNING.lines.window)
                    s.move_work[self.line] = (
                        TUNING.lines.window * s.widest * TUNING.lines.first_work
                    )
            words.append([move.kind, first, size, at, *shape])
        s.moves, s.grids = np.array(words, np.int64).ravel(), np.concatenate(cells).astype(np.int32)
        s.recalled = np.repeat(n.cells[: n.variables], kernel.RECALLED)
        s.move_of, s.is_allowed = ids(SLICES), problem.allowed.view(np.uint8)
        bands = find_bands(problem)
        is_own = s.is_own[bands.tally] if self.line else np.zeros(len(bands))
        self.bands, self.shared = (
            bands.take(np.argsort(is_own, kind="stable")),
            bands.take(is_own == 0),
        )
        lay_out_prices(s, problem, self.bands)
        if self.line and not _are_most_rules_own(problem, s):
            self.line_share = TUNING.lines.doubtful_share
        self.share_out()

    @property
    def sweep_work(self) -> float:
        """In which each line is solved about once."""
        s = self.s
        return float(
            self.lines * s.move_work[self.line] / (s.move_tests[self.line] + 1) / self.line_share
        )

    def share_out(self) -> None:
        if self.moves:
            fixed = {self.line: self.line_share} if self.line else {}
            pushes = [at for at, x in enumerate(self.moves, 1) if x.kind == kernel.PUSH]
            pushing = TUNING.supplied.push_share * (1 - sum(fixed.values()))
            share_out(self.s, fixed | {at: pushing / len(pushes) for at in pushes})
