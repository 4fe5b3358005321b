"""The report's calculations on one model: its run, its threshold, and how both answer to the parameters."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
from scipy.optimize import brentq

import epicore as ec
from epicore.analysis.bifurcations import Bifurcation
from epicore.analysis.orbit import period_of
from epicore.analysis.symbolic import in_time
from epicore.model.expressions import at
from epicore.model.parameters import bind
from epicore.model.system import System
from epicore.papers.ledger import read_printed
from epicore.publish.report.model_file import PRINTED_POINTS, ModelFile
from epicore.publish.report.scan import Scan

FAILURES = (ec.InputError, ec.SolverError)
_TRIAL_STEPS = 50_000
_RUNS = 200
_LENGTHS = (20_000, 60_000, 200_000)  # of a diagram's runs
_DELAYS = 12  # each is compiled
_SAMPLES = 48
_SPEED = 2e9  # operations in a nominal second
_NEWTON = 4  # what an equation costs if it is solved by iteration, beside one that is explicit


def threshold_of(file: ModelFile, changes: dict[str, Any] | None = None) -> Any:
    """`ec.threshold` at the file's values, but for `changes`."""
    for key, names in (("infected", file.infected), ("transmission", file.transmission)):
        if not names:
            raise ec.InputError(f"the file has no `{key}`.")
    params = file.params | (changes or {})
    return ec.threshold(
        file.model, params, infected=file.infected, transmission=file.transmission, initial=file.initial
    )


