"""What the browser needs for a threshold: the equations' slopes, and the coefficients that vary with time."""

import json
from collections.abc import Collection, Sequence
from typing import Any

import sympy as sp

from epicore.analysis.orbit import block, time_signals
from epicore.analysis.stability import shifts, slopes
from epicore.model import limits
from epicore.model.expressions import at, n, name_of
from epicore.model.system import System
from epicore.publish.live.step import step_function


def linearisation(whole: System, varying: Collection[str], infected: Collection[str]) -> str:
    """The object that threshold.js calls `linear`. Variables are counted with the new states first, then the past."""
    system = whole.needed_by(infected)
    variables = system.variables
    rows = slopes(system)
    about = {
        "states": system.states,
        "variables": [(system.states.index(name_of(x)), int(x.indices[0] - n)) for x in variables],
        "places": [(i, variables.index(x)) for i, row in enumerate(rows) for x in row],
        "infected": _part(system, infected),
        "healthy": _part(system, set(system.states) - set(infected)),
        "longestPeriod": limits.PERIOD,
    }
    values = [*system.written_out.residuals, *(slope for row in rows for slope in row.values())]
    equations = _formulae(values, variables, varying)
    signals = _formulae(time_signals(whole, frozenset([n])), (n,), varying)
    return f"{{...{json.dumps(about)},\nequations: {equations},\nsignals: {signals}}}"


def _part(system: System, states: Collection[str]) -> dict[str, Any]:
    rows, columns, past = block(system, states)
    return {"rows": rows, "columns": [len(system.states) + column for column in columns], "shifts": shifts(past)}


def _formulae(expressions: Sequence[sp.Expr], variables: Sequence[sp.Expr], varying: Collection[str]) -> str:
    """Expressions as a step whose states are their values. Variable k becomes a varying parameter, "variable k"."""
    if not expressions:
        return "null"
    symbols = {x: sp.Symbol(f"variable {k}") for k, x in enumerate(variables)}
    names = tuple(f"value {k}" for k in range(len(expressions)))
    residuals = (at(name, 1) - value.xreplace(symbols) for name, value in zip(names, expressions, strict=True))
    step = step_function(System(names, tuple(residuals)), [*varying, *map(str, symbols.values())])
    return f"{{count: {len(names)}, step: {step}}}"
