"""The file in which a served memory outlives its server."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import json
from collections.abc import Callable
from pathlib import Path

from ccm.api.memory import Memory, restore, working_of
from ccm.errors import Error
from ccm.files import check_writable
from ccm.memory.edits import saving
from ccm.memory.working import Working
from ccm.times.showing import as_json

_LIVE = ".live.json"


class Keeper:
    """It is a saved memory, with a digest of the program and data from which the edits began."""

    def __init__(self, file: Path, path: Path | None) -> None:
        self.name = file.name.removesuffix(_LIVE) if file.name.endswith(_LIVE) else file.stem
        self.path = path or Path(self.name + _LIVE)
        self.checkpoint = self.path.with_name(f"{self.name}.saved.json")
        self.is_source = file.exists() and self.path.exists() and file.samefile(self.path)
        self.origin = ""
        self._seen: tuple[int, int] | None = None
        check_writable(self.path)
        if self.path.suffix != ".json":
            raise Error(f"edits are kept as JSON, so `{self.path}` must end in .json")

    def take_up(self, memory: Memory, tell: Callable[[str], None]) -> None:
        """Goes on from the kept edits, unless the files that they were made on have changed."""
        document = json.dumps(saving.to_document(working_of(memory)), default=as_json)
        self.origin = hashlib.sha256(document.encode()).hexdigest()
        self._seen = self._stamp()
        if self._seen is None:
            return
        kept = saving.read_json(self.path)
        if self.is_source:
            self.origin = str(kept.get("origin", ""))
        elif kept.get("origin") == self.origin:
            restore(memory, saving.from_document(kept, str(self.path)))
            tell(f"going on from the edits in {self.path}; delete it to start afresh")
        else:
            names = (self.path.with_suffix(f".{at}.json") for at in itertools.count(1))
            aside = self.path.rename(next(each for each in names if not each.exists()))
            tell(f"the program or its data has changed; the earlier edits are now in {aside}")
            try:
                memory.resume(aside)
            except Error as problem:
                tell(f"note: their plan is not taken up: {problem.message}")

    def keep(self, state: Working) -> None:
        if self._stamp() not in (None, self._seen):
            cause = f"something else has written {self.path}, perhaps another server"
            raise Error(f"{cause}; start this one again, with a --keep of its own")
        saving.save(state, self.path, origin=self.origin)
        self._seen = self._stamp()

    def _stamp(self) -> tuple[int, int] | None:
        with contextlib.suppress(OSError):
            status = self.path.stat()
            return status.st_ino, status.st_mtime_ns
        return None
