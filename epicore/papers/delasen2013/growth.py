"""Theorems 3.3-4.2: when the solutions of the general map fall, rise or oscillate.

The theorems bound F by polynomials with coefficients ν and μ. Except in Theorem 3.6, F is its own two bounds.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from epicore.papers.conditions import Answer, all_of
from epicore.papers.delasen2013 import causes
from epicore.papers.delasen2013.cases import HUGE, Orbit, Steps, theorem
from epicore.papers.delasen2013.equilibria import build
from epicore.papers.families import Choice, Family, Span
from epicore.papers.trials import Condition, Repair, Theorem

ORBITS = Family(
    partial(build, Orbit),
    curved=Choice(False, True),
    k=Choice(1, 1, 2),
    q=Choice(1, 1, 3),
    older=Choice(1.0, 0.9, 0.2),
    g1=Span(-1, 2, 0),
    f2=Span(-1, 1, 0),
    f1=Span(-4, 4, 0),
    f0=Span(-1, 3, 0, 1),
    m1=Span(-2, 2, 0),
    m0=Span(-1, 4, 0, 1),
    x0=Span(0.01, 5),
)
_FALLING = ORBITS.but(older=Choice(1.0, 1.1, 3.0), x0=Span(0.01, 1.5))
_CULLED = ORBITS.but(theta=Span(0.3, 1, 1), edge=Choice(True, True, False), m1=Span(-1, 1, 0), x0=Span(0.01, 2))
_CONVEX = _CULLED.but(f0=Span(0.5, 3), f1=Span(-0.5, 3), f2=Span(-0.1, 1, 0), m0=Span(-1, 3.5))
_CONCAVE = _CULLED.but(f0=Span(-1, 1.5), f1=Span(-3, 0.5), f2=Span(-1, 0.1, 0), m0=Span(-1.5, 3, 0))
_TURNS = ORBITS.but(k=1, q=1, f1=Span(-1, 1, 0), m0=Span(0, 2.5, 1, 1, 1), turn=Choice(2, 3))
_RISE_FIRST = _TURNS.but(part=Choice("v", "v", "vi", "vii", "viii"))
# For parts of Theorem 3.6: which turn is to rise, and the side of 1 that M·exp(−AG) takes in a rise and in a fall.
_PARTS = {"ii": (1, -1, 1), "v": (0, 1, 1), "vi": (0, -1, 1), "vii": (0, 1, -1), "viii": (0, -1, -1)}


def _signs(side: int) -> Condition:
    """Whether F starts on this side of 1/k, and its other coefficients have this sign."""
    return lambda c: c.at_most([side, 0, 0], [side * c.k * c.f0, side * c.f1, side * c.f2])


def _escape(side: int, strict: bool) -> Condition:
    """Whether M·exp(−AG) stays on this side of 1."""
    return lambda c: c.below(side, side * c.steps.escape, strict)


def _steep(side: int, least: float = 1) -> Condition:
    return lambda c: c.below(least, c.theta * side * (c.steps.escape - 1) * abs(c.f1))


def _rises(c: Orbit) -> Answer:
    return c.below(c.steps.x, c.steps.after)


def _falls(c: Orbit) -> Answer:
    """Strictly, until it reaches 0."""
    return c.below_unless(c.steps.x == 0, c.steps.after, c.steps.x)


def _grows(c: Orbit) -> Answer:
    return all_of(_rises(c), c.tends_to(math.inf))


def _decays(c: Orbit) -> Answer:
    return all_of(_falls(c), c.tends_to(0))


def _converges(c: Orbit) -> Answer:
    return c.values[0].max() < HUGE and c.tends_to(c.values[0, -1])


def _small(c: Orbit, top: Any, bottom: Any, strict: bool) -> Answer:
    """Whether the oldest initial value is within min(1, top/bottom)."""
    return c.below(c.history[0], min(1, top / bottom) if bottom else int(top > 0), strict)


def _condition_3_5(c: Orbit) -> Answer:
    room, rest = 1 - c.k * c.f0, c.k * (c.f1 + c.f2)
    return room != 0 and room * rest >= 0 and _small(c, room, rest, strict=False)


def _bound(c: Orbit, choose: Any, sign: int) -> np.ndarray:
    """The bound on M·exp(−AG) in (3.15), with min and +, and in (3.16), with max and −."""
    x = c.steps.x
    return 1 + sign * x / (c.k * c.f0 - 1 + c.k * (c.f1 + c.f2) * (choose(x, x * x) if c.f2 else x))


def _theorem_3_5(strict: bool) -> Iterator[Theorem]:
    half = "" if strict else ", non-strict"
    decay = _decays if strict else lambda c: c.at_most(c.steps.after, c.x0)
    small_F = {"ΣF < 1": lambda c: c.below(c.steps.total, 1)}
    tame = {"no negative νᵢ": lambda c: min(c.f1, c.f2) >= 0} | small_F
    yield theorem(
        f"3.5(i){half}",
        "under (3.15), solutions decrease strictly to 0" if strict else "if (3.15) has ≥, no solution exceeds x₀",
        _FALLING,
        {"(3.15)": lambda c: c.below(_bound(c, np.minimum, 1), c.steps.escape, strict)},
        decay,
        cause=causes.FACTOR,
        repair=Repair("With ΣF < 1, no negative νᵢ, and no limit claimed", tame, _falls if strict else decay),
    )
    yield theorem(
        f"3.5(ii){half}",
        "under (3.16), solutions increase strictly to infinity" if strict else "if (3.16) has ≤, no solution falls",
        ORBITS,
        {"(3.16)": lambda c: c.below(c.steps.escape, _bound(c, np.maximum, -1), strict)} | small_F,
        _grows if strict else lambda c: c.at_most(c.steps.x, c.steps.after),
        note="Tried where ΣF < 1, so that the sign of the map's first factor is not to blame.",
        cause=causes.GROWTH,
    )


def _turn(c: Orbit, which: int, inner: bool = False) -> Steps:
    """The steps of every first (0) or second (1) turn. If `inner`, only those that also end within it."""
    n = c.steps.n
    chosen = (n // c.turn % 2 == which) & ((n + 1) % c.turn >= inner)
    return Steps(*(column[chosen] for column in c.steps))


def _takes_turns(c: Orbit) -> Answer:
    """Whether some bounds ν, μ ≥ 0 on F meet the conditions of the case's part of Theorem 3.6.

    For a rise, F and M·exp(−AG) must then be on one side of 1: above for (3.11), below for (3.12). For a fall, a large
    μ₀ or ν = 0 serves, which leaves M·exp(−AG) ≥ 1 of (3.5), or M·exp(−AG) ≤ 1 of (3.6).
    """
    rising, rise, fall = _PARTS[c.part]
    up, down = _turn(c, rising), _turn(c, 1 - rising)
    if not c.span and (c.steps.x[c.steps.x > 0] < 1e-9).any():
        return None  # M − M(0) is lost in rounding
    return (
        c.below_unless(up.x == 0, rise, rise * up.escape)
        and c.below_unless((up.x == 0) | (c.part != "v"), rise, rise * up.total)
        and all_of(c.at_most(fall, fall * down.escape), c.at_most(0, c.steps.total))
    )


def _ends_fall(c: Orbit, strict: bool) -> Answer:
    """Whether each turn ends below the last. An exact case shows it by falling at every step."""
    ends = c.steps.x[c.turn - 1 :: c.turn]
    return c.below(*((c.steps.after, c.steps.x) if c.span else (ends[1:], ends[:-1])), strict)


def _oscillates(c: Orbit) -> Answer:
    up, down = (_turn(c, which, inner=True) for which in (_PARTS[c.part][0], 1 - _PARTS[c.part][0]))
    return all_of(c.below(up.x, up.after), c.below_unless(down.x == 0, down.after, down.x))


_BY_TURNS = {"the conditions": _takes_turns, "ends that do not rise": lambda c: _ends_fall(c, strict=False)}
_CHOSEN = (
    "F is fixed, and its bounds take turns: where F > 1, say, ν₀ = 1 with a small ν₁, and then a large μ₀."
    " A fall in (v) and (vi) is read as needing M ≥ exp(AG), as in (3.5). In (viii), the turns and “M < exp(AG)” are"
    " read as in (vi). In (vii) ν₁ must be 0, and 1/0 is read as no limit."
)
_CONVEX_F, _CONCAVE_F = {"Σν₀ ≥ 1, νᵢ ≥ 0": _signs(1)}, {"Σμ₀ ≤ 1, μᵢ ≤ 0": _signs(-1)}
_ABOVE, _BELOW = {"M > exp(AG)": _escape(1, strict=True)}, {"M < exp(AG)": _escape(-1, strict=True)}
_NOT_ABOVE = {"M ≤ exp(AG)": _escape(-1, strict=False)}
_SLOPE, _START = "the bound on the slope", "the bound on Σν₀"
_MARGIN = "With the slope |{}(1 − M·exp(−AG))|, times θ if there is culling, kept above a constant over 1 (here 1.01)"
_UP = Repair(_MARGIN.format("ν₁"), {_SLOPE: _steep(1, 1.01)})
_DOWN = Repair(_MARGIN.format("μ₁"), {_SLOPE: _steep(-1, 1.01)})
_AT_ONCE = "The two factors of the map have opposite signs, so x is 0 after one step, with or without culling."
_INSIDE = "Tried from x > 0, as the proof assumes, with θ strictly above its lower bound."

THEOREMS = (
    theorem(
        "3.3(i)",
        "under (3.5), small solutions decrease strictly to 0",
        _FALLING,
        {"the bounds on F and the start": _condition_3_5, "M ≥ exp(AG)": _escape(1, strict=False)},
        _decays,
        cause=causes.FACTOR,
        repair=Repair(
            "With Σμ₀ < 1 and no negative μᵢ (x is then 0 after one step)",
            {"those signs": lambda c: c.k * c.f0 < 1 and min(c.f1, c.f2) >= 0},
        ),
    ),
    theorem(
        "3.3(ii)",
        "under (3.6), small solutions decrease strictly to 0",
        _FALLING,
        {
            _START: lambda c: c.k * c.f0 < 1,
            "νᵢ ≤ 0": lambda c: max(c.f1, c.f2) <= 0,
            "a small start": lambda c: _small(c, c.k * c.f0 - 1, c.k * abs(c.f1 + c.f2), strict=True),
            **_NOT_ABOVE,
        },
        _decays,
        note="With Σν₀ < 1 the bound on the initial values is negative, so no solution qualifies.",
        repair=Repair(
            "With Σν₀ > 1, as the proof needs (x is then 0 after one step)", {_START: lambda c: c.k * c.f0 > 1}
        ),
    ),
    theorem(
        "3.4(i)",
        "under (3.11), solutions increase strictly to infinity",
        _CONVEX.but(theta=1),
        _CONVEX_F | _ABOVE | {_SLOPE: lambda c: c.f1 > 0 and c.below((c.steps.escape - 1) * c.k * c.f1, 1)},
        _grows,
        cause=causes.GROWTH,
        repair=_UP,
    ),
    theorem(
        "3.4(ii)",
        "under (3.12), solutions increase strictly to infinity",
        _CONCAVE.but(theta=1),
        _CONCAVE_F | _BELOW | {_SLOPE: lambda c: c.f1 < 0},
        _grows,
        note="The printed “M > exp(AG)” contradicts (3.12), and is read as “<”, as after (3.21).",
        cause=causes.GROWTH,
        repair=_DOWN,
    ),
    *_theorem_3_5(strict=True),
    *_theorem_3_5(strict=False),
    theorem(
        "3.6(ii)",
        "small solutions fall and rise strictly by turns if (3.20) and (3.21) take turns, none ending above the last",
        _TURNS.but(f0=Span(0, 1.2), part="ii"),
        {"a small start": lambda c: c.x0 <= 1 and c.f0 < 1 and c.below(c.steps.total, 1)} | _BY_TURNS,
        _oscillates,
        note="Here μ₀ < 1, the other μᵢ must be 0, and 1/0 is read as no limit. A positive start counts as nontrivial.",
        cause=causes.GROWTH,
    ),
    theorem(
        "3.6(v)–(viii)",
        "solutions rise and fall strictly if the conditions of 3.4 and 3.3 take turns, none ending above the last",
        _RISE_FIRST,
        _BY_TURNS,
        _oscillates,
        note=f"{_CHOSEN} For (vi) and (vii) our only counterexamples are 0 from the first step on.",
        cause=causes.GROWTH,
    ),
    theorem(
        "3.6(v)–(viii), limit",
        "such a solution tends to 0 if each turn ends strictly lower than the one before",
        _RISE_FIRST,
        _BY_TURNS | {"ends that fall": lambda c: _ends_fall(c, strict=True)},
        lambda c: c.tends_to(0),
        note="Read as in the other entry on these parts. We found counterexamples for (v) and (viii) only.",
        cause=causes.LIMIT,
    ),
    theorem(
        "4.1(i)",
        "under (4.2), culled solutions are bounded, and converge if there is one equilibrium",
        _CONVEX,
        _CONVEX_F | _NOT_ABOVE,
        _converges,
        note=_AT_ONCE,
    ),
    theorem("4.1(ii)", "the same holds under (4.3)", _CONCAVE, _CONCAVE_F | _ABOVE, _converges, note=_AT_ONCE),
    theorem(
        "4.1(iii)",
        "the same holds if M − exp(AG) takes both signs, and each step meets (4.2) or (4.3) accordingly",
        _CULLED.but(f0=Span(0, 2), m0=Span(0.3, 1.7), x0=Span(0.5, 5)),
        {
            "both signs": lambda c: c.steps.escape.min() < 1 < c.steps.escape.max(),
            "(4.2) and (4.3)": lambda c: c.at_most((1 - c.steps.total) * (1 - c.steps.escape), 0),
        },
        _converges,
        note=_AT_ONCE,
    ),
    theorem(
        "4.2(i)",
        "under (4.6), solutions tend to infinity despite culling",
        _CONVEX,
        _CONVEX_F | {_SLOPE: _steep(1)},
        _grows,
        note=_INSIDE,
        cause=causes.LIMIT,
        repair=_UP,
    ),
    theorem(
        "4.2(ii)",
        "under (4.7), solutions tend to infinity despite culling",
        _CONVEX,
        {"Σμ₀ ≥ 1, μᵢ ≥ 0": _signs(1), _SLOPE: _steep(-1)},
        _grows,
        cause=causes.SIGNS,
    ),
    theorem(
        "4.2(ii), proof",
        "they tend to infinity under (4.7) with the signs that the proof uses, Σμ₀ ≤ 1 and μᵢ ≤ 0",
        _CONCAVE,
        _CONCAVE_F | {_SLOPE: _steep(-1)},
        _grows,
        note=_INSIDE,
        cause=causes.LIMIT,
        repair=_DOWN,
    ),
)
