"""The user's cache of compiled code, by content. Whatever goes wrong with it only costs time."""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
from pathlib import Path

from ccm.errors import Error
from ccm.files import write_atomically

_MOST_FILES = 1000
_KEY_LENGTH = 32
_DIGEST_BYTES = 32


def folder() -> Path:
    if chosen := os.environ.get("CCM_CACHE_DIR"):
        return Path(chosen)
    if chosen := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(chosen) / "ccm"
    caches = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.path.expanduser(caches)) / "ccm"


def key_for(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:_KEY_LENGTH]


def read(name: str) -> bytes | None:
    """None if the entry is missing or damaged."""
    try:
        stored = (folder() / name).read_bytes()
    except OSError:
        return None
    content = stored[_DIGEST_BYTES:]
    return content if hashlib.sha256(content).digest() == stored[:_DIGEST_BYTES] else None


def write(name: str, content: bytes) -> None:
    with contextlib.suppress(OSError, Error):
        folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        write_atomically(folder() / name, hashlib.sha256(content).digest() + content)
        compiled = list(folder().glob("[0-9a-f]" * _KEY_LENGTH + ".o"))
        if len(compiled) > _MOST_FILES:
            for old in sorted(compiled, key=lambda path: path.stat().st_mtime)[: _MOST_FILES // 2]:
                old.unlink()
