import numpy as np
import pandas as pd
import pytest

from metarub.errors import InputError, InputWarning
from metarub.inputs.cases import read_annual_cases, read_case_matrix
from metarub.inputs.observed import read_cases_and_people

pytestmark = pytest.mark.usefixtures("no_warnings")


def test_a_blank_year_is_missing_and_never_zero(saved):
    cases = read_annual_cases(saved('Year,Cases\n2014,0\n2013,\n2012,"2,005"'))
    np.testing.assert_array_equal(cases, [[2012, 2005], [2013, np.nan], [2014, 0]])


def test_a_table_of_many_countries_needs_one_named(saved):
    with pytest.raises(InputError, match="Say which country"):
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


MONTHS = pd.date_range("2015-01-01", periods=26, freq="MS")
WEEKS = pd.date_range("2015-01-05", periods=110, freq="7D")


@pytest.mark.parametrize(
    ("time", "total"),
    [
        ({"Year": MONTHS.year, "Month": MONTHS.strftime("%m")}, 12),
        ({"year": MONTHS.year, "month": MONTHS.month_name()}, 12),
        ({"date": MONTHS}, 12),
        ({"year": MONTHS.year, "date": MONTHS.strftime("%Y-%m")}, 12),
        ({"Organisation unit": "Malawi", "Period": MONTHS.strftime("%Y%m")}, 12),
        ({"date": WEEKS}, 52),
        ({"year": 2015 + np.arange(110) // 52, "week": 1 + np.arange(110) % 52}, 52),
        ({"year": 2015 + np.arange(9) // 4, "quarter": [f"Q{1 + at % 4}" for at in range(9)]}, 4),
    ],
)
def test_parts_of_a_year_are_summed_and_an_unfinished_year_is_not_known(saved, time, total):
    with pytest.warns(InputWarning, match="only a part of '2017'"):
        cases = read_annual_cases(saved(pd.DataFrame(time).assign(cases=1).to_csv(index=False)))
    np.testing.assert_array_equal(cases, [[2015, total], [2016, total], [2017, np.nan]])


def test_a_blank_month_is_no_cases_only_in_whos_workbook(saved):
    rows = pd.DataFrame({"Region": "AFR", "ISO3": "MWI", "Year": MONTHS.year, "Month": MONTHS.month})[:24]
    counts = np.where(np.arange(24) == 5, np.nan, 2)
    with pytest.warns(InputWarning, match="in '2015', months with no number"):
        who = read_annual_cases(saved(rows.assign(**{"Rubella\nTotal": counts}).to_csv()), country="MWI")
    with pytest.warns(InputWarning, match="only a part of '2015'"):
        plain = read_annual_cases(saved(rows.assign(cases=counts).to_csv()), country="MWI")
    np.testing.assert_array_equal([who["cases"], plain["cases"]], [[22, 24], [np.nan, 24]])


@pytest.mark.reference
def test_whos_months_add_up_to_its_years(reference_data):
    with pytest.warns(InputWarning, match="only a part of|months with no number"):
        monthly = read_annual_cases(next(reference_data.glob("who/404-*")), country="ZAF")
    yearly = read_annual_cases(next(reference_data.glob("who/403-*")), country="ZAF")
    both = monthly.merge(yearly, on="year").dropna()
    assert len(both) >= 10 and both["cases_x"].tolist() == both["cases_y"].tolist()


def test_observed_places_get_their_own_people_or_those_of_all_their_regions(saved):
    regions = saved("name,parent,code,population\nA,X,a1,10\nB,X,b1,20\nA,Y,a2,40\n", "regions.csv")
    cases, people = read_cases_and_people(saved("time,a2,b1\n1,3,4\n"), regions)
    assert (cases.columns.tolist(), people.tolist()) == (["A (Y)", "B"], [40, 20])
    assert read_cases_and_people(saved("time,X,Y\n1,3,4\n"), regions)[1].tolist() == [30, 40]
    over_time = saved("time,X,Y\n1,10,5\n2,30,5\n", "people.csv")
    assert read_cases_and_people(saved("time,Y,X\n1,3,4\n"), over_time)[1].tolist() == [5, 20]
