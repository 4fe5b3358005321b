"""Runs that a fit repeats with changed values. Each gives a row of `columns` for each count, NaN once it has failed."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from epicore.analysis.fitting import dormand_prince
from epicore.engine import cache
from epicore.engine.kernel import kernel_for, plan_for
from epicore.engine.source import Source
from epicore.errors import InputError
from epicore.model.expressions import at
from epicore.model.flows import Flows
from epicore.model.model import Model
from epicore.model.parameters import Bound, Periodic, Schedule, argument_name, bind, check_output, histories, number
from epicore.model.system import System

PREDICTED = "predicted {}".format  # no model's text can spell a name with a space
_CELLS = 32  # to a period, in each of which a function of t is taken as a straight line
_SOLVE = (
    "int64(Tuple((float64[:, ::1], float64[::1], float64[::1], int64[:, ::1])),"
    " int64[::1], float64[::1], float64[:, :, ::1], float64[:, ::1], float64[:, ::1], float64[:, ::1])"
)


class Steps:
    """A discrete model. `resets` holds the counts that each observed state takes; `split` divides the step h."""

    def __init__(
        self, model: Model, params: dict, initial: dict, steps: np.ndarray, resets: dict, chain: bool, split: int
    ) -> None:
        check_output(int(steps[-1]) * len(initial) * 20, "Take fewer substeps.")
        if split > 1:
            params = {name: _split(value, split) for name, value in params.items()} | {"h": params["h"] / split}
        self._steps, self.bound = steps * split, bind(model, params)
        history = histories(self.bound.system, initial)
        bound = _with_resets(self.bound, resets, self._steps, chain) if resets else self.bound
        self.columns = bound.system.states
        self._kernel = kernel = kernel_for(plan_for(bound))
        self._start, self._tiles = kernel.tiles(1, history), kernel.tiles(1, history)
        self._stretches = list(kernel.stretches(bound, self._tiles, 0, max(self._steps[-1], 1)))
        self._out = np.empty((self._steps[-1] + 2, len(self.columns)))
        rows = kernel.source.rows
        self._rows = np.array([rows[state] for state in self.columns])
        self._first = {rows[state]: counts[0] for state, counts in resets.items() if not np.isnan(counts[0])}
        # Where each value is kept: among the kernel's constants, in its tables, or over a state's history.
        sizes = dict.fromkeys(bound.scalars, 1) | dict(kernel.source.plan.vectors)
        constants = np.split(self._stretches[0][1], np.cumsum([*sizes.values()], dtype=int))
        self._places = {name: [place] for name, place in zip(sizes, constants, strict=False)}
        self._places |= {state: [self._start[0, rows[state] :, 0][: len(past)]] for state, past in history.items()}
        for k, name in enumerate(bound.varying):
            if isinstance(params.get(name), Periodic):
                tables = (table[slice(*cursors[k, :2])] for _, _, table, cursors, _, _ in self._stretches)
                self._places[name] = [table.reshape(-1, split).T for table in tables]

    def put(self, name: str, values: Any) -> None:
        for place in self._places.get(name, ()):
            place[:] = values

    def __call__(self) -> np.ndarray:
        self._tiles[:] = self._start
        for row, count in self._first.items():
            self._tiles[0, row] = count
        self._out[0] = self._tiles[0, self._rows, 0]
        for arguments in self._stretches:
            first, last = arguments[-2:]
            if (reached := self._kernel.run(*arguments, self._out[first + 1 :])) < last:
                self._out[reached + 1 :] = np.nan
                break
        return self._out.take(self._steps, axis=0)


def _split(value: Any, parts: int) -> Any:
    if isinstance(value, Periodic):
        return Periodic(np.repeat(value.values, parts))
    if np.ndim(value):
        return np.repeat(value, parts)
    return (lambda n: value(n // parts)) if callable(value) and argument_name(value) == "n" else value


def _with_resets(bound: Bound, resets: Mapping[str, np.ndarray], steps: np.ndarray, chain: bool) -> Bound:
    """The step solves for a prediction in place of each observed state, which then takes the count if there is one.

    In a chain the whole step is predicted, and the other states are then solved for again, given the counts. Either
    way no count enters its own prediction.
    """
    equations, series = dict(zip(bound.system.states, bound.system.residuals, strict=True)), dict(bound.varying)
    ahead = {state: at(PREDICTED(state), 1) for state in (equations if chain else resets)}
    swap = {at(state, 1): predicted for state, predicted in ahead.items()}
    predictions = {PREDICTED(state): equations[state].xreplace(swap) for state in ahead}
    equations = equations if chain else {state: residual.xreplace(swap) for state, residual in equations.items()}
    for state, counts in resets.items():
        count, missing, following = f"next {state}", f"next {state} is missing", np.full(max(steps[-1], 1), np.nan)
        following[steps[1:] - 1] = counts[1:]
        equations[state] = at(state, 1) - sp.Symbol(count) - sp.Symbol(missing) * ahead[state]
        series |= {count: Periodic(np.nan_to_num(following)), missing: Periodic(np.isnan(following))}
    equations |= predictions
    return replace(bound, system=System(tuple(equations), tuple(equations.values())), varying=series)


class Solution:
    """Differential equations. A `Periodic` keeps each of its values from one count to the next."""

    def __init__(self, flows: Flows, params: dict, initial: dict, times: np.ndarray, resets: dict) -> None:
        states = self._states = flows.states
        self.columns = (*states, *map(PREDICTED, states))
        functions = {name: f for name, f in params.items() if callable(f) and not isinstance(f, Periodic | sp.Basic)}
        self._cells = cells = _CELLS if functions else 1
        edges = np.interp(np.arange((len(times) - 1) * cells + 1) / cells, np.arange(len(times)), times)
        self._names, self._periods = [*params, "t"], np.arange(len(edges) - 1) // cells
        self._lines, self._out = np.zeros((len(edges) - 1, len(params) + 1, 2)), np.zeros((len(edges), 2 * len(states)))
        self._lines[:, -1, 1] = 1
        for k, (name, value) in enumerate(params.items()):
            if name not in functions:
                self.put(name, value.values if isinstance(value, Periodic) else number(f"parameter {name!r}", value))
            elif argument_name(value) == "n":
                raise InputError(f"parameter {name!r} is given by step, and flows have no steps. Give a function of t.")
            else:  # the line through the two Gauss points, whose effect is right to fourth order
                early, late = (edges[:-1] + np.diff(edges) * (0.5 + side / 12**0.5) for side in (-1, 1))
                before, after = map(Schedule(name, value), (early, late))
                self._lines[:, k, 1] = slope = (after - before) / (late - early)
                self._lines[:, k, 0] = before - slope * early
        for state in states:
            self.put(state, number(f"the initial value of {state!r}", initial[state]))
        self._resets = np.full((len(edges), len(states)), np.nan)
        for state, counts in resets.items():
            self._resets[::cells, states.index(state)] = counts
        now = {sp.Symbol(state): at(state) for state in states}
        system = System(states, tuple(at(x, 1) - slope.xreplace(now) for x, slope in flows.derivatives.items()))
        source = Source(plan_for(Bound(system, dict.fromkeys(self._names, 0.0), {}, {})))
        self._solve = cache.load(inspect.getsource(dormand_prince) + source.text, {"solve": _SOLVE}).solve
        kernel = np.zeros((1, source.height)), np.zeros(len(self._names)), np.empty(0), np.empty((0, 3), np.int64)
        rows = np.array([source.rows[state] for state in states], np.int64)
        self._arguments = kernel, rows, edges, self._lines, self._resets, np.empty((7, len(states))), self._out
        self._start = self._out[0, len(states) :]

    def put(self, name: str, values: Any) -> None:
        if name in self._states:
            self._out[0, self.columns.index(PREDICTED(name)) :][:1] = values
        elif name in self._names:
            self._lines[:, self._names.index(name), 0] = np.take(values, self._periods % np.size(values))

    def __call__(self) -> np.ndarray:
        self._out[0, : len(self._states)] = np.where(np.isnan(self._resets[0]), self._start, self._resets[0])
        self._out[self._solve(*self._arguments) + 1 :] = np.nan
        return self._out[:: self._cells].copy()
