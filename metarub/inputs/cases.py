"""Reported cases: by year for one country, or by time and region."""

from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, listing, warn
from metarub.folding import name_key
from metarub.inputs import dhis2
from metarub.inputs.dates import is_date
from metarub.inputs.gazetteer import NATION, Gazetteer
from metarub.inputs.labels import identify
from metarub.inputs.layouts import read_layout, value_column
from metarub.inputs.names import spelt_alike
from metarub.inputs.place_columns import (
    CODE_COLUMNS,
    REGION_COLUMNS,
    code_columns,
    is_total,
    name_columns,
    region_names,
)
from metarub.inputs.tables import Table, frame_table, read_table, require_rows
from metarub.inputs.times import PERIODS, TIME_COLUMNS, read_times

_WHO_MONTHLY = "Rubella total"
CASE_COLUMNS = (
    *("Total confirmed rubella cases", _WHO_MONTHLY, "rubella cases", "cases"),
    *("reported cases", "cases_reported", "cases_reported_total", "confirmed cases"),
)
_ONE_INDICATOR = "Export a file with only one indicator."


def read_annual_cases(path: str | Path, *, country: str | None = None) -> pd.DataFrame:
    """Columns `year` and `cases` (NaN where not known), from a plain table or one of WHO's workbooks.

    Months, weeks or quarters are summed.
    """
    table = read_layout(path, CASE_COLUMNS, country=country)
    column = cases_column(table)
    cases = table.numbers(column, low=0, whole=True, blank_ok=True)
    if np.isnan(cases).all():
        raise InputError(f"{table.source}, column {column!r}: every year is blank. Fill in the cases.")
    when = (
        table.require(*dhis2.PERIOD_COLUMNS)
        if dhis2.is_from_dhis2(table)
        else table.require("year", "time", "date")
    )
    if name_key(when) == "year" and table.find("date", "time") and len(set(table.text(when))) < len(table):
        when = table.require("date", "time")
    times, used = read_times(table, when, evenly_spaced=True)
    table.refuse(
        pd.Index(times).duplicated(),
        used[0],
        "is repeated. Keep one row for each time, and only one country.",
    )
    table.refuse((times < 1750) | (times > 2300), used[-1], "is not a year. Write it as 2024, or as a date.")
    if used == [when] and not (times % 1).any():
        yearly = pd.Series(cases, times.astype(int))
    else:
        yearly = _summed_by_year(table, pd.Series(cases, times).sort_index(), _rows_a_year(times, used[0]))
    return yearly.sort_index().rename_axis("year").reset_index(name="cases")


def cases_column(table: Table) -> str:
    if dhis2.is_from_dhis2(table):
        dhis2.require_one_indicator(table, _ONE_INDICATOR)
        if len(headers := dhis2.indicator_headers(table)) == 1:
            return headers[0]
        return table.require("value", "cases")
    return value_column(table, CASE_COLUMNS) or table.require("cases")


def is_who_monthly(table: Table) -> bool:
    """WHO's monthly workbook leaves a month blank, or leaves it out, when no rubella case was reported."""
    return table.has(_WHO_MONTHLY) and table.has("month")


def _rows_a_year(times: np.ndarray, finest: str) -> int:
    """As the column's name says, or else as the usual gap between rows shows."""
    if name_key(finest) in PERIODS:
        return PERIODS[name_key(finest)][0]
    rows = 1 / np.median(np.diff(np.sort(times))) if times[1:].size else 1
    return min((1, 2, 4, 12, 24, 26, 52, 365), key=lambda usual: abs(np.log(usual / rows)))


def _summed_by_year(table: Table, cases: pd.Series, rows_a_year: int) -> pd.Series:
    """A year with a gap is not known, since its sum would pass for a year with few cases."""
    times = cases.index.to_numpy()
    years = cases.groupby(np.floor(times + 1e-9).astype(int))
    sums, whole = years.sum(min_count=1), years.count() >= rows_a_year
    if is_who_monthly(table):
        within = (sums.index >= times[0] - 1e-6) & (sums.index + 1 <= times[-1] + 1 / rows_a_year + 1e-6)
        if gappy := sums.index[within & ~whole & sums.notna()].tolist():
            warn(f"{table.source}: in {listing(gappy)}, months with no number were assumed to have no cases.")
        whole = pd.Series(within, sums.index)
    if partial := sums.index[~whole & sums.notna()].tolist():
        problem = f"{table.source} covers only a part of {listing(partial)}"
        if not (whole & sums.notna()).any():
            raise InputError(f"{problem}. Use whole years, with 0 where there were no cases.")
        warn(f"{problem}, which was left out. If a gap means no cases, write 0.")
    return sums.where(whole)


def read_case_matrix(
    path: str | Path, *, column: str = "cases", regions: Gazetteer | None = None
) -> pd.DataFrame:
    """Counts by time (rows, ascending; dates become years) and region (columns), NaN where missing.

    Births and populations are read alike: `column` names the one wanted from a long table. With `regions`,
    the columns are places as they match them. A parent's counts stay the parent's.
    """
    return case_matrix_in(read_case_table(path, column), column, regions)


