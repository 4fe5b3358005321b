"""CPU time and peak memory of read_cases at one size and at ten times that size. Linear growth gives ratios near 10.

python tests/benchmarks/bench_cases.py [ROWS]
"""

import sys
import tempfile
import time
import tracemalloc
from datetime import date, timedelta
from pathlib import Path

import openpyxl

from epicore.cases import read_cases

DAYS = [str(date(1800, 1, 1) + timedelta(day)) for day in range(100_000)]


def long_table(rows):
    yield "region", "date", "cases"
    for row in range(rows):
        yield f"r{row // 500}", DAYS[row % 500], row * 7919 % 5000


def wide_table(rows):
    yield "region", "year", *(f"{date(2020, month, 1):%B}" for month in range(1, 13))
    for row in range(rows // 2):
        yield f"r{row // 20}", 2000 + row % 20, *(row * month % 5000 for month in range(1, 13))


def one_series(rows):
    yield "region", "date", "cases"
    for row, day in enumerate(DAYS[:rows]):
        yield "r0", day, row


def save(table, path):
    if path.suffix == ".csv":
        with path.open("w", encoding="utf-8") as file:
            file.writelines(",".join(map(str, row)) + "\n" for row in table)
    else:
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in table:
            sheet.append(row)
        book.save(path)


def measure(path):
    start = time.process_time()
    read_cases(path, {"region": "r0"}, cumulative=False)
    seconds = time.process_time() - start
    tracemalloc.start()  # A run of its own, since tracing is slow.
    read_cases(path, {"region": "r0"}, cumulative=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main(rows=20_000):
    print(f"{'file':16}{'size':>5}{'MB':>8}{'CPU s':>8}{'peak MB':>9}{'time ratio':>12}{'memory ratio':>14}")
    with tempfile.TemporaryDirectory() as folder:
        for table, suffix, size in (
            (long_table, ".csv", rows),
            (wide_table, ".csv", rows),
            (one_series, ".csv", min(rows // 20, len(DAYS) // 10)),
            (long_table, ".xlsx", rows // 20),
        ):
            path = Path(folder, table.__name__ + suffix)
            results = []
            for scale in 1, 10:
                save(table(size * scale), path)
                results.append(measure(path))
                (first_seconds, first_peak), (seconds, peak) = results[0], results[-1]
                print(
                    f"{path.name:16}{scale:4}x{path.stat().st_size / 1e6:8.2f}{seconds:8.2f}{peak:9.1f}"
                    f"{seconds / first_seconds:12.1f}{peak / first_peak:14.1f}"
                )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
