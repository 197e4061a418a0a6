"""GRAPH COLOURS numba|ccm SEED ANSWER: focused FAM, written by hand for colouring alone.

The one loop is compiled by numba, which is the peer, or by ccm's translator.
"""

from __future__ import annotations

import os
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.instances import read_graph
from benchmarks.peers.answer import write_answer
from ccm.native.library import Library
from ccm.native.record import Ids, Reals, Record

TESTS = 50_000_000
F0, GROWTH = 0.03, 1.03


def color_graph(
    start: Ids, neighbor: Ids, color: Ids, clashes: Ids, upset: Ids, place: Ids, frustration: Reals,
    count: int, colors: int, state: int, tests: int,
) -> int:  # fmt: skip
    """`clashes` counts each vertex's neighbours by colour; `upset` lists those in conflict."""
    for test in range(tests):
        if count == 0:
            return test
        state = (state * 69069 + 1) & 0x3FFFFFFFFFFF
        vertex = upset[((state >> 30) * count) >> 16]
        new = (((state >> 14) & 0xFFFF) * colors) >> 16
        old = color[vertex]
        if new == old:
            continue
        if clashes[vertex * colors + new] - clashes[vertex * colors + old] > frustration[vertex]:
            frustration[vertex] *= GROWTH
            continue
        frustration[vertex] = F0
        color[vertex] = new
        for at in range(start[vertex], start[vertex + 1] + 1):
            other = vertex
            if at < start[vertex + 1]:
                other = neighbor[at]
                clashes[other * colors + old] -= 1
                clashes[other * colors + new] += 1
            if color[other] != old and color[other] != new:
                continue
            if clashes[other * colors + color[other]] > 0 and place[other] < 0:
                upset[count] = other
                place[other] = count
                count += 1
            elif clashes[other * colors + color[other]] == 0 and place[other] >= 0:
                count -= 1
                upset[place[other]] = upset[count]
                place[upset[count]] = place[other]
                place[other] = -1
    return tests


class Arguments(Record):
    start: Ids
    neighbor: Ids
    color: Ids
    clashes: Ids
    upset: Ids
    place: Ids
    frustration: Reals
    count: int
    colors: int
    state: int
    tests: int


def call(a: Arguments) -> None:
    a.tests = color_graph(
        a.start,
        a.neighbor,
        a.color,
        a.clashes,
        a.upset,
        a.place,
        a.frustration,
        a.count,
        a.colors,
        a.state,
        a.tests,
    )


def main(path: str, colors: int, compiler: str, seed: int) -> None:
    count, edges = read_graph(Path(path))
    ends = np.array(sorted([*edges, *(edge[::-1] for edge in edges)]), np.int32) - 1
    start = np.searchsorted(ends[:, 0], np.arange(count + 1)).astype(np.int32)
    clashes = np.zeros(count * colors, np.int32)
    clashes[::colors] = np.diff(start)
    every = np.arange(count, dtype=np.int32)
    values = [
        start,
        ends[:, 1].copy(),
        every * 0,
        clashes,
        every.copy(),
        every,
        np.full(count, F0),
        count,
        colors,
        seed,
    ]
    began = time.perf_counter()
    if compiler == "numba":
        os.environ["NUMBA_CACHE_DIR"] = os.environ["CCM_CACHE_DIR"]
        import numba

        compiled = numba.njit(cache=True)(color_graph)

        def run(tests: int) -> int:
            return compiled(*values, tests)
    else:
        library = Library()

        def run(tests: int) -> int:
            arguments = Arguments(
                **dict(zip(Arguments.__annotations__, [*values, tests], strict=True))
            )
            library.call(call, arguments, work=TESTS)
            return arguments.tests

    run(0)
    ready = time.perf_counter()
    tests = run(TESTS)
    write_answer({}, time.perf_counter() - ready, tests=tests, seconds={"compile": ready - began})


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3], int(sys.argv[4]))
