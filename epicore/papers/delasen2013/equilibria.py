"""Theorems 2.1-2.7: how many equilibria the general map has."""

import random
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epicore.engine.simulate import simulate
from epicore.papers.delasen2013.general import GRID, Instance, general_map
from epicore.papers.delasen2013.trials import Repair, Statement, Test, instances, pick
from epicore.papers.ledger import Claim, outcome


def listed(case: Instance) -> str:
    found = [f"{x:.4g}" for x in case.equilibria]
    return f"the equilibria are {{{', '.join(found)}}}" if found else "there is no equilibrium"


def _only_zero(case: Instance) -> bool:
    return case.equilibria == [0]


def _zero_is_equilibrium(case: Instance) -> bool:
    return case.fixes(0) == (case.product(0) <= 0)


def _zeros_are_equilibria(case: Instance) -> bool:
    return case.equilibria == case.zeros and abs(case.step(case.x0) - case.x0 - case.g(case.x0)) < 1e-9


def _product_is_not_negative(case: Instance) -> bool | None:
    return all(case.product(x) >= 0 for x in case.equilibria) if case.equilibria else None


def _never_positive(case: Instance) -> bool:
    return bool((case.product(GRID) <= 0).all())


@dataclass(frozen=True)
class Touching:
    """The map x → max(0, x + slope·(x − x1) + bend·(x − x1)²), whose g vanishes at x1."""

    x1: float
    slope: float
    bend: float

    @classmethod
    def draw(cls, rng: random.Random) -> "Touching":
        return cls(pick(rng, [0, (0.1, 3)]), pick(rng, [0, (-2, 2)]), pick(rng, [0, (-1, 1)]))

    def unique(self) -> bool | None:
        x1, slope, bend = self.x1, self.slope, self.bend
        case = Instance(f0=1 + slope * x1 - bend * x1**2, f1=2 * bend * x1 - 1 - slope, f2=-bend)
        sides = [case.slope(points) for points in (GRID[x1 > GRID], GRID[x1 < GRID])]
        if not all((side > 0).all() or (side < 0).all() for side in sides):
            return None
        return case.fixes(x1) and all(abs(x - x1) < 1e-6 for x in case.zeros)


def _smooth(case: Instance) -> bool:
    """The standing hypothesis that F never equals 1/k."""
    rest = case.susceptible(GRID)
    return bool((rest > 0).all() or (rest < 0).all())


def _signed(case: Instance) -> bool:
    return min(case.f0, case.f1, case.f2, case.m0, case.m1, case.g0, case.g1) >= 0 and _smooth(case)


def _turns(case: Instance, first: int) -> bool:
    """Whether M′ − m′ has the sign `first` up to some point, and the other sign from there on."""
    signs = np.sign(case.epsilon(GRID))
    return signs[0] == first and np.count_nonzero(np.diff(signs)) == 1


def _zero_attracts(case: Instance) -> bool | None:
    met = _signed(case) and case.product(0) <= 0 and case.slope(0) < 0 and (case.epsilon(GRID) >= 0).all()
    return _only_zero(case) if met else None


def _zero_repels(case: Instance) -> bool | None:
    met = _smooth(case) and case.product(0) == 0 and case.slope(0) > 0 and (case.epsilon(GRID) <= 0).all()
    return _only_zero(case) if met else None


def _one_positive(case: Instance) -> bool | None:
    if not (_signed(case) and case.product(0) > 0):
        return None
    epsilon = case.epsilon(GRID)
    return len(case.equilibria) == 1 if (epsilon > 0).all() and (np.diff(epsilon) <= 1e-12).all() else None


def _none(case: Instance) -> bool | None:
    met = _signed(case) and case.product(0) > 0 and (case.epsilon(GRID) <= 0).all()
    return not case.equilibria if met else None


def _two_after_a_dip(case: Instance) -> bool | None:
    met = _signed(case) and case.product(0) <= 0 and case.slope(0) < 0 and _turns(case, 1)
    return len(case.equilibria) == 2 if met else None


def _two_after_a_hump(case: Instance) -> bool | None:
    met = _signed(case) and case.product(0) == 0 and case.slope(0) > 0 and _turns(case, -1)
    return len(case.equilibria) == 2 if met else None


def _with_small_f(test: Test) -> Repair:
    draw = instances(f0=_SMALL, m0=(0, 3), m1=(0, 4), g1=[0, 0, (0.1, 1)])
    return Repair("With F < 1/k added", test, draw)


def _any_of(*tests: Test) -> Callable[[Instance], bool | None]:
    def combined(case: Instance) -> bool | None:
        met = [result for test in tests if (result := test(case)) is not None]
        return all(met) if met else None

    return combined


_SMALL, _LARGE = (0, 0.9), (1.1, 3)
_ANY = instances(f0=[0, (0, 3)], f1=[0, (0, 2)], m0=[1, (0, 3)], m1=[0, (0, 4)], g1=[0, (0.3, 2)])
_SMOOTH = instances(f0=[_SMALL, _LARGE], m0=(0, 3), m1=[0, (0, 4)], g1=[0, 0, (0.3, 2)])
_REVERSED = "The proof's (2.10) divides by 1 − kF, and so reverses where F > 1/k."
_BOUNDED = "Where F < 1/k the map stays below 1, and the hypotheses cannot be met, so nothing survives."
_SPURIOUS_ROOT = Instance(f0=2, m0=0.5, m1=2)

