"""A figure remade on the other side of a threshold says nothing that is true only of the paper's."""

import io
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epicore import papers
from epicore.publish import chapter, figures
from epicore.publish.runner import code_cells, figure_names, is_needed, read_notebook, tags
from epicore.publish.settings import variable
from tests.test_book import other_values

# Each takes some example across its threshold. The first of a paper's is tried in every test run.
ACROSS = {
    "wang2014": [{"beta": 0.05}, {"Lambda": 40}],
    "chaihao2021": [{"delta": 0.1}, {"Lambda": 5}],
    "mateus2018": [{"b": 0.6}, {"b": 0.1}, {"beta_mean": 1e-12}, {"d": 5}],
    "chaihao2023": [{"beta": 0.2}, {"beta": 3}],
    "delasen2013": [{"p": 0.0001}, {"beta": 0.9}],
}
SLOW = bool(os.environ.get("EPICORE_SLOW_TESTS"))
CASES = [(key, overrides) for key in papers.keys() for overrides in ACROSS[key][: None if SLOW else 1]]


def same_to_rounding(*files):
    """A parameter that cancels out of a figure may still move its last digit."""
    first, second = (pd.read_csv(io.BytesIO(content)).select_dtypes("number") for content in files)
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-11, atol=0, equal_nan=True)


@pytest.fixture
def rerun(built_book, tmp_path, monkeypatch):
    """Draws a paper's figures with overrides. Gives them by name, those that are stamped, and those that changed."""

    def run(key, overrides):
        shown, drawn, changed = [], {}, set()

        def files(figure, stem, data, description):
            figures._number_log_axes(figure)
            drawn[stem] = figure
            versions = figures._csv(data, stem), (built_book / "figures" / key / f"{stem}.csv").read_bytes()
            if versions[0] != versions[1] and (description.endswith("results.") or not same_to_rounding(*versions)):
                changed.add(stem)
            return {f"{stem}.png": b""}

        monkeypatch.setattr(chapter, "figure_files", files)
        monkeypatch.setattr(chapter, "display", lambda data, metadata=None, **_: shown.append(metadata or {}))
        notebook, namespace = read_notebook(Path(__file__).parents[1] / f"notebooks/{key}.ipynb"), {}
        names = [name for name in figure_names(notebook) if SLOW or name[0].isdigit()]
        for cell in code_cells(notebook):
            if is_needed(cell, names):
                exec(cell.source, namespace)
                namespace |= {variable(name): x for name, x in overrides.items() if "parameters" in tags(cell)}
        abouts = [marks["epicore"]["figure"] for marks in shown if "figure" in marks.get("epicore", {})]
        return drawn, {about["stem"] for about in abouts if "not the paper's" in about["caption"]}, changed

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.parametrize(("key", "overrides"), CASES, ids=str)
def test_just_the_figures_that_change_are_stamped_and_their_axes_have_numbers(key, overrides, rerun):
    drawn, stamped, changed = rerun(key, overrides)
    assert stamped and stamped == changed
    for stem, figure in drawn.items():
        for axis in (axis for ax in figure.axes if ax.axison for axis in (ax.xaxis, ax.yaxis)):
            ticks = pd.Series(axis.get_majorticklocs(), dtype=float)
            assert ticks.empty or ticks.between(*sorted(axis.get_view_interval())).sum() >= 2, stem


@pytest.mark.skipif(not SLOW, reason="takes minutes; set EPICORE_SLOW_TESTS=1")
@pytest.mark.parametrize("key", papers.keys())
def test_every_parameter_changes_some_figure_and_stamps_just_those(key, rerun):
    outcomes = {name: rerun(key, {name: value})[1:] for name, value in other_values(papers.load(key))}
    assert {name for name, (_, changed) in outcomes.items() if changed} == set(papers.load(key).settings)
    wrong = {name: (stamped - changed, changed - stamped) for name, (stamped, changed) in outcomes.items()}
    assert {name: sets for name, sets in wrong.items() if any(sets)} == {}
