"""Which parameters make a series of counts most likely?"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epicore.analysis.likelihood import LIKELIHOODS, Likelihood
from epicore.analysis.means import Means, as_series
from epicore.analysis.search import SAME, Search
from epicore.errors import InputError, SolverError, unknown_name
from epicore.model.model import Model, reading
from epicore.model.parameters import count, named, number, numbers

METHODS = ("trajectory", "one_step")


@dataclass(frozen=True, eq=False)
class Fit:
    """What `fit` found. `params` and `initial` hold the estimates in place, ready for `simulate`.

    `on_bound` and `unidentified` name estimates not to be taken at face value, and `notes` says so in words.
    """

    estimates: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    log_likelihood: float
    aic: float
    observations: int
    converged: bool
    on_bound: tuple[str, ...]
    unidentified: tuple[str, ...]
    notes: tuple[str, ...]
    params: dict[str, Any] = field(repr=False)
    initial: dict[str, Any] = field(repr=False)
    _problem: tuple[Model, pd.Series, str, str, str] = field(repr=False)

    def predict(self, cases: Any = None, level: float = 0.95) -> pd.DataFrame:
        """For each period: `cases`, the `mean`, a band from `low` to `high`, the deviance `residual` and `log_score`.

        The score is -log L of that count. The band holds `level` of the scatter about the mean; it leaves out the
        uncertainty of the estimates, and in a one-step fit that of earlier counts that are missing.

        Args:
            cases: Counts from the same first period, if not those fitted. Append held-out counts to score them, or
                NaN to forecast.
            level: The probability within the band.
        """
        model, fitted, observe, name, method = self._problem
        series, level = fitted if cases is None else as_series(cases, name), _level(level)
        if isinstance(series.index[0], pd.Period | pd.Timestamp) and series.index[0] != fitted.index[0]:
            raise InputError(f"cases must start where the fit did, at {fitted.index[0]}, not {series.index[0]}.")
        means = Means(model, self.params, self.initial, series, observe, method, [])
        mean, likelihood = means(np.empty(0)), Likelihood(name, series.to_numpy())
        if not (valid := np.isfinite(mean) & ((mean >= 0) | (name == "least_squares"))).all():
            raise SolverError(f"the fitted {observe} is {mean[valid.argmin()]:.6g} at {series.index[valid.argmin()]}.")
        dispersion = self.estimates.get("dispersion", 1.0)
        with np.errstate(all="ignore"):
            low, high = likelihood.distribution(mean, dispersion).interval(level)
            scores = {
                "residual": likelihood.residuals(mean, dispersion),
                "log_score": likelihood.losses(mean, dispersion),
            }
        table = pd.DataFrame({"cases": series, "mean": mean, "low": low, "high": high, **scores})
        table.loc[~means.scored, list(scores)] = np.nan
        table.iloc[: int(method == "one_step"), 1:] = np.nan
        return table


def fit(
    model: Model,
    params: Mapping[str, Any],
    initial: Mapping[str, Any],
    cases: Any,
    observe: str = "I",
    free: Mapping[str, tuple[float, float]] | None = None,
    likelihood: str = "negbin",
    *,
    method: str = "trajectory",
    level: float | None = 0.95,
    starts: int = 8,
    seed: int = 0,
) -> Fit:
    """Estimate parameters and initial values by maximum likelihood, with profile-likelihood intervals.

    SciPy's trust-region least squares minimises the deviance from several starts. An interval holds the values at
    which the likelihood, maximised over the other estimates, is within a chi-squared cut-off of its maximum.

    Args:
        model: The model. One step is one period of `cases`.
        params: As for `simulate`. The value of a free parameter is a first guess, and may be left out.
        initial: As for `simulate`.
        cases: A Series or list of counts, the first at step 0. NaN is a missing count.
        observe: The state that is the mean of the counts.
        free: The bounds of each parameter to estimate. A state's name stands for its initial value.
        likelihood: ``"negbin"``, ``"poisson"`` or ``"least_squares"``. The first and last add an estimate named
            ``dispersion``: k in the variance m + m^2/k, or the standard deviation.
        method: ``"trajectory"`` matches one run to all the counts. ``"one_step"`` resets the observed state to each
            count once it has been predicted; the count at step 0 is then given, not scored.
        level: The confidence of the intervals, or None to skip them.
        starts: How many scattered starts to try, besides the first guess.
        seed: Decides the starts.

    Raises:
        InputError: If an argument is wrong, or there are too few counts.
        SolverError: If the counts are impossible at every start.
    """
    for kind, name, known in (("likelihood", likelihood, LIKELIHOODS), ("method", method, METHODS)):
        if name not in known:
            raise unknown_name(kind, name, known, "fit takes")
    series, level = as_series(cases, likelihood), None if level is None else _level(level)
    params, initial, bounds = _with_guesses(model, params, initial, {} if free is None else free)
    means = Means(model, params, initial, series, observe, method, list(bounds))
    counts = series.to_numpy()[means.scored]
    names = [*bounds, "dispersion"][: len(bounds) + (likelihood != "poisson")]
    if len(counts) < max(len(names), 1):
        raise InputError(f"there are {len(counts)} count(s) to fit, too few for {len(names)} estimate(s).")
    search = Search(lambda values: means(values)[means.scored], Likelihood(likelihood, counts), list(bounds.values()))
    with np.errstate(all="ignore"):
        maxima = search.explore(means.guess, count("starts", starts, 1, 10_000), count("seed", seed, most=2**64))
        if not maxima[0].loss < 1e100:
            mean = search.mean(maxima[0].x[:-1])
            worst = search.likelihood.losses(mean, 1.0).argmax()
            raise SolverError(
                f"the counts are impossible at every start. At the first, {observe} is {mean[worst]:.6g} at"
                f" {series.index[means.scored][worst]}, where the count is {counts[worst]:g}. The mean must be finite,"
                " and positive where there are cases: change the bounds, or add imported cases to the model."
            )
        for _ in range(4):  # a profile may pass over higher ground
            best = search.best()
            limits = [[search.limit(best, i, side, level) for side in (-1, 1)] for i in range(len(names)) if level]
            if highest := min(point.loss for point in search.found) > best.loss - SAME:
                break
        entangled = search.entangled(best)

    ends = list(zip(search.low, search.high, strict=True))
    on_bound = [name for i, name in enumerate(names) if best.x[i] in ends[i]]
    flat = [name for i, name in enumerate(bounds) if entangled[i] or (limits and tuple(limits[i]) == ends[i])]
    cut = [name for name, pair, end in zip(names, limits, ends, strict=False) if set(pair) & set(end)]
    converged = bool(best.converged and highest)
    notes = [] if converged else ["The search did not converge. Try narrower bounds, or more starts."]
    if sum(point.loss < best.loss + 10 * SAME for point in maxima) < 2:
        notes.append("No two starts reached this maximum, so there may be a higher one. Try more starts.")
    for name in names:
        if name in flat:
            notes.append(f"{name} cannot be identified: quite different values fit these counts about as well.")
        elif name in on_bound:
            notes.append(f"{name} is on a bound, so the intervals are only approximate.")
        elif name in cut:
            notes.append(f"The interval of {name} is cut short by a bound.")

    def plain(i: int, value: float) -> float:
        return float(value if i < len(bounds) else np.exp(value))

    estimates = {name: plain(i, best.x[i]) for i, name in enumerate(names)}
    return Fit(
        estimates=estimates,
        intervals={names[i]: (plain(i, low), plain(i, high)) for i, (low, high) in enumerate(limits)},
        log_likelihood=-best.loss,
        aic=2 * (best.loss + len(names)),
        observations=len(counts),
        converged=converged,
        on_bound=tuple(on_bound),
        unidentified=tuple(flat),
        notes=tuple(notes),
        params=params | {name: estimates[name] for name in bounds if name in params},
        initial=initial | {name: estimates[name] for name in bounds if name in initial},
        _problem=(model, series, observe, likelihood, method),
    )


def _level(level: float) -> float:
    if not 0 < number("level", level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level}.")
    return level


def _with_guesses(model: Model, params: Any, initial: Any, free: Any) -> tuple[dict, dict, dict]:
    """The parameters and initial values with a guess for each free one that was left out, and the checked bounds."""
    params = named("parameter", params, reading(model).parameters, complete=False)
    initial = named("initial value", initial, model.states, complete=False)
    bounds = named("free value", free, (*model.parameters, *model.states), complete=False)
    for name, pair in bounds.items():
        bounds[name] = pair = numbers(f"the bounds of {name!r}", pair)
        if len(pair) != 2 or pair[0] >= pair[1]:
            raise InputError(f"the bounds of {name!r} must be (low, high) with low < high, not {pair.tolist()}.")
        guess = (initial if name in model.states else params).setdefault(name, pair.mean())
        if name in (*reading(model).names.vectors, *reading(model).names.integers) or callable(guess):
            raise InputError(
                f"{name!r} is a vector, a delay or a function of time, and only plain numbers can be free."
                " Write it in the model's text in terms of those, or compare one fit for each of its values."
            )
        if name == "dispersion":
            raise InputError("the name 'dispersion' is kept for the likelihood. Rename it in the model.")
    return params, initial, bounds
