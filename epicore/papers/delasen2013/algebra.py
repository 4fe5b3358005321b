"""The paper's formulas derived from its models, and set beside the printed ones."""

from collections.abc import Iterator

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from epicore.model.expressions import at
from epicore.papers.delasen2013 import causes
from epicore.papers.delasen2013.formulas import FACTORED, PRINTED, F, G, M, N, decay, dF, dG, dM, growth, k, p, x, y
from epicore.papers.delasen2013.model import REDUCED, SIS
from epicore.papers.ledger import Claim, formula

_g = (1 - k * F) * (1 - M * decay) - x  # (2.2), where the product is positive


def as_powers(expression: sp.Expr) -> sp.Expr:
    """An expression in the paper's notation: y for y[n], and powers of 1 − p for expm1, log1p and exp."""
    expression = expression.subs(at("y"), y).replace(log1p, lambda u: sp.log(1 + u))
    expression = expression.replace(expm1, lambda u: sp.exp(u) - 1)
    return expression.replace(sp.exp, lambda u: (1 - p) ** sp.cancel(u / sp.log(1 - p)))


def step_in_shares() -> tuple[sp.Expr, sp.Expr]:
    """The next N and the next y = I/N, from (5.1)."""
    S_next, I_next = (equation.rhs.subs({at("S"): N - y * N, at("I"): y * N}) for equation in SIS.equations)
    total = sp.factor(sp.expand(S_next + I_next))
    return total, sp.expand(I_next / N) / (total / N)


def critical_slope() -> sp.Expr:
    """The value of M′ at which g′ = 0."""
    slope = _g.diff(x)
    return -slope.subs(dM, 0) / slope.diff(dM)


def _short(expression: sp.Expr) -> sp.Expr:
    names = {F: "F", M: "M", G: "G", dF: "F′", dM: "M′", dG: "G′"}
    return expression.xreplace({function: sp.Symbol(name) for function, name in names.items()})


def claims() -> Iterator[Claim]:
    slope, critical = _g.diff(x), critical_slope()
    yield formula("m-prime", "(2.3)", "m′, the value of M′ at which g′ = 0", *map(_short, (PRINTED["2.3"], critical)))
    yield formula("g-prime", "(2.7), last line", "the derivative of g", *map(_short, (PRINTED["2.7"], slope)))
    first = map(_short, (PRINTED["2.7, first line"], slope))
    yield formula("g-prime-first-line", "(2.7), first line", "the derivative of g", *first, cause=causes.PRIME)
    one, two = {F: x, M: sp.S.One, G: x}, {F: -x, M: -sp.S.One, G: -x}
    yield formula(
        "example-1-m-prime", "Example 2.6(1)", "m′ of Stević's map", PRINTED["2.6(1)"], critical.subs(one).doit()
    )
    derived = sp.Matrix([_g.subs(two).subs(x, 0), _g.subs(two).diff(x).subs(x, 0), critical.subs(two).doit()])
    yield formula("example-2-formulas", "Example 2.6(2)", "g(0), g′(0) and m′", PRINTED["2.6(2)"], derived)

    total, share = step_in_shares()
    yield formula("population", "(5.2)", "N grows by the factor 1 + ν − μ", PRINTED["5.2"], total)
    both = sp.Matrix([PRINTED["5.3"]] * 2), sp.Matrix([share, as_powers(REDUCED.equations[0].rhs)])
    note = "Compared both with (5.1) and with the form that the figures use."
    yield formula("reduced-step", "(5.3)", "the step of y = I/N", *both, note=note)
    factored = as_powers(FACTORED.equations[0].rhs.args[1].subs(at("z"), growth * y))
    note = "Exact, but in floating point its second factor cancels, and a dying epidemic stalls short of 0."
    yield formula(
        "factored-step", "(5.4)–(5.5)", "the step of z in the form (1.1)", factored, growth * share, note=note
    )
    both = PRINTED["5.4, first line"], growth * share
    yield formula("factored-first-line", "(5.4), first line", "the step of z", *both, cause=causes.EXPONENT)
