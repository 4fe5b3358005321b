"""The counterexamples that the search finds, against the paper's conditions in plain Python."""

from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import pairwise
from types import SimpleNamespace

import pytest

from epicore.papers.delasen2013 import COUNTEREXAMPLES, cases
from epicore.papers.delasen2013.band import Band
from epicore.papers.delasen2013.cases import Map, Orbit
from epicore.papers.delasen2013.equilibria import Profile
from epicore.papers.delasen2013.theorems import THEOREMS

BY_ID = {theorem.id.removeprefix("theorem-"): theorem for theorem in THEOREMS}
POINTS = [Fraction(n, 8) for n in range(400)]


def in_fractions(case):
    numbers = {name: getattr(case, name) for name in case.__dataclass_fields__}
    return replace(case, **{name: Fraction(str(x)) for name, x in numbers.items() if isinstance(x, float)})


@cache
def found(id):
    trial = BY_ID[id].trial()
    assert trial.exact
    return in_fractions(trial.counterexample)


def plain(c):
    """F, M and the map, for k = q = 1 and G = 0."""
    assert (c.k, c.q, c.g0, c.g1, c.s) == (1, 1, 0, 0, 0)
    F, M = (lambda x: c.f0 + c.f1 * x + c.f2 * x * x), (lambda x: c.m0 + c.m1 * x)
    return F, M, lambda x: c.theta * max(0, (1 - F(x)) * (1 - M(x)))


def steps(c):
    F, M, step = plain(c)
    x = [c.x0]
    for _ in range(9):
        x.append(step(x[-1]))
    return [SimpleNamespace(n=n, x=now, after=after, F=F(now), M=M(now)) for n, (now, after) in enumerate(pairwise(x))]


def fails_to_grow(c, run):
    """A step does not rise; or the map keeps some point in place, and increases on the way to it."""
    step = plain(c)[2]
    if any(s.after <= s.x for s in run):
        return True
    limit = (1 - c.m0 + 1 / (c.theta * c.f1)) / c.m1
    way = [c.x0 + (limit - c.x0) * Fraction(n, 20) for n in range(21)]
    return c.x0 < limit == step(limit) and all(step(a) < step(b) for a, b in pairwise(way))


def fails_to_fall(c, run):
    return any(0 < s.after >= s.x for s in run)


def fraction(c, s):
    return s.x / (c.f0 - 1 + c.f1 * s.x)


def gain(c, s):
    return c.theta * abs((1 - s.M) * c.f1)


ALONG_A_RUN = {
    "3.3-i": (lambda c, s: c.f0 > 1 and c.f1 < 0 and c.x0 <= min(1, (1 - c.f0) / c.f1) and s.M >= 1, fails_to_fall),
    "3.4-i": (lambda c, s: c.f0 >= 1 and c.f1 > 0 and 1 < s.M < 1 + 1 / c.f1, fails_to_grow),
    "3.4-ii": (lambda c, s: c.f0 <= 1 and c.f1 < 0 and s.M < 1, fails_to_grow),
    "3.5-i": (lambda c, s: 1 + fraction(c, s) < s.M, fails_to_fall),
    "3.5-ii": (lambda c, s: s.F < 1 and 1 - fraction(c, s) > s.M, fails_to_grow),
    "3.5-i-non-strict": (lambda c, s: 1 + fraction(c, s) <= s.M, lambda c, run: any(s.x > c.x0 for s in run)),
    "3.5-ii-non-strict": (
        lambda c, s: s.F < 1 and 1 - fraction(c, s) >= s.M,
        lambda c, run: any(s.after < s.x for s in run),
    ),
    "4.2-i": (lambda c, s: c.f0 >= 1 and c.f1 > 0 and s.M > 1 and gain(c, s) > 1, fails_to_grow),
    "4.2-ii": (lambda c, s: c.f0 >= 1 and c.f1 > 0 and s.M < 1 and gain(c, s) > 1, fails_to_grow),
    "4.2-ii-proof": (lambda c, s: c.f0 <= 1 and c.f1 < 0 and s.M < 1 and gain(c, s) > 1, fails_to_grow),
}


@pytest.mark.parametrize("id", ALONG_A_RUN)
def test_the_search_refutes_the_theorems_on_growth_and_decay(id):
    (hypotheses, fails), c = ALONG_A_RUN[id], found(id)
    assert c.f2 == 0 < c.x0 and 0 < c.theta <= (1 if id[0] == "4" else c.theta == 1)
    assert all(hypotheses(c, s) for s in steps(c)) and fails(c, steps(c))


