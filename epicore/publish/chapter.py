"""What a notebook calls: its parameters, its prose, its figures and its ledger."""

import base64
import inspect
import json
import platform
import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from numbers import Real
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import sympy as sp
from IPython.display import display
from matplotlib.figure import Figure

from epicore.errors import InputError, unknown_name
from epicore.papers.paper import Example, Paper, Setting
from epicore.publish.figures import Data, figure_files, file_stem
from epicore.publish.outputs import check_folder, save
from epicore.publish.settings import assigned, convert, variable
from epicore.publish.style import COLOURS, WIDTH, apply_style, panels, plot_states
from epicore.publish.tables import escape, ledger_html

__all__ = [
    "COLOURS",
    "WIDTH",
    "Chapter",
    "Setting",
    "escape",
    "open_chapter",
    "panels",
    "plot_states",
    "say",
    "show",
    "tex",
]

_PACKAGES = ("epicore", "numpy", "scipy", "sympy", "numba", "pandas", "matplotlib")


def say(markdown: str) -> None:
    """Prose whose numbers come from the run. The book sets it as ordinary text."""
    display({"text/markdown": inspect.cleandoc(markdown)}, raw=True)


def show(*sides: Any) -> None:
    """Typeset `show(a, b, ...)` as a = b = ..., and `show({a: b, c: d})` as aligned equations. A string is LaTeX."""
    if len(sides) == 1 and isinstance(sides[0], Mapping):
        rows = r" \\[1ex] ".join(f"{tex(left)} &= {tex(right)}" for left, right in sides[0].items())
        maths = rf"\begin{{aligned}} {rows} \end{{aligned}}"
    else:
        maths = " = ".join(tex(side) for side in sides)
    display({"text/latex": f"$${maths}$$", "text/plain": maths}, raw=True)


def tex(value: Any, digits: int = 5) -> str:
    """A number (to `digits` significant digits) or a sympy expression as LaTeX, to go between dollar signs."""
    if isinstance(value, str):
        return value
    if isinstance(value, Real) and not isinstance(value, sp.Rational | int):
        text = f"{float(value):.{digits}g}".replace("inf", r"\infty")
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
    return sp.latex(value)


@dataclass(frozen=True)
class Chapter:
    """One run of a notebook.

    `values` holds every setting, converted, and None where each example keeps its own. `overrides` holds those that
    the reader changed, and `examples` the paper's examples with the overrides applied.
    """

    key: str
    output_dir: Path
    values: Mapping[str, Any]
    overrides: Mapping[str, Any]
    examples: Mapping[str, Example]
    paper: Paper | None
    _changes: str

    def figure(self, figure: Figure, name: str, data: Data, *, caption: str, alt: str) -> None:
        """Save a figure as PNG, PDF and CSV, and display it. A name that starts with a digit is the paper's number."""
        plt.close(figure)
        stem = file_stem(name)
        caption, alt = " ".join(caption.split()), " ".join(alt.split())
        if not (caption and alt):
            raise InputError(f"{stem} needs a caption and alt text.")
        if name[0].isdigit():
            caption = f"**Figure {name}.** {caption}"
        notice = f"Run with {self._changes}{self._not_the_papers}." if self.overrides else ""
        files = figure_files(figure, stem, data, f"{alt} {notice}".strip())
        save({self.output_dir: files})
        if notice:
            caption += f" *{escape(notice)}*"
        picture = {"image/png": base64.b64encode(files[f"{stem}.png"]).decode(), "text/plain": alt}
        size = {"width": round(100 * figure.get_figwidth()), "alt": alt}
        about = {"name": name, "stem": stem, "caption": caption, "alt": alt}
        display(picture, metadata={"image/png": size, "epicore": {"figure": about}}, raw=True)
        display({"text/markdown": caption}, metadata={"epicore": {"caption": stem}}, raw=True)

    def ledger(self) -> None:
        """Check the paper's claims, always at its own values. Show them, and save them as ledger.json."""
        if self.paper is None:
            raise InputError(f"{self.key} has no paper, and so no ledger.")
        records = [claim.for_page(self.key) for claim in self.paper.claims({})]
        save({self.output_dir: {"ledger.json": json.dumps(records, indent=1, ensure_ascii=False).encode()}})
        if self.overrides:
            say("The ledger is computed at the paper's own values, whatever this run changed.")
        display({"text/html": ledger_html(records)}, metadata={"epicore": {"prose": True}}, raw=True)

    def versions(self) -> None:
        """Say which versions of Python and of the numerical packages made this run."""
        packages = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
        say(f"This page was computed with Python {platform.python_version()}, {packages}.")

    @property
    def _not_the_papers(self) -> str:
        return ", so these are not the paper's results" if self.paper else ""


def open_chapter(
    subject: Paper | str, namespace: Mapping[str, Any], settings: Mapping[str, Setting] | None = None
) -> Chapter:
    """Read and check a notebook's parameters from its `globals()`, and set the style of its figures.

    A notebook with no paper gives its name and its own `settings`.
    """
    paper = subject if isinstance(subject, Paper) else None
    settings = {**(paper.settings if paper else {}), **(settings or {})}
    known = ["output_dir", *map(variable, settings)]
    injected = _check_names(namespace.get("_ih", ()), known)
    if missing := [name for name in known if name not in namespace]:
        raise InputError(f"the cell tagged 'parameters' has not been run, or lacks {', '.join(missing)}.")
    given = {name: namespace[variable(name)] for name in settings}
    values = {name: None if raw is None else convert(name, raw, settings[name]) for name, raw in given.items()}
    overrides = {
        name: value
        for name, value in values.items()
        if value is not None and (variable(name) in injected or (paper and name in paper.settings))
    }
    examples = paper.examples_with(overrides) if paper else {}
    output_dir = Path(convert("output_dir", namespace["output_dir"], Setting("", "text"))).expanduser()
    check_folder(output_dir)
    changes = ", ".join(f"{name} = {given[name]}" for name in overrides)
    chapter = Chapter(paper.key if paper else str(subject), output_dir, values, overrides, examples, paper, changes)
    apply_style()
    if overrides:
        say(f"> **This run sets {escape(changes)}{chapter._not_the_papers}.** Computed numbers and figures follow it.")
    return chapter


def _check_names(history: list[str], known: list[str]) -> list[str]:
    """Refuse a misspelt parameter, of which papermill only warns. Returns the names that papermill injected.

    Only the latest cell of parameters in IPython's input history counts, so cells can be corrected and run again.
    """
    for source in reversed(history[:-1]):
        names, injected = assigned(source), source.startswith("# Parameters\n")
        if injected or "output_dir" in names:
            for name in names:
                if name not in known:
                    raise unknown_name("parameter", name, known, "This notebook takes")
            return names if injected else []
    return []
