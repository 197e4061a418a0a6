"""The REPL's commands. Each docstring is its help: the usage, then what it does."""

from __future__ import annotations

import itertools
import re
import shlex
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ccm import opening
from ccm.engines.run import DEFAULT_SECONDS
from ccm.engines.settings import Settings
from ccm.errors import Error, plural, suggest
from ccm.language.parser import DECLARATIONS
from ccm.memory import editing
from ccm.memory.explaining import number
from ccm.memory.rows import PINNED, mark_of
from ccm.memory.scoring import meets
from ccm.ui import views
from ccm.ui.options import Loading
from ccm.ui.progress import progress_line
from ccm.ui.repl.arguments import Words, count, subject
from ccm.ui.repl.stepping import Breakpoint, Workbench

_LIMITS = {
    "time": "time_limit",
    "time_limit": "time_limit",
    "target": "target",
    "tests": "max_tests",
    "max_tests": "max_tests",
}


def say(text: str, style: str = "") -> None:
    views.show(views.plain(text, style))


def _path(text: str, usage: str) -> Path:
    if not text:
        raise Error(f"give a file, as in `{usage}`")
    return Path(text.strip("\"'")).expanduser()


class Commands:
    def __init__(self, bench: Workbench) -> None:
        self.bench = bench
        self.loading: Loading | None = None
        self.table: dict[str, Callable[[str], None]] = {
            name.removeprefix("do_"): getattr(self, name)
            for name in vars(Commands)
            if name.startswith("do_")
        }

    def is_declaration(self, line: str) -> bool:
        """`link` and `load` are commands too; their declarations have a colon, or `from`."""
        word = line.split(maxsplit=1)[0] if line.strip() else ""
        if word in ("link", "load"):
            return bool(re.match(r'\s*(link\s+\w+\s*:|load\s[^"]*\sfrom\s*")', line))
        return word.rstrip("{") in DECLARATIONS and not re.match(r"\s*\w+\s*[-+*/%<>=!]", line)

    def execute(self, line: str) -> None:
        word, _, rest = re.sub(r"\s", " ", line.strip(), count=1).partition(" ")
        if not word or word.startswith("#"):
            return
        if self.is_declaration(line):
            self.declare(line)
        elif word in self.table:
            self.table[word](re.sub(r'("[^"]*")|\s#.*', lambda found: found[1] or "", rest).strip())
        else:
            self.evaluate(word, line)

    def evaluate(self, word: str, line: str) -> None:
        try:
            say(number(self.bench.memory.evaluate(line)))
        except Error:
            mend = suggest(word, self.table) if word.isalpha() and len(word) > 2 else ""
            if mend and not re.search(r"[-+*/%<>(.]|==", line):
                raise Error(f"no command `{word}`{mend}") from None
            raise

    def declare(self, text: str) -> None:
        if self.bench.loaded is None:
            self.bench.replace(opening.loads(text))
        else:
            with self.bench.change():
                self.bench.memory.declare(text)
        self.show_score()

    def show_score(self) -> None:
        memory = self.bench.memory
        program = memory._working.program
        if program.constraints:
            violations = memory.violations
            say(
                f"{program.goal} {number(memory.value)}"
                + f", {plural(violations, 'violation')}" * bool(violations),
                "dim",
            )
        else:
            self.show_size()

    def show_size(self) -> None:
        rows = self.bench.memory._working.rows
        say(
            ", ".join(
                f"{len(own):,} {name}" for name, own in rows.items() if not name.startswith("_")
            )
            or "no atoms yet",
            "dim",
        )

    def load(self, loading: Loading) -> None:
        self.bench.replace(loading.memory(self.bench.seed, say))
        self.loading = loading
        if self.bench.memory._working.program.constraints:
            self.show_size()
        self.show_score()

    def do_load(self, text: str) -> None:
        """load FILE [PARAM=VALUE …] [--data NAME=PATH]: load a program"""
        try:
            file, *words = shlex.split(text.replace("\\", "/")) or [
                str(_path("", "load coloring.sooc"))
            ]
        except ValueError:
            raise Error("a quote is not closed") from None
        given: dict[str, list[str]] = {"--set": [], "--data": [], "--goal": [], "--encoding": []}
        for earlier, word in zip(["", *words], words, strict=False):
            if word not in given:
                given[earlier if earlier in given else "--set"].append(word)
        params, data, goal, encoding = given.values()
        self.load(
            Loading(
                str(Path(file).expanduser()),
                tuple(params),
                tuple(data),
                goal[-1] if goal else None,
                encoding[-1] if encoding else None,
            )
        )

    def do_reload(self, text: str) -> None:
        """reload: read the program and its data again; `back` restores your edits"""
        if self.loading is None:
            raise Error("no file was loaded")
        self.load(self.loading)

    def do_step(self, text: str) -> None:
        """step [N]: take N steps of the engine, and show them"""
        self.step_through(count(text), True, lambda: False)

    def step_through(self, most: int | None, shown: bool, is_done: Callable[[], bool]) -> None:
        for _ in itertools.islice(itertools.count(), most):
            step = self.bench.step()
            if step is None:
                say("the engine has nothing more to do")
                break
            hit = self.bench.hit(step)
            if shown or hit:
                say(str(step), "dim" if step.kind == "refuse" else "yellow" if step.paid else "")
            if hit:
                say(f"break: {hit.kind} {hit.text}", "bold")
            if hit or is_done():
                break
        self.show_score()

    def do_back(self, text: str) -> None:
        """back [N]: take back N steps, edits or runs"""
        say(f"took back {self.bench.back(count(text))}")
        self.show_score()

    def do_run(self, text: str) -> None:
        """run [SECONDS] [target=X] [tests=N]: search, until done or a breakpoint"""
        bench, words = (
            self.bench,
            Words.of(
                text.replace("--time-limit ", "time=")
                .replace("--target ", "target=")
                .replace("--max-tests ", "tests=")
            ),
        )
        try:
            limits = {
                _LIMITS[k]: float(v)
                for k, v in (dict(zip(["time"], words.names, strict=False)) | words.fields).items()
            }
            time_limit, target = limits.get("time_limit"), limits.get("target")
            max_tests = int(limits["max_tests"]) if "max_tests" in limits else None
        except (KeyError, ValueError, OverflowError):
            raise Error("run takes SECONDS, target=X and tests=N, all numbers") from None
        if bench.breakpoints:
            until, goal = (
                time.monotonic() + (time_limit or DEFAULT_SECONDS),
                bench.memory._working.program.goal,
            )

            def is_done() -> bool:
                on_target = (
                    target is not None
                    and not bench.memory.violations
                    and meets(goal, bench.memory.value, target)
                )
                return on_target or time.monotonic() > until

            self.step_through(max_tests, bench.traces, is_done)
            return
        bench.stop_stepping()
        with bench.change(), progress_line(bench.memory, not bench.traces) as progress:
            result = bench.memory.run(
                **bench.search,
                time_limit=time_limit,
                target=target,
                max_tests=max_tests,
                trace=(lambda step: say(str(step))) if bench.traces else None,
                refusals=bench.refusals,
                progress=progress,
            )
        views.show(views.result_lines(bench.memory._working, result))

    def do_trace(self, text: str) -> None:
        """trace on|off|all: show the steps of `run`; `all` shows failed tests too"""
        if text not in ("on", "off", "all", "refused"):
            raise Error("write `trace on`, `trace off` or `trace all`")
        self.bench.traces, refusals = text != "off", text in ("all", "refused")
        if refusals != self.bench.refusals:
            self.bench.refusals = refusals
            self.bench.stop_stepping()
        say(f"trace {text}")

    def do_break(self, text: str) -> None:
        """break [RULE | ATOM | CONDITION | off]: add a breakpoint, list them, or clear them"""
        if text in ("off", "clear"):
            self.bench.breakpoints.clear()
        elif text:
            self.bench.breakpoints.append(Breakpoint.of(self.bench.memory, text))
        say(
            "\n".join(f"break on {each.kind} {each.text}" for each in self.bench.breakpoints)
            or "no breakpoints"
        )

    def do_show(self, text: str) -> None:
        """show [TYPE | ATOM | program]: the state, all of a type, one atom, or the program"""
        working = self.bench.memory._working
        if not text:
            self.show_score()
            views.show(views.state_lines(working)[1:])
        elif text in working.rows:
            views.show(views.rows_lines(working, text, 200))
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
        views.show(views.explanation_lines(self.bench.memory.explain(count(text) if text else 5)))

    def do_why(self, text: str) -> None:
        """why ATOM: what each other value would gain and break"""
        kind, key, _, _ = subject(self.bench.memory._working, text)
        say(str(self.bench.memory.why(kind, key)))

    def edit(self, change: Callable[[], object]) -> None:
        with self.bench.change():
            change()
            self.show_score()

    def do_add(self, text: str) -> None:
        """add TYPE [NAME] [FIELD=VALUE …]: add an atom"""
        words = Words.of(text)
        if not 1 <= len(words.names) <= 2:
            raise Error(
                "write `add TYPE NAME FIELD=VALUE …`, with quotes around a name that has spaces"
            )
        fields = dict(zip(["name"], words.names[1:], strict=False)) | words.fields
        self.edit(lambda: say(f"added {self.bench.memory.add(words.names[0], **fields)}"))

    def do_remove(self, text: str) -> None:
        """remove ATOM: remove an atom with its links"""
        kind, key, extra, fields = subject(self.bench.memory._working, text)
        if extra or fields:
            raise Error("remove takes one atom; put quotes around a name that has spaces")
        self.edit(lambda: self.bench.memory.remove(kind, key))

    def ends(self, text: str, command: str) -> Words:
        words = Words.of(text)
        if len(words.names) != 3:
            raise Error(f"write `{command} LINK A B`")
        return words

    def do_link(self, text: str) -> None:
        """link LINK A B [FIELD=VALUE …]: link two atoms"""
        words = self.ends(text, "link")
        self.edit(lambda: self.bench.memory.link(*words.names, **words.fields))

    def do_unlink(self, text: str) -> None:
        """unlink LINK A B: remove a link"""
        words = self.ends(text, "unlink")
        self.edit(lambda: self.bench.memory.unlink(*words.names))

    def do_set(self, text: str) -> None:
        """set ATOM FIELD=VALUE …, or set PARAM=VALUE: change fields, or reload with a param"""
        working, words = self.bench.memory._working, Words.of(text)
        if (
            self.loading
            and not words.names
            and words.fields
            and words.fields.keys() <= working.program.params.keys()
        ):
            self.load(
                replace(
                    self.loading,
                    params=(*self.loading.params, *map("=".join, words.fields.items())),
                )
            )
            return
        kind, key, extra, fields = subject(working, text)
        if extra or not fields:
            raise Error("write `set ATOM FIELD=VALUE`")
        self.edit(lambda: self.bench.memory.set(kind, key, **fields))

    def do_pin(self, text: str) -> None:
        """pin ATOM [FIELD[=VALUE] …]: hold `var` fields"""
        kind, key, held, fields = subject(self.bench.memory._working, text)
        self.edit(lambda: self.bench.memory.pin(kind, key, *held, **fields))

    def do_unpin(self, text: str) -> None:
        """unpin ATOM [FIELD …]: free them again"""
        kind, key, held, fields = subject(self.bench.memory._working, text)
        self.edit(lambda: self.bench.memory.unpin(kind, key, *held, *fields))

    def do_drop(self, text: str) -> None:
        """drop NAME: remove a constraint or a rule"""
        self.edit(lambda: self.bench.memory.drop(text))

    def do_engine(self, text: str) -> None:
        """engine [NAME [classic] [OPTION=VALUE …]]: choose the engine"""
        bench, words = self.bench, Words.of(text)
        if text:
            names = [name for name in words.names if name.lstrip("-") != "classic"]
            chosen = Settings(" ".join(names) or bench.engine, names != words.names, words.fields)
            bench.engine, bench.classic, bench.options = chosen.engine, chosen.classic, words.fields
            bench.stop_stepping()
        say(
            " ".join(
                [
                    "engine",
                    bench.engine,
                    *["classic"] * bench.classic,
                    *map("=".join, bench.options.items()),
                ]
            )
        )

    def do_seed(self, text: str) -> None:
        """seed [N]: show the seed, or set it"""
        if text:
            self.bench.seed = 0 if text == "0" else count(text)
            self.bench.stop_stepping()
        say(f"seed {self.bench.seed}")

    def do_save(self, text: str) -> None:
        """save FILE.json: write the whole memory, with its program, edits and pins"""
        path = _path(text, "save plan.json")
        if path.suffix.lower() in (".sooc", ".csv", ".xlsx", ".ctt", ".col", ".wcsp"):
            raise Error(f"a memory is saved as JSON, which must not replace a {path.suffix} file")
        self.bench.memory.save(path)
        say(f"saved {path}")

    def do_open(self, text: str) -> None:
        """open FILE.json: open a saved memory"""
        self.bench.replace(opening.open(_path(text, "open plan.json")))
        self.show_size()
        self.show_score()

    def do_help(self, text: str) -> None:
        """help [COMMAND]: this list"""
        if text and text not in self.table:
            raise Error(f"no command `{text}`{suggest(text, self.table)}")
        rows = [
            (command.__doc__ or "").split(": ", 1)
            for name, command in self.table.items()
            if text in ("", name)
        ]
        views.show(views.aligned([[(usage, "bold"), (about, "")] for usage, about in rows]))
        if not text:
            say("Any other line is an expression, or a declaration as in a program.", "dim")

    def do_quit(self, text: str) -> None:
        """quit: leave"""
        raise EOFError