@pytest.mark.parametrize(("id", "side"), [("3.4-i", 1), ("3.4-ii", -1), ("4.2-ii-proof", -1)])
def test_the_search_refutes_each_repair_that_has_no_margin(id, side):
    def steep(c):
        return c.below(1, c.theta * side * (c.steps.escape - 1) * abs(c.f1))

    repaired = BY_ID[id].repaired()
    hypotheses = {**repaired.hypotheses, "the bound on the slope": steep}
    trial = cases.theorem(id, "", repaired.family, hypotheses, repaired.conclusion).trial(effort=3)
    c = in_fractions(trial.counterexample)
    assert trial.exact and all(gain(c, s) > 1 and s.after > s.x for s in steps(c)) and fails_to_grow(c, steps(c))


@pytest.mark.parametrize("id", [id for id, theorem in BY_ID.items() if theorem.repair])
def test_each_repair_survives(id):
    assert BY_ID[id].repaired().trial().passed


# The maps that the chapter asks its reader to check by hand, besides those that it draws.
BY_HAND = [
    ("2.1-ii-end", Map(m0=2.0)),
    ("2.3-c", Profile(1.0, -1.0, -1.0, 0.0, 0.0)),
    *((id, Map(f0=2.0, m1=2.0)) for id in ("2.4-i", "2.7")),
    *((id, Map(f0=2.0, f1=1.0, m0=3.0)) for id in ("2.4-iii", "2.7-iii")),
    ("2.4-iv", Map(f0=2.0, m0=2.0)),
    ("3.1-ii", Band(1.0, 10.0, 0.5, 0.5, 0.1, 0.1, 0.0)),
    ("3.5-i-non-strict", Orbit(f0=2.0, m0=2.0, m1=2.0)),
    ("3.5-i", Orbit(m0=0.5, m1=-0.5, x0=2.0)),
    ("4.2-ii-proof", Orbit(f0=1.0, f1=-1.0, m0=-1.0, m1=1.0)),
    *((id, Orbit(f0=2.0, m0=2.0, m1=0.5, x0=3.0, turn=2, part="v")) for id in ("3.6-v-viii", "3.6-v-viii-limit")),
]


@pytest.mark.parametrize(("id", "case"), BY_HAND)
def test_the_maps_that_the_chapter_names_are_counterexamples(id, case):
    assert BY_ID[id].certify(in_fractions(case))


@pytest.mark.parametrize(
    ("number", "case"),
    [
        ("2.1(iv), converse", Map(f1=1, m0=1, g1=1, A=0.5)),
        ("3.5(ii), non-strict", Orbit(**vars(COUNTEREXAMPLES["3.5(ii)"]))),
        *((number, Orbit(**vars(drawn))) for number, drawn in COUNTEREXAMPLES.items()),
    ],
)
def test_the_maps_that_the_chapter_draws_are_counterexamples(number, case):
    theorem = next(theorem for theorem in THEOREMS if theorem.where == f"Theorem {number}")
    assert all(met(case) for met in theorem.hypotheses.values()) and not theorem.conclusion(case)


