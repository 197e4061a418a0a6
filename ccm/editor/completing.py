"""The words that can come next. The line being typed rarely parses, so it is read as text."""

from __future__ import annotations

import re
from typing import NamedTuple

from ccm.language.calls import BUILT_IN
from ccm.language.model import Relation
from ccm.language.names import Names
from ccm.language.parser import DECLARATIONS, KEYWORDS
from ccm.times import KINDS

_NAME = r"[^\W\d]\w*"
_DECLARATION = re.compile(rf"^(?:{'|'.join(DECLARATIONS)})\b", re.MULTILINE)
_PATH = re.compile(rf"((?:{_NAME}\.)+)\w*$")
_OUTSIDE_CODE = re.compile(r'^[^"#]*("[^"]*"[^"#]*)*["#]')
_TYPES = ("int", "real", "bool", "text", *KINDS)


class Word(NamedTuple):
    text: str
    kind: str  # field, local, keyword, function, symbol, or the kind of a declaration
    detail: str = ""


def words_at(text: str, offset: int, names: Names) -> list[Word]:
    line = text[text.rfind("\n", 0, offset) + 1 : offset]
    if _OUTSIDE_CODE.match(re.sub(r'"[^"]*"', "", line)):
        return []
    starts = [each.start() for each in _DECLARATION.finditer(text)]
    begin = max((at for at in starts if at < offset), default=0)
    around = text[begin : min((at for at in starts if at >= offset), default=len(text))]
    relations = names.program.relations
    types = _local_types(around, offset - begin, names)
    if path := _PATH.search(line[-1000:]):
        head, *steps = path[1].split(".")[:-1]
        if head not in types:  # the parameter of a `def` can be any atom
            return [word for each in relations.values() for word in _fields(each)]
        owner = relations.get(types[head])
        for step in steps:
            field = owner.every_field.get(step) if owner else None
            owner = relations.get(field.type.name) if field else None
        return _fields(owner) if owner else []
    words = [Word(name, "local", of) for name, of in types.items()]
    words += [Word(name, names.kind(name) or "") for name in names.nodes]
    words += [
        Word(x, "symbol", ", ".join(own)) for x, own in names.symbols.items() if x.isidentifier()
    ]
    words += [Word(name, "function") for name in BUILT_IN]
    words += [Word(x, "keyword") for x in (*DECLARATIONS, *KEYWORDS, *_TYPES, "true", "false")]
    return list({word.text: word for word in reversed(words)}.values())[::-1]


def _fields(relation: Relation) -> list[Word]:
    return [Word(x.name, "field", f"{x.owner}: {x.type}") for x in relation.every_field.values()]


def _local_types(declaration: str, offset: int, names: Names) -> dict[str, str]:
    """Where a name is bound twice, by the pattern nearest to the cursor."""
    relations, found = names.program.relations, list[tuple[int, str, str]]()
    for each in re.finditer(
        rf"({_NAME})\s*\(\s*({_NAME})?[^,()]*,\s*({_NAME})?[^,()]*\)", declaration
    ):
        if each[1] in relations and relations[each[1]].is_link:
            ends = zip(each.groups()[1:], relations[each[1]].ends, strict=True)
            found += [(len(declaration), name, of) for name, of in ends if name]
    for each in re.finditer(rf"({_NAME})\s*:\s*({_NAME})", declaration):
        found.append((abs(each.start() - offset), each[1], each[2]))
    types = {name: of for _, name, of in sorted(found, reverse=True)}
    if (own := re.match(rf"(?:atom|link)\s+({_NAME})", declaration)) and own[1] in relations:
        types |= {
            name: x.type.name or x.type.kind for name, x in relations[own[1]].every_field.items()
        }
        types["self"] = own[1]
    return types
