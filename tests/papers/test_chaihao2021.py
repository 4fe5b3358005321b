"""The thesis: its model against a plain statement of it, its values, and every verdict."""

from dataclasses import replace

import numpy as np
import pytest

import epicore as ec
from epicore.papers.chaihao2021 import MODEL_G1, MODEL_G2, PAPER, formulas, theorems
from epicore.papers.chaihao2021.cases import CASES
from epicore.papers.chaihao2021.lyapunov import lyapunov_g1, lyapunov_g2

EXAMPLES = PAPER.examples
POWER = {MODEL_G1: 1, MODEL_G2: 2}
both_models = pytest.mark.parametrize("model", POWER, ids=["g1", "g2"])

DIFFERS = """
example-5.6-threshold example-5.7-threshold example-5.7-outcome examples-E0-order examples-weights remark-3.3
theorem-4.1-c-edge theorem-4.2-jacobian theorem-4.4-constants
"""
REPRODUCED = """
example-4.5-threshold example-4.6-threshold example-4.7-threshold example-4.8-threshold example-5.4-threshold
example-5.5-threshold example-4.5-S0 example-4.6-S0 example-5.4-S0 example-5.5-S0 example-4.5-outcome
example-4.6-outcome example-4.7-outcome example-4.8-outcome example-5.4-outcome example-5.5-outcome example-5.6-outcome
section-5.2-not-sufficient section-1-limits section-1-shapes equation-1.7 equation-4.2 proposition-3.1-step
equation-4.4 equation-4.5 equation-4.5-roots equation-4.8-slope equation-4.8 theorem-4.2-eigenvalues R0
equation-5.4 equation-5.5 equation-5.5-roots equation-5.8-slope equation-5.8 theorem-5.2-jacobian
theorem-5.2-eigenvalues theorem-4.1-a-i theorem-4.1-a-ii theorem-4.1-b-i theorem-4.1-b-ii theorem-4.1-c theorem-5.1-a-i
theorem-5.1-a-ii theorem-5.1-b theorem-5.1-c proposition-3.1 proposition-3.2 theorem-4.2 theorem-4.3
theorem-4.3-monotone theorem-4.3-lyapunov theorem-4.4 theorem-5.2 theorem-5.3 theorem-5.3-lyapunov
"""


def force(example, x):
    v = example.params
    return v["delta"] * x ** POWER[example.model] / (1 + v["beta"] * x + v["alpha"] * x * x)


def by_hand(example, steps):
    """Equation (1.7), by a direct linear solve at each step."""
    v, h = example.params, example.params["h"]
    history = list(np.broadcast_to(example.initial["I"], len(v["p"])))
    rows = [(example.initial["S"], history[-1], example.initial["R"])]
    for _ in range(steps):
        G = sum(weight * force(example, history[-1 - j]) for j, weight in enumerate(v["p"]))
        rates = [[G + v["mu1"], 0, -v["gamma"]], [-G, v["mu2"] + v["k"], 0], [0, -v["k"], v["mu3"] + v["gamma"]]]
        rows.append(np.linalg.solve(np.eye(3) + h * np.array(rates), np.add(rows[-1], (h * v["Lambda"], 0, 0))))
        history.append(rows[-1][1])
    return np.array(rows)


def run(example, steps):
    return ec.simulate(example.model, example.params, example.initial, steps)


def verdicts(**overrides):
    return {claim.id: claim.verdict for claim in PAPER.claims(overrides)}


@both_models
def test_runs_agree_with_a_direct_solve_at_any_step_size(model):
    for example, h in zip(theorems.instances(model, 39, seed=0), np.geomspace(1e-6, 1e6, 39), strict=True):
        example = example.overridden({"h": h})
        np.testing.assert_allclose(run(example, 30), by_hand(example, 30), rtol=1e-10)


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_agree_with_a_direct_solve(name):
    example = EXAMPLES[name]
    np.testing.assert_allclose(run(example, example.steps), by_hand(example, example.steps), rtol=1e-10)


@both_models
def test_empty_compartments_stay_empty(model):
    example = replace(EXAMPLES["4.7"], model=model, initial={"S": 1, "I": 0, "R": 0})
    np.testing.assert_allclose(run(example, 300).iloc[-1], (5, 0, 0), rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "threshold"), [("5.6", 5.4692), ("5.6-inferred", 12.6766), ("5.7", 8.2674), ("5.7-inferred", 4.1337)]
)
def test_thresholds_of_both_readings(name, threshold):
    assert formulas.extinction_threshold(EXAMPLES[name]) == pytest.approx(threshold, abs=5e-5)


def test_example_5_7_persists_as_printed_and_dies_out_with_half_the_population():
    assert run(EXAMPLES["5.7"], 500)["I"].iloc[-1] == pytest.approx(0.6991, abs=5e-5)
    assert theorems.dies_out(EXAMPLES["5.7-inferred"])
    assert theorems.dies_out(EXAMPLES["5.7"].overridden({"mu1": 0.4}))


@both_models
def test_the_maximum_of_f_is_that_of_a_fine_grid(model):
    grid = np.geomspace(1e-9, 100, 100_000)
    for example in theorems.instances(model, 30, seed=1):
        assert formulas.f_max(model, example.params) == pytest.approx(max(force(example, grid) / grid), rel=1e-6)


def test_R0_is_the_printed_one_whatever_the_delay_and_step():
    for example in theorems.instances(MODEL_G1, 10, seed=2):
        v = example.params
        found = ec.threshold(MODEL_G1, v, ["I"], ["delta"]).R0
        assert found == pytest.approx(v["delta"] * v["Lambda"] / v["mu1"] / (v["mu2"] + v["k"]), rel=1e-9)


