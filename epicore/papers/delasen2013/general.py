"""The general map (1.1) with culling (4.1), and a family of its instances on which the theorems are tried."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq

from epicore.engine.simulate import simulate
from epicore.errors import SolverError
from epicore.model.model import Model
from epicore.model.parameters import Periodic


def general_map(F: str, M: str, G: str) -> Model:
    """The map (4.1), which is (1.1) when theta = 1.

    `F` is model text in u. `M` and `G` may read any x[n-j], or `mean`, the mean of the last q values.
    """
    mean = "mean = sum(x[n-j], j, 0, q - 1)/q\n" if "mean" in M + G else ""
    return Model(
        f"F(u) = {F}\n{mean}M = {M}\nG = {G}\n"
        "x[n+1] = theta*max(0, (1 - sum(F(x[n-j]), j, 0, k - 1))*(1 - M*exp(-A*G)))\n"
    )


FAMILY = general_map(F="f0 + f1*u + f2*u^2", M="m0 + m1*mean", G="g0 + g1*mean")

# Where a hypothesis "for all x ≥ 0" is checked, and equilibria are sought.
GRID = np.concatenate([[0], np.geomspace(1e-4, 100, 400)])


@dataclass(frozen=True)
class Instance:
    """One member of `FAMILY` and its start. Each value of the history is `older` times the next."""

    f0: float = 0
    f1: float = 0
    f2: float = 0
    m0: float = 0
    m1: float = 0
    g0: float = 0
    g1: float = 0
    A: float = 1
    theta: float = 1
    k: int = 1
    q: int = 1
    x0: float = 0.5
    older: float = 1

    def __str__(self) -> str:
        parts = {"F": (self.f0, self.f1, self.f2), "M": (self.m0, self.m1), "G": (self.g0, self.g1)}
        return ", ".join(f"{name} = {_polynomial(terms)}" for name, terms in parts.items())

    @property
    def params(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in FAMILY.parameters}

    @property
    def history(self) -> np.ndarray:
        return self.x0 * float(self.older) ** np.arange(max(self.k, self.q))[::-1]

    def run(self, steps: int) -> np.ndarray:
        return simulate(FAMILY, self.params, {"x": self.history}, steps).to_numpy()[:, 0]

    def step(self, x: float) -> float:
        """Where the engine takes the constant history x."""
        return float(simulate(FAMILY, self.params, {"x": x}, 1).to_numpy()[1, 0])

    def fixes(self, x: float) -> bool:
        return abs(self.step(x) - x) <= 1e-9 * x

    @cached_property
    def orbit(self) -> np.ndarray:
        """Thirty steps, or a few if it overflows sooner."""
        try:
            return self.run(30)
        except SolverError:
            return self.run(4)

    @cached_property
    def escapes(self) -> np.ndarray:
        """M·exp(−AG) at each step of the orbit."""
        values = np.concatenate([self.history[-self.q : -1], self.orbit[:-1]])
        return self.escape(np.convolve(values, np.ones(self.q) / self.q, "valid"))

    def susceptible(self, x: Any) -> Any:
        """1 − kF(x)."""
        return 1 - self.k * (self.f0 + self.f1 * x + self.f2 * x * x)

    def escape(self, x: Any) -> Any:
        """M·exp(−AG) at a constant history."""
        return (self.m0 + self.m1 * x) * np.exp(-self.A * (self.g0 + self.g1 * x))

    def product(self, x: Any) -> Any:
        return self.susceptible(x) * (1 - self.escape(x))

    def g(self, x: Any) -> Any:
        """Equation (2.2)."""
        return np.maximum(0, self.product(x)) - x

    def epsilon(self, x: Any) -> Any:
        """M′ − m′, with the m′ of (2.3)."""
        slope, rest = self.k * (self.f1 + 2 * self.f2 * x), self.susceptible(x)
        growth = np.exp(self.A * (self.g0 + self.g1 * x))
        return self.m1 - (self.A * self.g1 + slope / rest) * (self.m0 + self.m1 * x) + (1 + slope) / rest * growth

    def slope(self, x: Any) -> Any:
        """g′ by the last line of (2.7)."""
        decay = np.exp(-self.A * (self.g0 + self.g1 * x))
        first = ((self.m0 + self.m1 * x) * self.A * self.g1 - self.m1) * self.susceptible(x) * decay
        second = self.k * (self.f1 + 2 * self.f2 * x) * (self.escape(x) - 1)
        return np.where(self.product(x) < 0, 0, first + second) - 1

    @cached_property
    def zeros(self) -> list[float]:
        """Where g changes sign on the grid, and 0 if g vanishes there."""
        signs = self.g(GRID[1:]) > 0
        crossings = np.flatnonzero(signs[1:] != signs[:-1]) + 1
        return [0.0] * int(self.g(0) == 0) + [brentq(self.g, GRID[i], GRID[i + 1], xtol=1e-15) for i in crossings]

    @cached_property
    def equilibria(self) -> list[float]:
        """The zeros of g that the engine leaves in place."""
        return [x for x in self.zeros if self.fixes(x)]


@dataclass(frozen=True)
class Alternation:
    """Two instances with k = q = 1 and constant M and G = 0, which take turns for `length` steps each."""

    first: Instance
    second: Instance
    length: int

    def __str__(self) -> str:
        return f"{self.first} and {self.second}, by turns for {self.length} steps each"

    @cached_property
    def orbit(self) -> np.ndarray:
        turns = [self.first] * self.length + [self.second] * self.length
        varying = {name: Periodic(getattr(turn, name) for turn in turns) for name in ("f0", "f1", "m0")}
        return simulate(FAMILY, self.first.params | varying, {"x": self.first.x0}, 3 * len(turns)).to_numpy()[:, 0]


def _polynomial(coefficients: tuple[float, ...]) -> str:
    terms = [
        f"{value:+g}{power}" if abs(value) != 1 or not power else f"{value:+g}"[0] + power
        for value, power in zip(coefficients, ("", "x", "x²"), strict=False)
        if value
    ]
    return (
        "".join(terms).replace("+", " + ").replace("-", " − ").strip(" +").replace("− ", "−", terms[0][0] == "-")
        if terms
        else "0"
    )
