"""The period or time of each count in a table."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epicore.cases.layout import Clock
from epicore.cases.numbers import MISSING, Place, is_number
from epicore.cases.periods import (
    FREQUENCIES,
    UNITS,
    is_date,
    longer_periods,
    read_spans,
    to_periods,
    uneven_spacing,
    week_calendar,
)
from epicore.cases.steps import read_steps
from epicore.cases.table import Table
from epicore.cases.words import END, NOTE, PARTS, START, TOTAL, fold, is_prose, some
from epicore.errors import InputError

# The days from a period's start to its end, which may be its last day or the next.
_LENGTHS = {"D": range(2), "W": range(6, 8), "M": range(27, 32), "Q": range(89, 93), "Y": range(364, 367)}


@dataclass(frozen=True)
class Dating:
    """What the user said about dates."""

    freq: str | None
    dayfirst: bool | None
    weeks: str | None
    line_list: bool


def locate(table: Table, entries: pd.DataFrame, field: str, clock: Clock | None = None) -> Place:
    def place(text: str) -> str:
        row, column = entries.loc[entries[field] == text, ["row", "column"]].iloc[0]
        columns = [*(clock or {}).values(), *([column] if clock is None or table.layout.across else [])]
        row = table.layout.header if clock == {} else row
        return f"row {row}, column {' with '.join(repr(table.name(column)) for column in columns)}"

    return place


def _row_dates(table: Table, clock: Clock) -> pd.Series:
    """Each row's date as text, such as '2020 week 5' where its parts have a column each."""
    dates = pd.Series("", table.cells.index, dtype=object)
    for part, column in clock.items():
        cells = table.filled(column) if part == "year" and len(clock) > 1 else table.cells[column]
        if part in ("date", "year", "step"):
            dates = cells
        else:
            dates = dates + cells.map({cell: f" {part} {cell}" if cell else "" for cell in cells.unique()})
    return dates.astype(object)


def dated_entries(table: Table, rows: pd.Index, columns: list[int], how: Dating) -> pd.DataFrame:
    """The row, column, text and period of every count. Where there are several ways to date them, they must agree."""
    if not how.line_list:
        rows = _of_one_length(table, rows, how)
    if table.layout.numbered and is_number(table.cells[0].loc[rows[0]]):  # A row of totals may add up the times too.
        rows = rows[[not TOTAL.fullmatch(fold(cell)) for cell in table.cells.loc[rows, 0]]]
    ways = [(clock, _row_dates(table, clock)) for clock in table.layout.clocks]
    distinct = [dates.loc[rows].nunique() for _, dates in ways]
    # A date of export is the same in every row, and a month beside a date only repeats it.
    ways = [
        (clock, dates)
        for (clock, dates), count in zip(ways, distinct, strict=True)
        if count == max(distinct) or ("date" in clock and (count > 2 or how.line_list))
    ]
    names = [[table.name(column) for column in clock.values()] for clock, _ in ways]
    choices = " or ".join(f"date_column={name[0] if len(name) == 1 else name!r}" for name in names if name)
    found = []
    try:
        for clock, dates in ways:
            found.append(_entries(table, rows, columns, clock, dates, how))
            if found[-1]["period"].dtype == "period[W-SAT]":  # The dates show how the weeks beside them are numbered.
                how = replace(how, weeks=how.weeks or "mmwr")
    except InputError as error:
        if len(ways) > 1:
            raise InputError(f"{error} Or choose the dates with {choices}.") from None
        raise
    if table.layout.numbered:  # Of two numberings, one may start again at New Year.
        found = [entries for entries in found if entries["period"].is_monotonic_increasing] or found
    if not all(_agree(found[0]["period"], other["period"]) for other in found[1:]):
        raise InputError(f"it has several sets of dates, which differ. Choose with {choices}.")
    return found[0]


