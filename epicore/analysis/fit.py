"""Which parameters make a series of counts most likely?"""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
from scipy import stats
from tqdm import tqdm

from epicore.analysis.fitting.counts import as_table, doubts
from epicore.analysis.fitting.fitted import Fit, checked_level
from epicore.analysis.fitting.likelihood import LIKELIHOODS, Likelihood
from epicore.analysis.fitting.means import Means, Problem, formula, vectors_of
from epicore.analysis.fitting.search import SAME, Point, Search
from epicore.errors import InputError, SolverError, unknown_name
from epicore.model.expressions import n
from epicore.model.flows import Flows, t
from epicore.model.model import Model, reading
from epicore.model.parameters import Periodic, count, named, numbers

METHODS = ("trajectory", "one_step", "chain")


def fit(
    model: Model | Flows,
    params: Mapping[str, Any],
    initial: Mapping[str, Any],
    cases: Any,
    observe: str | Mapping[Any, str] = "I",
    free: Mapping[str, tuple[float, float]] | None = None,
    likelihood: str = "negbin",
    *,
    method: str = "trajectory",
    level: float | None = 0.95,
    starts: int = 8,
    seed: int = 0,
    substeps: int = 1,
    increments: bool | Sequence[Any] = False,
    trials: str | float | None = None,
    progress: bool = True,
) -> Fit:
    """Estimate parameters and initial values by maximum likelihood, with profile-likelihood intervals.

    SciPy's trust-region least squares minimises the deviance from several starts. An interval holds the values at
    which the likelihood, maximised over the other estimates, is within a chi-squared cut-off of its maximum.

    Args:
        model: A `Model`, or `Flows`. For those, t is the time since the first count, in the units of an index of
            numbers, or else in periods.
        params: As for `simulate`, or a Series with a value beside each count, which holds until the next. The value
            of a free parameter is a first guess, and may be left out unless it is a vector or a `Periodic`.
        initial: As for `simulate`, or a formula in the parameters and the other initial values.
        cases: A Series, list or DataFrame of counts, the first at step 0. NaN is a missing count.
        observe: The state or formula that is the mean of the counts. For a DataFrame, a dict with one for each column.
        free: The bounds of each parameter to estimate, or of all its entries. A state's name stands for its initial
            value.
        likelihood: ``"negbin"``, ``"poisson"``, ``"binomial"``, ``"least_squares"`` or ``"lognormal"``. The first and
            the last two add an estimate named ``dispersion``: k in the variance m + m^2/k, or a standard deviation.
        method: ``"trajectory"`` matches one run to all the counts. ``"one_step"`` resets the observed state to each
            count once it has been predicted, and the other states keep their predicted values. In a ``"chain"`` the
            equations of the other states read the count too. In both, the count at step 0 is given, not scored.
        level: The confidence of the intervals, or None to skip them.
        starts: How many scattered starts to try, besides the first guess.
        seed: Decides the starts.
        substeps: The steps of a `Model` to one period of the counts.
        increments: Whether each count is the rise in `observe` since the row before, or a list of the columns of which
            that is so. The first such count is not scored.
        trials: The binomial's trials, as a formula. States in it are taken at the start of the period, except in a
            trajectory without increments.
        progress: Whether to show a bar after two seconds.

    Raises:
        InputError: If an argument is wrong, or there are too few counts.
        SolverError: If the counts are impossible at every start.
    """
    for kind, name, known in (("likelihood", likelihood, LIKELIHOODS), ("method", method, METHODS)):
        if name not in known:
            raise unknown_name(kind, name, known, "fit takes")
    if not isinstance(model, Model | Flows):
        raise InputError(f"expected a Model or Flows, not {type(model).__name__}. Make one with Model(text).")
    if (likelihood == "binomial") == (trials is None):
        raise InputError("likelihood='binomial' and trials, such as trials='S', go together. Give both or neither.")
    if isinstance(trials, pd.Series | np.ndarray | list):
        raise InputError("trials is a number or a formula. Put a Series in params, and give its name: trials='tested'.")
    substeps, level = count("substeps", substeps, 1), None if level is None else checked_level(level)
    if isinstance(model, Flows) and (substeps > 1 or method == "chain"):
        raise InputError("flows have no steps, so substeps and method='chain' do not apply. Discretize them first.")
    table = as_table(cases, observe, likelihood)
    if isinstance(increments, str | Mapping) or (np.ndim(increments) and set(np.ravel(increments)) - set(table)):
        raise InputError(f"increments must be True, False or a list of the columns {list(table)}, not {increments!r}.")
    rises = [name in np.ravel(increments) if np.ndim(increments) else bool(increments) for name in table]
    problem = Problem(model, {}, {}, table, observe, likelihood, method, substeps, rises, trials)
    problem, bounds = _with_guesses(problem, params, initial, {} if free is None else free)
    means = Means(problem, bounds)
    entries = {name: _entries(problem, name, part) for name, part in means.free.items()}
    box = [bounds[name] for name in bounds for _ in entries[name]]
    names = [entry for name in bounds for entry in entries[name]]
    names += ["dispersion"] * (likelihood not in ("poisson", "binomial"))
    scatter = Likelihood(likelihood, table.to_numpy().T.ravel()[means.scored])
    if len(scatter.counts) < max(len(names), 1):
        raise InputError(f"there are {len(scatter.counts)} count(s) to fit, too few for {len(names)} estimate(s).")
    stream = sys.stdout if "ipykernel" in sys.modules else sys.stderr  # in a notebook, stderr counts as a warning
    stages, delay = 1 + len(names) * bool(level), 2 if progress else np.inf
    bar = tqdm(desc="fit", total=stages, file=stream, delay=delay, miniters=0, leave=False)

    def search_with(means: Means) -> Search:
        def mean(values: np.ndarray) -> np.ndarray:
            bar.update(0)
            return means(values).compress(means.scored, axis=-1)

        return Search(mean, scatter, box)

    search = search_with(means)
    with bar, np.errstate(all="ignore"):
        maxima = search.explore(means.guess, count("starts", starts, 1, 10_000), count("seed", seed, most=2**64))
        if not maxima[0].loss < 1e100:
            raise _impossible(problem, means, scatter, search.mean(maxima[0].x[:-1]))
        for _ in range(4):  # a profile may pass over higher ground
            best, limits, bar.n = search.best(), [], 1
            for i in range(len(names) * bool(level)):
                limits.append([search.limit(best, i, side, level or 0) for side in (-1, 1)])
                bar.update()
            if highest := min(point.loss for point in search.found) > best.loss - SAME:
                break
        entangled = search.entangled(best)
        notes = []
        if _has_step(problem, bounds):
            notes = _step_notes(search_with(Means(problem, bounds, 2)), best, names) + _unit_notes(problem, means.times)
        notes += _scatter_notes(scatter, search.mean(best.x[:-1]), len(box))  # This leaves the estimates in `means`.

    ends = list(zip(search.low, search.high, strict=True))
    on_bound = [name for i, name in enumerate(names) if best.x[i] in ends[i]]
    flat = [
        name for i, name in enumerate(names[: len(box)]) if entangled[i] or (limits and tuple(limits[i]) == ends[i])
    ]
    cut = [name for name, pair, end in zip(names, limits, ends, strict=False) if set(pair) & set(end)]
    converged = bool(best.converged and highest)
    if not converged:
        notes.append("The search did not converge. Try narrower bounds, or more starts.")
    if sum(point.loss < best.loss + 10 * SAME for point in maxima) < 2:
        notes.append("No two starts reached this maximum, so there may be a higher one. Try more starts.")
    for name in names:
        if name in flat:
            notes.append(f"{name} cannot be identified: quite different values fit these counts about as well.")
        elif name in on_bound:
            notes.append(f"{name} is on a bound, so the intervals are only approximate.")
        elif name in cut:
            notes.append(f"The interval of {name} is cut short by a bound.")
    notes += doubts(table.index, len(cases), any(rises))
    if likelihood == "binomial" and method == "one_step" and isinstance(model, Model):
        notes.append("The unobserved states follow the predicted counts. For a chain binomial, use method='chain'.")

    def plain(i: int, value: float) -> float:
        return float(value if i < len(box) else np.exp(value))

    estimates = {name: plain(i, best.x[i]) for i, name in enumerate(names)}
    found = {name: _like(problem, name, best.x[part].tolist()) for name, part in means.free.items()}
    params = problem.params | {name: found[name] for name in bounds if name in problem.params}
    initial = problem.initial | {name: found[name] for name in bounds if name in problem.initial}
    return Fit(
        estimates=estimates,
        intervals={names[i]: (plain(i, low), plain(i, high)) for i, (low, high) in enumerate(limits)},
        log_likelihood=-best.loss,
        aic=2 * (best.loss + len(names)),
        observations=len(scatter.counts),
        converged=converged,
        on_bound=tuple(on_bound),
        unidentified=tuple(flat),
        notes=tuple(notes),
        params={name: found.get(name, value) for name, value in means.params.items() if name in model.parameters},
        initial={x: means.values[x].item() if isinstance(value, str) else value for x, value in initial.items()},
        _problem=problem._replace(params=params, initial=initial),
    )


