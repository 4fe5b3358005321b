"""Theorems 3.3-4.2: when the solutions of the general map fall, rise or oscillate.

The theorems bound F by polynomials with coefficients ν and μ. Here F is a polynomial, and is its own two bounds.
A condition "for all n" is checked along the run.
"""

import math
import random
from collections.abc import Callable
from typing import Any

import numpy as np

from epicore.papers.delasen2013.general import Alternation, Instance
from epicore.papers.delasen2013.trials import Draw, Repair, Statement, implies, instances, opening


def falls(case: Instance) -> bool:
    """Strictly decreasing until it reaches 0."""
    x = case.orbit
    return bool(((x[1:] < x[:-1]) | (x[1:] == 0)).all())


def grows(case: Instance) -> bool:
    """Strictly increasing, by steps that no longer shrink, as they would towards a limit."""
    rises = np.diff(case.orbit)
    return bool((rises > 0).all() and rises[-1] >= rises[-2] * (1 - 1e-9))


def vanishes(case: Any) -> bool:
    return not case.orbit[1:].any()


def _sums(case: Instance) -> tuple[float, float]:
    """Σμ₀ and Σμᵢ over the last k steps; Σν₀ and Σνᵢ are the same."""
    return case.k * case.f0, case.k * (case.f1 + case.f2)


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.copysign(math.inf, top)


def _start_bound(case: Instance) -> float:
    constant, rest = _sums(case)
    return min(1, _ratio(1 - constant, rest))


def _other_start_bound(case: Instance) -> float:
    constant, rest = _sums(case)
    return min(1, _ratio(constant - 1, abs(rest)))


def _condition_3_5(case: Instance) -> bool:
    constant, rest = _sums(case)
    return ((constant < 1 and rest >= 0) or (constant > 1 and rest <= 0)) and all(case.escapes >= 1)


def _condition_3_6(case: Instance, side: int = -1) -> bool:
    return side * (_sums(case)[0] - 1) > 0 and max(case.f1, case.f2) <= 0 and all(case.escapes <= 1)


def _convex_above_one(case: Instance) -> bool:
    return _sums(case)[0] >= 1 and min(case.f1, case.f2) >= 0


def _concave_below_one(case: Instance) -> bool:
    return _sums(case)[0] <= 1 and max(case.f1, case.f2) <= 0


def _condition_3_11(case: Instance) -> bool:
    excess = case.escapes - 1
    return _convex_above_one(case) and case.f1 > 0 and all((excess > 0) & (excess * case.k * case.f1 < 1))


def _condition_3_12(case: Instance) -> bool:
    return _concave_below_one(case) and all(case.escapes < 1)


def _quotient(case: Instance, choose: Callable[..., np.ndarray]) -> np.ndarray:
    """The fraction in (3.15) and (3.16)."""
    x, (constant, rest) = case.orbit[:-1], _sums(case)
    return x / (constant - 1 + rest * choose(x, x * x if case.f2 else x))


def _condition_3_15(case: Instance) -> bool:
    # The margin keeps rounding from deciding a strict inequality.
    return (case.escapes > 1 + _quotient(case, np.minimum) + 1e-12).all()


def _condition_3_16(case: Instance) -> bool:
    return (case.escapes < 1 - _quotient(case, np.maximum) - 1e-12).all()


def _condition_4_2(case: Instance) -> bool:
    return _convex_above_one(case) and all(case.escapes <= 1)


def _condition_4_3(case: Instance) -> bool:
    return _concave_below_one(case) and all(case.escapes > 1)


def _outruns_culling(case: Instance, side: int) -> bool:
    """Whether θ·|1 − M·exp(−AG)|·|f1| > 1 at every step, with M·exp(−AG) on the given side of 1."""
    return (case.theta * side * (case.escapes - 1) * abs(case.f1) > 1).all()


def _condition_4_6(case: Instance) -> bool:
    return _convex_above_one(case) and _outruns_culling(case, 1)


def _turns(*pairs: tuple[Draw, Draw]) -> Draw:
    def draw(rng: random.Random) -> Alternation:
        first, second = rng.choice(pairs)
        return Alternation(first(rng), second(rng), rng.choice([2, 3, 4]))

    return draw


def _oscillates(case: Alternation, rising_first: bool) -> bool | None:
    """Theorem 3.6. The last step of each turn is left free, as the half-open intervals of part (i) leave it."""
    rising, falling = (case.first, case.second) if rising_first else (case.second, case.first)
    if not (
        (_condition_3_11(rising) or _condition_3_12(rising)) and (_condition_3_5(falling) or _condition_3_6(falling))
    ):
        return None
    start_bound = _start_bound if _condition_3_5(falling) else _other_start_bound
    if not rising_first and case.first.x0 > min(start_bound(rising), start_bound(falling)):
        return None
    turns = case.orbit[:-1].reshape(-1, 2, case.length)
    if (turns[:, 1, -1] > turns[:, 0, -1]).any():
        return None
    changes = np.diff(turns) * (1 if rising_first else -1)
    return bool((changes[:, 0] > 0).all() and (changes[:, 1] < 0).all())


