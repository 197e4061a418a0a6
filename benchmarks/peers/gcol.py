"""GRAPH COLOURS SEED SECONDS ANSWER: gcol's tabu search (TabuCol)."""

import random
import signal
import sys
import time
from pathlib import Path

import gcol
import networkx

from benchmarks.instances import read_graph
from benchmarks.peers.answer import write_answer


def time_is_up(*_: object) -> None:
    raise TimeoutError


path, colors, seed, limit, _ = sys.argv[1:]
count, edges = read_graph(Path(path))
graph = networkx.empty_graph(range(1, count + 1))
graph.add_edges_from(edges)
random.seed(int(seed))
signal.signal(signal.SIGALRM, time_is_up)
signal.setitimer(signal.ITIMER_REAL, float(limit))
began = time.perf_counter()
try:
    coloring = gcol.node_k_coloring(graph, int(colors), opt_alg=2, it_limit=10**12)
    atoms = {"Vertex": [{"name": vertex, "color": color} for vertex, color in coloring.items()]}
except TimeoutError:
    atoms = {}
signal.setitimer(signal.ITIMER_REAL, 0)
write_answer(atoms, time.perf_counter() - began)
