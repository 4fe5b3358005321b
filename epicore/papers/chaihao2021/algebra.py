"""The thesis's closed formulas against those derived from the model's text."""

import math
import random
from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

import epicore as ec
from epicore.model.model import Model
from epicore.papers.chaihao2021 import formulas as thesis
from epicore.papers.chaihao2021.formulas import SYMBOLS, G, I, R, S
from epicore.papers.chaihao2021.model import FLOWS, G1, MODEL_G1, MODEL_G2
from epicore.papers.ledger import Claim, formula, outcome, theorem

SIR = {"p": [1], "gamma": 0}  # The special case whose Jacobian the thesis gives.
DISEASE_FREE = {S: thesis.S0(SYMBOLS), I: 0}
A, B = sp.symbols("A B")

_n = sp.Symbol("n")
_NOW = {sp.IndexedBase(state.name)[_n]: state for state in (S, I, R)}
_NEXT = [sp.IndexedBase(state.name)[_n + 1] for state in (S, I, R)]


def plain(expression: Any) -> Any:
    """With S for S[n], and so on, as the thesis writes its Jacobians."""
    return expression.xreplace(_NOW)


def force(model: Model) -> sp.Expr:
    """g(I), read from the model's text."""
    total = model.definitions[G]
    return plain(total.function.subs(total.variables[0], 0)).subs(sp.IndexedBase("p")[0], 1)


def tidy(expression: Any) -> Any:
    """A rational expression or matrix, factorised. Cancelling in sympy's sparse field first is many times faster."""
    if isinstance(expression, sp.MatrixBase):
        return expression.applyfunc(tidy)
    field, *_ = sp.field(list(sp.ordered(expression.free_symbols)), sp.QQ)
    return sp.factor(field(expression).as_expr())


def renamed(expression: Any, names: dict[sp.Symbol, sp.Expr], instead_of: str) -> Any:
    """An expression or matrix in terms of named quantities, which take the place of as many parameters."""
    equations = [sp.numer(sp.together(name - value)) for name, value in names.items()]
    replaced = [SYMBOLS[name] for name in instead_of.split()]
    [values] = [found for found in sp.solve(equations, replaced, dict=True) if 0 not in found.values()]
    return tidy(expression.xreplace(values))


def algebra_claims() -> Iterator[Claim]:
    yield from _scheme()
    yield from _shapes()
    yield from _equilibria(MODEL_G1, 4)
    yield from _equilibria(MODEL_G2, 5)
    yield from _stability(MODEL_G1, 4)
    yield from _stability(MODEL_G2, 5)
    least, largest, nu, rho = sp.symbols("f_least f_max nu rho", positive=True)
    margin = thesis.permanence_margin(SYMBOLS, least, largest, nu, rho * 0)
    yield outcome(
        "theorem-4.4-constants",
        "Proof of Theorem 4.4",
        "for every m ≥ 0, some ν and ρ make λ > 1",
        f"at m = 0, λ = {margin} for every ν and ρ",
        margin != 0,
        evidence="exact",
        if_differs="The proof waits ρm steps, which is none without a delay. Taking m = 1 with p₁ = 0 mends it, and the"
        " theorem stands.",
    )


def _scheme() -> Iterator[Claim]:
    v, h = SYMBOLS, SYMBOLS["h"]
    flows = ec.Flows("\n".join([G1, *(f"{source} -> {target} : {rate}" for source, target, rate, _ in FLOWS)]))
    discrete = [plain(equation.lhs - equation.rhs) for equation in flows.discretize("nsfd").equations]
    printed = [residual.subs(G, force(MODEL_G1)) for residual in _residuals(MODEL_G1)]
    yield formula("equation-1.7", "Equation (1.7), m = 0", "the NSFD scheme for the flows of (1.1)", printed, discrete)

    step = [plain(MODEL_G1.explicit_step()[state]) for state in _NEXT]
    (S1, I1, R1), (Pi1, Pi2, Pi3) = step, thesis.Pi(v)
    rearranged = [
        (h * v["Lambda"] + S + h * v["gamma"] * R1) / (Pi1 + h * G),
        (h * G * S1 + I) / Pi2,
        (h * v["k"] * I1 + R) / Pi3,
    ]
    yield formula("equation-4.2", "Equations (3.2), (3.3), (4.2), (5.2)", "the step, rearranged", rearranged, step)
    yield formula("proposition-3.1-step", "Proof of Proposition 3.1", "S[n+1] in closed form", thesis.next_S(v), S1)

    total = tidy(sp.Add(*step).subs({v["mu2"]: v["mu1"], v["mu3"]: v["mu1"]}))

    def remark(power: int) -> sp.Expr:
        return thesis.S0(v) * (1 - Pi1**-power) + (S + I + R) / Pi1**power

    mended = "gives" if sp.cancel(remark(1) - total) == 0 else "does not give"
    yield formula(
        "remark-3.3",
        "Remark 3.3, at n = 1",
        "with equal death rates, N[n] = S⁰ + (N[0] − S⁰)/Π₁ⁿ⁺¹",
        remark(2),
        total,
        if_differs=f"The index is out by one: the power n {mended} the derived total. The limit S⁰ is unaffected.",
    )


def _residuals(model: Model) -> list[sp.Expr]:
    """Left side less right side of each equation, with the delayed sum as G."""
    return [plain((eq.lhs - eq.rhs).replace(sp.Sum, lambda *_: G)) for eq in model.equations]


