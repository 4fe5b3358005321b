"""One series of counts from a table."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from epicore.cases.layout import Clock
from epicore.cases.numbers import Place, is_number, read_counts
from epicore.cases.periods import UNITS, read_spans, to_periods
from epicore.cases.table import Table, listed, read_table
from epicore.cases.words import GROUP, KEY, NOTE, RATE, TOTAL, fold, is_prose, name_words, some
from epicore.errors import InputError, unknown_name

_FREQUENCIES = {"w-sun": "W", "ms": "M", "me": "M", "q-dec": "Q", "y-dec": "Y", "daily": "D", "annual": "Y"} | {
    spelling: freq for freq, unit in UNITS.items() for spelling in (freq.lower(), unit, unit + "ly")
}


def read_cases(
    path: str | os.PathLike[str],
    where: Mapping[str, object] | None = None,
    column: str | None = None,
    freq: str | None = None,
    *,
    date_column: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.Series:
    """Read one series of case counts from a CSV, TSV or xlsx file of up to 200 MB.

    The result holds floats on a PeriodIndex with no gaps; a period without a count is NaN. Weeks are ISO weeks.
    Where the file can be read in more than one way, an InputError names the place and the argument that settles it.

    Args:
        where: the rows to keep, as {column: value} or {column: [values]}.
        column: the column of counts, where several could be.
        freq: "D", "W", "M", "Q" or "Y": the rows to keep where periods of several lengths are mixed, or the period
            that each date stands for. Counts are never added up.
        date_column: the column of dates, or those of the year and the month or week.
        dayfirst: whether 01/02/2020 is in February.
        decimal: the decimal mark, "." or ",".
        missing: cells that mean "no count", beyond the usual ones such as "-" and "NA".
        encoding: that of a text file without a byte-order mark, if neither UTF-8, UTF-16 nor Windows-1252.
        sheet: the name of a workbook's sheet.
    """
    for name, value, valid, wanted in (
        ("path", path, isinstance(path, str | os.PathLike), "a file's path"),
        ("where", where, isinstance(where, Mapping | None), "a dict such as {'Country': 'France'}"),
        ("dayfirst", dayfirst, dayfirst in (None, True, False), "True or False"),
        ("decimal", decimal, decimal in (None, ".", ","), "'.' or ','"),
        ("encoding", encoding, isinstance(encoding, str | None), "a name such as 'cp1252'"),
    ):
        if not valid:
            raise InputError(f"{name} must be {wanted}, not {value!r:.60}.")
    if freq is not None:
        if fold(freq) not in _FREQUENCIES:
            raise unknown_name("freq", freq, UNITS, "read_cases takes")
        freq = _FREQUENCIES[fold(freq)]
    try:
        date_columns = [] if date_column is None else [str(name) for name in listed(date_column)]
        table = read_table(Path(path), encoding, sheet, date_columns)
        for name in date_columns:
            table.find(name)
        rows = table.select(where or {})
        filtered = [table.find(name) for name in where or {}]
        columns = _count_columns(table, column, filtered)
        entries = _dated_entries(table, rows, columns, freq, dayfirst)
        _require_one_series(table, entries, columns, filtered)
        counts = read_counts(
            entries["count"].unique(),
            pd.unique(table.cells[columns].to_numpy().ravel()),
            _place(table, entries, "count"),
            separator=table.separator,
            decimal=decimal,
            missing=[str(text) for text in listed(missing)],
        )
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error.__cause__
    periods = pd.PeriodIndex(entries["period"])
    series = pd.Series(entries["count"].map(counts).to_numpy(float), periods, name="cases")
    return series.reindex(pd.period_range(periods.min(), periods.max(), name="period"))


def _count_columns(table: Table, column: str | None, filtered: list[int]) -> list[int]:
    across = list(table.layout.across)
    if not across:
        chosen = table.count_column(filtered) if column is None else table.find(column)
        if any(chosen in clock.values() for clock in table.layout.clocks):
            raise InputError(f"column={column!r} holds dates. Name the counts there, and the dates with date_column=.")
        return [chosen]
    if column is not None:
        raise InputError(f"it has a column per period ({some(map(table.name, across), 3)}). Leave out column=.")
    if table.layout.clocks[0].keys() == {"year"} and len(across) in (12, 52, 53):
        return across
    # A misspelt heading would leave a gap where the file has counts.
    neighbours = range(max(across[0] - 1, 1), min(across[-1] + 2, len(table.cells.columns)))
    for other in sorted(set(neighbours) - {*across, *filtered, *table.layout.clocks[0].values()}):
        words = name_words(table.name(other))
        explained = any(kind.search(words) for kind in (TOTAL, KEY, RATE)) or GROUP.fullmatch(words)
        if not explained and any(map(is_number, table.cells[other].unique())):
            raise InputError(
                f"column {table.name(other)!r} has numbers and lies among columns of periods, but names no "
                "period. Correct or remove it; if its letters look garbled, give encoding=."
            )
    return across


def _place(table: Table, entries: pd.DataFrame, field: str, clock: Clock | None = None) -> Place:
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
        if part in ("date", "year"):
            dates = cells
        else:
            dates = dates + cells.map({cell: f" {part} {cell}" if cell else "" for cell in cells.unique()})
    return dates.astype(object)


def _dated_entries(
    table: Table, rows: pd.Index, columns: list[int], freq: str | None, dayfirst: bool | None
) -> pd.DataFrame:
    """The row, column, text and period of every count. Where there are several ways to date them, they must agree."""
    ways = [(clock, _row_dates(table, clock)) for clock in table.layout.clocks]
    distinct = [dates.loc[rows].nunique() for _, dates in ways]
    # A date of export is the same in every row, and a month beside a date only repeats it.
    ways = [
        (clock, dates)
        for (clock, dates), count in zip(ways, distinct, strict=True)
        if count == max(distinct) or ("date" in clock and count > 2)
    ]
    names = [[table.name(column) for column in clock.values()] for clock, _ in ways]
    choices = " or ".join(f"date_column={name[0] if len(name) == 1 else name!r}" for name in names if name)
    try:
        first, *others = (_entries(table, rows, columns, clock, dates, freq, dayfirst) for clock, dates in ways)
    except InputError as error:
        if len(ways) > 1:
            raise InputError(f"{error} Or choose the dates with {choices}.") from None
        raise
    if not all(first["period"].equals(other["period"]) for other in others):
        raise InputError(f"it has several sets of dates, which differ. Choose with {choices}.")
    return first


def _entries(
    table: Table,
    rows: pd.Index,
    columns: list[int],
    clock: Clock,
    row_dates: pd.Series,
    freq: str | None,
    dayfirst: bool | None,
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
    place = _place(table, entries, "date", clock)
    texts = list(pd.unique(dates.ravel()))
    evidence = row_dates.unique() if "date" in clock else texts
    name = name_words(table.name(clock["date"])) if "date" in clock else ""
    spans = read_spans(texts, evidence, name, place, freq=freq, dayfirst=dayfirst)
    known = {text: span for text, span in spans.items() if span}
    for row, _, text, count in entries[~entries["date"].isin(known)].itertuples(index=False):
        if is_number(count) and not _is_total_or_note(table.cells.loc[row], clock):
            raise InputError(
                f"{place(text)}: the count {count} has no valid date ({text!r:.60}). Correct it, or say how dates are "
                "written with dayfirst=, freq='W' or date_column=. Weeks are ISO weeks."
            )
    if not known:
        raise InputError(f"{place(texts[0])}: {texts[0]!r:.60} is not a date, and no other row has one. Check where=.")
    periods = to_periods(known, place, freq)
    entries = entries[entries["date"].isin(periods.index)]
    return entries.assign(period=periods.array[periods.index.get_indexer(entries["date"])])


def _is_total_or_note(cells: pd.Series, clock: Clock) -> bool:
    dates = [cells[column] for column in clock.values()]
    if not all(dates):  # The word may then stand in any column.
        return bool(TOTAL.search(fold(" ".join(cells))))
    text = " ".join(dates)
    remark = is_prose(text) and not re.search(r"\d{4}", text)  # With a year, it is a date that went wrong.
    return bool(remark or NOTE.match(text) or TOTAL.search(fold(text)))


def _require_one_series(table: Table, entries: pd.DataFrame, columns: list[int], filtered: list[int]) -> None:
    dates = [column for clock in table.layout.clocks for column in clock.values()]
    labels = list(table.cells.columns.difference([*columns, *dates]))
    rows = entries["row"].unique()

    def is_group(column: int) -> bool:
        return bool(GROUP.fullmatch(name_words(table.name(column))))

    def choose(differing: list[int]) -> str:
        column = min(differing, key=lambda column: (not is_group(column), -table.cells[column].nunique()))
        values = table.cells.loc[rows, column].unique()
        return (
            f"Choose one series with where={{{table.name(column)!r}: {values[0]!r}}} or the like. "
            f"That column has: {some(values)}."
        )

    repeated = entries.loc[entries["period"].duplicated(), "period"]
    if len(repeated):
        period = repeated.iloc[0]
        clash = entries[entries["period"] == period]
        one, two = clash.iloc[0], clash.iloc[1]
        differing = [column for column in labels if table.cells.loc[clash["row"], column].nunique() > 1]
        places = f"rows {one['row']} and {two['row']}"
        if one["row"] == two["row"]:
            places = f"columns {one['column'] + 1} and {two['column'] + 1}"
        if one["date"] != two["date"]:
            advice = f"They say {one['date']!r} and {two['date']!r}. Counts are never added up: check freq=."
        elif differing:
            advice = f"The rows differ in {some(map(table.name, differing))}. {choose(differing)}"
        else:
            advice = "No column tells them apart for where=, so remove or correct one."
        raise InputError(f"duplicate period {period}, in {places}. {advice}")
    for column in labels:  # Two countries that follow one another share no period.
        if column not in filtered and is_group(column):
            values = {fold(cell) for cell in table.cells.loc[rows, column].unique()}
            if len(values - {""}) > 1:
                raise InputError(f"it holds several series. {choose([column])} To join them, give a list of values.")
