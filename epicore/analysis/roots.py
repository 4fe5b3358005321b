"""Three ways to the non-negative solutions of some equations: exact, by brackets in one unknown, and by many starts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import SupportsFloat

import numpy as np
import sympy as sp
from scipy.optimize import brentq, minimize_scalar

from epicore.analysis.elimination import CONTINUUM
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

    def exact(point: float) -> float:
        value = precisely(equation, {x: point})
        return float(value) or math.copysign(5e-324, float(sp.sign(value))) * (value != 0)

    grid = np.geomspace(1e-15, 1e15, 6001)
    for k in np.flatnonzero(np.diff(np.isnan(rough(grid))))[:20]:
        ends = grid[k : k + 2]
        for _ in range(9):
            finer = np.linspace(ends[0], ends[1], 33)
            ends, grid = finer[np.diff(np.isnan(rough(finer))).argmax() :], np.append(grid, finer)
    grid = np.unique(grid)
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
    for low, high in brackets:
        root = brentq(exact, low, high, xtol=5e-324, rtol=1e-15, disp=False)
        # At a pole or a jump the sign changes too, but the value does not fall.
        step = 1e-7 * root
        if abs(exact(root)) <= 0.01 * max(
            abs(exact(point)) if point > 0 else 0 for point in (root - step, root + step)
        ):
            roots.append(root)
    for root in sorted(set(roots)):
        yield {x: root} | {y: precisely(value, {x: root}) for y, value in known.items()}


def searched(equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> list[Point]:
    """Newton's method from many seeded starts. Half are damped at first, and so drift towards a stable solution."""
    k, rng = len(unknowns), np.random.default_rng(0)
    starts = int(np.clip(400_000 / k**2, 24, 600))
    rows = [gradient(equation, unknowns) for equation in equations]
    entries = [*equations, *(row.get(x, sp.S.Zero) for row in rows for x in unknowns)]

    def linearised(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = evaluate([unknowns[0], *entries], dict(zip(unknowns, points.T, strict=True)))
        table = np.array(np.broadcast_arrays(*values)[1:]).T
        return table[:, :k], np.nan_to_num(table[:, k:], posinf=0, neginf=0).reshape(-1, k, k)

    points = 10 ** (rng.uniform(-2, 10, (starts, 1)) + rng.uniform(-4, 0, (starts, k)))
    damping, shrink = rng.choice([0.0, 1.0], (starts, 1, 1)), rng.choice([0.0, 0.1], (starts, 1))
    with np.errstate(all="ignore"):
        for iteration in range(150):
            residuals, slopes = linearised(points)
            floor = 1e-14 * np.abs(slopes).max(axis=2, keepdims=True) + 1e-300
            slopes = slopes + (damping * 0.8**iteration + floor) * np.eye(k)
            slopes[np.linalg.slogdet(slopes).sign == 0] = np.nan
            moved = points - np.linalg.solve(slopes, residuals[..., None])[..., 0]
            points = np.where(moved < 0, shrink * points, moved)
        points[points < 1e-13 * np.maximum(points.max(axis=1, keepdims=True), 1e-7)] = 0
        residuals, slopes = linearised(points)
        sizes = np.abs(slopes * points[:, None, :]).sum(axis=2)
        solved = (np.abs(residuals) <= 1e-10 * sizes).all(axis=1) & (points < 1e15).all(axis=1)
    tried: list[int] = []
    found: list[int] = []
    for i in np.flatnonzero(solved).tolist():
        if not np.isclose(points[tried], points[i], 1e-5, 0).all(axis=1).any():
            tried.append(i)
            # Rounding makes x/(1 + x) equal to x all along the smallest x, and so fakes a line of solutions.
            misses = (precisely(equation, dict(zip(unknowns, points[i], strict=True))) for equation in equations)
            if all(abs(float(miss)) <= 1e-6 * size + 1e-50 for miss, size in zip(misses, sizes[i], strict=True)):
                found.append(i)
                if sum(np.linalg.matrix_rank(slopes[j]) < k for j in found) > 5:
                    raise InputError(CONTINUUM)
    return [dict(zip(unknowns, points[i], strict=True)) for i in found]
