"""Where shipped files live, and how files are written."""

from __future__ import annotations

import functools
import os
import shutil
from pathlib import Path

from ccm.errors import Error


def shipped(folder: str) -> Path:
    """`grammar` or `rules`: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def check_writable(path: Path) -> None:
    """Refuses before a long run what would otherwise fail after it."""
    if os.path.isdir(path):
        raise Error(f"cannot write {path}: it is a folder")
    if not os.path.isdir(path.parent):
        raise Error(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise Error(f"cannot write {path}: the folder is read-only")


def write_atomically(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Leaves either the whole new file or the old one untouched."""
    if "\0" in str(path):
        raise Error(f"cannot write {path}: no file can have this name")
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".ccm-{os.urandom(6).hex()}.tmp")
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(content)  # a pipe or device must not be replaced by a file
            return
        try:
            with open(draft, "xb", opener=functools.partial(os.open, mode=mode)) as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as problem:
        raise Error(f"cannot write {path}: {problem.strerror}") from None
