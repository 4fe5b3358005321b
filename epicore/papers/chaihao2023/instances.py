"""Random instances of (1.8), and what it means for a finite run to die out or to persist."""

from collections.abc import Callable
from typing import Any

import numpy as np

import epicore as ec
from epicore.papers.chaihao2023.model import COEFFICIENTS, MODEL, Params, hypotheses, one_period

STEPS = 3000
LATE = slice(STEPS // 2, None)
TRACE = 1e-9  # a prevalence far below any endemic level here
LONGEST_DELAY = 4
ROUNDING = 1 + 1e-9

Run = dict[str, np.ndarray]


def draw(rng: np.random.Generator, period: int | None = None) -> dict[str, Any]:
    """Any of the three incidences, any delays, and coefficients that are noise repeated with some period.

    Many instances have little noise, no hump in f or a constant recovery rate. There the thresholds are nearly
    sharp, so a wrong one would be caught. About one in ten breaks (H2).
    """
    period = period or int(rng.choice([1, 2, 3, 12, 250]))
    spread = 0.7 * rng.random() ** 2

    def noisy(level: Any) -> np.ndarray:
        return level * rng.uniform(1 - spread, 1 + spread, period)

    mu1 = noisy(rng.uniform(0.1, 0.5))
    coefficients = {
        "Lambda": noisy(rng.uniform(0.5, 3)),
        "beta": noisy(1),
        "mu1": mu1,
        "mu2": mu1 * rng.uniform(0.9, 3),
        "mu3": mu1 * rng.uniform(0.95, 2),
        "gamma": noisy(rng.uniform(0.05, 1)),
        "b": noisy(10 ** rng.uniform(-2, 1)),
    }
    curvature = rng.uniform(0.1, 2)
    shapes = [(0, 0), (0, rng.uniform(0, 2)), (curvature, rng.uniform(-1.5, 1.5) * curvature**0.5)]
    alpha1, alpha2 = shapes[rng.integers(3)]
    k0 = rng.uniform(0.1, 3)
    return {name: ec.Periodic(values) for name, values in coefficients.items()} | {
        "h": 10 ** rng.uniform(-0.6, 1),
        "k0": k0,
        "k1": k0 * max(1, rng.uniform(0.5, 2)),
        "alpha1": alpha1,
        "alpha2": alpha2,
        "alpha3": rng.uniform(0.5, 3),
        "p": rng.dirichlet(np.ones(rng.integers(LONGEST_DELAY + 1) + 1)),
    }


def admissible(params: Params) -> bool:
    return all(hypotheses(params).values())


def scaled(params: Params, threshold: Callable[[Params], float], value: float) -> dict[str, Any]:
    """The instance with β scaled to give a threshold this value."""
    return {**params, "beta": ec.Periodic(np.array(one_period(params, "beta")) * value / threshold(params))}


def random_start(rng: np.random.Generator) -> dict[str, Any]:
    return {"S": rng.uniform(0.1, 20), "I": rng.uniform(0.01, 5, LONGEST_DELAY + 1), "R": max(0, rng.uniform(-1, 5))}


def solution(params: Params, initial: Params, steps: int = STEPS) -> Run:
    """A run, with its parameters put in one shape so that a single compiled step serves every instance."""
    constant = [name for name in (*COEFFICIENTS, "k0", "k1") if not callable(params[name])]
    weights = np.zeros(LONGEST_DELAY + 1)
    weights[: len(params["p"])] = params["p"]
    shaped = {**params, **{name: ec.Periodic([params[name]]) for name in constant}, "p": weights}
    return dict(zip(MODEL.states, ec.simulate(MODEL, shaped, initial, steps).to_numpy().T, strict=True))


def dies_out(params: Params, run: Run, threshold: float, K: float) -> bool:
    """Whether the peak of I over m + 1 steps falls, in each m + 1 more, by the factor κ < 1 of (5.6) and (5.7).

    This tells slow extinction from a low endemic level, which no test on the last value can.
    """
    removal = params["h"] * (min(one_period(params, "mu2")) + K)
    kappa, window = (1 + threshold * removal) / (1 + removal), len(params["p"])
    late = run["I"][LATE]
    peaks = late[: len(late) // window * window].reshape(-1, window).max(axis=1)
    return kappa < 1 and bool((peaks[1:] <= kappa * ROUNDING * peaks[:-1] + 1e-290).all())


def persists(run: Run) -> bool:
    """Whether I stays above a trace late in the run, and S and R above 0."""
    return bool(run["I"][LATE].min() > TRACE and run["S"][LATE].min() > 0 and run["R"][LATE].min() > 0)
