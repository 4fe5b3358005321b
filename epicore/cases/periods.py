"""From dates in their usual spellings to periods."""

import re
from collections.abc import Collection, Sequence
from datetime import date
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd
from epiweeks import Week

from epicore.cases.numbers import Place
from epicore.cases.words import END, MONTHS, PARTS, START, fold, some
from epicore.errors import InputError

UNITS = {"D": "day", "W": "week", "M": "month", "Q": "quarter", "Y": "year"}
FREQUENCIES = {"w-sun": "W", "ms": "M", "me": "M", "q-dec": "Q", "y-dec": "Y", "daily": "D", "annual": "Y"} | {
    spelling: freq for freq, unit in UNITS.items() for spelling in (freq.lower(), unit, unit + "ly")
}

Span = tuple[str, date]  # a key of UNITS, and a day within the period: of a week, the last

_MARKERS = {"m": "m", "month": "m", "q": "Q", "quarter": "Q"} | dict.fromkeys(
    ["w", "wk", "week", "kw", "cw", "woche", "s", "se", "semaine", "semana"], "W"
)
_NOISE = re.compile(
    r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\b"  # a weekday
    r"|(?<=\d)(t|,? )\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d:?(\d\d)?)?$"  # a time
    r"|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|day)\b|\.0\b|[*†‡]+$"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)?")
_RANGE = re.compile(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)")


@lru_cache(4096)
def _tokens(text: str) -> tuple[str, tuple[int, ...]]:
    """A date's shape and numbers: '5 Jan 2020' is 'nMY' and (5, 1, 2020)."""
    plain = _NOISE.sub(" ", fold(text)).strip() if len(text) < 60 else "?"
    if compact := _COMPACT.fullmatch(plain):
        plain = " ".join(compact.groups(""))
    shape, numbers = "", []
    for token in re.findall(r"\d+|[a-z]+|[^-–‑\s,./_']", plain):
        if token.isdecimal():
            shape += {1: "n", 2: "n", 4: "Y"}.get(len(token), "?")
            numbers.append(int(token))
        elif token in MONTHS:
            shape += "M"
            numbers.append(MONTHS[token])
        else:
            shape += _MARKERS.get(token, "?")
    return re.sub("m+(?=[mM])|W(?=W)|Q(?=Q)", "", shape), tuple(numbers)


def _full_year(year: int) -> int:
    return year + (2000 if year <= date.today().year % 100 + 1 else 1900)


def parse(text: str, *, weeks: bool = False, dayfirst: bool = True, mmwr: bool = False) -> Span | None:
    """The period that a cell names, if any. With `weeks`, 2020-05 is a week and not a month."""
    try:
        if ends := _RANGE.fullmatch(text):  # as pandas writes a week
            first, last = map(date.fromisoformat, ends.groups())
            return ("W", last) if (last - first).days == 6 else None
        shape, written = _tokens(text)
        numbers = list(written)
        if shape in ("nMn", "Mnn") or (shape == "nnn" and "-" not in text) or (shape == "Mn" and " " not in text):
            shape, numbers = shape[:-1] + "Y", [*numbers[:-1], _full_year(numbers[-1])]
        if (
            "?" in shape
            or shape.count("Y") != 1
            or not 1500 <= (year := numbers.pop(re.sub("[mWQ]", "", shape).index("Y"))) < 2200
        ):
            return None
        if shape in ("YWn", "WnY") or (weeks and shape in ("Yn", "nY")):
            return "W", Week(year, numbers[0], "cdc" if mmwr else "iso").enddate()
        if shape == "Y":
            return "Y", date(year, 1, 1)
        if shape in ("YQn", "QnY"):
            return "Q", date(year, 3 * numbers[0], 1)
        # 2020.1 may be what is left of 2020.10.
        if shape in ("Yn", "nY", "Ymn", "YM", "MY") and not re.fullmatch(r"\d{4}[.,]\d", text):
            return "M", date(year, numbers[0], 1)
        if shape == "nMY" or (shape == "nnY" and dayfirst):
            return "D", date(year, numbers[1], numbers[0])
        if shape in ("Ynn", "Ymnn", "YMn", "MnY", "nnY"):
            return "D", date(year, numbers[0], numbers[1])
    except ValueError:
        pass
    return None


