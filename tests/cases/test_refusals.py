"""What cannot be read in just one way is refused by place, and the argument named settles it."""

import gzip
import os
import random

import numpy as np
import pytest

from epicore import InputError
from epicore.cases import read_cases
from tests.cases.helpers import assert_counts, write


def assert_refused(path, *words, **arguments):
    with pytest.raises(InputError) as caught:
        read_cases(path, **arguments)
    assert all(word in str(caught.value) for word in words), caught.value


# The file, the words of its error, the arguments that settle it, and the series that it then gives.
AMBIGUOUS = [
    ("date,n\n01/02/2020,1\n01/03/2020,2", ["row 2", "dayfirst="], {"dayfirst": True}, ("2020-02", "M", [1, 2])),
    ("date,n\n01/02/2020,1\n01/03/2020,2", ["'date'"], {"dayfirst": False}, ("2020-01-02", "D", [1, 2])),
    ("year,n\n2020,1.250\n2021,2.500", ["row 2", "decimal="], {"decimal": "."}, ("2020", "Y", [1.25, 2.5])),
    ("year;n\n2020;7\n2021;2,500", ["row 3", "'n'", "decimal="], {"decimal": "."}, ("2020", "Y", [7, 2500])),
    ("year\tn\n2020\t1234\n2021\t2.500", ["decimal="], {"decimal": ","}, ("2020", "Y", [1234, 2500])),
    ("year,n\n2020,4\n2021,-9", ["row 3", "negative", "missing="], {"missing": -9}, ("2020", "Y", [4, None])),
    ("year,n\n2020,4\n2021,<5", ["row 3", "missing=['<5']"], {"missing": ["<5"]}, ("2020", "Y", [4, None])),
    ("year,cases,deaths\n2020,4,1", ["'cases', 'deaths'", "column="], {"column": "Deaths"}, ("2020", "Y", [1])),
    ("time,n\n2020,9\n2020-01,4\n2020-02,5", ["row 2", "freq='M'"], {"freq": "M"}, ("2020-01", "M", [4, 5])),
    ("time,n\n2020,9\n2020-01,4\n2020-02,5", ["freq='Y'"], {"freq": "yearly"}, ("2020", "Y", [9])),
    ("time,n\n2020-12,4\n2020-13,5", ["row 3", "freq='W'"], {"freq": "W"}, ("2020-03-16", "W", [4, 5])),
    ("date,n\n2020-01-06,4\n2020-01-14,5", ["uneven", "freq="], {"freq": "W"}, ("2020-01-06", "W", [4, 5])),
    ("year,sex,n\n2020,f,4\n2020,m,5", ["rows 2 and 3", "where={'sex'"], {"where": {"sex": "m"}}, ("2020", "Y", [5])),
    (
        "year,country,n\n2020,Swaziland,4\n2021,Eswatini,5",
        ["several series", "where={'country'"],
        {"where": {"country": ["Swaziland", "Eswatini"]}},
        ("2020", "Y", [4, 5]),
    ),
    (
        "onset,report,n\n2020-01-01,2020-01-04,4\n2020-01-02,2020-01-05,5",
        ["date_column='onset' or date_column='report'"],
        {"date_column": "report"},
        ("2020-01-04", "D", [4, 5]),
    ),
    (
        "rok,miesiąc,n\n2020,1,4\n2020,2,5",
        ["column="],
        {"date_column": ["rok", "miesiąc"]},
        ("2020-01", "M", [4, 5]),
    ),
]


@pytest.mark.parametrize(("text", "words", "arguments", "expected"), AMBIGUOUS)
def test_the_named_argument_settles_an_ambiguity(tmp_path, text, words, arguments, expected):
    path = write(tmp_path, text)
    assert_refused(path, *words)
    assert_counts(read_cases(path, **arguments), *expected)


