"""The cells that `epicore run --figure` chooses by their tags are enough to draw each figure of the book."""

import os
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from epicore import papers
from epicore.publish import figures
from epicore.publish.chapter import Chapter
from epicore.publish.runner import code_cells, figure_names, is_needed, read_notebook

NOTEBOOKS = {path.stem: path for path in sorted(Path(__file__).parents[1].glob("notebooks/**/[a-z]*.ipynb"))}


def sources_by_figure(key):
    notebook = read_notebook(NOTEBOOKS[key])
    cells = code_cells(notebook)
    return {name: [cell.source for cell in cells if is_needed(cell, [name])] for name in figure_names(notebook)}


@pytest.mark.parametrize("key", NOTEBOOKS)
def test_every_figure_is_tagged_and_its_cells_define_what_they_use(key, built_book, tmp_path):
    tagged = sources_by_figure(key)
    assert {path.stem for path in (built_book / "figures" / key).glob("*.png")} <= set(map(figures.file_stem, tagged))
    for name, sources in tagged.items():
        (tmp_path / f"{name}.py").write_text("\n".join(sources), encoding="utf-8")
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--select=F821", tmp_path]
    undefined = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert not undefined.returncode, undefined.stdout


@pytest.mark.parametrize("key", NOTEBOOKS if os.environ.get("EPICORE_SLOW_TESTS") else papers.keys())
def test_a_figure_drawn_alone_has_the_numbers_of_the_whole_run(key, built_book, tmp_path, monkeypatch):
    tables = {}

    def record(chapter, figure, name, data, **text):
        plt.close(figure)
        tables[name] = figures._csv(data, name)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Chapter, "figure", record)
    compared = 0
    for name, sources in sources_by_figure(key).items():
        csv = built_book / "figures" / key / f"{figures.file_stem(name)}.csv"
        if name[0].isdigit() or (os.environ.get("EPICORE_SLOW_TESTS") and csv.exists()):
            tables.clear()
            namespace = {}
            for source in sources:
                exec(source, namespace)
            assert tables[name] == csv.read_bytes(), name
            compared += 1
    assert compared