STATEMENTS = (
    Statement(
        "2.1(i)", "0 is an equilibrium exactly when (1 − kF)(1 − M·exp(−AG)) ≤ 0 there", _zero_is_equilibrium, _ANY
    ),
    Statement("2.1(ii)–(iii)", "the equilibria are the zeros of g", _zeros_are_equilibria, _ANY),
    Statement(
        "2.1(ii), end",
        "(1 − kF)(1 − M·exp(−AG)) ≥ 0 at every non-negative equilibrium",
        _product_is_not_negative,
        _ANY,
        Instance(m0=2),
        lambda case: f"{listed(case)} and the product is {case.product(0):g}".replace("-", "−"),
        cause="A slip, at odds with part (i). The statement stands for positive equilibria.",
    ),
    Statement(
        "2.1(iv), if",
        "0 is the only equilibrium if (1 − kF)(1 − M·exp(−AG)) is never positive",
        lambda case: _only_zero(case) if _never_positive(case) else None,
        _ANY,
    ),
    Statement(
        "2.1(iv), converse",
        "0 is the only equilibrium only if (1 − kF)(1 − M·exp(−AG)) is never positive",
        lambda case: _never_positive(case) if _only_zero(case) else None,
        _ANY,
        Instance(f1=1, m0=1, g1=1, A=0.5),
        lambda case: f"A = {case.A}, {listed(case)}, yet the product is {case.product(0.5):.4g} at x = 0.5",
        cause="The product need only stay below x, as in the paper's own Example 2.6(1). The “if” half survives.",
    ),
    Statement(
        "2.3(a)–(b)",
        "a zero of g is the only equilibrium if g is strictly monotone on each side of it",
        Touching.unique,
        Touching.draw,
    ),
    Statement(
        "2.4(i)",
        "0 is the only equilibrium if g(0) = 0, g′(0) < 0 and M′ ≥ m′",
        _zero_attracts,
        _SMOOTH,
        _SPURIOUS_ROOT,
        listed,
        note="The printed g(0) < 0 is read as g′(0) < 0, as in the proof.",
        cause=_REVERSED,
        repair=_with_small_f(_zero_attracts),
    ),
    Statement(
        "2.4(ii)",
        "0 is the only equilibrium if g(0) = 0, g′(0) > 0 and M′ ≤ m′",
        _zero_repels,
        instances(f0=[_SMALL, _LARGE], m0=1, m1=(-6, 1)),
        note="M is allowed to be negative; otherwise no map meets the hypotheses.",
    ),
    Statement(
        "2.4(iii)",
        "there is exactly one equilibrium if g(0) > 0 and M′ − m′ is positive and does not increase",
        _one_positive,
        _SMOOTH,
        Instance(f0=2, m0=2, m1=2),
        listed,
        cause=_REVERSED,
        repair=_with_small_f(_one_positive),
    ),
    Statement(
        "2.4(iv)",
        "there is no equilibrium if g(0) > 0 and M′ ≤ m′",
        _none,
        _SMOOTH,
        Instance(f0=2, m0=2),
        listed,
        cause=f"{_REVERSED} {_BOUNDED}",
    ),
    Statement(
        "2.5(i)",
        "there are exactly two equilibria if g′(0) < 0 and M′ − m′ turns from positive to negative",
        _two_after_a_dip,
        instances(f0=[_SMALL, _LARGE], m0=(0, 1.2), m1=(0, 8), g1=(0.1, 1)),
        Instance(f0=2, m0=0.5, m1=4, g1=0.5),
        listed,
        cause=f"{_REVERSED} {_BOUNDED}",
    ),
    Statement(
        "2.5(ii)",
        "there are exactly two equilibria if g′(0) > 0 and M′ − m′ turns from negative to positive",
        _two_after_a_hump,
        instances(f0=_SMALL, m0=1, m1=[0, (0, 1)], g1=(1, 3)),
        note="M′ − m′ is allowed to vanish at the turn, as continuity requires.",
    ),
    Statement(
        "2.7",
        "the conclusions of Theorem 2.4 hold also with impulses where F = 1/k",
        _any_of(_zero_attracts, _zero_repels, _none),
        _SMOOTH,
        _SPURIOUS_ROOT,
        listed,
        note="Parts (i), (ii) and (iv) were tried with no impulse, which the theorem allows.",
        cause="It then says what Theorem 2.4 says, and fails where that does.",
    ),
)


def flat_beyond_a_zero() -> Claim:
    """Theorem 2.3(c), on x → max(x, 1): its g falls strictly to 0 at x = 1, and does not rise again."""
    model = general_map(F="1 - max(u, 1)", M="0", G="0")
    fixed = [
        x for x in (0, 0.5, 1, 2, 3) if simulate(model, {"A": 1, "k": 1, "theta": 1}, {"x": x}, 1)["x"].iloc[1] == x
    ]
    return outcome(
        "theorem-2.3-c",
        "Theorem 2.3(c)",
        "a zero of a monotone g is the only equilibrium if g is strictly monotone just before it",
        f"for F = 1 − max(x, 1), M = 0, the equilibria include {', '.join(map(str, fixed))}",
        fixed == [1],
        if_differs="Here g falls to 0 at x = 1 and stays there. With strictness just after the zero too, this is (b).",
    )