def _agree(one: pd.Series, other: pd.Series) -> bool:
    """Whether the periods are the same, or are weeks that share most of their days."""
    if all(str(periods.dtype).startswith("period[W") for periods in (one, other)):
        return bool(((one.dt.start_time - other.dt.start_time).abs() < pd.Timedelta(days=4)).all())
    return one.equals(other)


def _lengths(table: Table, rows: pd.Index, how: Dating) -> pd.Series | None:
    """The length of each row's period, where the table gives it in a word or by its two ends."""
    edges = {}
    for column, cells in table.cells.items():
        sample = [cell for cell in cells.iloc[:20] if fold(cell) not in MISSING]
        if sample and all(len(cell) > 2 and fold(cell) in FREQUENCIES for cell in sample):
            return cells.loc[rows].map({cell: FREQUENCIES.get(fold(cell)) for cell in cells.unique()})
        for edge in START, END:
            if edge.search(table.words(column)) and any(map(is_date, sample)):
                texts = list(cells.loc[rows].unique())
                with suppress(InputError):  # If these dates are used, the fault is met again.
                    spans = read_spans(texts, cells.unique(), "", str, None, how.dayfirst)
                    days = {text: day.toordinal() for text, (unit, day) in spans.items() if unit == "D"}
                    edges[edge] = cells.loc[rows].map(days)
    if len(edges) < 2 or edges[START].nunique() < 2:
        return None
    units = {length: unit for unit, lengths in _LENGTHS.items() for length in lengths}
    return (edges[END] - edges[START]).dropna().map(lambda days: units.get(days, f"{days + 1:.0f} days"))


def _of_one_length(table: Table, rows: pd.Index, how: Dating) -> pd.Index:
    lengths = _lengths(table, rows, how)
    if lengths is None or len(kinds := lengths.dropna().drop_duplicates()) < 2:
        return rows
    if how.freq in set(kinds):
        return rows.difference(lengths.dropna().index[lengths.dropna() != how.freq])
    found = some(f"{UNITS.get(kind, kind)} in row {row}" for row, kind in kinds.items())
    choices = " or ".join(f"freq={unit!r}" for unit in UNITS if unit in set(kinds))
    advice = f"Keep those of one length with {choices}." if choices else "Save those of one length on their own."
    raise InputError(f"it mixes periods of different lengths: {found}. {advice}")


