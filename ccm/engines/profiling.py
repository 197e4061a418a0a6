"""What share of a test's time each constraint takes, by timing tests with it alone."""

from __future__ import annotations

import copy
import time
from dataclasses import replace

from ccm.errors import Error
from ccm.language.derived import is_flowing
from ccm.language.model import Constraint
from ccm.memory.working import Working
from ccm.native.library import WORK_WORTH_LOADING
from ccm.network.kernels import rebuild
from ccm.network.problem import Problem

_SECONDS = 0.05  # of tests for each constraint, at least
_FIRST_TESTS = 100


def time_shares(working: Working) -> dict[str, float]:
    if working.program.needs_matching and working.program.constraints:
        raise Error(
            "--profile needs atoms and links that are fixed, and `var` fields of finite types"
        )
    if is_flowing(working.program):
        raise Error("--profile cannot time sequences, or derived fields that read other atoms' own")
    seconds = {each.name: _seconds_a_test(working, each) for each in working.program.constraints}
    total = sum(seconds.values()) or 1.0
    return {name: own / total for name, own in seconds.items()}


def _seconds_a_test(working: Working, constraint: Constraint) -> float:
    alone = working.sharing_rows()
    alone.names = copy.copy(working.names)
    alone.names.program = replace(working.program, constraints=[constraint])
    problem, tests = Problem(alone), _FIRST_TESTS
    problem.library.prepare(rebuild.maintain, 100 * WORK_WORTH_LOADING)
    problem.make_ready(1)
    while problem.net.free_count:
        began = time.perf_counter()
        problem.run_job(problem.net, rebuild.SAMPLE, 0, tests)
        if (seconds := time.perf_counter() - began) > _SECONDS:
            return seconds / tests
        tests *= 4
    return 0.0
