"""The paper's printed numbers and outcomes, each beside its recomputed value, and then its formulas and theorems."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import epicore as ec
from epicore.papers.chaihao2023.algebra import formula_claims
from epicore.papers.chaihao2023.continuous import parent_run, refinement_errors
from epicore.papers.chaihao2023.instances import LATE, STEPS, TRACE, persists
from epicore.papers.chaihao2023.model import (
    EXAMPLES,
    disease_free_cycle,
    extinction_threshold,
    hypotheses,
    least_recovery,
    peak_transmission,
    permanence_threshold,
    recovery_limits,
    transmission,
)
from epicore.papers.chaihao2023.theorems import theorem_claims
from epicore.papers.ledger import Claim, agrees, number, outcome, unchecked
from epicore.papers.paper import Example, Overrides


class Printed(NamedTuple):
    """What Section 6 says of an example. `sharp` is (5.2) if the disease dies out, and (4.2) if not."""

    dies_out: bool
    threshold: str
    sharp: str
    K_lower: str
    K_upper: str


PRINTED_LIMIT = "3.2353"
PRINTED = {
    "1a": Printed(True, "0.7612", "0.6811", "9", "9"),
    "1b": Printed(False, "1.7029", "1.7229", "2.9525", "2.9556"),
    "2a": Printed(True, "0.9082", "0.8217", "10", "10"),
    "2b": Printed(False, "1.3480", "1.3589", "3.9595", "3.9618"),
}

# Not the paper's: with these changes to Example 1(a), the first start takes hold and the second does not.
FEW_BEDS = {"k0": 1, "b": 0.05}
LARGE_AND_SMALL = (1, 0.01)


def claims(overrides: Overrides) -> Iterator[Claim]:
    examples = {name: example.overridden(overrides) for name, example in EXAMPLES.items()}
    yield from _setting(examples)
    for name, example in examples.items():
        yield from _example(name, example)
    yield _one_run_for_all(replace(examples["1a"], params={**examples["1a"].params, **FEW_BEDS}))
    yield _limit(examples["1b"])
    yield from formula_claims()
    yield from theorem_claims()
    yield unchecked(
        "earlier-work",
        "Section 7",
        "the special cases agree with, or improve on, the thresholds of five earlier papers",
        "Those papers were not consulted.",
    )


def _value(id: str, where: str, printed: str, computed: float, cause: str) -> Claim:
    """The whole numbers of Section 6 are exact values, so 9.4 must not pass for 9."""
    if "." in printed:
        return number(id, where, printed, computed, if_differs=cause)
    return outcome(id, where, printed, f"{computed:.7g}", math.isclose(int(printed), computed), if_differs=cause)


def _setting(examples: dict[str, Example]) -> Iterator[Claim]:
    params = examples["1a"].params
    cycle = disease_free_cycle(params, exact=True)
    steady = disease_free_cycle({**params, "Lambda": 1})
    cause = f"With Λ ≡ 1 the cycle runs from {min(steady):.4f} to {max(steady):.4f}."
    if agrees(PRINTED_LIMIT, min(steady)):
        cause += " So the printed number seems to be the lower limit for that Λ. It enters every printed threshold."
    yield number("S-upper", "Section 6, upper limit (3.2) of S", PRINTED_LIMIT, max(cycle), if_differs=cause)
    yield number("S-lower", "Section 6, lower limit (3.3) of S", PRINTED_LIMIT, min(cycle), if_differs=cause)
    broken = sorted({name for case in examples.values() for name, met in hypotheses(case.params).items() if not met})
    yield outcome(
        "hypotheses",
        "Section 6",
        "Theorems 8 and 9 apply to the examples",
        f"{', '.join(broken)} not met" if broken else "H1 to H4 hold in all four",
        not broken,
        evidence="exact",
        if_differs="The thresholds then prove nothing.",
    )
    for name, peak in (("1", "2"), ("2", "2.6667")):
        params = examples[f"{name}a"].params
        cause = "The coefficients of f are not those behind the printed number."
        largest = peak_transmission(params, max(disease_free_cycle(params)))
        yield _value(f"{name}-f0", f"Example {name}, f(0)", "2", transmission(params, 0), cause)
        yield _value(f"{name}-peak", f"Example {name}, supremum of f", peak, largest, cause)


def _example(name: str, example: Example) -> Iterator[Claim]:
    printed, params, place = PRINTED[name], example.params, f"{name[0]}({name[1]})"
    run = ec.simulate(example.model, params, example.initial, STEPS)
    lower, upper = recovery_limits(params, run)
    cause = "The run ends elsewhere than the paper's."
    yield _value(f"{name}-K-upper", f"Example {place}, Kᵘ", printed.K_upper, upper, cause)
    yield _value(f"{name}-K-lower", f"Example {place}, Kˡ", printed.K_lower, lower, cause)

    if printed.dies_out:
        threshold, symbol, side, equation, K = extinction_threshold, "R₀", "<", "(5.2)", lower
    else:
        threshold, symbol, side, equation, K = permanence_threshold, "R∞", ">", "(4.2)", upper

    def met(value: float) -> bool:
        return value < 1 if printed.dies_out else value > 1

    forms = {"threshold": (symbol, printed.threshold, None), "sharp": (equation, printed.sharp, K)}
    for form, (label, shown, rate) in forms.items():
        value, theirs = threshold(params, rate), threshold(params, rate, S=float(PRINTED_LIMIT))
        verdict = "It stays on the same side of 1." if met(value) else "The recomputed value is across 1."
        cause = f"With the printed {PRINTED_LIMIT} for S it is {theirs:.4f}. {verdict}"
        yield number(f"{name}-{form}", f"Example {place}, {label}", shown, value, if_differs=cause)

    value, bound = threshold(params), extinction_threshold(params, least_recovery(params))
    rescued = printed.dies_out and bound < 1 and all(hypotheses(params).values())
    yield outcome(
        f"{name}-condition",
        f"Example {place}",
        f"{symbol} {side} 1",
        f"{symbol} = {value:.4f}",
        met(value),
        if_differs=f"The printed limit of S is too small. Extinction still follows: by Corollary 7 every solution has"
        f" Kˡ ≥ {least_recovery(params):.4f}, so (5.2) is at most {bound:.4f}."
        if rescued
        else "The theorem does not decide this example.",
        headline=f"All eight thresholds of the examples rest on a disease-free population of {PRINTED_LIMIT}, which"
        f" the stated coefficients do not give. In Example {place}, {symbol} is {value:.4f}, not {printed.threshold}"
        + (", and extinction needs the theorem's sharper form." if rescued else "."),
    )
    late = run["I"].to_numpy()[LATE]
    died = late[-1] < TRACE
    yield outcome(
        f"figure-{name}",
        f"Figure {place}",
        "the disease dies out" if printed.dies_out else "the disease is permanent",
        f"I is below {TRACE:g} at step {STEPS}" if died else f"I stays between {late.min():.4f} and {late.max():.4f}",
        died if printed.dies_out else persists({state: run[state].to_numpy() for state in run}),
        if_differs="These parameters are on the other side of the threshold.",
    )


def _one_run_for_all(example: Example) -> Claim:
    """Section 6 takes Kᵘ and Kˡ from one run and concludes for the model. Two runs of one model can disagree."""
    params = example.params
    large, small = (ec.simulate(example.model, params, {**example.initial, "I": I}, STEPS) for I in LARGE_AND_SMALL)
    permanence = permanence_threshold(params, recovery_limits(params, large)[1])
    extinction = extinction_threshold(params, recovery_limits(params, small)[0])
    return outcome(
        "one-run",
        "Theorems 8 and 9, as used in Section 6",
        "(4.2) or (5.2), with Kᵘ or Kˡ taken from one run, decides for every solution",
        f"from I = {LARGE_AND_SMALL[0]}, (4.2) is {permanence:.4f} and I ends at {large['I'].iloc[-1]:.4f};"
        f" from I = {LARGE_AND_SMALL[1]}, (5.2) is {extinction:.4f} and I ends at {small['I'].iloc[-1]:.4f}",
        not extinction < 1 < permanence,
        note=f"Tried on Example 1(a) with k₀ = {FEW_BEDS['k0']} and b = {FEW_BEDS['b']}.",
        if_differs="Kᵘ and Kˡ belong to a solution, so each condition must be met by every solution. Read so, the"
        " theorems stand, as do the conclusions of all four examples.",
        headline="The sharper conditions (4.2) and (5.2) speak for one solution at a time. With few hospital beds,"
        " one model meets the condition for permanence from one start and that for extinction from another.",
    )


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
        if_differs="The scheme should be of first order; the step may not yet be small enough to show it.",
    )
