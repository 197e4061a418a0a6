"""Search on a Dask cluster, in rounds. Each worker gets the whole memory, and returns its best."""

from __future__ import annotations

import contextlib
import json
import logging
import time
import zlib
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

from ccm.api import Memory
from ccm.engines.run import Best, Run
from ccm.errors import Error
from ccm.memory import saving, stability
from ccm.memory.rows import known_of, mark_of
from ccm.memory.scoring import score
from ccm.memory.working import Working
from ccm.result import Result
from ccm.session import Session

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 10.0  # to wait for a first worker, or for one to come back
_GRACE_SECONDS = 60.0  # for a worker to load and compile
_FIRST_ROUND = 0.5
_LONGEST_ROUND = 60.0
_POLL_SECONDS = 0.05


def _pack(working: Working) -> bytes:
    return zlib.compress(json.dumps(saving.to_document(working)).encode(), 1)


def _unpack(packed: bytes) -> Working:
    return saving.from_document(
        saving.check_format(json.loads(zlib.decompress(packed)), "<cluster>"), "<cluster>"
    )


def solve_round(packed: bytes, arguments: dict[str, Any]) -> dict[str, Any]:
    """What a worker runs."""
    try:
        memory = Memory(_unpack(packed))
        result = memory.run(**arguments)
    except Error as problem:
        return {"error": problem}
    kept = ("status", "stop", "tests", "reactions", "bound", "conflict", "seconds")
    return {name: getattr(result, name) for name in kept} | {"memory": _pack(memory._working)}


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise Error(
            'a cluster needs Dask; install the extra, as in `pip install ".[cluster]"`'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError, RuntimeError):
        raise Error(
            f"cannot reach a Dask scheduler at `{address}`; is `dask scheduler` running there?"
        ) from None
    try:
        yield client
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=1)


class _Rounds:
    def __init__(
        self, session: Session, client: Any, callback: Callable[[Result], object] | None
    ) -> None:
        self.session = session
        self.run: Run = session.run
        self.client = client
        self.callback = callback
        self.lane = self.run.new_lane()
        self.conflict: list[str] = []
        self.answers = 0
        self.keep(session.working.copy())

    def keep(self, working: Working) -> None:
        """The earlier result stays the one that stability is measured from."""
        original = self.session.working
        if not original.program.reshaped:
            state, working = working, original.copy()
            for field in state.program.variables:
                for column in (field.name, mark_of(field)):
                    working.rows[field.owner][column][:] = state.rows[field.owner][column]
        elif working.names is not original.names:
            for field in working.program.variables:
                working.rows[field.owner][known_of(field)][:] = 0
        run, scored, before = self.run, score(working), self.run.best
        # These report where they stop, which need not beat where they started.
        keeps_last = run.settings.classic or not working.program.constraints
        run.offer(Best(scored.rank, scored.value, working), keeps_last and self.answers == 1)
        improved = before is not None and run.best is not before
        if improved and self.callback and self.callback(self.session.result(working)) is True:
            run.end("callback")

    def workers(self) -> dict[str, int]:
        with self.run.grounding():
            until = time.monotonic() + _WORKER_SECONDS
            while not (threads := self.client.nthreads()) and time.monotonic() < until:
                time.sleep(_POLL_SECONDS)
        return dict(threads)

    def play(self, seconds: float) -> None:
        run, settings, workers = self.run, self.run.settings, self.workers()
        if not workers:
            if not self.answers:
                raise Error("the Dask scheduler has no workers; start some with `dask worker`")
            run.end("workers-lost")
            return
        assert run.best is not None
        packed, pending, slots = _pack(run.best.state), {}, sum(workers.values())
        tests = (
            None
            if settings.max_tests is None
            else max(1, (settings.max_tests - run.tests) // slots)
        )
        for address in (address for address, threads in workers.items() for _ in range(threads)):
            limits = {
                "time_limit": None if run.deadline is None else seconds,
                "max_tests": tests,
                "workers": 1,
            }
            arguments = asdict(settings) | limits | {"seed": int(self.lane.chance.integers(2**31))}
            pending[
                self.client.submit(solve_round, packed, arguments, workers=[address], pure=False)
            ] = address
        began, searched = run.seconds, 0.0
        while (
            pending
            and not run.halted
            and (run.deadline is None or run.seconds < began + seconds + _GRACE_SECONDS)
        ):
            time.sleep(_POLL_SECONDS)
            alive = self.client.nthreads()
            for future, address in list(pending.items()):
                if future.done() or address not in alive:
                    del pending[future]
                    searched = max(searched, self.collect(future))
        self.client.cancel(list(pending))
        # Only search counts against the limit, as on one machine.
        run.preparing += max(0.0, run.seconds - began - (searched or seconds))

    def collect(self, future: Any) -> float:
        run = self.run
        if (
            future.status == "error"
            and type(failure := future.exception()).__name__ != "KilledWorker"
        ):
            raise Error(f"a worker failed ({failure!r}); each needs this version of ccm installed")
        try:
            answer = (
                future.result(timeout=_CONNECT_SECONDS) if future.status == "finished" else None
            )
        except (OSError, TimeoutError):
            answer = None
        if answer is None:
            future.cancel()
            return 0.0
        if "error" in answer:
            raise answer["error"]
        self.answers += 1
        self.lane.tests += answer["tests"]
        self.lane.reactions += answer["reactions"]
        self.keep(_unpack(answer["memory"]))
        if answer["bound"] is not None:
            run.tighten(answer["bound"])
        if answer["status"] in ("optimal", "infeasible"):
            self.conflict = answer["conflict"]
            run.prove(answer["status"], answer["stop"])
        elif answer["stop"] not in ("time-limit", "max-tests"):
            run.end(answer["stop"])
        return float(answer["seconds"]["search"])


def run_on_cluster(
    session: Session, address: str, callback: Callable[[Result], object] | None
) -> Result:
    """Rounds triple in length, since one long cooling does better than several short ones."""
    run, working, seconds = session.run, session.working, _FIRST_ROUND
    with contextlib.ExitStack() as stack:
        with run.grounding():
            rounds = _Rounds(session, stack.enter_context(_connected(address)), callback)
        try:
            while not run.halted:
                left = (
                    _LONGEST_ROUND if run.deadline is None else max(0.0, run.deadline - run.seconds)
                )
                rounds.play(left if left < 2 * seconds else seconds)
                seconds = min(3 * seconds, _LONGEST_ROUND)
                run.check()
                if run.settings.max_tests is not None and run.tests >= run.settings.max_tests:
                    run.end("max-tests")
        except KeyboardInterrupt:
            run.end("interrupted")
        except OSError:
            if not rounds.answers:
                raise Error(f"lost the Dask scheduler at `{address}`") from None
            run.end("scheduler-lost")
        run.freeze()
    assert run.best is not None
    vars(working).update(vars(run.best.state))
    result = session.result(working, rounds.conflict)
    stability.remember(working)
    return result
