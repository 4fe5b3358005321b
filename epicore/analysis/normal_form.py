"""The direction of a bifurcation, from the leading coefficient of its normal form.

On the centre manifold the step is w -> z w + a w^2 at z = 1, and w -> z w + c w |w|^2 elsewhere on the unit circle.
An orbit x[n] = x + q w[n] + ... is put into the equations as they are written, and powers of w are matched. So an
implicit step is never solved, and a delay of j steps is only a factor z^-j.
"""

from functools import lru_cache

import numpy as np
import sympy as sp

from epicore.analysis.continuation import Tracer
from epicore.analysis.stability import linearised
from epicore.model.calculus import evaluate, gradient
from epicore.model.expressions import n
from epicore.model.functions import equal
from epicore.model.system import System


@lru_cache(maxsize=32)
def _derivative(system: System, order: int) -> tuple[list[sp.Expr], list[sp.Symbol]]:
    """The residuals differentiated along `order` directions, and the directions' components, end to end."""
    if not order:
        return list(system.residuals), []
    lower, components = _derivative(system, order - 1)
    direction = {x: sp.Dummy() for x in system.variables}
    rows = [gradient(expression, direction) for expression in lower]
    along = [sp.Add(*(slope * direction[x] for x, slope in row.items())) for row in rows]
    return along, [*components, *direction.values()]


class Centre:
    """An equilibrium with the eigenvalue z on the unit circle. `vector` is its eigenvector, in the states."""

    def __init__(self, tracer: Tracer, point: np.ndarray, z: complex) -> None:
        self.tracer, self.z, self.values = tracer, z, tracer.values(point)
        self.point, self.scale = point, tracer.scale(point)[:-1]
        self.offsets = np.array([int(x.indices[0] - n) for x in tracer.variables], float)
        self.slopes = np.concatenate(linearised(tracer.system, self.values), axis=2)[0]
        if any(residual.has(equal) for residual in tracer.system.residuals):
            # A rate such as where(I == 0, limit, flow/I) has its slopes only beside zero.
            self.values = tracer.values(np.append(np.where(point[:-1] == 0, 1e-7 * self.scale, point[:-1]), point[-1]))
        self.sizes = np.abs(self.slopes) @ self.scale[tracer.owners]
        left, _, right = np.linalg.svd(self._matrix(z**self.offsets))
        # Rounding would give a state that takes no part a small one, and a linear model a direction.
        p, q = (np.where(np.abs(x) < 1e-11, 0, x.conj()) for x in (left[:, -1], right[-1]))
        self.dual = p / self.sizes / (p @ self._matrix(self.offsets * z ** (self.offsets - 1)) @ q)
        self.vector = q * self.scale
        if z == 1 and q[point[:-1] == 0].sum() < 0:
            self.vector, self.dual = -self.vector, -self.dual
        self.mode = self._spread(self.vector, z)

    def direction(self, kind: str, simple: bool) -> tuple[bool | None, str]:
        """Whether the point is supercritical, and a note. It is `simple` if no other eigenvalue is on the circle."""
        if self._on_kink():
            return None, "on a kink, where there is no normal form"
        if not simple:
            return None, "degenerate: several eigenvalues reach the unit circle together"
        for order in (3, 4):
            if self.z.imag > 0.5 and abs(self.z**order - 1) < 1e-6:
                return None, f"resonant 1:{order}, so no invariant curve need be born"
        if not (coefficient := self._quadratic() if self.z == 1 else self._cubic()):
            return None, "degenerate: the leading coefficient of the normal form is zero or undefined"
        entering = self.vector[self.point[:-1] == 0]
        if self.z != 1:
            return coefficient < 0, "the cycle takes an empty state below zero" if entering.any() else ""
        if (entering < 0).any():
            return None, "the branch that crosses has a negative state"
        return coefficient < 0 if kind == "transcritical" and entering.any() else None, ""

    def crossing_branch(self, tangent: np.ndarray) -> list[np.ndarray]:
        """Non-negative equilibria close by, nearest last, off the branch that has this tangent."""
        scale, side = self.tracer.scale(self.point), np.append(self.vector, 0)
        side -= (side / scale) @ (tangent / scale) * tangent
        found = (self.tracer.corrected(self.point + distance * side, side) for distance in (1e-4, -1e-4, 1e-7))
        return [point for point in found if point is not None]

    def _quadratic(self) -> float:
        """a, with w > 0 where the empty states fill. It is 0 if rounding could change its sign."""
        cubic = np.abs(self._terms(self.mode, self.mode, self.mode)).sum()
        return _significant(self._terms(self.mode, self.mode) / 2, 1e-10 * np.nan_to_num(cubic))

    def _cubic(self) -> float:
        """Re(c/z), which is negative if the cycle that is born attracts. It is 0 if rounding could change its sign."""
        q, conjugate, z = self.mode, self.mode.conj(), self.z
        mean, double = self._response(1, q, conjugate), self._response(z * z, q, q)
        terms = [self._terms(q, q, conjugate), 2 * self._terms(q, mean), self._terms(conjugate, double)]
        return _significant(np.array(terms) / (6 * z if z == -1 else 2 * z))

    def _on_kink(self) -> bool:
        """Whether a small change of any one value switches a min, max, abs or comparison."""
        change = 1e-7 * np.diag(self.scale[self.tracer.owners])
        # An empty state can only fill at a threshold, but swings both ways in a cycle that involves it.
        states = np.array([self.values[x] for x in self.tracer.variables])
        swings = (states[:, 0] > 0) | ((self.mode != 0) & (self.z != 1))
        moved = (zip(self.tracer.variables, states + x[:, None], strict=True) for x in (*change, *-change[swings]))
        return len({self.tracer.piece(self.values | dict(values)) for values in moved}) > 1

    def _spread(self, vector: np.ndarray, z: complex) -> np.ndarray:
        """The orbit vector z^n, at each value that the equations read."""
        return vector[self.tracer.owners] * z**self.offsets

    def _matrix(self, factors: np.ndarray) -> np.ndarray:
        """The characteristic matrix, with a factor for each value read, and rows and columns of like size."""
        return (self.slopes * factors) @ np.diag(self.scale)[self.tracer.owners] / self.sizes[:, None]

    def _form(self, first: np.ndarray, *others: np.ndarray) -> np.ndarray:
        """A derivative of the residuals along these directions, with a column for each component of the first."""
        expressions, components = _derivative(self.tracer.system, 1 + len(others))
        values = self.values | dict(zip(components, [*np.diag(first), *np.concatenate(others)], strict=True))
        return np.array(np.broadcast_arrays(first, *evaluate(expressions, values))[1:])

    def _terms(self, *directions: np.ndarray) -> np.ndarray:
        return -self.dual[:, None] * self._form(*directions)

    def _response(self, z: complex, *directions: np.ndarray) -> np.ndarray:
        """The orbit that a quadratic term forces, which turns by z in each step."""
        forcing = self._form(*directions).sum(axis=1) / self.sizes
        return self._spread(-np.linalg.solve(self._matrix(z**self.offsets), forcing) * self.scale, z)


def _significant(terms: np.ndarray, floor: float = 0) -> float:
    total = float(terms.sum().real)
    return total if abs(total) > 1e-9 * np.abs(terms).sum() + floor else 0.0
