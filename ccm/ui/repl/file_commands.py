"""Commands that read and write files."""

from __future__ import annotations

import shlex
from pathlib import Path

from ccm.api import opening
from ccm.api.memory import working_of
from ccm.errors import Error
from ccm.ui.options import Loading
from ccm.ui.repl.group import Group, say


def _path(text: str, usage: str) -> Path:
    if not text:
        raise Error(f"give a file, as in `{usage}`")
    return Path(text.strip("\"'")).expanduser()


class FileCommands(Group):
    loading: Loading | None = None

    def load(self, loading: Loading) -> None:
        self.bench.replace(loading.memory(self.bench.seed, say))
        self.loading = loading
        if working_of(self.bench.memory).program.constraints:
            self.show_size()
        self.show_score()

    def do_load(self, text: str) -> None:
        """load FILE [PARAM=VALUE …] [--data NAME=PATH]: load a program"""
        try:
            file, *words = shlex.split(text.replace("\\", "/")) or [
                str(_path("", "load coloring.sooc"))
            ]
        except ValueError:
            raise Error("a quote is not closed") from None
        given = {f"--{name}": list[str]() for name in ("set", "data", "goal", "encoding", "dates")}
        for earlier, word in zip(["", *words], words, strict=False):
            if word not in given:
                given[earlier if earlier in given else "--set"].append(word)
        params, data, *single = given.values()
        last = (each[-1] if each else None for each in single)
        self.load(Loading(str(Path(file).expanduser()), tuple(params), tuple(data), *last))

    def do_reload(self, text: str) -> None:
        """reload: read the program and its data again; `back` restores your edits"""
        if self.loading is None:
            raise Error("no file was loaded")
        self.load(self.loading)

    def do_save(self, text: str) -> None:
        """save FILE.json: write the whole memory, with its program, edits and pins"""
        path = _path(text, "save plan.json")
        if path.suffix.lower() in (".sooc", ".csv", ".xlsx", ".ctt", ".col", ".wcsp"):
            raise Error(f"a memory is saved as JSON, which must not replace a {path.suffix} file")
        self.bench.memory.save(path)
        say(f"saved {path}")

    def do_open(self, text: str) -> None:
        """open FILE.json: open a saved memory"""
        self.bench.replace(opening.open(_path(text, "open plan.json")))
        self.show_size()
        self.show_score()