def test_another_code_page(tmp_path):
    path = write(tmp_path, "town,year,n\nОмск,2020,4\nТула,2020,5", "cp1251")
    assert_refused(path, "encoding=", where={"town": "Тула"})
    assert_counts(read_cases(path, {"town": "Тула"}, encoding="cp1251"), "2020", "Y", [5])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("month,n\n2020-01,1\n2020-01,1", ["duplicate period 2020-01", "rows 2 and 3"]),
        ("id,2020-01,2020-02,Feb 2020\na,1,2,3", ["duplicate period 2020-02", "columns 3 and 4"]),
        ("month,n\n2020-13,1\n2020-01,2\n2020-02,3", ["row 2", "2020-13"]),
        ("2020-13,1\n2020-01,2\n2020-02,3", ["row 1", "2020-13"]),
        ("month,n\nOct 2020,1\nNov 2020,2\nDecmber 2020,3", ["row 4", "Decmber"]),
        ("month,n\n2020-01,1\n,2\n2020-03,3", ["row 3", "no valid date"]),
        ("week,n\n2021-W52,1\n2021-W53,2", ["row 3", "ISO"]),
        ("date,n\n13/01/2020,1\n01/14/2020,2", ["row 2", "dayfirst="]),
        ("date,n\nJan-12,1\nJan-13,2\nJan-14,3", ["row 2", "years in full"]),
        ("date,n\n20/01/05,1\n20/01/06,2\n20/01/07,3", ["row 2", "years in full"]),
        ("season,n\n2009/10,1\n2010/11,2\n2011/12,3", ["row 2", "season"]),
        ("date,n\n43831,1\n43832,2", ["Serial numbers", "43832"]),
        ("month,n\n2020-01,1\n2020-02,1,234", ["row 3", "more cells"]),
        ("month;n\n2020-01;1.5\n2020-02;2,5", ["row 2", "decimal="]),
        ("month,n\n2020-01,1\n2020-02,1e999", ["row 3", "not a count"]),
        ("month,n\n2020-01,1\n2020-02,12¹", ["row 3", "not a count"]),
        ('month,n,note\n2020-01,1,\n2020-02,2,"late\n2020-03,3,', ["row 3", "never closed"]),
        ('month,n,note\n2020-01,1,"two\nlines"\n\n2020-02,-2,', ["row 5", "negative"]),
        ("Year,Jan,Feb,Mrach,Apr\n2020,1,2,3,4", ["'Mrach'"]),
        ("Year,Jan,Feb\n2020,1,-2", ["row 2, column 'Feb'", "negative"]),
        ("month,n\n2020-01,1\n2020-02 (provisional data only),2", ["row 3", "no valid date"]),
        ("month,n\n2020-01,1\n*2020-02,2", ["row 3", "no valid date"]),
        ("month,cases\n2020-01,1\n2020-02,2\n\nmonth,deaths\n2020-03,3", ["row 5", "second table"]),
        ("year,incidence,deaths\n2020,4,1", ["column="]),
        ("year,NO,SE\n2020,4,1", ["column="]),
        ("year,age 0-4,total\n2020,4,9", ["column="]),
        ("2020-01,<5\n2020-02,7\n2020-03,8", ["row 1", "not a count"]),
        ("week,n\n51,1\n52,2\n1,3", ["out of order", "years"]),
        ("day,n\n#REF!,1\n2,2\n3,3", ["row 2", "no valid date"]),
        ("day,n\n1,1\n2,2\nx,3", ["row 4", "no valid date"]),
        ("day,n\n1,1\n2,2\n99999999,3", ["limit"]),
        ("year,biweek,n\n1960,26,1\n1960,27,2", ["row 3", "no valid date"]),
        ("month,n\n2020-01,1,234\n2020-02,1,345", ["more cells"]),
        ("start,end,n\n2020-01-01,2020-01-10,1\n2020-01-11,2020-01-31,2", ["10 days", "21 days"]),
        ("month,n\n", ["no table"]),
        ("", ["empty"]),
        (gzip.compress(b"month,n\n2020-01,1", mtime=0)[:-9], ["damaged gzip"]),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", [".xls"]),
        (b"PK\x03\x04junk", ["damaged"]),
        pytest.param(random.Random(0).randbytes(2000), ["binary"], id="junk"),
        pytest.param("month" + ",n" * 3000 + "\n" + "2020-01,1\n" * 3000, ["far fewer"], id="ragged"),
    ],
)
def test_faulty_files(tmp_path, text, words):
    assert_refused(write(tmp_path, text), "cases.csv", *words)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"where": {"Contry": "France"}}, ["Did you mean 'Country'"]),
        ({"where": {"Country": "Frnace"}}, ["Did you mean 'France'"]),
        ({"where": "France"}, ["where must be a dict"]),
        ({"column": "case"}, ["Did you mean 'cases'"]),
        ({"column": "month"}, ["holds dates"]),
        ({"date_column": "mnoth"}, ["Did you mean 'month'"]),
        ({"date_column": "Country"}, ["no dates in 'Country'"]),
        ({"freq": "fortnight"}, ["unknown freq"]),
        ({"freq": "W"}, ["freq='M'"]),
        ({"freq": "Y"}, ["never added up"]),
        ({"decimal": ";"}, ["decimal must be"]),
        ({"dayfirst": "no"}, ["dayfirst must be"]),
        ({"encoding": "klingon"}, ["unknown encoding"]),
        ({"weeks": "cdc"}, ["weeks must be 'iso' or 'mmwr'"]),
        ({"cumulative": "no"}, ["cumulative must be"]),
        ({"column": []}, ["column must be"]),
        ({"line_list": True, "column": "cases"}, ["left out for a line list"]),
        ({"sheet": "Data"}, ["no sheets"]),
    ],
)
def test_faulty_arguments(tmp_path, arguments, words):
    assert_refused(write(tmp_path, "Country,month,cases\nFrance,2020-01,1\nFrance,2020-02,2"), *words, **arguments)


