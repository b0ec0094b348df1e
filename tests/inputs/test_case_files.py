import numpy as np
import pandas as pd
import pytest

from metarub.errors import InputError, InputWarning
from metarub.inputs.cases import read_annual_cases, read_case_matrix

pytestmark = pytest.mark.usefixtures("no_warnings")


def test_a_blank_year_is_missing_and_never_zero(saved):
    cases = read_annual_cases(saved('Year,Cases\n2014,0\n2013,\n2012,"2,005"'))
    np.testing.assert_array_equal(cases, [[2012, 2005], [2013, np.nan], [2014, 0]])


def test_a_table_of_many_countries_needs_one_named(saved):
    with pytest.raises(InputError, match="Name the country"):
        read_annual_cases(saved("iso3,year,cases\nKEN,2012,1\nMDG,2012,2"))


@pytest.mark.parametrize(
    "text",
    [
        "time,A,NA\n2020.5,3,\n2020,1,2",
        "time,region,cases\n2020,A,1\n2020,NA,2\n2020.5,a,3",
        "year,month,A,NA\n2020,1,1,2\n2020,7,3,n/a",
        "district,year,week,cases\nA,2020,1,1\nNA,2020,1,2\nA,2020,27,3",
        "region,2020,2020.5\nA,1,3\nNA,2,",
        "date,A,NA\n2020-01-01,1,2\n2020-07-02,3,",
        "date,A,NA\n1 Jan 2020,1,2\n2 Jul 2020,3,",
        "date,A,NA\n43831,1,2\n44014,3,",
    ],
)
def test_every_layout_of_cases_gives_the_same_matrix(saved, text):
    matrix = read_case_matrix(saved(text))
    assert (matrix.index.tolist(), matrix.columns.tolist()) == ([2020, 2020.5], ["A", "NA"])
    np.testing.assert_array_equal(matrix, [[1, 2], [3, np.nan]])


def test_the_order_of_day_and_month_is_proven_or_refused(saved):
    ambiguous = "date,A\n01/01/2020,1\n02/07/2020,2\n"
    with pytest.raises(InputError, match=r"line 3.*day or the month first"):
        read_case_matrix(saved(ambiguous))
    assert read_case_matrix(saved(ambiguous + "13/07/2020,3")).index[1] == 2020.5


def test_a_year_of_two_digits_is_in_the_past(saved):
    assert read_case_matrix(saved("date,A\n01-Jan-64,1\n01-Jan-99,2")).index.tolist() == [1964, 1999]


def test_a_total_is_no_region(saved):
    with pytest.warns(InputWarning, match="'Total' was left out"):
        assert read_case_matrix(saved("time,A,B,Total\n1,1,2,3\n2,0,1,1")).columns.tolist() == ["A", "B"]


@pytest.mark.reference
def test_whos_workbook_gives_the_rubella_cases_that_cape_town_fitted(reference_data):
    fitted = read_annual_cases(reference_data / "south_africa/cases_fit.csv")
    who = read_annual_cases(next(reference_data.glob("who/403-*")), country="ZAF")
    pd.testing.assert_frame_equal(who[: len(fitted)], fitted)


@pytest.mark.reference
def test_the_towns_cases_births_and_populations_line_up(reference_data):
    folder = reference_data / "england_wales"
    with pytest.warns(InputWarning, match="Newport"):
        cases, births, people = (read_case_matrix(folder / f"ew{letter}u4464.csv") for letter in "MBP")
    np.testing.assert_array_equal(cases, pd.read_csv(folder / "ewMu4464.csv"))
    assert cases.columns.tolist() == births.columns.tolist() == people.columns.tolist()
    assert 0.014 < births.sum().sum() / people.sum().sum() < 0.02
    assert read_case_matrix(folder / "tsir_twentymeas.csv", column="pop").mean().idxmax() == "London"
