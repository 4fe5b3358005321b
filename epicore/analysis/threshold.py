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

from epicore.analysis.hosts import disease_free
from epicore.analysis.orbit import block, period_of
from epicore.analysis.stability import STEEP, along, floquet, imbalance, linearised, step_rows
from epicore.errors import InputError, SolverError
from epicore.model import limits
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
    evidence: str = "exact"


def threshold(
    model: Model,
    params: Mapping[str, Any],
    infected: Collection[str] = ("I",),
    transmission: Collection[str] = ("beta",),
    initial: Mapping[str, Any] | None = None,
) -> Threshold:
    """The invasion threshold, for constant or periodic coefficients.

    The infected states are linearised on the orbit that the hosts reach without infection, and multiplied out along
    it. At an equilibrium, R0 is the usual next-generation number. The linear step is checked against the equations.

    Args:
        model: The model.
        params: As for `simulate`. The period of a function, or of a formula in n, is found numerically.
        infected: The states that carry the infection.
        transmission: The parameters that R0 divides.
        initial: Needed only in a closed population, or where the hosts have several attractors. The one taken is
            where a run from here ends without transmission.

    Returns:
        ``multiplier``, the spectral radius over one ``period`` (in steps) of the coefficients and the hosts; ``R0``,
        the number by which the transmission parameters must be divided to bring it to 1; the disease-free ``orbit``;
        and the ``evidence``. That is ``"exact"`` for an orbit that repeats and is solved to rounding. It is
        ``"numeric"`` where the hosts never repeat: the orbit is then a long run, and the multiplier a mean along it.
        The multiplier is infinite where a step takes any trace of infection to a finite size at once.

    Raises:
        InputError: If the coefficients are not periodic, or there is no one disease-free state to invade.
        SolverError: If no amount of transmission brings the multiplier to 1, or the answer fails its check.
    """
    bound = bind(model, params)
    infected = chosen("infected state", infected, model.states)
    transmission = chosen("transmission parameter", transmission, model.parameters)
    lagged = [key for key, name in bound.lagged.items() if name in transmission]
    history = None if initial is None else histories(bound.system, initial)
    period = period_of(bound)
    check_output(10 * period * len(model.states) * len(bound.system.past), "Shorten the period or the delays.")
    steps = np.arange(period)
    bound = replace(bound, varying={name: Periodic(series(steps)) for name, series in bound.varying.items()})
    bound, (orbit, repeats) = disease_free(bound, infected, [*transmission, *lagged], period, history)
    period = len(orbit) if repeats else period
    system, values = bound.system, along(bound, orbit, np.arange(len(orbit)))
    rows, columns, past = block(system, infected)
    scaled = [x for x in values if (name_of(x) if isinstance(x, sp.Indexed) else x.name) in (*transmission, *lagged)]

    def with_share(share: float) -> dict[sp.Expr, Any]:
        return values | {x: values[x] * share for x in scaled}

    _check_invariant(system, values, with_share(0.5), infected)
    without = linearised(system, with_share(0))[0]

    @cache
    def log_moduli(share: float) -> np.ndarray:
        """Of the multipliers, over one period."""
        new, old = linearised(system, with_share(share))
        growth = step_rows(new, old)[:, rows][:, :, columns]
        if not np.isfinite(growth).all() or np.abs(growth).max() > STEEP or _past_pole(new, without):
            return np.array([math.inf])
        multipliers, scale = floquet(growth, past)
        with np.errstate(divide="ignore"):
            return (np.log(np.abs(multipliers)) + scale) * period / len(orbit)

    # Where each case lasts a fixed time, I less the recent cases is conserved. Its multiplier is 1 at any transmission.
    totals = len(past) - 1
    for share in (0, 0.6180339, 0.0271828):
        totals = totals and min(totals, int((np.abs(log_moduli(share)) < 1e-12).sum()))

    def log_multiplier(share: float) -> float:
        moduli = log_moduli(share)
        return float(moduli[np.argsort(np.abs(moduli))[min(totals, len(moduli) - 1) :]].max())

    with np.errstate(over="ignore"):
        multiplier = float(np.exp(log_multiplier(1)))
    _check_trace(bound, orbit, infected)
    R0 = _divisor(log_multiplier, multiplier, transmission)
    table = pd.DataFrame(orbit, pd.RangeIndex(len(orbit), name="n"), list(system.states))
    return Threshold(R0, multiplier, period, table, "exact" if repeats else "numeric")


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


