"""Theorems 4.1 and 5.1, which count the endemic equilibria, tried in exact arithmetic."""

import random
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

import epicore as ec
from epicore.model.model import Model
from epicore.papers.chaihao2021.formulas import A0, B0, R0, SYMBOLS, A, I
from epicore.papers.chaihao2021.model import MODEL_G1, MODEL_G2
from epicore.papers.ledger import Claim, theorem


class Point(NamedTuple):
    """The four numbers on which the count depends."""

    A: Fraction
    B: Fraction
    alpha: Fraction
    beta: Fraction

    @property
    def A0(self) -> Fraction:
        return A0(self.B, self.alpha, self.beta)

    @property
    def B0(self) -> Fraction:
        return B0(self.A, self.alpha, self.beta)

    def params(self, **rates: Fraction) -> dict[str, Any]:
        """Parameters without delay that give these four numbers. `rates` replaces those of Example 4.7."""
        usual = {"mu1": "0.2", "mu2": "0.6", "mu3": "0.2", "k": "0.7", "gamma": "0.3", "h": 1, "delta": 1, "Lambda": 1}
        values = {name: Fraction(str(value)) for name, value in usual.items()} | rates
        values["delta"] = self.A / A(values)
        values["Lambda"] = self.B / R0(values)
        return values | {"alpha": self.alpha, "beta": self.beta, "p": [1]}


class Case(NamedTuple):
    """One case of a theorem, with a point that falls under it. `only` marks an "if and only if"."""

    name: str
    condition: str
    endemic: int
    applies: Callable[[Point], bool]
    witness: Point
    only: bool = False


def _at(numbers: str) -> Point:
    return Point(*map(Fraction, numbers.split()))


# Case 4.1(c) is printed as B₀ ≤ B < 1. Its edge is kept apart, since the two parts fare differently.
CASES = {
    MODEL_G1: (
        Case("4.1(a)(i)", "B < B₀", 0, lambda x: x.B < x.B0, _at("0.5 0.5 1 -1.5")),
        Case("4.1(a)(ii)", "B₀ ≤ B ≤ 1, A ≥ −β", 0, lambda x: x.B0 <= x.B <= 1 and -x.beta <= x.A, _at("2 0.9 1 -1")),
        Case("4.1(b)(i)", "B = 1, A < −β", 1, lambda x: x.B == 1 and -x.beta > x.A, _at("0.5 1 1 -1.5")),
        Case("4.1(b)(ii)", "B > 1", 1, lambda x: x.B > 1, _at("0.5 2 1 -1.5")),
        Case(
            "4.1(c)", "B₀ < B < 1, A < −β", 2, lambda x: x.B0 < x.B < 1 and -x.beta > x.A, _at("0.5 0.9 1 -1.5"), True
        ),
        Case("4.1(c), edge", "B = B₀, A < −β", 2, lambda x: x.B == x.B0 and -x.beta > x.A, _at("0.5 0.75 1 -1.5")),
    ),
    MODEL_G2: (
        Case("5.1(a)(i)", "A > A₀", 0, lambda x: x.A > x.A0, _at("4 3 1 -1")),
        Case("5.1(a)(ii)", "A ≤ A₀, B ≤ β", 0, lambda x: x.A <= x.A0 and x.beta >= x.B, _at("2 1 1 5")),
        Case("5.1(b)", "A = A₀, B > β", 1, lambda x: x.A == x.A0 and x.beta < x.B, _at("3 3 1 -1"), True),
        Case("5.1(c)", "A < A₀, B > β", 2, lambda x: x.A < x.A0 and x.beta < x.B, _at("2 3 1 -1"), True),
    ),
}


def _points(model: Model, rng: random.Random) -> Iterator[Point]:
    """Admissible points. Chance alone would never hit an equality, so many are put on one."""

    def between(low: float, high: float) -> Fraction:
        return Fraction(round(100 * rng.uniform(low, high)), 100)

    while True:
        alpha = between(0.2, 3)
        if model == MODEL_G1:
            a, beta = between(0.01, 1), between(-3.4, 0)
            beta = rng.choice([-a, -beta, *[beta] * 18])
            edge = B0(a, alpha, beta)
            b = rng.choice(
                [Fraction(1), edge, edge * between(0.1, 1), edge + (1 - edge) * between(0, 1), between(1, 2)]
            )
        else:
            b = between(0.01, 6)
            beta = rng.choice([between(-3.4, 1), between(-3.4, 1), b + between(0, 7)])
            edge = A0(b, alpha, beta)
            a = rng.choice([edge, edge * between(0.1, 1), edge * between(0.5, 1.5), between(0.01, 6)])
        if a > 0 and b > 0 and (beta >= 0 or beta**2 < 4 * alpha):
            yield Point(a, b, alpha, beta)


def _counts(model: Model, size: int) -> list[tuple[Point, int]]:
    """Random points, each with the number of distinct positive roots of the polynomial that epicore derives."""
    rng = random.Random(2021)
    derived = ec.equilibrium_polynomial(model, "I", {"p": [1]})
    coefficients = sp.lambdify(list(SYMBOLS.values()), derived.all_coeffs(), "math")
    found = []
    for _, point in zip(range(size), _points(model, rng), strict=False):
        rates = {name: Fraction(rng.randint(1, 20), 20) for name in ("mu1", "gamma", "k", "h")}
        rates |= {name: rates["mu1"] + Fraction(rng.randint(0, 10), 10) for name in ("mu2", "mu3")}
        values = point.params(**rates)
        polynomial = sp.Poly.from_list(coefficients(*(values[name] for name in SYMBOLS)), I, domain=sp.QQ)
        found.append((point, sum(upper != 0 for (_, upper), _ in polynomial.intervals(inf=0))))
    return found


def counting_claims() -> Iterator[Claim]:
    words = ("no endemic equilibrium", "one endemic equilibrium", "two endemic equilibria")
    merged: dict[str, Any] = {
        "evidence": "exact",
        "if_differs": "At B = B₀ the discriminant is zero, so the two roots are one. The case should read"
        " B₀ < B < 1, with its edge under (b), as in Theorem 5.1. Nothing else depends on it.",
    }
    for model, cases in CASES.items():
        counts = _counts(model, 1000)
        for case in cases:
            yield theorem(
                "theorem-" + case.name.replace("(", "-").replace(")", "").replace(", ", "-"),
                f"Theorem {case.name}",
                f"{words[case.endemic]} {'exactly when' if case.only else 'if'} {case.condition}",
                (_trial(case, point, count) for point, count in counts),
                note="The roots of each instance are counted in exact arithmetic.",
                **(merged if case.name.endswith("edge") else {}),
            )


def _trial(case: Case, point: Point, count: int) -> bool | None:
    if case.applies(point):
        return count == case.endemic
    return False if case.only and count == case.endemic else None