def _entries(
    table: Table, rows: pd.Index, columns: list[int], clock: Clock, row_dates: pd.Series, how: Dating
) -> pd.DataFrame:
    headings = [table.layout.across.get(column, "") for column in columns]
    codes, starts = pd.factorize(row_dates.loc[rows])
    form = "{0} {1}" if "year" in clock else "{1} {0}"
    dates = np.array([[form.format(start, heading).strip() for heading in headings] for start in starts], object)
    entries = pd.DataFrame(
        {
            "row": rows.repeat(len(columns)),
            "column": np.tile(columns, len(rows)),
            "date": pd.Series(dates[codes].ravel(), dtype=object),
            "count": pd.Series(table.cells.loc[rows, columns].to_numpy().ravel(), dtype=object),
        }
    )
    place = locate(table, entries, "date", clock)
    texts = list(pd.unique(dates.ravel()))
    name = table.words(*clock.values())
    numbered = "step" in clock or "biweek" in clock
    if numbered and how.freq:
        raise InputError(f"its times, such as {texts[0]!r} in {place(texts[0])}, are not dates. Leave out freq=.")
    mmwr = (how.weeks or _calendar(table, entries, clock, row_dates)) == "mmwr"
    evidence, heading = (row_dates.unique(), name) if "date" in clock else (texts, "")
    spans = {} if numbered else read_spans(texts, evidence, heading, place, how.freq, how.dayfirst, mmwr)
    known = read_steps(texts) if numbered else spans
    undated = []
    for row, _, text, count in entries[~entries["date"].isin(known)].itertuples(index=False):
        blank = any(fold(table.cells.loc[row, column]) in MISSING for column in clock.values())
        if how.line_list and blank:
            undated.append(row)
        elif (how.line_list or is_number(count)) and not _is_total_or_note(table.cells.loc[row], clock):
            advice = ", or say how dates are written with dayfirst=, freq='W' or date_column="
            advice *= not (numbered or len(clock) > 1)
            if "53" in text and PARTS["week"].search(name + " " + text):
                used, other = ("MMWR", "iso") if mmwr else ("ISO", "mmwr")
                advice = f": that year has no such {used} week" + f". Or give weeks={other!r}" * is_date(text)
            hint = table.line_list_hint(columns) if blank else ""
            raise InputError(f"{place(text)}: the count has no valid date ({text!r:.60}). Correct it{advice}.{hint}")
    if undated:
        table.doubts.append(f"{len(undated)} undated case(s) are left out, in row(s) {some(undated)}.")
    if not known:
        raise InputError(f"{place(texts[0])}: {texts[0]!r:.60} is not a date, and no other row has one. Check where=.")
    days = all(unit == "D" for unit, _ in spans.values())
    freq = how.freq or ("D" if days and how.line_list else None)
    periods = pd.Series(known) if numbered else to_periods(spans, name, place, freq, mmwr)
    entries = entries[entries["date"].isin(periods.index)]
    entries = entries.assign(period=periods.array[periods.index.get_indexer(entries["date"])])
    if numbered or how.line_list:
        return entries
    doubts = [] if how.freq else uneven_spacing(periods, days)
    if not days:
        doubts += _turns_within_a_year(entries)
    else:
        sorted_days = pd.DatetimeIndex(np.unique(np.array([day for _, day in spans.values()], "datetime64[s]")))
        doubts = longer_periods(sorted_days, periods.array.freqstr[0]) or doubts
        unsaid = not (how.weeks or END.search(name)) and len(table.layout.clocks) == 1
        if unsaid and periods.dtype == "period[W-SUN]" and (sorted_days.day_name() == "Sunday").all():
            doubts.append("its Sundays are taken to end weeks. Give weeks='mmwr' if they start them, or weeks='iso'.")
    table.doubts.extend(doubts)
    return entries


def _turns_within_a_year(entries: pd.DataFrame) -> list[str]:
    """A warning, if a year's first week or month follows its last, as where the year is that of a season."""
    periods, texts = entries["period"].array, entries["date"].to_numpy()
    back = {"W": (-51, -52), "M": (-11,)}.get(periods.freqstr[0], ())
    return [
        f"{texts[i + 1]!r} follows {texts[i]!r}, and is put a year before it. If the year is a season's, correct it."
        for i in np.flatnonzero(np.isin(np.diff(periods.asi8), back))
        if re.findall(r"\d{4}", texts[i]) == re.findall(r"\d{4}", texts[i + 1])
    ][:1]


def _calendar(table: Table, entries: pd.DataFrame, clock: Clock, row_dates: pd.Series) -> str:
    def counted(dates: pd.Series, counts: pd.Series) -> list[str]:  # An empty week 53 may be mere padding.
        return list(dates[counts.isin([cell for cell in counts.unique() if cell[:1].isdigit()])].unique())

    texts = counted(entries["date"], entries["count"])
    column = texts if table.layout.across else counted(row_dates, table.cells[entries["column"].iloc[0]])
    calendar, doubt = week_calendar(texts, column, table.words(*clock.values()))
    if doubt and not any("date" in other for other in table.layout.clocks if other != clock):
        table.doubts.append(doubt)
    return calendar


def _is_total_or_note(cells: pd.Series, clock: Clock) -> bool:
    dates = [cells[column] for column in clock.values()]
    if not all(dates):  # The word may then stand in any column.
        return bool(TOTAL.search(fold(" ".join(cells))))
    text = " ".join(dates)
    remark = is_prose(text) and not re.search(r"\d{4}", text)  # With a year, it is a date that went wrong.
    return bool(remark or NOTE.match(text) or TOTAL.search(fold(text)))
