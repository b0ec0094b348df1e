"""The time of each row of a table of cases, in years."""

import re
from datetime import date

import numpy as np
import pandas as pd

from metarub.inputs.dates import ISO_WEEK, is_date, read_dates
from metarub.inputs.layouts import years_of
from metarub.inputs.tables import Table

TIME_COLUMNS = ("time", "date", "year", "biweek", "week", "month")
# How many a year usually has, and the most that it can have.
_PERIODS = {"week": (52, 53), "biweek": (26, 27), "month": (12, 12)}
_WORD = re.compile(r"[a-z]{3}", re.IGNORECASE)


def read_times(table: Table, column: str, *, evenly_spaced: bool = False) -> tuple[np.ndarray, list[str]]:
    """Each row's time, and the columns that gave it, finest first. `evenly_spaced` is as in `read_dates`."""
    period = next(filter(table.has, _PERIODS), None)
    if period and column == table.find("year"):
        usual, most = _PERIODS[period]
        within = table.numbers(period, low=1, high=most, whole=True)
        return _periods_in_years(years_of(table, column), within, usual), [table.require(period), column]
    cells = table.text(column)
    weeks = [ISO_WEEK.fullmatch(cell) for cell in cells]
    if any(weeks):
        usual, most = _PERIODS["week"]
        unlike = [not (week and 1 <= int(week[2]) <= most) for week in weeks]
        table.refuse(unlike, column, "is not like 1990-W07.")
        years, within = np.array([week.groups() for week in weeks if week], dtype=float).T
        return _periods_in_years(years, within, usual), [column]
    if not (is_date(cells[0]) or _WORD.search(cells[0])):
        return table.numbers(column), [column]
    dates = read_dates(table, column, evenly_spaced=evenly_spaced)
    table.refuse([day is None for day in dates], column, "gives no date. Every row needs one.")
    return np.array([_date_in_years(day) for day in dates if day]), [column]


def _periods_in_years(years: np.ndarray, within: np.ndarray, usual: int) -> np.ndarray:
    """A year has 52 weeks unless it shows a 53rd."""
    last = pd.Series(within).groupby(years).transform("max").to_numpy()
    return years + (within - 1) / np.maximum(last, usual)


def _date_in_years(day: date) -> float:
    start = date(day.year, 1, 1)
    return day.year + (day - start) / (date(day.year + 1, 1, 1) - start)
