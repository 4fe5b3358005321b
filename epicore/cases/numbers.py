"""From cells to counts, under either decimal mark."""

import math
import re
from collections.abc import Callable, Collection, Iterable

from epicore.cases.words import fold
from epicore.errors import InputError

Place = Callable[[str], str]  # from a cell's text to "row 3, column 'cases'"

MISSING = frozenset(
    {"", "-", "--", "–", "—", "−", ".", "..", "...", "…", ":", "?", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>"}
    | {"nan", "null", "none", "\\n", "missing", "unknown", "no data", "nd", "n.d.", "k.a."}
)


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{grouping}'’\s])(\d{{2,3}}(?P=by))*\d{{3}}"
    return re.compile(rf"(?P<sign>[-−–+]?)(?P<whole>{grouped}|\d+|(?=[{mark}]\d))([{mark}](?P<part>\d*))?[*†‡]*")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_SCIENTIFIC = re.compile(r"[-+]?\d+([.,]\d+)?[eE][-+]?\d+")
_OTHER = {".": ",", ",": "."}


def number(text: str, decimal: str) -> float | None:
    """The value of a cell, or None if it is no number under that decimal mark."""
    if text.isdecimal() or _SCIENTIFIC.fullmatch(text):
        return float(text.replace(",", "."))
    if not (match := _PATTERNS[decimal].fullmatch(text)):
        return None
    value = float(re.sub(r"\D", "", match["whole"]) + "." + (match["part"] or "0"))
    return -value if value and match["sign"] not in "+" else value


def is_number(text: str) -> bool:
    return number(text, ".") is not None or number(text, ",") is not None


def read_counts(
    texts: Iterable[str],
    column: Collection[str],
    place: Place,
    *,
    separator: str | None,
    decimal: str | None,
    missing: Collection[str],
) -> dict[str, float]:
    """The count that each text stands for. The whole column, filtered or not, is evidence of the decimal mark."""
    absent = MISSING | {fold(text) for text in missing}
    absent_numbers = {number(text, ".") for text in missing}
    counts = {}
    for text in texts:
        if fold(text) in absent:
            counts[text] = math.nan
            continue
        if not decimal and number(text, ".") != number(text, ","):
            decimal = _decimal_mark(text, column, separator, place)
        value = number(text, decimal or ".")
        if value is not None and value in absent_numbers:
            value = math.nan
        elif value is None or not 0 <= value < math.inf:
            fault = "is negative" if value and value < 0 else "is not a count"
            if text.startswith("="):
                fault = "is a formula with no saved result: save the file again from a spreadsheet"
            elif value is None and is_number(text):
                fault = f"is no number under decimal={decimal!r}"
            advice = f"To leave it out, give missing={[*missing, text]!r:.200}."
            raise InputError(f"{place(text)}: {text!r:.60} {fault}. {advice}")
        counts[text] = value
    return counts


def _decimal_mark(text: str, column: Collection[str], separator: str | None, place: Place) -> str:
    possible = {tuple(mark for mark in _OTHER if number(cell, mark) is not None) for cell in column}
    if proven := [mark for mark in _OTHER if (mark,) in possible]:
        if len(proven) == 1:
            return proven[0]
        raise InputError(
            f"{place(text)}: {text!r} is among numbers with both decimal points and decimal commas. "
            "Give decimal='.' or decimal=',' to find those that differ."
        )
    # Every mark has three digits after it. It groups thousands if the numbers without it are just those below 1000,
    # unless it is the decimal mark that usually goes with this separator.
    mark = "," if "," in text else "."
    plain = [len(cell) for cell in column if cell.isdecimal()]
    usual = {",": ".", ";": ","}.get(separator or "")
    alone = not any(_OTHER[mark] in cell and is_number(cell) for cell in column)
    if alone and (mark == separator or (plain and max(plain) <= 3 and mark != usual)):
        return _OTHER[mark]
    raise InputError(
        f"{place(text)}: {text!r} is ambiguous. Give decimal='.' if it is {number(text, '.'):g}, "
        f"or decimal=',' if it is {number(text, ','):g}."
    )
