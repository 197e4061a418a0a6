"""The interactive prompt: history, completion, highlighting, and entries of several lines."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Iterator

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion, PathCompleter
from prompt_toolkit.document import Document
from prompt_toolkit.filters import has_focus
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.lexers import PygmentsLexer

from ccm import cache
from ccm.api.memory import working_of
from ccm.api.opening import examples
from ccm.errors import Error
from ccm.files import write_atomically
from ccm.language.calls import BUILT_IN
from ccm.language.parser import DECLARATIONS
from ccm.search.settings import ENGINES
from ccm.ui.lexer import SoocLexer
from ccm.ui.repl.commands import Commands

_HISTORY_BYTES = 2**20
_MOST_COMPLETIONS = 200
_FIXED_WORDS = {"engine": (*ENGINES, "classic"), "trace": ("on", "off", "all")}


class Names(Completer):
    def __init__(self, commands: Commands) -> None:
        self.commands = commands

    def get_completions(self, document: Document, event: CompleteEvent) -> Iterator[Completion]:
        text = document.text_before_cursor
        command, space, rest = text.lstrip().partition(" ")
        if space and command in ("load", "open", "save"):
            yield from PathCompleter(expanduser=True).get_completions(Document(rest), event)
            shipped = [path.name for path in examples().values() if command == "load"]
            yield from (Completion(name, -len(rest)) for name in shipped if name.startswith(rest))
            return
        word = re.findall(r"\w*$", text)[0]
        known = self.words(command if space else "", text.endswith("." + word))
        for name in itertools.islice(
            dict.fromkeys(n for n in known if n.startswith(word)), _MOST_COMPLETIONS
        ):
            yield Completion(
                name if re.fullmatch(r"\w+", name) else '"' + name.replace('"', '""') + '"',
                -len(word),
            )

    def words(self, command: str, is_field: bool) -> Iterable[str]:
        memory = self.commands.bench.loaded
        if command in _FIXED_WORDS or command == "help":
            return _FIXED_WORDS.get(command, self.commands.table)
        first = [] if command or is_field else [*self.commands.table, *DECLARATIONS]
        if memory is None:
            return first
        working = working_of(memory)
        program = working.program
        fields = [name for relation in program.relations.values() for name in relation.fields]
        if is_field:
            return fields
        declared = [
            *working.names.nodes,
            *working.names.symbols,
            *(each.name for each in program.rules),
        ]
        atoms = (name for kind in working.atom_types for name in working.rows[kind].index)
        return itertools.chain(
            first, declared, (each.name for each in program.constraints), fields, BUILT_IN, atoms
        )


def _history() -> History:
    if (folder := cache.trusted_folder()) is None:
        return InMemoryHistory()
    path = folder / "repl-history"
    try:
        path.touch()
        if path.stat().st_size > _HISTORY_BYTES:
            write_atomically(path, path.read_bytes()[-_HISTORY_BYTES // 2 :].partition(b"\n#")[2])
    except (OSError, Error):
        return InMemoryHistory()
    return FileHistory(path)


def prompt_session(commands: Commands, is_unfinished: Callable[[str], bool]) -> PromptSession[str]:
    keys = KeyBindings()

    @keys.add("enter", filter=has_focus("DEFAULT_BUFFER"))
    def enter(event: KeyPressEvent) -> None:
        if is_unfinished(event.current_buffer.text):
            event.current_buffer.insert_text("\n")
        else:
            event.current_buffer.validate_and_handle()

    return PromptSession(
        "ccm> ",
        history=_history(),
        completer=Names(commands),
        complete_while_typing=False,
        lexer=PygmentsLexer(SoocLexer),
        key_bindings=keys,
        multiline=True,
        prompt_continuation=" ... ",
    )
