"""What is derived here: by sympy from the text of a model, and a Lyapunov function that the paper lacks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

import epicore as ec
from epicore.model.expressions import at
from epicore.model.model import Model
from epicore.papers.wang2014.formulas import Formulas, State, total

S, I, R, x, y = sp.symbols("S I R x y")
_z = sp.Symbol("z")
NOW = {state: at(state) for state in "SIR"}
NEXT = {state: at(state, 1) for state in "SIR"}


def field(model: Model, end: Sequence[sp.Expr] = (S, I, R)) -> dict[str, sp.Expr]:
    """The change in each state over a step that ends at this point."""
    point = dict(zip(NEXT.values(), end, strict=True))
    equations = zip("SIR", model.equations, strict=True)
    return {state: (eq.rhs - eq.lhs + NEXT[state] - NOW[state]).xreplace(point) for state, eq in equations}


def slope(function: sp.Expr, model: Model) -> sp.Expr:
    """∇(function)·field. For a convex function, this bounds its change over a step that ends at (S, I, R)."""
    return sum(function.diff(sp.Symbol(state)) * change for state, change in field(model).items())


def _eliminate(residuals: Sequence[sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    """S in terms of I, and the residual of I. The incidence cancels from the sum of the first two residuals."""
    first, second, third = residuals
    matrix, constants = sp.linear_eq_to_matrix([first + second, third], [x, _z])
    return matrix.LUsolve(constants)[0], second


def reduced_step(model: Model) -> tuple[sp.Expr, sp.Expr]:
    """With x and y for the next S and I: x in terms of y, and an expression in both that must vanish."""
    end = (x, y, _z)
    changes = zip(end, NOW.values(), field(model, end).values(), strict=True)
    return _eliminate([after - before - change for after, before, change in changes])


def endemic_condition(model: Model) -> sp.Expr:
    """The net loss per infective when S and R are at rest, as a function of I."""
    susceptible, change = _eliminate(list(field(model, (x, I, _z)).values()))
    return -change.xreplace({x: susceptible}) / I


def disease_free_jacobian(model: Model) -> sp.Matrix:
    """`ec.jacobian` at E⁰."""
    rest = {"S": sp.Symbol("Lambda") / sp.Symbol("mu"), "I": 0, "R": 0}
    point = {moment[state]: value for moment in (NOW, NEXT) for state, value in rest.items()}
    return ec.jacobian(model).subs(point).applyfunc(sp.factor)


def W(f: Formulas, state: State, star: State) -> Any:
    """The chapter's Lyapunov function for Remark 8, with its integrals in closed form. Numbers only."""
    from scipy.special import boxcox, hyp2f1

    def area(S: Any) -> Any:
        """Under F from 0 to S, with F = 0 below 0."""
        S = np.maximum(S, 0)
        return f.c * S ** (f.p + 1) / (f.p + 1) * hyp2f1(1, 1 + 1 / f.p, 2 + 1 / f.p, -f.lambda_ * S**f.p)

    i, crowding = state["I"] / star["I"], f.omega * star["I"] ** f.q
    value = f.c / f.beta * star["I"] * (i - 1 - np.log(i) + crowding * (boxcox(i, f.q + 1) - boxcox(i, f.q)))
    # u is z − μ. With γ = 0 one root merges with the poles, and its term goes.
    for u in np.trim_zeros(np.roots([1, -(f.alpha + f.k + f.gamma), f.alpha * f.gamma])):
        z = f.mu + u
        w = z * ((total(state) - total(star)) / u - (state["R"] - star["R"]) / (u - f.gamma))
        m = 1 / (z * (f.alpha / u**2 + f.k / (u - f.gamma) ** 2))
        value += m / z * (area(star["S"] + w) - area(star["S"]) - f.F(star["S"]) * w)
    return value
