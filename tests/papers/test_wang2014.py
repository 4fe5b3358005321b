import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import epicore as ec
from epicore.papers.wang2014 import PAPER, Formulas, flows_text, starts, with_incidence
from epicore.papers.wang2014.cases import CASES
from epicore.papers.wang2014.claims import example_claims
from epicore.papers.wang2014.model import EXAMPLE_2, FAMILY, THEOREM_15
from epicore.papers.wang2014.theorems import THEOREMS
from tests.papers.plain_wang2014 import INCIDENCES, plain_run, plain_step, values_of

each_model = pytest.mark.parametrize("model", INCIDENCES, ids=["example1", "example2", "theorem15", "family"])
BILINEAR = PAPER.examples["theorem15"].params | {"omega": 0}

BY_ID = {theorem.id: theorem for theorem in THEOREMS}
RESTING_ON_RUNS = """theorem3 theorem4 theorem4-critical theorem5 corollary6 remark8 theorem10 corollary12 remark14
    theorem15 remark16 remark16-critical"""

GRADES = dict.fromkeys(["example1-condition", "example2-H2", "example2-H3", "eq28-S", "eq52"], "slip")
GRADES |= dict.fromkeys(["psi-increasing", "step-continuous"], "proof")
REPRODUCED = """example1-R0 example1-S example1-I example1-R example1-excess figure1
    example2-R0 example2-S example2-I example2-R example2-hypotheses figure2
    scheme remark1 eq3 eq8 eq17 eq19 eq27 eq28-R eq50 eq66 eq67 eq68 eq69 eq76 eq83 eq88
    theorem2 theorem3 theorem4 theorem4-critical theorem5 corollary6 theorem10 corollary12
    theorem13-1 theorem13-2 theorem15 remark16 remark16-critical remark8 remark14"""


def random_values(model, rng):
    params = {name: 10 ** rng.uniform(-1.3, 0.7) for name in model.parameters}
    if model == FAMILY:
        params |= {"p": rng.uniform(1, 3), "q": rng.uniform(0.3, 1)}
    return params, {"S": 10 ** rng.uniform(-2, 1.5), "I": 10 ** rng.uniform(-9, 1), "R": rng.choice([0, 2.5])}


def example(name):
    chosen = PAPER.examples[name]
    formulas = Formulas.of(chosen.model, chosen.params)
    return chosen, formulas, formulas.endemic()


@pytest.fixture(scope="module")
def ledger():
    claims = list(PAPER.claims({}))
    assert len({claim.id for claim in claims}) == len(claims)
    return {claim.id: claim for claim in claims}


@each_model
def test_runs_agree_with_plain_python(model):
    rng = np.random.default_rng(1)
    for _ in range(25):
        params, initial = random_values(model, rng)
        run = ec.simulate(model, params, initial, 20)
        np.testing.assert_allclose(run, plain_run(model, params, initial, 20), rtol=1e-10)


def test_backward_euler_agrees_with_plain_python_at_any_step_size():
    model, rng = ec.Flows(flows_text(EXAMPLE_2)).discretize("backward_euler"), np.random.default_rng(2)
    for h in np.geomspace(1e-6, 1e6, 25):
        params, initial = random_values(EXAMPLE_2, rng)
        run = ec.simulate(model, params | {"h": h}, initial, 10)
        np.testing.assert_allclose(run, plain_run(EXAMPLE_2, params, initial, 10, h), rtol=1e-10)


@pytest.mark.parametrize("model", [*INCIDENCES, with_incidence("1 - exp(-x)", "beta*log1p(x)")], ids=range(5))
@pytest.mark.parametrize("scheme", ["backward_euler", "euler", "nsfd"])
def test_only_backward_euler_yields_the_printed_scheme(model, scheme):
    derived = ec.Flows(flows_text(model)).discretize(scheme)
    pairs = zip(derived.equations, model.equations, strict=True)
    gaps = [sp.expand((ours.lhs - ours.rhs).subs("h", 1) - printed.lhs + printed.rhs) for ours, printed in pairs]
    assert (gaps == [0, 0, 0]) == (scheme == "backward_euler")


def test_the_step_takes_the_positive_root():
    state = ec.simulate(THEOREM_15, BILINEAR, {"S": 15, "I": 1e-6, "R": 0}, 1).iloc[1]
    assert list(state) == pytest.approx([2.12499987, 9.58576714, 1.69160597], abs=5e-9)


def test_the_disease_free_state_is_not_called_stable_past_the_pole():
    assert abs(Formulas.of(THEOREM_15, BILINEAR).growth) < 1
    assert math.isclose(ec.threshold(THEOREM_15, BILINEAR).R0, 120 / 7)
    assert [point.stable for point in ec.equilibria(THEOREM_15, BILINEAR)] == [False, True]


@pytest.mark.parametrize("name", PAPER.examples)
def test_a_population_without_cases_stays_so(name):
    chosen = PAPER.examples[name]
    run = ec.simulate(chosen.model, chosen.params, {"S": 20, "I": 0, "R": 1}, 300)
    assert (run["I"] == 0).all()
    assert run["S"].iloc[-1] == pytest.approx(chosen.params["Lambda"] / chosen.params["mu"])


@pytest.mark.parametrize("name", PAPER.examples)
def test_the_papers_formulas_agree_with_the_analyses(name):
    chosen, formulas, star = example(name)
    assert ec.equilibria(chosen.model, chosen.params)[-1].state == pytest.approx(star, rel=1e-10)
    assert math.isclose(ec.threshold(chosen.model, chosen.params).R0, formulas.R0)