def test_days_are_not_added_up_into_months(tmp_path):
    assert_refused(write(tmp_path, "date,n\n2020-01-01,1\n2020-01-02,2"), "rows 2 and 3", "freq=", freq="M")


def test_what_is_no_file(tmp_path):
    assert_refused(tmp_path / "absent.csv", "no such file")
    assert_refused(tmp_path, "not an ordinary file")
    assert_refused(None, "path must be")
    if hasattr(os, "mkfifo"):  # Opening one would wait for ever.
        os.mkfifo(tmp_path / "pipe")
        assert_refused(tmp_path / "pipe", "not an ordinary file")


def test_a_large_file_is_refused_by_its_size(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(200_000_001)
    assert_refused(tmp_path / "large.csv", "limit is 200 MB")


@pytest.mark.parametrize(
    "text",
    [
        "Title\nCountry,month,cases\nFrance,2020-01,12\nFrance,2020-02,1.5\nTotal,,13\n",
        "Country;Year;Jan;Feb;\nFrance;2019;1;2;\nFrance;2020;3;-;\n",
        'year,week,date,n\n2020,2,06/01/2020,"1,200"\n2020,3,13/01/2020,7\n',
        "id,2020-W01,2020-W02\na,1,2\n",
    ],
)
def test_damaged_files_give_a_sound_series_or_an_input_error(tmp_path, text):
    generator = random.Random(1)
    outcomes = set()
    for _ in range(60):
        damaged = text
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(damaged))
            junk = generator.choice([*',;\n"-/. #0W', "", "", "2020", "May", "year"])
            damaged = damaged[:at] + junk + damaged[at + generator.choice([0, 1, 4]) :]
        try:
            series = read_cases(write(tmp_path, damaged))
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            assert (np.diff(series.index.asi8) == 1).all() and not (series < 0).any(), damaged
    assert outcomes == {"read", "refused"}
