"""Reads lines from a prompt or a script, and keeps going after a mistake."""

from __future__ import annotations

import contextlib
import re
import sys
from collections.abc import Callable, Iterator

import click

from ccm.errors import Error
from ccm.language.parser import Incomplete, Source, parse
from ccm.ui.options import Loading
from ccm.ui.repl.commands import Commands
from ccm.ui.repl.group import say
from ccm.ui.repl.workbench import Workbench


def is_unfinished(commands: Commands, text: str) -> bool:
    """A declaration goes on until it is whole, or until an empty line."""
    if (
        not commands.is_declaration(text)
        or re.search(r"\n\s*\n\Z|\n\Z", text)
        and text.count("{") == text.count("}")
    ):
        return False
    try:
        parse(Source.of("", text))
    except Error as problem:
        return isinstance(problem, Incomplete) or (
            text.count("{") > text.count("}") and not text.endswith("\n")
        )
    return False


def _script(commands: Commands) -> Iterator[tuple[int, str]]:
    """Indented lines continue a declaration."""
    entry, start = "", 0
    for number, raw in enumerate(sys.stdin.buffer, 1):
        line = raw.decode("utf-8-sig", "replace").rstrip("\r\n")
        if entry and (is_unfinished(commands, entry) or (line[:1].isspace() and line.strip())):
            entry += "\n" + line
            continue
        if entry:
            yield start, entry
        entry, start = (line, number) if commands.is_declaration(line) else ("", 0)
        if not entry:
            yield number, line
    if entry:
        yield start, entry


def _typed(commands: Commands) -> Iterator[tuple[int, str]]:
    from ccm.ui.repl.prompt import prompt_session

    session = prompt_session(commands, lambda text: is_unfinished(commands, text))
    say("Type `help` for the commands, and `quit` or Ctrl-D to leave.", "dim")
    while True:
        with contextlib.suppress(KeyboardInterrupt):
            yield 0, session.prompt()


def _attempt(action: Callable[[], None], line: int) -> bool:
    try:
        action()
    except Error as problem:
        click.echo(f"error: {f'line {line}: ' if line else ''}{problem}", err=True)
        return False
    except KeyboardInterrupt:
        if not sys.stdin.isatty():
            raise
        say("interrupted", "yellow")
    return True


def start(loading: Loading | None, seed: int | None) -> int:
    """A script ends with status 2 if any of its lines was a mistake."""
    commands = Commands(Workbench() if seed is None else Workbench(seed))
    is_typed = sys.stdin.isatty()
    sound = loading is None or _attempt(lambda: commands.load(loading), 0)
    with contextlib.suppress(EOFError):
        for number, line in _typed(commands) if is_typed else _script(commands):
            if line.strip() == "exit":
                break
            sound &= _attempt(lambda: commands.execute(line), number)  # noqa: B023
    commands.bench.stop_stepping()
    return 0 if sound or is_typed else 2
