"""From a file to numbered rows of text, whatever its format and encoding."""

import csv
import gzip
import io
import json
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from epicore.errors import InputError

MAX_BYTES = 200_000_000
SEPARATORS = "\t;,| "

Row = tuple[int, list[str]]  # its number as an editor or a spreadsheet shows it, and its cells
Readings = dict[str, Callable[[], Iterator[Row]]]

_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an old .xls or a locked workbook", b"%PDF": "a PDF"}
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")
# Invisible characters go, and bytes that are not UTF-8 are taken for Windows-1252. Digits are the same in every
# code page, so a wrong guess can garble names but not counts.
_REPAIRS = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"), "") | {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_END = "\x00"


def load(path: Path) -> bytes:
    """The file's bytes, unpacked if gzipped, unless it is no ordinary file or is too large."""
    try:
        path = path.expanduser() if path.parts[:1] == ("~",) else path
        if not path.is_file():
            raise InputError("it is not an ordinary file." if path.exists() else "there is no such file.")
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(f"it is {size / 1e6:,.1f} MB, and the limit is 200 MB. Export only the rows you need.")
        if (data := path.read_bytes()).startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise InputError("it unpacks to more than the limit of 200 MB. Export only the rows you need.")
        return data
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"it is a damaged gzip file ({error}).") from None
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror}).") from None


def text_readings(data: bytes, encoding: str | None) -> Readings:
    """The rows of a text file under each separator that it might use."""
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"it is {kind}. Save it as CSV, TSV or xlsx.")
    marked = json.detect_encoding(data)  # Only with a byte-order mark does it give one of these three.
    codec = marked if marked in ("utf-8-sig", "utf-16", "utf-32") else encoding or _guess_encoding(data)
    errors = "surrogateescape" if codec.startswith("utf-8") and not encoding else "strict"
    try:
        text = data.decode(codec, errors)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}. Try encoding='utf-8' or encoding='cp1252'.") from None
    except UnicodeError as error:
        raise InputError(f"it is not {codec} text ({error}). Check the file, or give encoding=.") from None
    if _BINARY.search(text):
        raise InputError("it holds binary data, not CSV, TSV or xlsx. If it is text, give encoding=.")
    if not text.strip():
        raise InputError("it is empty.")
    return {mark: partial(_text_rows, data, codec, errors, mark) for mark in SEPARATORS if mark in text}


def _guess_encoding(data: bytes) -> str:
    start = data[:400]
    for codec, high_bytes in ("utf-16-le", start[1::2]), ("utf-16-be", start[::2]):
        if high_bytes.count(0) > len(start) / 4:
            return codec
    return "utf-8"


def _tidy(cell: str) -> str:
    return cell.translate(_REPAIRS).strip()


def _text_rows(data: bytes, codec: str, errors: str, separator: str) -> Iterator[Row]:
    # A quote left open swallows the rest of the file without complaint, and the line added here with it.
    lines = chain(io.TextIOWrapper(io.BytesIO(data), codec, errors), [_END])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    tidy = cache(_tidy)  # Equal cells then share one string.
    number = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells != [_END]:
                    raise InputError(f"row {number} opens a quotation mark that is never closed.")
            elif any(cells := list(map(tidy, cells))):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number} is too long, or opens a quotation mark that is never closed.") from error


@contextmanager
def _reading_xlsx() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever the zip and XML readers raise.
        raise InputError(f"it is damaged, or is not an xlsx workbook ({error}). Save it as CSV or xlsx.") from error


def _workbook(data: bytes, *, saved_values: bool) -> Any:
    import openpyxl  # Slow to import, and most files are text.

    with warnings.catch_warnings(action="ignore"):  # They concern styles, which are not read.
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values, keep_links=False)


def sheet_readings(data: bytes) -> Readings:
    """The rows of each sheet of a workbook."""
    with _reading_xlsx():
        archive = zipfile.ZipFile(io.BytesIO(data))
        # zipfile never unpacks more than a member's stated size.
        if (size := sum(member.file_size for member in archive.infolist())) > MAX_BYTES:
            raise InputError(f"it unpacks to {size / 1e6:,.1f} MB, and the limit is 200 MB. Save the sheet as CSV.")
        if "xl/workbook.xml" in archive.namelist() and b"/ooxml/spreadsheetml/main" in archive.read("xl/workbook.xml"):
            raise InputError("it is a Strict Open XML workbook. Save it as an ordinary Excel workbook, or as CSV.")
        saved = cache(partial(_workbook, data, saved_values=True))
        sheets = _workbook(data, saved_values=False).worksheets
        return {sheet.title: partial(_sheet_rows, sheet, saved, size) for sheet in sheets}


def _sheet_rows(sheet: Any, saved: Callable[[], Any], size: int) -> Iterator[Row]:
    with _reading_xlsx():
        sheet.reset_dimensions()  # The stated ones are often wrong.
        results = None
        room = 2_000_000 + size  # openpyxl pads the gaps, so a few far-flung cells could cost gigabytes.
        for number, row in enumerate(sheet.iter_rows(), 1):
            if (room := room - len(row) - 1) < 0:
                raise InputError(f"sheet {sheet.title!r} has cells far outside its table. Save the table as CSV.")
            values = [cell.value for cell in row]
            if any(cell.data_type == "f" for cell in row):
                if results is None:
                    saved()[sheet.title].reset_dimensions()
                    results = enumerate(saved()[sheet.title].iter_rows(), 1)
                cells = next(cells for other, cells in results if other == number)
                # A formula that was never calculated stays as text, so as not to pass for an empty cell.
                values = [
                    formula if cell.value is None and cell.data_type == "n" else cell.value
                    for formula, cell in zip(values, cells, strict=True)
                ]
            if any(texts := ["" if value is None else _as_text(value) for value in values]):
                yield number, texts


def _as_text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, float):  # With an exponent, 1.234 cannot be taken for 1234.
        return str(int(value)) if value.is_integer() else np.format_float_scientific(value, trim="-")
    return _tidy(str(value))
