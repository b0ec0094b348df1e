"""The time of each row of a table of cases, in years."""

import re
from datetime import date

import numpy as np
import pandas as pd

from metarub.inputs.dates import ISO_WEEK, is_date, read_dates
from metarub.inputs.layouts import years_of
from metarub.inputs.tables import Table

TIME_COLUMNS = ("time", "date", "year", "biweek", "week", "month", "quarter")
# How many a year usually has, and the most that it can have.
PERIODS = {"week": (52, 53), "biweek": (26, 27), "month": (12, 12), "quarter": (4, 4)}
# A year and a period in one cell, as ISO 8601 and DHIS2 write them.
_CODED = {
    "week": (ISO_WEEK, "1990-W07"),
    "quarter": (re.compile(r"(\d{4})[- ]?Q(\d)", re.IGNORECASE), "1990-Q3"),
    "month": (re.compile(r"((?:19|20)\d\d)(\d\d)"), "199007"),
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WORD = re.compile(r"[a-z]{3}", re.IGNORECASE)


def read_times(table: Table, column: str, *, evenly_spaced: bool = False) -> tuple[np.ndarray, list[str]]:
    """Each row's time, and the columns that gave it, finest first. `evenly_spaced` is as in `read_dates`."""
    period = next(filter(table.has, PERIODS), None)
    if period and column == table.find("year"):
        times = _periods_in_years(years_of(table, column), _within_year(table, period), PERIODS[period][0])
        return times, [table.require(period), column]
    cells = table.text(column)
    for kind, (pattern, example) in _CODED.items():
        coded, (usual, most) = [pattern.fullmatch(cell) for cell in cells], PERIODS[kind]
        unlike = [not (found and 1 <= int(found[2]) <= most) for found in coded]
        if any(coded) and not (any(unlike) and table.is_numeric(column)):
            table.refuse(unlike, column, f"is not written like {example}. Use the same form in every row.")
            years, within = np.array([found.groups() for found in coded if found], dtype=float).T
            return _periods_in_years(years, within, usual), [column]
    if not (is_date(cells[0]) or _WORD.search(cells[0])):
        return table.numbers(column), [column]
    dates = read_dates(table, column, evenly_spaced=evenly_spaced)
    table.refuse([day is None for day in dates], column, "is not a date. Every row needs one.")
    return np.array([_date_in_years(day) for day in dates if day]), [column]


def coded_period(table: Table, column: str) -> str | None:
    """The kind of period, if each cell has a year and a period in one."""
    cells = set(table.text(column))
    return next((kind for kind, (pattern, _) in _CODED.items() if all(map(pattern.fullmatch, cells))), None)


def _within_year(table: Table, period: str) -> np.ndarray:
    """The number of each row's week, month or quarter. A month may be named, and a quarter may be Q3."""
    cells = [cell.casefold() for cell in table.text(period)]
    if period == "month" and all(cell[:3] in _MONTHS for cell in cells):
        return np.array([_MONTHS.index(cell[:3]) + 1.0 for cell in cells])
    if period == "quarter" and all(re.fullmatch("q[1-4]", cell) for cell in cells):
        return np.array([float(cell[1]) for cell in cells])
    return table.numbers(period, low=1, high=PERIODS[period][1], whole=True)


def _periods_in_years(years: np.ndarray, within: np.ndarray, usual: int) -> np.ndarray:
    """A year has 52 weeks unless it shows a 53rd."""
    last = pd.Series(within).groupby(years).transform("max").to_numpy()
    return years + (within - 1) / np.maximum(last, usual)


def _date_in_years(day: date) -> float:
    start = date(day.year, 1, 1)
    return day.year + (day - start) / (date(day.year + 1, 1, 1) - start)
