"""Many runs of a model, over a grid of parameters and initial values."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from threading import Event
from typing import Any

import numba
import numpy as np
import sympy as sp
import xarray as xr
from tqdm import tqdm

from epicore.engine.kernel import NO_OUTPUT, SCHEDULE_STRETCH, kernel_for, plan_for
from epicore.engine.source import STATISTICS, Plan
from epicore.errors import InputError
from epicore.model.model import Model, reading
from epicore.model.parameters import Bound, Periodic, Schedule, bind, check_output, count, histories, named, numbers

LANES = 64
_TASK_NUMBERS = 2**19  # in the tiles of one task
_TASK_OPERATIONS = 4 * 10**9


def sweep(
    model: Model,
    params: Mapping[str, Any],
    initial: Mapping[str, Any],
    steps: int,
    over: Mapping[str, Sequence[float]],
    *,
    transient: int = 0,
    statistics: Collection[str] = (),
    samples: int = 0,
    stride: int = 1,
    lyapunov: bool = False,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Run a model at every point of a grid, and keep a summary of each run.

    Points run side by side in SIMD lanes, in double precision, and equal single runs to rounding. Numbers below
    2.2e-308 count as zero. Memory does not grow with the number of steps.

    Args:
        model: The model.
        params: As for `simulate`. Those that are swept may be left out.
        initial: As for `simulate`. Those that are swept may be left out.
        steps: The length of each run, the transient included.
        over: The grid: values for each of some parameters or states. A state's value is its constant history.
        transient: How many steps the statistics and the Lyapunov exponent leave out.
        statistics: Any of ``"min"``, ``"max"`` and ``"mean"``, taken over steps transient + 1 to `steps`.
        samples: How many of the last values to keep, for an orbit diagram.
        stride: The number of steps between samples.
        lyapunov: Whether to compute the largest Lyapunov exponent, per step.
        threads: How many threads to use; by default one for each core.
        executor: Any `concurrent.futures.Executor` to run on instead, such as Dask's ``client.get_executor()``.
        progress: Whether a sweep that takes over two seconds shows a progress bar.

    Returns:
        On the grid, each state's last value and ``ok``; as asked, ``I_min``, ``I_max``, ``I_mean`` and ``I_samples``
        (along ``n``) for each state I, and ``lyapunov``. The axis of a swept state I is ``initial_I``. A point that
        fails is NaN with ``ok`` false, and one warning counts such points.
    """
    names = reading(model).names
    grid = named("name to sweep over", over, (*model.parameters, *model.states), complete=False)
    grid = {name: numbers(f"the values of {name!r} to sweep over", values) for name, values in grid.items()}
    for name in grid.keys() & {*names.vectors, *names.integers}:
        raise InputError(f"{name!r} is a vector or an index, and cannot be swept. Make one sweep for each value.")
    swept = tuple(name for name in model.parameters if name in grid)
    params = named("parameter", params, model.parameters, complete=False)
    bound = bind(model, params | {name: grid[name][0] for name in swept})
    initial = named("initial value", initial, model.states, complete=False)
    history = histories(bound.system, initial | {state: 0 for state in grid if state in model.states})
    steps, samples, stride = count("steps", steps), count("samples", samples), count("stride", stride, 1)
    transient = count("transient", transient)
    statistics = [statistics] if isinstance(statistics, str) else statistics
    kept = tuple(sorted(named("statistic", dict.fromkeys(statistics), STATISTICS, complete=False)))
    if transient > steps or (transient == steps and (kept or lyapunov)):
        raise InputError(f"transient ({transient}) leaves none of the {steps} steps. Take more steps.")
    if (samples - 1) * stride > steps - transient:
        raise InputError(f"{samples} samples at a stride of {stride} do not fit in {steps - transient} steps.")
    shape = tuple(map(len, grid.values()))
    points = math.prod(shape)
    check_output(points * (len(history) * (1 + len(kept) + samples) + 1), "Take a coarser grid or fewer samples.")

    plan = plan_for(bound, swept=swept, lanes=LANES, statistics=kept, lyapunov=bool(lyapunov))
    job = _Job(plan, _tabulated(model, bound, swept, steps), history, grid, steps, transient, samples, stride)
    axes = [f"initial_{name}" if name in history else name for name in grid]
    if clash := {name for name in axes + job.outputs if (axes + job.outputs).count(name) > 1}:
        raise InputError(f"the result needs the name {clash.pop()!r} for itself. Rename it in the model.")
    workers = numba.get_num_threads() if _threads_were_set() else numba.config.NUMBA_NUM_THREADS
    workers = workers if threads is None else count("threads", threads, 1, 4096)
    results: dict[str, np.ndarray] = {}
    kernel_for(plan)  # Compiling is not progress.
    bar = tqdm(total=points, unit=" points", delay=2, leave=False, disable=not progress)
    with bar, closing(_run(job, points, workers, executor)) as parts:
        for first, part in parts:
            for name, values in part.items():
                if name not in results:
                    results[name] = np.empty((points, *values.shape[1:]), values.dtype)
                results[name][first : first + len(values)] = values
            bar.update(len(part["ok"]))
    if failed := points - int(results["ok"].sum()):
        message = f"{failed:,} of {points:,} points diverged or failed. They are NaN, with ok false."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    variables = {
        name: ([*axes, "n"][: len(axes) + values.ndim - 1], values.reshape(shape + values.shape[1:]))
        for name, values in results.items()
    }
    coordinates = dict(zip(axes, grid.values(), strict=True)) | ({"n": list(job.sampled)} if samples else {})
    return xr.Dataset(variables, coordinates)


def _threads_were_set() -> bool:
    """Asking numba would start its own thread pool, which does not survive a fork."""
    return bool(getattr(numba.np.ufunc.parallel, "_is_initialized", False))


def _tabulated(model: Model, bound: Bound, swept: tuple[str, ...], steps: int) -> Bound:
    """Short schedules as tables, so that their functions are called once and need not be sent to workers."""
    varying = dict(bound.varying)
    for name, series in varying.items():
        if isinstance(series, Schedule):
            if series.clock is not None and reading(model).definitions[sp.Symbol("t")].has(*map(sp.Symbol, swept)):
                raise InputError(f"{name!r} is a function of t, and t differs across the grid. Put it in the text.")
            if steps <= SCHEDULE_STRETCH:
                varying[name] = Periodic(series(np.arange(max(steps, 1))))
    return replace(bound, varying=varying)


@dataclass(frozen=True)
class _Job:
    """All that a worker needs to run any part of the grid."""

    plan: Plan
    bound: Bound
    history: dict[str, np.ndarray]
    grid: dict[str, np.ndarray]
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

    def __call__(self, first: int, last: int, cancelled: Event | None = None) -> dict[str, np.ndarray]:
        kernel = kernel_for(self.plan)
        rows, size = kernel.source.rows, last - first
        tiles = kernel.tiles(-(-size // LANES), self.history)
        # Spare lanes repeat the last point.
        points = np.minimum(first + np.arange(len(tiles) * LANES), last - 1).reshape(-1, 1, LANES)
        for name, values in reversed(self.grid.items()):
            points, index = np.divmod(points, len(values))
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


def _run(job: _Job, points: int, workers: int, executor: Executor | None) -> Generator[tuple, None, None]:
    """Each part of the grid as it is finished, with the position of its first point."""
    kernel = kernel_for(job.plan)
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
                    running[pool.submit(job, first, min(first + size, points), *extra)] = first
                if not running:
                    return
                for future in wait(running, timeout=0.25, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        finally:
            cancelled.set()
            for future in running:
                future.cancel()
