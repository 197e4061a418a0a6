"""The options that several commands share, and how their text is read."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import click

from ccm.api.memory import Memory
from ccm.api.opening import load, locate
from ccm.errors import Error, printable
from ccm.language.model import GOALS
from ccm.memory.loading.building import ONLY_LOAD

Command = TypeVar("Command", bound=Callable[..., Any])


def note(text: str) -> None:
    click.echo(printable(text), err=True)


def assignments(texts: Iterable[str], option: str) -> dict[str, str]:
    pairs = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise Error(f"{option} takes NAME=VALUE, not `{text}`")
        pairs[name.strip()] = value
    return pairs


@dataclass(frozen=True)
class Loading:
    """What to load, as the command line said it."""

    file: str
    params: tuple[str, ...] = ()
    data: tuple[str, ...] = ()
    goal: str | None = None
    encoding: str | None = None

    def memory(self, seed: int = 0, tell: Callable[[str], None] = note) -> Memory:
        if locate(self.file) != Path(self.file):
            tell(f"{self.file} is not in this folder; using the shipped program")
        data = {}
        for text in self.data:
            name, equals, path = text.partition("=")
            named = equals and name.isidentifier() and not Path(text).is_file()
            data[name if named else ONLY_LOAD] = Path(path if named else text).expanduser()
        params = assignments(self.params, "--set")
        memory = load(self.file, params, data, goal=self.goal, encoding=self.encoding, seed=seed)
        for each in memory.notes:
            tell(f"note: {each}")
        return memory


def _all(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


loading_options = _all(
    click.option("--set", "params", metavar="NAME=VALUE", multiple=True, help="Override a param."),
    click.option(
        "--data",
        metavar="[NAME=]PATH",
        multiple=True,
        help="Replace the file that NAME is loaded from.",
    ),
    click.option("--goal", type=click.Choice(GOALS), help="Override the program's goal."),
    click.option(
        "--encoding",
        metavar="NAME",
        help="The code page of files that are not Unicode, such as cp1252.",
    ),
)

search_options = _all(
    click.option("--classic", is_flag=True, help="The algorithm exactly as published."),
    click.option("--target", type=float, metavar="X", help="Stop at a feasible state this good."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="The time to search for."),
    click.option(
        "--max-tests",
        type=int,
        metavar="N",
        help="A limit in the engine's own steps, which repeats exactly.",
    ),
    click.option(
        "--workers", type=int, metavar="N", help="Cores to use. [default: 1; for auto, all]"
    ),
    click.option("--cluster", metavar="ADDRESS", help="Search on the workers of a Dask scheduler."),
    click.option("--json", "as_json", is_flag=True, help="Print only the result, as JSON."),
    click.option("--report", type=Path, metavar="PAGE.html", help="Write a page with pictures."),
)
