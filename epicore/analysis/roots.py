"""Three ways to the non-negative solutions of some equations: exact, by brackets in one unknown, and by many starts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import SupportsFloat

import numpy as np
import sympy as sp
from scipy.optimize import brentq, minimize_scalar

from epicore.analysis.elimination import CONTINUUM
from epicore.analysis.stability import step_rows
from epicore.analysis.symbolic import precisely
from epicore.errors import InputError
from epicore.model.calculus import evaluate, gradient

Point = dict[sp.Symbol, SupportsFloat]
Known = Mapping[sp.Symbol, sp.Expr]


def isolated(equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], known: Known) -> list[Point] | None:
    """Every real solution of rational equations, to some 50 digits and with exact zeros. None if they are not isolated.

    A Gröbner basis gives each unknown as a polynomial in one combination z of them, and a polynomial for z.
    """
    z, inverse = sp.Dummy(), sp.Dummy()
    parts = (*equations, *known.values())
    divisors = {power.base for part in parts for power in part.atoms(sp.Pow) if power.exp.is_negative}
    in_unknowns, in_z = sp.field(unknowns or [z], sp.QQ)[0], sp.field([z], sp.QQ)[0]
    numerators = [in_unknowns(equation).numer.as_expr() for equation in equations]
    forbidden = sp.Mul(*(in_unknowns(divisor).numer.as_expr() for divisor in divisors))
    if len(unknowns) > 1:
        variables = [*unknowns, inverse]
        ideal = sp.groebner([*numerators, 1 - inverse * forbidden], *variables, order="grevlex")
        if not ideal.is_zero_dimensional:
            return [] if ideal.exprs == [1] else None
        eliminant, shape = _shape(ideal.exprs, variables, z)
    else:
        shape = dict.fromkeys(unknowns, z)
        eliminant = numerators[0].xreplace(shape) if unknowns else z
    if eliminant == 0:
        return None
    values = {x: in_z(value.xreplace(shape)) for x, value in {**{x: x for x in unknowns}, **known}.items()}
    coefficients = [c for value in values.values() for c in value.numer.coeffs()]
    width = sp.QQ(1, 10**50 * max((abs(c.numerator) * c.denominator for c in coefficients), default=1))
    points = []
    for factor, _ in in_z(eliminant).numer.factor_list()[1]:
        if in_z(forbidden.xreplace(shape)).numer % factor:
            for root, _ in in_z.ring.dup_isolate_real_roots_sqf(factor, eps=width, fast=True):
                points.append({x: v.numer(root) / v.denom(root) if v.numer % factor else 0 for x, v in values.items()})
    return points


def _shape(ideal: list[sp.Expr], variables: list[sp.Symbol], z: sp.Symbol) -> tuple[sp.Expr, Point]:
    def lexicographic(equations: list[sp.Expr], *order: sp.Symbol) -> list[sp.Expr]:
        return sp.groebner(equations, *order, order="grevlex", domain="QQ").fglm("lex").exprs

    base = 2
    while True:
        combination = sum(base**k * x for k, x in enumerate(variables[:-1]))
        *basis, eliminant = lexicographic([*ideal, z - combination], *variables, z)
        if len(basis) == len(variables) and not any(
            (x - b).has(*variables) for x, b in zip(variables, basis, strict=True)
        ):
            return eliminant, {x: x - b for x, b in zip(variables, basis, strict=True)}
        # Either z takes one value at two solutions, or one is multiple. Seidenberg's lemma makes them all simple.
        for x in variables if base == 2 else ():
            ideal = [*ideal, sp.sqf_part(lexicographic(ideal, *(y for y in variables if y != x), x)[-1])]
        base += 1


def bracketed(equation: sp.Expr, x: sp.Symbol, known: Known) -> Iterator[Point]:
    """Zero, and the roots from 1e-15 to 1e15, on a grid that is finer towards the edges of the non-negative states."""

    def rough(grid: np.ndarray) -> np.ndarray:
        value, *others = np.broadcast_arrays(*evaluate([equation, x, *known.values()], {x: grid}))
        return np.where((np.array(others) >= 0).all(axis=0) & np.isfinite(value), value, np.nan)

    @cache
    def exact(point: float) -> float:
        value = precisely(equation, {x: point})
        return float(value) or math.copysign(5e-324, float(sp.sign(value))) * (value != 0)

    def completed(root: float) -> Point:
        """A state that the last digits of the root would take through zero is empty."""
        pairs = {y: [precisely(value, {x: root * factor}) for factor in (1, 1 + 1e-13)] for y, value in known.items()}
        return {x: root} | {y: 0 if abs(float(a)) < abs(float(b - a)) else a for y, (a, b) in pairs.items()}

    grid, edges = np.geomspace(1e-15, 1e15, 6001), []
    for k in np.flatnonzero(np.diff(np.isnan(rough(grid))))[:20]:
        ends = grid[k : k + 2]
        for _ in range(9):
            finer = np.linspace(ends[0], ends[1], 33)
            ends, grid = finer[np.diff(np.isnan(rough(finer))).argmax() :], np.append(grid, finer)
        # A root on the edge, as a disease-free state is, has no change of sign beside it.
        edges.append(float(ends[np.isnan(rough(ends[:2])).argmin()]))
    grid = np.unique(np.append(grid, np.outer(edges, 1 + np.outer([-1, 1], np.geomspace(1e-12, 0.1, 45)))))
    values, checked = rough(grid), np.zeros(len(grid), bool)
    while True:
        size, sign = np.abs(values), np.sign(values)
        crossings = np.flatnonzero(sign[:-1] * sign[1:] <= 0)
        lowest = (size[1:-1] < np.minimum(size[:-2], size[2:])) & (size[1:-1] < np.maximum(size[:-2], size[2:]) / 2)
        dips = np.flatnonzero(lowest & (sign[:-2] == sign[1:-1]) & (sign[2:] == sign[1:-1]))
        doubtful = [k for k in {*crossings, *(crossings + 1), *dips, *(dips + 1), *(dips + 2)} if not checked[k]]
        if not doubtful:
            break
        values[doubtful], checked[doubtful] = [exact(grid[k]) for k in doubtful], True
    if (values == 0).sum() > 20:
        raise InputError(CONTINUUM)
    roots, brackets = [0.0] * (exact(0.0) == 0), [(grid[k], grid[k + 1]) for k in crossings]
    for k in dips:  # Two roots in one cell, or a double one.
        low, high, side = grid[k], grid[k + 2], sign[k]
        best = minimize_scalar(lambda y, side=side: side * exact(y), (low, grid[k + 1], high), tol=1e-15)
        brackets += [(low, best.x), (best.x, high)] * int(best.fun < 0)
        roots += [best.x] * int(0 <= best.fun < 1e-18 * size[k])
    for root in (*edges, *(brentq(exact, *ends, xtol=5e-324, rtol=1e-15, disp=False) for ends in brackets)):
        # At a pole or a jump the sign changes too, but the value does not fall.
        falls = any(abs(exact(root)) < abs(exact(root * factor)) / 100 < math.inf for factor in (1 - 1e-7, 1 + 1e-7))
        if falls and not np.isclose(roots, root, 1e-13, 0).any():
            roots.append(root)
    yield from map(completed, sorted(roots))


def searched(equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> list[Point]:
    """Newton's method from seeded starts of every size, and then from starts around the solutions that these gave.

    Half are damped at first, and so drift towards a stable solution. Half solve the equations per head, which an
    empty state does not satisfy, and so tell an endemic state from the disease-free one beside it.
    """
    k, rng = len(unknowns), np.random.default_rng(0)
    starts = int(np.clip(300_000 / k**2, 24, 400))
    rows = [gradient(equation, unknowns) for equation in equations]
    entries = [*equations, *(row.get(x, sp.S.Zero) for row in rows for x in unknowns)]

    def linearised(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residuals, their slopes, and the sizes of their terms."""
        values = evaluate([unknowns[0], *entries], dict(zip(unknowns, points.T, strict=True)))
        table = np.array(np.broadcast_arrays(*values)[1:]).T
        slopes = np.nan_to_num(table[:, k:], posinf=0, neginf=0).reshape(-1, k, k)
        return table[:, :k], slopes, np.abs(slopes * points[:, None, :]).sum(axis=2)

    def solved(points: np.ndarray) -> np.ndarray:
        residuals, _, sizes = linearised(points)
        return (np.abs(residuals) <= 1e-10 * sizes).all(axis=1) & (points < 1e15).all(axis=1)

    def solutions(points: np.ndarray, iterations: int) -> np.ndarray:
        damping, per_head = rng.choice([0.0, 1.0], (2, starts, 1))
        shrink = np.maximum(per_head, rng.choice([0.0, 1.0], (starts, 1))) / 10
        for iteration in range(iterations):
            residuals, slopes, sizes = linearised(points)
            diagonal = damping * 0.8**iteration - per_head * np.where(points > 0, residuals / points, 0)
            slopes = slopes + (diagonal + 1e-14 * np.abs(slopes).max(axis=2) + 1e-300)[..., None] * np.eye(k)
            moved = points - _correction(slopes, residuals, sizes)
            points = np.where(moved < 0, shrink * points, moved)
        emptied = points * (points > 1e-13 * np.maximum(points.max(axis=1, keepdims=True), 1e-7))
        points = np.where(solved(emptied)[:, None], emptied, points)
        return points[solved(points) & (emptied.any(axis=1) == points.any(axis=1))]

    def around(points: np.ndarray) -> np.ndarray:
        """Starts with the empty states filled a little or a lot, or with the smallest states emptied."""
        points = np.array(list({f"{x.sum():.3g} {x > 0}": x for x in points}.values()))
        points = rng.choice(points, starts)
        filled = 10 ** (rng.choice([-6, -3, -1, 0], (starts, 1)) + rng.uniform(-2, 0, (starts, k)))
        filled = points + filled * points.max(axis=1, keepdims=True)
        emptied = points * (points > rng.permuted(points, axis=1)[:, :1])
        return np.where(rng.random((starts, 1)) < 0.8, filled, emptied)

    with np.errstate(all="ignore"):
        points = solutions(10 ** (rng.uniform(-2, 10, (starts, 1)) + rng.uniform(-4, 0, (starts, k))), 120)
        points = np.vstack([points, solutions(around(points), 80)]) if len(points) else points
        _, slopes, sizes = linearised(points)
    found, singular = np.empty((0, k)), 0
    for i, point in enumerate(points):
        if np.isclose(points[:i], point, 1e-5, 0).all(axis=1).any():
            continue
        # Rounding makes x/(1 + x) equal to x all along the smallest x, and so fakes a line of solutions.
        values = dict(zip(unknowns, point, strict=True))
        misses = np.array([precisely(equation, values) for equation in equations], float)
        if not (np.abs(misses) <= 1e-6 * sizes[i] + 1e-50).all():
            continue
        # At a threshold it scatters one solution into many. A step on the true residuals gathers them.
        full, step = point > 0, np.zeros(k)
        per_head = slopes[i][full][:, full] - np.diag(misses[full] / point[full])
        step[full] = _correction(per_head[None], misses[None, full], sizes[i][None, full])[0]
        better = point - step if np.abs(step).max() < 1e-6 * point.max() else point
        seen = np.isclose(found, better, 1e-5, np.abs(better - point)).all(axis=1).any()
        if np.allclose(better, point, 0.1, 0) and not seen:
            found, singular = np.vstack([found, better]), singular + (np.linalg.matrix_rank(slopes[i]) < k)
            if singular > 5:
                raise InputError(CONTINUUM)
    return [dict(zip(unknowns, point, strict=True)) for point in found]


def _correction(slopes: np.ndarray, residuals: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Newton's, or NaN. Each equation is scaled by its terms, so that a tiny state keeps its digits."""
    scale = (sizes + np.abs(residuals) + 1e-200)[..., None]
    return -step_rows(slopes / scale, residuals[..., None] / scale)[..., 0]
