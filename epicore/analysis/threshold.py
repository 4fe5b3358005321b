"""Whether an infection can invade."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
from scipy.optimize import brentq

from epicore.analysis.orbit import block, disease_free, period_of
from epicore.analysis.stability import STEEP, along, floquet, imbalance, linearised, step_rows
from epicore.engine.simulate import trajectory
from epicore.errors import InputError, SolverError
from epicore.model.expressions import name_of
from epicore.model.model import Model
from epicore.model.parameters import Bound, Periodic, bind, check_output, histories, named
from epicore.model.system import System


@dataclass(frozen=True)
class Threshold:
    """The result of `threshold`."""

    R0: float
    multiplier: float
    period: int
    orbit: pd.DataFrame = field(repr=False, compare=False)


def threshold(
    model: Model,
    params: Mapping[str, Any],
    infected: Collection[str] = ("I",),
    transmission: Collection[str] = ("beta",),
    initial: Mapping[str, Any] | None = None,
) -> Threshold:
    """The invasion threshold, for constant or periodic coefficients.

    The infected states are linearised on the disease-free orbit, and multiplied out over one period. For constant
    coefficients, R0 is the usual next-generation number.

    Args:
        model: The model.
        params: As for `simulate`. The period of a function, or of a formula in n, is found numerically.
        infected: The states that carry the infection.
        transmission: The parameters that R0 divides.
        initial: Needed only where the disease-free state is not unique, as in a closed population. The one taken is
            where a run from here ends without transmission.

    Returns:
        ``multiplier``, the spectral radius over one ``period`` (in steps); ``R0``, the number by which the
        transmission parameters must be divided to bring it to 1; and the disease-free ``orbit``. The multiplier is
        infinite where an implicit step takes any trace of infection to a finite size at once.

    Raises:
        InputError: If the coefficients are not periodic, or there is no disease-free state to invade.
        SolverError: If no amount of transmission brings the multiplier to 1.
    """
    bound = bind(model, params)
    infected = _chosen("infected state", infected, model.states)
    transmission = _chosen("transmission parameter", transmission, model.parameters)
    history = None if initial is None else histories(bound.system, initial)
    period = period_of(bound)
    check_output(10 * period * len(model.states) * len(bound.system.past), "Shorten the period or the delays.")
    steps = np.arange(period)
    bound = replace(bound, varying={name: Periodic(series(steps)) for name, series in bound.varying.items()})
    try:
        orbit = disease_free(bound, infected, period, None)
    except InputError:
        # A state that only counts cases or deaths may take any value, and changes nothing.
        bound = replace(bound, system=bound.system.needed_by(infected))
        start = None
        if history is not None:
            history = {state: history[state][: bound.system.lags[state] + 1] for state in bound.system.states}
            run = trajectory(_silenced(bound, transmission), history, period * math.ceil(100_000 / period))
            start = np.where(np.abs(run) > 1e-14 * np.abs(run[-1]).max(), run, 0)[-period - 1 : -1]
        orbit = disease_free(bound, infected, period, start)
    system, values = bound.system, along(bound, orbit, steps)
    rows, columns, past = block(system, infected)
    scaled = [x for x in values if (name_of(x) if isinstance(x, sp.Indexed) else x.name) in transmission]

    def with_share(share: float) -> dict[sp.Expr, Any]:
        return values | {x: values[x] * share for x in scaled}

    _check_invariant(system, values, with_share(0.5), infected)
    without = linearised(system, with_share(0))[0]

    @cache
    def log_multiplier(share: float) -> float:
        new, old = linearised(system, with_share(share))
        growth = step_rows(new, old)[:, rows][:, :, columns]
        if not np.isfinite(growth).all() or np.abs(growth).max() > STEEP or _past_pole(new, without):
            return math.inf
        multipliers, scale = floquet(growth, past)
        return math.log(radius) + scale if (radius := np.abs(multipliers).max()) else -math.inf

    with np.errstate(over="ignore"):
        multiplier = float(np.exp(log_multiplier(1)))
    table = pd.DataFrame(orbit, pd.RangeIndex(period, name="n"), list(system.states))
    return Threshold(_divisor(log_multiplier, multiplier, transmission), multiplier, period, table)


def _divisor(log_multiplier: Callable[[float], float], multiplier: float, transmission: Collection[str]) -> float:
    if (floor := log_multiplier(0)) > 1e-13:
        raise SolverError(
            f"there is no threshold: even with {', '.join(transmission)} at 0 the multiplier is above 1."
            " List every transmission parameter; with forward Euler, take a shorter step."
        )
    if floor > -1e-15:  # Nobody recovers.
        return math.inf if multiplier > 1 else 0.0
    near, far = 1.0, 0.5 if multiplier > 1 else 2.0
    while (log_multiplier(far) > 0) == (multiplier > 1):
        if not 1 / STEEP < far < STEEP:
            return math.inf if multiplier > 1 else 0.0
        near, far = far, far * far
    exponent = brentq(
        lambda x: np.clip(log_multiplier(math.exp(x)), -1e3, 1e3), math.log(near), math.log(far), xtol=1e-14
    )
    if abs(log_multiplier(math.exp(exponent))) > 1e-3:
        raise SolverError("there is no threshold: as transmission grows, the multiplier jumps over 1.")
    return math.exp(-exponent)


def _chosen(kind: str, names: Collection[str], known: Collection[str]) -> list[str]:
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, Collection) or not len(names) or not all(isinstance(name, str) for name in names):
        raise InputError(f"name at least one {kind}, in a list. This model has: {', '.join(known)}.")
    return list(named(kind, dict.fromkeys(names), known, complete=False))


def _silenced(bound: Bound, transmission: Collection[str]) -> Bound:
    def zeroed(values: Mapping[str, Any], zero: Any) -> dict[str, Any]:
        return {name: zero(value) if name in transmission else value for name, value in values.items()}

    scalars, vectors = (zeroed(values, lambda value: 0 * value) for values in (bound.scalars, bound.vectors))
    return Bound(bound.system, scalars, vectors, zeroed(bound.varying, lambda _: Periodic([0])))


def _check_invariant(system: System, values: Mapping, halved: Mapping, infected: Collection[str]) -> None:
    """Without infected states there must be no infection, and transmission must have no effect."""
    rows, columns, _ = block(system, infected)
    residuals = imbalance(system, values)
    new, old = linearised(system, values)
    size = 1e-9 * max(np.abs(values[x]).max() for x in system.unknowns)
    for i in rows:
        if not (np.abs(residuals[:, i]) <= 1e-6 * size).all():
            state = system.states[i]
            raise InputError(f"{state} does not stay at 0, so there is no disease-free state. Are cases imported?")
    if not (np.abs(imbalance(system, halved) - residuals) <= size).all():
        raise InputError("a transmission parameter acts even without infection. List only those of new infections.")
    feeding = np.abs(step_rows(new, old)[:, rows]).max(axis=(0, 1)) > 1e-12
    feeding[columns] = False
    if feeding.any() and np.abs(np.hstack([new.ravel(), old.ravel()])).max() < STEEP:
        raise InputError(f"{name_of(system.past[feeding.argmax()])} feeds the infected states. List it among them.")


def _past_pole(new: np.ndarray, without: np.ndarray) -> bool:
    """Whether the implicit part of the step turns singular on the way from no transmission to this much."""
    if np.array_equal(new, without):
        return False
    ratios = np.linalg.eigvals(np.linalg.solve(without, new))
    return bool(((ratios.real <= 0) & (np.abs(ratios.imag) <= 1e-9 * np.abs(ratios))).any())
