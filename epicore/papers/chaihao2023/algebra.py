"""The closed formulas that the paper prints, in its notation, to set beside those derived from the model's text."""

from collections.abc import Iterator

import sympy as sp

import epicore as ec
from epicore.papers.chaihao2023.continuous import PARENT
from epicore.papers.chaihao2023.model import MODEL
from epicore.papers.ledger import Claim, formula, outcome

n, h, G, K, k1 = sp.symbols("n h G K k1")
Lambda, beta, gamma, alpha3, mu1, mu2, mu3 = sp.symbols("Lambda beta gamma alpha3 mu1 mu2 mu3")
Pi1, Pi2, Pi3 = sp.symbols("Pi1:4")
S, I, R = map(sp.IndexedBase, "SIR")

LEMMA_2 = {
    S[n + 1]: (h * Lambda + S[n] + h * gamma * R[n + 1]) / (Pi1 + h * G),
    I[n + 1]: (I[n] + h * G * S[n + 1]) / (Pi2 + h * K),
    R[n + 1]: (R[n] + h * K * I[n + 1]) / Pi3,
}

# S[n+1], from the proof of Proposition 3.
PRINTED_S = ((Pi2 + K) * Pi3 * (h * Lambda + S[n]) + h * gamma * (Pi2 + K) * R[n] + h * gamma * K * I[n]) / (
    Pi1 * (Pi2 + K) * Pi3 + ((Pi2 + K) * Pi3 - h * gamma * K) * h * G
)

# Section 7, for constant coefficients. f(0) is alpha3, and the recovery rate at I = 0 is k1.
PRINTED_R0 = beta * alpha3 * Lambda / (mu1 * (mu2 + k1))


def in_paper_notation(expression: sp.Expr) -> sp.Expr:
    """The expression with Π1, Π2 and Π3 of Section 2 in place of the death rates."""
    rates = {mu1: (Pi1 - 1) / h, mu2: (Pi2 - 1) / h, mu3: (Pi3 - 1) / h - gamma}
    brackets = [node for node in expression.atoms(sp.Add) if node.has(*rates) and sp.S.One in node.args]
    return expression.xreplace({node: sp.expand(node.xreplace(rates)) for node in brackets} | rates)


def formula_claims() -> Iterator[Claim]:
    step = {state: in_paper_notation(value) for state, value in MODEL.explicit_step().items()}
    printed = [value.xreplace(step) for value in LEMMA_2.values()]
    yield formula("lemma-2", "Lemma 2, (2.9)", "the step as three quotients", printed, list(step.values()))

    mended = sp.cancel(PRINTED_S.xreplace({K: h * K}) - step[S[n + 1]]) == 0
    yield formula(
        "closed-form-S",
        "Proof of Proposition 3",
        "the closed form of S at n + 1",
        PRINTED_S,
        step[S[n + 1]],
        if_differs="With hK for every K it is identical, so it is right at h = 1. The proof of positivity survives."
        if mended
        else "Writing hK for K does not mend it.",
    )
    yield formula(
        "survival-factor",
        "Proofs of Propositions 4 and 5",
        "b(n) = 1/(1 + μ₁) puts (3.1) in the form of Lemma 1",
        1 / (1 + mu1),
        MODEL.explicit_step()[S[n + 1]].xreplace({G: 0}).diff(S[n]),
        if_differs="A factor h is missing before μ₁. The propositions' own formulas have it, and stand.",
    )
    yield _discretisation()

    polynomial = ec.equilibrium_polynomial(MODEL, "I", {"p": [1]})
    yield formula(
        "autonomous-R0",
        "Section 7",
        "with constant coefficients the threshold is βf(0)Λ / (μ₁(μ₂ + k))",
        PRINTED_R0,
        beta / sp.solve(polynomial.TC(), beta)[0],
        note="Derived as the point at which an endemic equilibrium meets I = 0.",
    )
    depends = any(sp.cancel(term / polynomial.LC()).has(h) for term in polynomial.coeffs())
    yield outcome(
        "no-spurious-equilibria",
        "Appendix, Rule 5",
        "the scheme adds no solutions of its own",
        f"the endemic equilibria {'depend' if depends else 'do not depend'} on h",
        not depends,
        evidence="exact",
        note="Checked for equilibria only, not for cycles.",
        if_differs="Some equilibria are made by the step size.",
    )


def _discretisation() -> Claim:
    """Mickens's scheme for the flows of (1.4), with the sum over delays in place of the integral J."""
    memory = {sp.IndexedBase("J")[n]: MODEL.definitions[G] / beta}
    derived = {equation.lhs: equation.rhs.xreplace(memory) for equation in PARENT.discretize("nsfd").equations}
    return formula(
        "nsfd",
        "Section 1 and Appendix",
        "(1.8) is the nonstandard discretisation of (1.4) with φ(h) = h",
        [equation.rhs for equation in MODEL.equations],
        [derived[equation.lhs] for equation in MODEL.equations],
    )
