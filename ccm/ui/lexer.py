"""Syntax highlighting for SOOC, registered with Pygments as `sooc`."""

from __future__ import annotations

from pygments.lexer import RegexLexer, bygroups, words
from pygments.token import (
    Comment,
    Keyword,
    Name,
    Number,
    Operator,
    Punctuation,
    String,
    Text,
    Whitespace,
)

from ccm.language.calls import BUILT_IN
from ccm.language.parser import DECLARATIONS, KEYWORDS
from ccm.times import KINDS


class SoocLexer(RegexLexer):
    name = "SOOC"
    aliases = ["sooc"]
    filenames = ["*.sooc"]
    tokens = {
        "root": [
            (r"\s+", Whitespace),
            (r"#.*", Comment.Single),
            (r'"[^"\n]*"?', String),
            (r"\.\.", Operator),
            (r"(\.)(\w+)", bygroups(Punctuation, Name.Attribute)),  # type: ignore[no-untyped-call]
            (r"(\d+(\.\d+)?(d|h|min|s))+\b", Number),
            (r"\d+(\.\d+)?([eE][-+]?\d+)?", Number),
            (r"\w+(?=\s*:)", Name),
            (words(DECLARATIONS, suffix=r"\b"), Keyword.Declaration),
            (words(KEYWORDS, suffix=r"\b"), Keyword),
            (words(("int", "real", "bool", "text", *KINDS), suffix=r"\b(?!\s*\()"), Keyword.Type),
            (words(("true", "false"), suffix=r"\b"), Keyword.Constant),
            (words(BUILT_IN, suffix=r"(?=\s*\()"), Name.Builtin),
            (r"[A-Z]\w*", Name.Class),
            (r"\w+", Name),
            (r"[-+*/%=<>!?]+", Operator),
            (r"[(){},:;]", Punctuation),
            (r".", Text),
        ]
    }
