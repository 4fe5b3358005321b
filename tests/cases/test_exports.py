"""Three agencies' own exports, which cannot be distributed with the project."""

from pathlib import Path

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
