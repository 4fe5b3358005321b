"""The ledger: the two examples here, then the formulas and the theorems."""

import math
from collections.abc import Iterator

import numpy as np

import epicore as ec
from epicore.papers.ledger import Claim, number, outcome
from epicore.papers.paper import Example, Overrides
from epicore.papers.wang2014.formulas import Formulas, State
from epicore.papers.wang2014.model import EXAMPLES, starts
from epicore.papers.wang2014.proofs import proofs
from epicore.papers.wang2014.theorems import theorems

_PRINTED_STAR = {"1": ("7", "3.2941", "1.4118"), "2": ("3.0637", "0.0053", "0.0030")}
_PRINTED_R0 = {"1": "1.0714", "2": "1.082"}
_NO_EQUILIBRIUM = dict.fromkeys("SIR", math.nan)


def claims(overrides: Overrides) -> Iterator[Claim]:
    yield from example_claims(overrides)
    yield from proofs()
    yield from theorems()


def example_claims(overrides: Overrides) -> Iterator[Claim]:
    for name, conditions in (("1", _example1), ("2", _example2)):
        example, where = EXAMPLES[name].overridden(overrides), f"Example {name}"
        R0 = ec.threshold(example.model, example.params, infected=["I"], transmission=["beta"]).R0
        yield number(f"example{name}-R0", f"{where}, R₀", _PRINTED_R0[name], R0)
        point = max(ec.equilibria(example.model, example.params), key=lambda point: point.state["I"])
        star = point.state if point.state["I"] > 0 else _NO_EQUILIBRIUM
        for x, printed in zip("SIR", _PRINTED_STAR[name], strict=True):
            yield number(f"example{name}-{x}", f"{where}, {x}*", printed, star[x], evidence=point.evidence)
        yield from conditions(Formulas.of(example.model, example.params), star)
        yield _figure(name, example, star)


def _figure(name: str, example: Example, star: State) -> Claim:
    ends = [ec.simulate(example.model, example.params, start, 2000).iloc[-1] for start in starts(example)]
    arrived = sum(all(math.isclose(end[x], star[x], rel_tol=1e-9) for x in "SIR") for end in ends)
    return outcome(
        f"figure{name}",
        f"Figure {name}",
        "the solution tends to E*",
        f"{arrived} of {len(ends)} runs from assumed starts reach E* to nine digits",
        arrived == len(ends),
    )


def _example1(f: Formulas, star: State) -> Iterator[Claim]:
    excess = f.excess(star)
    yield number("example1-excess", "Example 1, γR* − μS*", "−0.6941", excess)
    yield outcome(
        "example1-condition",
        "Example 1",
        "the condition for global stability fails",
        f"γR* − μS* = {excess:.4f}, and (68) asks that it be at most 0",
        excess > 0,
        if_differs="The text consulted cites (56), evidently for (68), and seems to read its sign the other way. "
        f"Theorem 13(1) compares R₀ = {f.R0:.4f} with {f.R0_bound:.4f}. E* is globally stable as reported, "
        "by Corollary 12; so the example says nothing about the open problem of Remark 8.",
    )


def _example2(f: Formulas, star: State) -> Iterator[Claim]:
    rounded = dict(zip("SIR", map(float, _PRINTED_STAR["2"]), strict=True))
    yield number(
        "example2-H2",
        "Example 2, (89)",
        "−0.7281",
        f.H2(2.7, star),
        if_differs=f"The equilibrium as rounded in the paper gives {f.H2(2.7, rounded):.6f}. "
        "Only the sign is used, and it stands.",
    )
    yield number(
        "example2-H3",
        "Example 2, (90)",
        "1.0943",
        f.H3(3.064, star),
        if_differs=f"The equilibrium as rounded in the paper gives {f.H3(3.064, rounded):.5f}: S = 3.064 is so close "
        "to the pole at S* that the rounding shows. Only the sign is used, and it stands.",
    )
    held = f.hypotheses(star)
    yield outcome(
        "example2-hypotheses",
        "Example 2",
        "with F = S², neither (H2) nor (H3) holds",
        ", ".join(f"(H{i}) {'holds' if holds else 'fails'}" for i, holds in enumerate(held, 2)),
        star["I"] > 0 and not any(held),
    )
    rescaled = f.rescaled(star)
    S = star["S"] * np.array([1e-9, 1e9])
    low, high = rescaled.H2(S, star)
    yield outcome(
        "example2-uncovered",
        "Example 2",
        "implied: the example lies outside Theorem 5",
        f"with F = {rescaled.c:.4f}S², (37) lies between {low:.2g} and {high:.2g}, "
        f"and (38) is at most {rescaled.H3(S, star).max():.4f}",
        star["I"] > 0 and not all(rescaled.hypotheses(star)),
        if_differs="The model fixes only the product FG, but (H2) and (H3) change when a constant moves from G to F. "
        "With F = 2S²/S*, (37) is (2S + S*)/(2S + 2S*) and both hold. So Theorem 5 proves the stability that the "
        "paper observes.",
        headline="Both examples are offered as cases that the stability theorems miss, yet the theorems cover both: "
        "Example 1 as it stands, and Example 2 once a constant is moved from G to F.",
    )
