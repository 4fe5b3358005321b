"""Agencies' own exports and the classic teaching sets, which cannot be distributed with the project."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epicore import InputError
from epicore.cases import read_cases

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "case-files"
pytestmark = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="the third-party exports in ../shared/case-files are absent"
)


def test_who_measles():
    cases = read_cases(FOLDER / "measles_cases_by_country_by_month.csv", where={"Country": "France"})
    assert (cases["2012"].sum(), cases["2015"].sum()) == (859, 373)
    assert list(cases.index[cases.isna()]) == [pd.Period("2019-12")]


def test_ecdc_pertussis():
    path = FOLDER / "ECDC_surveillance_data_Pertussis_20180717.csv"
    cases = read_cases(path, where={"RegionName": "Austria"}, freq="M")
    assert (cases.index[0], len(cases), cases.isna().sum(), cases.sum()) == (pd.Period("1998-01"), 141, 132, 120)
    with pytest.raises(InputError, match="freq='M' or freq='Y'"):
        read_cases(path, where={"RegionName": "Austria"})


@pytest.mark.parametrize("column", ["Fallzahl", None])
def test_rki_influenza(column):
    cases = read_cases(FOLDER / "IfSG_Influenzafaelle.tsv", {"Region": "Bayern", "Altersgruppe": "00+"}, column)
    weeks = list(cases.dropna().index.start_time.strftime("%G-W%V"))
    assert (len(weeks), weeks[0], weeks[-1], cases.sum()) == (155, "2020-W01", "2023-W20", 120_690)
    assert "2020-W53" in weeks
    assert cases.isna().sum() == 53 + 52 + 52 + 20 - 155


def test_cdc_weeks():
    cases = read_cases(FOLDER / "ILINet.csv", column="ILITOTAL")
    assert (cases.index[0], len(cases), cases.count()) == (pd.Period("1997-09-28", "W-SAT"), 1168, 1168)
    assert cases.sum() == 12_080_531
    later = read_cases(FOLDER / "ILINet.csv", {"YEAR": range(2015, 2020)}, "ILITOTAL")
    assert later.equals(cases["2015-01-04":"2019-12-28"])


def test_running_totals_of_new_york():
    arguments = FOLDER / "nyt_us-states.csv", {"state": "New York"}, "cases"
    with pytest.warns(UserWarning, match="cumulative"):
        read_cases(*arguments)
    cases = read_cases(*arguments, cumulative=True)
    assert (str(cases.index[0]), len(cases), cases.sum()) == ("2020-03-01", 150, 417_591 - 1)


@pytest.mark.parametrize(
    ("name", "column", "times"),
    [
        ("british_boarding_school.txt", None, np.arange(1, 15)),
        ("multibd_Eyam.csv", ["S", "I"], np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 4])),
        ("epimdr_niamey.csv", "cases_1", np.arange(1, 32)),
        ("epimdr_meas.csv", ["London", "B"], 44 + np.arange(546) / 26),
    ],
)
def test_teaching_sets(name, column, times):
    cases = read_cases(FOLDER / name, column=column)
    assert cases.index.dtype == times.dtype
    np.testing.assert_allclose(cases.index, times, rtol=1e-14)
    np.testing.assert_array_equal(cases, pd.read_csv(FOLDER / name, sep="[, ]", engine="python")[column or "infected"])
