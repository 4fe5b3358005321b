"""A series of counts, and the mean that a model gives to each."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from epicore.engine.kernel import kernel_for, plan_for
from epicore.errors import InputError, unknown_name
from epicore.model.expressions import at
from epicore.model.model import Model
from epicore.model.parameters import Bound, Periodic, bind, histories
from epicore.model.system import System

# No model's text can spell these names.
_PREDICTED, _COUNT, _MISSING = "predicted count", "next count", "next count is missing"


def as_series(cases: Any, likelihood: str) -> pd.Series:
    """Checked counts, one for each step."""
    try:
        series = pd.Series(cases if np.ndim(cases) == 1 else []).astype("Float64").astype(float)
    except (TypeError, ValueError):
        series = pd.Series([])
    if series.empty:
        raise InputError("cases must be a Series or a flat list of numbers, with NaN for a missing count.")
    index = series.index
    if isinstance(index, pd.PeriodIndex) and index.is_unique and not index.hasnans:
        series = series.reindex(pd.period_range(index.min(), index.max(), name=index.name))
    elif (
        not (index.is_unique and index.is_monotonic_increasing)
        or (isinstance(index, pd.DatetimeIndex) and len(index) > 2 and not index.inferred_freq)
        or (index.dtype.kind in "iuf" and not np.allclose(np.diff(index), np.diff(index)[:1]))
    ):
        raise InputError("the index of cases must rise in equal steps. Give each period once, with NaN if missing.")
    whole = likelihood != "least_squares"
    if len(wrong := series[np.isinf(series) | (whole & ((series < 0) | (series % 1 > 0)))]):
        need = "whole numbers, 0 or more; 'least_squares' takes others" if whole else "finite numbers"
        raise InputError(f"the count at {wrong.index[0]} is {wrong.iloc[0]}, but {likelihood!r} needs {need}.")
    return series


class Means:
    """The observed state at every step, as a function of the free values. It is NaN from where the run fails."""

    def __init__(
        self, model: Model, params: Mapping, initial: Mapping, cases: pd.Series, observe: str, method: str, free: list
    ) -> None:
        bound, counts = bind(model, params), cases.to_numpy()
        history = histories(bound.system, initial)
        if observe not in model.states:
            raise unknown_name("state", observe, model.states)
        timed = any(getattr(series, "clock", None) is not None for series in bound.varying.values())
        if moved := [name for name in free if timed and model.definitions[sp.Symbol("t")].has(sp.Symbol(name))]:
            raise InputError(f"{moved[0]!r} sets the time that a function is given, so it cannot be free.")
        self.guess = np.array([history[name][0] if name in history else bound.scalars[name] for name in free])
        self.scored = ~np.isnan(counts)
        self._first = counts[0] if method == "one_step" and self.scored[0] else None
        if method == "one_step":
            bound, history[_PREDICTED], self.scored[0] = (
                _with_resets(bound, observe, counts),
                history[observe][:1],
                False,
            )
        self._kernel = kernel = kernel_for(plan_for(bound))
        self._start, self._tiles = kernel.tiles(1, history), kernel.tiles(1, history)
        self._stretches = list(kernel.stretches(bound, self._tiles, 0, max(len(counts) - 1, 1)))
        self._out = np.empty((len(counts) + 1, len(history)))
        self._row = kernel.source.rows[observe]
        self._column = bound.system.states.index(_PREDICTED if method == "one_step" else observe)
        # Where each free value goes: among the kernel's scalars, or over a state's history.
        given, rows = self._stretches[0][1], kernel.source.rows
        self._places = [
            self._start[0, rows[name] :][: len(history[name])]
            if name in history
            else given[kernel.source.plan.scalars.index(name) :][:1]
            for name in free
        ]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        for place, value in zip(self._places, values, strict=True):
            place.fill(value)
        self._tiles[:] = self._start
        if self._first is not None:
            self._tiles[0, self._row] = self._first
        self._out[0] = self._tiles[0, self._row, 0]
        for arguments in self._stretches:
            first, last = arguments[-2:]
            if (reached := self._kernel.run(*arguments, self._out[first + 1 :])) < last:
                self._out[reached + 1 :] = np.nan
                break
        return self._out[:-1, self._column].copy()


def _with_resets(bound: Bound, observe: str, counts: np.ndarray) -> Bound:
    """The step solves for a prediction in place of the observed state, which then takes the count if there is one.

    So a count enters only later steps, through whatever delays the model has.
    """
    state, predicted, following = at(observe, 1), at(_PREDICTED, 1), np.roll(counts, -1)
    residuals = [residual.xreplace({state: predicted}) for residual in bound.system.residuals]
    i = bound.system.states.index(observe)
    residuals.append(residuals[i])
    residuals[i] = state - sp.Symbol(_COUNT) - sp.Symbol(_MISSING) * predicted
    series = {_COUNT: Periodic(np.nan_to_num(following)), _MISSING: Periodic(np.isnan(following))}
    system = System((*bound.system.states, _PREDICTED), tuple(residuals))
    return Bound(system, bound.scalars, bound.vectors, bound.varying | series)
