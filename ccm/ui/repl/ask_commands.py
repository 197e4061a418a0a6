"""Commands that show the memory, and explain it."""

from __future__ import annotations

from ccm.api.memory import working_of
from ccm.memory.edits import editing
from ccm.memory.rows import PINNED, mark_of
from ccm.memory.views.explaining import number
from ccm.ui import terminal
from ccm.ui.repl.group import Group, say
from ccm.ui.repl.words import count, subject


class AskCommands(Group):
    def do_show(self, text: str) -> None:
        """show [TYPE | ATOM | program]: the state, all of a type, one atom, or the program"""
        working = working_of(self.bench.memory)
        if not text:
            self.show_score()
            terminal.show(terminal.state_lines(working)[1:])
        elif text in working.rows:
            terminal.show(terminal.rows_lines(working, text, 200))
        elif text == "program":
            say("\n".join(source.text.rstrip() for source in working.recipe.sources))
        else:
            kind, key, _, _ = subject(working, text)
            rows, row = working.rows[kind], editing.row_of(working, kind, key)
            say(f"{kind} {working.show(rows.relation.self.type, row)}", "bold")
            for field in rows.relation.declared:
                pinned = field.is_var and rows[mark_of(field)][row] == PINNED
                value = number(working.show(field.type, rows[field.name][row]))
                say(f"  {field.name} = {value}{' (pinned)' if pinned else ''}")
            for links in (each for each in working.rows.values() if each.relation.is_link):
                for end in (
                    e for e in ("from", "to") if links.relation.fields[e].type.name == kind
                ):
                    if own := working.decode(
                        links.relation.self.type, (links[end] == row).nonzero()[0][:50]
                    ):
                        say("  " + " ".join(own))

    def do_explain(self, text: str) -> None:
        """explain [N]: each constraint's total, and its N worst instances"""
        terminal.show(
            terminal.explanation_lines(self.bench.memory.explain(count(text) if text else 5))
        )

    def do_why(self, text: str) -> None:
        """why ATOM: what each other value would gain and break"""
        kind, key, _, _ = subject(working_of(self.bench.memory), text)
        say(str(self.bench.memory.why(kind, key)))
