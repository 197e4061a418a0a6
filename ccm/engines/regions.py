"""Large-neighbourhood search from the best state: `fc` re-solves what `srs` spreads over."""

from __future__ import annotations

from ccm.engines.local import LocalSearch
from ccm.engines.run import Lane, Slices
from ccm.kernels.forest import new_forest
from ccm.kernels.neighbours import SCOPE_ROOM
from ccm.kernels.network import Network
from ccm.kernels.regions import Regions, resolve_regions
from ccm.kernels.tree import SUM, WORST
from ccm.native.record import ids
from ccm.network.exact import Exact
from ccm.network.problem import Problem

_NODES = 300
_STEPS = 2000


class Resolver(LocalSearch):
    def search(self) -> Slices:
        n, problem = self.n, self.problem
        if problem.goal == "min":
            n.threshold = 0.0
            problem.recount(n)
        self.go_to_best()
        exact = Exact(problem, problem.fork(n), WORST if problem.goal == "min" else SUM)
        tree = exact.tree
        tree.arc_consistent, tree.net.signals = True, self.lane.signals
        s = Regions(net=n, tree=tree, forest=new_forest(n.instances, SCOPE_ROOM), scope=ids(SCOPE_ROOM), size=6.0, node_limit=_NODES)
        while True:
            for _ in self.drive(resolve_regions, s, _STEPS):
                if tree.needs_room:
                    exact.grow_trail()
                if tree.net.error > 0:
                    raise problem.unit.error(tree.net.error, tree.net.error_value)
                yield
            if n.strayed and not tree.is_open:
                problem.keep_present(n)
            if problem.goal == "min" and not n.strayed:
                self._offer_exactly()
            if problem.rank_of_best(n) > self.rank:
                self.go_to_best()
                tree.solution[:] = tree.net.cells[: n.variables] = n.best
                tree.rank.fill(-1)
                tree.queued.fill(0)
                tree.is_open, tree.queue_count, tree.doubted_count, tree.raised_high = False, 0, 0, -1


def search(lane: Lane, problem: Problem, n: Network) -> Slices:
    return Resolver(lane, problem, n).search()