def horizon(file: ModelFile) -> int:
    """The file's `steps`, or else a round number that shows the first waves, and the settling if it is soon."""
    if file.steps:
        return file.steps
    try:
        run = ec.simulate(file.model, file.params, file.initial, _TRIAL_STEPS)[file.observed].to_numpy().sum(axis=1)
    except ec.SolverError:
        return 100
    late, margin = run[len(run) // 2 :], 0.01 * np.ptp(run) + 1e-9 * np.abs(run).max()
    wanted = 1.3 * np.flatnonzero((run < late.min() - margin) | (run > late.max() + margin)).max(initial=0)
    high = run > late.mean() + 2 * margin
    if len(wave_ends := np.flatnonzero(high[:-1] & ~high[1:])):
        wanted = max(min(wanted, 20 * wave_ends[0]), 1.2 * wave_ends[:3][-1])
    return next(size * 10**k for k in range(1, 6) for size in (1, 2, 3, 5) if size * 10**k >= max(wanted, 50))


def scaled(file: ModelFile, names: Collection[str], factor: float) -> dict[str, Any]:
    """These parameters times a factor: every entry, for one that is periodic or a vector."""
    values = {name: file.params[name] for name in names}
    return {
        name: ec.Periodic(np.multiply(value.values, factor))
        if isinstance(value, ec.Periodic)
        else np.multiply(value, factor).tolist()
        for name, value in values.items()
    }


def populations(file: ModelFile) -> dict[str, sp.Expr]:
    """The parameters that stand for a conserved total, or for all the states at the start, since they equal it."""
    everyone = sp.Add(*map(at, file.initial)), sum(np.ravel(value)[-1] for value in file.initial.values())
    found: dict[str, sp.Expr] = {}
    # A rate may well be 1 or 10 by chance.
    sizes = {name: x for name, x in file.params.items() if isinstance(x, float) and (name.startswith("N") or x >= 100)}
    for formula, level in [(total.formula, total.level) for total in file.structure.totals] or [everyone]:
        for name, value in sizes.items():
            if sp.S(level).is_number and math.isclose(value, sp.S(level)) and formula not in found.values():
                found[name] = formula
    return found


def elasticities(file: ModelFile) -> pd.Series:
    """d log R0 / d log p for each parameter, by central differences. NaN where R0 has no such derivative.

    A parameter that stands for a population takes that population's initial values with it.
    """
    members = populations(file)

    def R0_with(name: str, factor: float) -> float:
        moved = [x for x in file.initial if name in members and members[name].has(sp.IndexedBase(x))]
        initial = file.initial | {x: np.multiply(file.initial[x], factor).tolist() for x in moved}
        return threshold_of(replace(file, initial=initial), scaled(file, [name], factor)).R0

    step, R0 = 1e-4, threshold_of(file).R0
    if not 0 < R0 < math.inf:
        raise ec.InputError(f"R₀ is {R0:g}, so it has no relative change.")
    result = dict.fromkeys(file.model.parameters, math.nan)
    for name in result.keys() - file.delays:
        with suppress(*FAILURES):
            down, up = (R0_with(name, math.exp(x)) / R0 - 1 for x in (-step, step))
            # At a kink or a jump the two sides disagree, and their mean is neither slope.
            if abs(up + down) <= 0.1 * abs(up - down) + 1e-8:
                result[name] = round((math.log1p(up) - math.log1p(down)) / (2 * step), 7) + 0.0
    return pd.Series(result, name="elasticity").rename_axis("parameter")


@dataclass(frozen=True)
class Diagram:
    """The sum of the `observed` states against x: the value of one parameter or, if `is_factor`, a factor on some.

    `orbits` holds late values of runs of `steps` steps, `exponents` their largest Lyapunov exponents, and `crossings`
    the x with R0 = 1. `gaps` says in plain text what is missing.
    """

    varied: list[str]
    is_factor: bool
    own: float
    observed: list[str]
    steps: int
    failed: int
    span: tuple[float, float]
    orbits: pd.DataFrame
    exponents: pd.Series
    branches: pd.DataFrame
    points: list[Bifurcation] | None  # None if they could not be sought
    doubtful: bool  # whether one may be missing
    bistable: list[tuple[float, float]]
    crossings: list[float]
    gaps: list[str]

    def height(self, point: Bifurcation) -> float:
        return sum(point.state.get(state, math.nan) for state in self.observed)


def bifurcation(file: ModelFile, threshold: Any = None, with_equilibria: bool = True, seconds: float = 6) -> Diagram:
    """Where runs end up, and the equilibria, as a parameter changes. `threshold` is the file's, if it has one.

    There are as many runs as fit in about `seconds`. Their operations are counted, so every machine makes the same.
    """
    varied = file.varied or file.transmission
    if not varied:
        raise ec.InputError("the file names no parameter, under [bifurcation] or as `transmission`.")
    value = file.params[varied[0]]
    is_factor = len(varied) > 1 or not isinstance(value, float)
    own = 1.0 if is_factor else value
    is_delay = varied[0] in file.delays
    observed = file.observed
    # R0 is proportional to a common factor on the transmission parameters.
    proportional = threshold is not None and set(varied) == set(file.transmission) and 0 < threshold.R0 < math.inf
    critical = [own / threshold.R0] if proportional else []
    printed = [0.6 * float(read_printed(x)) for kind in PRINTED_POINTS for x in file.printed.get(kind, ())]
    low, high = file.span or sorted((0, 2 * max([own, *critical, *printed], key=abs) or 1))
    grid = np.unique(np.linspace(low, high, _DELAYS).round()) if is_delay else np.linspace(low, high, _RUNS + 1)
    grid = grid if file.span or is_delay else grid[grid != 0]

    def changes(x: float) -> dict[str, Any]:
        return scaled(file, varied, x) if is_factor else {varied[0]: float(x)}

    bound, period = bind(file.model, file.params), 1
    with suppress(ec.InputError):
        period = period_of(bound)
    steps = min(max(_settled(file), 200 * period), _LENGTHS[-1])
    # Once a period, at irregular gaps, since even gaps would hide the cycles that divide them.
    late = np.arange(steps - steps % period, 0.9 * steps, -period, dtype=int)
    late = np.random.default_rng(0).permutation(late)[:_SAMPLES] if len(late) else np.array([steps])
    ends, errors, gaps = {}, [], []
    affordable = int(np.clip(seconds * _SPEED / (steps * _operations(bound.system)), 2, len(grid)))
    for x in grid[np.linspace(0, len(grid) - 1, affordable).round().astype(int)].tolist():
        try:
            ends[x] = ec.simulate(file.model, file.params | changes(x), file.initial, steps).iloc[late]
        except FAILURES as error:
            errors.append(error)
    if errors:
        gaps.append(f"{len(errors)} run(s) could not be completed, and are not drawn. In one, {errors[0]}")
    if affordable < len(grid):
        gaps.append(f"The model is slow to run, so only {affordable} of the {len(grid)} runs were made.")
    paths, points, largest = [], None, pd.Series(name="value", dtype=float)
    doubts: list[str] = []
    bistable: list[tuple[float, float]] = []
    if is_delay:
        gaps.append("A delay is a whole number, so no bifurcation points or Lyapunov exponents were sought.")
        for x in grid if with_equilibria else ():
            with suppress(*FAILURES):
                paths += [[(x, y)] for y in ec.equilibria(file.model, file.params | changes(x), file.initial)]
    else:
        scan = Scan.of(file, varied, is_factor)
        try:
            if with_equilibria:
                found, bistable = in_time("following the equilibria", lambda: scan.branches(low, high), 10 * seconds)
                paths, points, doubts = found.paths(), found.points, found.doubts
            else:
                gaps.append("The equilibria were left out, so no bifurcation points were sought.")
        except FAILURES as error:
            gaps.append(f"The equilibria could not be followed, so no bifurcation points were sought: {error}")
        gaps += [f"A point may be missing: {doubt}." for doubt in doubts]
        try:
            largest = scan.exponents(list(ends), steps) if ends else largest
        except FAILURES as error:
            gaps.append(f"The Lyapunov exponents could not be computed: {error}")
        if 0 < largest.count() < len(ends):
            gaps.append(f"{largest.count()} of the {len(ends)} runs drawn have a Lyapunov exponent.")
    branches = [
        (k, x, sum(point.state.get(state, math.nan) for state in observed), bool(point.stable))
        for k, path in enumerate(paths)
        for x, point in path
    ]
    if not (ends or branches):
        raise ec.SolverError(f"no run could be completed. The first says: {errors[0]}")
    others = [state for state in file.model.states if state not in observed]
    above = [end.abs().max() for x, end in ends.items() if proportional and x / critical[0] > 1.2]
    if others and above and not branches and all(end[observed].max() < 1e-9 * end.max() for end in above):
        observed = others[:1]  # Every outbreak ends, so the threshold shows only in what it leaves behind.
    orbits = {(x, float(f"{y:.7g}")) for x, end in ends.items() for y in end[observed].to_numpy().sum(axis=1)}
    if threshold and not proportional and not is_delay:
        critical = _roots(lambda x: threshold_of(file, changes(x)).R0 - 1, np.linspace(grid[0], grid[-1], 17))
    return Diagram(
        varied,
        is_factor,
        own,
        observed,
        steps,
        len(errors),
        (low, high),
        pd.DataFrame(sorted(orbits), columns=["x", "value"]),
        largest.rename_axis("x"),
        pd.DataFrame(branches, columns=["branch", "x", "value", "stable"]),
        points,
        bool(doubts),
        bistable,
        [x for x in critical if low <= x <= high],
        gaps,
    )


def _settled(file: ModelFile) -> int:
    """The shortest of the lengths whose last tenth spans what that of the longest does. Slow births need a long one."""
    try:
        run = ec.simulate(file.model, file.params, file.initial, _LENGTHS[-1])[file.observed].to_numpy().sum(axis=1)
    except ec.SolverError:
        return _LENGTHS[0]
    spans = {steps: np.quantile(run[steps * 9 // 10 : steps], [0, 1]) for steps in _LENGTHS}
    floor = 1e-9 * np.abs(run).max()
    return next(steps for steps, span in spans.items() if np.allclose(span, spans[_LENGTHS[-1]], 0.005, floor))


def _operations(system: System) -> int:
    """Roughly, in one step: those of its formulas, of solving its blocks, and of moving its history along."""
    return len(system.past) + sum(
        (sp.count_ops(block.residuals) + len(block.unknowns) ** 3) * (_NEWTON if block.matrix is None else 1)
        for block in system.written_out.blocks
    )


def _roots(function: Callable[[float], float], grid: np.ndarray) -> list[float]:
    values, roots = dict.fromkeys(grid.tolist(), math.nan), set()
    for x in values:
        with suppress(*FAILURES):
            values[x] = function(x)
    for (left, below), (right, above) in pairwise(values.items()):
        if below * above <= 0 and below != above:
            with suppress(ValueError, ec.SolverError):
                root = brentq(function, left, right, xtol=1e-10 * (right - left))
                if abs(function(root)) < 1e-6:  # and so not a jump
                    roots.add(root)
    return sorted(roots)
