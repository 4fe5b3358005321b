"""What a notebook calls: its parameters, its prose, its figures and its ledger."""

import base64
import inspect
import json
import platform
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from importlib.metadata import version
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import sympy as sp
from IPython.display import display
from matplotlib.figure import Figure

from epicore.errors import InputError, unknown_name
from epicore.model.flows import Flows
from epicore.model.model import Model
from epicore.papers.ledger import formula
from epicore.papers.paper import Example, Paper, Setting
from epicore.publish.diagram import compartments, in_words
from epicore.publish.figures import Data, figure_files, file_stem, stamp
from epicore.publish.ledgers import page_records
from epicore.publish.maths import assignments, equation, tex
from epicore.publish.outputs import check_folder, save
from epicore.publish.settings import assigned, convert, variable
from epicore.publish.style import COLOURS, WIDTH, apply_style, panels, plot_states
from epicore.publish.tables import escape, ledger_html

__all__ = [
    "COLOURS",
    "WIDTH",
    "Chapter",
    "Setting",
    "compare",
    "escape",
    "example_file",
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


def show(*sides: Any, tag: str = "", where: Mapping[str, Any] | None = None) -> None:
    """Typeset `show(a, b, ...)` as a = b = ..., and `show({a: b, c: d})` as aligned equations. A string is LaTeX.

    `tag` numbers the equation. `where={"d": "mu + gamma"}` writes d for that sum, and says so.
    """
    maths = equation(sides, where or {})
    if tag:
        say(f"$$\n{maths} \\tag{{{tag}}}\n$$")
    else:
        display({"text/latex": f"$${maths}$$", "text/plain": maths}, raw=True)


def compare(derived: Any, printed: Any, source: str) -> None:
    """Say whether a derived formula is the printed one, by the ledger's test. Polynomials are compared by their roots.

    `source` names the printed one, as in "the paper's (3)".
    """
    if isinstance(derived, sp.Poly):
        printed = sp.Poly(sp.numer(sp.together(printed.as_expr())), *derived.gens)
        derived, printed = derived.as_expr(), printed.as_expr() * derived.LC() / printed.LC()
    claim = formula("", source, "", printed, derived)
    if claim.verdict == "reproduced":
        say(f"✓ This agrees with {source}.")
    else:
        say(f"✗ This differs from {source}, which is greater by ${tex(claim.maths[1])}$.")


def example_file(name: str) -> str:
    """The text of one of the book's model files, such as "seir.toml"."""
    from epicore.publish.runner import sources

    return (sources() / "book" / "examples" / name).read_text(encoding="utf-8")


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
    _given: Mapping[str, Any]

    def changes(self, *examples: str, without: Collection[str] = (), also: Collection[str] = ()) -> dict[str, Any]:
        """The overrides that reach these examples. Empty means that a printed value may be compared with the run.

        `without` names settings that the calculation ignores, and `also` others that it reads.
        """
        own = [self.paper.examples[name].settings() for name in examples] if self.paper else []
        return {
            name: value
            for name, value in self.overrides.items()
            if name in also or (name not in without and any(values.get(name, value) != value for values in own))
        }

    def table(self, *examples: str | Example, without: Collection[str] = ()) -> None:
        """Show the values at which these examples run. What they share stands once."""
        chosen = [self.examples[x] if isinstance(x, str) else x for x in examples]
        own = [{name: value for name, value in x.settings().items() if name not in without} for x in chosen]
        shared = {name: value for name, value in own[0].items() if all(other.get(name) == value for other in own)}
        rows = _described(shared)
        for example, values in zip(chosen, own, strict=True):
            if rest := _described({name: value for name, value in values.items() if name not in shared}):
                # After its colon, a title describes the example at the paper's values.
                rows[example.title.partition(":")[0] if self.overrides else example.title] = "; ".join(
                    f"{what} {text}" if what != "parameters" else text for what, text in rest.items()
                )
        say("| | values |\n| --- | --- |\n" + "\n".join(f"| {what} | {text} |" for what, text in rows.items()))

    def figure(
        self,
        figure: Figure,
        name: str,
        data: Data,
        *,
        caption: str,
        alt: str,
        result: str = "",
        changes: Collection[str] | None = None,
    ) -> None:
        """Save a figure as PNG, PDF and CSV, and display it. A name that starts with a digit is the paper's number.

        `caption` and `alt` must hold at any parameters. `result` says what the figure shows at the default ones, and
        gives way to a notice if there are `changes`: the overrides that reach this figure, by default all of them.
        """
        plt.close(figure)
        stem = file_stem(name)
        caption, alt, result = (" ".join(text.split()) for text in (caption, alt, result))
        if not (caption and alt):
            raise InputError(f"{stem} needs a caption and alt text.")
        changed = self.overrides if changes is None else changes
        notice = f"Run with {self._listed(changed, str)}." if changed else ""
        caption = f"{caption} *Run with {self._listed(changed)}.*" if changed else f"{result} {caption}".strip()
        if name[0].isdigit():
            caption = f"**Figure {name}.** {caption}"
        if notice and self.paper:
            stamp(figure, notice)
        files = figure_files(figure, stem, data, f"{alt} {notice}".strip())
        save({self.output_dir: files})
        picture = {"image/png": base64.b64encode(files[f"{stem}.png"]).decode(), "text/plain": alt}
        size = {"width": round(100 * figure.get_figwidth()), "alt": alt}
        about = {"name": name, "stem": stem, "caption": caption, "alt": alt, "changes": list(changed)}
        display(picture, metadata={"image/png": size, "epicore": {"figure": about}}, raw=True)
        display({"text/markdown": caption}, metadata={"epicore": {"caption": stem}}, raw=True)

    def diagram(
        self, model: Flows | Model, name: str = "diagram", *, caption: str, labels: Mapping[str, str] | None = None
    ) -> None:
        """Save and display a model's compartment diagram. `labels={"S -> I": "G S"}` replaces labels, in mathtext."""
        figure, table = compartments(model, labels)
        self.figure(figure, name, table, caption=caption, alt=in_words(table), changes={})

    def ledger(self) -> None:
        """Check the paper's claims, always at its own values. Show them, and save them as ledger.json."""
        if self.paper is None:
            raise InputError(f"{self.key} has no paper, and so no ledger.")
        records = page_records(self.paper)
        save({self.output_dir: {"ledger.json": json.dumps(records, indent=1, ensure_ascii=False).encode()}})
        if self.overrides:
            say("The ledger is computed at the paper's own values, whatever this run changed.")
        display({"text/html": ledger_html(records)}, metadata={"epicore": {"prose": True}}, raw=True)

    def report(self, model_file: str | Path) -> Any:
        """The parts of `epicore report`, for a model file at a Path, or for its text."""
        from epicore.publish.report.document import read_text
        from epicore.publish.report.parts import Report

        return Report(self, read_text(model_file) if isinstance(model_file, Path) else model_file)

    def versions(self) -> None:
        """Say which versions of Python and of the numerical packages made this run."""
        packages = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
        say(f"This page was computed with Python {platform.python_version()}, {packages}.")

    def _listed(self, names: Iterable[str], written: Callable[[str], str] = escape) -> str:
        changes = written(", ".join(f"{name} = {self._given[name]}" for name in names))
        return f"{changes}, so these are not the paper's results" if self.paper else changes


def _described(settings: Mapping[str, Any]) -> dict[str, str]:
    initial = {name.removeprefix("initial_"): x for name, x in settings.items() if name.startswith("initial_")}
    params = {name: x for name, x in settings.items() if name != "steps" and not name.startswith("initial_")}
    steps = f"{settings['steps']:,}" if "steps" in settings else ""
    parts = {"parameters": assignments(params), "start": assignments(initial), "steps": steps}
    return {what: text for what, text in parts.items() if text}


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
    defaults = {name: None if paper and name in paper.settings else x.default for name, x in settings.items()}
    overrides = {
        name: value
        for name, value in values.items()
        if value is not None and (variable(name) in injected or defaults[name] not in (..., value))
    }
    examples = paper.examples_with(overrides) if paper else {}
    output_dir = Path(convert("output_dir", namespace["output_dir"], Setting("", "text"))).expanduser()
    check_folder(output_dir)
    chapter = Chapter(paper.key if paper else str(subject), output_dir, values, overrides, examples, paper, given)
    apply_style()
    if overrides:
        say(f"""> **This run sets {chapter._listed(overrides)}.**
            > Tables, figures and captions follow it. The text around them describes the default values.""")
    return chapter


def _check_names(history: list[str], known: list[str]) -> list[str]:
    """Refuse a misspelt parameter, of which papermill only warns. Returns the names that papermill injected.

    Only the latest cell of parameters in IPython's input history counts, so cells can be corrected and run again.
    A reader may add variables to it: one is refused only if it looks like a parameter, and the cell never uses it.
    """
    for source in reversed(history[:-1]):
        names, injected = assigned(source), source.startswith("# Parameters\n")
        if injected or "output_dir" in names:
            for name in names:
                is_helper = len(re.findall(rf"\b{re.escape(name)}\b", re.sub("#.*", "", source))) > 1
                alike = get_close_matches(name.lower(), [other.lower() for other in known], cutoff=0.75)
                if name not in known and (injected or (alike and not is_helper)):
                    raise unknown_name("parameter", name, known, "This notebook takes")
            return names if injected else []
    return []
