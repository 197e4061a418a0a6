"""The default CCM engine: random local reactions, with frustration that tunes itself.

Two regimes share the kernel. To satisfy, tests focus on discontent atoms, whose frustration
accumulates (FAM) at a rate found by trial. To optimise, frustration is drawn at random, on a scale
that cools over a round.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

from ccm.compiler.store_layout import grow_stack
from ccm.engines.ccm import reheating
from ccm.engines.ccm.kernels.any_match import AnyMatch, find_any_reaction
from ccm.engines.ccm.regimes import ALWAYS, LAST_SHARE, Manner, Regimes
from ccm.network.kernels.network import Network
from ccm.network.problem import Problem
from ccm.runtime.goal import VIOLATION
from ccm.runtime.store import GROW
from ccm.search.run import Lane, Slices

_FIRST_PATIENCE = 2.4
_PATIENCE_STEP = 1.25
_STAGES = (0, 1, 2, 3, 4, 6, 10)
_SETTLED_TESTS = 100  # a label, by when a stage is long enough to be judged
# The shares of a stated limit that go to short rounds, before one long round takes the rest.
_EXPLORING = 0.03
_AIMING = 0.3  # at a target
_SATISFYING = 0.6  # while a `require` is broken
_COOLING_SHARE = 0.4  # of what is left, where reheating follows
_LONGEST_COOLING = 100_000  # tests a label; beyond that, starting again does better
_TRIAL_TESTS = 60  # a label; shorter coolings only compare manners
_CHAINS_LEAD = 5.0  # they gain most in long coolings, so one lost trial does not rule them out
_REPAIR_ROUNDS = 12
_REPAIR_SHARE = 0.3  # of a stated limit


class Tuner(Regimes):
    """Chooses each round's regime, and learns its settings from the rounds before."""

    def __init__(self, lane: Lane, problem: Problem, n: Network) -> None:
        super().__init__(lane, problem, n)
        self.patience = _FIRST_PATIENCE
        self.satisfying_tests = 2000 + 3 * self.labels
        self.stage_lengths = [1.0] * len(_STAGES)
        self.leads: dict[Manner, float] = {}

    def search(self) -> Slices:
        n, options = self.n, self.run.settings.options
        if options and self.run.settings.engine == "ccm":
            yield from self.follow_options()
        crisp = self.problem.is_crisp()
        if n.anchored:
            yield from self.repair(crisp)
        for number in itertools.count():
            self.aim(number)
            staged = self.s.staged
            is_infeasible = self.rank.violations > 0 and number % 4 != 3
            if (
                self.is_raising
                or is_infeasible
                or (crisp and n.enough < math.inf and number % 12 != 11)
            ):
                yield from self.satisfy(number)
            else:
                yield from self.optimize(
                    number, may_take_all=not crisp and self.problem.goal != "min"
                )
            self.conclude()
            if self.s.staged == staged:
                yield from self.end_if_inert()

    def satisfy(self, number: int) -> Slices:
        """A cycle of rising patience. Search is strongest just short of where order melts, so the
        first stage is kept impatient enough to melt it, and the third patient enough not to."""
        s, n, lows = self.s, self.n, []
        self.forget_penalties(s)
        for stage, length in (
            zip(_STAGES, self.stage_lengths, strict=True) if number else [(3, 1.0)]
        ):
            self.accumulate(
                self.patience * _PATIENCE_STEP**stage, penalizes=n.faults > 0 and number % 2 == 1
            )
            yield from self.tests(self.satisfying_tests * min(1.0, length) / 4)
            if not s.finished:
                self.problem.keep_present(n)
                yield from self.tests(self.satisfying_tests * length)
            if s.finished or (n.best_faults == 0 and s.f0 > self.scale.large):
                return
            lows.append(sum(divmod(n.best_faults, VIOLATION)) or n.best_merit / self.scale.small)
        if number:
            melted = [low - min(lows) > 3 + math.sqrt(abs(min(lows))) for low in lows]
            step = -1 if not melted[0] else 1 if melted[2] else 0
            self.patience = min(30.0, max(0.5, self.patience * _PATIENCE_STEP**step))
            if self.satisfying_tests > _SETTLED_TESTS * self.labels:
                # The least patient stage that keeps order gets most of the time.
                edge = max(0, melted.index(False) - step)
                self.stage_lengths = [
                    3.0 if 0 <= index - edge <= 1 else 0.25 for index in range(len(_STAGES))
                ]
        self.satisfying_tests *= 1.25

    def optimize(self, number: int, may_take_all: bool) -> Slices:
        left, settings = self.lane.share_left(), self.run.settings
        self.forget_penalties(self.s)
        if left is not None and left <= LAST_SHARE:
            self.go_to_best()
            yield from self.cool(self.scale.with_hot(0.0), self.cooling_tests, Manner.STRICT)
            return
        yield from self.calibrate()
        self.leads = self.leads or {
            manner: _CHAINS_LEAD * (manner is Manner.CHAINED) for manner in self.manners()
        }
        spent = 0.0 if left is None or self.run.is_unlimited else 1 - left
        preamble = _EXPLORING if settings.target is None else _AIMING
        takes_all = may_take_all and spent > (_SATISFYING if self.rank.violations else preamble)
        if self.rank.violations and self.problem.goal != "min" and (takes_all or number % 8 == 7):
            self.resign()
        is_trial = self.cooling_tests < _TRIAL_TESTS * self.labels or (
            0 < spent < _EXPLORING and len(self.leads) > 1
        )
        if takes_all:
            yield from self.cool_and_reheat(_LONGEST_COOLING * self.labels)
        elif self.n.is_blunt or (may_take_all and not is_trial):
            yield from self.cool_and_reheat(self.cooling_tests)
        else:
            yield from self.try_manners()
        self.cooling_tests *= 2 if may_take_all else 1.3

    def resign(self) -> None:
        """Takes the violations of the best state as given, for a round that serves the goal."""
        self.go_to_best()
        self.n.is_blunt = True
        self.problem.recount(self.n)

    def try_manners(self) -> Slices:
        ends = {}
        for manner in self.leads:
            yield from self.cool(self.scale, self.cooling_tests / manner.value, manner)
            ends[manner] = self.n.best_faults, self.n.best_merit
            self.forget_penalties(self.s)
        for manner, end in ends.items():
            self.leads[manner] = self.leads[manner] / 2 + sum(
                end < rival for rival in ends.values()
            )

    def cool_and_reheat(self, tests: float) -> Slices:
        usable = [each for each in self.leads if each is not Manner.RELAXED or not self.n.is_blunt]
        manner = max(usable, key=self.leads.__getitem__)
        reheats, known, first = reheating.applies(self), self.rank, self.s.tests
        # Chains cross higher barriers than the single steps that the scale was measured on.
        scale = self.scale.with_hot(2 * self.scale.hot) if manner is Manner.CHAINED else self.scale
        yield from self.cool(scale, tests, manner, _COOLING_SHARE if reheats else 1.0)
        if reheats:
            patience = 2 * (self.s.tests - first)
            yield from reheating.Reheating(self, scale, manner).search(patience, known)

    def repair(self, crisp: bool) -> Slices:
        """Looks near the anchors first: each change has a price, which falls round by round."""
        s, tests = self.s, 200 + 20 * self.choices * (self.n.broken + min(self.n.strained, 50))
        for number in range(_REPAIR_ROUNDS):
            left = self.lane.share_left()
            if left is not None and left < 1 - _REPAIR_SHARE:
                break
            self.aim(0)
            if crisp or self.is_raising:
                self.accumulate(16 / 1.15**number)
                s.pull = 10 * s.f0 / 1.3**number
                s.focus_odds = s.broken_focus_odds = ALWAYS
                yield from self.tests(tests * 2**number)
            else:
                if number == 0:
                    s.pull = 1e9 * self.scale.large
                    yield from self.calibrate()
                    self.scale = replace(self.scale, large=max(self.scale.large, self.scale.small))
                s.pull = self.scale.at(number / (_REPAIR_ROUNDS - 1))
                near = replace(
                    self.scale,
                    hot=max(s.pull / 2, 2 * self.scale.cold),
                    cold=min(s.pull / 8, self.scale.cold),
                )
                relaxes = number % 2 == 1 and self.problem.has_requires
                manner = Manner.RELAXED if relaxes else Manner.STRICT
                yield from self.cool(near, self.cooling_tests * 1.15**number, manner)
            self.conclude()
            self.forget_penalties(s)
            self.go_to_best()
        s.pull = 0.0

    def follow_options(self) -> Slices:
        """Focused FAM just as the user tuned it."""
        s, options = self.s, self.run.settings.options
        patience = options.get("patience", 0)
        for number in itertools.count():
            self.aim(number)
            self.accumulate(2 * self.patience)
            s.f0, s.growth = options.get("f0", s.f0), 1 + options.get("k", s.growth - 1)
            s.frustration.fill(s.f0)
            stop_at, staged = s.tests + 100 * self.satisfying_tests, s.staged
            while s.tests < stop_at - 1:
                yield from self.tests(
                    min(stop_at, s.last_reaction + patience if patience else math.inf) - s.tests
                )
                if patience and s.tests >= s.last_reaction + patience:
                    self.run.end("patience")
                    self.lane.poll()
                if s.finished:
                    break
            self.conclude()
            if s.staged == staged:
                yield from self.end_if_inert()

    def end_if_inert(self) -> Slices:
        n, sweep = self.n, AnyMatch(net=self.n)
        while not (sweep.found or sweep.exhausted):
            yield from self.lane.drive(
                self.problem.unit, find_any_reaction, sweep, n, work=n.variables**2
            )
            if n.error == GROW:
                n.error = 0
                grow_stack(n)
        if sweep.exhausted and self.run.settings.engine == "ccm":
            self.run.end("no-match")
            self.lane.poll()


def polish(lane: Lane, problem: Problem, n: Network) -> Slices:
    """Under `min`, once the worst degree is proven: a better average among the ties."""
    regimes = Regimes(lane, problem, n)
    regimes.settles = False
    regimes.aim(3)
    yield from regimes.calibrate()
    for _ in range(3):
        yield from regimes.cool(regimes.scale, min(regimes.cooling_tests, 1e6), Manner.STRICT)


def search(lane: Lane, problem: Problem, n: Network) -> Slices:
    return Tuner(lane, problem, n).search()
