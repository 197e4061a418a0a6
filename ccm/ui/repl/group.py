"""What every group of commands has. A `do_` method's docstring is its usage, then its help."""

from __future__ import annotations

from ccm.api.memory import working_of
from ccm.errors import plural
from ccm.memory.views.explaining import by_level
from ccm.ui import terminal
from ccm.ui.repl.workbench import Workbench


def say(text: str, style: str = "") -> None:
    terminal.show(terminal.plain(text, style))


class Group:
    def __init__(self, bench: Workbench) -> None:
        self.bench = bench

    def show_score(self) -> None:
        memory = self.bench.memory
        program = working_of(memory).program
        if program.constraints:
            violations = memory.violations
            say(
                f"{program.goal} {by_level(memory.levels)}"
                + f", {plural(violations, 'violation')}" * bool(violations),
                "dim",
            )
        else:
            self.show_size()

    def show_size(self) -> None:
        rows = working_of(self.bench.memory).rows
        say(
            ", ".join(
                f"{len(own):,} {name}" for name, own in rows.items() if not name.startswith("_")
            )
            or "no atoms yet",
            "dim",
        )
