"""The mechanism of trials, on statements whose truth is known."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pytest

from epicore.errors import SolverError
from epicore.papers.conditions import all_of, any_of, at_most, below, dies_out, equal, persists, tends_to
from epicore.papers.families import Choice, Family, Several, Span
from epicore.papers.ledger import Cause
from epicore.papers.trials import Repair, Theorem


@dataclass(frozen=True)
class Pair:
    a: float
    b: float

    def __str__(self):
        return f"a = {self.a:g}, b = {self.b:g}"


PAIRS = Family(Pair, a=Span(-5, 5), b=Span(-5, 5))
SQUARES = Theorem(
    "squares",
    "Theorem 1",
    "a < b gives a² < b²",
    PAIRS,
    {"a < b": lambda x: below(x.a, x.b)},
    lambda x: below(x.a**2, x.b**2),
    certify=lambda x: isinstance(x.a, Fraction) and x.a < x.b and x.a**2 >= x.b**2,
    cause=Cause("conclusion", "Signs", "Squaring reverses the order of negative numbers."),
    repair=Repair("With a ≥ 0 added", {"a ≥ 0": lambda x: at_most(0, x.a)}),
)


def test_a_false_theorem_gets_a_small_exact_counterexample_and_its_repair_a_trial():
    entry = SQUARES.claim().record("paper")
    assert (entry["verdict"], entry["evidence"], entry["grade"]) == ("differs", "exact", "conclusion")
    assert entry["computed"] == "for a = -1, b = 0, the conclusion fails"
    assert "With a ≥ 0 added: it held in" in entry["note"] and "without a ≥ 0 it fails" in entry["note"]


def test_a_false_repair_is_said_to_fail():
    claim = replace(SQUARES, repair=Repair("With b ≥ 0 added", {"b ≥ 0": lambda x: at_most(0, x.b)})).claim()
    assert "With b ≥ 0 added: for a = " in claim.note


def test_a_true_theorem_keeps_no_cause():
    entry = SQUARES.repaired().claim().record("paper")
    assert entry["verdict"] == "reproduced" and not {"grade", "cause"} & entry.keys()


def test_a_trial_that_could_not_fail_says_so():
    narrow = replace(SQUARES, family=PAIRS.but(a=Span(0, 1), b=Span(2, 3)), repair=None)
    assert narrow.claim().verdict == "unchecked" and "could not have failed" in narrow.claim().computed
    stronger = replace(narrow, stronger=("9a² < b²", lambda x: below(9 * x.a**2, x.b**2))).claim()
    assert stronger.verdict == "reproduced" and "strengthened to 9a² < b², it fails" in stronger.computed


def test_hypotheses_that_cannot_be_met_and_runs_that_stop_prove_nothing():
    def stops(_):
        raise SolverError("overflow")

    assert replace(SQUARES, hypotheses={"a > 9": lambda x: below(9, x.a)}).claim().verdict == "unchecked"
    for conclusion in (stops, lambda x: below(math.nan, x.b)):
        claim = replace(SQUARES, conclusion=conclusion).claim()
        assert claim.verdict == "unchecked" and "undecided" in claim.computed


def test_the_search_finds_a_failure_too_rare_for_sampling():
    def outside(x):  # a disc that takes up 1 part in 800 of the square
        return below(0.2, math.hypot(x.a - 1.234, x.b + 2.345))

    def found(conclusion):
        theorem = Theorem("disc", "", "", PAIRS, {}, conclusion)
        return sum(theorem.trial(seed).counterexample is not None for seed in range(20))

    assert found(outside) >= 12 and found(lambda x: bool(outside(x))) <= 6


def test_a_failure_on_the_boundary_alone_is_found():
    edge = replace(SQUARES.repaired(), family=PAIRS.but(a=Span(0, 5)), conclusion=lambda x: below(0, x.a * x.b))
    assert edge.trial().counterexample == Pair(0, 1)


def test_a_sequence_is_reduced_to_its_shortest_and_roundest():
    family = Family(dict, x=Several(Span(0.01, 100), 1, 2, 7), kind=Choice("plain", "fancy"))
    theorem = Theorem("flat", "", "", family, {}, lambda case: equal(min(case["x"]), max(case["x"])))
    case = theorem.trial().counterexample
    assert sorted(case["x"]) == [1, 2] and case["kind"] == "plain"


def test_comparisons_at_the_boundary():
    assert at_most(1, 1) and at_most(0, 0) and at_most(1 + 1e-15, 1) and below(1, math.inf)
    assert below(1, 1).holds is False and below(1 - 1e-15, 1) is None and at_most([], []) is None
    assert not at_most([1, 3], 2) and not at_most(2e-200, 1e-200)
    assert all_of(True, None) is None and all_of(False, None).holds is False
    assert any_of(False, None) is None and any_of(True, None).holds is True


@pytest.mark.parametrize(
    ("formula", "dies", "stays"),
    [
        (lambda n: 0.99**n, True, False),
        (lambda n: 0.1**n, True, False),
        (lambda n: 1e-9**n, True, None),  # underflow, before the start is forgotten
        (lambda n: 1 / (n + 1), True, None),
        (lambda n: 1 / np.sqrt(n + 1), True, None),
        (lambda n: 0.99**n * (1 + np.sin(n)) + 0.98**n, True, False),
        (lambda n: 1e-6 + 0.9**n, False, True),
        (lambda n: 1e-15 + 0 * n, False, True),
        (lambda n: 2 + (-1) ** n, False, True),
        (lambda n: 1e-20 * 1.0001**n, None, True),
        (lambda n: 0.01 + 1 / (n + 1), None, None),
        (lambda n: (1 - 1e-7) ** n, None, None),
    ],
)
def test_fates(formula, dies, stays):
    def series(steps):
        return formula(np.arange(steps + 1))

    answers = dies_out(series, 10), persists(series, 10)
    assert [None if answer is None else bool(answer) for answer in answers] == [dies, stays]


def test_a_small_limit_is_not_mistaken_for_zero():
    def run(steps):
        return np.column_stack([1 + 0.5 ** np.arange(steps + 1), 0.5 ** np.arange(steps + 1)])

    assert tends_to(run, np.array([1, 0]), 10, size=1)
    assert tends_to(run, np.array([1, 1e-12]), 10).holds is False
