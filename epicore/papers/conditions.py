"""What hypotheses and conclusions are made of. Each says whether it holds and by how much, or None if in doubt."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

ROUNDING = 1e-11
UNDERFLOW = 1e-280  # Below this a value may have lost digits.
LONGEST_RUN = 50_000
_GONE = 1e-9  # of its own peak: below this, a series that is still falling has died out
_AT_REST = 1e-9  # a relative change, between one stretch of a run and the next, that counts as none

# Given a number of steps, the values of something non-negative along a run of that length.
Series = Callable[[int], np.ndarray]


@dataclass(frozen=True)
class Check:
    """A search for failure lowers the `slack`, which passes 0 about where the condition fails."""

    holds: bool
    slack: float

    def __bool__(self) -> bool:
        return self.holds


Answer = Check | bool | np.bool_ | None


def slack_of(answer: Answer) -> float:
    return answer.slack if isinstance(answer, Check) else 1 if answer else -1


def _least_gap(smaller: Any, larger: Any) -> float:
    gap, size = np.subtract(larger, smaller, dtype=float), np.abs(smaller) + np.abs(larger)
    with np.errstate(invalid="ignore"):
        shares = np.where(np.isinf(gap), np.sign(gap), gap / np.where(size, size, 1))
    return float(shares.min()) if shares.size else math.nan


def at_most(smaller: Any, larger: Any, rounding: float = ROUNDING) -> Answer:
    """smaller ≤ larger in every entry, give or take a relative `rounding`."""
    gap = _least_gap(smaller, larger)
    return None if math.isnan(gap) else Check(gap >= -rounding, gap)


def below(smaller: Any, larger: Any, rounding: float = ROUNDING) -> Answer:
    """smaller < larger in every entry. Equal values fail; those that only rounding may part cannot be told."""
    gap = _least_gap(smaller, larger)
    return Check(gap > 0, gap) if abs(gap) > rounding or gap == 0 else None


def equal(first: Any, second: Any, rounding: float = 1e-9) -> Answer:
    return all_of(at_most(first, second, rounding), at_most(second, first, rounding))


def all_of(*answers: Answer) -> Answer:
    known = [answer for answer in answers if answer is not None]
    return None if all(known) and len(known) < len(answers) else Check(all(known), min(map(slack_of, known)))


def any_of(*answers: Answer) -> Answer:
    return opposite(all_of(*map(opposite, answers)))


def opposite(answer: Answer) -> Answer:
    return None if answer is None else Check(not answer, -slack_of(answer))


def _stretches(series: Series, settle: float) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """Ever longer runs, each with its last half, the quarter before that, and the eighth before that."""
    steps = 8 * math.ceil(max(settle, 50))
    while steps <= LONGEST_RUN:
        values = series(steps)
        yield values, [values[steps // 8 : steps // 4], values[steps // 4 : steps // 2], values[steps // 2 :]]
        steps *= 8


def dies_out(series: Series, settle: float) -> Answer:
    """Whether the series tends to 0. `settle` is the model's slowest time in steps: a period, or a few lifetimes.

    It does if its peaks fall to a billionth of the highest, or like a power of n, as they do at a threshold. It does
    not if they come to rest above 0. A series that does neither in the longest run cannot be told.
    """
    for values, stretches in _stretches(series, settle):
        early, middle, late = (float(part.max()) for part in stretches)
        if late < UNDERFLOW:
            return True
        fall = 1 - late / middle if middle else -1
        # The stretches double, so under a power law the peaks are geometric, and then they extrapolate to 0.
        power_law = fall > 0.2 and abs(early * late - middle**2) < 0.02 * middle**2 * fall**2
        if power_law or (fall > _AT_REST and late < _GONE * values.max()):
            return Check(True, fall)
        if abs(fall) < _AT_REST:
            return Check(False, -late / values.max())
    return None


def persists(series: Series, settle: float) -> Answer:
    """Whether the series stays away from 0. It does if its troughs stop falling, and not if it falls to nothing.

    Just above a threshold a series falls like 1/n for longer than any run, and in an early trough it may underflow.
    Neither can be told.
    """
    for values, (early, middle, late) in _stretches(series, settle):
        if early[0] < UNDERFLOW:
            return None
        if late.min() > max(middle.min() * (1 - _AT_REST), UNDERFLOW):
            return Check(True, 1 / (1 + math.log(values.max()) - math.log(late.min())))
        if late.max() < min(_GONE**3 * early.max(), _GONE * middle.max() + UNDERFLOW):
            return False
    return None


def tends_to(run: Series, limit: Any, settle: float, size: float = 0) -> Answer:
    """Whether a run, a row for each step, tends to `limit`. An entry whose limit is 0 is measured against `size`."""

    def distance(steps: int) -> np.ndarray:
        gaps = (np.abs(run(steps) - limit) / np.where(limit, np.abs(limit), size)).reshape(steps + 1, -1).max(axis=1)
        return np.where(gaps < _GONE, 0, gaps)

    return dies_out(distance, settle)
