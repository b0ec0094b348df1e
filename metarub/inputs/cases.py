"""Reported cases: by year for one country, or by time and region."""

from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, warn
from metarub.inputs.dates import is_date
from metarub.inputs.layouts import REGION_COLUMNS, read_layout, regions_of, value_column, years_of
from metarub.inputs.regions import distinct_names, is_total
from metarub.inputs.tables import Table, frame_table, read_table, require_rows
from metarub.inputs.times import TIME_COLUMNS, read_times

_CASES = (
    *("Total confirmed rubella cases", "rubella cases", "cases"),
    *("reported cases", "cases_reported", "cases_reported_total", "confirmed cases"),
)


def read_annual_cases(path: str | Path, *, country: str | None = None) -> pd.DataFrame:
    """Columns `year` and `cases` (NaN where blank), from a plain table or WHO's workbook of all countries."""
    table = read_layout(path, _CASES, country=country)
    year = table.require("year", "time")
    years = years_of(table, year).astype(int)
    table.refuse(pd.Index(years).duplicated(), year, "is repeated. Give one row a year, for one country.")
    column = value_column(table, _CASES) or table.require("cases")
    cases = table.numbers(column, low=0, whole=True, blank_ok=True)
    if np.isnan(cases).all():
        raise InputError(f"{table.source}, column {column!r}: every year is blank. Fill in the cases.")
    return pd.DataFrame({"year": years, "cases": cases}).sort_values("year", ignore_index=True)


def read_case_matrix(path: str | Path, *, column: str = "cases") -> pd.DataFrame:
    """Counts by time (rows, ascending; dates become years) and region (columns), NaN where missing.

    Births and populations are read alike: `column` names the one wanted from a long table.
    """
    table = require_rows(read_table(path, hints=[*TIME_COLUMNS, *REGION_COLUMNS, column]))
    region = table.find(*REGION_COLUMNS)
    if region and table.find(*TIME_COLUMNS):
        counts = value_column(table, _CASES if column == "cases" else [column]) or column
        matrix = _long(table, region, counts)
    elif region:
        matrix = _region_a_row(table, region)
    else:
        matrix = _time_a_row(table.with_repeats_numbered())
    if totals := [name for name in matrix.columns if is_total(name)]:
        warn(f"{table.source}: the column {totals[0]!r} was left out, being a total and not a region.")
    return matrix.drop(columns=totals).sort_index().rename_axis(index="time", columns="region")


def _long(table: Table, region: str, column: str) -> pd.DataFrame:
    names, (times, used) = regions_of(table, region), _times(table)
    cells = pd.Series(_counts(table, column), pd.MultiIndex.from_arrays([times, names]))
    table.refuse(cells.index.duplicated(), used[0], "is repeated for this region. Keep one of the rows.")
    return cells.unstack()[list(dict.fromkeys(names))]


def _time_a_row(table: Table) -> pd.DataFrame:
    times, used = _times(table)
    table.refuse(pd.Index(times).duplicated(), used[0], "is repeated. Give each time one row.")
    # What else tells the time, and row numbers beside it, are no regions.
    table = table.without(*used, *filter(table.has, ("", *TIME_COLUMNS))).without_remarks()
    if not table.columns:
        raise InputError(f"{table.source} has times and nothing else. Add a column for each region.")
    return pd.DataFrame({name: _counts(table, name) for name in table.columns}, index=times)


def _region_a_row(table: Table, region: str) -> pd.DataFrame:
    names = distinct_names(table, region)
    headers = [header for header in table.columns if header[:1].isdigit() or is_date(header)]
    if not headers:
        table.require("time")
    times, _ = _times(frame_table(pd.DataFrame({"time": headers}), f"{table.source}, header", "entry"))
    return pd.DataFrame([_counts(table, header) for header in headers], index=times, columns=list(names))


def _counts(table: Table, column: str) -> np.ndarray:
    return table.numbers(column, low=0, blank_ok=True, counts=True)


def _times(table: Table) -> tuple[np.ndarray, list[str]]:
    return read_times(table, table.find(*TIME_COLUMNS) or table.columns[0])
