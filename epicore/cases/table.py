"""A file's table of text, and the choice of rows and columns from it."""

import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from epicore.cases import files
from epicore.cases.layout import COMMENT, SAMPLE_ROWS, Layout, find_layout
from epicore.cases.numbers import MISSING, is_number, number
from epicore.cases.periods import is_date
from epicore.cases.words import CASE_ID, COUNT, KEY, RATE, ROW_NUMBER, STEP, TIME, fold, is_prose, name_words, some
from epicore.errors import InputError, unknown_name


@dataclass(frozen=True)
class Table:
    cells: pd.DataFrame  # text, indexed by row number and column position
    layout: Layout
    separator: str | None
    doubts: list[str] = field(default_factory=list)  # what the reader is to be warned of

    def name(self, column: int) -> str:
        return self.layout.names[column] or f"column {column + 1}"

    def words(self, *columns: int) -> str:
        return " ".join(name_words(self.layout.names[column]) for column in columns)

    @property
    def clock_columns(self) -> list[int]:
        return list(dict.fromkeys(column for clock in self.layout.clocks for column in clock.values()))

    def find(self, name: str) -> int:
        """The position of the column of that name, in any letter case."""
        names = [self.name(column) for column in self.cells]
        found = [column for column, other in enumerate(names) if other == name]
        found = found or [column for column, other in enumerate(names) if fold(other) == fold(name)]
        if not found:
            raise unknown_name("column", name, names[:40], "This file has")
        if len(found) > 1:
            raise InputError(f"columns {found[0] + 1} and {found[1] + 1} are both called {name!r}. Rename one.")
        return found[0]

    def filled(self, column: int) -> pd.Series:
        """A column of labels, with those that are written once for a block of rows (merged cells) filled down."""
        cells = self.cells[column]
        written = (cells != "").to_numpy()
        labels = cells[written].to_numpy()
        blocks = written[0] and not (written[1:] & written[:-1]).any() and (labels[1:] != labels[:-1]).all()
        if blocks and self.layout.clocks != [{}]:
            return pd.Series(labels[written.cumsum() - 1], cells.index, dtype=object)
        return cells

    def select(self, where: Mapping[str, object]) -> pd.Index:
        """The numbers of the rows that pass every filter."""
        passed = pd.DataFrame(index=self.cells.index)
        for name, wanted in where.items():
            cells, left = self.filled(self.find(name)), passed.all(axis=1)
            present = list(cells[left].unique())
            kept = []
            for value in listed(wanted):
                if not (matches := _matches(value, present)):
                    raise _no_such_value(name, value, present, not left.all())
                kept += matches
            if not kept:
                raise InputError(f"where= gives no value for {name!r}.")
            passed[name] = cells.isin(kept)
        for name in where:
            others = passed.drop(columns=name).all(axis=1)
            if slips := self._slips(self.filled(self.find(name))[others], passed.loc[others, name]):
                joined = {**where, name: [*listed(where[name]), *slips]}
                self.doubts.append(f"{name!r} also has {some(slips)}. If that is the same, give where={joined}.")
        return passed.index[passed.all(axis=1)]

    def _slips(self, labels: pd.Series, kept: pd.Series) -> list[str]:
        """Labels that are nearly those kept, and have only dates which those lack. So Austria is not Australia."""

        def dates(rows: pd.Series) -> set[tuple]:
            return set(map(tuple, self.cells.loc[labels.index[rows], self.clock_columns].to_numpy()))

        def plain(label: str) -> str:  # without full-width letters, or a remark in brackets
            return re.sub(r"(?<=.) ?[(\[].*", "", fold(unicodedata.normalize("NFKC", label)))

        others, taken = {label: plain(label) for label in labels[~kept].unique()[:5000]}, dates(kept)
        near = {
            other
            for label in map(plain, labels[kept].unique()[:50])
            for other in get_close_matches(label, set(others.values()), 5, 0.7)
            if re.findall(r"\d+", other) == re.findall(r"\d+", label)
        }
        return sorted(label for label in others if others[label] in near and taken.isdisjoint(dates(labels == label)))

    def count_column(self, taken: Iterable[int]) -> int:
        """The one column that could hold counts, apart from dates and those `taken` by filters."""
        used = {*taken, *self.clock_columns}
        times = STEP if self.layout.numbered else TIME
        plain, rates = list[int](), list[int]()
        for column in self.cells.columns.difference(list(used)):
            words = self.words(column)
            cells = [cell for cell in self.cells[column].unique()[:200] if fold(cell) not in MISSING]
            numeric = bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)
            row_labels = column == 0 and ROW_NUMBER.fullmatch(words) and len(self.cells.columns) > 2
            if COUNT.fullmatch(words) or (numeric and COUNT.search(words) and not RATE.search(words)):
                plain.append(column)
            elif numeric and not (row_labels or KEY.search(words) or times.fullmatch(words)):
                # "Incidence" in whole numbers is often a count.
                (rates if RATE.search(words) and not all(map(str.isdecimal, cells)) else plain).append(column)
        found = plain or rates
        ids = [column for column in self.cells if CASE_ID.fullmatch(self.words(column)) and column not in found]
        if any(self.cells[column].is_unique for column in ids) and not COUNT.search(self.words(*found)):
            raise InputError("it is a line list, with a row for each case. To count them, give line_list=True.")
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"the counts could be in any of {some(map(self.name, found))}. Choose with column=.")
        raise InputError(
            f"none of {some(map(self.name, self.cells))} seems to hold counts. Name one with column=."
            + self.line_list_hint([])
        )

    def line_list_hint(self, columns: list[int]) -> str:
        counts = self.layout.across or COUNT.search(self.words(*columns))
        return "" if counts else " If it is a line list, with a row for each case, give line_list=True."