@both_models
def test_each_case_has_a_witness_whose_equilibria_are_fixed_points(model):
    for case in CASES[model]:
        assert [other for other in CASES[model] if other.applies(case.witness)] == [case]
        params = case.witness.params()
        states = [found.state for found in ec.equilibria(model, params)]
        assert len(states) - 1 == (1 if case.name.endswith("edge") else case.endemic)
        floats = {name: value if name == "p" else float(value) for name, value in params.items()}
        for state in states:
            before, after = by_hand(replace(EXAMPLES["4.5"], model=model, params=floats, initial=state), 1)
            np.testing.assert_allclose(after, before, rtol=1e-12)


def test_lyapunov_function_of_theorem_5_3_is_the_printed_sum():
    example = EXAMPLES["5.4"].overridden({"h": 0.5, "initial_I": [9, 2, 1, 0.1]})
    S, I, R = run(example, 1).iloc[1]
    eta = (0.6 - 0.2) / 0.8
    rho1, rho2 = 0.3 / (0.8 * 1.5), 0.3 / 1.5 / (0.2 + 0.5 * eta + 0.2 * (1 + eta))
    U1 = (S - 1.5 - 1.5 * np.log(S / 1.5)) / 0.5
    U2 = I / 0.5 + 1.4 * (0.2 * I + 0.3 * (I + 0.1) + 0.5 * (I + 0.1 + 1))
    expected = U1 + U2 + rho1 * R**2 + rho2 * (S + I + R - 1.5 + eta * R) ** 2
    assert lyapunov_g2(example, run(example, 5))[0][1] == pytest.approx(expected, rel=1e-12)


def test_lyapunov_function_of_theorem_4_3_can_rise_before_step_N():
    example = EXAMPLES["4.5"].overridden({"initial_S": 1, "initial_I": 0.1})
    U, N = lyapunov_g1(example, run(example, 200))
    assert (np.diff(U)[:N] > 0).any()
    assert (np.diff(U)[N:] < 0).all()


def test_lyapunov_functions_refuse_models_outside_their_theorems():
    with pytest.raises(ec.InputError, match="R₀,₁ < 1"):
        lyapunov_g1(EXAMPLES["4.7"], run(EXAMPLES["4.7"], 5))
    with pytest.raises(ec.InputError, match="mu1 <= mu2"):
        lyapunov_g2(EXAMPLES["5.4"].overridden({"mu1": 1}), run(EXAMPLES["5.4"], 5))


def test_each_conclusion_fails_just_outside_its_hypotheses():
    above, below = (EXAMPLES["4.5"].overridden({"delta": 2.1 * R0}) for R0 in (1.001, 0.999))
    assert theorems.persists(above) and not theorems.dies_out(above)
    assert theorems.dies_out(below) and not theorems.persists(below)
    assert not theorems.stays_bounded(EXAMPLES["4.7"].overridden({"mu2": 0.19, "mu3": 0.19, "steps": 300}))
    assert not theorems.lyapunov_g2_falls(EXAMPLES["5.6"])
    assert not theorems.stays_positive(EXAMPLES["4.5"].overridden({"initial_I": 0}))


def test_every_verdict():
    expected = dict.fromkeys(DIFFERS.split(), "differs") | dict.fromkeys(REPRODUCED.split(), "reproduced")
    assert verdicts() == expected
    claims = list(PAPER.claims({}))
    assert len(claims) == len(expected)
    assert all(claim.note for claim in claims if claim.verdict == "differs")
    assert [claim.id for claim in claims if claim.headline] == ["example-5.7-outcome"]


def test_every_theorem_meets_its_hypotheses_often():
    tallies = [claim.computed for claim in PAPER.claims({}) if "met the hypotheses" in claim.computed]
    assert len(tallies) == 21
    assert min(int(tally.split()[0]) for tally in tallies) >= 100


@pytest.mark.parametrize(
    ("overrides", "flipped"),
    [
        ({"delta": 2.2}, {"example-4.5-threshold", "example-4.5-outcome", "example-4.5-S0", "example-4.7-threshold"}),
        ({"Lambda": 0.75}, {"example-5.7-outcome", "example-5.4-S0"}),
        ({"delta": 0.2}, {"example-4.7-outcome", "example-5.6-outcome", "section-5.2-not-sufficient"}),
    ],
)
def test_verdicts_flip_with_the_parameters(overrides, flipped):
    before, after = verdicts(), verdicts(**overrides)
    assert flipped <= {name for name in before if before[name] != after[name]}


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"beta": -2}, "'beta' must be above"),
        ({"alpha": 0.25}, "Example 4.8 would have beta = -1 and alpha = 0.25"),
        ({"p": [0.25] * 4}, "'p' has 4 weights.*'initial_I'"),
        ({"initial_I": [1, 1]}, "'p' has 3 weights"),
        ({"initial_I": [1, 1, 0]}, "'initial_I' must be above 0"),
    ],
)
def test_values_outside_the_domain_are_refused_by_name(overrides, cause):
    with pytest.raises(ec.InputError, match=cause):
        PAPER.examples_with(overrides)


def test_sliders_hold_every_example_and_cannot_leave_the_domain():
    for name, (low, high) in PAPER.sliders.items():
        assert all(low <= example.params[name] <= high for example in EXAMPLES.values())
    assert PAPER.examples_with({name: low for name, (low, _) in PAPER.sliders.items()})
