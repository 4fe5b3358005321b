"""The theorems on positivity, stability and permanence, and the steps of their proofs that can be tried."""

from typing import Any

import numpy as np
import sympy as sp

from epicore.papers.chaihao2021 import formulas as thesis
from epicore.papers.chaihao2021.cases import COUNTING
from epicore.papers.chaihao2021.formulas import R0, S0, extinction_threshold, permanence_constants
from epicore.papers.chaihao2021.lyapunov import lyapunov_g1, lyapunov_g2, weights_g2
from epicore.papers.chaihao2021.model import MODEL_G1, MODEL_G2
from epicore.papers.chaihao2021.runs import MODELS, clears, clears_floors, lasts, nudged, run
from epicore.papers.conditions import Answer, all_of, at_most, below, equal, opposite
from epicore.papers.families import Choice, Family, Span
from epicore.papers.ledger import Cause
from epicore.papers.paper import Example
from epicore.papers.trials import Condition, Repair, Theorem

NO_DELAY = Cause(
    "proof",
    "The proof of Theorem 4.4 needs a delay of at least one step",
    "The proof waits ρm steps for the susceptible to recover, where m is the longest delay, so with m = 0 it cannot"
    " begin. Such a model is also one with m = 1 and a last weight of zero, so the theorem on permanence stands.",
)
NO_WANING = Cause(
    "proof",
    "The proof of Theorem 5.3 needs a word more when immunity is lifelong",
    "Two weights in its Lyapunov function, which it takes to be positive, are multiples of the rate γ of losing"
    " immunity, and γ may be 0. The function then shows only that S tends to its disease-free value, but the equations"
    " take I and R to 0 with it, so the theorem stands.",
)

_SECOND = MODELS.but(model=MODEL_G2)
_EITHER = MODELS.but(model=Choice(MODEL_G1, MODEL_G2))
_BY_R0 = MODELS.but(threshold=lambda x: R0(x.params))

_START: dict[str, Condition] = {"I₀ > 0": lambda x: x.initial["I"][-1] > 0}
_STANDING = _START | {"(H1)": lambda x: thesis.meets_H1(x.params)}  # Both are assumed from Chapter III on.
_BELOW = _STANDING | {"R₀,₁ < 1": lambda x: below(extinction_threshold(x), 1)}
_ABOVE = _STANDING | {"R₀ > 1": lambda x: below(1, R0(x.params))}
_AT_MOST = _STANDING | {"R₀,₂ ≤ 1": lambda x: at_most(extinction_threshold(x), 1)}


def _has_its_shape(v: dict[str, Any]) -> bool:
    infected, shape = np.geomspace(1e-4, 1e4, 300) / v["alpha"] ** 0.5, round(v["shape"], 2)
    g, bolder = (
        np.array([thesis.g(model, v | {"beta": s * v["alpha"] ** 0.5}, infected) for model in (MODEL_G1, MODEL_G2)])
        for s in (shape, shape - 0.001)
    )
    turns = np.count_nonzero(np.diff(np.diff(g) > 0), axis=1).tolist()
    return turns == [1, int(shape < 0)] and bool((g > 0).all() and (np.diff(bolder - g)[:, :100] > 0).all())


def _stays_bounded(x: Example) -> Answer:
    total, free = run(x, x.steps).sum(axis=1), S0(x.params)
    envelope = free + (total[0] - free) * thesis.Pi(x.params)[0] ** -np.arange(len(total), dtype=float)
    return at_most(total[1:], envelope[1:], 1e-9)


def _falls(x: Example, U: np.ndarray, bound: Any = 0) -> Answer:
    """Whether each U[n+1] − U[n] is at most the bound, while U is too large for rounding to matter."""
    resolved = U[:-1] > 1e-6 * S0(x.params) / x.params["h"]
    return at_most((U[1:] - bound)[resolved], U[:-1][resolved], 1e-8)


def _first_falls(x: Example, wait: bool = True) -> Answer:
    if extinction_threshold(x) > 1 - 1e-9:  # U is not defined
        return None
    U, N = lyapunov_g1(x, run(x, 1000))
    return _falls(x, U[N if wait else 0 :])


def _second_falls(x: Example) -> Answer:
    return _falls(x, *lyapunov_g2(x, run(x, x.steps))) if thesis.meets_H1(x.params) else None


def _margin(x: Example) -> sp.Expr:
    """λ in the proof of Theorem 4.4, for any ν and ρ."""
    least, largest, nu, rho = sp.symbols("least largest nu rho", positive=True)
    return thesis.permanence_margin(x.params, least, largest, nu, rho * (len(x.params["p"]) - 1))


