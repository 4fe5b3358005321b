"""How fast nearby runs part."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr

from epicore.analysis.stability import along, check_dimension, linearised, shifts, step_rows
from epicore.engine.simulate import pieces
from epicore.errors import InputError, SolverError
from epicore.model.model import Model
from epicore.model.parameters import bind, count, histories


def lyapunov_exponents(
    model: Model, params: Mapping[str, Any], initial: Mapping[str, Any], steps: int, transient: int = 0
) -> np.ndarray:
    """The Lyapunov spectrum of a run: per step, in natural logarithms, largest first.

    The symbolic Jacobian carries an orthonormal frame along the run, and a QR factorisation at each step measures
    its stretching. There is one exponent for each variable of `jacobian`, and a direction that the step annihilates
    has -inf. The jumps of a switch add nothing.

    Args:
        model: The model.
        params: As for `simulate`.
        initial: As for `simulate`.
        steps: The length of the run, the transient included.
        transient: How many steps to leave out of the average.
    """
    bound = bind(model, params)
    system, history = bound.system, histories(bound.system, initial)
    steps, transient = count("steps", steps, 1), count("transient", transient)
    if transient >= steps:
        raise InputError(f"transient ({transient}) leaves none of the {steps} steps. Take more steps.")
    size, depth, k = len(system.past), max(system.lags.values()), len(system.states)
    check_dimension(size)
    earlier = np.column_stack([np.resize(values, depth + 1)[:0:-1] for values in history.values()])
    frame, total, start = np.eye(size), np.zeros(size), 0
    step = np.vstack([np.zeros((k, size)), np.eye(size)[shifts(system.past)]])
    for piece in pieces(bound, history, steps, max(1, 2**18 // (k * size))):
        moments, orbit = start + np.arange(len(piece) - 1), np.vstack([earlier, piece])
        rows = step_rows(*linearised(system, along(bound, orbit, moments, start - depth)))
        if not (finite := np.isfinite(rows).all(axis=(1, 2))).all():
            raise SolverError(f"the step has no derivative at step {moments[finite.argmin()]}.")
        stretches = rows[:, 0].copy()
        for i in range(len(rows) if size > 1 else 0):
            step[:k] = rows[i]
            factors, reflectors, *_ = dgeqrf(step @ frame)
            stretches[i], frame = factors.diagonal(), dorgqr(factors, reflectors)[0]
        with np.errstate(divide="ignore"):
            total += np.log(np.abs(stretches[moments >= transient])).sum(axis=0)
        earlier, start = orbit[len(moments) : -1], start + len(moments)
    return np.sort(total / (steps - transient))[::-1]
