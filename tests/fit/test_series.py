import numpy as np
import pandas as pd
import pytest

from metarub import InputError, InputWarning
from metarub.inputs.series import series_in
from metarub.inputs.tables import read_table

WEEKS = pd.date_range("1993-01-04", periods=208, freq="7D")
MONTHS = pd.date_range("1990-01-01", periods=48, freq="MS")


def frame(**time):
    table = pd.DataFrame(time)
    return table.assign(cases=10 + table.index * 7 % 31, births=500, pop=10**6)


def read(table, periods=26):
    return series_in(read_table(table), periods)


@pytest.mark.parametrize(
    "time",
    [
        {"time": 1990 + np.arange(208) / 52},
        {"date": WEEKS},
        {"year": 1990 + np.arange(208) // 52, "week": 1 + np.arange(208) % 52},
        *(
            {"time": WEEKS.strftime(layout)}
            for layout in ("%G-W%V", "%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%Y%m%d")
        ),
    ],
)
def test_weeks_are_added_in_pairs_however_they_are_dated_and_ordered(time):
    weekly = frame(**time)
    series = read(weekly.sample(frac=1, random_state=1))
    assert series.cases.tolist() == weekly.cases.to_numpy().reshape(-1, 2).sum(axis=1).tolist()
    assert series.season.tolist() == list(range(26)) * 4
    np.testing.assert_allclose(series.births, 1000)


@pytest.mark.parametrize("layout", ["%Y-%m", "%d/%m/%Y", "%m/%d/%Y", "%B %Y", "%b-%y"])
def test_months_are_split_with_a_warning_and_keep_each_years_cases(layout):
    monthly = frame(time=MONTHS.strftime(layout))
    with pytest.warns(InputWarning, match="rows of 30 days were split"):
        series = read(monthly)
    by_year = monthly.cases.groupby(MONTHS.year).sum()
    np.testing.assert_allclose(series.cases.reshape(4, 26).sum(axis=1), by_year, atol=1)


def test_a_53rd_week_is_kept():
    weeks = pd.date_range("2014-12-29", periods=158, freq="7D").isocalendar()
    weekly = frame(year=weeks.year.array, week=weeks.week.array)
    assert weeks.week.max() == 53
    assert read(weekly).cases.sum() == weekly.cases.sum()


def test_population_is_interpolated_between_censuses():
    weekly = frame(time=1990 + np.arange(208) / 52).assign(pop=np.nan)
    weekly.loc[[0, 200], "pop"] = 1e6, 1.2e6
    assert read(weekly).population[50] == pytest.approx(1.1e6)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(index=5), "'1993-02-15' comes 14 days after '1993-02-01'"),
        (lambda table: pd.concat([table, table]), "appears twice.*--where"),
        (lambda table: table.assign(births=26_000), "not a yearly total"),
        (lambda table: table.assign(pop=np.nan), "column is blank"),
        (lambda table: table.replace("1993-01-18", "soon"), "row 3, column 'time': 'soon' is not a date"),
        (lambda table: table.assign(time=range(1800, 2008)), "365 days apart"),
        (lambda table: table[:52], "covers only 1 years"),
        (lambda table: table[:1], "one row"),
    ],
)
def test_a_series_that_would_mislead_is_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        read(spoil(frame(time=WEEKS.strftime("%Y-%m-%d"))))


def test_whos_months_take_the_uns_births_and_have_no_cases_where_blank():
    months = pd.DataFrame(
        {"ISO3": "MWI", "Year": MONTHS.year + 25, "Month": MONTHS.month, "Rubella\nTotal": 5.0}
    )
    months.loc[7, "Rubella\nTotal"] = np.nan
    with pytest.warns(InputWarning, match="UN's figures for all of Malawi|2 of 48 months"):
        series = read(months.drop(index=20), periods=12)
    assert series.cases.tolist() == [0 if at in (7, 20) else 5 for at in range(48)]
    # Malawi had 17 to 19 million people, and about 620,000 births a year.
    assert series.mean_population == pytest.approx(18e6, rel=0.03)
    assert series.births.sum() / 4 == pytest.approx(620e3, rel=0.05)
    with pytest.raises(InputError, match="--where 'ISO3=MWI'"):
        read(pd.concat([months, months.assign(ISO3="ZMB")]))
