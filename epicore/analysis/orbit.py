"""The period of a model's coefficients, and its disease-free orbit."""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np
import sympy as sp
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from epicore.analysis.stability import along, floquet, imbalance, linearised, step_rows
from epicore.errors import InputError
from epicore.model import limits
from epicore.model.calculus import evaluate
from epicore.model.expressions import n, name_of
from epicore.model.parameters import Bound, Periodic
from epicore.model.system import System


def period_of(bound: Bound) -> int:
    """The least common period. Functions and formulas in n are compared over two periods and at far-off steps."""
    known = math.lcm(*(len(series.values) for series in bound.varying.values() if isinstance(series, Periodic)))
    if known > limits.PERIOD:
        raise InputError(f"the coefficients repeat every {known:,} steps; the limit is {limits.PERIOD:,}.")
    clocks = {n, *(sp.Symbol(name) for name, series in bound.varying.items() if not isinstance(series, Periodic))}
    signals = time_signals(bound.system, clocks)
    if not signals:
        return known
    for longest in (max(known, 1000), limits.PERIOD):
        steps = np.concatenate([np.arange(2 * longest), np.geomspace(2 * longest, 1e6, 200).astype(int)])
        values = np.column_stack(evaluate(signals, bound.values(steps)))
        # The rounding of a phase grows with the step.
        tolerance = 1e-12 * np.outer(np.maximum(steps, 1000), np.abs(values[:longest]).max(axis=0))
        periods = np.arange(known, longest + 1, known)
        while len(periods) and np.isfinite(values).all():
            off = (np.abs(values - values[steps % periods[0]]) > tolerance).any(axis=1)
            if not off.any():
                return int(periods[0])
            # The step that refutes one period refutes most of the others.
            row, phase = off.argmax(), steps[off.argmax()] % periods[0]
            gaps = np.abs([values[steps[row] % periods] - values[row], values[phase + periods] - values[phase]])
            periods = periods[(gaps <= tolerance[row]).all(axis=(0, 2))]
    names = ", ".join(sorted({x.name for signal in signals for x in signal.free_symbols & clocks}))
    raise InputError(
        f"the coefficients that vary with {names} are not periodic, or not within {limits.PERIOD:,} steps, so there is"
        " no multiplier. Give periodic ones as Periodic([...]); others need upper and lower thresholds."
    )


def time_signals(system: System, clocks: set[sp.Symbol]) -> list[sp.Expr]:
    """The largest parts of the equations that vary with these symbols and hold no state."""
    states = {*system.unknowns, *system.past}

    def parts(node: sp.Expr) -> Iterator[sp.Expr]:
        if node.has_xfree(states):
            yield from (part for arg in (() if node in states else node.args) for part in parts(arg))
        elif node.has_xfree(clocks):
            yield node

    return list(dict.fromkeys(signal for residual in system.written_out.residuals for signal in parts(residual)))


def block(system: System, states: Collection[str]) -> tuple[list[int], list[int], tuple[sp.Expr, ...]]:
    """Where some states are among the equations and among the past variables, and those variables."""
    columns = [k for k, entry in enumerate(system.past) if name_of(entry) in states]
    rows = [i for i, state in enumerate(system.states) if state in states]
    return rows, columns, tuple(system.past[k] for k in columns)


def disease_free(bound: Bound, infected: Collection[str], period: int, start: np.ndarray | None) -> np.ndarray:
    """The periodic orbit without infection, a row for each step: the one near `start`, or else the only one.

    Where births are not linear there may be several, and then a stable one is preferred, and one that is not empty.
    """
    system, steps = bound.system, np.arange(period)
    rows, columns, past = block(system, set(system.states) - set(infected))
    if not rows:
        return np.zeros((period, len(system.states)))
    found: list[tuple[bool, bool, np.ndarray]] = []
    for scale in [0] if start is not None else [0, 9, 6, 3, 5, 4, 2, 1, -3, -1, -2, 7, 8, -6, -9]:
        guess = np.zeros((period, len(system.states)))
        guess[:, rows] = 10.0**scale if start is None else start[:, rows]
        orbit, linear = _newton(bound, guess, rows, 1e-15 if start is None else 1e-13)
        if orbit is not None and start is not None:
            return orbit
        if orbit is not None and not any(np.allclose(orbit, other, 1e-6, 0) for *_, other in found):
            growth = step_rows(*linearised(system, along(bound, orbit, steps)))[:, rows][:, :, columns]
            if np.isfinite(growth).all():
                multipliers, log_scale = floquet(growth, past)
                with np.errstate(all="ignore"):
                    multipliers = multipliers * np.exp(log_scale)
                if np.abs(multipliers - 1).min() < 1e-14 * (period + 10):
                    raise InputError(
                        "the disease-free states form a continuum, as they do in a closed population."
                        " Pass `initial` to choose one."
                    )
                found.append((bool(np.abs(multipliers).max() < 1), bool(orbit.any()), orbit))
        if linear:
            break
    best = [orbit for *merits, orbit in found if tuple(merits) == max(other[:2] for other in found)]
    if len(best) == 1:
        return best[0]
    raise InputError(
        "there are several disease-free states. Pass `initial` to choose one."
        if best
        else "no non-negative disease-free state was found. In a closed population, pass `initial` to choose one."
    )


def _newton(bound: Bound, orbit: np.ndarray, rows: list[int], tolerance: float) -> tuple[np.ndarray | None, bool]:
    """Solve for these states at all steps of the period at once. Also says whether their equations are linear."""
    system, period, k = bound.system, len(orbit), len(rows)
    names = [system.states[i] for i in rows]
    entries = [(j, x) for j, x in enumerate((*system.unknowns, *system.past)) if name_of(x) in names]
    columns = [j for j, _ in entries]
    states, offsets = np.array([(names.index(name_of(x)), int(x.indices[0] - n)) for _, x in entries]).T
    steps = np.arange(period)
    equations, variables = np.broadcast_arrays(
        np.arange(period * k).reshape(period, k, 1), (steps[:, None, None] + offsets) % period * k + states
    )
    previous, linear = None, False
    with np.errstate(all="ignore"), suppress(RuntimeError):  # a singular matrix
        for _ in range(100):
            values = along(bound, orbit, steps)
            residuals = imbalance(system, values)[:, rows]
            slopes = np.concatenate(linearised(system, values), axis=2)[:, rows][:, :, columns]
            if not (np.isfinite(residuals).all() and np.isfinite(slopes).all()):
                break
            linear = np.array_equal(slopes, slopes if previous is None else previous) and (linear or previous is None)
            sizes = (np.abs(slopes) * np.abs(orbit[:, rows].ravel()[variables])).sum(axis=2)
            if (np.abs(residuals) <= tolerance * sizes).all():
                return (orbit if (orbit >= 0).all() else None), linear and previous is not None
            matrix = csc_array((slopes.ravel(), (equations.ravel(), variables.ravel())))
            move = splu(matrix).solve(residuals.ravel()).reshape(period, k)
            # An empty compartment would otherwise only approach 0. If it is not empty, the next move fills it again.
            orbit[:, rows] = np.where(np.abs(orbit[:, rows] - move) < 1e-4 * np.abs(move), 0, orbit[:, rows] - move)
            previous, tolerance = slopes, 1.05 * tolerance  # Rounding may leave more than a few units.
    return None, False
