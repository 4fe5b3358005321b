"""The instances on which the theorems are tried, and what can be asked of one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import epicore as ec
from epicore.papers.conditions import UNDERFLOW, Answer, at_most, tends_to
from epicore.papers.families import Family, Span
from epicore.papers.wang2014.formulas import Formulas, State
from epicore.papers.wang2014.model import FAMILY


@dataclass(frozen=True)
class Case:
    """An instance of `FAMILY`, and a start. `R0` is the value that set β, free of rounding."""

    f: Formulas
    R0: Any
    start: State

    def __str__(self) -> str:
        f = self.f
        F = "S" + f"^{f.p:g}" * (f.p != 1)
        F += f"/(1 + {f.lambda_:g}{F})" * bool(f.lambda_)
        G = f"{f.beta:g}I" + f"/(1 + {f.omega:g}I{f'^{f.q:g}' * (f.q != 1)})" * bool(f.omega)
        rates = f"Λ = {f.Lambda:g}, μ = {f.mu:g}, α = {f.alpha:g}, k = {f.k:g}, γ = {f.gamma:g}"
        return f"F = {F}, G = {G}, {rates}, " + "S = {S:g} and R = {R:g}".format(**self.start)

    def run(self, steps: int, **start: float) -> np.ndarray:
        params = {name: getattr(self.f, "lambda_" if name == "lambda" else name) for name in FAMILY.parameters}
        return ec.simulate(FAMILY, params, {**self.start, **start}, steps).to_numpy()

    @cached_property
    def opening(self) -> dict[str, np.ndarray]:
        """A run too short for I to underflow."""
        return dict(zip("SIR", self.run(80).T, strict=True))

    @cached_property
    def star(self) -> State:
        """E*, or E⁰ if R₀ ≤ 1."""
        return (self.R0 > 1 and self.f.endemic()) or self.f.at_rest(0.0)

    @property
    def settle(self) -> float:
        """The slowest time. At R₀ = 1 the approach is algebraic and has none, so a hundred steps stand in."""
        return max(1 / self.f.mu, 1 / (self.f.removal * abs(self.R0 - 1)) if self.R0 != 1 else 100)

    def logs(self, steps: int) -> np.ndarray:
        """ln(x/x*) for each state, which shows the growth of the faintest trace. Unknown after an underflow."""
        shares = self.run(steps + 1)[1:] / list(self.star.values())
        return np.log(np.where(shares > UNDERFLOW, shares, np.nan))

    @cached_property
    def reaches_E0(self) -> Answer:
        # At R₀ = 1 a distance under 10⁻⁷ Λ/μ shrinks too slowly to be seen, so it counts as none.
        return tends_to(lambda steps: self.run(steps) - [self.f.size, 0, 0], 0, self.settle, 100 * self.f.size)

    @cached_property
    def reaches_star(self) -> Answer:
        return tends_to(self.logs, 0, self.settle, 1)

    def descends(self, function: Callable[[State, State], Any]) -> Answer:
        """Whether a function of the state and the equilibrium never rises, until it is lost in rounding."""
        values = function(self.opening, self.star)
        visible = values[1:] > 1e-7 * function({x: 2 * value for x, value in self.star.items()}, self.star)
        return at_most(values[1:][visible], values[:-1][visible], rounding=1e-6)


def _case(R0: Any, S: Any, I: Any, R: Any, lambda_: Any, omega: Any, **values: Any) -> Case:
    """The start and the saturations are drawn in units of Λ/μ."""
    f = Formulas(beta=1, **values)
    f = replace(f, lambda_=lambda_ / f.size**f.p, omega=omega / f.size**f.q)
    return Case(replace(f, beta=R0 / f.R0), R0, {"S": S * f.size, "I": I * f.size, "R": R * f.size})


# (H1) and (2) hold throughout. F is not concave if p > 1. A change in the unit of time scales all the rates.
CASES = Family(
    _case,
    **dict.fromkeys(["Lambda", "mu", "alpha", "k"], Span(0.02, 50)),
    **dict.fromkeys(["gamma", "lambda_", "omega"], Span(0.02, 50, 0)),
    p=Span(1, 8),
    q=Span(0.3, 1),
    R0=Span(0.05, 100, 1),
    S=Span(1e-3, 10),
    I=Span(1e-10, 10),
    R=Span(1e-3, 10, 0),
)
