"""Feeding a compiled step with its parameters, in stretches short enough for Ctrl-C to be heard."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from epicore.engine import cache
from epicore.engine.program import Solve
from epicore.engine.source import SIGNATURE, Plan, Source
from epicore.model.parameters import Bound, Periodic, Schedule

# Elementary operations in one call of compiled code: some tenths of a second at worst.
_STRETCH = 200_000_000
SCHEDULE_STRETCH = 2**16
NO_OUTPUT = np.empty((0, 0))


class Kernel(NamedTuple):
    source: Source
    run: Callable[..., int]
    cost: int  # operations for a step of one point, roughly

    def tiles(self, count: int, history: Mapping[str, np.ndarray]) -> np.ndarray:
        """Tiles as an array of (tile, row, lane), with every lane at the same history."""
        tiles = np.zeros((count, self.source.height, self.source.lanes))
        for state, values in history.items():
            row = self.source.rows[state]
            tiles[:, row : row + len(values)] = values[:, None]
        return tiles

    def stretches(self, bound: Bound, tiles: np.ndarray, start: int, stop: int) -> Iterator[tuple[Any, ...]]:
        """The arguments of `run`, all but `out`, for each stretch of the steps from start to stop."""
        given = np.concatenate([[bound.scalars[name] for name in self.source.plan.scalars], *bound.vectors.values()])
        length = max(1, _STRETCH // (self.cost * len(tiles) * self.source.lanes))
        if any(isinstance(series, Schedule) for series in bound.varying.values()):
            length = min(length, SCHEDULE_STRETCH)
        for first in range(start, stop, length):
            last = min(first + length, stop)
            table, cursors = np.empty(0), np.empty((len(bound.varying), 3), np.int64)
            for k, series in enumerate(bound.varying.values()):
                values = series.values if isinstance(series, Periodic) else series(np.arange(first, last))
                phase = first % len(values) if isinstance(series, Periodic) else 0
                cursors[k] = len(table), len(table) + len(values), len(table) + phase
                table = np.concatenate([table, values])
            yield tiles.reshape(len(tiles), -1), given, table, cursors, first, last


def plan_for(bound: Bound, **options: Any) -> Plan:
    scalars = tuple(name for name in bound.scalars if name not in options.get("swept", ()))
    vectors = tuple((name, len(vector)) for name, vector in bound.vectors.items())
    return Plan(bound.system, scalars, vectors, tuple(bound.varying), **options)


@lru_cache(maxsize=256)
def kernel_for(plan: Plan) -> Kernel:
    source = Source(plan)
    program = source.program
    cost = source.height + sum((loop.high - loop.low) * len(loop.body) for loop in program.totals)
    for line in program.body:
        cost += 10 * (len(line.body) + len(line.targets) ** 3) if isinstance(line, Solve) else 1
    return Kernel(source, cache.load(source.text, {"run": SIGNATURE}).run, cost)
