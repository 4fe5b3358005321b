"""Made-up case files, and the series that they should give."""

import numpy as np
import openpyxl
import pandas as pd


def write(folder, content, encoding="utf-8"):
    path = folder / "cases.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def write_workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "cases.xlsx")
    return folder / "cases.xlsx"


def assert_counts(series, start, freq, counts):
    index = pd.period_range(start, periods=len(counts), freq=freq, name="period")
    pd.testing.assert_series_equal(series, pd.Series(np.array(counts, float), index, name="cases"))
