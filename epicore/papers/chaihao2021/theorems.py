"""The theorems on positivity, stability and permanence, each tried on seeded random instances."""

import math
import random
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import epicore as ec
from epicore.model.model import Model
from epicore.papers.chaihao2021.formulas import R0, S0, Pi, extinction_threshold, meets_H1, permanence_floors
from epicore.papers.chaihao2021.lyapunov import lyapunov_g1, lyapunov_g2
from epicore.papers.chaihao2021.model import MODEL_G1, MODEL_G2
from epicore.papers.ledger import Claim, theorem
from epicore.papers.paper import Example

_WEIGHTS = 6  # Shorter delays end in zeros, so that one compiled step serves them all.
_HORIZONS = (500, 4_000, 32_000, 256_000)
_RESOLVED = 1e-8  # Below this, the change in a Lyapunov function may be lost in rounding.


def instances(model: Model, size: int, seed: int) -> list[Example]:
    """Random instances with delays of 0 to 5 steps. Most have their extinction threshold near 1, or at it."""
    rng = random.Random(seed)

    def spread(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    found = []
    for _ in range(size):
        weights = [rng.random() ** 2 for _ in range(rng.randint(1, _WEIGHTS))]
        mu1, alpha = spread(0.05, 0.5), spread(0.1, 10)
        params = {
            "h": spread(0.1, 10),
            "Lambda": spread(0.1, 3),
            "mu1": mu1,
            "mu2": mu1 * rng.choice([1, spread(1, 5), spread(1, 5)]),
            "mu3": mu1 * rng.choice([1, spread(1, 5)]),
            "k": spread(0.1, 2),
            "gamma": rng.choice([0, 1, 1, 1]) * spread(0.05, 2),
            "delta": 1,
            "alpha": alpha,
            "beta": rng.uniform(-1.9, 2) * math.sqrt(alpha),
            "p": [weight / sum(weights) for weight in weights] + [0] * (_WEIGHTS - len(weights)),
        }
        history = [rng.choice([0, 1, 1]) * spread(0.01, 10) for _ in range(_WEIGHTS - 1)] + [spread(0.01, 10)]
        initial = {"S": spread(0.01, 30), "I": history, "R": rng.choice([0, 1]) * spread(0.01, 10)}
        example = Example("random", model, params, initial, 300, transmission=("delta",))
        edge = 1 if model == MODEL_G2 else 0.99
        target = rng.choice([edge, 1 - spread(0.01, 0.7), 1 - spread(0.01, 0.7), 1 + spread(0.02, 1), spread(2, 40)])
        found.append(example.overridden({"delta": target / extinction_threshold(example)}))
    return found


def _run(example: Example, steps: int = 0) -> Any:
    return ec.simulate(example.model, example.params, example.initial, steps or example.steps)


def stays_positive(example: Example) -> bool:
    """At step sizes from far too small to far too large. The runs are too short for I to underflow."""
    runs = (_run(example.overridden({"h": example.params["h"] * factor}), 30) for factor in (1e-5, 1e5))
    return all((run.to_numpy()[1:] > 0).all() for run in runs)


def stays_bounded(example: Example) -> bool:
    """The total stays under the envelope of the proof, which tends to S⁰ and is attained if the death rates agree."""
    total, free = _run(example).to_numpy().sum(axis=1), S0(example.params)
    envelope = free + (total[0] - free) * Pi(example.params)[0] ** -np.arange(len(total), dtype=float)
    return bool((total <= envelope * (1 + 1e-12)).all())


def dies_out(example: Example) -> bool:
    """The run comes within 10⁻⁹ S⁰ of the disease-free state. Near the threshold that takes long."""
    free = S0(example.params)
    return any(np.abs(_run(example, steps).to_numpy()[-1] - (free, 0, 0)).max() < 1e-9 * free for steps in _HORIZONS)


def persists(example: Example) -> bool:
    """Late in a run, I is above 10⁻⁶, and each class has stopped falling and is above any floor that is proved."""
    proved = example.model == MODEL_G1 and R0(example.params) > 1
    floors = permanence_floors(example.params) if proved else (0, 0, 0)
    for steps in _HORIZONS:
        run = _run(example, steps).to_numpy()
        before, late = run[steps // 2 : -steps // 4].min(axis=0), run[-steps // 4 :].min(axis=0)
        if late[1] > 1e-6 and (late > floors).all() and (late > 0.99 * before).all():
            return True
    return False


def _invades(example: Example) -> bool:
    """The floors of the proof are very low, so a trace of infection must also climb a thousandfold."""
    return persists(example) and persists(example.overridden({"initial_I": 1e-9}))


def _recovers_from_a_nudge(example: Example) -> bool:
    """Whether a run of the model without delay or loss of immunity returns towards E⁰ from just beside it."""
    free = S0(example.params)
    simple = example.overridden({"gamma": 0, "p": [1] + [0] * (_WEIGHTS - 1)})
    nudged = replace(simple, initial={"S": free * (1 + 1e-7), "I": 1e-7, "R": 0})
    gap = np.abs(_run(nudged, 1000).to_numpy()[:, :2] - (free, 0))
    return bool(gap[-1, 0] < 1e-3 * free and gap[-1, 1] < gap[0, 1])


def lyapunov_g1_falls(example: Example) -> bool | None:
    U, N = lyapunov_g1(example, _run(example, 1000))
    changes = np.diff(U)[N:][U[N:-1] > _RESOLVED]
    return bool((changes < 0).all()) if changes.size else None


def lyapunov_g2_falls(example: Example) -> bool:
    U, bound = lyapunov_g2(example, _run(example))
    return bool((np.diff(U) <= bound)[U[:-1] > _RESOLVED].all())


def _tried(
    pool: list[Example], hypotheses: Callable[[Example], bool], conclusion: Callable[[Example], bool | None]
) -> Iterator[bool | None]:
    return (conclusion(example) if meets_H1(example.params) and hypotheses(example) else None for example in pool)


def theorem_claims() -> Iterator[Claim]:
    first, second = instances(MODEL_G1, 500, seed=4), instances(MODEL_G2, 400, seed=5)
    both = first[:150] + second[:150]
    yield theorem(
        "proposition-3.1",
        "Proposition 3.1",
        "S, I and R are positive after the first step",
        map(stays_positive, both),
        note="Step sizes range from 10⁻⁶ to 10⁶.",
    )
    yield theorem(
        "proposition-3.2",
        "Proposition 3.2, Remark 3.4",
        "under (H1), limsup (S + I + R) ≤ S⁰",
        _tried(both, lambda _: True, stays_bounded),
        note="Every step is held to the geometric bound of the proof.",
    )
    yield theorem(
        "theorem-4.2",
        "Theorem 4.2",
        "with m = 0 and γ = 0, E⁰ is locally stable if R₀ < 1 and unstable if R₀ > 1",
        (_recovers_from_a_nudge(example) == (R0(example.params) < 1) for example in first[:300]),
    )
    yield theorem(
        "theorem-4.3",
        "Theorem 4.3",
        "every run tends to E⁰ if R₀,₁ < 1",
        _tried(first, lambda example: extinction_threshold(example) < 1, dies_out),
    )
    yield theorem(
        "theorem-4.3-monotone",
        "Theorem 4.3, second part",
        "every run tends to E⁰ if β ≥ 0 and R₀ < 1",
        _tried(first, lambda example: example.params["beta"] >= 0 and R0(example.params) < 1, dies_out),
    )
    yield theorem(
        "theorem-4.3-lyapunov",
        "Proof of Theorem 4.3",
        "U falls from some step N on",
        _tried(first, lambda example: extinction_threshold(example) < 1, lyapunov_g1_falls),
        note="N and the constants are chosen as the proof directs.",
    )
    yield theorem(
        "theorem-4.4",
        "Theorem 4.4",
        "the model is permanent if R₀ > 1",
        _tried(first, lambda example: R0(example.params) > 1, _invades),
        note="From a random start and from I = 10⁻⁹, each class ends above the floor of the proof, and I above 10⁻⁶.",
    )
    yield theorem(
        "theorem-5.2",
        "Theorem 5.2",
        "with m = 0 and γ = 0, E⁰ is always locally stable",
        map(_recovers_from_a_nudge, second[:300]),
    )
    yield theorem(
        "theorem-5.3",
        "Theorem 5.3",
        "every run tends to E⁰ if R₀,₂ ≤ 1",
        _tried(second, lambda example: extinction_threshold(example) <= 1, dies_out),
    )
    yield theorem(
        "theorem-5.3-lyapunov",
        "Proof of Theorem 5.3",
        "U falls at every step, by at least the last bound of the proof",
        _tried(second, lambda example: extinction_threshold(example) <= 1, lyapunov_g2_falls),
    )
