"""The linearised step as further states of the same system, so that one generator serves both."""

import sympy as sp

from epicore.model.calculus import gradient
from epicore.model.expressions import name_of
from epicore.model.system import System, map_sums


def tangent_of(state: str) -> str:
    # No name in a model has a space in it.
    return f"d {state}"


def with_tangent(system: System) -> System:
    """The system, followed by the equations that a small perturbation of it obeys."""

    def variation(expression: sp.Expr) -> sp.Expr:
        entries = [entry for entry in expression.atoms(sp.Indexed) if name_of(entry) in system.states]
        slopes = gradient(expression, [*entries, *expression.atoms(sp.Sum)])
        return sp.Add(*(slope * change(variable) for variable, slope in slopes.items()))

    def change(variable: sp.Expr) -> sp.Expr:
        if isinstance(variable, sp.Indexed):
            return sp.IndexedBase(tangent_of(name_of(variable)))[variable.indices]
        total = sp.Sum(variation(variable.function), *variable.limits)
        return map_sums(total, lambda term, *span: sp.Sum(term, span))

    states = (*system.states, *map(tangent_of, system.states))
    return System(states, (*system.residuals, *map(variation, system.residuals)))