def takes_turns(c):
    """Whether bounds on F exist for the conditions of Theorem 3.6, and no turn ends higher than the last."""
    for s in steps(c):
        if (s.n // c.turn % 2 == 0) != (c.part == "ii"):
            if c.part == "v":  # (3.11), with ν₀ = 1 and a small ν₁
                met = min(s.F, s.M) > 1 if s.x else min(s.F, s.M) >= 1
            else:  # (3.12), with μ₀ = 1
                met = s.F <= 1 and (s.M < 1 if s.x else s.M <= 1)
        else:  # (3.6) with ν = 0, or (3.5) with a constant μ₀
            met = s.M <= 1 if c.part == "viii" else s.M >= 1
        if not met or s.F < 0 or s.after > s.x:
            return False
    return True


@pytest.mark.parametrize("part", ["ii", "v", "viii"])
def test_theorem_3_6_fails_for_one_fixed_map(part):
    theorem = BY_ID["3.6-ii" if part == "ii" else "3.6-v-viii"]
    trial = replace(theorem, family=theorem.family.but(part=part)).trial(effort=3)
    assert trial.exact and takes_turns(in_fractions(trial.counterexample))  # which includes that it never rises


@pytest.mark.parametrize("part", ["v", "viii"])
def test_the_limit_in_theorem_3_6_need_not_be_zero(part):
    theorem = BY_ID["3.6-v-viii-limit"]
    c = in_fractions(replace(theorem, family=theorem.family.but(part=part)).trial(effort=3).counterexample)
    step, floor = plain(c)[2], steps(c)[-1].x / 2
    assert takes_turns(c) and all(s.after < s.x for s in steps(c))
    assert all(step(floor + (c.x0 - floor) * x / 50) > floor for x in POINTS)


def gap(c, x):
    """M′ − m′."""
    F, M, _ = plain(c)
    slope = c.f1 + 2 * c.f2 * x
    return c.m1 - (slope * M(x) - 1 - slope) / (1 - F(x))


def changes(c):
    return [plain(c)[2](x) - x for x in POINTS]


@pytest.mark.parametrize("id", ["2.4-i", "2.7"])
def test_zero_need_not_be_the_only_equilibrium(id):
    c = found(id)
    (F, M, _), g = plain(c), changes(c)
    assert all(min(F(x), M(x)) >= 0 for x in POINTS) and all(gap(c, x) >= 0 for x in POINTS if F(x) != 1)
    assert g[0] == 0 > g[1] and max(g) > 0
    if id == "2.7":
        assert c.f1 * M((1 - c.f0) / c.f1) == 1 + c.f1 and c.f0 < 1
    else:
        assert min(map(F, POINTS)) > 1


@pytest.mark.parametrize("id", ["2.4-iii", "2.7-iii", "2.4-iv"])
def test_the_counts_of_equilibria_are_reversed_where_f_is_large(id):
    c = found(id)
    g, gaps = changes(c), [gap(c, x) for x in POINTS]
    assert min(c.f1, c.f2, c.m0, c.m1) >= 0 and c.f0 > 1 and g[0] > 0
    if id == "2.4-iv":
        assert max(gaps) <= 0 and min(g) < 0
    else:
        assert all(a > b > 0 or (a == b > 0 and id == "2.4-iii") for a, b in pairwise(gaps)) and g == sorted(g)


def test_the_counterexamples_to_theorems_2_1_and_2_3():
    F, M, _ = plain(found("2.1-ii-end"))
    assert (1 - F(0)) * (1 - M(0)) < 0
    c = found("2.1-iv-converse")
    assert changes(c)[0] == 0 > max(changes(c)[1:]) and max(map(plain(c)[2], POINTS)) > 0
    c = found("2.3-c")
    assert c.x1 > 0 > c.left >= -1 and c.first <= 0 == c.right and c.last <= 0


def test_the_bounds_of_theorem_3_1_ii_fail_whatever_the_sign_of_their_factor():
    for band in (found("3.1-ii"), in_fractions(Band(10.0, 20.0, 0.1, 0.1, 1.0, 1.0, 0.0))):
        a, b, nu, mu, delta, omega, A = band.data
        factor = 1 / (1 - 1 / (a * b * nu * mu))
        low = factor / (a * a * nu) * (a - 1 + b * mu + 1 / nu + b * (mu - 1) / (a * nu))
        high = factor / (b * b * mu) * (b - 1 + a * nu + 1 / mu + a * (nu - 1) / (b * mu))
        assert A == 0 and low <= delta <= omega <= high and BY_ID["3.1-ii"].certify(band)
        assert a + b * (omega + mu) - 1 > delta * a * a * nu or omega * b * b * mu > b + a * (delta + nu) - 1


@pytest.mark.parametrize(
    ("id", "case", "certified"),
    [
        ("4.2-i", Orbit(f0=1.0, f1=1.0, m0=3.0, m1=-1.0), True),
        ("4.2-i", Orbit(f0=1.0, f1=1.0, m0=2.000000001), False),  # it grows, but too slowly to see
        ("4.2-i", Orbit(f0=1.01, f1=1.0, m0=2.1, m1=-0.001), False),  # (4.6) fails, but only past x = 100
        ("3.4-ii", Orbit(f1=-1.99, m0=0.5), True),  # it levels off at 100
        ("3.4-ii", Orbit(f1=-2.0, m0=0.5), False),
        ("3.6-v-viii", Orbit(f0=1.0, m0=1.0, m1=-1.0, turn=2, part="vi"), True),  # 0 from the first step on
        ("3.6-v-viii", Orbit(f0=1.0, m0=1.0, m1=1.0, turn=2, part="vii"), True),
        ("3.6-v-viii", Orbit(f0=0.5, m0=1.0, m1=-0.007, turn=3, part="vi"), False),  # M < 1 in the fall, if barely
        ("2.4-iii", Map(f0=2.0, m0=2.0, m1=2.0), True),
        ("2.4-iii", Map(f0=2.0, f1=-1e-9, m0=2.0, m1=2.0), False),  # F reaches 1, far beyond the grid
        ("2.4-iv", Map(f0=2.0, m0=2.0, m1=1.0), False),  # g = 1 throughout
    ],
)
def test_a_certificate_is_an_argument_for_all_n_and_all_x(id, case, certified):
    assert BY_ID[id].certify(in_fractions(case)) == certified
