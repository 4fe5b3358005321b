"""Theorems 2.1-2.7 and Example 2.6: how many equilibria the general map has."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from epicore.papers.conditions import Answer, all_of, any_of, below
from epicore.papers.delasen2013 import causes
from epicore.papers.delasen2013.cases import FUNCTIONS, GRID, Case, Map, X, theorem
from epicore.papers.families import Choice, Family, Span
from epicore.papers.trials import Condition, Repair, Theorem


def build(kind: type, curved: bool, k: int, edge: bool = False, **values: Any) -> Any:
    """The f's are those of the sum of k values of F. On the `edge`, kF(0) = 1. Unless `curved`, F and M are affine."""
    values |= {"f0": 1.0} if edge else {}
    values |= {} if curved else {"f2": 0, "g1": 0, "s": 0}
    return kind(k=k, **{name: value / k if name[0] == "f" else value for name, value in values.items()})


# A and a constant in G would only rescale G and M.
MAPS = Family(
    partial(build, Map),
    curved=Choice(False, True),
    k=Choice(1, 2),
    s=Span(0, 3),
    g1=Span(-0.5, 3, 0),
    f2=Span(-0.2, 1, 0),
    f1=Span(-0.5, 2, 0, 0, 0),
    f0=Span(-0.5, 3, 0),
    m1=Span(-1, 4, 0),
    m0=Span(-0.5, 3, 1),
)
_POSITIVE = MAPS.but(s=Span(0.5, 9, 0), f0=Span(0, 2), f1=Span(0, 1, 0, 0, 0), f2=Span(0, 0.5), m0=Span(0, 2, 1))
_FROM_ZERO = _POSITIVE.but(curved=True, m0=1.0, g1=Span(0, 6), m1=Span(-3, 3, 0))


@dataclass(frozen=True)
class Profile(Case):
    """The map with F = 1 − x − g(x) and M = 0, where g(x₁) = 0 and g has four straight pieces of these slopes."""

    x1: float
    first: float
    left: float
    right: float
    last: float

    def __str__(self) -> str:
        points = ", ".join(f"({x:g}, {g + 0:g})" for x, g in self.corners.items()).replace("-", "−")
        return f"k = 1, M = 0 and F = 1 − x − g(x), where g runs straight through {points} and on"

    @property
    def corners(self) -> dict[float, float]:
        x1, half = self.x1, self.x1 / 2
        before = {0: -half * (self.first + self.left), half: -half * self.left}
        return before | {x1: 0, x1 + 1: self.right, x1 + 2: self.right + self.last}

    def unique(self) -> bool:
        g = self.corners
        before = not self.x1 or g[0] * g[self.x1 / 2] > 0
        return before and g[self.x1 + 1] != 0 and g[self.x1 + 1] * self.last >= 0


_SLOPE = Choice(0.0, -1.0, 1.0, -0.5, -0.1, 2.0)
_PROFILES = Family(Profile, x1=Span(0, 3), first=_SLOPE, left=_SLOPE, right=_SLOPE, last=_SLOPE)
_IS_A_MAP = {"g(0) ≥ 0": lambda c: c.corners[0] >= 0}
_AFTER = {"strictness just after x₁": lambda c: c.right != 0}


def _monotone(*slopes: float) -> bool:
    return min(slopes) >= 0 or max(slopes) <= 0


def _valley(c: Profile) -> bool:
    """Condition (b), but for the strictness after x₁."""
    return _monotone(c.right, c.last, -c.left, -c.first) and c.left != 0 if c.x1 else _monotone(c.right, c.last)


def _count(number: int) -> Condition:
    return lambda c: len(c.equilibria) == number


def _only_zero(c: Map) -> bool:
    return c.equilibria == [0]


def _never_positive(c: Map) -> Answer:
    return c.at_most(c.product(c.x), 0)


def _not_negative(above: float) -> Condition:
    return lambda c: all(c.product(x) >= 0 for x in c.equilibria if x > above)


def _positive_at(c: Map) -> float:
    return next(x for x in (0.5, 1, 2, 10, *GRID) if c.product(x) > 0)


def _starts(c: Map, side: int) -> Answer:
    """Whether g′(0) has this sign, by more than the grid could miss. Where the product is 0, g′ ∝ (1 − kF)(m′ − M′)."""
    first, second = (side * (1 - c.parts(0)[0]) * slope for slope in c.slopes_at(0))
    steep = c.below(second, first) if c.span else below(second, first, 1e-3)
    return steep if c.product(0) == 0 else side < 0


def _gap_falls(c: Map, strict: bool) -> Answer:
    gap = -np.subtract(*c.slopes)
    return c.below(FUNCTIONS(gap).diff(X), 0, strict) if c.span else c.below(gap[1:], gap[:-1], strict)


def _turns(c: Map, first: int) -> bool:
    """Whether M′ − m′ has the sign `first` up to some point, and the other sign from there on."""
    signs = np.sign(-np.subtract(*c.slopes))
    return signs[0] == first and np.count_nonzero(np.diff(signs)) == 1


