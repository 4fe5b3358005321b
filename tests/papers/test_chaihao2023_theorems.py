"""The trials of Chaihao and Khomrutai's theorems: that they reach the edges, and that they would catch a false one."""

from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np
import pytest

from epicore.papers.chaihao2023 import theorems
from epicore.papers.chaihao2023.cases import MODELS, STAYING
from epicore.papers.chaihao2023.proof import Proof
from epicore.papers.conditions import below

THEOREMS = {theorem.id: theorem for theorem in theorems.THEOREMS}


def cases(id, count):
    theorem = THEOREMS[id]
    drawn = (case for _, case in theorem.family.draws(0))
    return list(islice((case for case in drawn if all(test(case) for test in theorem.hypotheses.values())), count))


def test_the_search_refutes_the_constant_of_lemma_1_and_plain_iteration_agrees():
    trial = THEOREMS["lemma-1-constant"].trial()
    assert trial.exact and THEOREMS["lemma-1-constant"].repaired().trial().passed
    a, b, other = (Fraction(str(value)) for (value,) in trial.counterexample)
    x = moved = 1
    for _ in range(300):
        x, moved = b * (a + x), other * (a + moved)
    q, epsilon = max(b, other), abs(b - other) * Fraction(101, 100)
    assert (a + x) * q / (1 - q) * epsilon < abs(moved - x) < (a + x) / (1 - q) * epsilon


@pytest.mark.parametrize("id", ["lemma-1-2", "proposition-4", "theorem-8", "theorem-9"])
@pytest.mark.parametrize("rate", ["Lambda", "mu1"])
def test_births_and_deaths_come_near_zero_and_reach_it(id, rate):
    shares = [case[rate] / case[rate].max() for case in cases(id, 80)]
    assert max((share == 0).sum() for share in shares) >= 6
    assert any(0 < share.min() < 1e-5 for share in shares)


def test_proposition_4_fails_without_deaths():
    theorem = THEOREMS["proposition-4"]
    assert replace(theorem, hypotheses={"(H4)": theorem.hypotheses["(H4)"]}).trial().counterexample.meets["H3"] is False


@pytest.mark.parametrize(
    ("id", "name", "looser"),
    [
        ("theorem-8", "R∞ > 1", lambda x: below(0.9, x.R_inf())),
        ("theorem-8-sharp", "(4.2)", lambda x: below(0.9, x.R_inf(theorems._own_K(x)[1]))),
        ("theorem-9", "R₀ < 1", lambda x: below(x.R0(), 1.1)),
        ("theorem-9-sharp", "(5.2)", lambda x: below(x.R0(theorems._own_K(x)[0]), 1.1)),
        ("theorem-9", "R₀ < 1", lambda x: below(x.R0(x.params["k1"]), 1)),
    ],
)
def test_the_trials_catch_a_slightly_overstated_theorem(id, name, looser):
    overstated = replace(THEOREMS[id], hypotheses={**THEOREMS[id].hypotheses, name: looser})
    assert overstated.trial(effort=2).counterexample


def test_the_common_floor_is_really_tried(monkeypatch):
    def too_high(case):
        return Proof(case, Delta=0, nu=100)

    monkeypatch.setattr(theorems, "Proof", too_high)
    answers = [THEOREMS["theorem-8"].conclusion(case) for case in cases("theorem-8", 40)]
    assert any(answer is not None and not answer for answer in answers)


def test_a_slow_approach_just_above_the_threshold_is_not_called_extinction():
    values = next(values for values, case in STAYING.draws(0) if all(case.meets.values()))
    steady = {"period": 1, "surge": 0, "when_full": 1, "shape": (0, 0), "level": 1 + 1e-7}
    assert THEOREMS["theorem-8"].conclusion(STAYING.case(values | steady)) is None


def test_the_constants_are_those_that_the_proof_asks_for():
    for case in cases("claim-1", 15):
        proof, params = Proof(case), case.params
        I = np.linspace(0, proof.theta, 200)
        f = params["alpha3"] / (1 + params["alpha2"] * I + params["alpha1"] * I**2)
        removal = max(params["mu2"].values) + max(params["k0"], params["k1"]) + proof.theta
        xi = (min(params["beta"].values) - proof.theta) * f.min() * (min(case.cycle) - proof.theta) / removal
        h = params["h"]
        assert xi > 1 and 0 < proof.nu <= proof.theta and proof.wait % proof.m == 0
        assert proof.kappa == pytest.approx((1 + h * xi * removal) / (1 + h * removal))
        assert proof.floor_I == pytest.approx(proof.nu * (1 + h * removal) ** -(1 + proof.wait + proof.m), abs=0)


def test_a_case_is_written_with_its_values():
    _, case = next(MODELS.draws(0))
    assert f"h = {case.params['h']}" in str(case) and f"S₀ = {case.start['S']}" in str(case)
