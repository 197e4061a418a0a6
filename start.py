"""Sets up `.venv` in this checkout when needed, then runs `ccm`, or the tests.

python3 start.py run coloring.sooc
python3 start.py test
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
EXTRAS = {"test": "[test]", "serve": "[serve]", "lsp": "[editor]"}  # by command


def install(extra: str) -> None:
    wanted = (ROOT / "pyproject.toml").read_bytes() + extra.encode()
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(wanted).hexdigest()[:12]}"
    if stamp.exists():
        return
    print(f"Installing into {ENVIRONMENT}, once", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [PYTHON, "-m", "pip", "install", "-qq", "--disable-pip-version-check"]
    if subprocess.run([*pip, "--editable", f".{extra}"], cwd=ROOT, stdout=sys.stderr).returncode:
        sys.exit("The installation failed; see above.")
    stamp.touch()


def main(words: list[str]) -> int:
    tests = words[:1] == ["test"]
    install(EXTRAS.get(words[0], "") if words else "")
    if tests:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # they start many interpreters
    command = (
        ["pytest", "-q", "-n", "auto", "--dist", "worksteal", *words[1:]]
        if tests
        else ["ccm", *words]
    )
    with subprocess.Popen([PYTHON, "-m", *command], cwd=ROOT if tests else None) as child:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the child's to handle
        return child.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
