"""`epicore run`: one of the book's notebooks, or some of its figures, with a reader's parameters."""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from epicore.errors import InputError, unknown_name
from epicore.publish import runner
from epicore.publish.outputs import check_folder, save
from epicore.publish.runner import Run, figure_names, parameters_cell, read_notebook, run_notebook
from epicore.publish.settings import assigned, variable

Given = Iterable[tuple[str, str]]


def run_whole(name: str, given: Given, out: Path) -> str:
    """Save the executed notebook and all its figures. Returns a message that says where."""
    path = _find(name)
    parameters, folder = _parameters(name, read_notebook(path), given, out)
    executed = out / "notebooks" / f"{name}.ipynb"
    check_folder(executed.parent)
    run = _run(path, parameters)
    folders = {folder.resolve(): dict(run.files)}
    folders.setdefault(executed.parent.resolve(), {})[executed.name] = nbformat.writes(run.notebook).encode()
    save(folders)
    return f"The executed notebook is {executed}\nIts figures are in {folder}"


def run_figures(name: str, asked: Iterable[str], given: Given, out: Path) -> str:
    """Save these figures and nothing else, or fail if one was not drawn. Returns a message that says where."""
    path = _find(name)
    notebook = read_notebook(path)
    figures = list(dict.fromkeys(_figure(name, figure, figure_names(notebook)) for figure in asked))
    parameters, folder = _parameters(name, notebook, given, out)
    run = _run(path, parameters, figures)
    if missing := [figure for figure in figures if figure not in run.stems]:
        raise InputError(
            f"{name} draws no figure {', '.join(missing)} at these parameters. "
            f"Nothing was saved, so whatever is in {folder} is from an earlier run."
        )
    stems = [run.stems[figure] for figure in figures]
    save({folder: {file: content for file, content in run.files.items() if Path(file).stem in stems}})
    return "\n".join(f"Figure {figure} is {folder / run.stems[figure]}.png, with .pdf and .csv" for figure in figures)


def _find(name: str) -> Path:
    root = runner.sources() / "notebooks"
    paths = {path.stem: path for path in [*root.glob("*.ipynb"), *root.glob("[a-z]*/*.ipynb")]}
    if name not in paths:
        raise unknown_name("notebook", name, paths, "The notebooks are")
    return paths[name]


def _figure(name: str, asked: str, known: list[str]) -> str:
    """A figure goes by its name, or by that of its files."""
    for figure in (asked, re.sub(r"^(fig(?=\d)|extra-(?=\D))", "", asked)):
        if figure in known:
            return figure
    raise unknown_name("figure", asked, known, f"{name} has")


def _parameters(name: str, notebook: NotebookNode, given: Given, out: Path) -> tuple[dict[str, str], Path]:
    """The parameters by their names in the notebook, and the folder that the figures go to."""
    known = assigned(parameters_cell(notebook))
    parameters = {}
    for parameter, value in given:
        if variable(parameter) not in known:
            raise unknown_name("parameter", parameter, known, f"{name} takes")
        if variable(parameter) in parameters:
            raise InputError(f"parameter {parameter!r} is given twice.")
        parameters[variable(parameter)] = value
    folder = Path(parameters.setdefault("output_dir", str(out / "figures" / name))).expanduser()
    check_folder(folder)
    return parameters, folder


def _run(path: Path, parameters: dict[str, str], figures: Sequence[str] = ()) -> Run:
    run = run_notebook(path, parameters, Path.cwd(), figures)
    if run.warnings:
        print(run.warnings, file=sys.stderr)
    return run
