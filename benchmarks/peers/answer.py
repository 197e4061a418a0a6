from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Any


def write_answer(atoms: dict[str, Any], search: float, proven: bool = False, **more: Any) -> None:
    """To the file that the last argument names."""
    status = "optimal" if proven else "feasible" if atoms else "unknown"
    answer = {
        "status": status,
        "atoms": atoms,
        "seconds": {"search": search} | more.pop("seconds", {}),
    }
    Path(sys.argv[-1]).write_text(json.dumps(answer | more))
