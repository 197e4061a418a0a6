"""The default CCM engine: random local reactions, with frustration that tunes itself.

Two regimes share the kernel. To satisfy, tests focus on discontent atoms, whose frustration
accumulates (FAM) at a rate found by trial. To optimise, frustration is drawn at random, on a scale
that cools over a round.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

from ccm.engines.local import LocalSearch, penalty_lists
from ccm.engines.run import Lane, Slices
from ccm.engines.tempering import Scale
from ccm.kernels.goal import VIOLATION
from ccm.kernels.network import Network
from ccm.kernels.reacting import SAMPLES, Reacting, react
from ccm.kernels.store import GROW
from ccm.kernels.sweeping import Sweep, find_any_reaction
from ccm.native.record import reals
from ccm.network.problem import Problem
from ccm.network.store import grow_stack

_FIRST_FRUSTRATION = 0.03  # of the smallest step uphill
_PATIENCE_STEP = 1.25
_STAGES = (0, 1, 2, 3, 4, 6, 10)
_SETTLED_TESTS = 100  # a label, by when a stage is long enough to be judged
_ALWAYS = 256
_EXPLORING = 0.03  # of a stated limit; one long cooling takes the rest
_LAST_SHARE = 0.005
_LONGEST_COOLING = 100_000  # tests a label; beyond that, starting again does better


class Reactor(LocalSearch):
    def __init__(self, lane: Lane, problem: Problem, n: Network) -> None:
        super().__init__(lane, problem, n)
        self.s = Reacting(
            net=n,
            shows_refusals=lane.shows_refusals,
            frustration=reals(n.variables),
            samples=reals(SAMPLES),
            hardness=1.0,
            label_limit=math.inf,
            **penalty_lists(n),
        )
        n.keep_odds, n.partner_odds = 115, 170
        self.scale = Scale.of(reals(0), problem.typical_weight)
        self.patience = 2.4  # failed tests for each value, before frustration pays for a step
        self.labels = n.free_count * self.choices
        self.satisfying_tests = 2000 + 3 * self.labels
        self.cooling_tests = 3000 + 20 * self.labels
        self.relaxed_lead = 0.0
        self.stage_lengths = [1.0] * len(_STAGES)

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

    def tests(self, count: float) -> Slices:
        self.problem.find_peers(self.n)
        return self.drive(react, self.s, count)

    def accumulate(self, patience: float, penalizes: bool = False) -> None:
        s, n = self.s, self.n
        has_faults = n.faults > 0 or n.enough == math.inf
        s.hardness = 100 * self.scale.large if has_faults else 2 * self.scale.small
        s.f0 = _FIRST_FRUSTRATION * (s.hardness if has_faults else self.scale.small)
        s.growth = _FIRST_FRUSTRATION ** (-1 / max(2.0, patience * self.choices))
        s.frustration.fill(s.f0)
        s.label_limit = math.inf
        s.temperature, s.slack, s.focus_odds, s.broken_focus_odds = 0.0, s.hardness / 2, 252, 252
        s.penalty_period = int(self.choices * patience * 4) if penalizes else 0

    def heat(self, temperature: float, relaxed: bool) -> None:
        """Unless relaxed, nothing that holds is broken for a soft gain."""
        s, scale = self.s, self.scale
        s.label_limit = math.inf
        s.growth = 0.0
        s.temperature = temperature
        s.focus_odds = 0
        s.broken_focus_odds = 16 if relaxed else 128
        s.hardness = (
            2 * (scale.small + temperature) if relaxed else 4 * scale.large + 30 * scale.hot
        )
        s.slack = (
            scale.large + 10 * temperature
            if relaxed
            else s.hardness * (2.5 if self.n.best_faults else 0.5)
        )
        s.penalty_period = int(200 + self.labels / 8) if relaxed or self.n.best_faults else 0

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

    def calibrate(self) -> Slices:
        s = self.s
        self.heat(0.0, relaxed=False)
        yield from self.tests(min(self.cooling_tests / 8, 5e6))
        s.sampled = 0
        yield from self.tests(min(self.cooling_tests / 8, 50 * SAMPLES))
        if s.sampled:
            self.scale = Scale.of(s.samples[: s.sampled], self.scale.small)

    def optimize(self, number: int, may_take_all: bool) -> Slices:
        left, settings = self.lane.share_left(), self.run.settings
        self.forget_penalties(self.s)
        if left is None or left > _LAST_SHARE:
            yield from self.calibrate()
        exploring = _EXPLORING if settings.target is None else 10 * _EXPLORING
        is_last = (
            may_take_all and left is not None and left < 1 - exploring and not self.run.is_unlimited
        )
        if left is not None and left <= _LAST_SHARE:
            self.go_to_best()
            yield from self.cool(
                replace(self.scale, hot=1.5 * self.scale.cold), self.cooling_tests, False
            )
        elif is_last or not self.problem.has_requires:
            yield from self.cool(
                self.scale,
                _LONGEST_COOLING * self.labels if is_last else self.cooling_tests,
                self.relaxed_lead > 0,
            )
        else:
            ends = []
            for relaxed in (False, True):  # a relaxed test costs more, so it gets fewer
                yield from self.cool(self.scale, self.cooling_tests / (1 + 1.5 * relaxed), relaxed)
                ends.append((self.n.best_faults, self.n.best_merit))
                self.forget_penalties(self.s)
            self.relaxed_lead = self.relaxed_lead / 2 + (1 if ends[1] < ends[0] else -1)
        self.cooling_tests *= 2 if may_take_all else 1.3

    def cool(self, scale: Scale, tests: float, relaxed: bool) -> Slices:
        """Over that many tests, or over what is left of the run if that is less."""
        s, n, first = self.s, self.n, self.s.tests
        left = self.lane.share_left()
        span = None if left is None else left - _LAST_SHARE if left > 2 * _LAST_SHARE else left
        progress, restarted, epoch = 0.0, False, max(500.0, min(tests / 40, 200_000))
        if self.run.settings.max_tests is not None:
            epoch = max(100.0, min(epoch, self.lane.allowance / 200))
        while progress < 1:
            self.heat(scale.hot * (scale.cold / scale.hot) ** progress, relaxed)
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
                progress = max(
                    progress, spent if spent > 0.25 or tests > 2 * self.cooling_tests else 0.0
                )
            if not restarted and n.faults <= n.best_faults:
                self.problem.keep_present(n)
                restarted = True
        self.heat(0.0, relaxed=False)
        yield from self.tests(epoch)

    def repair(self, crisp: bool) -> Slices:
        """Looks near the anchors first: each change has a price, which falls round by round."""
        s, tests = self.s, 200 + 20 * self.choices * (self.n.broken + min(self.n.strained, 50))
        for number in range(12):
            left = self.lane.share_left()
            if left is not None and left < 0.7:
                break
            self.aim(0)
            if crisp or self.is_raising:
                self.accumulate(16 / 1.15**number)
                s.pull = 10 * s.f0 / 1.3**number
                s.focus_odds = s.broken_focus_odds = _ALWAYS
                yield from self.tests(tests * 2**number)
            else:
                if number == 0:
                    s.pull = 1e9 * self.scale.large
                    yield from self.calibrate()
                    self.scale = replace(self.scale, large=max(self.scale.large, self.scale.small))
                s.pull = self.scale.hot * (self.scale.cold / self.scale.hot) ** (number / 11)
                near = replace(
                    self.scale,
                    hot=max(s.pull / 2, 2 * self.scale.cold),
                    cold=min(s.pull / 8, self.scale.cold),
                )
                yield from self.cool(
                    near,
                    self.cooling_tests * 1.15**number,
                    relaxed=number % 2 == 1 and self.problem.has_requires,
                )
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
        n, sweep = self.n, Sweep(net=self.n)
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
    reactor = Reactor(lane, problem, n)
    reactor.settles = False
    reactor.aim(3)
    yield from reactor.calibrate()
    for _ in range(3):
        yield from reactor.cool(reactor.scale, min(reactor.cooling_tests, 1e6), relaxed=False)


def search(lane: Lane, problem: Problem, n: Network) -> Slices:
    return Reactor(lane, problem, n).search()
