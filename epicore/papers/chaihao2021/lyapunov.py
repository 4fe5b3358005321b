"""The Lyapunov functions of Theorems 4.3 and 5.3, along a run."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from epicore.errors import InputError
from epicore.papers.chaihao2021.formulas import S0, Values, f_max, g
from epicore.papers.paper import Example


def _incubating(example: Example, infected: np.ndarray, weight: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The double sum over j of p_j, and over l from n − j to n of weight(I_l), at each step."""
    p = np.asarray(example.params["p"], float)
    given = np.atleast_1d(example.initial["I"])
    past = np.full(len(p) - 1, given[0]) if len(given) == 1 else given[len(given) - len(p) : -1]
    return np.convolve(weight(np.concatenate([past, infected])), np.cumsum(p[::-1])[::-1], "valid")


def lyapunov_g1(example: Example, run: ArrayLike) -> tuple[np.ndarray, int]:
    """U of Theorem 4.3 at each step, and the step N from which the proof says that it falls.

    The proof leaves θ₁, θ₂ and ρ₃ free. Each θ takes a third of the room that R₀,₁ < 1 leaves; ρ₃ is half its bound.
    """
    v, (S, I, R) = example.params, np.asarray(run).T
    largest, free = f_max(example.model, v), S0(v)
    room = v["mu2"] + v["k"] - free * largest
    if room <= 0:
        raise InputError("the Lyapunov function of Theorem 4.3 is defined only where R₀,₁ < 1.")
    theta1, theta2 = room / (3 * v["k"]), room / (3 * largest)
    N = int(np.flatnonzero(S - free >= theta2 / 2).max(initial=0))
    c = np.abs(S * (S - free))[N + 1 :].max(initial=free * theta2 / 2)
    rho3 = 0.5 / max(v["gamma"] * theta2 / (2 * (v["mu3"] + v["gamma"]) * theta1), 2 * c / theta2)
    memory = _incubating(example, I, lambda infected: g(example.model, v, infected))
    return (I + theta1 * R + rho3 / 2 * (S - free) ** 2) / v["h"] + (free + theta2) * memory, N


def weights_g2(v: Values) -> tuple[float, float]:
    """ρ₁ and ρ₂ in the proof of Theorem 5.3."""
    eta, share = (v["mu2"] - v["mu1"]) / v["k"], v["gamma"] / S0(v)
    return share / v["k"], share / (v["mu3"] + (v["mu3"] + v["gamma"]) * eta + v["mu1"] * (1 + eta))


def lyapunov_g2(example: Example, run: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """U of Theorem 5.3 at each step, and the proof's last bound on each U[n+1] − U[n]."""
    v, (S, I, R) = example.params, np.asarray(run).T
    free, leaving, eta = S0(v), v["mu3"] + v["gamma"], (v["mu2"] - v["mu1"]) / v["k"]
    if eta < 0:
        raise InputError("the Lyapunov function of Theorem 5.3 is defined only where mu1 <= mu2.")
    (rho1, rho2), drain, excess = weights_g2(v), v["mu3"] + leaving * eta, S - free
    U = excess - free * np.log(S / free) + I + rho1 / 2 * R**2 + rho2 / 2 * (excess + I + (1 + eta) * R) ** 2
    fall = (
        (rho1 * leaving + rho2 * (1 + eta) * drain) * R**2
        + rho2 * v["mu1"] * (excess + I) ** 2
        + excess**2 * (v["Lambda"] + v["gamma"] * R) / (free * S)
    )
    return U / v["h"] + (v["mu2"] + v["k"]) * _incubating(example, I, lambda infected: infected), -fall[1:]
