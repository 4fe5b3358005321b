"""The maximum of a likelihood within bounds, and the profile intervals around it."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from epicore.analysis.fitting.likelihood import Likelihood

SAME = 1e-3  # log-likelihoods this close count as one maximum


class Point(NamedTuple):
    loss: float  # -log L
    x: np.ndarray
    converged: bool = False


class Search:
    """A point's coordinates are the values that `mean` takes, and then the logarithm of the dispersion."""

    def __init__(self, mean: Callable[[np.ndarray], np.ndarray], likelihood: Likelihood, bounds: list) -> None:
        self.mean, self.likelihood = mean, likelihood
        self.low, self.high = np.array([*bounds, np.log(likelihood.dispersion_bounds)]).T
        self.width = self.high - self.low
        self.found: list[Point] = []

    def loss(self, x: np.ndarray) -> float:
        return float(self.likelihood.losses(self.mean(x[:-1]), np.exp(x[-1])).sum())

    def slopes(self, x: np.ndarray, moving: list[int]) -> np.ndarray:
        """The Jacobian of the residuals, by central differences that stay within the bounds."""
        steps = np.diag(1e-5 * np.minimum(np.abs(x) + 1e-4 * self.width, self.width))[moving]
        ends = np.clip([x + steps, x - steps], self.low, self.high)
        means = np.array([[self.mean(end[:-1]) for end in side] for side in ends])
        above, below = self.likelihood.residuals(means, np.exp(x[-1]))
        slopes = (above - below).T / (ends[0] - ends[1]).sum(axis=1)
        return np.where(np.isfinite(slopes), slopes, 0)

    def climb(self, start: np.ndarray, fixed: int | None = None) -> Point:
        """The nearest maximum. The mean and the dispersion are almost orthogonal, so they are improved in turn."""
        x, loss, converged = start.copy(), self.loss(start), False
        moving = [i for i in range(len(x) - 1) if i != fixed]
        low, width = self.low[moving], self.width[moving]

        def moved(unit: np.ndarray) -> np.ndarray:
            x[moving] = low + (unit - 1) * width
            return x

        for _ in range(20 if loss < 1e100 else 0):
            if moving:
                # On [1, 2], since SciPy's first trust region has the size of the starting point.
                result = optimize.least_squares(
                    lambda unit: self.likelihood.residuals(self.mean(moved(unit)[:-1]), np.exp(x[-1])),
                    np.clip(1 + (x[moving] - low) / width, 1, 2),
                    lambda unit: self.slopes(moved(unit), moving) * width,
                    bounds=(1, 2),
                    x_scale="jac",
                    xtol=1e-14,
                    max_nfev=100,
                )
                moved(result.x)
            before = self.loss(x)
            if fixed != len(x) - 1:
                x[-1] = np.log(self.likelihood.best_dispersion(self.mean(x[:-1])))
            loss = self.loss(x)
            if converged := abs(before - loss) < SAME / 10 and (not moving or result.success):
                break
        self.found.append(Point(loss, x, converged))
        return self.found[-1]

    def explore(self, guess: np.ndarray, starts: int, seed: int) -> list[Point]:
        """Climb from the guess and from the best of many scattered points. Returns the maxima, highest first."""
        rng = np.random.default_rng(seed)
        unit = stats.qmc.LatinHypercube(len(self.low), rng=rng).random(40 * starts)
        # A bound such as (0, 1e6) often means "positive, of unknown size".
        unit = np.where((rng.random(unit.shape) < 0.25) & (self.low >= 0), 1e-6**unit, unit)
        points = np.vstack([np.clip([*guess, 0], self.low, self.high), self.low + unit * self.width])
        points[:, -1] = np.clip(0, self.low[-1], self.high[-1])
        chosen = [points[0], *sorted(points[1:], key=self.loss)[:starts]]
        return sorted(map(self.climb, chosen), key=lambda point: point.loss)

    def best(self) -> Point:
        """The highest point so far, climbed again, and put exactly on any bound that it has crept up to."""
        loss, x, converged = self.climb(min(self.found, key=lambda point: point.loss).x)
        for i in range(len(x)):
            for bound in (self.low[i], self.high[i]):
                trial = np.where(np.arange(len(x)) == i, bound, x)
                if abs(x[i] - bound) < 1e-2 * self.width[i] and self.loss(trial) < loss + 1e-6:
                    x = trial
        return Point(self.loss(x), x, converged)

    def entangled(self, best: Point) -> np.ndarray:
        """Which values can change together, to first order, and leave every mean as it is."""
        if len(best.x) == 1:
            return np.zeros(0, bool)
        slopes = self.slopes(best.x, list(range(len(best.x) - 1)))
        _, sizes, directions = np.linalg.svd(slopes / np.fmax(np.linalg.norm(slopes, axis=0), 1e-300), False)
        return np.linalg.norm(directions[sizes < 1e-5], axis=0) > 0.01

    def limit(self, best: Point, i: int, side: int, level: float) -> float:
        """Where the profile of coordinate i falls to the chi-squared cut-off, going down (-1) or up (1)."""
        z, bound = stats.norm.ppf((1 + level) / 2), (self.low if side < 0 else self.high)[i]
        # Starting from the outermost good point makes the interval span a second maximum that fits about as well.
        good = [best, *(point for point in self.found if point.loss < best.loss + z**2 / 2)]
        inside = max(good, key=lambda point: side * point.x[i])

        @cache
        def root_deviance(value: float) -> float:
            nonlocal inside
            point = inside
            if value != inside.x[i]:
                ahead = (inside.x - best.x) * (value - inside.x[i]) / (inside.x[i] - best.x[i] or np.inf)
                guesses = np.clip([inside.x, inside.x + ahead], self.low, self.high)
                guesses[:, i] = value
                point = self.climb(min(guesses, key=self.loss), i)
            root = np.sqrt(2 * np.clip(point.loss - best.loss, 0, 1e3))
            inside = point if root < z else inside
            return root

        slope = (
            np.linalg.norm(self.slopes(best.x, [i])) if i < len(best.x) - 1 else np.sqrt(len(self.likelihood.counts))
        )
        step = max(min(z / (slope + 1e-300), self.width[i] / 10), 1e-12 * self.width[i], 1e-14 * abs(best.x[i]))
        near = inside.x[i]
        while near != bound:
            root = root_deviance(near)
            if root > z / 10:  # the root deviance is nearly linear: aim just past the cut-off
                step = max(abs(near - best.x[i]) * min(1.1 * z / root - 1, 3), step / 10)
            far = float(np.clip(near + side * step, self.low[i], self.high[i]))
            if root_deviance(far) >= z:
                accuracy = 1e-3 * abs(far - best.x[i])
                return optimize.brentq(lambda value: root_deviance(value) - z, near, far, xtol=accuracy)
            near, step = far, 3 * step
        return bound
