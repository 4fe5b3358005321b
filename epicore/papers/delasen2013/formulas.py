"""The paper's closed formulas as printed, and their counterparts derived from the models."""

from collections.abc import Iterator

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from epicore.model.expressions import at
from epicore.papers.delasen2013.model import FACTORED, REDUCED, SIS
from epicore.papers.ledger import Claim, formula

A, N, alpha, beta, k, mu, nu, p, x, y = sp.symbols("A N alpha beta k mu nu p x y")
F, M, G = (sp.Function(name)(x) for name in "FMG")

_growth, _loss = 1 + nu - mu, mu * beta - mu - beta
PRINTED = {
    "2.3": (A * G.diff(x) + k * F.diff(x) / (1 - k * F)) * M - (1 + k * F.diff(x)) / (1 - k * F) * sp.exp(A * G),
    "5.2": _growth * N,
    "5.3": (1 - (1 - p) ** (alpha * y) + (_loss + (1 - p) ** (alpha * y)) * y) / _growth,
}


def as_powers(expression: sp.Expr) -> sp.Expr:
    """An expression in the paper's notation: y for y[n], and powers of 1 − p for expm1, log1p and exp."""
    expression = expression.subs(at("y"), y).replace(log1p, lambda u: sp.log(1 + u))
    expression = expression.replace(expm1, lambda u: sp.exp(u) - 1)
    return expression.replace(sp.exp, lambda u: (1 - p) ** sp.cancel(u / sp.log(1 - p)))


def _reduce_sis() -> tuple[sp.Expr, sp.Expr]:
    """N and y = I/N after one step of (5.1) from S = (1 − y)N and I = yN."""
    shares = {at("S"): N - y * N, at("I"): y * N}
    S_next, I_next = (equation.rhs.subs(shares) for equation in SIS.equations)
    total = sp.factor(sp.expand(S_next + I_next))
    return total, sp.cancel(I_next / total)


def _zero_slope(g: sp.Expr) -> sp.Expr:
    """The value of M′ at which g′ vanishes, which is what m′ is meant to be."""
    slope = g.diff(x)
    return -slope.subs(M.diff(x), 0) / slope.diff(M.diff(x))


def claims() -> Iterator[Claim]:
    yield from _general()
    total, share = _reduce_sis()
    yield formula("population", "(5.2)", "N grows by the factor 1 + ν − μ", PRINTED["5.2"], total)
    yield formula(
        "reduced-step",
        "(5.3)",
        "the step of y = I/N",
        sp.Matrix([PRINTED["5.3"]] * 2),
        sp.Matrix([share, as_powers(REDUCED.equations[0].rhs)]),
        note="Compared both with (5.1) and with the form that the figures use.",
    )
    z, escape = _growth * y, (1 - p) ** (alpha * y)
    factored = as_powers(FACTORED.equations[0].rhs.args[1].subs(at("z"), z))
    yield formula(
        "factored-step",
        "(5.4)–(5.5)",
        "the step of z in the form (1.1)",
        factored,
        _growth * share,
        note="Exact, but in floating point its second factor cancels, and a dying epidemic stalls short of 0.",
    )
    yield formula(
        "factored-first-line",
        "(5.4), first line",
        "the step of z, with α′y in one exponent",
        1 - escape + (_loss + (1 - p) ** (alpha * y / _growth)) / _growth * z,
        _growth * share,
        if_differs="A misprint of y for z. The lines that follow are right.",
    )


def _general() -> Iterator[Claim]:
    decay = sp.exp(-A * G)
    g = (1 - k * F) * (1 - M * decay) - x
    dF, dM, dG = F.diff(x), M.diff(x), G.diff(x)
    first = (1 - k * F) * (A * dG * dM - M) * decay - k * dF * (1 - M * decay) - 1
    last = (M * A * dG - dM) * (1 - k * F) * decay + k * dF * (M * decay - 1) - 1
    critical = _zero_slope(g)
    yield formula("m-prime", "(2.3)", "m′, the value of M′ at which g′ = 0", PRINTED["2.3"], critical)
    yield formula("g-prime", "(2.7), last line", "the derivative of g", last, g.diff(x))
    yield formula(
        "g-prime-first-line",
        "(2.7), first line",
        "the derivative of g, with AG′M′ − M",
        first,
        g.diff(x),
        if_differs="M and M′ have changed places. The lines that follow are right.",
    )
    one, two = {F: x, M: sp.S.One, G: x}, {F: -x, M: -sp.S.One, G: -x}
    printed = A - (sp.exp(A * x) + k * (sp.exp(A * x) - 1)) / (1 - k * x)
    yield formula("example-1-m-prime", "Example 2.6(1)", "m′ of Stević's map", printed, critical.subs(one).doit())
    yield formula(
        "example-2-formulas",
        "Example 2.6(2)",
        "g(0) = 2, g′(0) = A + 2k − 1, and m′",
        sp.Matrix([2, A + 2 * k - 1, A + (k * (sp.exp(-A * x) + 1) - sp.exp(-A * x)) / (1 + k * x)]),
        sp.Matrix([g.subs(two).subs(x, 0), g.subs(two).diff(x).subs(x, 0), critical.subs(two).doit()]),
    )
