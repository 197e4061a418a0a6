"""Bytes to text, for programs and data alike: compression, byte-order marks and code pages."""

from __future__ import annotations

import codecs
import gzip
import lzma
import re
import zlib
from pathlib import Path

from ccm import limits
from ccm.errors import Error, Place, suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMPRESSED = (".xz", ".gz")
# Accented letters that the Western and Central European code pages agree on.
_COMMON_LETTERS = bytes(
    b for b in range(0xC0, 0x100) if bytes([b]).decode("cp1252") == bytes([b]).decode("cp1250")
)
_LETTER = b"[" + _COMMON_LETTERS + b"]"
_UNDERSTOOD = re.compile(
    b"(?<=[A-Za-z])%b{1,2}(?![\x80-\xff])|(?<![\x80-\xff])%b{1,2}(?=[A-Za-z]{2})"
    % (_LETTER, _LETTER)
    + rb"|(?<=[A-Za-z])\x92(?=s\b)|(?<= )[\x96\x97](?= )"
    + rb"|(?<![A-Za-z\x80-\xff])[\x80\xa0](?![A-Za-z\x80-\xff])"
)


def kind_of(path: Path) -> str:
    """The suffix that tells the format: `.wcsp` for `a.WCSP.xz`."""
    suffix = path.suffix.lower()
    return Path(path.stem).suffix.lower() if suffix in _COMPRESSED else suffix


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    opener = {".xz": lzma.open, ".gz": gzip.open}.get(path.suffix.lower(), open)
    pieces, size = [], 0
    try:
        with opener(path, "rb") as stream:  # type: ignore[operator]
            if path.stat().st_size > limit:
                size = path.stat().st_size
            while size <= limit and (piece := stream.read(2**22)):
                pieces.append(piece)
                size += len(piece)
    except FileNotFoundError:
        near = suggest(path.name, (p.name for p in path.parent.glob("*")))
        raise Error(f"no file `{path}`{near}") from None
    except (EOFError, lzma.LZMAError, zlib.error, gzip.BadGzipFile):
        raise Error("the compressed file is damaged or cut off", Place(str(path))) from None
    except (OSError, ValueError) as problem:
        raise Error(f"cannot read `{path}`: {getattr(problem, 'strerror', problem)}") from None
    if size > limit:
        raise Error(
            f"the file is larger than the limit of {limit // 2**20:,} MiB", Place(str(path))
        )
    return b"".join(pieces)


def read_text(
    path: Path,
    notes: list[str],
    encoding: str | None = None,
    comments: bytes = b"",
    limit: int = limits.FILE_BYTES,
) -> str:
    """With `\\n` for every line end. What matches `comments` may be in any code page."""
    text = _decode(read_bytes(path, limit), str(path), notes, encoding, comments)
    if "\0" in text:
        raise Error("this is not a text file", Place(str(path)))
    if "\r" in text:
        text = re.sub("\r\r?\n|\r", "\n", text)
    return text.lstrip("\ufeff").rstrip("\x1a")


def _decode(raw: bytes, file: str, notes: list[str], encoding: str | None, comments: bytes) -> str:
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None) or _wide(raw)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise Error(
            "this is a workbook or an archive, not text; save it as .xlsx or .csv", Place(file)
        )
    try:
        return raw.decode(marked or "utf-8")
    except UnicodeDecodeError as problem:
        if marked:
            cause = f"the file is marked as {marked.removesuffix('-sig')} but is damaged or cut off"
            raise Error(cause, _place(raw, problem.start, file)) from None
    if encoding is not None:
        try:
            return raw.decode(encoding)
        except LookupError:
            raise Error(f"unknown encoding `{encoding}`", Place(file)) from None
        except UnicodeError as problem:
            at = getattr(problem, "start", 0)
            raise Error(f"this is not {encoding} text", _place(raw, at, file)) from None
    meant = (
        re.sub(comments, lambda m: b" " * len(m[0]) if m.lastindex else m[0], raw)
        if comments
        else raw
    )
    doubt = re.search(b"[\x80-\xff]", _UNDERSTOOD.sub(lambda m: b"_" * len(m[0]), meant))
    if doubt:
        around = raw[max(0, doubt.start() - 12) : doubt.start() + 12].splitlines()
        word = next(piece for piece in around if not piece.isascii()).decode("cp1252", "replace")
        cause = (
            f"the file is not UTF-8, and `{word}` reads differently in each code page; save it as "
            "UTF-8, or name the code page, as in `--encoding cp1252`"
        )
        raise Error(cause, _place(raw, doubt.start(), file))
    if not meant.isascii():
        notes.append(f"{file}: not UTF-8; read as Windows-1252")
    return raw.decode("cp1252", "replace")


def _wide(raw: bytes) -> str | None:
    """UTF-16 without a mark shows in its zero bytes."""
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > min(len(raw), 2000) // 10 and min(even, odd) * 4 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _place(raw: bytes, at: int, file: str) -> Place:
    lines = (raw[:at] + b"x").splitlines()
    return Place(file, len(lines), len(lines[-1]))
