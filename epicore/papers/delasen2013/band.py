"""Theorem 3.1: when the solutions of the general map stay in an interval."""

import math
import random
from dataclasses import dataclass
from typing import Any

from epicore.papers.delasen2013.general import Instance
from epicore.papers.delasen2013.trials import Draw, Statement, implies, opening, pick


@dataclass(frozen=True)
class Band:
    """The data of Theorem 3.1 for k = q = 1: a ≤ x ≤ b, νx ≤ F ≤ μx and δx ≤ M ≤ ωx, with G = x."""

    a: float
    b: float
    nu: float
    mu: float
    delta: float
    omega: float
    A: float
    place: float = 0.5  # of F, M and the start, between their bounds

    def __str__(self) -> str:
        bounds = f"ν = {self.nu}, μ = {self.mu}, δ = {self.delta}, ω = {self.omega}"
        return f"a = {self.a}, b = {self.b}, {bounds}, A = {self.A}"

    @property
    def instance(self) -> Instance:
        pairs = ((self.nu, self.mu), (self.delta, self.omega), (self.a, self.b))
        f1, m1, x0 = (low + self.place * (high - low) for low, high in pairs)
        return Instance(f1=f1, m1=m1, g1=1, A=self.A, x0=x0)

    def condition(self) -> bool:
        """Inequality (3.1)."""
        a, b, nu, mu, A = self.a, self.b, self.nu, self.mu, self.A
        low = math.exp(A * b) / (a * a * nu) * (a + b * (self.omega * math.exp(-A * a) + mu) - 1)
        high = math.exp(A * a) / (b * b * mu) * (b + a * (self.delta * math.exp(-A * b) + nu) - 1)
        return low <= self.delta <= self.omega <= high

    def shortcut(self) -> bool:
        """The condition of part (ii)."""
        a, b, nu, mu, A = self.a, self.b, self.nu, self.mu, self.A
        factor = 1 / (1 - 1 / (a * b * nu * mu))
        low = factor * math.exp(A * b) / (a * a * nu) * (a - 1 + b * mu + 1 / nu + b * (mu - 1) / (a * nu))
        high = factor * math.exp(A * a) / (b * b * mu) * (b - 1 + a * nu + 1 / mu + a * (nu - 1) / (b * mu))
        return low <= self.delta <= self.omega <= high

    def confines(self) -> bool:
        x = self.instance.orbit
        return bool(self.a <= x.min() and x.max() <= self.b)


def _bands(a: Any, width: Any, nu: Any, spread: Any, delta: Any) -> Draw:
    def draw(rng: random.Random) -> Band:
        low, least_f, least_m = (pick(rng, choice) for choice in (a, nu, delta))
        bounds = (least_f, least_f * pick(rng, spread), least_m, least_m * pick(rng, spread))
        return Band(low, low + pick(rng, width), *bounds, pick(rng, (0, 1)), rng.random())

    return draw


STATEMENTS = (
    Statement(
        "3.1(i)",
        "a solution that starts in [a, b] stays there if (3.1) holds",
        implies(Band.condition, Band.confines),
        _bands(a=(0.3, 0.9), width=(0.02, 0.4), nu=(0.01, 0.4), spread=(1, 1.3), delta=(0.01, 0.4)),
        note="Tried with k = q = 1.",
    ),
    Statement(
        "3.1(ii)",
        "a condition in which δ and ω are uncoupled implies (3.1)",
        implies(Band.shortcut, Band.condition),
        _bands(a=(0.05, 0.3), width=(0, 0.2), nu=(0.1, 3), spread=(1, 3), delta=(0, 0.2)),
        Band(a=0.1, b=0.2, nu=1, mu=2, delta=0.1, omega=0.1, A=0),
        lambda band: opening(band.instance),
        cause="The proof divides by 1 − 1/(abνμ), which can be negative. Part (i) is unaffected.",
    ),
)
