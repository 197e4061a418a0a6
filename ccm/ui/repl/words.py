"""Reads the words after a command: atoms, links, fields and counts."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from ccm.errors import Error
from ccm.language.parser import unquote
from ccm.memory.views import questions
from ccm.memory.working import Working

_WORD = re.compile(r'"(?:[^"]|"")*"|=|"|[^\s=,(){}"]+')


@dataclass
class Words:
    """`A b c=1, d = "x y"` has two names and two fields. Brackets and commas are spaces."""

    names: list[str]
    fields: dict[str, str]

    @classmethod
    def of(cls, text: str) -> Words:
        words, found = _WORD.findall(text), cls([], {})
        if '"' in words:
            raise Error("a quote is not closed")
        while words:
            word = words.pop(0)
            if word == "=" or words == ["="]:
                raise Error("write a field as NAME=VALUE")
            if words[:1] == ["="]:
                found.fields[word] = _text(words[1])
                del words[:2]
            else:
                found.names.append(_text(word))
        return found


def _text(word: str) -> str:
    return unquote(word) if word.startswith('"') else word


def count(text: str) -> int:
    if not re.fullmatch(r"([1-9][0-9]{0,8})?", text):
        raise Error(f"expected a count from 1 up, not `{text}`")
    return int(text or 1)


def subject(working: Working, text: str) -> tuple[str, Any, list[str], dict[str, str]]:
    """`[TYPE] NAME` or `LINK A B`, then field names and NAME=VALUE; `NAME.field` will do too.

    Gives the type, the key, the field names and the values.
    """
    words = Words.of(text)
    names, fields = words.names, {}
    for name, value in words.fields.items():
        owner, _, field = name.rpartition(".")
        names += [owner] * bool(owner)
        fields[field] = value
    if names and "." in names[-1] and not questions.types_with(working, names[-1]):
        names[-1:] = filter(None, names[-1].rsplit(".", 1))
    if not names:
        raise Error("name an atom, as `NAME` or `TYPE NAME`")
    relation = working.program.relations.get(names[0])
    if relation is not None and relation.is_link:
        return names[0], tuple(names[1:3]), names[3:], fields
    if relation is not None and len(names) > 1:
        return names[0], names[1], names[2:], fields
    return questions.type_of(working, names[0]), names[0], names[1:], fields