def _crossing(c: float, f1: float, m1: float) -> Map:
    """F passes 1 at x = c, and there F′M = 1 + F′, which is the first of the two cases that Theorem 2.7 allows."""
    return Map(f0=1 - f1 * c, f1=f1, m0=1 + 1 / f1 - m1 * c, m1=m1)


_SIGNS = {"F, M, G ≥ 0": lambda c: all_of(c.g1 >= 0, *(c.at_most(0, part) for part in c.curves[:2]))}
_SMALL_F = {"F < 1/k": lambda c: c.below(c.curves[0], 1)}
_STANDING = {"F ≠ 1/k": lambda c: any_of(c.below(c.curves[0], 1), c.below(1, c.curves[0]))} | _SIGNS
_ATTRACTS = {"g(0) = 0": lambda c: c.product(0) <= 0, "g′(0) < 0": lambda c: _starts(c, -1)}
_REPELS = {"a product of 0 at x = 0": lambda c: c.product(0) == 0, "g′(0) > 0": lambda c: _starts(c, 1)}
_LIFTS = {"g(0) > 0": lambda c: c.product(0) > 0}
_ABOVE = {"M′ ≥ m′": lambda c: c.at_most(*c.slopes)}
_BELOW = {"M′ ≤ m′": lambda c: c.at_most(*c.slopes[::-1])}
_GAP = {"M′ > m′": lambda c: c.below(*c.slopes)}
_WITH_SMALL_F = Repair("With F < 1/k added", _SMALL_F, family=_POSITIVE)
_CARRIED = "“Property (i) also holds” is read, throughout, as keeping the assumption F, M, G ≥ 0."
_JUMP = "A continuous M′ − m′ cannot change sign without vanishing, so as printed no map qualifies."
_UNBROKEN = {"ε > 0 at the turn": lambda c: np.ptp(np.sign(np.subtract(*c.slopes))) == 0}
VANISHING = Repair("With ε allowed to vanish at the turn", dict.fromkeys(_UNBROKEN))
_PRODUCT = "the product (1 − kF)(1 − M·exp(−AG))"
_STEVIC = Family(Map, f1=1, m0=1, g1=1, A=Span(0.01, 3, 1), k=Choice(1, 2, 3, 8, 50))