def _mixed(case: Alternation) -> bool | None:
    return vanishes(case) if _condition_4_2(case.first) and _condition_4_3(case.second) else None


_BELOW, _ABOVE, _THETA = (0, 0.95), (1.05, 3), (0.2, 1)
_OLDER_LARGER, _OLDER_SMALLER = (1, 1.2), (0.5, 1)
_RISE_3_11 = instances(memory=False, f0=[1, (1, 2)], f1=(0.1, 2), m0=(1, 2))
_RISE_3_12 = instances(memory=False, f0=_BELOW, m0=_BELOW)
_FALL_3_5 = instances(memory=False, f0=_BELOW, f1=(0, 1), m0=_ABOVE)
_FALL_3_6 = instances(memory=False, f0=_BELOW, m0=_BELOW)
_PAIRS = [(rise, fall) for rise in (_RISE_3_11, _RISE_3_12) for fall in (_FALL_3_5, _FALL_3_6)]
_STEEP = instances(f0=[1, _ABOVE], f1=(0.5, 6), f2=[0, (0, 1)], m0=_ABOVE, theta=[1, _THETA], older=_OLDER_SMALLER)
_AT_ONCE = "The two factors of the map have opposite signs, so x is 0 after one step, with or without culling."
_HALVING = Instance(f0=1, f1=1, m0=1.5)