def test_recomputed_values():
    _, first, star = example("1")
    assert star == pytest.approx({"S": 7, "I": 56 / 17, "R": 24 / 17})
    assert (first.R0, first.excess(star), first.R0_bound) == pytest.approx((15 / 14, -59 / 85, 13 / 12))
    _, second, star = example("2")
    rounded = {"S": 3.0637, "R": 0.003}
    assert (second.H3(3.064, star), second.H3(3.064, rounded)) == pytest.approx((1.3476, 1.0943), abs=5e-5)
    assert (second.H2(2.7, star), second.H2(2.7, rounded)) == pytest.approx((-0.7280, -0.7281), abs=5e-5)


def test_rescaling_keeps_the_incidence_and_removes_the_pole():
    S, I, S_star = sp.symbols("S I S_star")
    formulas, star = Formulas.of(EXAMPLE_2), {"S": S_star}
    rescaled = formulas.rescaled(star)
    assert sp.simplify(rescaled.F(S) * rescaled.G(I) - formulas.F(S) * formulas.G(I)) == 0
    assert sp.cancel(rescaled.H2(S, star) - (2 * S + S_star) / (2 * S + 2 * S_star)) == 0


@pytest.mark.parametrize("name", PAPER.examples)
def test_the_lyapunov_functions_fall_in_the_examples(name):
    chosen, formulas, star = example(name)
    function = formulas.U if name == "theorem15" else formulas.rescaled(star).V
    for start in starts(chosen):
        values = function(ec.simulate(chosen.model, chosen.params, start, 15), star)
        assert (np.diff(values) < 0).all()


def test_the_counterexamples_hold_in_plain_python():
    falling, jumping = (BY_ID[id].trial() for id in ("psi-increasing", "step-continuous"))
    assert falling.exact and jumping.exact
    (F, per_case), v = INCIDENCES[FAMILY], values_of(falling.counterexample)
    S, I, R = falling.counterexample.start.values()

    def Psi(y):
        N1 = (S + I + R + v["Lambda"] - v["alpha"] * y) / (1 + v["mu"])
        R1 = (R + v["k"] * y) / (1 + v["mu"] + v["gamma"])
        return y - (I + F(N1 - y - R1, v) * per_case(y, v) * y) / (1 + v["k"] + v["mu"] + v["alpha"])

    assert Psi(1e-3) < Psi(0)
    case = jumping.counterexample
    after = [plain_step(FAMILY, values_of(case), (case.start["S"], I, case.start["R"]))[1] for I in (1e-12, 1e-30)]
    assert after[0] == pytest.approx(after[1]) and after[1] > 1e-3


def test_the_bound_on_gamma_is_sharp_for_linear_G():
    formulas = replace(example("1")[1], beta=1.2)
    below, above = (replace(formulas, gamma=share * formulas.gamma_bound) for share in (0.999, 1.001))
    assert below.excess(below.endemic()) < 0 < above.excess(above.endemic())


def test_the_derived_threshold_follows_the_model():
    R0 = ec.reproduction_number(with_incidence("x^3", "2*beta*x/(1 + x^2)"))
    f = Formulas.of(EXAMPLE_2)
    assert sp.cancel(R0 - 2 * f.size * f.R0) == 0


def test_every_verdict(ledger):
    expected = dict.fromkeys(REPRODUCED.split(), "reproduced") | dict.fromkeys(GRADES, "differs")
    assert {id: claim.verdict for id, claim in ledger.items()} == expected | {"lemma9": "unchecked"}


def test_the_grades(ledger):
    assert {id: claim.cause.grade for id, claim in ledger.items() if claim.cause} == GRADES


@pytest.mark.parametrize(
    ("overrides", "flipped"),
    [
        ({"gamma": 0.1}, {"example1-I", "example1-R", "example1-excess"}),
        ({"beta": 2}, {"example1-R0", "example2-R0", "example1-S", "example1-condition"}),
        ({"beta": 0.1}, {"figure1", "figure2", "example2-I", "example2-hypotheses"}),
    ],
)
def test_verdicts_follow_the_parameters(ledger, overrides, flipped):
    assert flipped <= {claim.id for claim in example_claims(overrides) if claim.verdict != ledger[claim.id].verdict}


@pytest.mark.parametrize("id", ["theorem4", "theorem4-critical", "corollary6", "remark8", "theorem15"])
def test_the_controls_show_that_the_test_of_a_limit_can_fail(monkeypatch, id):
    theorem = replace(BY_ID[id], family=BY_ID[id].family.but())
    monkeypatch.setattr("epicore.papers.conditions.dies_out", lambda *_: True)
    assert not theorem.trial().passed


@pytest.mark.parametrize("id", RESTING_ON_RUNS.split())
def test_the_trials_catch_a_wrong_model(monkeypatch, id):
    simulate = ec.simulate

    def wrong(model, params, *rest):
        return simulate(model, params | {"Lambda": 1.5 * params["Lambda"]}, *rest)

    monkeypatch.setattr(ec, "simulate", wrong)
    # A copy of the family has no cached runs.
    assert replace(BY_ID[id], family=BY_ID[id].family.but()).trial().counterexample is not None


@pytest.mark.parametrize("R0", [1, 1.5])
def test_a_faint_trace_is_not_taken_for_a_run_at_rest(R0):
    values = {"Lambda": 1, "mu": 1, "alpha": 1, "k": 1, "gamma": 1, "lambda_": 50, "omega": 0, "p": 1, "q": 1}
    for I in np.geomspace(1e-200 if R0 > 1 else 1e-11, 1e-5, 25):
        case = CASES.case(values | {"R0": R0, "S": 1, "I": I, "R": 0})
        answer = case.reaches_star if R0 > 1 else case.reaches_E0
        assert answer or (answer is None and R0 == 1)
