"""A model along one parameter: its branches of equilibria, their special points, and its Lyapunov exponent."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import pandas as pd
import sympy as sp

import epicore as ec
from epicore.analysis.bifurcations import Branches
from epicore.analysis.structure import on_totals, structure
from epicore.model.expressions import to_text
from epicore.model.model import reading
from epicore.publish.report.model_file import ModelFile


@dataclass(frozen=True)
class Scan:
    """A model in which the one number `name` varies."""

    model: ec.Model
    params: dict[str, Any]
    initial: dict[str, Any]
    name: str

    @classmethod
    def of(cls, file: ModelFile, varied: Sequence[str], is_factor: bool) -> Scan:
        if not is_factor:
            return cls(file.model, file.params, file.initial, varied[0])
        name = "factor"
        while name in (*file.params, *file.initial):
            name += "0"
        residuals = sp.Tuple(*reading(file.model).system.residuals)
        scaled = [*map(sp.Symbol, varied), *(x for x in residuals.atoms(sp.Indexed) if x.base.name in varied)]
        model = _model(residuals.xreplace({x: sp.Symbol(name) * x for x in scaled}))
        return cls(model, _taken_by(model, file.params | {name: 1.0}), file.initial, name)

    def branches(self, low: float, high: float) -> tuple[Branches, list[tuple[float, float]]]:
        """The branches, and the ranges in which two or more equilibria are stable."""
        found = Branches(self.model, self.params, self.name, (low, high), self.initial)
        bistable: list[tuple[float, float]] = []
        for start, end in pairwise(sorted({low, high, *(x.value for x in found.points if x.changes_stability)})):
            between = ec.equilibria(self.model, self.params | {self.name: (start + end) / 2}, self.initial)
            if sum(point.stable for point in between) > 1:
                joins = bistable and bistable[-1][1] == start
                bistable.append((bistable.pop()[0] if joins else start, end))
        return found, bistable

    def exponents(self, values: Sequence[float], steps: int) -> pd.Series:
        """The largest, over the second half of each run. A counter or a conserved total would make it at least 0."""
        model, found = self.model, structure(self.model, self.params | {self.name: sp.Symbol(self.name)}, self.initial)
        if found.counters or found.totals:
            model = _model(on_totals(found.system, found.totals).residuals)
        params, initial = _taken_by(model, self.params), {state: self.initial[state] for state in model.states}
        with warnings.catch_warnings(action="ignore"):  # A run that fails is NaN.
            over = {self.name: values}
            runs = ec.sweep(model, params, initial, steps, over, transient=steps // 2, lyapunov=True, progress=False)
        return runs["lyapunov"].to_series().rename("value")


def _model(residuals: Iterable[sp.Expr]) -> ec.Model:
    return ec.Model("\n".join(f"{to_text(residual)} = 0" for residual in residuals))


def _taken_by(model: ec.Model, params: dict[str, Any]) -> dict[str, Any]:
    return {name: params[name] for name in model.parameters}