STATEMENTS = (
    Statement(
        "3.3(i)",
        "under (3.5), small solutions decrease strictly to 0",
        implies(lambda case: case.history[0] <= _start_bound(case) and _condition_3_5(case), falls),
        instances(f0=[_BELOW, _ABOVE], f1=(-3, 3), f2=[0, (-2, 2)], m0=_ABOVE, older=_OLDER_LARGER),
        Instance(f0=2, f1=-1, m0=2, x0=0.25),
        opening,
        cause="The proof needs ΣF ≤ 1, which fails if Σμ₀ > 1 and can fail if the μᵢ differ in sign.",
        repair=Repair(
            "With Σμ₀ < 1 and no negative μᵢ (x is then 0 after one step)",
            implies(lambda case: case.history[0] <= _start_bound(case) and _condition_3_5(case), vanishes),
            instances(f0=_BELOW, f1=(0, 3), f2=[0, (0, 2)], m0=_ABOVE, older=_OLDER_LARGER),
        ),
    ),
    Statement(
        "3.3(ii)",
        "under (3.6), small solutions decrease strictly to 0",
        implies(lambda case: case.history[0] < _other_start_bound(case) and _condition_3_6(case), falls),
        instances(f0=[_BELOW, _ABOVE], f1=(-3, 0), f2=[0, (-2, 0)], m0=_BELOW, older=_OLDER_LARGER),
        cause="With Σν₀ < 1 the bound on the initial values is negative, so no solution qualifies.",
        repair=Repair(
            "Read with Σν₀ > 1, as the proof needs (x is then 0 after one step)",
            implies(lambda case: case.history[0] < _other_start_bound(case) and _condition_3_6(case, 1), vanishes),
            instances(f0=_ABOVE, f1=(-3, 0), f2=[0, (-2, 0)], m0=_BELOW, older=_OLDER_LARGER),
        ),
    ),
    Statement(
        "3.4(i)",
        "under (3.11), solutions increase strictly to infinity",
        implies(_condition_3_11, grows),
        instances(f0=[1, _ABOVE], f1=(0.1, 2), f2=[0, (0, 1)], m0=_ABOVE, older=_OLDER_SMALLER),
        _HALVING,
        opening,
        cause="The first inequality of (3.11) points the wrong way.",
        repair=Repair("With M·exp(−AG) > 1 + 1/ν₁, as in Theorem 4.2(i)", implies(_condition_4_6, grows), _STEEP),
        headline="Theorem 3.4(i) promises unbounded growth for a map that halves x at every step:"
        " one of its inequalities points the wrong way.",
    ),
    Statement(
        "3.4(ii)",
        "under (3.12), solutions increase strictly to infinity",
        implies(_condition_3_12, grows),
        instances(f0=_BELOW, f1=(-3, 0), m0=_BELOW, older=_OLDER_SMALLER),
        Instance(f1=-0.5, m0=0.5, x0=0.1),
        opening,
        note="The printed “M > exp(AG)” contradicts (3.12), and is read as “<”, as after (3.21).",
        cause="The statement drops the proof's condition on the slope, the second in (3.14).",
        repair=Repair(
            "With (1 − M·exp(−AG))·|μ₁| > 1 added",
            implies(lambda case: _condition_3_12(case) and _outruns_culling(case, -1), grows),
            instances(f0=_BELOW, f1=(-8, 0), m0=_BELOW, older=_OLDER_SMALLER),
        ),
    ),
    Statement(
        "3.5(i)",
        "under (3.15), solutions decrease strictly to 0",
        implies(_condition_3_15, falls),
        instances(f0=[_BELOW, _ABOVE], f1=[0, (0, 1)], m0=(0.5, 3), m1=[0, (0, 3)], older=_OLDER_LARGER),
        Instance(f0=2, m0=2, m1=2),
        opening,
        cause="The proof's (3.17) divides by ΣF − 1, and is right only where that is negative.",
        repair=Repair(
            "With ΣF < 1 added, and only the decrease claimed",
            implies(lambda case: case.susceptible(case.history[0]) > 0 and _condition_3_15(case), falls),
            instances(f0=_BELOW, f1=(0, 1), m0=[1, (1, 3)], g1=(0, 1), older=_OLDER_LARGER),
        ),
    ),
    Statement(
        "3.5(ii)",
        "under (3.16), solutions increase strictly to infinity",
        implies(_condition_3_16, grows),
        instances(f0=_BELOW, f1=(-2, 0.5), m0=_BELOW, older=_OLDER_SMALLER),
        Instance(f1=0.1, m0=0.5, x0=0.1),
        opening,
        cause="The fraction in (3.16) has the opposite sign to that in (3.17), and an increasing sequence may"
        " have a finite limit. The conclusion does not survive.",
    ),
    Statement(
        "3.6(i)–(iv)",
        "solutions fall and rise by turns if the conditions of Theorems 3.3 and 3.4 take turns",
        lambda case: _oscillates(case, rising_first=False),
        _turns(*((fall, rise) for rise, fall in _PAIRS)),
        cause="In (i), (iii) and (iv) the bound on the initial values is not positive. In (ii) the fall ends at 0,"
        " and the rise that follows is required to end no higher.",
    ),
    Statement(
        "3.6(v)–(viii)",
        "solutions rise and fall by turns if the conditions of Theorems 3.4 and 3.3 take turns",
        lambda case: _oscillates(case, rising_first=True),
        _turns(*_PAIRS),
        Alternation(_HALVING, Instance(f1=0.5, m0=1.5), 2),
        opening,
        cause="It rests on Theorems 3.3 and 3.4, and fails with them. The map can oscillate, for other reasons.",
    ),
    Statement(
        "4.1(i)",
        "under (4.2), culled solutions are bounded and converge",
        implies(_condition_4_2, vanishes),
        instances(f0=[1, _ABOVE], f1=(0, 3), f2=(0, 2), m0=(0, 1.5), g1=(0, 2), theta=_THETA, x0=(0, 10)),
        note=_AT_ONCE,
    ),
    Statement(
        "4.1(ii)",
        "under (4.3), culled solutions are bounded and converge",
        implies(_condition_4_3, vanishes),
        instances(f0=[1, _BELOW], f1=(-3, 0), f2=(-2, 0), m0=(0.5, 3), m1=(0, 1), theta=_THETA, x0=(0, 10)),
        note=_AT_ONCE,
    ),
    Statement(
        "4.1(iii)",
        "the same holds if each step meets (4.2) or (4.3)",
        _mixed,
        _turns(
            (
                instances(memory=False, f0=_ABOVE, f1=(0, 3), m0=_BELOW, theta=_THETA),
                instances(memory=False, f0=_BELOW, f1=(-3, 0), m0=_ABOVE),
            )
        ),
        note=_AT_ONCE,
    ),
    Statement(
        "4.2(i)",
        "under (4.6), solutions tend to infinity despite culling",
        implies(_condition_4_6, grows),
        _STEEP,
        note="Tried from x > 0, as the proof assumes, with a constant θ above its lower bound.",
    ),
    Statement(
        "4.2(ii)",
        "under (4.7), solutions tend to infinity despite culling",
        implies(lambda case: _convex_above_one(case) and _outruns_culling(case, -1), grows),
        instances(f0=[1, _ABOVE], f1=(1, 12), m0=_BELOW, theta=[1, _THETA]),
        Instance(f0=1, f1=4, m0=0.5),
        opening,
        cause="Two signs in (4.7) are misprints.",
        repair=Repair(
            "With Σμ₀ ≤ 1 and μᵢ ≤ 0, as in the proof",
            implies(lambda case: _concave_below_one(case) and _outruns_culling(case, -1), grows),
            instances(f0=[1, _BELOW], f1=(-12, -1), m0=_BELOW, theta=[1, _THETA]),
        ),
    ),
)

COUNTEREXAMPLES = {
    statement.number: statement.counterexample
    for statement in STATEMENTS
    if isinstance(statement.counterexample, Instance)
}
