"""The reaction kernel's settings in each regime: accumulating frustration, or cooling."""

from __future__ import annotations

import enum
import math

import numpy as np

from ccm.compiler.rules import loose_fields
from ccm.engines.ccm.interchangeable import role_hashes
from ccm.engines.ccm.kernels.network_loop import SAMPLES, NetworkLoop, react
from ccm.engines.ccm.temperatures import Scale
from ccm.native.record import flags, reals
from ccm.network.kernels.network import Network
from ccm.network.problem import Problem
from ccm.runtime.goal import REQUIRE
from ccm.search.local import LocalSearch, penalty_lists
from ccm.search.run import Lane, Slices

LAST_SHARE = 0.005  # of a stated limit, kept for a descent from the best state
_FIRST_FRUSTRATION = 0.03  # of the smallest step uphill
_ENOUGH_COOLING = 1000  # tests a label, short of which a cooling may take all that is left

# Odds in 256.
ALWAYS = 256
_KEEP_ODDS = 115
_PARTNER_ODDS = 170
_CHAIN_ODDS = 232
_FOCUS_ODDS = 252
_MENDING_ODDS = 128
_RELAXED_MENDING_ODDS = 16


class Manner(enum.Enum):
    """How a cooling gets past `require`s. The value is about what a test then costs."""

    STRICT = 1.0  # nothing that holds is broken for a soft gain
    CHAINED = 2.0  # the same, but what is in the way makes room
    RELAXED = 2.5  # it may be broken, and gains weight until it is mended


class Regimes(LocalSearch):
    def __init__(self, lane: Lane, problem: Problem, n: Network) -> None:
        super().__init__(lane, problem, n)
        self.s = NetworkLoop(
            net=n,
            shows_refusals=lane.shows_refusals,
            frustration=reals(n.variables),
            samples=reals(SAMPLES),
            hardness=1.0,
            label_limit=math.inf,
            **penalty_lists(n),
        )
        n.keep_odds, n.partner_odds = _KEEP_ODDS, _PARTNER_ODDS
        self.scale = Scale.of(reals(0), problem.typical_weight)
        self.labels = n.free_count * self.choices
        self.cooling_tests = 3000 + 20 * self.labels

    def manners(self) -> list[Manner]:
        """Those that can make a difference here, the likeliest first."""
        n, problem = self.n, self.problem
        if not problem.has_requires:
            return [Manner.STRICT]
        pairs = slice(n.generals, n.instances)
        has_obstacles = n.has_ceilings or np.any(
            (n.role[pairs] == REQUIRE) & (n.second[pairs] != n.variables)
        )
        chains = problem.unit.hooks["HAS_CHAINS"] and has_obstacles
        return [*([Manner.CHAINED] if chains else []), Manner.STRICT, Manner.RELAXED]

    def tests(self, count: float) -> Slices:
        self.problem.find_peers(self.n)
        return self.drive(react, self.s, count)

    def accumulate(self, patience: float, penalizes: bool = False) -> None:
        """`patience` is the failed tests for each value before frustration pays for a step."""
        s, n = self.s, self.n
        has_faults = n.faults > 0 or n.enough == math.inf
        s.hardness = 100 * self.scale.large if has_faults else 2 * self.scale.small
        s.f0 = _FIRST_FRUSTRATION * (s.hardness if has_faults else self.scale.small)
        s.growth = _FIRST_FRUSTRATION ** (-1 / max(2.0, patience * self.choices))
        s.frustration.fill(s.f0)
        s.label_limit = math.inf
        s.temperature, s.slack, s.chain_odds = 0.0, s.hardness / 2, 0
        s.focus_odds = s.broken_focus_odds = _FOCUS_ODDS
        s.penalty_period = int(self.choices * patience * 4) if penalizes else 0

    def heat(self, temperature: float, manner: Manner) -> None:
        s, scale = self.s, self.scale
        mends = self.n.best_faults > 0 and not self.n.is_blunt
        s.temperature, s.label_limit, s.growth, s.focus_odds = temperature, math.inf, 0.0, 0
        s.chain_odds = _CHAIN_ODDS if manner is Manner.CHAINED else 0
        if s.chain_odds and not len(s.role_hashes):
            self._allow_chains()
        if manner is Manner.RELAXED:
            s.broken_focus_odds = _RELAXED_MENDING_ODDS
            s.hardness, s.slack = 2 * (scale.small + temperature), scale.large + 10 * temperature
        else:
            s.broken_focus_odds = 0 if self.n.is_blunt else _MENDING_ODDS
            s.hardness = 4 * scale.large + 30 * scale.hot
            s.slack = s.hardness * (2.5 if mends else 0.5)
        penalizes = manner is Manner.RELAXED or mends
        s.penalty_period = int(200 + self.labels / 8) if penalizes else 0

    def _allow_chains(self) -> None:
        s, n, problem = self.s, self.n, self.problem
        columns = [problem.unit.columns[field] for field in loose_fields(problem.program)]
        s.is_loose, s.role_hashes = flags(n.variables + 1), role_hashes(problem)
        s.is_loose[n.free] = np.isin(n.var_column[n.free], columns)

    def calibrate(self) -> Slices:
        s = self.s
        self.heat(0.0, Manner.STRICT)
        yield from self.tests(min(self.cooling_tests / 8, 5e6))
        s.sampled = 0
        yield from self.tests(min(self.cooling_tests / 8, 50 * SAMPLES))
        if s.sampled:
            self.scale = Scale.of(s.samples[: s.sampled], self.scale.small)

    def cool(self, scale: Scale, tests: float, manner: Manner, share: float = 1.0) -> Slices:
        """Over that many tests, or sooner over that share of what is left of the run."""
        s, n, first = self.s, self.n, self.s.tests
        left = self.lane.share_left()
        span = None if left is None else left - LAST_SHARE if left > 2 * LAST_SHARE else left
        progress, restarted, epoch = 0.0, False, max(500.0, min(tests / 40, 200_000))
        if self.run.settings.max_tests is not None:
            epoch = max(100.0, min(epoch, self.lane.allowance / 200))
        while progress < 1:
            self.heat(scale.at(progress), manner)
            if progress and epoch >= 20_000:
                s.label_limit = s.largest_gain + 10 * s.temperature + s.pull * 4
                s.largest_gain = 0.0
            yield from self.tests(epoch)
            if s.finished:
                return
            progress = (s.tests - first) / tests
            if left is not None and span and span > 0:
                spent = (left - (self.lane.share_left() or 0.0)) / span
                # The clock takes over only when it must, so that short runs repeat exactly.
                if spent > 0.25 or tests > 2 * self.cooling_tests:
                    enough = (s.tests - first) / (_ENOUGH_COOLING * self.labels)
                    progress = max(progress, spent, min(enough, spent / share))
            if not restarted and n.faults <= n.best_faults:
                self.problem.keep_present(n)
                restarted = True
        self.heat(0.0, Manner.STRICT)
        yield from self.tests(epoch)
