"""Times that are plain numbers: steps, elapsed times, decimal years and biweeks."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epicore.cases.numbers import is_number, number
from epicore.errors import InputError

MAX_STEPS = 1_000_000
_PERIODS_A_YEAR = (26, 12, 52, 13, 24)
_BIWEEK = re.compile(r"(\d{4})\S* biweek \D*0?([1-9]|1\d|2[0-6])(\.0)?")
_UNIT = re.compile(r"^(day|week|wk|month|generation)\.? ?(?=\d)", re.IGNORECASE)


def is_step(text: str) -> bool:
    return is_number(_UNIT.sub("", text))


def read_steps(texts: Sequence[str]) -> dict[str, float]:
    """The time of each text that has one. A year and a biweek make a decimal year."""
    mark = "," if any(re.fullmatch(r"-?\d+,\d+", text) for text in texts) else "."
    times = {}
    for text in texts:
        if biweek := _BIWEEK.fullmatch(text):
            times[text] = int(biweek[1]) + (int(biweek[2]) - 1) / 26
        elif (time := number(_UNIT.sub("", text), mark)) is not None and abs(time) < 1e15:
            times[text] = time
    return times


def on_steps(counts: pd.Series, biweeks: bool) -> pd.Series:
    """Counts by time, in order. Where the times are whole steps or equal parts of years, the gaps are filled."""
    counts = counts.sort_index()
    times = counts.index.to_numpy(float)
    rounding = 0.0051 if times[0] >= 1500 else 1e-4  # Two decimals are enough only for what is plainly a year.
    for parts in (26,) if biweeks else (1, *_PERIODS_A_YEAR):
        steps = np.rint(times * parts).astype(int)
        if parts == 1:
            fits = (steps == times).all()
        else:
            fits = biweeks or (np.abs(steps / parts - times).max() < rounding and min(np.diff(steps), default=0) == 1)
        if fits:
            if steps[-1] - steps[0] > MAX_STEPS:
                raise InputError(f"its steps run from {steps[0]} to {steps[-1]}, and the limit is {MAX_STEPS:,} steps.")
            counts = counts.set_axis(steps).reindex(pd.RangeIndex(steps[0], steps[-1] + 1, name="step"))
            return counts if parts == 1 else counts.set_axis(pd.Index(counts.index / parts, name="year"))
    return counts.rename_axis("time")