def read_case_table(path: str | Path, column: str = "cases") -> Table:
    return require_rows(read_table(path, hints=[*TIME_COLUMNS, *REGION_COLUMNS, *CODE_COLUMNS, column]))


def case_matrix_in(table: Table, column: str, regions: Gazetteer | None) -> pd.DataFrame:
    if dhis2.is_from_dhis2(table) and (period := table.find(*dhis2.PERIOD_COLUMNS)):
        table = table.with_alias(period, "time")
    naming = name_columns(table) or code_columns(table)
    if naming and table.find(*TIME_COLUMNS):
        counts = cases_column(table) if column == "cases" else value_column(table, [column]) or column
        matrix = _long(table, naming, counts, regions)
    elif naming:
        matrix = _region_a_row(table, naming, regions)
    else:
        matrix = _time_a_row(table.with_repeats_numbered())
    if totals := [name for name in matrix.columns if is_total(name) or name == NATION]:
        warn(
            f"{table.source}: the column {totals[0] or 'all'!r} was left out, because it is a total and not "
            "a region."
        )
    matrix = matrix.drop(columns=totals)
    if regions and not naming:
        places = pd.Index(regions.match(matrix.columns.tolist(), where=f"{table.source}, header"))
        if places.has_duplicates:
            twice = places[places.duplicated()][0]
            raise InputError(
                f"{table.source}, header: more than one column is for {twice!r}. Keep one of them."
            )
        matrix.columns = places
    return matrix.sort_index().rename_axis(index="time", columns="region")


def _long(table: Table, naming: list[str], column: str, regions: Gazetteer | None) -> pd.DataFrame:
    times, used = _times(table)
    names = regions.match_rows(table) if regions else _own_labels(table, naming, times)
    cells = pd.Series(_counts(table, column), pd.MultiIndex.from_arrays([times, names]))
    table.refuse(cells.index.duplicated(), used[0], "is repeated for this region. Keep one of the rows.")
    return cells.unstack()[list(dict.fromkeys(names))]


def _own_labels(table: Table, naming: list[str], times: np.ndarray) -> list[str]:
    """Each row's region, where only the table itself says which regions there are.

    Two rows for one time are of two regions, however alike their names.
    """

    def repeats(names: list[str]) -> np.ndarray:
        return pd.MultiIndex.from_arrays([times, names]).duplicated()

    names = spelt_alike(region_names(table, naming[0]))
    keys, first = {name: name_key(name) for name in dict.fromkeys(names)}, dict[str, str]()
    apart = {keys[names[row]] for row in np.flatnonzero(repeats([keys[name] for name in names]))}
    spelling = {name: name if key in apart else first.setdefault(key, name) for name, key in keys.items()}
    names = [spelling[name] for name in names]
    columns = list(dict.fromkeys([*naming, *code_columns(table)]))
    if not (columns[1:] and repeats(names).any()):
        return names
    units = pd.MultiIndex.from_arrays([spelt_alike(table.text(column)) for column in columns])
    known = identify(table.only(columns).where(~units.duplicated()), _smallest(table, naming))
    return [known.names[at] for at in units.unique().get_indexer(units)]


def _smallest(table: Table, naming: list[str]) -> str:
    """The column that names the most places."""
    return max(naming, key=lambda column: (name_key(column) != "parent", len(set(table.text(column)))))


def _time_a_row(table: Table) -> pd.DataFrame:
    times, used = _times(table)
    table.refuse(pd.Index(times).duplicated(), used[0], "is repeated. Keep one row for each time.")
    # What else tells the time, and row numbers beside it, are no regions.
    table = table.without(*used, *filter(table.has, ("", *TIME_COLUMNS))).without_remarks()
    if not table.columns:
        raise InputError(f"{table.source} has times and nothing else. Add a column for each region.")
    return pd.DataFrame({name: _counts(table, name) for name in table.columns}, index=times)


def _region_a_row(table: Table, naming: list[str], regions: Gazetteer | None) -> pd.DataFrame:
    names = regions.match_rows(table) if regions else identify(table, _smallest(table, naming)).names
    table.refuse(
        pd.Index(names).duplicated(), naming[0], "repeats a region above. Keep one row for each region."
    )
    headers = [header for header in table.columns if header[:1].isdigit() or is_date(header)]
    if not headers:
        table.require("time")
    times, _ = _times(frame_table(pd.DataFrame({"time": headers}), f"{table.source}, header", "entry"))
    return pd.DataFrame([_counts(table, header) for header in headers], index=times, columns=list(names))


def _counts(table: Table, column: str) -> np.ndarray:
    return table.numbers(column, low=0, blank_ok=True, counts=True)


def _times(table: Table) -> tuple[np.ndarray, list[str]]:
    return read_times(table, table.find(*TIME_COLUMNS) or table.columns[0])