THEOREMS = (
    theorem(
        "2.1(i)",
        f"0 is an equilibrium exactly when {_PRODUCT} is at most 0 there",
        MAPS,
        {},
        lambda c: c.fixes(0) == (c.product(0) <= 0),
        stronger=("“is below 0”", lambda c: c.fixes(0) == (c.product(0) < 0)),
    ),
    theorem(
        "2.1(ii)–(iii)",
        "the equilibria are the zeros of g",
        MAPS.but(theta=Choice(1.0, 0.5)),
        {"θ = 1 (no culling)": lambda c: c.theta == 1},
        lambda c: all(map(c.fixes, c.equilibria)) and all(abs(c.g(x)) < 1e-3 for x in (0, 0.7) if c.fixes(x)),
    ),
    theorem(
        "2.1(ii), end",
        f"{_PRODUCT} is at least 0 at every non-negative equilibrium",
        MAPS,
        {},
        _not_negative(-1),
        show=lambda c: f"0 is an equilibrium, and the product there is {c.product(0):g}".replace("-", "−"),
        cause=causes.ZERO,
        repair=Repair("For positive equilibria", {}, _not_negative(0), stronger=("all equilibria", _not_negative(-1))),
    ),
    theorem(
        "2.1(iv), if",
        f"0 is the only equilibrium if {_PRODUCT} is never positive",
        MAPS,
        {"that condition": _never_positive},
        _only_zero,
    ),
    theorem(
        "2.1(iv), converse",
        f"0 is the only equilibrium only if {_PRODUCT} is never positive",
        MAPS,
        {"0 is the only equilibrium": _only_zero},
        _never_positive,
        show=lambda c: f"{c.story()}, yet the product is positive at x = {_positive_at(c):.3g}",
        cause=causes.CONVERSE,
    ),
    theorem(
        "2.3(a)–(b)",
        "a zero x₁ of g is the only equilibrium if g is strictly monotone, or has a peak or trough at x₁, is monotone"
        " on each side, and is strictly so near x₁",
        _PROFILES,
        _IS_A_MAP
        | {"(a) or (b)": lambda c: max(c.first, c.left, c.right, c.last) < 0 or (_valley(c) and c.right != 0)},
        Profile.unique,
    ),
    theorem(
        "2.3(c)",
        "a zero x₁ of a monotone g is the only equilibrium if g is strictly monotone just before it",
        _PROFILES,
        _IS_A_MAP | {"(c)": lambda c: _monotone(c.first, c.left, c.right, c.last) and c.x1 * c.left != 0},
        Profile.unique,
        show=lambda c: f"every x from {c.x1:g} to {c.x1 + 1:g} is an equilibrium",
        note="“Decreasing” is the paper's counterpart of “non-decreasing”, and so allows level stretches.",
        cause=causes.PLATEAU,
        repair=Repair("With strictness just after x₁ too", _AFTER),
    ),
    theorem(
        "2.3, end",
        "a zero x₁ of g is the only equilibrium if g′ keeps a sign just before x₁ and just after, and is 0 elsewhere",
        _PROFILES.but(first=0.0, last=0.0),
        _IS_A_MAP | {"strictness just before x₁": lambda c: c.left != 0} | _AFTER,
        Profile.unique,
        note="Tried with straight pieces, whose corners can be rounded without changing the zeros.",
    ),
    theorem(
        "2.4(i)",
        "for F, M, G ≥ 0 and F ≠ 1/k, 0 is the only equilibrium if g(0) = 0, g′(0) < 0 and M′ ≥ m′",
        MAPS,
        _STANDING | _ATTRACTS | _ABOVE,
        _only_zero,
        note="The printed g(0) < 0 is read as g′(0) < 0, as in the proof.",
        cause=causes.FACTOR,
        repair=_WITH_SMALL_F,
    ),
    theorem(
        "2.4(ii)",
        "0 is also the only equilibrium if the product is 0 at x = 0, g′(0) > 0 and M′ ≤ m′",
        _FROM_ZERO,
        _REPELS | _STANDING | _BELOW,
        _only_zero,
        note=f"{_CARRIED} Then F < 1/k and the map stays below 1, so g must fall somewhere, and no map qualifies.",
        repair=Repair("With any signs allowed", dict.fromkeys(_SIGNS), family=MAPS.but(m0=1.0, m1=Span(-9, 1))),
    ),
    theorem(
        "2.4(iii)",
        "for F, M, G ≥ 0 and F ≠ 1/k, there is exactly one equilibrium if g(0) > 0 and M′ − m′ is positive and does"
        " not increase",
        MAPS,
        _LIFTS | _STANDING | _GAP | {"M′ − m′ not increasing": partial(_gap_falls, strict=False)},
        _count(1),
        note="Its reference to (2.5) is read as setting no sign on g′(0).",
        cause=causes.FACTOR,
        repair=_WITH_SMALL_F,
    ),
    theorem(
        "2.4(iv)",
        "for F, M, G ≥ 0 and F ≠ 1/k, there is no equilibrium if g(0) > 0 and M′ ≤ m′",
        MAPS,
        _LIFTS | _STANDING | _BELOW,
        _count(0),
        cause=causes.FACTOR,
    ),
    theorem(
        "2.5(i)",
        "there are exactly two equilibria if g(0) = 0, g′(0) < 0 and M′ − m′ turns from ε to −ε, with ε > 0 continuous",
        MAPS,
        _ATTRACTS | _STANDING | {"a turn": lambda c: _turns(c, 1)} | _UNBROKEN,
        _count(2),
        note=_JUMP,
    ),
    theorem(
        "2.5(ii)",
        "the same holds if the product is 0 at x = 0, g′(0) > 0 and M′ − m′ turns from −ε to ε",
        _FROM_ZERO,
        _REPELS | _STANDING | {"a turn": lambda c: _turns(c, -1)} | _UNBROKEN,
        _count(2),
        note=f"{_CARRIED} {_JUMP}",
        stronger=("both below ½", lambda c: max(c.equilibria) < 0.5),
        repair=VANISHING,
    ),
    theorem(
        "2.7",
        "0 is the only equilibrium, as in Theorem 2.4(i), even if F reaches 1/k, given a condition on F′M there",
        Family(_crossing, c=Span(0.1, 3), f1=Span(0.1, 3), m1=Span(0, 4)),
        _SIGNS | _ATTRACTS | _ABOVE,
        _only_zero,
        note="Part (i) is tried, with one such point, at which F′M = (1 + kF′)·exp(AG). A true impulse would leave M"
        " without the derivative that is assumed. With no such point, parts (i), (ii) and (iv) repeat Theorem 2.4.",
        cause=causes.FACTOR,
    ),
    theorem(
        "2.7(iii)",
        "for F, M, G ≥ 0, there is exactly one equilibrium if g(0) > 0 and M′ − m′ is positive and strictly decreases",
        MAPS,
        _LIFTS | _STANDING | _GAP | {"M′ − m′ decreasing": partial(_gap_falls, strict=True)},
        _count(1),
        note="Tried where F never equals 1/k, which the theorem allows, and with no sign set on g′(0).",
        cause=causes.FACTOR,
    ),
    Theorem(
        "example-1",
        "Example 2.6(1)",
        "0 is the only equilibrium of Stević's map if 0 < A ≤ 1",
        _STEVIC,
        {"A ≤ 1": lambda c: c.A <= 1},
        _only_zero,
    ),
    Theorem(
        "example-2",
        "Example 2.6(2)",
        "with F = G = −x and M = −1 there is no equilibrium",
        _STEVIC.but(f1=-1, g1=-1, m0=Choice(-1, 1), A=Span(0, 3)),
        {"M = −1": lambda c: c.m0 == -1},
        _count(0),
    ),
)
