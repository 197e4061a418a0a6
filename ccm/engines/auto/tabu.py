"""The member of `auto` for crisp problems made of pairs, where weighing every move is cheap."""

from __future__ import annotations

import itertools

import numpy as np

from ccm.engines.auto.kernels.tabu import NOISE, Tabu, search_with_tabu
from ccm.native.record import ints
from ccm.network.kernels.network import Network
from ccm.network.problem import Problem
from ccm.search.local import LocalSearch
from ccm.search.run import Lane, Slices

# Tenure and jitter: dense problems want the first, sparse ones the second. The third breaks cycles.
_ROUNDS = ((0.6, 7, 1.0), (1.0, 5, 1.0), (0.6, 25, 0.05))


def applies(problem: Problem) -> bool:
    n = problem.net
    return n.generals == 0 and not n.averages and not n.anchored and problem.is_crisp()


class TabuSearch(LocalSearch):
    def search(self) -> Slices:
        n, steps = self.n, 10_000.0 + 20 * self.n.free_count
        s = Tabu(net=n, tabu_until=ints(len(n.label_on)), looked_at=ints(n.variables))
        step = float(np.abs(n.entry_soft).max(initial=0)) or 1.0
        s.noise = self.lane.chance.random(NOISE) * min(step, self.problem.typical_weight) / 4
        s.hardness = 1000 * self.problem.typical_weight
        for number, (s.tenure, s.jitter, length) in enumerate(itertools.cycle(_ROUNDS)):
            self.aim(number)
            yield from self.drive(search_with_tabu, s, steps * length)
            self.conclude()
            steps *= 1.1


def search(lane: Lane, problem: Problem, n: Network) -> Slices:
    return TabuSearch(lane, problem, n).search()
