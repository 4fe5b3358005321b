"""Which row is the header, and where a table keeps its dates."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from epicore.cases.files import Row
from epicore.cases.numbers import MISSING, is_number
from epicore.cases.periods import is_date, parse
from epicore.cases.steps import is_step
from epicore.cases.words import COUNT, MONTHS, PARTS, STEP, TIME, TOTAL, fold, name_words

SAMPLE_ROWS = 200
COMMENT = re.compile("#(?!N/A|[A-Z/0]+[!?])|//")  # but not a spreadsheet's #REF!

# The columns that together date a row, by the part that each holds: {"date": 0}, or {"year": 3, "week": 4}.
# A "step" is a plain number: a day of the outbreak, an elapsed time, a decimal year.
Clock = dict[str, int]

_PART_VALUE = re.compile(r"([a-z]{1,8}\.? ?)?\d\d?(\.0)?")
_WEEK_HEADING = re.compile(r"(?:w|wk|week|kw|woche|semaine|semana)[ ._-]?(\d\d?)")
_NUMBERED = re.compile(r"[mM]?(\d\d?)")
_DECIMAL_YEAR = re.compile(r"\d{4}[.,](00|5[4-9]|[6-9]\d|\d{3,})")  # one that cannot be a month or a week
_CLOCKS = [("year", "month", "day"), *(("year", part) for part in ("week", "biweek", "month", "quarter")), ("year",)]


@dataclass(frozen=True)
class Layout:
    names: list[str]
    header: int  # its row number, or that before the first row where there is no header
    clocks: list[Clock]  # each way to date a row; just {} where the headings are whole dates
    across: dict[int, str]  # in a wide table, the date or part of one that heads each column of counts

    @property
    def numbered(self) -> bool:
        return "step" in self.clocks[0]

    def is_data(self, cells: list[str]) -> bool:
        if self.numbered:
            return any(is_step(cell) for clock in self.clocks for cell in cells[clock["step"] :][:1])
        columns = [column for clock in self.clocks for part, column in clock.items() if part in ("date", "year")]
        test = is_date if columns else is_number
        return any(test(cells[column]) for column in columns or self.across if column < len(cells))


def find_layout(sample: list[Row], named: Sequence[str], separator: str | None) -> Layout | None:
    """The layout under the likeliest header among the first rows. `named` are the date columns that the user gave."""
    best, best_rank, start = None, (0, 0), len(sample)
    rows = [(number, _trimmed(cells)) for number, cells in sample]
    for index, (number, cells) in enumerate(rows):
        if index >= start:
            break
        if len(cells) < 2:
            continue
        below = [(at, row) for at, (_, row) in enumerate(rows) if at > index and not COMMENT.match(row[0])]
        body = [row for _, row in below if len(row) > 1][:40] or [row for _, row in below]
        names = [COMMENT.sub("", cells[0], 1).strip() if COMMENT.match(cells[0]) else cells[0], *cells[1:]]
        if separator == " " and cells[0] == "#":
            names = names[1:]
        if short := bool(separator and _has_row_names(names, body, separator)):
            names = ["", *names]
        layout = _layout(names, number, body, named)
        if layout is None and best is None and not _is_label(cells[0]):  # There may be no header.
            layout = _layout([""] * len(cells), number - 1, [cells, *body], named)
            if layout and layout.is_data(cells) and not all(re.search("[a-zA-Z]{4}", cell) for cell in cells[1:]):
                return layout
            continue
        data = [at for at, row in below[:60] if layout and layout.is_data(row)]
        if layout is None or not data:
            continue
        # A title can pass for a header, but it fits the columns less well, or lies further from them.
        width = max(len(rows[at][1]) for at in data)
        labels = short + sum(column in layout.across or _is_label(name) for column, name in enumerate(names[:width]))
        timely = any(TIME.fullmatch(name_words(name)) for name in names)
        rank = (2 * (labels + timely) - abs(len(names) - width) - bool(COMMENT.match(cells[0])), index - data[0])
        if best is None or rank > best_rank:
            best, best_rank = layout, rank
            start = next((at for at in data if at + 1 in data), data[0])
    return best


def _has_row_names(names: list[str], body: list[list[str]], separator: str) -> bool:
    """Whether the header is one cell short, as R writes it, and not because counts such as 1,234 were split."""
    if not body or any(len(row) != len(names) + 1 for row in body) or not all(map(_is_label, names)):
        return False
    return any(map(is_number, body[0])) and not (
        is_date(body[0][0]) and (separator == "," or TIME.search(name_words(names[0])))
    )


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(column for column, cell in enumerate(cells) if cell) + 1]


def _is_label(text: str) -> bool:
    return fold(text) not in MISSING and not is_number(text) and not is_date(text)


def _is_month(text: str) -> bool:
    return fold(text).rstrip(".*") in MONTHS


def _is_year(text: str) -> bool:
    return (parse(text) or "?")[0] == "Y"


def _layout(names: list[str], header: int, body: list[list[str]], named: Sequence[str]) -> Layout | None:
    def holds(column: int, test: Callable[[str], object]) -> bool:
        cells = [row[column] for row in body if column < len(row) and row[column]]
        cells = [cell for cell in cells if not TOTAL.search(fold(cell)) and not (named and fold(cell) in MISSING)]
        return bool(cells) and 2 * sum(bool(test(cell)) for cell in cells) >= len(cells)

    headings = {column: name for column, name in enumerate(names) if is_date(name)}
    dates, unnamed, parts = list[int](), list[int](), dict[str, int]()
    steps, decimal_years = list[int](), list[int]()
    for column, name in enumerate(names):
        words = name_words(name)
        if column in headings or is_number(name) or _is_month(name) or _WEEK_HEADING.fullmatch(words):
            continue
        if column > 50 and not named and not TIME.search(words):  # Bounds the search in a very wide table.
            continue
        part = next((part for part, pattern in PARTS.items() if pattern.search(words)), None)
        if named and fold(name) not in map(fold, named):
            continue
        if not named and COUNT.search(words) and holds(column, is_number):  # "Cases this week"
            continue
        timed = (len(named) == 1 or STEP.fullmatch(words)) and holds(column, is_step)
        if timed and not re.search("date|datum", words):  # Those are a spreadsheet's serial numbers.
            steps.append(column)
        if timed and any(_DECIMAL_YEAR.fullmatch(row[column]) for row in body if column < len(row)):
            decimal_years.append(column)
        elif part == "year" and holds(column, _is_year):
            parts.setdefault("year", column)
        elif holds(column, is_date):
            # 2015 or 201502 may as well be a count, unless the column's name says otherwise.
            (dates if TIME.search(words) or not holds(column, is_number) else unnamed).append(column)
        elif holds(column, _is_month):
            parts.setdefault("month", column)
        elif part and part != "year" and holds(column, lambda cell: _PART_VALUE.fullmatch(fold(cell))):
            parts.setdefault(part, column)
        elif named and len(named) > 1:
            parts.setdefault("day" if "month" in parts else "month", column)
    # Years of two digits are steps, and beside a week they are no clock of their own.
    finer = [column for column in steps if not PARTS["year"].fullmatch(name_words(names[column]))]
    has_years = "year" in parts or decimal_years or finer != steps
    if not dates and not has_years and unnamed and (named or unnamed[0] == 0):
        if holds(unnamed[0], _is_year):
            parts["year"] = unnamed[0]
        else:
            dates = unnamed[:1]

    if across := _part_headings(names, parts, bool(dates)):
        return Layout(names, header, [{"year": parts["year"]}], across)
    if len(set(headings.values())) > 1:
        years = all(map(_is_year, headings.values()))
        within = {part: parts[part] for part in ("week", "month", "quarter") if part in parts}
        if years and within and "year" not in parts:
            return Layout(names, header, [dict([next(iter(within.items()))])], headings)
        dated = any(holds(column, lambda cell: is_date(cell) and not is_number(cell)) for column in list(headings)[:3])
        if not dated and not (years and dates):
            return Layout(names, header, [{}], headings)
    clocks = [{"date": column} for column in dates]
    for wanted in _CLOCKS:
        if parts.keys() >= set(wanted) and not any(clock.keys() >= set(wanted) for clock in clocks):
            clocks.append({part: parts[part] for part in wanted})
    if len(clocks) > 1 and clocks[-1].keys() == {"year"}:
        clocks.pop()
    if not clocks or (decimal_years and clocks[0].keys() == {"year"}):
        clocks = [{"step": column} for column in decimal_years or finer or steps]
    if not clocks or any(re.match(r"\d", names[column]) for clock in clocks for column in clock.values()):
        return None
    if any(names) and len(headings) == 1 and any(map(is_number, names)):
        return None
    return Layout(names, header, clocks, {})


def _part_headings(names: list[str], parts: Clock, dated: bool) -> dict[int, str]:
    """The columns of a table with a row per year and a column per month or week."""
    if parts.keys() != {"year"}:
        return {}
    months = {column: name for column, name in enumerate(names) if _is_month(name)}
    weeks = {column: name for column, name in enumerate(names) if _WEEK_HEADING.fullmatch(fold(name))}
    if len(months) > 1 or len(weeks) > 1:
        return months or {column: name.replace("_", " ") for column, name in weeks.items()}
    numbered = {column: int(match[1]) for column, name in enumerate(names) if (match := _NUMBERED.fullmatch(name))}
    unit = {12: "month", 52: "week", 53: "week"}.get(len(numbered))
    if unit and not dated and sorted(numbered.values()) == list(range(1, len(numbered) + 1)):
        return {column: f"{unit} {number}" for column, number in numbered.items()}
    return {}