def _shapes() -> Iterator[Claim]:
    forces = [force(model) for model in (MODEL_G1, MODEL_G2)]
    yield formula(
        "section-1-limits",
        "Chapter I, Figure 1.2",
        "as I grows, g tends to 0 in (1.5) and to δ/α in (1.6)",
        [0, SYMBOLS["delta"] / SYMBOLS["alpha"]],
        [sp.cancel(g.subs(I, 1 / I)).subs(I, 0) for g in forces],
    )
    both = sp.lambdify([I, SYMBOLS["delta"], SYMBOLS["alpha"], SYMBOLS["beta"]], forces, "math")
    rng, infected = random.Random(1), np.geomspace(1e-3, 1e4, 300)

    def has_its_shape() -> bool:
        delta, alpha = rng.uniform(0.1, 5), rng.uniform(0.1, 5)
        beta = rng.choice([0, rng.uniform(0, 3), rng.uniform(-1.99, -0.01)]) * math.sqrt(alpha)
        curves, bolder = (np.array(both(infected, delta, alpha, shape)) for shape in (beta, beta - 0.001))
        turns = np.count_nonzero(np.diff(np.diff(curves) > 0), axis=1).tolist()
        return turns == [1, int(beta < 0)] and bool((bolder > curves).all() and (curves > 0).all())

    yield theorem(
        "section-1-shapes",
        "Chapter I, Figure 1.2",
        "g is positive and larger for smaller β; (1.5) rises and falls, (1.6) only if β < 0",
        (has_its_shape() for _ in range(300)),
    )


def _equilibria(model: Model, chapter: int) -> Iterator[Claim]:
    v, alpha, beta = SYMBOLS, SYMBOLS["alpha"], SYMBOLS["beta"]
    first, second, third = (
        residual.xreplace(dict(zip(_NEXT, (S, I, R), strict=True))) for residual in _residuals(model)
    )
    [line] = sp.linsolve([sp.expand(first + second), third], [S, R])
    S_star, _, R_star = thesis.endemic_state(v, I)
    yield formula(f"equation-{chapter}.4", f"Equation ({chapter}.4)", "S* and R* from I*", [S_star, R_star], list(line))

    derived = ec.equilibrium_polynomial(model, "I", {"p": [1]}).all_coeffs()
    printed = sp.Poly(thesis.quadratic(model, A, B), I)
    written_out = [entry.xreplace({A: thesis.A(v), B: thesis.R0(v)}) for entry in printed.all_coeffs()]
    yield formula(
        f"equation-{chapter}.5",
        f"Equation ({chapter}.5)",
        "the quadratic for I*, up to a factor",
        [entry / written_out[0] for entry in written_out],
        [entry / derived[0] for entry in derived],
    )

    if model == MODEL_G1:
        D, centre, scale = (A + beta) ** 2 - 4 * alpha * (1 - B), -(A + beta), 2 * alpha
        edge, vanishes = thesis.B0(A, alpha, beta), B
    else:
        D, centre, scale = (B - beta) ** 2 - 4 * (A + alpha), B - beta, 2 * (A + alpha)
        edge, vanishes = thesis.A0(B, alpha, beta), A
    roots = [(centre + sign * sp.sqrt(D)) / scale for sign in (1, -1)]
    yield formula(
        f"equation-{chapter}.5-roots",
        f"After equation ({chapter}.5)",
        f"the discriminant D, the value {vanishes}₀ at which it vanishes, and the roots I₊ and I₋",
        [D, edge, *(sp.expand(printed.as_expr().subs(I, root)) for root in roots)],
        [printed.discriminant(), *sp.solve(printed.discriminant(), vanishes), 0, 0],
    )


def _stability(model: Model, chapter: int) -> Iterator[Claim]:
    v, proof = SYMBOLS, f"Proof of Theorem {chapter}.2"
    slope = thesis.g_slope(model, v)
    yield formula(f"equation-{chapter}.8-slope", f"After equation ({chapter}.8)", "g′(I)", slope, force(model).diff(I))
    derived = plain(ec.jacobian(model, SIR)[:2, :2])
    printed = thesis.jacobian(v, thesis.g(model, v, I), slope)
    yield formula(f"equation-{chapter}.8", f"Equation ({chapter}.8)", "the Jacobian", printed, derived)
    derived, printed = tidy(derived.subs(DISEASE_FREE)), thesis.disease_free_jacobian(model, v)
    yield formula(
        f"theorem-{chapter}.2-jacobian",
        proof,
        "the matrix J(E⁰)",
        printed,
        derived,
        if_differs="The upper right entry lacks the minus sign that it has in (4.8). The matrix is triangular, so its"
        " eigenvalues and the theorem are unaffected.",
    )
    yield formula(
        f"theorem-{chapter}.2-eigenvalues",
        proof,
        "the eigenvalues λ₁ and λ₂, by their sum and product",
        [printed[0, 0] + printed[1, 1], printed[0, 0] * printed[1, 1]],
        [derived.trace(), derived[0, 0] * derived[1, 1] - derived[0, 1] * derived[1, 0]],
    )
    if model == MODEL_G1:
        [critical] = sp.solve(derived[1, 1] - 1, v["delta"])
        yield formula("R0", "Before Theorem 4.2", "R₀ = δS⁰/(μ₂ + k)", thesis.R0(v), v["delta"] / critical)
