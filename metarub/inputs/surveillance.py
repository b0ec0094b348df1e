"""A country's own data, row by row: reported cases, and serosurveys from any time."""

from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, warn
from metarub.folding import name_key
from metarub.inputs import dhis2
from metarub.inputs.ages import AGE_COLUMNS, BOUND_COLUMNS, age_bands
from metarub.inputs.cases import CASE_COLUMNS, case_matrix_in, cases_column, is_who_monthly
from metarub.inputs.gazetteer import Gazetteer
from metarub.inputs.layouts import read_layout, sexes_of, value_column
from metarub.inputs.series import every_month
from metarub.inputs.serology import SURVEY_COLUMNS, ages_of, counts_of
from metarub.inputs.tables import Table
from metarub.inputs.times import PERIODS, TIME_COLUMNS, coded_period, read_times

STRATUM = ["age_from", "age_to", "sex"]
_ROWS_A_YEAR = (1, 2, 4, 12, 24, 26, 52, 365)
_EVERYBODY = ("", "all", "allages")


def read_reports(path: Path, *, country: str, regions: Gazetteer) -> pd.DataFrame:
    """Columns `time` and `length` in years, `place`, `age_from`, `age_to`, `sex` and `count`.

    A blank or missing row is a gap, and is left out.
    """
    table = read_layout(path, [*CASE_COLUMNS, *TIME_COLUMNS], country=country)
    if is_who_monthly(table):
        table = every_month(table)
    if dhis2.is_from_dhis2(table) and (period := table.find(*dhis2.PERIOD_COLUMNS)):
        table = table.with_alias(period, "time")
    is_long = table.find(*TIME_COLUMNS) and (dhis2.is_from_dhis2(table) or value_column(table, CASE_COLUMNS))
    rows = _long(table, country, regions) if is_long else _wide(table, regions)
    if rows["count"].isna().all():
        raise InputError(f"{table.source}: every count is blank. Fill in the cases, with 0 for none.")
    return rows.dropna(subset="count").reset_index(drop=True)


def read_sera(path: Path, *, country: str, regions: Gazetteer) -> pd.DataFrame:
    """Columns `time`, `place`, `age_from`, `age_to`, `sex`, `count` (positive) and `tested`.

    Rows that are alike are added up. A survey with only a year is from the middle of that year.
    """
    table = read_layout(path, [*SURVEY_COLUMNS, *TIME_COLUMNS], country=country)
    times, used = _times(table, table.require("year", "date", "time"))
    tested, positive = counts_of(table)
    age_from, age_to = ages_of(table)
    yearly = len(used) == 1 and table.is_numeric(used[0]) and not (times % 1).any()
    rows = pd.DataFrame(
        {
            "time": times + 0.5 * yearly,
            "place": regions.match_rows(table, country=country),
            "age_from": age_from,
            "age_to": age_to,
            "sex": sexes_of(table),
            "count": positive,
            "tested": tested,
        }
    )[tested > 0]
    same = [rows[key] for key in ("time", "place", "age_from", "age_to")]
    twice = (rows["sex"] == "all") & (rows["sex"] != "all").groupby(same).transform("any")
    table.refuse(
        twice.reindex(range(len(table)), fill_value=False),
        table.find("sex", "gender") or used[0],
        "counts people who also have a row for their sex. Remove the rows for both sexes together.",
    )
    if (infants := rows["age_to"] <= 1).any():
        warn(
            f"{table.source}: infants under 1 year were left out, because their antibodies may come from "
            "their mothers."
        )
    if infants.all():
        raise InputError(f"{table.source}: nobody of 1 year or more was tested. Check the columns.")
    return rows[~infants].groupby(["time", "place", *STRATUM], as_index=False).sum()


def _long(table: Table, country: str, regions: Gazetteer) -> pd.DataFrame:
    when = table.require("year") if table.has("year") and not table.find("date", "time") else None
    times, used = _times(table, when or table.require(*TIME_COLUMNS))
    age_from, age_to = _ages_or_all(table)
    rows = pd.DataFrame(
        {
            "time": times,
            "length": _row_length(table, times, used[0]),
            "place": regions.match_rows(table, country=country),
            "age_from": age_from,
            "age_to": age_to,
            "sex": sexes_of(table),
            "count": table.numbers(cases_column(table), low=0, whole=True, blank_ok=True),
        }
    )
    table.refuse(
        rows.duplicated(["time", "place", *STRATUM]),
        used[0],
        "appears twice for the same place, ages and sex. Add the rows up, or keep one of them.",
    )
    return rows


def _wide(table: Table, regions: Gazetteer) -> pd.DataFrame:
    """A column for each region, or for each time."""
    if not (table.find(*TIME_COLUMNS) or any(column[:1].isdigit() for column in table.columns)):
        table.require("time")
    matrix = case_matrix_in(table, "cases", regions)
    rows = matrix.rename_axis(columns="place").melt(value_name="count", ignore_index=False).reset_index()
    if (rows["count"] % 1 > 0).any():
        raise InputError(
            f"{table.source} has a count that is not a whole number. Enter numbers of cases, not rates."
        )
    length = _row_length(table, rows["time"].to_numpy(), table.find(*PERIODS, *TIME_COLUMNS))
    return rows.assign(length=length, age_from=0.0, age_to=np.inf, sex="all")


def _times(table: Table, column: str) -> tuple[np.ndarray, list[str]]:
    times, used = read_times(table, table.require(column))
    table.refuse((times < 1750) | (times > 2300), used[-1], "is not a year. Write it as 2024, or as a date.")
    return times, used


def _row_length(table: Table, times: np.ndarray, finest: str | None) -> float:
    """In years: as the column says, or else as the smallest gap between times shows."""
    if period := finest and (
        name_key(finest) if name_key(finest) in PERIODS else coded_period(table, finest)
    ):
        return 1 / PERIODS[period][0]
    if not (times % 1).any():
        return 1.0
    if not len(gaps := np.diff(np.unique(times))):
        raise InputError(
            f"{table.source} has only one time, so the length of its period is not known. Add a column "
            "`week` or `month`."
        )
    # The last week of a year may be a short one.
    gap = np.quantile(gaps, 0.25)
    rows = min(_ROWS_A_YEAR, key=lambda usual: abs(np.log(usual * gap)))
    if abs(np.log(rows * gap)) > 0.12:
        raise InputError(
            f"{table.source}: rows are {365.25 * gap:.0f} days apart. Use counts by day, week, fortnight, "
            "month, quarter or year."
        )
    return 1 / rows


def _ages_or_all(table: Table) -> np.ndarray:
    """[from or to, row]."""
    bands = np.array([np.zeros(len(table)), np.full(len(table), np.inf)])
    if column := table.find(*AGE_COLUMNS, *(first for first, _ in BOUND_COLUMNS)):
        given = np.array([name_key(cell) not in _EVERYBODY for cell in table.text(column)])
        if given.any():
            bands[:, given] = age_bands(table.where(given))
    return bands
