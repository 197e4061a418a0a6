"""Programs without constraints, beside CLIPS, at ten times the size, and after an edit."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import ccm
from benchmarks.measuring import Outcome, Plan, figure, median, ours, peer, table, warm_up


class Program(NamedTuple):
    file: str | Path
    param: str
    size: int
    tenth: int  # the size with a tenth of the firings
    check: Callable[[Any], int]  # of a result; the peer gives the same figure


PROGRAMS = {
    "closure": Program("closure", "n", 1000, 317, lambda r: len(r["links"]["reaches"])),
    "distances": Program(
        "distances", "side", 300, 95, lambda r: sum(p["far"] for p in r["atoms"]["Place"])
    ),
    "orders": Program("orders", "n", 300_000, 30_000, lambda r: len(r["atoms"]["Apology"])),
    "cousins": Program(
        Path(__file__).parent / "programs/cousins.sooc",
        "n",
        1500,
        478,
        lambda r: len(r["links"]["cousins"]),
    ),
    "primes": Program("primes", "n", 5000, 0, lambda r: len(r["atoms"]["Number"])),
}


def _runs(plan: Plan, program: Program, size: int) -> list[Outcome]:
    words = [program.file, "--set", f"{program.param}={size}"]
    warm_up(words)
    return [ours(words, seed, 60) for seed in plan.seeds]


def firing(plan: Plan) -> str:
    rows = []
    for name, program in PROGRAMS.items():
        own = _runs(plan, program, program.size)
        theirs = [peer("clips", [name, program.size], seed, 60) for seed in plan.peer_seeds]
        if {program.check(each.answer) for each in own} != {theirs[0].answer["check"]}:
            raise RuntimeError(f"ccm and CLIPS disagree on {name}")
        seconds, slower = (median(each.search for each in runs) for runs in (own, theirs))
        firings, growth = own[0].answer["reactions"], ["", "", ""]
        if program.tenth:
            small = _runs(plan, program, program.tenth)
            growth = [
                f"{firings / small[0].answer['reactions']:.1f}×",
                f"{seconds / median(each.search for each in small):.1f}×",
                f"{own[0].megabytes / small[0].megabytes:.1f}×",
            ]
        times = [f"{figure(seconds)} s", f"{figure(slower)} s ({figure(slower / seconds)}×)"]
        rows.append([f"{name}, {program.size:,}", f"{firings:,}", *times, *growth])
    header = ["Program", "Firings", "ccm", "CLIPS", "Over a small run: firings", "time", "memory"]
    seeds = f"Medians. Seeds: {len(plan.seeds)} for ccm, {len(plan.peer_seeds)} for CLIPS."
    return table(header, rows, f"{seeds} {_after_an_edit()}")


def _after_an_edit() -> str:
    ccm.load("orders", {"n": 30_000}).run(seed=1)  # loads the machine code
    memory, seconds = ccm.load("orders", {"n": 300_000}), []
    began = time.perf_counter()
    memory.run(seed=1)
    first = time.perf_counter() - began
    for number in range(21):
        began = time.perf_counter()
        memory.add("Order", number=number, customer=number, product=number, amount=1)
        if not memory.run(seed=1).reactions:
            raise RuntimeError("the new order was not served")
        seconds.append(time.perf_counter() - began)
    edit = median(seconds)
    return (
        f"From Python, adding an order to 300,000 settled ones and running takes "
        f"{1000 * edit:.1f} ms, 1/{first / edit:.0f} of the first run."
    )


SUITES = {"firing": firing}