def is_date(text: str) -> bool:
    return bool(parse(text) or parse(text, weeks=True, dayfirst=False) or parse(text, weeks=True, mmwr=True))


def read_spans(
    texts: Sequence[str],
    column: Collection[str],
    name: str,
    place: Place,
    freq: str | None,
    dayfirst: bool | None,
    mmwr: bool = False,
) -> dict[str, Span]:
    """The period of each text that has one. The whole column, filtered or not, is evidence of how they are written."""
    shapes = {text: _tokens(text) for text in texts}
    short = [(text, numbers[-1]) for text, (shape, numbers) in shapes.items() if "Y" not in shape and is_date(text)]
    if short and sum(a[1] != b[1] for a, b in pairwise(short)) > len(short) / 2:
        raise InputError(f"{place(short[0][0])}: {short[0][0]!r} may not end in its year. Write years in full.")
    seasons = [re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", text) for text in texts if is_date(text)]
    if len(seasons) > ("season" not in name) and all(
        match and int(match[2]) == (int(match[1]) + 1) % 100 for match in seasons
    ):
        raise InputError(
            f"{place(texts[0])}: {texts[0]!r} looks like a season of two years. Write one of them, under 'year': "
            "beside a week or a month, the year in which that falls."
        )
    if dayfirst is None:
        unsure = [text for text in texts if shapes[text][0] in ("nnY", "nnn")]
        unsure = [text for text in unsure if parse(text) != parse(text, dayfirst=False)]
        dayfirst = _day_comes_first(unsure[0], column, place) if unsure else True
    weeks = bool(PARTS["week"].search(name)) or (
        freq == "W" and any(parse(text, weeks=True) and not parse(text) for text in column)
    )
    return {text: span for text in texts if (span := parse(text, weeks=weeks, dayfirst=dayfirst, mmwr=mmwr))}


def week_calendar(texts: Collection[str], column: Collection[str], name: str) -> tuple[str, str | None]:
    """Whether numbered weeks are "iso" or "mmwr", and a warning if that is a guess which adds or drops a week."""

    def ends(cells: Collection[str], mmwr: bool) -> set[date]:
        spans = (parse(cell, weeks=bool(PARTS["week"].search(name)), mmwr=mmwr) for cell in cells)
        return {span[1] for span in spans if span and span[0] == "W"}

    if said := re.search(r"mmwr|\bcdc|\biso|\bkw\b|woche", name):
        return "mmwr" if said[0] in ("mmwr", "cdc") else "iso", None
    last_weeks = [cell for cell in column if "53" in cell]
    if surplus := len(ends(last_weeks, True)) - len(ends(last_weeks, False)):
        return "mmwr" if surplus > 0 else "iso", None
    unmarked = [text for text in texts if not re.search(r"-W|\d[-/.]\d+[-/.]\d", text)]  # neither 2020-W05 nor a day
    iso, mmwr = ends(unmarked, False), ends(unmarked, True)
    if not iso or not mmwr or max(iso) - min(iso) == max(mmwr) - min(mmwr):
        return "iso", None
    guess = "mmwr" if (max(mmwr) - min(mmwr)).days == 7 * (len(mmwr) - 1) else "iso"
    return guess, (
        "it does not say how its weeks are numbered, and the ISO and the American MMWR calendars differ here by a "
        f"week 53. They are taken for {guess.upper()} weeks. Give weeks='mmwr' or weeks='iso'."
    )


def _day_comes_first(text: str, column: Collection[str], place: Place) -> bool:
    valid = {(bool(parse(cell)), bool(parse(cell, dayfirst=False))) for cell in column}
    day_first, month_first = (True, False) in valid, (False, True) in valid
    if day_first != month_first:
        return day_first
    if not day_first and re.match(r"\d+\.", text):  # Where dates have dots, the day comes first.
        return True
    fault = "is among dates with the day first and dates with the month first" if day_first else "is ambiguous"
    raise InputError(
        f"{place(text)}: the date {text!r} {fault}. Give dayfirst=True for day/month/year, "
        "or dayfirst=False for month/day/year."
    )


def to_periods(spans: dict[str, Span], name: str, place: Place, freq: str | None, mmwr: bool) -> pd.Series:
    """Periods of one length, indexed by their text. Those of other lengths than `freq` are left out."""
    examples = {unit: text for text, (unit, _) in reversed(spans.items())}
    found = " and ".join(f"{UNITS[unit]}s ({text!r} in {place(text)})" for unit, text in examples.items())
    choices = " or ".join(f"freq={unit!r}" for unit in UNITS if unit in examples)
    if freq is None and len(examples) > 1:
        raise InputError(f"it mixes {found}. Choose with {choices}.")
    unit = next(iter(examples)) if freq is None else freq if freq in examples else "D"
    if unit not in examples:
        raise InputError(f"freq={freq!r} finds nothing: it has {found}. Give {choices}; counts are never added up.")
    texts = [text for text in spans if spans[text][0] == unit]
    days = pd.DatetimeIndex(np.array([spans[text][1] for text in texts], "datetime64[s]"))
    freq = freq or (_spacing(days.unique().sort_values()) if unit == "D" else unit)
    if freq is None:
        raise InputError(
            f"its dates, from {texts[0]!r} in {place(texts[0])}, are far apart and uneven. "
            "If their periods differ in length, save those of one length on their own. "
            "Only if all are alike, say what they are with freq='D', freq='W' or freq='M'."
        )
    if freq == "W":
        starts, ends = START.search(name), END.search(name)
        if days.day_of_week.nunique() == 1 and (unit == "W" or bool(starts) != bool(ends)):
            last = days[0] - pd.Timedelta(days=1 if unit == "D" and starts else 0)
            freq = "W-" + last.day_name()[:3].upper()
        elif mmwr:
            freq = "W-SAT"
    return pd.Series(days.to_period(freq), index=pd.Index(texts, dtype=object))


def longer_periods(days: pd.DatetimeIndex, freq: str) -> list[str]:
    """A warning, if some of these sorted dates look like those of whole months or years, and `freq` is shorter."""
    gaps, edge = (days[1:] - days[:-1]).days, days.is_month_start | days.is_month_end
    longer = (gaps >= 365) & (days.is_year_start[:-1] | days.is_year_end[1:]) & (freq != "Y")
    longer |= (gaps >= 28) & edge[:-1] & edge[1:] & (freq in "DW")
    odd = days[:-1][longer]
    if freq == "W" and edge[strays := days.day_of_week != np.bincount(days.day_of_week).argmax()].all():
        odd = odd.union(days[strays])
    if odd.empty:
        return []
    return [
        f"the spacing of {some(odd.strftime('%Y-%m-%d'), 4)} suggests totals of months or years, but each count is "
        f"taken for one {UNITS[freq]}'s. If they are, remove those rows, or choose the others with where=."
    ]


def uneven_spacing(periods: pd.Series, from_days: bool) -> list[str]:
    """A warning, if gaps suggest that some counts cover more than their period. A date does not say how much."""
    index = pd.PeriodIndex(periods).unique().sort_values()
    steps, freq = np.diff(index.asi8), index.freqstr[0]
    gaps = steps > 1
    sparse = (gaps[1:] & gaps[:-1]).any() or (steps > 2).sum() > 1 or (steps > 6).any()
    if not (sparse if from_days else len(steps) > 1 and gaps.all()):
        return []
    return [
        f"the spacing of its dates is uneven or wide: {index[steps.argmax() + 1]} comes {steps.max()} {UNITS[freq]}s "
        f"after the date before. Each count is taken for one {UNITS[freq]}'s, which is wrong if it covers the gap "
        f"too. If the gaps are only missing counts, give freq={freq!r}."
    ]


def _spacing(days: pd.DatetimeIndex) -> str | None:
    """The period that each of these sorted dates stands for, if their spacing shows it."""
    if len(days) < 2:
        return "D"
    if days.is_month_end.all() or days.day.nunique() == 1:
        step = np.gcd.reduce(np.diff(days.year * 12 + days.month))
        return "Y" if step % 12 == 0 else "Q" if step == 3 and len(days) > 2 else "M"
    if days.day_of_week.nunique() == 1:
        return "W"
    return "D" if (days[1:] - days[:-1]).median().days < 6 else None
