"""Exports from DHIS2, the health information system of many ministries."""

import re

import numpy as np
import pandas as pd

from metarub.errors import InputError, listing, suggestion, warn
from metarub.folding import name_key
from metarub.inputs.names import spelt_alike
from metarub.inputs.tables import IMPOSSIBLE_COVERAGE, Table

PERIOD_COLUMNS = ("period", "periodid", "periodcode", "periodname")
_UNIT_COLUMNS = ("organisation unit", "organisationunitname", "orgunitlevel1")
_INDICATOR_COLUMNS = ("data", "dataname", "indicator")
_DIMENSION = re.compile("period|organisationunit|orgunit|year$|time$|data(id|name|code|description)?$")
_YEAR = re.compile(r"(?<!\d)(?:19|20|21)\d\d")


def is_from_dhis2(table: Table) -> bool:
    return bool(table.find(*_UNIT_COLUMNS))


def indicator_column(table: Table) -> str | None:
    return table.find(*_INDICATOR_COLUMNS)


def indicator_headers(table: Table) -> list[str]:
    """In a pivot table, the columns that are indicators."""
    return [column for column in table.columns if not _DIMENSION.match(name_key(column))]


def require_one_indicator(table: Table, fix: str) -> None:
    if (column := indicator_column(table)) and len(
        listed := dict.fromkeys(spelt_alike(table.text(column)))
    ) > 1:
        raise InputError(f"{table.source}, column {column!r}: it has the indicators {listing(listed)}. {fix}")


def named_indicator(wanted: str, listed: list[str], where: str) -> str:
    """The indicator of this name or, since names are long, the only one that has these words in it."""
    listed = list(dict.fromkeys(listed))
    words = re.compile(r"(?<!\w)" + r"\s+".join(map(re.escape, wanted.split())) + r"(?!\w)", re.IGNORECASE)
    found = [name for name in listed if name_key(name) == name_key(wanted)] or list(
        filter(words.search, listed)
    )
    if not found:
        raise InputError(f"{where}: there is no indicator {wanted!r}. {suggestion(wanted, listed)}")
    if found[1:]:
        raise InputError(
            f"{where}: the indicator {wanted!r} could be any of {listing(found)}. Write more of its name."
        )
    return found[0]


def yearly_coverage(table: Table, column: str, period: str, places: list[str]) -> pd.DataFrame:
    """Cells as `long_form` gives them, not yet capped. Months or quarters are averaged over their year."""
    values = table.percentages(column, blank_ok=True)
    cells = pd.DataFrame(
        {
            "row": np.arange(len(table)),
            "column": column,
            "region": places,
            "year": _years(table, period),
            "value": values / _factors(table, column, values),
        }
    )
    repeats = pd.MultiIndex.from_arrays([places, table.text(period)]).duplicated()
    table.refuse(repeats, period, "appears twice for this region. Keep one of the rows.")
    if not cells.duplicated(["region", "year"]).any():
        return cells
    warn(
        f"{table.source}: its periods are shorter than a year, so the values within each year were averaged."
    )
    weight = pd.Series(
        table.numbers("denominator", low=0, blank_ok=True)
        if table.has("denominator")
        else np.ones(len(table))
    )
    weight = weight.where(cells["value"].notna())
    years = cells.assign(value=cells["value"] * weight, weight=weight).groupby(
        ["region", "year"], as_index=False
    )
    summed = years.agg({"row": "first", "column": "first", "value": "sum", "weight": "sum"})
    return summed.assign(value=summed["value"] / summed["weight"])


def _years(table: Table, period: str) -> np.ndarray:
    """Of 2021, 202107, 2021Q3 or "July 2021"."""
    years = [set(_YEAR.findall(cell)) for cell in table.text(period)]
    table.refuse(
        [len(found) != 1 for found in years], period, "is not within one year. Export calendar years."
    )
    return np.array([float(found.pop()) for found in years])


def _factors(table: Table, column: str, values: np.ndarray) -> np.ndarray | float:
    """What stands for everybody. Indicators are percentages unless the export says otherwise."""
    if table.has("factor"):
        factors = table.numbers("factor", low=1, blank_ok=True, counts=True)
        counts = np.isnan(factors) & np.isfinite(values)
        table.refuse(
            counts, column, "has no factor, so it is a count. Choose an indicator that is a coverage."
        )
        return factors
    if 0 < np.nanmax(values, initial=0) < IMPOSSIBLE_COVERAGE:
        warn(
            f"{table.source}, column {column!r}: no value reaches 2, so the values were read as shares from "
            "0 to 1."
        )
        return 1
    return 100
