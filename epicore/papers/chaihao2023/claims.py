"""The paper's printed numbers and outcomes, each beside its recomputed value, and then its formulas and theorems."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

import epicore as ec
from epicore.papers.chaihao2023 import model
from epicore.papers.chaihao2023.algebra import formula_claims
from epicore.papers.chaihao2023.continuous import parent_run, refinement_errors
from epicore.papers.chaihao2023.formulas import PRINTED, PRINTED_LIMIT
from epicore.papers.chaihao2023.theorems import THEOREMS
from epicore.papers.conditions import dies_out, persists
from epicore.papers.ledger import Cause, Claim, number, outcome, unchecked
from epicore.papers.paper import Example, Overrides

_SETTLE = 400

_MIS_SUMMED = Cause(
    "proof",
    "One miscalculated population shifts the examples' thresholds",
    f"All eight thresholds of the examples use {PRINTED_LIMIT} for the population without disease, which alternates"
    " between 61/17 and 65/17, or about 3.59 and 3.82; very probably its series was summed with every birth"
    " discounted by a whole period. Corrected, R₀ of Example 2(a) is above 1, and its extinction needs the paper's"
    " sharper condition (5.2). No theorem is affected, and all four examples end as the authors say.",
)
_UNOPENED = {
    "periodic-formula": (
        "Section 7, quoting Zhang, Liu and Teng (2015)",
        "with f = 1 and periodic coefficients, a product over one period is the threshold",
        "It is quoted in the notation of another paper, which was not consulted.",
    ),
    "earlier-work": (
        "Section 7",
        "the special cases agree with, or improve on, the thresholds of five earlier papers",
        "Those papers were not consulted.",
    ),
}


def claims(overrides: Overrides) -> Iterator[Claim]:
    examples = {name: example.overridden(overrides) for name, example in model.EXAMPLES.items()}
    yield from _setting(examples)
    for name, example in examples.items():
        yield from _example(name, example)
    yield _limit(examples["1b"])
    yield from _general_claims()


@cache
def _general_claims() -> tuple[Claim, ...]:
    quoted = (unchecked(id, *entry) for id, entry in _UNOPENED.items())
    return (*formula_claims(), *(theorem.claim() for theorem in THEOREMS), *quoted)


def _value(id: str, where: str, printed: str, computed: float) -> Claim:
    """The whole numbers of Section 6 are exact values, so 9.4 must not pass for 9."""
    if "." in printed:
        return number(id, where, printed, computed)
    return outcome(id, where, printed, f"{computed:.7g}", math.isclose(int(printed), computed))


def _setting(examples: dict[str, Example]) -> Iterator[Claim]:
    cycle = model.disease_free_cycle(examples["1a"].params, exact=True)
    yield number("S-upper", "Section 6, upper limit (3.2) of S", PRINTED_LIMIT, max(cycle), cause=_MIS_SUMMED)
    yield number("S-lower", "Section 6, lower limit (3.3) of S", PRINTED_LIMIT, min(cycle), cause=_MIS_SUMMED)
    broken = {name for case in examples.values() for name, met in model.hypotheses(case.params).items() if not met}
    found = f"{', '.join(sorted(broken))} not met" if broken else "H1 to H4 hold in all four"
    yield outcome("hypotheses", "Section 6", "the theorems apply to the examples", found, not broken, evidence="exact")
    for name, peak in (("1", "2"), ("2", "2.6667")):
        params = examples[f"{name}a"].params
        largest = model.peak_transmission(params, float(max(cycle)))
        yield _value(f"{name}-f0", f"Example {name}, f(0)", "2", model.transmission(params, 0))
        yield _value(f"{name}-peak", f"Example {name}, supremum of f", peak, largest)


def _example(name: str, example: Example) -> Iterator[Claim]:
    printed, params, place = PRINTED[name], example.params, f"{name[0]}({name[1]})"

    def infectious(steps: int) -> np.ndarray:
        return ec.simulate(example.model, params, example.initial, steps)["I"].to_numpy()

    I = infectious(8 * _SETTLE)
    lower, upper = model.recovery_limits(params, {"I": I})
    yield _value(f"{name}-K-upper", f"Example {place}, Kᵘ", printed.K_upper, upper)
    yield _value(f"{name}-K-lower", f"Example {place}, Kˡ", printed.K_lower, lower)

    if printed.dies_out:
        threshold, symbol, side, equation, K = model.extinction_threshold, "R₀", "<", "(5.2)", lower
    else:
        threshold, symbol, side, equation, K = model.permanence_threshold, "R∞", ">", "(4.2)", upper
    forms = {"threshold": (symbol, printed.threshold, None), "sharp": (equation, printed.sharp, K)}
    for form, (label, shown, rate) in forms.items():
        value, theirs = threshold(params, rate), threshold(params, rate, S=float(PRINTED_LIMIT))
        remark = f"With {PRINTED_LIMIT} for the population it is {theirs:.4f}."
        yield number(f"{name}-{form}", f"Example {place}, {label}", shown, value, if_differs=remark, cause=_MIS_SUMMED)

    value, least = threshold(params), model.least_recovery(params)
    yield outcome(
        f"{name}-condition",
        f"Example {place}",
        f"{symbol} {side} 1",
        f"{symbol} = {value:.4f}",
        value < 1 if printed.dies_out else value > 1,
        if_differs=f"By Corollary 7 every solution has Kˡ ≥ {least:.4f}, so (5.2) is at most"
        f" {model.extinction_threshold(params, least):.4f}.",
        cause=_MIS_SUMMED,
    )
    late, fate = I[len(I) // 2 :], dies_out if printed.dies_out else persists
    entry = f"figure-{name}", f"Figure {place}", f"the disease {'dies out' if printed.dies_out else 'is permanent'}"
    found = f"from step {len(I) // 2} to {len(I) - 1}, I is between {late.min():.4g} and {late.max():.4g}"
    held = fate(infectious, _SETTLE)
    yield unchecked(*entry, "The run does not settle.") if held is None else outcome(*entry, found, bool(held))


def _limit(example: Example) -> Claim:
    errors = refinement_errors(example, parent_run(example))
    order = math.log2(errors.iloc[-2] / errors.iloc[-1])
    return outcome(
        "continuous-limit",
        "Section 1",
        "(1.8) approximates the continuous model (1.4)",
        f"the error is {errors.iloc[-1]:.4f} at h = 1/{1 / errors.index[-1]:.0f}, and of order {order:.2f} in h",
        abs(order - 1) < 0.1,
        note="Example 1(b), with exponentially distributed delays and coefficients interpolated in time.",
    )