def listed(value: object) -> list:
    """One value or several, as a list."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]


def _matches(value: object, present: list[str]) -> list[str]:
    """The cells equal to a filter's value, as text or else as a number: 7 and '7' both find '07'."""
    text = fold("" if value is None else value)
    same = [cell for cell in present if fold(cell) == text]
    if (same and isinstance(value, str)) or (amount := number(text, ".")) is None:
        return same
    return [cell for cell in present if number(cell, ".") == amount]


def _no_such_value(name: str, value: object, present: list[str], filtered: bool) -> InputError:
    nearest = get_close_matches(str(value), present[:5000], 1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    if not str(value).isascii():
        hint += " If the file's letters look garbled, give encoding=."
    among = " among those that the other filters leave" if filtered else ""
    return InputError(f"where= finds no row with {name!r} equal to {value!r}{among}.{hint} There are: {some(present)}.")


def read_table(path: Path, encoding: str | None, sheet: str | None, date_columns: Sequence[str]) -> Table:
    data = files.load(path)
    workbook = data.startswith(b"PK\x03\x04")  # a zip archive
    readings = files.sheet_readings(data) if workbook else files.text_readings(data, encoding)
    if sheet is not None:
        if not workbook:
            raise InputError("it is a text file, which has no sheets. Leave out sheet=.")
        if not (chosen := {title: rows for title, rows in readings.items() if fold(title) == fold(sheet)}):
            raise unknown_name("sheet", sheet, readings, "This workbook has")
        readings = chosen
    layouts: dict[str, Layout] = {}
    seen: list[files.Row] = []
    for key, rows in readings.items():
        sample: list[files.Row] = []
        # Under the wrong separator quotes go astray. Under the right one the fault is met again below.
        with suppress(*([] if workbook else [InputError])):
            for row in islice(rows(), SAMPLE_ROWS):
                sample.append(row)
        seen = seen or sample
        layout_wanted = workbook or key != " " or not layouts
        if layout_wanted and (layout := find_layout(sample, date_columns, None if workbook else key)):
            layouts[key] = layout
    if not layouts:
        if date_columns:  # Perhaps the name is misspelt.
            table = read_table(path, encoding, sheet, ())
            raise InputError(f"date_column= finds no dates in {some(table.name(table.find(n)) for n in date_columns)}.")
        example = f" Row {seen[-1][0]} has: {some(seen[-1][1], 6)}." if seen else ""
        raise InputError(
            f"no table of dates and counts starts in its first {SAMPLE_ROWS} rows. It needs a header and, below that, "
            "dates such as 2020-01-31, 2020-W05 or 2020-01, years with months or weeks, or step numbers (name their "
            "columns with date_column=), or else a column per month. Serial numbers such as 43831 must be saved as "
            f"dates.{example}"
        )
    if workbook:
        layouts = {key: layout for key, layout in layouts.items() if not layout.numbered} or layouts
        if len(layouts) > 1:
            raise InputError(f"it has tables on the sheets {some(layouts)}. Choose with sheet=.")
    key = max(layouts, key=lambda key: (any(layouts[key].names), len(layouts[key].names)))
    return Table(_body(readings[key](), layouts[key], workbook), layouts[key], None if workbook else key)


def _body(rows: Iterator[files.Row], layout: Layout, workbook: bool) -> pd.DataFrame:
    """The rows below the header, without comments, footnotes and repeats of the header."""
    width = margin = len(layout.names)
    first = min(layout.clocks[0].values(), default=0)
    heading = layout.names[first]
    numbers, flat, room = array("q"), list[str](), 1_000_000
    for row, cells in rows:
        if row == layout.header:
            margin = len(cells)
        if row <= layout.header or COMMENT.match(cells[0]) or cells[:width] == layout.names:
            continue
        if heading and cells[first : first + 1] == [heading]:
            raise InputError(f"row {row} starts a second table: {some(cells)}. Save each table on its own.")
        extra = any(cells[width:])
        if extra or len(cells) < width or not any(cells[1:]):
            dated = any(is_date(cell) and not is_number(cell) for cell in cells)
            if is_prose(cells[0]) and not dated and sum(map(is_number, cells)) < 2:
                continue
            # A remark beside the table does no harm, but a stray separator moves the cells after it.
            remark = workbook or (len(cells) <= margin and not any(map(is_number, cells[width:])))
            if extra and not remark and (dated or any(map(is_number, cells))):
                raise InputError(
                    f"row {row} has more cells than the header's {width}: {some(cells)}. "
                    "Name every column, and put quotation marks round any cell that holds the separator."
                )
            if extra and not any(cells[:width]):
                continue
        if (room := room + 20 * len(cells) - width) < 0:
            raise InputError(f"its header has {width} columns, but the rows up to {row} have far fewer.")
        numbers.append(row)
        flat += cells[:width] + [""] * (width - len(cells))
    if not flat:
        raise InputError(f"it has no rows of counts below row {layout.header}.")
    return pd.DataFrame(np.array(flat, object).reshape(-1, width), np.array(numbers), dtype=object, copy=False)
