"""Weeks keep their calendar, and steps their times. A warning that a test does not expect fails it."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from epicore import InputError
from epicore.cases import read_cases
from tests.cases.helpers import assert_counts, write

pytestmark = pytest.mark.filterwarnings("error")


def numbered_weeks(header, weeks):
    return "\n".join([header, *(f"{year},{week},{k % 3}" for k, (year, week) in enumerate(weeks))])


@pytest.mark.parametrize(
    ("header", "weeks", "arguments", "start", "freq"),
    [
        ("year,week,n", [(2014, 52), (2014, 53), (2015, 1)], {}, "2014-12-21", "W-SAT"),
        ("year,week,n", [(2015, 52), (2015, 53), (2016, 1)], {}, "2015-12-21", "W-SUN"),
        ("year,week,n", [(2020, 52), (2020, 53), (2021, 1)], {}, "2020-12-21", "W-SUN"),
        ("year,week,n", [(2015, 52), (2016, 1), (2016, 2)], {"weeks": "MMWR"}, "2015-12-27", "W-SAT"),
        ("MMWR Year,MMWR Week,n", [(2022, 1), (2022, 2), (2022, 3)], {}, "2022-01-02", "W-SAT"),
        ("MMWRyear,MMWRweek,n", [(2022, 1), (2022, 2), (2022, 3)], {}, "2022-01-02", "W-SAT"),
        ("iso_year,iso_week,n", [(2014, 52), (2015, 1), (2015, 2)], {}, "2014-12-22", "W-SUN"),
    ],
)
def test_the_calendar_of_numbered_weeks(tmp_path, header, weeks, arguments, start, freq):
    assert_counts(read_cases(write(tmp_path, numbered_weeks(header, weeks)), **arguments), start, freq, [0, 1, 2])


def test_every_mmwr_week_of_thirty_years(tmp_path):
    # A week belongs to the year of its Wednesday.
    wednesdays = [date(1995, 1, 4) + timedelta(7 * k) for k in range(1570)]
    weeks = [(day.year, (day.timetuple().tm_yday + 6) // 7) for day in wednesdays]
    path = write(tmp_path, numbered_weeks("year,week,n", weeks))
    assert_counts(read_cases(path), "1995-01-01", "W-SAT", np.arange(1570) % 3)
    later = read_cases(path, {"year": [2015, 2016]})  # The rows left out still show the calendar.
    assert (later.index[0].start_time.date(), len(later), later.count()) == (date(2015, 1, 4), 104, 104)


def test_an_unknown_calendar_that_adds_a_week_is_mentioned(tmp_path):
    path = write(tmp_path, numbered_weeks("year,week,n", [(2015, 52), (2016, 1)]))
    with pytest.warns(UserWarning, match="taken for MMWR weeks. Give weeks='mmwr' or weeks='iso'"):
        assert_counts(read_cases(path), "2015-12-27", "W-SAT", [0, 1])
    assert_counts(read_cases(path, weeks="iso"), "2015-12-21", "W", [0, None, 1])
    path = write(tmp_path, numbered_weeks("year,week,n", [(2014, 52), (2015, 1)]))
    with pytest.warns(UserWarning, match="taken for ISO weeks"):
        assert_counts(read_cases(path), "2014-12-22", "W", [0, 1])
    assert_counts(read_cases(path, weeks="mmwr"), "2014-12-21", "W-SAT", [0, None, 1])


def test_an_empty_week_53_shows_no_calendar(tmp_path):
    assert_counts(read_cases(write(tmp_path, "year,W51,W52,W53\n2014,5,3,")), "2014-12-15", "W", [5, 3])


@pytest.mark.parametrize("shift", range(7))
@pytest.mark.parametrize(
    ("header", "days"),
    [("week_start", [0]), ("Week commencing", [0]), ("Week ending", [6]), ("weekendingdate", [6]), ("from,to", [0, 6])],
)
def test_a_date_that_starts_or_ends_a_week_keeps_it(tmp_path, header, days, shift):
    starts = [date(2022, 1, 2) + timedelta(shift + 7 * week) for week in range(3)]
    rows = [",".join(str(start + timedelta(day)) for day in days) + ",4" for start in starts]
    series = read_cases(write(tmp_path, "\n".join([header + ",cases", *rows])))
    assert list(series.index.start_time.date) == starts
    series.to_csv(tmp_path / "saved.csv")
    pd.testing.assert_series_equal(read_cases(tmp_path / "saved.csv"), series)


def test_dates_beside_numbered_weeks_show_the_calendar(tmp_path):
    text = "year,week,week ending,n\n2015,51,2015-12-26,5\n2015,52,2016-01-02,3\n2016,1,2016-01-09,4"
    assert_counts(read_cases(write(tmp_path, text)), "2015-12-20", "W-SAT", [5, 3, 4])


def test_plain_dates_fall_in_the_calendar_asked_for(tmp_path):
    path = write(tmp_path, "date,n\n2022-01-02,5\n2022-01-09,3")
    assert_counts(read_cases(path, weeks="mmwr"), "2022-01-02", "W-SAT", [5, 3])
    assert_counts(read_cases(path, weeks="iso"), "2021-12-27", "W-SUN", [5, 3])
    with pytest.warns(UserWarning, match="Sundays are taken to end"):
        assert_counts(read_cases(path), "2021-12-27", "W-SUN", [5, 3])


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name},cases\n1,5\n2,1800\n4,0" for name in ["week", "t", "Day", "week_no", "time (days)", "generation"]),
        "week,cases\nWeek 1,5\nWeek 2,1800\nWeek 4,0",
        "#t cases\n1 5\n2 1800\n4 0",
        "# t cases\n1.0e+00 5\n2.0e+00 1800\n4.0e+00 0",
        "Outbreak at a school\n\nday;ill\n4;0\n2;1800\n1;5\nTotal;1805",
        "id,day,n\n7,1,5\n7,2,1800\n7,4,0\nTotal,7,1805",
        "week,absweek,n\n52,1,5\n1,2,1800\n3,4,0",
        '"day" "ill"\n"1" 1 5\n"2" 2 1800\n"3" 4 0',
    ],
)
def test_steps_give_an_integer_index(tmp_path, text):
    expected = pd.Series([5, 1800, np.nan, 0], pd.RangeIndex(1, 5, name="step"), name="cases")
    pd.testing.assert_series_equal(read_cases(write(tmp_path, text)), expected)


@pytest.mark.parametrize("parts", [12, 13, 24, 26, 52])
@pytest.mark.parametrize(("name", "year", "digits"), [("time", 1960, 2), ("date", 1960, 6), ("year", 44, 8)])
def test_decimal_years_are_consecutive(tmp_path, parts, name, year, digits):
    times = year + np.arange(60) / parts
    rows = [f"{time:.{digits}f},{2000 + k % 3}" for k, time in enumerate(times) if k != 7]
    series = read_cases(write(tmp_path, "\n".join([f"{name},cases", *rows])))
    np.testing.assert_allclose(series.index, times, rtol=1e-14)
    np.testing.assert_array_equal(series, [np.nan if k == 7 else 2000 + k % 3 for k in range(60)])


def test_counts_near_2000_are_no_years(tmp_path):
    text = "births,time,week,year\n1725,44.92308,50,44\n1725,44.96154,52,44\n1763,45,2,45"
    series = read_cases(write(tmp_path, text))
    np.testing.assert_allclose(series.index, 45 + np.arange(-2, 1) / 26)
    assert list(series) == [1725, 1725, 1763]


@pytest.mark.parametrize("name", ["biweek", "Bi-week", "fortnight"])
def test_biweeks_are_26_to_a_year(tmp_path, name):
    series = read_cases(write(tmp_path, f"year,{name},cases\n1960,25,5\n1960,26,3\n1961,2,4"))
    np.testing.assert_allclose(series.index, 1960 + np.arange(24, 28) / 26, rtol=1e-14)
    np.testing.assert_array_equal(series, [5, 3, np.nan, 4])


@pytest.mark.parametrize("text", ["time,S,I\n0,9,1\n0.5,7,2\n2,6,0", "time;S;I\n0;9;1\n0,5;7;2\n2;6;0"])
def test_uneven_times_are_kept_and_several_columns_give_a_frame(tmp_path, text):
    expected = pd.DataFrame({"S": [9.0, 7, 6], "I": [1.0, 2, 0]}, pd.Index([0, 0.5, 2], name="time"))
    pd.testing.assert_frame_equal(read_cases(write(tmp_path, text), column=["S", "I"]), expected)


@pytest.mark.parametrize(
    ("days", "freq"),
    [
        ([0, 1, 2, 3, 10], "D"),
        ([0, 1, 2, 4, 6], "D"),
        ([0, 1, 4, 5, 8], "D"),
        ([0, 14, 28], "W"),
        ([0, 7, 35, 63], "W"),
    ],
)
def test_counts_that_may_cover_a_gap_are_mentioned(tmp_path, days, freq):
    path = write(tmp_path, "date,n\n" + "".join(f"{date(2022, 3, 7) + timedelta(day)},4\n" for day in days))
    with pytest.warns(UserWarning, match=f"spacing.*freq='{freq}'"):
        doubtful = read_cases(path)
    assert read_cases(path, freq=freq).equals(doubtful)


@pytest.mark.parametrize("text", ["year,week,n\n2022,2,5\n2022,4,3\n2022,6,4", "week,n\n2,5\n4,3\n6,4"])
def test_every_other_week_is_mentioned(tmp_path, text):
    with pytest.warns(UserWarning, match="spacing"):
        np.testing.assert_array_equal(read_cases(write(tmp_path, text)), [5, np.nan, 3, np.nan, 4])


@pytest.mark.parametrize(
    ("days", "freq"),
    [
        ("2018-01-01 2020-01-06 2020-01-13", "W"),
        ("2020-01-01 2020-01-06 2020-01-13", "W"),
        ("2020-12-12 2020-12-19 2020-12-31", "W"),
        ("2021-02-01 2021-03-01", "W"),
        ("2021-01-31 2021-02-28 2021-03-01", "D"),
        ("2018-01-01 2019-01-01 2019-02-01", "M"),
    ],
)
def test_freq_does_not_pass_longer_periods_as_its_own(tmp_path, days, freq):
    path = write(tmp_path, "date,n\n" + "".join(f"{day},4\n" for day in days.split()))
    with pytest.warns(UserWarning, match="totals of months or years"):
        read_cases(path, freq=freq)


@pytest.mark.parametrize("text", ["year,week,n\n2018,52,5\n2018,1,3", "year,Nov,Dec,Jan\n2018,5,3,4"])
def test_the_year_of_a_season_is_mentioned(tmp_path, text):
    with pytest.warns(UserWarning, match="put a year before"):
        read_cases(write(tmp_path, text))


def test_one_season_is_no_date(tmp_path):
    with pytest.raises(InputError, match="year in which that falls"):
        read_cases(write(tmp_path, "season,week,n\n2018-19,52,5\n2018-19,1,3"))


def test_years_that_are_chosen_do_not_pass_as_weeks(tmp_path):
    path = write(tmp_path, "date,by,n\n2018-01-01,year,90\n2019-01-01,year,80\n2020-01-06,week,4")
    with pytest.warns(UserWarning, match="totals of months or years"):
        read_cases(path, {"by": "year"}, freq="W")
