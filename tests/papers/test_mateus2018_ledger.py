import pytest

from epicore.papers.mateus2018 import PAPER, claims

CAUSES = [
    ("conclusion", {"theorem-5-counterexample", "theorem-5b"}),
    ("proof", {"theorem-3-each-step"}),
    ("slip", {"theorem-3b", "corollary-1b"}),
    ("slip", {"measles-positive", "figure-8"}),
    ("slip", {"solved-50"}),
    ("slip", {"example-1-RD-formula"}),
    ("slip", {"example-1-RC-condition"}),
]
UNCHECKED = {"closer-than-euler", "closer-than-zhang", "measles-outlook"}
REPRODUCED = {
    *("explicit-step", "disease-free", "threshold-factor", "example-1-RC-formula", "example-1-reverse"),
    *(f"lemma-{number}" for number in "123"),
    *(f"theorem-{number}" for number in ("1", "2", "3a", "4", "5-small-steps")),
    *(f"corollary-1{part}" for part in "ac"),
    *(f"figure-{number}" for number in "1234567"),
    *(f"RD-extinction-{size}" for size in (4, 1, 0.5)),
    *(f"RD-permanence-{size}" for size in (2, 1, 0.5)),
    *("RC-extinction", "RC-permanence", "exponential-denominator", "measles-I0"),
    *("solved-50-V", "example-1-RD", "step-bound", "measles-positive-inferred", "figure-8-inferred"),
}


@pytest.fixture(scope="module")
def ledger():
    entries = list(PAPER.claims({}))
    assert len({claim.id for claim in entries}) == len(entries)
    return {claim.id: claim for claim in entries}


def test_every_verdict(ledger):
    differs = set().union(*(ids for _, ids in CAUSES))
    verdicts = {"differs": differs, "reproduced": REPRODUCED, "unchecked": UNCHECKED}
    assert {id: claim.verdict for id, claim in ledger.items()} == {id: v for v, ids in verdicts.items() for id in ids}
    for grade, ids in CAUSES:
        (cause,) = {ledger[id].cause for id in ids}
        assert cause.grade == grade
    assert len({ledger[id].cause for id in differs}) == len(CAUSES)


def test_recomputed_values(ledger):
    values = {"RD-extinction-1": 0.64457, "RD-permanence-0.5": 10.282}
    assert {id: float(ledger[id].computed) for id in values} == values
    assert "h_max = 0.5093" in ledger["step-bound"].computed


def test_verdicts_flip_with_the_parameters():
    changed = PAPER.examples_with({"b": 0.5, "d": 0.7, "beta_swing": 3, "beta_late": 1})
    entries = [
        *claims.printed_thresholds(changed),
        *claims.figures(changed),
        *claims.example_1(changed["1"]),
        *claims.french_measles(changed["measles"]),
    ]
    verdicts = {claim.id: claim.verdict for claim in entries}
    for id in (
        "RC-extinction",
        "RD-extinction-4",
        "RD-permanence-1",
        "figure-2",
        "figure-6",
        "exponential-denominator",
        "step-bound",
        "example-1-RD",
        "figure-8-inferred",
    ):
        assert verdicts[id] == "differs", id
    assert verdicts["measles-positive"] == "reproduced"
