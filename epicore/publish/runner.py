"""Running one notebook, in a scratch folder, so that a failed run leaves nothing behind."""

import json
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nbformat
from nbformat import NotebookNode

import epicore
from epicore.errors import InputError, SolverError, unknown_name
from epicore.publish.outputs import check_folder, read_folder, save
from epicore.publish.processes import RunError, last_words, run_python
from epicore.publish.settings import assigned, variable

PACKAGE = Path(epicore.__file__).parent


@dataclass(frozen=True)
class Run:
    """An executed notebook, and the files that it wrote to its `output_dir`."""

    notebook: NotebookNode
    files: dict[str, bytes]

    @property
    def warnings(self) -> str:
        return "".join(output.text for output in outputs(self.notebook) if output.get("name") == "stderr").strip()


def sources() -> Path:
    """The folder with _toc.yml, book/ and notebooks/: inside the package if installed from a wheel."""
    return PACKAGE / "_sources" if (PACKAGE / "_sources").is_dir() else PACKAGE.parent


def read_notebook(path: Path) -> NotebookNode:
    try:
        return nbformat.read(path, 4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise InputError(f"{path} is not a notebook: {error}") from None


def tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """The code cells that the author wrote."""
    return [cell for cell in notebook.cells if cell.cell_type == "code" and "injected-parameters" not in tags(cell)]


def outputs(notebook: NotebookNode) -> list[NotebookNode]:
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def parameters_cell(notebook: NotebookNode) -> str:
    return next((cell.source for cell in notebook.cells if "parameters" in tags(cell)), "")


def run_notebook(path: Path, parameters: Mapping[str, Any], cwd: Path | None = None) -> Run:
    """Execute a notebook through papermill, in `cwd` or else an empty folder. The parameters must suit JSON.

    Nothing is saved: the notebook writes to a scratch `output_dir`, whose files are returned.
    """
    notebook = read_notebook(path)
    with TemporaryDirectory(prefix="epicore-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        empty = folder / "work"
        empty.mkdir()
        figures = str(empty / "figures") if cwd else "figures"
        job = {"parameters": {**parameters, "output_dir": figures}, "cwd": str((cwd or empty).absolute())}
        (folder / "job.json").write_text(json.dumps(job))
        nbformat.write(notebook, folder / "in.ipynb")
        # A reader's IPython start-up files must not change the results, nor a slow machine leave progress bars.
        process = run_python("-m", "epicore.publish.kernel", scratch, IPYTHONDIR=scratch, TQDM_DISABLE="1")
        if process.returncode:
            raise RunError(f"{path.stem} stopped: {last_words(process)}")
        run = Run(read_notebook(folder / "out.ipynb"), read_folder(empty / "figures"))
    _check_finished(path.stem, run.notebook)
    # Run again by hand, the notebook should write where its files are meant to go.
    meant = f"output_dir = {parameters['output_dir']!r}" if "output_dir" in parameters else ""
    for cell in run.notebook.cells:
        if "injected-parameters" in tags(cell):
            cell.source = re.sub(r"(?m)^output_dir = .*", lambda _: meant, cell.source)
    return run


def _check_finished(name: str, notebook: NotebookNode) -> None:
    for number, cell in enumerate(code_cells(notebook), 1):
        for error in (output for output in cell.outputs if output.output_type == "error"):
            for kind in (InputError, SolverError):
                if error.ename == kind.__name__:
                    raise kind(f"{name}: {error.evalue}")
            opening = cell.source.partition("\n")[0]
            raise RunError(f"{name} failed in code cell {number} ({opening:.60}): {error.ename}: {error.evalue}")
        if cell.source.strip() and cell.execution_count is None:
            raise RunError(f"{name}: code cell {number} was never executed.")


def run_named(name: str, given: Iterable[tuple[str, str]], out: Path) -> tuple[Path, Path]:
    """What `epicore run` does. Returns where the executed notebook and the figures are."""
    root = sources() / "notebooks"
    paths = {path.stem: path for path in [*root.glob("*.ipynb"), *root.glob("[a-z]*/*.ipynb")]}
    if name not in paths:
        raise unknown_name("notebook", name, paths, "The notebooks are")
    known = assigned(parameters_cell(read_notebook(paths[name])))
    parameters = {}
    for parameter, value in given:
        if variable(parameter) not in known:
            raise unknown_name("parameter", parameter, known, f"{name} takes")
        if variable(parameter) in parameters:
            raise InputError(f"parameter {parameter!r} is given twice.")
        parameters[variable(parameter)] = value
    figures = Path(parameters.setdefault("output_dir", str(out / "figures" / name))).expanduser()
    executed = out / "notebooks" / f"{name}.ipynb"
    for folder in (figures, executed.parent):
        check_folder(folder)
    run = run_notebook(paths[name], parameters, Path.cwd())
    if run.warnings:
        print(run.warnings, file=sys.stderr)
    folders = {figures.resolve(): dict(run.files)}
    folders.setdefault(executed.parent.resolve(), {})[executed.name] = nbformat.writes(run.notebook).encode()
    save(folders)
    return executed, figures
