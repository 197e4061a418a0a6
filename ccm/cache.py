"""The user's cache of compiled code, by content. Whatever goes wrong with it only costs time.

What it holds is run, so a folder or a file that another user could have written is never read.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import logging
import os
import re
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

from ccm.errors import Error, printable
from ccm.files import write_atomically

_MOST_FILES = 1000
_MOST_BYTES = 128 * 2**20
_KEY_LENGTH = 32
_DIGEST_BYTES = 32
_ENTRY = re.compile(rf"[0-9a-f]{{{_KEY_LENGTH}}}\.(o|parser)")


def folder() -> Path:
    if chosen := os.environ.get("CCM_CACHE_DIR"):
        return Path(chosen)
    if chosen := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(chosen) / "ccm"
    caches = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.path.expanduser(caches)) / "ccm"


def trusted_folder(creates: bool = True) -> Path | None:
    path = folder()
    try:
        if creates:
            path.mkdir(parents=True, exist_ok=True, mode=0o700)
        if _is_ours(path.stat()):
            return path
    except (OSError, ValueError):
        return None
    _note_distrust(path)
    return None


@functools.cache
def _note_distrust(path: Path) -> None:
    cause = f"other users can write to {path}, so it is not used as a cache; see CCM_CACHE_DIR"
    logging.getLogger("ccm").warning("note: %s", printable(cause))


def _is_ours(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):
        return True  # Windows keeps a user's folders private by other means
    is_shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return status.st_uid in (0, os.geteuid()) and not is_shared


def key_for(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:_KEY_LENGTH]


def _digest(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def read(name: str, creates: bool = True) -> bytes | None:
    """None if the entry is missing, damaged or not to be trusted."""
    if (home := trusted_folder(creates)) is None:
        return None
    try:
        with (home / name).open("rb") as stream:
            stored = stream.read() if _is_ours(os.fstat(stream.fileno())) else b""
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(home / name)  # the least recently used go first
    content = stored[_DIGEST_BYTES:]
    return content if _digest(name, content) == stored[:_DIGEST_BYTES] else None


@contextlib.contextmanager
def turn_to_compile(name: str) -> Iterator[None]:
    """Compiling in the background takes at most half the cores, over all processes."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32" and (home := trusted_folder(creates=False)) is not None:
            import fcntl

            slot = int(name[:8], 16) % max(1, (os.cpu_count() or 1) // 2)
            with contextlib.suppress(OSError):
                fcntl.flock(stack.enter_context((home / f"{slot}.lock").open("ab")), fcntl.LOCK_EX)
        yield


def write(name: str, content: bytes, creates: bool = True) -> None:
    if (home := trusted_folder(creates)) is None:
        return
    with contextlib.suppress(OSError, Error):
        (home / name).unlink(missing_ok=True)
        write_atomically(home / name, _digest(name, content) + content, mode=0o600)
        _trim(home)


def _trim(home: Path) -> None:
    entries = [(path.stat(), path) for path in home.iterdir() if _ENTRY.fullmatch(path.name)]
    entries.sort(key=lambda entry: -entry[0].st_mtime_ns)
    size = 0
    for count, (status, path) in enumerate(entries, 1):
        size += status.st_size
        if count > _MOST_FILES or size > _MOST_BYTES:
            path.unlink(missing_ok=True)
