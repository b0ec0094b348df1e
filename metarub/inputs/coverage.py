"""Vaccination coverage by region and year."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, listing, warn
from metarub.inputs import dhis2
from metarub.inputs.gazetteer import Gazetteer
from metarub.inputs.layouts import (
    long_form,
    places_of,
    read_layout,
    value_column,
    value_columns,
    without_blanks,
)
from metarub.inputs.names import spelt_alike
from metarub.inputs.tables import IMPOSSIBLE_COVERAGE, Table

_NAMES = ("coverage", "vaccination coverage", "vaccine coverage", "rcv1", "couverture", "cobertura", "value")
# Rubella vaccine is given with the first dose against measles.
_FIRST_DOSES = ("mr1", "mmr1", "mcv1")
_MOST_PERCENT = 100 * IMPOSSIBLE_COVERAGE
_NAME_ONE = 'Choose one, as in coverage = {{ file = "{}", indicator = "NAME" }}.'


def read_coverage(
    path: str | Path,
    *,
    country: str | None = None,
    regions: Gazetteer | None = None,
    indicator: str | None = None,
) -> pd.DataFrame:
    """Columns `region` ("" for all), `year` (NaN for all) and `value`, a share from 0 to 1.

    With `regions`, `region` is a place as they match it. `indicator` chooses rows or a column.
    """
    table = read_layout(path, [*_NAMES, *_FIRST_DOSES, *filter(None, [indicator])], country=country)
    table, names = _of_indicator(table, indicator, _NAME_ONE.format(Path(path).name))
    places = places_of(table, regions, country)
    if dhis2.is_from_dhis2(table) and (period := table.find(*dhis2.PERIOD_COLUMNS)):
        column = value_column(table, names) or table.require(*names)
        cells = _within_bounds(table, dhis2.yearly_coverage(table, column, period, places))
    else:
        percent = _unmarked_percentages(table, list(value_columns(table, names)))
        cells = long_form(
            table, names, lambda each: table.shares(each, blank_ok=True, percent=percent), places
        )
    return without_blanks(table, cells).sort_values(["region", "year"], ignore_index=True)[
        ["region", "year", "value"]
    ]


def coverage_column(table: Table, column: str) -> np.ndarray:
    """A column of the regions as shares, NaN where blank."""
    return table.shares(column, blank_ok=True, percent=_unmarked_percentages(table, [column]))


def _of_indicator(table: Table, indicator: str | None, fix: str) -> tuple[Table, Sequence[str]]:
    """The indicator's rows, and the names that its column may have."""
    listing_column = dhis2.indicator_column(table) or table.find("vaccine", "antigen")
    if indicator and listing_column:
        listed = spelt_alike(table.text(listing_column))
        chosen = dhis2.named_indicator(indicator, listed, f"{table.source}, column {listing_column!r}")
        return table.where([name == chosen for name in listed]), _NAMES
    if indicator:
        return table, [dhis2.named_indicator(indicator, list(table.columns), f"{table.source}, header")]
    if dhis2.is_from_dhis2(table):
        dhis2.require_one_indicator(table, fix)
    if value_column(table, _NAMES):
        return table, _NAMES
    choices = [column for name in _FIRST_DOSES if (column := value_column(table, [name]))]
    if dhis2.is_from_dhis2(table) and table.find(*dhis2.PERIOD_COLUMNS):
        choices = dhis2.indicator_headers(table)
    if choices[1:]:
        raise InputError(f"{table.source}: any of the columns {listing(choices)} could be meant. {fix}")
    return table, choices or _NAMES


def _unmarked_percentages(table: Table, columns: Sequence[str]) -> bool:
    """Whether there are several values, all too large for shares. One alone may be a slip."""
    if any(table.marks_percent(column) for column in columns):
        return False
    values = np.concatenate([table.percentages(column, blank_ok=True) for column in columns])
    values = values[values > 0]
    if len(values) < 2 or values.min() < IMPOSSIBLE_COVERAGE or values.max() >= _MOST_PERCENT:
        return False
    warn(
        f"{table.source}, column {columns[0]!r}: values such as {values[0]:g} were read as percentages. "
        'To confirm it, put "(%)" in the header.'
    )
    return True


def _within_bounds(table: Table, cells: pd.DataFrame) -> pd.DataFrame:
    shares = np.full(len(table), np.nan)
    shares[cells["row"]], column = cells["value"], cells["column"].iloc[0]
    table.refuse(shares >= IMPOSSIBLE_COVERAGE, column, "is far above 100%. Check the figure.")
    return cells.assign(value=table.capped(shares, column)[cells["row"]])
