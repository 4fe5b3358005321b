"""A sweep's grid, cut into tasks for threads or for any other executor."""

import math
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from epicore.engine.kernel import NO_OUTPUT, kernel_for
from epicore.engine.source import Plan
from epicore.model.parameters import Bound

LANES = 64
_TASK_NUMBERS = 2**19  # in the tiles of one task
_TASK_OPERATIONS = 4 * 10**9


class Part(NamedTuple):
    """Points first to last - 1 of a grid. For each axis, the values that they take and how long each lasts."""

    first: int
    last: int
    axes: dict[str, tuple[np.ndarray, int]]


def part_of(grid: dict[str, np.ndarray], first: int, last: int) -> Part:
    axes, lasting = {}, 1
    for name, values in reversed(grid.items()):
        start = first // lasting
        taken = np.arange(start, min((last - 1) // lasting + 1, start + len(values)))
        axes[name], lasting = (values[taken % len(values)], lasting), lasting * len(values)
    return Part(first, last, axes)


@dataclass(frozen=True)
class Job:
    """What all the parts of a sweep have in common."""

    plan: Plan
    bound: Bound
    history: dict[str, np.ndarray]
    steps: int
    transient: int
    samples: int
    stride: int

    @property
    def sampled(self) -> range:
        return range(self.steps - (self.samples - 1) * self.stride, self.steps + 1, self.stride)

    @property
    def outputs(self) -> list[str]:
        kinds = [*self.plan.statistics, *(["samples"] if self.samples else [])]
        extra = [f"{state}_{kind}" for state in self.history for kind in kinds]
        return [*self.history, *extra, *(["lyapunov"] if self.plan.lyapunov else []), "ok"]

    def __call__(self, part: Part, cancelled: Event | None = None) -> dict[str, np.ndarray]:
        kernel, (first, last, axes) = kernel_for(self.plan), part
        rows, size = kernel.source.rows, last - first
        tiles = kernel.tiles(-(-size // LANES), self.history)
        # Spare lanes repeat the last point.
        points = np.minimum(first + np.arange(len(tiles) * LANES), last - 1).reshape(-1, 1, LANES)
        for name, (values, lasting) in axes.items():
            index = (points // lasting - first // lasting) % len(values)
            row = rows[name if name in self.history else ("swept", name)]
            tiles[:, row : row + len(self.history.get(name, [0]))] = values[index]
        # Any direction will do that is not special. Its size is 1, as after each rescaling.
        weights = np.random.default_rng(0).uniform(0.5, 1.5, len(self.history))
        for tangent, weight in zip(kernel.source.tangents, weights / weights.sum(), strict=False):
            tiles[:, rows[tangent]] = weight

        def read(key: Any) -> np.ndarray:
            return tiles[:, rows[key]].reshape(-1)[:size].copy()

        def advance(start: int, stop: int) -> None:
            for arguments in kernel.stretches(self.bound, tiles, start, stop):
                if cancelled and cancelled.is_set():
                    raise InterruptedError
                kernel.run(*arguments, NO_OUTPUT)

        advance(0, self.transient)
        for statistic in self.plan.statistics:
            for state in self.history:
                tiles[:, rows[statistic, state]] = {"min": np.inf, "max": -np.inf, "mean": 0}[statistic]
        if self.plan.lyapunov:
            tiles[:, rows["growth",]] = 0
        result = {f"{state}_samples": np.empty((size, self.samples)) for state in self.history}
        reached = self.transient
        for k, step in enumerate(self.sampled):
            advance(reached, reached := step)
            for state in self.history:
                result[f"{state}_samples"][:, k] = read(state)
        advance(reached, self.steps)
        counted = self.steps - self.transient
        ok = read(("health",)) == 0
        for state in self.history:
            result[state] = read(state)
            for statistic in self.plan.statistics:
                result[f"{state}_{statistic}"] = read((statistic, state)) / (counted if statistic == "mean" else 1)
        if self.plan.lyapunov:
            result["lyapunov"] = read(("growth",)) / counted
            ok &= result["lyapunov"] < np.inf
        for values in result.values():
            values[~ok] = np.nan
        return {name: (result | {"ok": ok})[name] for name in self.outputs}


def run_parts(job: Job, grid: dict, workers: int, executor: Executor | None) -> Generator[dict, None, None]:
    """A few times a second, the parts of the grid that were finished, by the position of their first point."""
    kernel, points = kernel_for(job.plan), math.prod(map(len, grid.values()))
    by_memory = _TASK_NUMBERS // (kernel.source.height + job.samples * len(job.history))
    size = min(by_memory, _TASK_OPERATIONS // (kernel.cost * max(job.steps, 1)), -(-points // (4 * workers)))
    size = LANES * max(1, -(-size // LANES))
    cancelled = Event()
    extra = () if executor else (cancelled,)
    # An executor may be a whole cluster, so it is given plenty to do.
    window = 1024 if executor else 2 * workers
    running: dict[Future, int] = {}
    starts = iter(range(0, points, size))
    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(workers))
        try:
            while True:
                while len(running) < window and (first := next(starts, None)) is not None:
                    running[pool.submit(job, part_of(grid, first, min(first + size, points)), *extra)] = first
                if not running:
                    return
                done = wait(running, timeout=0.25, return_when=FIRST_COMPLETED).done
                yield {running.pop(future): future.result() for future in done}
        finally:
            cancelled.set()
            for future in running:
                future.cancel()
