"""Build the book, or test it, on any system: `python3 tasks.py book`, or `py tasks.py book` on Windows.

Each task makes .venv if need be, and installs the extras that it needs at the pinned versions.
"""

import argparse
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
BENCHMARKS = [f"python tests/benchmarks/{path.name}" for path in sorted(ROOT.glob("tests/benchmarks/bench_*.py"))]
# Each task's extras, and its commands.
TASKS = {
    "book": (["book"], ["epicore build"]),
    "test": (["test"], ["pytest -n auto --maxprocesses 4 --dist loadfile"]),
    "lint": (["test"], ["ruff check .", "ruff format --check .", "mypy"]),
    "bench": (["test", "bench"], BENCHMARKS),
    "lab": (["lab"], ["jupyter-lab notebooks"]),
}


def run(command: str) -> None:
    """Run a program of .venv, and stop if it fails."""
    print(command, flush=True)
    program, *arguments = command.split()
    environment = {**os.environ, "PATH": os.pathsep.join([str(BIN), *os.get_exec_path()])}
    if status := subprocess.call([BIN / program, *arguments], cwd=ROOT, env=environment):
        sys.exit(status)


def install(extra: str) -> None:
    stamp = VENV / f"has-{extra}"
    changed = max((ROOT / name).stat().st_mtime for name in ("pyproject.toml", "constraints.txt"))
    if not any(BIN.glob("pip*")):
        if sys.version_info < (3, 11):  # noqa: UP036 (any Python may run this file)
            sys.exit("epicore needs Python 3.11 or later. Name one, as in: python3.12 tasks.py book")
        if status := subprocess.call([sys.executable, "-m", "venv", VENV]):
            sys.exit(status)
    if not stamp.exists() or stamp.stat().st_mtime < changed:
        run(f"python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e .[{extra}]")
        stamp.touch()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=TASKS)
    extras, commands = TASKS[parser.parse_args().task]
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the running command, which may have to tidy up.
    for extra in extras:
        install(extra)
    for command in commands:
        run(command)
