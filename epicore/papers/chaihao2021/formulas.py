"""The thesis's own formulas, to set beside those that epicore derives.

Each takes the parameters by name. All but the maxima take floats, fractions and `SYMBOLS` alike.
"""

import math
from collections.abc import Mapping
from typing import Any

import sympy as sp

from epicore.model.model import Model
from epicore.papers.chaihao2021.model import MODEL_G1
from epicore.papers.paper import Example

Values = Mapping[str, Any]

SYMBOLS = {name: sp.Symbol(name) for name in MODEL_G1.parameters if name != "p"}
S, I, R, G, _A, _B = sp.symbols("S I R G A B")


def S0(v: Values) -> Any:
    return v["Lambda"] / v["mu1"]


def Pi(v: Values) -> tuple[Any, Any, Any]:
    h = v["h"]
    return 1 + h * v["mu1"], 1 + h * (v["mu2"] + v["k"]), 1 + h * (v["mu3"] + v["gamma"])


def meets_H1(v: Values) -> bool:
    return v["mu1"] <= min(v["mu2"], v["mu3"])


def f(model: Model, v: Values, infected: Any) -> Any:
    """The force of infection for each infectious individual."""
    return v["delta"] * (1 if model == MODEL_G1 else infected) / (1 + v["beta"] * infected + v["alpha"] * infected**2)


def g(model: Model, v: Values, infected: Any) -> Any:
    return f(model, v, infected) * infected


def f_max(model: Model, v: Values) -> float:
    """The largest value of f. The thesis names it, and leaves the reader to find where it lies."""
    peak = max(0, -v["beta"] / (2 * v["alpha"])) if model == MODEL_G1 else 1 / math.sqrt(v["alpha"])
    return f(model, v, peak)


def R0(v: Values) -> Any:
    """Also called B, in Theorems 4.1 and 5.1."""
    return v["delta"] * S0(v) / (v["mu2"] + v["k"])


def extinction_threshold(example: Example) -> float:
    """R₀,₁ of Theorem 4.3 or R₀,₂ of Theorem 5.3, according to the example's model."""
    v = example.params
    return f_max(example.model, v) * S0(v) / (v["mu2"] + v["k"])


def endemic_line(v: Values) -> tuple[Any, Any]:
    """Equations (4.4) and (5.4): (S⁰ − S*)/I* and R*/I*."""
    leaving = v["mu3"] + v["gamma"]
    return (v["mu2"] * leaving + v["k"] * v["mu3"]) / (v["mu1"] * leaving), v["k"] / leaving


def A(v: Values) -> Any:
    return v["delta"] / (v["mu2"] + v["k"]) * endemic_line(v)[0]


def B0(a: Any, alpha: Any, beta: Any) -> Any:
    return (4 * alpha - (a + beta) ** 2) / (4 * alpha)


def A0(b: Any, alpha: Any, beta: Any) -> Any:
    return ((b - beta) ** 2 - 4 * alpha) / 4


def quadratic(model: Model, a: Any = _A, b: Any = _B) -> sp.Expr:
    """The left side of (4.5) or (5.5), for given A and B."""
    alpha, beta = SYMBOLS["alpha"], SYMBOLS["beta"]
    if model == MODEL_G1:
        return alpha * I**2 + (a + beta) * I + (1 - b)
    return (a + alpha) * I**2 - (b - beta) * I + 1


def next_S(v: Values) -> sp.Expr:
    """The closed form in the proof of Proposition 3.1, in the present S, I, R and G."""
    (Pi1, Pi2, Pi3), h, gamma, k = Pi(v), v["h"], v["gamma"], v["k"]
    top = Pi2 * Pi3 * (h * v["Lambda"] + S) + h * gamma * Pi2 * R + h**2 * gamma * k * I
    return top / (Pi1 * Pi2 * Pi3 + (Pi2 * Pi3 - h**2 * gamma * k) * h * G)


def g_slope(model: Model, v: Values) -> sp.Expr:
    top = 1 - v["alpha"] * I**2 if model == MODEL_G1 else I * (2 + v["beta"] * I)
    return v["delta"] * top / (1 + v["beta"] * I + v["alpha"] * I**2) ** 2


def jacobian(v: Values, force: Any, slope: Any) -> sp.Matrix:
    """Matrix (4.8) or (5.8), for m = 0 and γ = 0, given g(I) and g′(I)."""
    (Pi1, Pi2, _), h = Pi(v), v["h"]
    divisor = Pi1 + h * force
    F = (h * v["Lambda"] + S) / divisor
    F_I = -h * slope * (h * v["Lambda"] + S) / divisor**2
    return sp.Matrix([[1 / divisor, F_I], [h * force / (Pi2 * divisor), (1 + h * force * F_I + h * F * slope) / Pi2]])


def disease_free_jacobian(model: Model, v: Values) -> sp.Matrix:
    """J(E⁰) as printed in the proof of Theorem 4.2 or 5.2. The printed eigenvalues are its diagonal."""
    Pi1, Pi2, _ = Pi(v)
    gain = v["h"] * v["delta"] * S0(v) if model == MODEL_G1 else 0
    return sp.Matrix([[1 / Pi1, gain / Pi1], [0, (1 + gain) / Pi2]])


def permanence_margin(v: Values, least_f: Any, largest_f: Any, nu: Any, wait: Any) -> Any:
    """λ in the proof of Theorem 4.4, which needs it above 1. `wait` is ρm, and `least_f` the least f on [0, ν]."""
    reached = v["Lambda"] / (v["mu1"] + nu * largest_f) * (1 - (Pi(v)[0] + v["h"] * nu * largest_f) ** -wait)
    return least_f * reached / (v["mu2"] + v["k"])


def permanence_constants(v: Values, m: int) -> tuple[float, int] | None:
    """Some ν and ρm that make λ > 1, found by halving ν and then doubling ρ, or None."""

    def margin(nu: float, wait: float) -> float:
        return permanence_margin(v, min(v["delta"], f(MODEL_G1, v, nu)), f_max(MODEL_G1, v), nu, wait)

    nu = next((nu for nu in (S0(v) / 2**i for i in range(60)) if margin(nu, math.inf) ** 2 > R0(v)), None)
    return next(((nu, 2**i * m) for i in range(60) if nu and margin(nu, 2**i * m) > 1), None)


def permanence_floors(v: Values) -> tuple[float, float, float]:
    """The bounds m_S, m_I and m_R in the proof of Theorem 4.4, with m at least 1. If R₀ ≤ 1, only m_S is above 0."""
    (Pi1, Pi2, Pi3), h, m = Pi(v), v["h"], max(len(v["p"]) - 1, 1)
    nu, wait = permanence_constants(v, m) or (0, 0)
    m_I = nu * Pi2 ** -(1.0 + m + wait)
    return h * v["Lambda"] / (Pi1 + h * g(MODEL_G1, v, 1 / math.sqrt(v["alpha"]))), m_I, h * v["k"] * m_I / Pi3
