"""Lemma 1, on the linear recurrence that governs the disease-free population, tried on random sequences."""

from collections.abc import Iterator

import numpy as np

import epicore as ec
from epicore.papers.ledger import Claim, theorem

_STEPS = 1200
_ROUNDING = 1 + 1e-9

_PARTS = {
    "1": "the limits of x do not depend on its start, are the sums (2.4) and (2.5), and obey (2.6)",
    "2": "the lower limit of x is positive",
    "3-4": "solutions of the two inequalities stay below and above x",
    "5": "changing b by less than ε moves both limits by less than Cε, for some C",
    "6": "a long enough partial sum exceeds the lower limit minus ε",
}


def lemma_claims() -> Iterator[Claim]:
    # Beside x run a solution of each inequality, y and z, and a solution w with other factors.
    recurrences = ec.Model("""
        x[n+1] = b*(a + x[n])
        y[n+1] = b*(a + y[n])*(1 - slack)
        z[n+1] = b*(a + z[n]) + slack
        w[n+1] = other*(a + w[n])""")
    rng = np.random.default_rng(1)
    trials = [_trial(recurrences, rng) for _ in range(200)]
    for part, statement in _PARTS.items():
        note = "Tried with C = (aᵘ + x*)(1 + χq/(1 − q))." if part == "5" else ""
        yield theorem(
            f"lemma-1-{part}",
            f"Lemma 1({part.replace('-', '), (')})",
            statement,
            [trial[part] for trial in trials],
            note=note,
            if_differs="The bounds on the population rest on this.",
        )
    yield theorem(
        "lemma-1-constant",
        "Proof of Lemma 1(5)",
        "the constant is C = (aᵘ + x*)χq/(1 − q)",
        [trial["constant"] for trial in trials],
        if_differs="Part (3) is applied to a recurrence whose first term lacks the factor b(n), so the geometric sum"
        " loses its leading 1. Theorem 8 needs only that some C exists, and stands.",
    )


def _trial(recurrences: "ec.Model", rng: np.random.Generator) -> dict[str, bool]:
    period, spread = rng.choice([1, 2, 7, 50]), rng.uniform(0, 0.9)
    a = rng.uniform(0.1, 5) * rng.uniform(1 - spread, 1, period)
    b = rng.uniform(0.05, 0.95) * rng.uniform(1 - spread, 1, period)
    other = b * rng.uniform(0.9, 1, period)
    params = {"a": a, "b": b, "other": other, "slack": rng.uniform(0, 0.1, period)}
    initial = dict.fromkeys("xyzw", rng.uniform(0, 50))
    run = ec.simulate(recurrences, {name: ec.Periodic(values) for name, values in params.items()}, initial, _STEPS)
    x, y, z, w = run.to_numpy().T
    late = slice(-period, None)
    lower, upper = x[late].min(), x[late].max()

    def partial_sum(first: int, last: int) -> float:
        steps = np.arange(last, first - 1, -1) % period
        return a[steps] @ np.cumprod(b[steps])

    q = b.max()  # with χ = 1
    geometric = q / (1 - q)
    sums = [partial_sum(_STEPS // 2, last) for last in range(_STEPS, _STEPS + period)]
    limits_agree = np.allclose([min(sums), max(sums)], [lower, upper], rtol=1e-9, atol=0)
    moved = max(abs(w[late].min() - lower), abs(w[late].max() - upper)) / (b - other).max()
    epsilon, first = lower / 100, int(rng.integers(_STEPS // 2, _STEPS))
    length = int(np.ceil(np.log(epsilon / 2 / x.max()) / np.log(q)))  # the proof's D
    return {
        "1": limits_agree and upper <= a.max() * geometric * _ROUNDING,
        "2": lower * _ROUNDING >= a.min() * b.min(),  # the proof's bound, with r = 0
        "3-4": bool((y <= x).all() and (x <= z).all()),
        "5": moved < (a.max() + upper) * (1 + geometric),
        "constant": moved < (a.max() + upper) * geometric,
        "6": partial_sum(first, first + length) > lower - epsilon,
    }
