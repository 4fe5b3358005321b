"""The counts to fit, checked, and the time at which each was made."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicore.errors import InputError, unknown_name

_UNEVEN = "the index of cases must rise in equal steps, gaps apart. Give each period once, or use read_cases."
_DATE_FORMATS = ("ISO8601", "%d-%m-%Y", "%m-%d-%Y", "%G-W%V-%u")
# A range of days stands for its first, a time for its local reading, and a week for its Monday.
_SPELLINGS = {r"/\d{4}-.*|[+-]\d\d:\d\d$": "", r"(?<=\d)[./](?=\d)": "-", r"-?(W\d\d)$": r"-\1-1"}
_CODE = 100_000  # a number as large as 202152 may be a year and a week


def as_table(cases: Any, observe: Any, likelihood: str) -> pd.DataFrame:
    """A column for each observed series, and a row for each period."""
    if not isinstance(observe, Mapping):
        table = _as_series(cases, likelihood).to_frame("cases")
    elif not (observe and isinstance(cases, pd.DataFrame)):
        raise InputError("to fit several series, give cases as a DataFrame and observe as {column: formula}.")
    elif absent := [name for name in observe if name not in cases]:
        raise unknown_name("column", absent[0], map(str, cases), "cases has")
    elif isinstance(cases.index, pd.RangeIndex) and (clock := {"t", "time", "date"} & set(cases) - set(observe)):
        raise InputError(f"the times of the counts must be their index. Give cases.set_index({min(clock)!r}).")
    else:
        table = pd.DataFrame({name: _as_series(cases[name], likelihood) for name in observe})
    index = table.index = dated(table.index)
    if isinstance(index, pd.PeriodIndex) and index.is_unique and not index.hasnans:
        return table.reindex(pd.period_range(index.min(), index.max(), name=index.name))
    if not (index.is_unique and index.is_monotonic_increasing):
        raise InputError(_UNEVEN)
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3 or index.inferred_freq:
        return table
    gap = (index[1:] - index[:-1]).min()
    months = max(round(gap.days / 30.4), 1)
    for period in (pd.offsets.MonthEnd(months), pd.DateOffset(months=months), pd.DateOffset(days=gap.days or 1)):
        if index.isin(periods := pd.date_range(index[0], index[-1], freq=period, name=index.name)).all():
            return table.reindex(periods)
    raise InputError(f"{_UNEVEN} Flows take uneven dates as days: index the counts by (dates - dates[0]).days.")


def _as_series(cases: Any, likelihood: str) -> pd.Series:
    try:
        series = pd.Series(cases if np.ndim(cases) == 1 else []).astype("Float64").astype(float)
    except (TypeError, ValueError):
        series = pd.Series([])
    if series.empty:
        raise InputError(
            "cases must be a Series or a flat list of numbers, with NaN for a missing count."
            " A DataFrame needs observe={column: formula}."
        )
    wrong, need = {
        "least_squares": (False, "finite numbers"),
        "lognormal": (series <= 0, "positive numbers"),
    }.get(likelihood, ((series < 0) | (series % 1 > 0), "whole numbers, 0 or more; 'least_squares' takes others"))
    if len(found := series[np.isinf(series) | wrong]):
        raise InputError(f"the count at {found.index[0]} is {found.iloc[0]}, but {likelihood!r} needs {need}.")
    return series


def dated(index: pd.Index) -> pd.Index:
    """The index, with text read as numbers or as rising dates where it can be."""
    if index.inferred_type not in ("string", "date", "categorical"):
        return index if index.nlevels > 1 else index.infer_objects()
    text = index.astype(str).str.strip()
    if ((numbers := pd.to_numeric(text, errors="coerce")) < _CODE).all():
        return numbers
    for pattern, standard in _SPELLINGS.items():
        text = text.str.replace(pattern, standard, regex=True)
    readings = (pd.to_datetime(text, format=layout, errors="coerce") for layout in _DATE_FORMATS)
    return next((dates for dates in readings if not dates.hasnans and dates.is_monotonic_increasing), index)


def times_of(index: pd.Index) -> np.ndarray:
    """The time since the first count: in the units of an index of numbers, or else in periods."""
    index = index / pd.Timedelta(days=1) if isinstance(index, pd.TimedeltaIndex) else index
    if index.dtype.kind not in "iuf":
        return np.arange(len(index), dtype=float)
    times = index.to_numpy(float) - index[0]
    if not np.isfinite(times).all() or (index[0] > _CODE and not np.allclose(np.diff(times), times[1:2])):
        raise InputError(_UNEVEN)
    return times


def doubts(index: pd.Index, given: int, increments: bool) -> list[str]:
    """Notes on an index that may not mean what it is taken to. It had `given` rows before its gaps were filled."""
    if index.inferred_type in ("string", "categorical", "mixed"):
        return ["The labels of the counts could not be read as times, so a gap among them would be missed."]
    gaps = np.diff(times_of(index))
    if increments and len(index) > given:
        return [
            f"The {len(index) - given} absent period(s) are taken for missing counts. If each count covers the time"
            " since the one before, index the counts by numbers."
        ]
    if increments and gaps.max(initial=0) > 1.5 * gaps.min(initial=np.inf):
        return [
            f"The count at {index[gaps.argmax() + 1]} is taken to cover all the time since {index[gaps.argmax()]}."
            " If counts are missing there, put them in as NaN."
        ]
    if isinstance(index, pd.DatetimeIndex) and len(index) > given:
        days = round((index[1] - index[0]) / pd.Timedelta(days=1))
        if 1 < days < 28 and days != 7:
            return [f"A period is the shortest gap between the dates, {days} days. Rates are per period, not per day."]
    if gaps.max(initial=0) > 6 * gaps.min(initial=np.inf):  # as from a fourth quarter, 2020.4, to 2021.1
        return [f"The index is read as time, with a long gap after {index[gaps.argmax()]}. Check that this is meant."]
    return []


def steps_of(times: np.ndarray, substeps: int) -> np.ndarray:
    """The step of each count. The shortest gap between two of them is a period."""
    gaps = np.diff(times) / np.diff(times).min(initial=np.inf)
    if np.allclose(gaps * substeps, np.rint(gaps * substeps), 1e-4):
        return np.cumsum([0, *np.rint(gaps * substeps)]).astype(int)
    periods = np.cumsum([0, *np.rint(gaps)]).astype(int)
    if (times % 1).any() and np.allclose(times / times[-1] * periods[-1], periods, 0, 0.06):  # rounded decimals
        return periods * substeps
    raise InputError(f"{_UNEVEN} Times that fall between steps need more substeps, or Flows.")
