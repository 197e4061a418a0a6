"""What a worker of a cluster runs: a search that goes on from one short task to the next."""

from __future__ import annotations

import hashlib
import pickle
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ccm.api.session import KeptNetwork, Session
from ccm.errors import Error
from ccm.memory.rows import mark_of
from ccm.memory.working import Working
from ccm.search.settings import Settings

# The longest that a worker computes after its client has gone, and that a best state is stale.
_TASK_SECONDS = 0.25


def version() -> str:
    """Of the source itself, since memories travel in its own classes."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def state_of(working: Working) -> bytes:
    """All that a run can change."""
    if working.program.needs_matching:
        return pickle.dumps(working)
    fields = working.program.variables
    names = [(field.owner, name) for field in fields for name in (field.name, mark_of(field))]
    return pickle.dumps({(kind, name): working.rows[kind][name] for kind, name in names})


def put_state(working: Working, state: bytes) -> None:
    contents = pickle.loads(state)
    if isinstance(contents, Working):
        working.tables, working.texts = contents.tables, contents.texts
        working.forget_names()
        for name, rows in working.rows.items():
            rows.refill(*contents.rows[name].contents())
    else:
        for (kind, name), column in contents.items():
            working.rows[kind][name][:] = column


@dataclass(frozen=True)
class Report:
    """The counts are of the round so far. `state` is given when it has changed, and at the end."""

    tests: int
    reactions: int
    seconds: float
    state: bytes | None
    stop: str | None
    proof: str | None
    bound: float | None


class Seat:
    """One thread's memory, with its network. It stays on the worker for the whole run."""

    def __init__(self, packed: bytes) -> None:
        self.ground = KeptNetwork(pickle.loads(packed))
        self.session: Session | None = None
        self._paused_at = 0.0
        self._reported: Any = None

    def search(self, start: tuple[Settings, bytes] | None) -> Report | Error:
        """`start` begins a round."""
        if start is not None:
            put_state(self.ground.working, start[1])
            self.ground.rewriter = None
            self.session, self._paused_at = Session(self.ground, start[0]), 0.0
        assert self.session is not None
        try:
            return self._go_on(self.session)
        except Error as problem:
            return problem

    def _go_on(self, session: Session) -> Report:
        run = session.run
        run.preparing += run.seconds - self._paused_at  # waiting for the task is no search
        until = time.monotonic() + _TASK_SECONDS
        with run.watched():
            while session.is_going and time.monotonic() < until:
                session.advance()
        self._paused_at, state = run.seconds, None
        if is_over := not session.is_going:
            session.suspend(tidies=True)
            run.end("max-tests")
        if is_over or run.best is not self._reported:
            session.show_best()
            self._reported, state = run.best, state_of(session.working)
        stop = run.stop if is_over else None
        return Report(run.tests, run.reactions, self._paused_at, state, stop, run.proof, run.bound)
