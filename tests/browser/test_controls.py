"""What a panel says and does, on made-up examples."""

import json
import math

import numpy as np
import pytest

from tests.browser.chromium import serve, visit
from tests.browser.panels import MADE_UP, SIRS, examples_run_by, move, ready, write_panels

PAGE = f"{MADE_UP.key}.html"


@pytest.fixture(scope="module")
def folder(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("panel")
    write_panels(folder, [MADE_UP])
    return folder


@pytest.fixture(scope="module")
def opened(browser, folder):
    with serve(folder) as site, visit(browser, site, PAGE) as page:
        yield ready(page)


@pytest.fixture
def panel(opened):
    yield opened
    opened.get_by_label("Log scale").uncheck()
    assert opened.page.problems == []


def curves(panel):
    return panel.locator(".live-plot").evaluate("plot => plot.data.map(({name, x, y}) => ({name, x, y}))")


def test_the_implicit_step_takes_the_non_negative_root_and_sees_past_the_pole(panel):
    shown = move(panel, "implicit")
    first_step = [column[1] for column in json.loads(shown["run"])]
    assert first_step == pytest.approx([2.12499987, 9.58576714, 1.69160597], abs=1e-8)
    assert shown["threshold"] == pytest.approx({"R0": 120 / 7, "multiplier": math.inf, "period": 1}, rel=1e-12)
    assert shown["status"].startswith("R₀ = 17.143: a small infection grows.")


def test_a_slider_scales_a_periodic_parameter(panel):
    shown = move(panel, "periodic", {"beta": 1})
    beta = examples_run_by(shown["command"], MADE_UP)["periodic"].params["beta"]
    assert beta.values == pytest.approx([6 * share / 28 for share in (1, 7, 20)], rel=1e-11)
    assert panel.get_by_role("slider", name="beta").get_attribute("aria-valuetext") == "mean 2"
    assert "period of 6 steps" in shown["status"]


@pytest.mark.parametrize("log", [False, True])
def test_a_run_that_blows_up_says_so(panel, log):
    panel.get_by_label("Log scale").set_checked(log)
    warning = move(panel, "euler", {"beta": 1})["warning"]
    assert "S turns negative at step" in warning
    assert "overflows" in warning
    assert panel.get_by_role("alert").is_visible()
    assert move(panel, "implicit")["warning"] == ""


def test_a_step_with_no_root_and_a_model_with_no_threshold_say_why(panel):
    assert "no non-negative solution" in move(panel, "rootless")["warning"]
    assert move(panel, "spikes")["status"].startswith("No threshold: the coefficients do not repeat")
    assert move(panel, "ring")["status"].startswith("No threshold:")


def test_a_setting_outside_the_domain_is_named_and_not_drawn(panel):
    shown = move(panel, "implicit", {"k": 1})
    assert (shown["status"], shown["warning"]) == ("Outside the model's domain.", "k must not exceed 0.9.")
    assert curves(panel) == []


def test_a_long_run_is_thinned_but_keeps_its_ends_and_extremes(panel):
    move(panel, "spikes")
    (curve,) = curves(panel)
    points = dict(zip(curve["x"], curve["y"], strict=True))
    assert len(points) < 1000
    assert curve["x"] == sorted(points)
    assert [points[step] for step in (0, 778, 12346, 20_000)] == [1, 0.5, 3, 1]


def test_a_short_run_is_drawn_whole_on_either_scale(panel):
    run = json.loads(move(panel, "implicit")["run"])
    assert curves(panel) == [{"name": name, "x": list(range(61)), "y": y} for name, y in zip("SIR", run, strict=True)]
    panel.get_by_label("Log scale").check()
    assert panel.locator(".live-plot").evaluate("plot => plot.layout.yaxis.type") == "log"
    assert curves(panel)[2]["y"] == [None, *run[2][1:]]


@pytest.mark.parametrize("shares", [{}, {"k": 0.1, "initial_S": 0.3}])
def test_the_dashed_curves_follow_the_differential_equations(panel, shares):
    example = examples_run_by(move(panel, "fine", shares)["command"], MADE_UP)["fine"]
    drawn = {curve["name"]: curve for curve in curves(panel)}

    def error(name):
        exact = SIRS.solve(example.params, example.initial, drawn[name]["x"])[name[0]]  # h is 1
        return np.abs(drawn[name]["y"] - exact).max()

    for state in "SIR":
        assert drawn[f"{state} at h/1000"]["x"][-1] == 30
        assert error(f"{state} at h/1000") < min(1e-3 * example.initial["S"], error(state) / 300)  # first order
    assert "step of h/1000" in panel.inner_text()
    move(panel, "implicit")
    assert "Dashed" not in panel.inner_text()


def test_an_example_brings_its_unit_its_figure_and_typeset_symbols(panel):
    assert move(panel, "fine", {"beta": 1})["command"] == "epicore run madeup2000 --figure 4.1 -p beta 2"
    assert panel.locator(".ytitle").text_content() == "thousands"
    symbols = panel.locator(".live-sliders :is(var, sub)").all_text_contents()
    assert symbols == ["β", "", "k", "", "S", "0"]


def test_a_missing_plotting_script_is_reported_and_the_threshold_remains(browser, folder):
    with serve(folder) as site, visit(browser, site, PAGE) as page:
        page.route("**/plotly.min.js", lambda route: route.abort())
        page.reload()
        page.get_by_text("could not be loaded").wait_for()
        assert "R₀ = 17.143" in page.get_by_role("status").inner_text()
