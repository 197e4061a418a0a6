"""What the demos share."""

from __future__ import annotations

import argparse
import itertools
import os
from collections.abc import Iterable, Sequence
from typing import Any

from ccm.ui import terminal

LEVELS = (0.2, 0.4, 0.6, 0.8)
CLASSES = list(itertools.product(LEVELS, LEVELS))  # density, tightness


def read_runs(about: str | None, default: int) -> int:
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument(
        "--runs", type=int, default=default, help=f"for each figure; default {default}"
    )
    os.environ.setdefault("CCM_MODE", "native")  # times are those of native code
    return max(1, parser.parse_args().runs)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    terminal.show([[], [(title, "bold")], *terminal.table_lines([header, *rows])])


def verdict(claim: str, holds: bool) -> None:
    print(f"{'Reproduced' if holds else 'NOT reproduced'}: {claim}")
