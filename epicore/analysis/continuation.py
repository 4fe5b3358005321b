"""Branches of equilibria as one parameter varies, by pseudo-arclength continuation.

A point is an array of the states and then the parameter. A state that is empty, and balanced there, is held at
exactly zero, so the disease-free branch stays regular where the endemic one crosses it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from epicore.analysis.stability import companion, linearised, slopes, step_rows
from epicore.errors import SolverError
from epicore.model.calculus import evaluate, gradient
from epicore.model.expressions import n, name_of
from epicore.model.functions import less, less_equal
from epicore.model.system import System

LONGEST, FINEST, SHORTEST = 0.04, 1e-6, 1e-11  # steps: usual, next to the unit circle, and next to a kink
ROUNDING = 1e-13  # An eigenvalue this near the unit circle is on neither side.
MOST_STEPS = 4000


@dataclass(frozen=True)
class Sample:
    """A point of a branch, with what is watched along it."""

    point: np.ndarray
    tangent: np.ndarray
    eigenvalues: np.ndarray  # largest first
    piece: bytes  # the side taken at every min, max, abs and comparison

    @cached_property
    def margins(self) -> np.ndarray:
        """How far each eigenvalue is outside the unit circle, from -1 to 1."""
        return (np.abs(self.eigenvalues) - 1) / (np.abs(self.eigenvalues) + 1)


class Tracer:
    """Follows a step's equilibria as its one parameter runs from `low` to `high`. `typical` is each state's size."""

    def __init__(self, system: System, parameter: sp.Symbol, low: float, high: float) -> None:
        self.system, self.low, self.high, self.typical = system, low, high, np.ones(len(system.states))
        self.largest = 1.0
        self.variables = system.variables
        self.owners = [system.states.index(name_of(x)) for x in self.variables]
        self.symbols = [*map(sp.Symbol, system.states), parameter]
        constant = {x: self.symbols[i] for x, i in zip(self.variables, self.owners, strict=True)}
        self.steady = [residual.xreplace(constant) for residual in system.residuals]
        rows = [(equation, gradient(equation, self.symbols)) for equation in self.steady]
        self.table = [entry for left, row in rows for entry in (*(row.get(x, sp.S.Zero) for x in self.symbols), left)]
        parts = sp.Tuple(*system.residuals, *(slope for row in slopes(system) for slope in row.values()))
        self.switches = list(parts.atoms(less, less_equal, sp.floor))

    def take_sizes(self, points: list[np.ndarray]) -> None:
        sizes = np.ma.masked_equal(np.array([point[:-1] for point in points] or [self.typical]), 0)
        self.largest = sizes.filled(0).max() or 1
        self.typical = np.ma.median(sizes, axis=0).filled(self.largest)

    def scale(self, point: np.ndarray) -> np.ndarray:
        """The unit of length in each direction: relative, so that a branch may span many orders of magnitude."""
        width, value = self.high - self.low, abs(point[-1])
        unit = min(width, 3 * value + (1e-3 * width if self.low <= 0 else 0))
        return np.append(point[:-1] + 0.05 * self.typical, max(unit, 1e-3 * value))

    def values(self, point: np.ndarray) -> dict[sp.Expr, Any]:
        """The point as `linearised` takes it."""
        states = dict(zip(self.variables, point[self.owners, None], strict=True))
        return states | {self.symbols[-1]: point[-1], n: np.zeros(1)}

    def balance(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The steady equations' slopes by relative changes and their residuals, each row of size 1; and the units."""
        table = np.array(evaluate(self.table, dict(zip(self.symbols, point, strict=True))), float)
        table, units = table.reshape(len(self.steady), -1), np.append(point[:-1], self.scale(point)[-1])
        table[:, :-1] = np.where(units == 0, 0, table[:, :-1]) * units
        table /= np.maximum(np.abs(table).max(axis=1, keepdims=True), 1e-300)
        return table[:, :-1], table[:, -1], units

    def corrected(self, guess: np.ndarray, across: np.ndarray | None = None) -> np.ndarray | None:
        """The equilibrium on the plane through `guess` that cuts a direction squarely, or else at the same value."""
        normal = np.eye(len(guess))[-1] if across is None else across / self.scale(guess) ** 2
        point, last = guess.copy(), np.inf
        noise = 1e-14 if self.switches else 1e-10  # Newton's method also stalls by hopping to and fro over a kink.
        for _ in range(12):
            matrix, residuals, units = self.balance(point)
            if (point[:-1] < 0).any() or not np.isfinite([*matrix.flat, *residuals]).all():
                break
            if (error := np.abs(residuals).max()) < 2e-16 or last / 2 < error < noise:
                return point
            plane = normal * units / np.abs(normal * units).max(initial=1e-300)
            move = np.linalg.lstsq(np.vstack([matrix, plane]), np.append(residuals, 0), rcond=1e-15)[0] * units
            point, last = point - np.append(move[:-1], 0 if across is None else move[-1]), error
        return None

    def sample(self, point: np.ndarray, heading: np.ndarray) -> Sample:
        matrix, _, units = self.balance(point)
        tangent = np.zeros(len(point))
        tangent[units != 0] = np.linalg.svd(np.nan_to_num(matrix[:, units != 0]))[2][-1] * units[units != 0]
        scale, values = self.scale(point), self.values(point)
        tangent /= np.copysign(np.linalg.norm(tangent / scale), tangent @ (heading / scale**2))
        step = companion(step_rows(*linearised(self.system, values))[0], self.system.past)
        eigenvalues = np.linalg.eigvals(step) if np.isfinite(step).all() else np.full(len(step), np.nan)
        return Sample(point, tangent, eigenvalues[np.argsort(-np.abs(eigenvalues))], self.piece(values))

    def piece(self, values: dict[sp.Expr, Any]) -> bytes:
        return np.hstack([0.0, *evaluate(self.switches, values)]).tobytes()

    def between(self, first: Sample, second: Sample, share: float) -> Sample:
        chord = second.point - first.point
        if (point := self.corrected(first.point + share * chord, chord)) is None:
            raise SolverError("the branch is lost between two of its points")
        return self.sample(point, chord)

    def passes(self, branch: list[Sample], point: np.ndarray) -> bool:
        """Whether the point lies on the branch."""
        offsets = (np.array([sample.point for sample in branch]) - point) / self.scale(point)
        chords, distances = np.diff(offsets, axis=0), np.linalg.norm(offsets, axis=1)
        for k in np.flatnonzero(distances[:-1] + distances[1:] <= 1.1 * np.linalg.norm(chords, axis=1) + 1e-8):
            chord = branch[k + 1].point - branch[k].point
            found = self.corrected(branch[k].point - offsets[k] @ chords[k] / (chords[k] @ chords[k]) * chord, chord)
            tolerance = 1e-6 * self.scale(point)
            if found is not None and (np.abs(found - point) <= tolerance).all() and found[:-1][point[:-1] > 0].all():
                return True
        return False

    def follow(self, start: Sample) -> tuple[list[Sample], str]:
        """The branch ahead, and how it ends: at the "range", "empty", "infinite", "closed" or "lost"."""
        branch, step = [start], 1e-3
        while len(branch) < MOST_STEPS:
            here = branch[-1]
            states, rates = here.point[:-1], here.tangent[:-1]
            end = self.high if here.tangent[-1] > 0 else self.low
            if (end - here.point[-1]) * np.sign(here.tangent[-1]) <= 0 and here.tangent[-1]:
                return branch, "range"
            if (room := (states[rates < 0] / -rates[rates < 0]).min(initial=np.inf)) < 1e-8:
                return branch, "empty"
            if states.max() > 1e9 * self.largest and rates @ states > 0:
                return branch, "infinite"
            step = min(step, room / 2, LONGEST)
            guess = here.point + step * here.tangent
            if last := not self.low < guess[-1] < self.high:
                guess = np.append(states + (end - here.point[-1]) / here.tangent[-1] * rates, end)
            point = self.corrected(guess, None if last else here.tangent)
            new = None if point is None else self.sample(point, here.tangent)
            if new is None or not self._resolved(here, new, step):
                if (step := step / 2) > SHORTEST:
                    continue
                if (new := self._round_kink(here)) is None:
                    break
                step = 1e-8
            branch.append(new)
            step *= 1.4
            if len(branch) > 20 and self.passes(branch[-2:], start.point):
                return [*branch[:-1], start], "closed"
        return branch, "empty" if room < 1e-4 else "lost"

    def _resolved(self, here: Sample, new: Sample, step: float) -> bool:
        """Steps shorten as an eigenvalue nears the unit circle, so that none can cross it and return unseen."""
        scale = self.scale(here.point)
        off_course = np.linalg.norm((new.point - here.point) / scale) > 1.1 * step + 1e-9
        bent = np.linalg.norm((new.tangent - here.tangent) / scale) > 0.2
        emptied = (new.point < here.point / 4)[:-1].any()
        before, after = here.margins, new.margins
        hasty = (np.abs(after - before) > 0.6 * np.minimum(np.abs(before), np.abs(after)) + ROUNDING).any()
        return new.piece == here.piece and not (off_course or bent or emptied or (hasty and step > FINEST))

    def _round_kink(self, here: Sample) -> Sample | None:
        """The first point on the next smooth piece, where the branch may turn back."""
        beyond = self.sample(here.point + 10 * SHORTEST * here.tangent, here.tangent)
        for heading in (beyond.tangent, -beyond.tangent) if beyond.piece != here.piece else ():
            point = self.corrected(beyond.point + 100 * SHORTEST * heading, heading)
            near = point is not None and (np.abs(point - here.point) < FINEST * self.scale(point)).all()
            if point is not None and near and (new := self.sample(point, heading)).piece == beyond.piece:
                return new
        return None
