"""Running totals: telling them from counts, and turning them into counts."""

import numpy as np
import pandas as pd

from epicore.cases.words import RUNNING, TOTAL, some


def looks_cumulative(series: pd.Series, name: str = "") -> bool:
    """Whether a series is named as a running total, or rises with no more falls than corrections would explain."""
    values = series.dropna().to_numpy()
    changes = np.diff(values)
    rises, falls = changes[changes > 0], -changes[changes < 0]
    if RUNNING.search(name):
        return True
    if not len(rises) or (values > 0).sum() < (3 if TOTAL.search(name) else 5):
        return False
    small = len(falls) <= len(changes) / 4 and falls.sum() <= rises.sum() / 10
    return bool(small or len(falls) <= len(rises) / 30)


def new_cases(totals: pd.Series, doubts: list[str]) -> pd.Series:
    """The rise in each period. It is unknown in the first, and in one that follows a gap."""
    cases = totals.diff()
    if len(falls := cases[cases < 0]):
        listing = some(f"{period}: {fall:g}" for period, fall in falls.items())
        doubts.append(
            f"its total is corrected downwards {len(falls)} time(s). The negative counts are kept: {listing}."
        )
    if lost := totals.dropna().diff()[cases.isna()].abs().sum():
        doubts.append(
            f"its total changes by {lost:,.10g} across gaps. Those cases have no one period, and are left out."
        )
    return cases
