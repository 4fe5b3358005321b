"""The cases of Theorems 4.1 and 5.1, which count the endemic equilibria, tried in exact arithmetic."""

import operator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, NamedTuple

import sympy as sp

from epicore.model.model import Model
from epicore.papers.chaihao2021.algebra import coefficients
from epicore.papers.chaihao2021.formulas import A0, B0, R0, SYMBOLS, A, I
from epicore.papers.chaihao2021.model import MODEL_G1, MODEL_G2
from epicore.papers.families import Choice, Family, Span
from epicore.papers.ledger import Cause
from epicore.papers.trials import Repair, Theorem

_RATES = {"mu1": "0.2", "mu2": "0.6", "mu3": "0.2", "k": "0.7", "gamma": "0.3", "h": "1"}  # of Example 4.7
_SIGNS = {"<": operator.lt, "≤": operator.le, "=": operator.eq, "≥": operator.ge, ">": operator.gt}
_COUNTS = ("no endemic equilibrium", "one endemic equilibrium", "two endemic equilibria")


class Point(NamedTuple):
    """The four numbers on which the count depends."""

    A: Fraction
    B: Fraction
    alpha: Fraction
    beta: Fraction

    def params(self, **rates: Fraction) -> dict[str, Any]:
        """Parameters without delay that give these four numbers. `rates` replaces those of Example 4.7."""
        values = {name: Fraction(value) for name, value in (_RATES | {"delta": 1, "Lambda": 1} | rates).items()}
        values["delta"] = self.A / A(values)
        values["Lambda"] = self.B / R0(values)
        return values | {"alpha": self.alpha, "beta": self.beta, "p": [1]}


class Case(NamedTuple):
    """One case of a theorem, with a point that falls under it. `only` marks an "if and only if"."""

    name: str
    condition: str
    endemic: int
    witness: Point
    only: bool = False


def _at(numbers: str) -> Point:
    return Point(*map(Fraction, numbers.split()))


CASES = {
    MODEL_G1: (
        Case("4.1(a)(i)", "B < B₀", 0, _at("0.5 0.5 1 -1.5")),
        Case("4.1(a)(ii)", "B₀ ≤ B ≤ 1, A ≥ −β", 0, _at("2 0.9 1 -1")),
        Case("4.1(b)(i)", "B = 1, A < −β", 1, _at("0.5 1 1 -1.5")),
        Case("4.1(b)(ii)", "B > 1", 1, _at("0.5 2 1 -1.5")),
        Case("4.1(c)", "B₀ ≤ B < 1, A < −β", 2, _at("0.5 0.9 1 -1.5"), only=True),
        Case("4.1(c), edge", "B = B₀, A < −β", 2, _at("0.5 0.75 1 -1.5")),  # the double root
    ),
    MODEL_G2: (
        Case("5.1(a)(i)", "A > A₀", 0, _at("4 3 1 -1")),
        Case("5.1(a)(ii)", "A ≤ A₀, B ≤ β", 0, _at("2 1 1 5")),
        Case("5.1(b)", "A = A₀, B > β", 1, _at("3 3 1 -1"), only=True),
        Case("5.1(c)", "A < A₀, B > β", 2, _at("2 3 1 -1"), only=True),
    ),
}
DOUBLE_ROOT = Cause(
    "slip",
    "Theorem 4.1(c) counts a double root as two equilibria",
    "The theorem and its proof give two endemic equilibria for B₀ ≤ B < 1, where B is R₀, but at B = B₀ the two merge"
    " into one. B₀ < B is evidently meant, since the companion Theorem 5.1 counts its double root once. No other result"
    " depends on it.",
)


