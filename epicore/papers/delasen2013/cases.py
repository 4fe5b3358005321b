"""Maps on which the theorems are tried.

A case made of floats compares on a grid or along a run. Made of fractions, it compares rational functions of x on a
whole interval. So one statement of a theorem serves both to find a counterexample and to prove that it is one.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from epicore.engine.simulate import trajectory
from epicore.errors import SolverError
from epicore.model.model import Model
from epicore.model.parameters import bind, histories
from epicore.papers.conditions import Answer, all_of, at_most, below, dies_out
from epicore.papers.delasen2013.general import Instance
from epicore.papers.families import Family
from epicore.papers.trials import Condition, Theorem

FUNCTIONS, X = sp.field("x", sp.QQ)
GRID = np.concatenate([[0], np.geomspace(1e-6, 100, 400)])
HUGE, STEPS = 1e30, 400

# The map (4.1) in one compiled shape for all k, q ≤ 3. It records ΣF and M·exp(−AG), and stops at HUGE.
_TRIED = Model(f"""\
bent(u) = u/(1 + s*u)
mean = bent(sum(where(j < q, x[n-j], 0), j, 0, 2)/q)
F = sum(where(j < k, f0 + f1*bent(x[n-j]) + f2*bent(x[n-j])^2, 0), j, 0, 2)
E = (m0 + m1*mean)*exp(min(-A*(g0 + g1*mean), 100))
x[n+1] = where(x[n] < {HUGE}, min(theta*max(0, (1 - F)*(1 - E)), {HUGE}), {HUGE})
total[n+1] = F
escape[n+1] = E
""")


def _signs_like(function: Any) -> sp.Poly:
    """A polynomial with the signs of a rational function, and a root at each of its zeros and poles."""
    return sp.Poly((FUNCTIONS(function).numer * FUNCTIONS(function).denom).to_dense(), sp.Symbol("x"))


def _positive(function: Any, start: sp.Expr, end: sp.Expr, strict: bool) -> bool:
    """Whether a rational function is positive (or not negative) from `start` up to, but not at, `end`."""
    polynomial, (low, high) = _signs_like(function), sorted([start, end])
    cuts = [root for root in polynomial.real_roots() if low < root < high]
    between = [a + 1 if b == sp.oo else (a + b) / 2 for a, b in pairwise([low, *cuts, high])]
    values = [*map(polynomial.eval, (start, *between)), *[0] * len(cuts)]
    return all(value > 0 if strict else value >= 0 for value in values)


class Case:
    """Comparisons that are exact if there is a `span`: the interval over which the symbol X ranges."""

    @cached_property
    def span(self) -> Any:
        return (0, 1) if self.rational else None

    @property
    def rational(self) -> bool:
        return Fraction in map(type, vars(self).values())

    def below(self, smaller: Any, larger: Any, strict: bool = True) -> Answer:
        if self.span is None:
            return (below if strict else at_most)(smaller, larger)
        start, end = self.span
        return all(_positive(gap, start, end, strict) for gap in set(np.ravel(np.subtract(larger, smaller))))

    def at_most(self, smaller: Any, larger: Any) -> Answer:
        return self.below(smaller, larger, strict=False)

    def below_unless(self, excused: np.ndarray, smaller: Any, larger: Any) -> Answer:
        return all_of(self.at_most(smaller, larger), self.below(smaller, larger + 1 * excused))


@dataclass(frozen=True)
class Map(Instance, Case):
    """An instance in which F, M and G may level off: they read x/(1 + sx) for x. It is examined on all of x ≥ 0."""

    s: float = 0

    def __str__(self) -> str:
        listed = f", A = {self.A:g}" * bool(self.g0 or self.g1)
        listed += "".join(f", {name} = {value:g}" for name, value in (("θ", self.theta), ("q", self.q)) if value != 1)
        return f"k = {self.k}, {super().__str__()}{listed}" + f", with x/(1 + {self.s:g}x) for x" * bool(self.s)

    def parts(self, x: Any) -> tuple[Any, Any, Any]:
        return super().parts(x / (1 + self.s * x) if self.s else x)

    def simulate(self, history: Any, steps: int) -> np.ndarray:
        bound = bind(_TRIED, {name: getattr(self, name) for name in _TRIED.parameters})
        return trajectory(bound, histories(bound.system, {"x": history, "total": 0, "escape": 0}), steps).T

    def fixes(self, x: float) -> bool:
        """Whether the engine leaves x in place, to six digits. Where the map is steep, a change of sign shows it."""
        low, high = (self.simulate(near, 1)[0, 1] - near for near in (x * (1 - 1e-6), x * (1 + 1e-6)))
        return low * high <= 0 or abs(low) <= 1e-6 * x

    @cached_property
    def span(self) -> Any:
        return (sp.S.Zero, sp.oo) if self.rational and not (self.g0 or self.g1) and self.product(X) != X else None

    @property
    def x(self) -> Any:
        return X if self.span else GRID

    @cached_property
    def curves(self) -> tuple[Any, Any, Any]:
        return self.parts(self.x)

    @cached_property
    def slopes(self) -> tuple[Any, Any]:
        """The m′ of (2.3), and M′."""
        return self.slopes_at(self.x)

    def slopes_at(self, x: Any) -> tuple[Any, Any]:
        (total, M, decay), bend = self.parts(x), 1 + self.s * x
        rise = self.k * (self.f1 + 2 * self.f2 * x / bend) / bend**2
        return self.A * self.g1 * M / bend**2 + (rise * M - (1 + rise) / decay) / (1 - total), self.m1 / bend**2

    @cached_property
    def equilibria(self) -> list[Any]:
        zero = [0] * int(self.product(0) <= 0)
        if self.span:
            return zero + [root for root in set(_signs_like(self.product(X) - X).real_roots()) if root > 0]
        grid = GRID[len(zero) :]
        crossings = np.flatnonzero(np.diff(self.g(grid) > 0))
        return zero + [brentq(self.g, grid[i], grid[i + 1], xtol=1e-20) for i in crossings]

    def story(self) -> str:
        found = ", ".join(f"{x:.4g}" for x in self.equilibria)
        return f"the equilibria are {{{found}}}" if found else "there is no equilibrium"


class Steps(NamedTuple):
    """At each step n: x, the next x, ΣF and M·exp(−AG)."""

    n: np.ndarray
    x: np.ndarray
    after: np.ndarray
    total: np.ndarray
    escape: np.ndarray


@dataclass(frozen=True)
class Orbit(Map):
    """A map that is examined along one solution. In a `part` of Theorem 3.6, conditions change each `turn` steps."""

    turn: int = 1
    part: str = ""

    def __str__(self) -> str:
        start = ", ".join(f"{x:g}" for x in self.history)
        turns = f", with turns of {self.turn} steps in part ({self.part})" if self.part else ""
        return f"{super().__str__()}{turns}, starting from {start}"

    @cached_property
    def values(self) -> np.ndarray:
        return self.simulate(np.concatenate([np.zeros(3), self.history])[-3:], STEPS)

    @cached_property
    def opening(self) -> list[Any]:
        x = [self.x0]
        while len(x) < 2 * self.turn + 3:
            x.append(self.theta * max(0, self.product(x[-1])))
        return x

    @cached_property
    def span(self) -> Any:
        """Where the solution stays after its opening, if it has period 1 or 2, or moves one way for ever.

        Where the map increases, it keeps a point on its side of the next fixed point, and moves it towards that.
        """
        if not self.rational or self.k * self.q > 1 or any((self.f2, self.g0, self.g1, self.s)):
            return None
        step, start = FUNCTIONS(self.theta * self.product(X)), sp.Rational(self.opening[-1])
        if self.opening[2] == self.opening[4]:
            return start, start + 1
        fixed = _signs_like(step - X).real_roots()
        rising = self.theta * self.product(self.opening[-1]) > self.opening[-1]
        end = min([x for x in fixed if x > start] + [sp.oo]) if rising else max([x for x in fixed if x < start] + [-1])
        return (start, end) if end >= 0 and _positive(step.diff(X), start, end, True) else None

    @cached_property
    def steps(self) -> Steps:
        """The steps before rounding or HUGE can decide a comparison. If exact, the opening and then all the span."""
        if self.span:
            tail = [] if self.opening[2] == self.opening[4] else [X] * 2 * self.turn
            x, after = (
                np.array(self.opening[:-1] + tail),
                self.opening[1:] + [self.theta * self.product(t) for t in tail],
            )
            return Steps(np.arange(len(x)), x, np.array(after), *self.parts(x)[:2])
        x, total, escape = self.values
        moving = np.flatnonzero(np.abs(np.diff(x)) > 1e-6 * (1 + x[1:]))
        n = np.arange(min(moving.max(initial=-1) + 2 * self.turn, STEPS, *np.flatnonzero(x == HUGE)[:1]))
        return Steps(n, x[n], x[n + 1], total[n + 1], escape[n + 1])

    def tends_to(self, limit: float) -> Answer:
        """Whether x tends to the limit, which may be infinite. Only the run that met the hypotheses may decide."""
        if self.span:
            return bool(self.span[1] == limit if self.steps.x[-1] == X else max(self.opening[-2:]) == limit)

        def distance(steps: int) -> np.ndarray:
            if steps > STEPS:
                raise SolverError("the hypotheses were not checked that far.")
            x = self.values[0]
            return np.abs(x - limit) if limit < np.inf else np.where(x < HUGE, 1 / (1 + x), 0)

        with suppress(SolverError):
            return dies_out(distance, 1)
        return None

    def story(self) -> str:
        x = self.values[0]
        settled = f" and tends to {round(x[-1], 9):.4g}" if np.ptp(x[-9:]) < 1e-9 else ""
        return f"x runs {', '.join(f'{value:g}' for value in x[:5])}, …{settled}"


def theorem(
    number: str, printed: str, family: Family, hypotheses: Mapping[str, Condition], conclusion: Condition, **rest: Any
) -> Theorem:
    """A theorem whose counterexample is certified by the same conditions, put to the case made of fractions."""

    def certify(case: Case) -> bool:
        with suppress(ZeroDivisionError):
            return bool(case.span) and all(test(case) for test in hypotheses.values()) and not conclusion(case)
        return False

    id = "theorem-" + number.translate(str.maketrans("( ", "--", "),–"))
    rest.setdefault("show", lambda case: case.story())
    return Theorem(id, f"Theorem {number}", printed, family, hypotheses, conclusion, certify=certify, **rest)
