"""The result of a fit: its estimates, its predictions and its picture."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from epicore.analysis.fitting.counts import as_table
from epicore.analysis.fitting.likelihood import Likelihood
from epicore.analysis.fitting.means import Means, Problem
from epicore.errors import InputError, SolverError
from epicore.model.parameters import number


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
    _problem: Problem = field(repr=False)

    def predict(self, cases: Any = None, level: float = 0.95) -> pd.DataFrame:
        """For each period: `cases`, the `mean`, a band from `low` to `high`, the deviance `residual` and `log_score`.

        The score is -log L of that count. The band holds `level` of the scatter about the mean; it leaves out the
        uncertainty of the estimates, and in a one-step fit that of earlier counts that are missing. With several
        series, these columns stand under the name of each.

        Args:
            cases: Counts from the same first period, if not those fitted. Append held-out counts to score them, or
                NaN to forecast.
            level: The probability within the band.
        """
        problem, level = self._problem, checked_level(level)
        name, fitted = problem.likelihood, problem.cases.index
        table = problem.cases if cases is None else as_table(cases, problem.observe, name)
        aligned = any(isinstance(value, pd.Series) for value in problem.params.values())
        first, numbered = table.index[0], {table.index.dtype.kind, fitted.dtype.kind} <= set("iuf")
        later = numbered and table.index.name == fitted.name and first > fitted[0]
        if later or ((aligned or isinstance(first, pd.Period | pd.Timestamp)) and first != fitted[0]):
            raise InputError(f"cases must start where the fit did, at {fitted[0]}, not {first}. Extend its index.")
        means = Means(problem._replace(cases=table))
        if not np.allclose(means.clock[: len(fitted)], Means(problem).clock[: len(table)]):
            raise InputError("cases must begin with the times of the fitted counts. Give them the same index.")
        expected = means(np.empty(0))
        mean, most = np.atleast_2d(expected)[[0, -1]]
        valid = np.isfinite(mean) & ((mean >= 0) | (name == "least_squares")) & (mean <= most)
        if (wrong := means.predicted & ~valid).any():
            what, when = problem.place(wrong.argmax(), table.index)
            raise SolverError(f"the fitted {what} is {mean[wrong.argmax()]:.6g} at {when}.")
        counts, dispersion = table.to_numpy().T.ravel(), self.estimates.get("dispersion", 1.0)
        likelihood = Likelihood(name, counts)
        with np.errstate(all="ignore"):
            low, high = likelihood.band(expected, dispersion, level)
            residuals, losses = likelihood.residuals(expected, dispersion), likelihood.losses(expected, dispersion)
        band = np.where(means.predicted, [mean, low, high], np.nan)
        scores = np.where(means.scored, [residuals[: len(counts)], losses], np.nan)
        blocks = np.split(np.vstack([counts, band, scores]).T, len(table.columns))
        frames = [
            pd.DataFrame(x, table.index, ["cases", "mean", "low", "high", "residual", "log_score"]) for x in blocks
        ]
        return pd.concat(frames, axis=1, keys=table.columns) if isinstance(problem.observe, Mapping) else frames[0]

    def table(self) -> pd.DataFrame:
        """A row for each estimate, with the `low` and `high` ends of its interval if those were found."""
        ends = pd.DataFrame(self.intervals, ["low", "high"]).T.dropna(axis=1, how="all")
        return pd.Series(self.estimates, name="estimate", dtype=float).to_frame().join(ends)

    def plot(self, cases: Any = None, level: float = 0.95, ax: Any = None) -> Any:
        """Draw the counts with the mean and band of `predict`, and return matplotlib's axes: `ax`, or new ones."""
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError(
                "plot needs matplotlib: `pip install matplotlib`. `predict` gives its numbers."
            ) from error
        table, names = self.predict(cases, level), self._problem.cases.columns
        ax = ax or pyplot.subplots(layout="constrained")[1]
        time = table.index.start_time if isinstance(table.index, pd.PeriodIndex) else table.index
        with pyplot.rc_context({"date.converter": "concise"}):
            for name in names:
                part, title = (table[name], f"{name}: ") if table.columns.nlevels > 1 else (table, "")
                colour = ax.plot(time, part["mean"], label=f"{title}fit")[0].get_color()
                band = {"alpha": 0.2, "lw": 0, "label": f"{title}{100 * level:g}% band"}
                ax.fill_between(time, part["low"], part["high"], color=colour, **band)
                dots = {"color": colour if title else "black", "ms": 4 if len(time) < 150 else 1.5}
                ax.plot(time, part["cases"], "o", label=f"{title}counts", **dots)
        ax.set(xlabel=time.name or ("" if isinstance(time, pd.DatetimeIndex) else "period"), ylabel="count")
        ax.legend()
        return ax

    def _repr_html_(self) -> str:
        summary = f"{self.observations} counts; log-likelihood {self.log_likelihood:.2f}; AIC {self.aic:.2f}."
        lines = "".join(f"<p>{escape(line)}</p>" for line in (summary, *self.notes))
        return self.table().to_html(float_format="{:.5g}".format) + lines


def checked_level(level: float) -> float:
    if not 0 < number("level", level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level}.")
    return level
