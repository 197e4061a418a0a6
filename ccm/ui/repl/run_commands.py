"""Commands that drive an engine."""

from __future__ import annotations

import itertools
import re
import time
from collections.abc import Callable
from typing import Any

from ccm.api.memory import working_of
from ccm.errors import Error
from ccm.memory.meaning.scoring import score
from ccm.search.run import DEFAULT_SECONDS
from ccm.search.settings import Settings, Target, figures_of
from ccm.ui import terminal
from ccm.ui.options import read_target
from ccm.ui.progress import progress_line
from ccm.ui.repl.group import Group, say
from ccm.ui.repl.words import Words, count
from ccm.ui.repl.workbench import Breakpoint

_LIMITS: dict[str, Callable[[str], Any]] = {
    "time_limit": float,
    "target": read_target,
    "max_tests": int,
}


def _limits(text: str) -> dict[str, Any]:
    """`5 target=1 tests=100`, or the flags of `ccm run`."""
    text = re.sub(r"--([\w-]+)\s+", r"\1=", text)
    words = Words.of(re.sub(r"(?<=target=)[^\s,]+(,[-\d.][^\s,]*)+", r'"\g<0>"', text))
    given = dict(zip(["time"], words.names, strict=False)) | words.fields
    limits: dict[str, Any] = dict.fromkeys(_LIMITS)
    try:
        for word, value in given.items():
            (name,) = (
                name for name in _LIMITS if word.replace("-", "_") in (name, *name.split("_"))
            )
            limits[name] = _LIMITS[name](value)
    except ValueError:
        raise Error("run takes SECONDS, target=X and tests=N, all numbers") from None
    Settings(**limits)
    return limits


class RunCommands(Group):
    def do_step(self, text: str) -> None:
        """step [N]: take N steps of the engine, and show them"""
        self.step_through(count(text), True, lambda: False)

    def step_through(self, most: int | None, shown: bool, is_done: Callable[[], bool]) -> None:
        for _ in itertools.islice(itertools.count(), most):
            step = self.bench.step()
            if step is None:
                say("the engine has nothing more to do")
                break
            hit = self.bench.hit(step)
            if shown or hit:
                say(str(step), "dim" if step.kind == "refuse" else "yellow" if step.paid else "")
            if hit:
                say(f"break: {hit.kind} {hit.text}", "bold")
            if hit or is_done():
                break
        self.show_score()

    def do_back(self, text: str) -> None:
        """back [N]: take back N steps, edits or runs"""
        say(f"took back {self.bench.back(count(text))}")
        self.show_score()

    def do_run(self, text: str) -> None:
        """run [SECONDS] [target=X] [tests=N]: search, until done or a breakpoint"""
        bench, limits = self.bench, _limits(text)
        if bench.breakpoints:
            self.run_to_breakpoint(**limits)
            return
        bench.stop_stepping()
        trace = (lambda step: say(str(step))) if bench.traces else None
        with bench.change(), progress_line(bench.memory, not bench.traces) as progress:
            result = bench.memory.run(
                **bench.search, **limits, trace=trace, refusals=bench.refusals, progress=progress
            )
        terminal.show(terminal.result_lines(working_of(bench.memory), result))

    def run_to_breakpoint(
        self, time_limit: float | None, target: Target, max_tests: int | None
    ) -> None:
        until = time.monotonic() + (time_limit or DEFAULT_SECONDS)

        def is_done() -> bool:
            on_target = target is not None and score(working_of(self.bench.memory)).meets(
                figures_of(target)
            )
            return on_target or time.monotonic() > until

        self.step_through(max_tests, self.bench.traces, is_done)

    def do_trace(self, text: str) -> None:
        """trace on|off|all: show the steps of `run`; `all` shows failed tests too"""
        if text not in ("on", "off", "all", "refused"):
            raise Error("write `trace on`, `trace off` or `trace all`")
        self.bench.traces, refusals = text != "off", text in ("all", "refused")
        if refusals != self.bench.refusals:
            self.bench.refusals = refusals
            self.bench.stop_stepping()
        say(f"trace {text}")

    def do_break(self, text: str) -> None:
        """break [RULE | ATOM | CONDITION | off]: add a breakpoint, list them, or clear them"""
        if text in ("off", "clear"):
            self.bench.breakpoints.clear()
        elif text:
            self.bench.breakpoints.append(Breakpoint.of(self.bench.memory, text))
        say(
            "\n".join(f"break on {each.kind} {each.text}" for each in self.bench.breakpoints)
            or "no breakpoints"
        )

    def do_engine(self, text: str) -> None:
        """engine [NAME [classic] [OPTION=VALUE …]]: choose the engine"""
        bench, words = self.bench, Words.of(text)
        if text:
            names = [name for name in words.names if name.lstrip("-") != "classic"]
            chosen = Settings(" ".join(names) or bench.engine, names != words.names, words.fields)
            bench.engine, bench.classic, bench.options = chosen.engine, chosen.classic, words.fields
            bench.stop_stepping()
        say(
            " ".join(
                [
                    "engine",
                    bench.engine,
                    *["classic"] * bench.classic,
                    *map("=".join, bench.options.items()),
                ]
            )
        )

    def do_seed(self, text: str) -> None:
        """seed [N]: show the seed, or set it"""
        if text:
            self.bench.seed = 0 if text == "0" else count(text)
            self.bench.stop_stepping()
        say(f"seed {self.bench.seed}")
