"""A serosurvey: how many were tested at each age, and how many had antibody."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metarub.errors import InputError, warn
from metarub.inputs.ages import AGE_COLUMNS, age_bands
from metarub.inputs.tables import Table

_TESTED = ("tested", "number tested", "n tested", "sample size", "total", "n")
_POSITIVE = ("positive", "number positive", "n positive", "seropositive", "positives", "pos")
SURVEY_COLUMNS = (*AGE_COLUMNS, "age_from", "age_to", *_TESTED, *_POSITIVE)

_OPEN_BAND_YEARS = 10
# An upper age such as 99 or 999 stands for "and over".
_NO_TRUE_END = 99


@dataclass(frozen=True, eq=False)
class Survey:
    """Bands [age_from, age_to) in years, youngest first, each with somebody tested."""

    source: str
    age_from: NDArray
    age_to: NDArray
    tested: NDArray
    positive: NDArray

    @property
    def middles(self) -> NDArray:
        return (self.age_from + self.age_to) / 2


def survey_in(table: Table) -> Survey:
    """Rows of one band are added up, and bands in which nobody was tested are left out."""
    tested_column, positive_column = table.require(*_TESTED), table.require(*_POSITIVE)
    tested = table.numbers(tested_column, low=0, high=1e9, whole=True)
    positive = table.numbers(positive_column, low=0, whole=True)
    table.refuse(
        positive > tested,
        positive_column,
        "is more than were tested. Give the number who were positive, not a percentage.",
    )
    if not positive.any():
        raise InputError(
            f"{table.source}: nobody in column {positive_column!r} is positive, so there is no force of "
            "infection to estimate. Check the column."
        )
    age_from, age_to = age_bands(table)
    rows = pd.DataFrame(
        {
            "age_from": age_from,
            "age_to": _closed(table, age_from, age_to),
            "tested": tested,
            "positive": positive,
        }
    )[tested > 0]
    bands = rows.groupby(["age_from", "age_to"], as_index=False).sum()
    if len(bands) < len(rows) and tested.max() > 1:
        warn(
            f"{table.source}: ages repeat, so {len(rows)} rows were added up into {len(bands)} bands. To fit "
            "one group, choose its rows, as in --where area=rural."
        )
    if (overlaps := bands[bands.age_from < bands.age_to.shift()]).size:
        warn(
            f"{table.source}: bands overlap at age {overlaps.age_from.iloc[0]:g}. They were taken as "
            "different people: remove any row that is a subtotal."
        )
    counts = (bands[column].to_numpy(np.int64) for column in ("tested", "positive"))
    return Survey(table.source, bands.age_from.to_numpy(float), bands.age_to.to_numpy(float), *counts)


def _closed(table: Table, age_from: NDArray, age_to: NDArray) -> NDArray:
    """Upper ages, with an end to "40+": few of those sampled in such a band are very old."""
    is_open = age_to >= _NO_TRUE_END
    if (total := is_open & (age_from == 0)).any():
        raise table.error(
            int(total.argmax()), "", "the row takes in all ages. Remove it, or give its true span."
        )
    if is_open.any():
        start = age_from[is_open][0]
        warn(
            f"{table.place(int(is_open.argmax()), '')}: the open band {start:g}+ was read as "
            f"{start:g}-{start + _OPEN_BAND_YEARS - 1:g}. Write its true span if you know it."
        )
    return np.where(is_open, age_from + _OPEN_BAND_YEARS, age_to)
