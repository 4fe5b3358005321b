"""Running totals, line lists, slips in labels and other ways to save a table. An unexpected warning fails a test."""

import gzip

import numpy as np
import pytest

from epicore import InputError
from epicore.cases import files, read_cases
from tests.cases.helpers import assert_counts, write, write_workbook

pytestmark = pytest.mark.filterwarnings("error")


def daily(folder, counts, name="cases"):
    return write(folder, f"date,{name}\n" + "".join(f"2021-03-{day:02},{n}\n" for day, n in enumerate(counts, 1)))


@pytest.mark.parametrize(
    ("name", "totals"),
    [("cases", [2, 5, 11, 24, 40]), ("cases", [0, 1, 1, 1, 1, 2, 2]), ("total", [2, 5, 6]), ("cum_cases", [4, 4])],
)
def test_running_totals(tmp_path, name, totals):
    path = daily(tmp_path, totals, name)
    with pytest.warns(UserWarning, match="cumulative=True.*cumulative=False"):
        assert_counts(read_cases(path), "2021-03-01", "D", totals)
    assert_counts(read_cases(path, cumulative=False), "2021-03-01", "D", totals)
    assert_counts(read_cases(path, cumulative=True), "2021-03-01", "D", [None, *np.diff(totals)])


@pytest.mark.parametrize("counts", [[1, 3, 9, 21, 30, 25], [4] * 9, [0] * 9 + [1], [9, 7, 5, 3, 2, 1], [1, 2, 3]])
def test_counts_are_not_taken_for_totals(tmp_path, counts):
    assert_counts(read_cases(daily(tmp_path, counts)), "2021-03-01", "D", counts)


def test_a_correction_is_reported_and_kept(tmp_path):
    path = daily(tmp_path, [2, 15, 14, 30, 41, 50])
    with pytest.warns(UserWarning, match="looks cumulative"):
        read_cases(path)
    with pytest.warns(UserWarning, match="downwards.*2021-03-03: -1"):
        assert_counts(read_cases(path, cumulative=True), "2021-03-01", "D", [None, 13, -1, 16, 11, 9])


def test_the_rise_across_a_gap_is_given_to_no_period(tmp_path):
    with pytest.warns(UserWarning, match="by 7 across gaps"):
        series = read_cases(daily(tmp_path, [2, 5, "", 12, 13]), cumulative=True)
    assert_counts(series, "2021-03-01", "D", [None, 3, None, None, 1])


@pytest.mark.parametrize(("part", "parts"), [("month", 12), ("iso week", 52), ("mmwr week", 52)])
def test_a_total_that_starts_again_each_year(tmp_path, part, parts):
    new = 1 + np.arange(3 * parts).reshape(3, parts) % 5
    rows = [f"{2017 + year},{k + 1},{total}" for (year, k), total in np.ndenumerate(new.cumsum(axis=1))]
    path = write(tmp_path, "\n".join([f"year,{part},cases", *rows]))
    with pytest.warns(UserWarning, match="looks cumulative"):
        read_cases(path)
    with pytest.warns(UserWarning, match="again each year"):
        np.testing.assert_array_equal(read_cases(path, cumulative=True), [np.nan, *new.ravel()[1:]])


def test_a_line_list_with_counts_is_mentioned(tmp_path):
    with pytest.warns(UserWarning, match="one case, whatever 'cases' says"):
        read_cases(daily(tmp_path, [5, 2]), line_list=True)
    assert_counts(read_cases(daily(tmp_path, [1, 1]), line_list=True), "2021-03-01", "D", [1, 1])


ONSETS = ["2022-05-03", "2022-05-02", "2022-05-03", "2022-05-05", "NA", ""]


@pytest.mark.parametrize(
    ("header", "row"),
    [("case_id,onset,age", "a{0},{1},3{0}"), ("onset,sex", "{1},f"), ("id,onset,weight", "{0},{1},6{0}.5")],
)
def test_line_lists(tmp_path, header, row):
    path = write(tmp_path, "\n".join([header, *(row.format(*case) for case in enumerate(ONSETS))]))
    with pytest.raises(InputError, match=r"line list.*line_list=True"):
        read_cases(path)
    with pytest.warns(UserWarning, match="2 undated.* 6, 7"):
        assert_counts(read_cases(path, line_list=True), "2022-05-02", "D", [1, 2, 0, 1])
    with pytest.warns(UserWarning, match="undated"):
        assert_counts(read_cases(path, line_list=True, freq="W", weeks="mmwr"), "2022-05-01", "W-SAT", [4])


def test_a_measurement_in_a_line_list_is_no_count(tmp_path):
    path = write(tmp_path, "patient,onset,weight\nA,2022-05-02,61\nB,2022-05-09,75")
    with pytest.raises(InputError, match="it is a line list"):
        read_cases(path)
    assert_counts(read_cases(path, line_list=True), "2022-05-02", "D", [1, 0, 0, 0, 0, 0, 0, 1])


@pytest.mark.parametrize(
    "slip", ["North.", "Nroth", "North*", "North (a)", "North [1]", "\uff2e\uff4f\uff52\uff54\uff48"]
)
def test_a_near_miss_of_a_label_is_mentioned(tmp_path, slip):
    path = write(tmp_path, f"month,region,n\n2022-01,{slip},12\n2022-01,South,3\n2022-02,North,30\n2022-02,South,4")
    with pytest.warns(UserWarning) as caught:
        read_cases(path, {"region": "North"})
    assert f"where={ {'region': ['North', slip]} }" in str(caught[0].message)
    assert_counts(read_cases(path, {"region": ["North", slip]}), "2022-01", "M", [12, 30])


def test_like_names_with_the_same_dates_are_two_places(tmp_path):
    path = write(tmp_path, "month,country,n\n2022-01,Austria,12\n2022-01,Australia,3")
    assert_counts(read_cases(path, {"country": "Austria"}), "2022-01", "M", [12])


@pytest.mark.parametrize(
    "text",
    [
        '## by hand\n"sick" "well"\n"2003-02-10" 2 0\n"2003-02-11" 7 1',
        'date\tsick\n"1"\t2003-02-10\t2\n"2"\t2003-02-11\t7',
        '"date","sick"\n"1","2003-02-10",2\n"2","2003-02-11",7',
        "date,sick,\n2003-02-10,2,check\n2003-02-11,7,",
        gzip.compress(b"date,sick\n2003-02-10,2\n2003-02-11,7", mtime=0),
    ],
    ids=["dates as row names", "row names", "row names and commas", "remark", "gzip"],
)
def test_other_ways_to_save_a_table(tmp_path, text):
    assert_counts(read_cases(write(tmp_path, text), column="sick"), "2003-02-10", "D", [2, 7])


def test_the_limit_holds_for_what_gzip_unpacks(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacks to"):
        read_cases(write(tmp_path, gzip.compress(b"\n" * 10_001)))


def test_cells_beside_a_sheet_s_table_and_a_sheet_of_steps(tmp_path):
    rows = [["date", "n"], ["2022-03-01", 2, "check"], [None, None, None, 9], ["2022-03-02", 3, None, 5]]
    path = write_workbook(tmp_path, Data=rows, Delays=[["day", "share"], [1, 0.4], [2, 0.6]])
    assert_counts(read_cases(path), "2022-03-01", "D", [2, 3])