@dataclass(frozen=True)
class Count:
    """A model whose endemic equilibria are counted."""

    model: Model
    point: Point
    rates: dict[str, Fraction]

    def __str__(self) -> str:
        return "A = {:.15g}, B = {:.15g}, α = {:.15g}, β = {:.15g}".format(*map(float, self.point))

    @cached_property
    def terms(self) -> dict[str, Any]:
        a, b, alpha, beta = self.point
        return {"A": a, "B": b, "β": beta, "−β": -beta, "1": 1, "A₀": A0(b, alpha, beta), "B₀": B0(a, alpha, beta)}

    def meets(self, condition: str) -> bool:
        """Whether chains such as "B₀ ≤ B < 1", joined by commas, all hold. What is tested is the text that is shown."""
        chains = [clause.split() for clause in condition.split(", ")]
        links = (chain[i : i + 3] for chain in chains for i in range(0, len(chain) - 1, 2))
        return all(_SIGNS[sign](self.terms[left], self.terms[right]) for left, sign, right in links)

    @cached_property
    def endemic(self) -> int:
        """The number of distinct positive roots of the polynomial that epicore derives."""
        values = self.point.params(**self.rates)
        polynomial = sp.Poly.from_list(coefficients(self.model)(*map(values.get, SYMBOLS)), I, domain=sp.QQ)
        return sum(upper != 0 for (_, upper), _ in polynomial.intervals(inf=0))


def _count(model: Model, tie: str, **drawn: float) -> Count:
    """Chance never hits an equality, so a `tie` makes the roots double, or their sum or product 0, or lies between."""
    rates = {name: Fraction(f"{float(value):.3g}") for name, value in drawn.items()}
    root, shape, a, b, share = (rates.pop(name) for name in ("root", "shape", "A", "B", "share"))
    alpha, beta = root**2, root * shape * (10 if shape > 0 else 1)
    if model == MODEL_G1:
        a = abs(beta) * (1 if tie == "sum" else a) or a
        edge = B0(a, alpha, beta)
        b = abs({"product": Fraction(1), "double": edge, "between": edge + share * (1 - edge)}.get(tie, b)) or b
    else:
        b = abs(beta) * (1 if tie == "sum" else b) or b
        edge = A0(b, alpha, beta)
        a = abs({"double": edge, "between": share * edge}.get(tie, a)) or a
    return Count(model, Point(a, b, alpha, beta), rates)


def _theorem(family: Family, case: Case) -> Theorem:
    words, clauses = _COUNTS[case.endemic], case.condition.split(", ")

    def counted(x: Count) -> bool:
        return x.endemic == case.endemic

    def both_ways(x: Count) -> bool:
        return counted(x) == x.meets(case.condition)

    given = {clause: partial(Count.meets, condition=clause) for clause in clauses}
    return Theorem(
        "theorem-" + case.name.replace("(", "-").replace(")", ""),
        f"Theorem {case.name}",
        f"{words} {'if and only if' if case.only else 'if'} {case.condition}",
        family,
        {"the first clause or the count": lambda x: x.meets(clauses[0]) or counted(x)} if case.only else given,
        both_ways if case.only else counted,
        stronger=(f"{words} whenever {clauses[0]}", counted) if case.only else None,
        show=lambda x: f"the model has {_COUNTS[x.endemic]}" + " (here B = B₀)" * x.meets("B = B₀"),
        certify=lambda x: not both_ways(x),
        note="The roots are counted in exact arithmetic, on the boundaries between cases too.",
    )


_FIRST = Family(
    _count,
    model=MODEL_G1,
    tie=Choice("none", "double", "between", "product", "sum"),
    shape=Span(-1.99, 2, 0),
    share=Span(0.01, 0.99),
    gamma=Span(0.001, 1000, 0),
    **dict.fromkeys(("root", "A", "B"), Span(0.03, 10, 1)),
    **dict.fromkeys(("mu1", "mu2", "mu3", "k", "h"), Span(0.001, 1000)),
)
_SECOND = _FIRST.but(model=MODEL_G2)
*_SOUND, _TWO, _ = CASES[MODEL_G1]
_STRICT = _theorem(_FIRST, _TWO._replace(condition="B₀ < B < 1, A < −β"))
COUNTING = (
    *(_theorem(_FIRST, case) for case in _SOUND),
    replace(
        _theorem(_FIRST, _TWO),
        cause=DOUBLE_ROOT,
        repair=Repair("With B₀ < B", _STRICT.hypotheses, _STRICT.conclusion, stronger=_STRICT.stronger),
    ),
    *(_theorem(_SECOND, case) for case in CASES[MODEL_G2]),
)
