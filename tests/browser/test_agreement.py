"""The browser's runs and thresholds against Python's, at the setting that the panel's own command gives."""

import json

import numpy as np
import pytest

import epicore as ec
from epicore import papers
from tests.browser.chromium import serve, visit
from tests.browser.panels import MADE_UP, examples_run_by, move, ready, write_panels


def assert_same_run(shown, example):
    run = np.transpose(json.loads(shown["run"], parse_int=float))
    reached = len(run) - 1
    if reached < example.steps:
        assert f"stops at step {reached + 1}:" in shown["warning"]
        with pytest.raises(ec.SolverError, match=f"stops at step {reached + 1}:"):
            ec.simulate(example.model, example.params, example.initial, example.steps)
    expected = ec.simulate(example.model, example.params, example.initial, reached).to_numpy()
    # Relative, down to where doubles lose their digits.
    np.testing.assert_allclose(run, expected, rtol=1e-9, atol=1e-290, err_msg=shown["command"])
    assert ("negative" in shown["warning"].replace("non-negative", "")) == bool((expected < 0).any())


def assert_same_threshold(shown, example):
    try:
        expected = ec.threshold(example.model, example.params, example.infected, example.transmission, example.initial)
    except (ec.InputError, ec.SolverError) as error:
        assert shown["status"] == f"No threshold: {shown['threshold'].get('reason')}", f"{shown['command']}: {error}"
        return
    numbers = {name: getattr(expected, name) for name in ("R0", "multiplier", "period")}
    assert shown["threshold"] == pytest.approx(numbers, rel=1e-9, abs=1e-90), shown["command"]
    assert float(shown["status"].split()[2].strip(":").replace("∞", "inf")) == pytest.approx(expected.R0, rel=1e-3)


@pytest.mark.parametrize("key", [MADE_UP.key, *papers.keys()])
def test_every_example_agrees_at_its_own_and_at_moved_sliders(browser, tmp_path, key):
    paper = MADE_UP if key == MADE_UP.key else papers.load(key)
    write_panels(tmp_path, [paper])
    rng = np.random.default_rng(0)
    count = len(paper.sliders)
    with serve(tmp_path) as site, visit(browser, site, f"{key}.html") as page:
        panel = ready(page)
        for name in paper.examples:
            commands = set()
            for shares in [[], [0] * count, [1] * count, *rng.random((3, count)).tolist()]:
                shown = move(panel, name, dict(enumerate(shares)))
                figure = paper.examples[name].figure
                assert shares or shown["command"] == f"epicore run {key}" + f" --figure {figure}" * bool(figure)
                if shown["run"] == "null":
                    with pytest.raises(ec.InputError) as refusal:
                        examples_run_by(shown["command"], paper)
                    assert str(refusal.value) in shown["warning"]
                    continue
                example = examples_run_by(shown["command"], paper)[name]
                assert_same_run(shown, example)
                assert_same_threshold(shown, example)
                commands.add(shown["command"])
            assert len(commands) >= 3, f"the sliders hardly move example {name}"
        assert page.problems == []
