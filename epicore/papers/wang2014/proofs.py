"""The closed formulas, and the steps of the proofs that a calculation can check."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

import epicore as ec
from epicore.papers.ledger import Claim, expands_to_zero, formula, outcome
from epicore.papers.wang2014 import algebra
from epicore.papers.wang2014.algebra import NOW, I, R, S, y
from epicore.papers.wang2014.formulas import Formulas, total
from epicore.papers.wang2014.model import EXAMPLE_1, EXAMPLE_2, EXAMPLES, THEOREM_15, flows_text, with_incidence

Lambda, mu, alpha, k, gamma, beta, lambda_, omega = sp.symbols("Lambda mu alpha k gamma beta lambda omega")
S_star, R_star, F_star = sp.symbols("S_star R_star F_star")
_MODELS = (EXAMPLE_1, EXAMPLE_2, THEOREM_15)
_STATE = {"S": S, "I": I, "R": R}
_STAR = {"S": S_star, "I": (mu + gamma) * R_star / k, "R": R_star}
# With Λ and the incidence at E* written in terms of S* and R*, (4) holds identically.
_INCIDENCE_AT_REST = (k + mu + alpha) * _STAR["I"]
_RECRUITS = mu * total(_STAR) + alpha * _STAR["I"]


def proofs() -> Iterator[Claim]:
    for part in (_scheme, _equilibria, _linearisation, _large_steps, _lyapunov_V, _section5):
        yield from part()


def _scheme() -> Iterator[Claim]:
    scheme = ec.Flows(flows_text(EXAMPLE_1)).discretize("backward_euler")
    yield formula(
        "scheme",
        "(1)",
        "the model is the backward Euler scheme with step 1",
        [eq.lhs - eq.rhs for eq in EXAMPLE_1.equations],
        [(eq.lhs - eq.rhs).subs("h", 1) for eq in scheme.equations],
    )
    positive = {symbol: sp.Dummy(positive=True) for symbol in (S, I, beta, lambda_, omega)}
    signs = [
        sp.factor(slope.xreplace(positive)).is_nonnegative
        for f in map(Formulas.of, _MODELS)
        for slope in (f.F(S).diff(S), f.G(I).diff(I), -(f.G(I) / I).diff(I))
    ]
    yield outcome(
        "remark1",
        "Remark 1, Example 2",
        "(H1) holds for the three named incidences and for Example 2",
        f"{signs.count(True)} of the {len(signs)} derivatives of F, G and G/I have the required sign",
        all(signs),
        evidence="exact",
    )
    f = Formulas.of(EXAMPLE_1)
    (a0, b0), (susceptible, residual) = f.line(NOW), algebra.reduced_step(EXAMPLE_1)
    yield formula("eq19", "(19)", "the next S is a₀ − b₀y, with y the next I", a0 - b0 * y, susceptible)
    a0, b0 = sp.symbols("a0 b0")
    derived = residual.xreplace({algebra.x: a0 - b0 * y}) / (1 + f.removal)
    yield formula("eq17", "(17)", "the step reduces to Ψ(y) = 0", f.Psi(y, NOW["I"], a0, b0), derived)


def _equilibria() -> Iterator[Claim]:
    yield formula(
        "eq8",
        "(6)–(8)",
        "H(I), whose root is I*",
        [Formulas.of(model).H(I) for model in _MODELS],
        [algebra.endemic_condition(model) for model in _MODELS],
    )
    derived = [algebra.reproduction_number(model) for model in _MODELS]
    yield formula("eq3", "(3)", "R₀ = F(Λ/μ)G′(0)/(k + μ + α)", [Formulas.of(model).R0 for model in _MODELS], derived)
    removal = k + mu + alpha
    printed = (
        ("eq67", "(67), (86)", "R₀ for βSI/(1 + λS)", Lambda * beta / ((mu + lambda_ * Lambda) * removal)),
        ("eq88", "(88)", "R₀ for Example 2", Lambda**2 * beta / (mu**2 * removal)),
        ("eq76", "(76)", "R₀ for βSI/(1 + ωI)", Lambda * beta / (mu * removal)),
    )
    for entry, R0 in zip(printed, derived, strict=True):
        yield formula(*entry, R0)


def _linearisation() -> Iterator[Claim]:
    f, J = Formulas.of(THEOREM_15), algebra.disease_free_jacobian(THEOREM_15)
    yield formula(
        "eq27",
        "(26), (27)",
        "the linearised step at E⁰ multiplies I by 1/(1 + (k + μ + α)(1 − R₀))",
        [Formulas.of(model).growth for model in _MODELS],
        [algebra.disease_free_jacobian(model)[1, 1] for model in _MODELS],
    )
    u, v, w = sp.symbols("u v w")
    derived = J * sp.Matrix([u, v, w])
    printed = (u - f.R0 * f.removal * f.growth * v) / (1 + mu)
    mended = _vanishes(printed + gamma * derived[2] / (1 + mu) - derived[0])
    cause = "It lacks the term γw(n+1) of (25), and is right with it. The eigenvalues and Theorem 4 stand."
    yield _identity(
        "eq28-S", "(28)", "the linearised step of S", printed, derived[0], if_differs=cause if mended else ""
    )
    yield _identity("eq28-R", "(28)", "the linearised step of R", (w + k * f.growth * v) / (1 + mu + gamma), derived[2])


def _large_steps() -> Iterator[Claim]:
    """Three steps of the proofs assume that F(S)G'(0) < 1 + k + μ + α. The plain bilinear incidence breaks that."""
    example = EXAMPLES["theorem15"]
    params, now = {**example.params, "omega": 0}, example.initial
    f = Formulas.of(THEOREM_15, params)
    case = "with βSI and the other rates of Example 1"
    a0, b0 = f.line(now)
    Psi = f.Psi(np.linspace(0, a0 / b0, 1001), now["I"], a0, b0)
    yield outcome(
        "psi-increasing",
        "Proof of Theorem 3",
        "Ψ is increasing on [0, y₀]",
        f"{case}, from (15, 10⁻⁶, 0), Ψ has its least value, {Psi.min():.3f}, at y = {Psi.argmin() / 1000:.2f}y₀",
        bool((np.diff(Psi) > 0).all()),
        if_differs="Ψ starts downwards whenever F(a₀)G′(0) > 1 + k + μ + α. But Ψ(y)/y is increasing under (H1), "
        "which is enough for a unique positive root: the theorem stands.",
    )
    few, none = (ec.simulate(THEOREM_15, params, {**now, "I": cases}, 1)["I"].iloc[1] for cases in (1e-15, 0))
    yield outcome(
        "step-continuous",
        "Proof of Theorem 10",
        "the step is a continuous map on X, which includes I = 0",
        f"{case}, from S = 15, R = 0: I = 10⁻¹⁵ goes to {few:.4f}, and I = 0 to {none:g}",
        abs(few - none) < 1e-6,
        if_differs="Where F(a₀)G′(0) > 1 + k + μ + α, the positive root of Ψ does not tend to 0 with I. So Lemma 9 "
        "does not apply as stated. The jump leads away from I = 0, and our trials bear the theorem out.",
        headline="Where transmission is strong, the backward Euler step is discontinuous at I = 0: it turns "
        f"10⁻¹⁵ infectives into {few:.1f}. The proof of permanence assumes continuity; the result holds in our trials.",
    )
    factor = 1 / f.growth
    yield outcome(
        "eq66",
        "After (66)",
        "0 ≤ 1 + k + μ + α − F(Λ/μ)G′(0) < 1, up to ε, if R₀ > 1",
        f"{factor:.4g} {case}",
        0 <= factor < 1,
        if_differs="It is negative once R₀ > 1 + 1/(k + μ + α). Then (66) is impossible for positive I, "
        "so the contradiction that the proof seeks still follows.",
    )