THEOREMS = (
    Theorem(
        "section-1-shapes",
        "Chapter I, Figure 1.2",
        "g is positive, and at small I rises faster for smaller β; (1.5) rises and falls, (1.6) only if β < 0",
        Family(dict, delta=Span(1e-3, 1e3), alpha=Span(1e-3, 1e3), shape=Span(-3, 5, 0, -1.99)),
        {"β > −2√α": lambda v: below(-2, round(v["shape"], 2))},
        _has_its_shape,
    ),
    Theorem(
        "proposition-3.1",
        "Proposition 3.1",
        "S, I and R are positive from the first step on",
        _EITHER.but(h=Span(1e-6, 1e6)),
        _START,
        lambda x: below(0, run(x, 20)[1:]),  # too short for I to underflow
    ),
    Theorem(
        "proposition-3.2",
        "Proposition 3.2, Remark 3.4",
        "under (H1), N = S + I + R is at most S⁰ + (N[0] − S⁰)/Π₁ⁿ, and so limsup N ≤ S⁰",
        _EITHER,
        _STANDING,
        _stays_bounded,
    ),
    *COUNTING,
    Theorem(
        "theorem-4.2",
        "Theorem 4.2",
        "with m = 0 and γ = 0, E⁰ is locally asymptotically stable if R₀ < 1, and unstable if R₀ > 1",
        _BY_R0.but(p=(1,), gamma=0),
        _STANDING | {"R₀ ≠ 1": lambda x: opposite(equal(R0(x.params), 1))},
        lambda x: (clears if R0(x.params) < 1 else lasts)(nudged(x)),
        stronger=("stability for every R₀", lambda x: clears(nudged(x))),
    ),
    Theorem("theorem-4.3", "Theorem 4.3", "every run tends to E⁰ if R₀,₁ < 1", MODELS, _BELOW, clears),
    Theorem(
        "theorem-4.3-monotone",
        "Theorem 4.3, second part",
        "every run tends to E⁰ if β ≥ 0 and R₀ < 1",
        _BY_R0,
        _STANDING | {"β ≥ 0": lambda x: x.params["beta"] >= 0, "R₀ < 1": lambda x: below(R0(x.params), 1)},
        clears,
    ),
    Theorem(
        "theorem-4.3-lyapunov",
        "Proof of Theorem 4.3",
        "with N and the constants chosen as the proof directs, U does not rise from step N on",
        MODELS,
        _BELOW,
        _first_falls,
        stronger=("every step", lambda x: _first_falls(x, wait=False)),
    ),
    Theorem(
        "theorem-4.4",
        "Theorem 4.4",
        "if R₀ > 1 the model is permanent: each class ends above the floor that the proof gives",
        _BY_R0,
        _ABOVE,
        lambda x: all_of(lasts(x), clears_floors(x)),
        note="Without a delay, the floors are those for m = 1.",
    ),
    Theorem(
        "theorem-4.4-constants",
        "Proof of Theorem 4.4",
        "if R₀ > 1, some ν and ρ make the growth factor λ exceed 1",
        _BY_R0,
        _ABOVE,
        lambda x: bool(permanence_constants(x.params, len(x.params["p"]) - 1)),
        show=lambda x: f"the factor λ is {_margin(x)} whatever ν and ρ are",
        certify=lambda x: _margin(x) == 0,
        cause=NO_DELAY,
        repair=Repair(
            "With m = 0 read as m = 1",
            conclusion=lambda x: bool(permanence_constants(x.params, max(len(x.params["p"]) - 1, 1))),
        ),
    ),
    Theorem(
        "theorem-5.2",
        "Theorem 5.2",
        "with m = 0 and γ = 0, E⁰ is always locally asymptotically stable",
        _SECOND.but(p=(1,), gamma=0),
        _STANDING,
        lambda x: clears(nudged(x)),
        stronger=("every start", clears),
    ),
    Theorem("theorem-5.3", "Theorem 5.3", "every run tends to E⁰ if R₀,₂ ≤ 1", _SECOND, _AT_MOST, clears),
    Theorem(
        "theorem-5.3-lyapunov",
        "Proof of Theorem 5.3",
        "U falls at every step, by at least the last bound of the proof",
        _SECOND,
        _AT_MOST,
        _second_falls,
    ),
    Theorem(
        "theorem-5.3-constants",
        "Proof of Theorem 5.3",
        "the chosen weights ρ₁ and ρ₂ are positive",
        _SECOND,
        _AT_MOST,
        lambda x: min(weights_g2(x.params)) > 0,
        show=lambda x: "the weights are {:g} and {:g}".format(*weights_g2(x.params)),
        certify=lambda x: min(weights_g2(x.params)) == 0,
        cause=NO_WANING,
        repair=Repair("The theorem itself, at γ = 0", conclusion=clears, family=_SECOND.but(gamma=0)),
    ),
)
