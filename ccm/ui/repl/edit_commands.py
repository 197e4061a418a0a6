"""Commands that change the memory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ccm.api.memory import working_of
from ccm.errors import Error
from ccm.ui.repl.file_commands import FileCommands
from ccm.ui.repl.group import say
from ccm.ui.repl.words import Words, subject


class EditCommands(FileCommands):
    def edit(self, change: Callable[[], object]) -> None:
        with self.bench.change():
            change()
            self.show_score()

    def do_add(self, text: str) -> None:
        """add TYPE [NAME] [FIELD=VALUE …]: add an atom"""
        words = Words.of(text)
        if not 1 <= len(words.names) <= 2:
            raise Error(
                "write `add TYPE NAME FIELD=VALUE …`, with quotes around a name that has spaces"
            )
        fields = dict(zip(["name"], words.names[1:], strict=False)) | words.fields
        self.edit(lambda: say(f"added {self.bench.memory.add(words.names[0], **fields)}"))

    def do_remove(self, text: str) -> None:
        """remove ATOM: remove an atom with its links"""
        kind, key, extra, fields = subject(working_of(self.bench.memory), text)
        if extra or fields:
            raise Error("remove takes one atom; put quotes around a name that has spaces")
        self.edit(lambda: self.bench.memory.remove(kind, key))

    def ends(self, text: str, command: str) -> Words:
        words = Words.of(text)
        if len(words.names) != 3:
            raise Error(f"write `{command} LINK A B`")
        return words

    def do_link(self, text: str) -> None:
        """link LINK A B [FIELD=VALUE …]: link two atoms"""
        words = self.ends(text, "link")
        self.edit(lambda: self.bench.memory.link(*words.names, **words.fields))

    def do_unlink(self, text: str) -> None:
        """unlink LINK A B: remove a link"""
        words = self.ends(text, "unlink")
        self.edit(lambda: self.bench.memory.unlink(*words.names))

    def do_set(self, text: str) -> None:
        """set ATOM FIELD=VALUE …, or set PARAM=VALUE: change fields, or reload with a param"""
        working, words = working_of(self.bench.memory), Words.of(text)
        if (
            self.loading
            and not words.names
            and words.fields
            and words.fields.keys() <= working.program.params.keys()
        ):
            self.load(
                replace(
                    self.loading,
                    params=(*self.loading.params, *map("=".join, words.fields.items())),
                )
            )
            return
        kind, key, extra, fields = subject(working, text)
        if extra or not fields:
            raise Error("write `set ATOM FIELD=VALUE`")
        self.edit(lambda: self.bench.memory.set(kind, key, **fields))

    def do_pin(self, text: str) -> None:
        """pin ATOM [FIELD[=VALUE] …]: hold `var` fields"""
        kind, key, held, fields = subject(working_of(self.bench.memory), text)
        self.edit(lambda: self.bench.memory.pin(kind, key, *held, **fields))

    def do_unpin(self, text: str) -> None:
        """unpin ATOM [FIELD …]: free them again"""
        kind, key, held, fields = subject(working_of(self.bench.memory), text)
        self.edit(lambda: self.bench.memory.unpin(kind, key, *held, *fields))

    def do_drop(self, text: str) -> None:
        """drop NAME: remove a constraint or a rule"""
        self.edit(lambda: self.bench.memory.drop(text))
