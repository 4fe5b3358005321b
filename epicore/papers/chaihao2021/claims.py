"""What the thesis prints about its examples, and the whole of its ledger."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

import epicore as ec
from epicore.papers.chaihao2021.algebra import algebra_claims
from epicore.papers.chaihao2021.formulas import S0, extinction_threshold
from epicore.papers.chaihao2021.model import EXAMPLES, PRINTED_THRESHOLDS
from epicore.papers.chaihao2021.runs import clears, lasts, run
from epicore.papers.chaihao2021.theorems import THEOREMS
from epicore.papers.ledger import Cause, Claim, number, outcome, unchecked
from epicore.papers.paper import Example, Overrides

_PRINTED_S0 = {"4.5": "0.67", "4.6": "0.67", "5.4": "1.5", "5.5": "1.5"}
_READINGS = {"5.6": "α = 0.8", "5.7": "Λ = 0.75"}
_LONG = 5000

MISPRINTS = {
    "5.6": Cause(
        "slip",
        "Example 5.6 very probably has α = 0.8 where it prints 2",
        "With α = 0.8, the value in the next example, the printed threshold is met to one unit in its last digit. With"
        " either value the threshold is above 1 and the infection persists, as the thesis says.",
    ),
    "5.7": Cause(
        "slip",
        "Example 5.7 very probably has one parameter misprinted by a factor of two",
        "With recruitment Λ = 0.75 for the printed 1.5, the infection dies out as the thesis says, and the printed"
        " threshold is met to two units in its last digit; δ = 1 or μ₁ = μ₃ = 0.4 does the same. As printed, the"
        " threshold is twice as large and the infection persists. The example's point stands: a threshold above 1 does"
        " not ensure permanence.",
    ),
}
ORDER = Cause(
    "slip",
    "The thesis's examples list the disease-free state backwards",
    "Four examples give (S, I, R) without disease as (0, 0, S⁰), where the theorems rightly have (S⁰, 0, 0).",
)
WEIGHTS = Cause(
    "slip",
    "The thesis's examples number the delay weights from 1",
    "Their sums over delays use p₀, p₁ and p₂, which the printed p₁, p₂ and p₃ evidently mean. No threshold changes.",
)


def claims(overrides: Overrides) -> Iterator[Claim]:
    examples = {name: example.overridden(overrides) for name, example in EXAMPLES.items()}
    for name in PRINTED_THRESHOLDS:
        yield from _example(name, examples[name], examples.get(f"{name}-inferred"))
    yield from _remarks(examples)
    yield from _general_claims()


@cache
def _general_claims() -> tuple[Claim, ...]:
    """Those that no example's parameters enter."""
    return (*algebra_claims(), *(theorem.claim() for theorem in THEOREMS))


def _fate(example: Example) -> str:
    return "(S, I, R) = ({:g}, {:g}, {:g}) at step {:,}".format(*run(example, _LONG)[-1].round(4), _LONG)


def _example(name: str, example: Example, inferred: Example | None) -> Iterator[Claim]:
    """Verdicts are on the values as printed. Where a misprint is inferred, its result is given first."""

    def led(claim: Claim, result: Any) -> Claim:
        if not inferred:
            return claim
        return replace(claim, computed=f"with {_READINGS[name]}, {result(inferred)}; as printed, {claim.computed}")

    (symbol, printed), where, cause = PRINTED_THRESHOLDS[name], f"Example {name}", MISPRINTS.get(name)
    value = extinction_threshold(example)
    if symbol == "R₀":
        value = ec.threshold(example.model, example.params, ["I"], ["delta"]).R0
    claim = number(f"example-{name}-threshold", f"{where}, {symbol}", printed, value, cause=cause)
    yield led(claim, lambda reading: f"{extinction_threshold(reading):.4f}")
    if name in _PRINTED_S0:
        yield number(f"example-{name}-S0", f"{where}, S⁰", _PRINTED_S0[name], run(example, _LONG)[-1, 0])

    words, test = ("persists", lasts) if name in ("4.7", "4.8", "5.6") else ("dies out", clears)
    entry = f"example-{name}-outcome", f"{where}, Figure {example.figure}", f"the infection {words}"
    note = "The example cites Theorem 4.3; the one that applies is Theorem 5.3." if name in ("5.4", "5.5") else ""
    if (holds := test(example)) is None:
        yield unchecked(*entry, "The longest run does not tell.")
    else:
        yield led(outcome(*entry, _fate(example), bool(holds), note=note, cause=cause), _fate)


def _remarks(examples: Mapping[str, Example]) -> Iterator[Claim]:
    small = examples["5.7"].overridden({"initial_I": 0.01})
    yield outcome(
        "section-5.2-not-sufficient",
        "Section 5.2",
        "R₀,₂ > 1 is not enough for permanence",
        f"Example 5.7 as printed, but from I = 0.01, has R₀,₂ = {extinction_threshold(small):.4f}, and {_fate(small)}",
        extinction_threshold(small) > 1 and bool(clears(small)),
    )
    free = [examples[name] for name in _PRINTED_S0]
    yield outcome(
        "examples-E0-order",
        "Examples 4.5, 4.6, 5.4, 5.5",
        "E⁰ = (0, 0, 0.67) or (0, 0, 1.5)",
        f"in Example 4.5, {_fate(examples['4.5'])}",
        all(np.allclose(run(example, _LONG)[-1], (0, 0, S0(example.params)), atol=0.005) for example in free),
        cause=ORDER,
    )
    read = sum(examples["4.5"].params["p"][:-1])  # Numbered from 1, the last weight falls outside the sum.
    yield outcome(
        "examples-weights",
        "Equations (4.13) and (5.14)",
        "the weights are p₁ = 0.2, p₂ = 0.3, p₃ = 0.5",
        f"the sums run over j = 0, 1, 2, where these add up to {read:g}, and must add up to 1",
        bool(np.isclose(read, 1)),
        evidence="exact",
        cause=WEIGHTS,
    )
