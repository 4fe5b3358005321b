"""The paper's closed formulas, beside those that sympy derives from the flows."""

from collections.abc import Iterator
from functools import cache

import sympy as sp
from sympy.simplify.fu import TR8

from epicore.analysis.stability import jacobian
from epicore.model.expressions import at
from epicore.model.flows import t
from epicore.papers.ledger import Claim, formula
from epicore.papers.mateus2018.model import FLOWS, PULSED
from epicore.papers.mateus2018.thresholds import disease_free, linear_rates

Lambda, alpha, beta, eta, gamma, mu, p, sigma = sp.symbols("Lambda alpha beta eta gamma mu p sigma")
S, I, R, V = (at(state, 0) for state in "SIRV")
a, b = disease_free({"Lambda": Lambda, "mu": mu, "eta": eta, "p": p})

# At h = 1 the coefficients are per step, as in system (1); k = 0 is mass action.
STEP = FLOWS.discretize("nsfd")
PER_STEP = {"h": 1, "k": 0}
DISEASE_FREE = {S: a, I: 0, R: 0, V: b}

# The proof of Lemma 2 gives this lower bound on the next S. For mass action it should be an equality.
NEXT_S = (eta * (V + Lambda + S) + (Lambda + S) * (1 + mu + sigma * I)) / (
    (1 + mu + beta * I) * (1 + mu + eta + sigma * I) + p * (1 + mu + sigma * I)
)
# One factor of the products (8) to (10).
FACTOR = (1 + beta * a + sigma * b) / (1 + mu + alpha + gamma)


@cache
def _step() -> dict[sp.Expr, sp.Expr]:
    return {state: value.subs(PER_STEP) for state, value in STEP.explicit_step().items()}


@cache
def _linearised() -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix(jacobian(STEP, PER_STEP).xreplace(DISEASE_FREE))


def formulas() -> Iterator[Claim]:
    next_S, next_V = (_step()[at(state, 1)] for state in "SV")
    yield formula("explicit-step", "proof of Lemma 2", "the next S, for mass action", NEXT_S, next_S)
    yield formula(
        "disease-free",
        "proof of Theorem 5",
        "(a, b) is a fixed point of (6)",
        [a, b],
        [value.xreplace(DISEASE_FREE) for value in (next_S, next_V)],
    )
    yield formula("threshold-factor", "(8) to (10)", "the factor in R_D", FACTOR, _linearised()[1, 1])

    # The proof solves (50), which is (6) with a constant taken off each side. The constants are dropped here.
    D, E = (1 + mu) * (1 + mu + p + eta), 1 + mu + p
    yield formula(
        "solved-50",
        "proof of Theorem 4",
        "(50) solved for the next S and V",
        [(eta * p * D * (Lambda + S) + V * E) / (D * E), (p * (Lambda + S) + V * E) / D],
        [value.subs(I, 0) for value in (next_S, next_V)],
        if_differs="In the text consulted, the line for S lacks a plus sign after ηp and a factor η before V. "
        "The proof needs only that the coefficients are non-negative, and stands.",
    )
    yield from _example_1()


def _example_1() -> Iterator[Claim]:
    c, d, L = sp.symbols("c d L")
    whole_L, n = sp.symbols("L n", integer=True, positive=True)
    point = {"S": a.subs(Lambda, mu), "V": b.subs(Lambda, mu)}
    gain, loss = (sp.factor(rate.subs(point)) for rate in linear_rates(PULSED))
    waves = sp.Add.make_args(sp.expand(TR8(sp.expand(TR8(sp.expand(gain - loss))))).subs(L, whole_L))
    yield formula(
        "example-1-RC-formula",
        "Example 1",
        "R_Cˡ(1) = d(1 + c/2) − μ − α − γ",
        d * (1 + c / 2) - mu - alpha - gamma,
        sum(sp.integrate(wave, (t, 0, 1)) for wave in waves),
    )
    factor = ((1 + gain / L) / (1 + loss / L)).subs(t, n / L)
    yield formula(
        "example-1-RD-formula",
        "Example 1",
        "R_Dˡ(1, 1/L) = (1 + d/L)/(1 + μ + α + γ)",
        (1 + d / L) / (1 + mu + alpha + gamma),
        factor**2,
        if_differs="Each factor is (1 + d/L)/(1 + (μ + α + γ)/L), and (8) takes two of them. "
        "The condition for extinction is then d < μ + α + γ, which the paper also states.",
    )