def _lyapunov_V() -> Iterator[Claim]:
    """For any F and G: their values at the end of the step and at E* are free symbols."""
    F, G, dN, dS, dR = sp.symbols("F_next G_next dN dS dR")
    model = with_incidence(F.name, G.name)
    f, G_star, change = Formulas(Lambda, mu, alpha, k, gamma, beta), _INCIDENCE_AT_REST / F_star, algebra.field(model)
    derived = (1 - F_star / F) * change["S"] + (1 - G_star / G) * change["I"]
    derived += algebra.slope(f.V_quadratic(_STATE, _STAR, F_star), model)

    common = gamma * F_star / S_star**2
    w1, w2 = common / k, k * common / (alpha * (2 * mu + gamma))
    volterra = _INCIDENCE_AT_REST * (2 - F_star / F - F / F_star + (G_star / G - 1) * (I / _STAR["I"] - G / G_star))
    eq50 = volterra - mu * w2 * dN**2 - (w2 * alpha**2 / k**2 * (mu + gamma) + w1 * (k + mu + gamma)) * dR**2
    eq50 += (1 - F_star / F) * (gamma * dR - mu * dS) - w1 * k * dR * dS
    offsets = {dN: total(_STATE) - total(_STAR), dS: S - S_star, dR: R - R_star}
    printed = eq50.xreplace(offsets)
    yield _identity("eq50", "(50), (51)", "the bound on ΔV, for any F and G", printed, derived.subs(Lambda, _RECRUITS))

    def eq52(power: int, ratio: sp.Expr) -> sp.Expr:
        squares = mu * k**power / (alpha * (2 * mu + gamma)) * dN**2
        squares += (alpha * (mu + gamma) / (k * (2 * mu + gamma)) + (mu + gamma) / k + 1) * dR**2
        bracket = -mu * ratio - gamma * dR * (F / (F - F_star) - S_star**2 / (F_star * dS))
        return volterra - common * squares + F_star / S_star**2 * dS * (1 - F_star / F) * bracket

    mended = _vanishes(eq52(1, S_star**2 / F_star) - eq50)
    cause = "It is right with k for k² in the first term, and with μS*²/F(S*), as in (H3), for μF(S*)/S*². "
    yield _identity(
        "eq52",
        "(52), (57)",
        "the bound (50) on ΔV, rearranged",
        eq52(2, F_star / S_star**2),
        eq50,
        if_differs=f"{cause}Theorem 5 stands." if mended else "",
    )


