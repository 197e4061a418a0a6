"""One row a family, worked out from the page's other tables so that it cannot fall behind them."""

from __future__ import annotations

import math
import re
import statistics

from benchmarks.measuring import table
from benchmarks.page import Table, read_table

_FAMILIES = {
    "shifts": "Shift scheduling",
    "layout": "Quadratic assignment",
    "agents": "Generalized assignment",
    "cars": "Car sequencing",
    "packing": "Bin packing",
    "tour": "Tours",
    "deliveries": "Deliveries",
    "windows": "Time windows",
    "shop": "Job shops",
    "timetabling": "Timetables",
    "weighted": "Weighted problems",
}
_BEST_KNOWN = {  # where a table has no such column
    "comp01": 5, "comp02": 24, "comp03": 64, "comp04": 35,
    "404": 114, "CELAR6-SUB0": 159, "cap131": 7934385, "example": 27, "scen06": 3389,
    "warehouse": 328, "zebra": 0,
}  # fmt: skip
_PEERS = ("CP-SAT", "PyVRP", "toulbar2", "gcol", "CLIPS")


def _first_number(cell: str) -> float:
    """A run that found nothing counts as infinite."""
    if cell.startswith(("none", "over")):
        return math.inf
    return float(re.split(r"[ *]", cell)[0].replace(",", ""))


def _gap(costs: list[float], best: list[float]) -> str:
    if not any(best):
        return f"{sum(costs):g} violations"
    pairs = [(cost, known) for cost, known in zip(costs, best, strict=True) if cost < math.inf]
    missing = len(costs) - len(pairs)
    if not pairs:
        return "no answer"
    mean = statistics.mean(100 * (cost - known) / max(known, 1) for cost, known in pairs)
    return f"{mean:.2f}%" + f"; no answer on {missing}" * bool(missing)


def _solved(seconds: list[float]) -> str:
    return f"{sum(each < math.inf for each in seconds)} of {len(seconds)} solved"


def _row(title: str, rows: Table, by_time: bool = False) -> list[str]:
    names = [next(iter(row.values())) for row in rows]
    peer = next(each for each in _PEERS if each in rows[0])
    if by_time:
        peer = min(
            (each for each in _PEERS if each in rows[0]),
            key=lambda each: sum(_first_number(row[each]) == math.inf for row in rows),
        )
    own, theirs = ([_first_number(row[column]) for row in rows] for column in ("ccm", peer))
    if "with VNS" in rows[0]:  # the same peer's other search
        theirs = [min(_first_number(row[x]) for x in (peer, "with VNS")) for row in rows]
    if by_time:
        gaps = [_solved(own), _solved(theirs)]
    else:
        best = [
            _first_number(row["Best known"]) if "Best known" in row else _BEST_KNOWN[name]
            for name, row in zip(names, rows, strict=True)
        ]
        gaps = [_gap(own, best), _gap(theirs, best)]
    lost = [name for name, a, b in zip(names, own, theirs, strict=True) if a > b]
    return [title, str(len(rows)), gaps[0], f"{peer}: {gaps[1]}", "; ".join(lost)]


def overview(page: str) -> str:
    rows = [_row(title, read_table(page, name)) for name, title in _FAMILIES.items()]
    graphs = read_table(page, "coloring") + read_table(page, "hard-coloring")
    rows.append(_row("Colouring", graphs, by_time=True))
    return table(["Family", "Instances", "Our mean gap", "The best peer's", "We lose on"], rows)