def chosen(kind: str, names: Collection[str], known: Collection[str]) -> list[str]:
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, Collection) or not len(names) or not all(isinstance(name, str) for name in names):
        raise InputError(f"name at least one {kind}, in a list. This model has: {', '.join(known)}.")
    return list(named(kind, dict.fromkeys(names), known, complete=False))


def _check_invariant(system: System, values: Mapping, halved: Mapping, infected: Collection[str]) -> None:
    """Without infected states there must be no infection, and transmission must have no effect."""
    rows, columns, _ = block(system, infected)
    residuals = imbalance(system, values)
    new, old = linearised(system, values)
    size = 1e-9 * max(np.abs(values[x]).max() for x in system.unknowns)
    if not size and not np.isfinite(residuals).all():
        raise InputError("the hosts die out, so there is no disease-free state. Write the model for the proportions.")
    for i in rows:
        if not (np.abs(residuals[:, i]) <= 1e-6 * size).all():
            state = system.states[i]
            raise InputError(f"{state} does not stay at 0, so there is no disease-free state. Are cases imported?")
    if not (np.abs(imbalance(system, halved) - residuals) <= size).all():
        raise InputError("a transmission parameter acts even without infection. List only those of new infections.")
    feeding = np.abs(step_rows(new, old)[:, rows]).max(axis=(0, 1)) > 1e-12
    feeding[columns] = False
    if feeding.any() and np.abs(np.hstack([new.ravel(), old.ravel()])).max() < STEEP:
        state = name_of(system.past[feeding.argmax()])
        raise InputError(f"{state} feeds the infected states. List it among them, or take out any imported cases.")


def _check_trace(bound: Bound, orbit: np.ndarray, infected: Collection[str]) -> None:
    """At each step of the orbit, the equations themselves must treat a trace of infection as their slopes do."""
    system, steps = bound.system, np.arange(16 if len(orbit) < 16 else min(len(orbit), limits.PERIOD))
    rows, values = block(system, infected)[0], along(bound, orbit, steps)
    variables = system.variables
    slopes = np.concatenate(linearised(system, values), axis=2)[:, rows]
    if not np.abs(slopes).max() < STEEP:
        return
    names = [system.states[i] for i in rows]
    mix = dict(zip(names, 10 ** np.random.default_rng(0).uniform(-2, 0, (len(rows), len(steps))), strict=True))
    trace = np.column_stack([mix.get(name_of(x), 0 * steps) for x in variables])[..., None]
    claimed, rounding = (slopes @ trace)[..., 0], 1e-14 * (np.abs(slopes) @ trace)[..., 0]
    # A large trace is not linear, and a small one is lost in S - S*exp(-I). Agreement at any size will do.
    gaps, agrees, scale = [], np.zeros(claimed.shape, bool), np.abs(orbit).max() or 1
    for size in (1e-100, 1e-250, *scale * np.geomspace(1e-15, 1e-3, 7)):
        seen = imbalance(system, values | {x: size * mix[name_of(x)] for x in variables if name_of(x) in mix})
        gaps.append(seen[:, rows] / size - claimed)
        agrees |= np.abs(gaps[-1]) <= 1e-3 * np.abs(claimed).max(axis=0) + rounding
        if len(gaps) == 2:  # I^1.01 nears its slope slowly.
            agrees |= np.abs(gaps[1]) < 0.99 * np.abs(gaps[0])
        if agrees.all():
            return
    step, i = np.argwhere(~agrees)[0]
    linear, seen = (-(claimed[step, i] + gap) / mix[names[i]][step] for gap in (0, gaps[0][step, i]))
    raise SolverError(
        f"there is no threshold that can be trusted: at step {step % len(orbit)}, a trace of infection changes"
        f" {names[i]} by {seen:.6g} times its size, but the slopes at 0 give {linear:.6g}. Look for a switch or a kink"
        " where the infected states are 0."
    )


def _past_pole(new: np.ndarray, without: np.ndarray) -> bool:
    """Whether the implicit part of the step turns singular on the way from no transmission to this much."""
    if np.array_equal(new, without):
        return False
    ratios = np.linalg.eigvals(np.linalg.solve(without, new))
    return bool(((ratios.real <= 0) & (np.abs(ratios.imag) <= 1e-9 * np.abs(ratios))).any())
