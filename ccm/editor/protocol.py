"""The Language Server Protocol, on pygls."""

from __future__ import annotations

import importlib.metadata
import re

from lsprotocol import types as lsp
from pygls.lsp.server import LanguageServer

from ccm.editor.completing import words_at
from ccm.editor.reading import Meaning, Reading
from ccm.errors import Place
from ccm.language.parser import Source

_Kind = lsp.CompletionItemKind
_KINDS = {
    "field": _Kind.Field, "local": _Kind.Variable, "keyword": _Kind.Keyword,
    "symbol": _Kind.EnumMember, "param": _Kind.Constant, "domain": _Kind.Enum,
    "atom": _Kind.Class, "link": _Kind.Interface,
}  # fmt: skip
_Located = lsp.HoverParams | lsp.DefinitionParams | lsp.CompletionParams


class _Documents:
    def __init__(self, server: LanguageServer) -> None:
        self.server = server
        self.readings: dict[str, Reading] = {}
        self.parsed: dict[str, Reading] = {}  # the last that knew some types

    def read(self, uri: str) -> None:
        document = self.server.workspace.get_text_document(uri)
        reading = self.readings[uri] = Reading(Source.of(document.filename or uri, document.source))
        if reading.names.program.relations:
            self.parsed[uri] = reading
        severity = lsp.DiagnosticSeverity
        found = [(place, text, severity.Warning) for place, text in reading.names.warnings]
        if error := reading.error:
            found.append((error.place or Place(uri), error.message, severity.Error))
        diagnostics = [
            lsp.Diagnostic(self.range_of(uri, place), text, level, source="ccm")
            for place, text, level in found
        ]
        self.publish(uri, diagnostics, document.version)

    def publish(self, uri: str, found: list[lsp.Diagnostic], version: int | None = None) -> None:
        self.server.text_document_publish_diagnostics(
            lsp.PublishDiagnosticsParams(uri, found, version)
        )

    def range_of(self, uri: str, place: Place) -> lsp.Range:
        text, codec = self.readings[uri].source.text, self.server.workspace.position_codec

        def position(offset: int) -> lsp.Position:
            before = text[text.rfind("\n", 0, offset) + 1 : offset]
            return lsp.Position(text.count("\n", 0, offset), codec.client_num_units(before))

        return lsp.Range(position(place.start), position(place.end))

    def offset_of(self, params: _Located) -> int:
        lines = self.readings[params.text_document.uri].source.text.split("\n")
        row, codec = min(params.position.line, len(lines) - 1), self.server.workspace.position_codec
        column = units = 0
        while column < len(lines[row]) and units < params.position.character:
            column, units = column + 1, units + codec.client_num_units(lines[row][column])
        return sum(map(len, lines[:row])) + row + column

    def meaning(self, params: _Located) -> Meaning | None:
        reading = self.readings.get(params.text_document.uri)
        return reading.meaning_at(self.offset_of(params)) if reading else None

    def complete(self, params: lsp.CompletionParams) -> list[lsp.CompletionItem]:
        uri = params.text_document.uri
        if uri not in self.readings:
            return []
        source, offset = self.readings[uri].source, self.offset_of(params)
        known = self.parsed.get(uri) or _without_line(source, offset)
        return [
            lsp.CompletionItem(
                x.text, kind=_KINDS.get(x.kind, _Kind.Function), detail=x.detail or None
            )
            for x in words_at(source.text, offset, known.names)
        ]


def _without_line(source: Source, offset: int) -> Reading:
    """For a file that has not parsed since it was opened."""
    before, after = source.text[:offset], source.text[offset:]
    whole = Reading(
        Source(source.file, before.rpartition("\n")[0] + "\n" + after.partition("\n")[2])
    )
    if whole.tree:
        return whole
    starts = [each.start() for each in re.finditer(r"(?m)^\w", before)]
    return Reading(Source(source.file, before[: max(starts, default=0)]))


def new_server() -> LanguageServer:
    server = LanguageServer("ccm", importlib.metadata.version("ccm-sooc"))
    documents = _Documents(server)

    @server.feature(lsp.TEXT_DOCUMENT_DID_OPEN)
    def opened(params: lsp.DidOpenTextDocumentParams) -> None:
        documents.read(params.text_document.uri)

    @server.feature(lsp.TEXT_DOCUMENT_DID_CHANGE)
    def changed(params: lsp.DidChangeTextDocumentParams) -> None:
        documents.read(params.text_document.uri)

    @server.feature(lsp.TEXT_DOCUMENT_DID_CLOSE)
    def closed(params: lsp.DidCloseTextDocumentParams) -> None:
        for known in (documents.readings, documents.parsed):
            known.pop(params.text_document.uri, None)
        documents.publish(params.text_document.uri, [])

    @server.feature(lsp.TEXT_DOCUMENT_COMPLETION, lsp.CompletionOptions(trigger_characters=["."]))
    def complete(params: lsp.CompletionParams) -> lsp.CompletionList:
        return lsp.CompletionList(False, documents.complete(params))

    @server.feature(lsp.TEXT_DOCUMENT_HOVER)
    def hover(params: lsp.HoverParams) -> lsp.Hover | None:
        if (meaning := documents.meaning(params)) is None:
            return None
        # Longer than any run of backticks in the text, which so stays text.
        fence = "```" + max(re.findall("`+", meaning.description), key=len, default="")
        shown = lsp.MarkupContent(
            lsp.MarkupKind.Markdown, f"{fence}sooc\n{meaning.description}\n{fence}"
        )
        return lsp.Hover(shown, documents.range_of(params.text_document.uri, meaning.word))

    @server.feature(lsp.TEXT_DOCUMENT_DEFINITION)
    def definition(params: lsp.DefinitionParams) -> lsp.Location | None:
        meaning, uri = documents.meaning(params), params.text_document.uri
        if meaning is None or meaning.definition is None:
            return None
        return lsp.Location(uri, documents.range_of(uri, meaning.definition))

    return server
