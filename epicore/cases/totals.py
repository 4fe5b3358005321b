"""Running totals: telling them from counts, and turning them into counts."""

import numpy as np
import pandas as pd

from epicore.cases.words import RUNNING, TOTAL, some


def looks_cumulative(series: pd.Series, name: str = "") -> bool:
    """Whether a series is named as a running total, or rises with no more falls than corrections would explain."""
    values = series.dropna()
    changes = values.groupby(_rounds(values)).diff().dropna()
    rises, falls = changes[changes > 0], -changes[changes < 0]
    if RUNNING.search(name):
        return True
    if not len(rises) or (values > 0).sum() < (3 if TOTAL.search(name) else 5):
        return False
    small = len(falls) <= len(changes) / 4 and falls.sum() <= rises.sum() / 10
    return bool(small or len(falls) <= len(rises) / 30)


def new_cases(totals: pd.Series, doubts: list[str]) -> pd.Series:
    """The rise in each period. It is unknown in the first, and in one that follows a gap."""
    rounds = _rounds(totals)
    cases = totals.diff().mask(np.diff(rounds, prepend=rounds[0]) > 0, totals)
    if rounds.any():
        doubts.append("its total is taken to start again each year.")
    if len(falls := cases[cases < 0]):
        listing = some(f"{period}: {fall:g}" for period, fall in falls.items())
        doubts.append(
            f"its total is corrected downwards {len(falls)} time(s). The negative counts are kept: {listing}."
        )
    if lost := (totals - totals.groupby(rounds).ffill().groupby(rounds).shift())[cases.isna()].abs().sum():
        doubts.append(
            f"its total changes by {lost:,.10g} across gaps. Those cases have no one period, and are left out."
        )
    return cases


def _rounds(totals: pd.Series) -> np.ndarray:
    """The year of each period if the total mostly drops by over half at New Year, and otherwise zeros."""
    index, known = totals.index, totals.notna().to_numpy()
    if isinstance(index, pd.PeriodIndex) and index.freqstr[0] != "Y":
        years = (index.asfreq("D", "start") + 3 * index.freqstr.startswith("W")).year.to_numpy()  # a week's middle
        values, turns = totals.to_numpy()[known], np.diff(years[known]) > 0
        if turns.any() and (values[1:] < values[:-1] / 2)[turns].mean() >= 0.5:
            return years
    return np.zeros(len(index), int)