def _with_guesses(problem: Problem, params: Any, initial: Any, free: Any) -> tuple[Problem, dict]:
    """The problem with its values, and a guess for each free one that was left out; and the checked bounds."""
    model, vectors = problem.model, vectors_of(problem.model)
    initial = named("initial value", initial, model.states, complete=False)
    texts = [*problem.formulas, problem.trials or 0, *(value for value in initial.values() if isinstance(value, str))]
    extra = {x.name for text in texts for x in formula(model, text).free_symbols} - {"n", *model.states}
    known = {*model.parameters, *extra} - ({"t"} if isinstance(model, Flows) else set())
    params = named("parameter", params, known | ({"h"} if isinstance(model, Flows) else set()), complete=False)
    bounds = named("free value", free, (*known, *model.states), complete=False)
    for name, pair in bounds.items():
        bounds[name] = pair = numbers(f"the bounds of {name!r}", pair)
        if len(pair) != 2 or pair[0] >= pair[1]:
            raise InputError(f"the bounds of {name!r} must be (low, high) with low < high, not {pair.tolist()}.")
        if name in vectors and name not in params:
            raise InputError(f"{name!r} is a vector. Give a first guess in params, which sets its length.")
        guess = (initial if name in model.states else params).setdefault(name, pair.mean())
        fixed = isinstance(guess, str) or (isinstance(guess, pd.Series) and name in params and name not in vectors)
        delay = isinstance(model, Model) and name in reading(model).names.integers
        if fixed or delay or (callable(guess) and not isinstance(guess, Periodic)):
            raise InputError(
                f"{name!r} is a delay, a function, a formula or a Series, and only plain numbers, vectors and Periodic"
                " can be free. Write it in terms of those, or compare one fit for each of its values."
            )
        if name == "dispersion":
            raise InputError("the name 'dispersion' is kept for the likelihood. Rename it in the model.")
    return problem._replace(params=params, initial=initial), bounds


