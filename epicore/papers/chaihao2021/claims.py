"""What the thesis prints about its examples, and the whole of its ledger."""

from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np

import epicore as ec
from epicore.papers.chaihao2021.algebra import algebra_claims
from epicore.papers.chaihao2021.cases import counting_claims
from epicore.papers.chaihao2021.formulas import S0, extinction_threshold
from epicore.papers.chaihao2021.model import EXAMPLES
from epicore.papers.chaihao2021.theorems import dies_out, persists, theorem_claims
from epicore.papers.ledger import Claim, number, outcome
from epicore.papers.paper import Example, Overrides

PRINTED_THRESHOLDS = {
    "4.5": ("R₀,₁", "0.9524"),
    "4.6": ("R₀,₁", "0.9743"),
    "4.7": ("R₀", "7.6923"),
    "4.8": ("R₀", "7.6923"),
    "5.4": ("R₀,₂", "0.8571"),
    "5.5": ("R₀,₂", "0.8589"),
    "5.6": ("R₀,₂", "12.6765"),
    "5.7": ("R₀,₂", "4.1335"),
}
_PRINTED_S0 = {"4.5": "0.67", "4.6": "0.67", "5.4": "1.5", "5.5": "1.5"}
_FIGURES = dict(zip(PRINTED_THRESHOLDS, ("4.1", "4.2", "4.3", "4.4", "5.1", "5.2", "5.3", "5.4"), strict=True))
_LONG = 5000

Examples = Mapping[str, Example]


def claims(overrides: Overrides) -> Iterator[Claim]:
    examples = {name: example.overridden(overrides) for name, example in EXAMPLES.items()}
    yield from _thresholds(examples)
    yield from _outcomes(examples)
    yield from _notation(examples)
    yield from _general_claims()


@cache
def _general_claims() -> tuple[Claim, ...]:
    """Those that no example's parameters enter."""
    return (*algebra_claims(), *counting_claims(), *theorem_claims())


def _end(example: Example) -> np.ndarray:
    return ec.simulate(example.model, example.params, example.initial, _LONG).to_numpy()[-1]


def _fate(example: Example) -> str:
    end = _end(example)
    return f"(S, I, R) = ({', '.join(f'{round(value, 4):g}' for value in end)}) at step {_LONG:,}"


def _thresholds(examples: Examples) -> Iterator[Claim]:
    causes = {
        "5.6": f"α = 0.8, as in Example 5.7, gives {extinction_threshold(examples['5.6-inferred']):.4f}, so α = 2 is"
        " probably a misprint. Either value is above 1, which is all that the example needs.",
        "5.7": f"Halving δΛ/μ₁ gives {extinction_threshold(examples['5.7-inferred']):.4f}, within 0.01% of the"
        " printed value, so the run probably used Λ = 0.75, δ = 1 or μ₁ = μ₃ = 0.4. Either value is above 1.",
    }
    for name, (symbol, printed) in PRINTED_THRESHOLDS.items():
        example = examples[name]
        if symbol == "R₀":
            value = ec.threshold(example.model, example.params, ["I"], ["delta"]).R0
        else:
            value = extinction_threshold(example)
        where = f"Example {name}, {symbol}"
        yield number(f"example-{name}-threshold", where, printed, value, if_differs=causes.get(name, ""))
    for name, printed in _PRINTED_S0.items():
        yield number(f"example-{name}-S0", f"Example {name}, S⁰", printed, _end(examples[name])[0])


def _outcomes(examples: Examples) -> Iterator[Claim]:
    def stated(name: str, lasts: bool, **remarks: str) -> Claim:
        return outcome(
            f"example-{name}-outcome",
            f"Example {name}, Figure {_FIGURES[name]}",
            "the infection persists" if lasts else "the infection dies out",
            _fate(examples[name]),
            (persists if lasts else dies_out)(examples[name]),
            evidence="numeric",
            **remarks,
        )

    for name in ("4.5", "4.6"):
        yield stated(name, False)
    for name in ("4.7", "4.8"):
        yield stated(name, True)
    for name in ("5.4", "5.5"):
        yield stated(name, False, note="The example cites Theorem 4.3; the one that applies is Theorem 5.3.")
    yield stated("5.6", True, note=f"With α = 0.8, {_fate(examples['5.6-inferred'])}.")
    halved = [
        examples["5.7"].overridden(change) for change in ({"Lambda": 0.75}, {"delta": 1}, {"mu1": 0.4, "mu3": 0.4})
    ]
    yield stated(
        "5.7",
        False,
        if_differs="Λ = 0.75, δ = 1 and μ₁ = μ₃ = 0.4 each bring the threshold to about the printed one, and the"
        f" infection dies out in {sum(map(dies_out, halved))} of these 3 readings. So a parameter is probably"
        " misprinted, and the point of the example survives.",
        headline="With its printed parameters, the infection of Example 5.7 does not die out but settles at"
        f" I = {_end(examples['5.7'])[1]:.4f}; halving Λ gives the stated outcome and, nearly, the printed threshold.",
    )
    small = examples["5.7"].overridden({"initial_I": 0.01})
    yield outcome(
        "section-5.2-not-sufficient",
        "Section 5.2",
        "R₀,₂ > 1 is not enough for permanence",
        f"Example 5.7 from I = 0.01 has R₀,₂ = {extinction_threshold(small):.4f}, and {_fate(small)}",
        extinction_threshold(small) > 1 and dies_out(small),
    )


def _notation(examples: Examples) -> Iterator[Claim]:
    ends = {name: _end(examples[name]) for name in _PRINTED_S0}
    yield outcome(
        "examples-E0-order",
        "Examples 4.5, 4.6, 5.4, 5.5",
        "E⁰ = (0, 0, 0.67) or (0, 0, 1.5)",
        f"in Example 4.5, {_fate(examples['4.5'])}",
        all(np.allclose(end, (0, 0, S0(examples[name].params)), atol=0.005) for name, end in ends.items()),
        if_differs="The coordinates are printed in reverse; the theorems have E⁰ = (S⁰, 0, 0). Nothing depends on it.",
    )
    named = dict(enumerate(examples["4.5"].params["p"], 1))
    read = sum(named.get(j, 0) for j in range(len(named)))
    yield outcome(
        "examples-weights",
        "Equations (4.13) and (5.14)",
        "the weights are p₁ = 0.2, p₂ = 0.3, p₃ = 0.5",
        f"the sums run over j = 0, 1, 2, where these add up to {read:g}, and must add up to 1",
        bool(np.isclose(read, 1)),
        evidence="exact",
        if_differs="They are numbered from 1, as in MATLAB. We read them as p₀, p₁, p₂. No threshold depends on them.",
    )