def _vanishes(expression: sp.Expr) -> bool:
    return expands_to_zero(expression.as_numer_denom()[0])


def _identity(id: str, where: str, name: str, printed: sp.Expr, derived: sp.Expr, **remarks: Any) -> Claim:
    """As `formula`, for rational expressions in many symbols."""
    same = _vanishes(printed - derived)
    computed = "identical to the derived form" if same else "not identical to the derived form"
    return outcome(id, where, name, computed, same, evidence="exact", **remarks)


def _section5() -> Iterator[Claim]:
    f = Formulas.of(EXAMPLE_1)
    yield formula(
        "eq68",
        "(68)",
        "for F = S/(1 + λS), (H2) always holds and (H3) is γR* ≤ μS*",
        [1 + lambda_ * S_star, (1 + lambda_ * S_star) * f.excess(_STAR)],
        [f.H2(S, _STAR), f.H3(S, _STAR)],
        note="(37) is 1 + λS* for every S, and (38) is that times γR* − μS*.",
    )
    # H depends on I only through S, so S* is the root of a linear equation.
    susceptible = sp.solve(f.F(S) * beta - f.removal, S, simplify=False, check=False)[0]
    excess = f.excess(f.at_rest(f.ceiling * (1 - susceptible / f.size)))
    yield _identity(
        "eq69",
        "(69)",
        "for G = βI, γR* = μS* where γ = μ/L",
        excess.xreplace({gamma: f.gamma_bound}),
        sp.S.Zero,
        note="So for this G the bound of Theorem 13 is sharp.",
    )
    f = Formulas.of(THEOREM_15)
    at_rest = {Lambda: _RECRUITS, beta: f.removal * (1 + omega * _STAR["I"]) / S_star}
    sides = f.U_bound(_STATE, _STAR), algebra.slope(f.U(_STATE, _STAR), THEOREM_15)
    yield _identity("eq83", "(83)", "the bound on ΔU", *(side.xreplace(at_rest) for side in sides))