def _entries(problem: Problem, name: str, part: slice) -> list[str]:
    several = name in vectors_of(problem.model) or isinstance(problem.params.get(name), Periodic)
    return [f"{name}[{j}]" for j in range(part.stop - part.start)] if several else [name]


def _like(problem: Problem, name: str, values: list[float]) -> Any:
    """The estimates of one free value, in the form of its first guess."""
    if isinstance(problem.params.get(name), Periodic):
        return Periodic(values)
    return values if name in vectors_of(problem.model) else values[0]


def _impossible(problem: Problem, means: Means, scatter: Likelihood, mean: np.ndarray) -> SolverError:
    worst = scatter.losses(mean, 1.0).argmax()
    what, when = problem.place(np.flatnonzero(means.scored)[worst], problem.cases.index)
    value = " out of ".join(f"{x:.6g}" for x in np.atleast_2d(mean)[:, worst])
    stiff = " Flows give nan if they blow up, or are very stiff." * (
        value == "nan" and isinstance(problem.model, Flows)
    )
    return SolverError(
        f"the counts are impossible at every start. At the first, {what} is {value} at {when}, where the count is"
        f" {scatter.counts[worst]:g}. The mean must be finite, and positive where there are cases: change the bounds,"
        f" or add imported cases to the model.{stiff}"
    )


def _has_step(problem: Problem, free: Mapping) -> bool:
    """Whether the model is like those of `discretize`: with a time t = n*h, a fixed h, and no delays."""
    model, h = problem.model, problem.params.get("h")
    if isinstance(model, Flows) or "h" in free or not np.isscalar(h) or model.definitions.get(t) != n * sp.Symbol("h"):
        return False
    return all(x.indices[0] in (n, n + 1) for equation in model.equations for x in equation.atoms(sp.Indexed))


def _step_notes(halved: Search, best: Point, names: list[str]) -> list[str]:
    """A scheme of first order errs by twice what halving its step changes, so half a standard error counts."""
    finer, before = halved.climb(best.x), best.x[:-1]
    change = np.abs(finer.x[:-1] - before) / np.fmax(np.abs(before), 1e-3 * halved.width[:-1])
    if not (change.max(initial=0) > 0.01 and halved.loss(best.x) - finer.loss > 0.5**2 / 2):
        return []
    i = change.argmax()
    return [
        f"The step distorts the estimates: at half of h, {names[i]} moves from {before[i]:.4g} to {finer.x[i]:.4g}."
        " Fit the Flows themselves, or take a smaller h with more substeps."
    ]


def _unit_notes(problem: Problem, times: np.ndarray) -> list[str]:
    """Whether the model's time keeps pace with an index of numbers, unless that only numbers the rows."""
    index, span = problem.cases.index, problem.params["h"] * problem.substeps
    gap = np.diff(times).min(initial=np.inf)
    if index.dtype.kind not in "iuf" or (gap, index.name) == (1, None) or gap == np.inf or np.isclose(span, gap, 0.06):
        return []
    return [f"The counts are {gap:.4g} apart, but h*substeps is {span:.4g}: rates are not per unit of their index."]


def _scatter_notes(scatter: Likelihood, mean: np.ndarray, estimates: int) -> list[str]:
    """A binomial has no dispersion to estimate, and gives tight intervals however badly the model fits."""
    spare = len(scatter.counts) - estimates
    if scatter.name != "binomial" or spare < 1:
        return []
    deviance = (scatter.residuals(mean, 1.0)[: len(scatter.counts)] ** 2).sum()
    if deviance < max(2 * spare, stats.chi2.isf(0.001, spare)):
        return []
    return [
        f"The deviance is {deviance / spare:,.1f} times what a binomial expects, so the intervals are too narrow."
        " Check the model, and that observe is the mean count: trials times chance."
    ]
