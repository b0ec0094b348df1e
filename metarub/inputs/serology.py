"""A serosurvey: how many were tested at each age, and how many had antibody."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metarub.errors import InputError, warn
from metarub.inputs.ages import AGE_COLUMNS, BOUND_COLUMNS, age_bands, even_width
from metarub.inputs.numerals import readings
from metarub.inputs.tables import Table

_TESTED = (
    *("tested", "number tested", "n tested", "sample size", "total", "n"),
    *("tot", "n_sample", "n_samples", "samples", "sampled", "n_total", "ntot", "examined", "denominator"),
)
_POSITIVE = (
    *("positive", "number positive", "n positive", "seropositive", "positives", "pos"),
    *("n_seropositive", "n_pos", "seropos", "igg positive", "counts"),
)
_NEGATIVE = (
    "negative",
    "number negative",
    "n negative",
    "seronegative",
    "n_seronegative",
    "negatives",
    "neg",
    "n_neg",
)
_RESULT = ("status", "result", "serostatus")  # of one person: 1 or 0
_MIDDLES = ("age_mid", "mid_age", "age_midpoint", "midpoint", "mean age", "median age")
SURVEY_COLUMNS = (*AGE_COLUMNS, *_MIDDLES, *chain(*BOUND_COLUMNS), *_TESTED, *_POSITIVE, *_NEGATIVE)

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
    tested, positive = counts_of(table)
    if not positive.any():
        raise InputError(
            f"{table.source}: nobody is positive, so there is no force of infection to estimate. "
            "Check the columns."
        )
    age_from, age_to = ages_of(table)
    rows = pd.DataFrame(
        {
            "age_from": age_from,
            "age_to": age_to,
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
    if (overlaps := bands[bands.age_from < bands.age_to.shift() - 1e-9]).size:
        warn(
            f"{table.source}: bands overlap at age {overlaps.age_from.iloc[0]:g}. They were treated as "
            "different people. Remove any row that is a subtotal."
        )
    counts = (bands[column].to_numpy(np.int64) for column in ("tested", "positive"))
    return Survey(table.source, bands.age_from.to_numpy(float), bands.age_to.to_numpy(float), *counts)


def counts_of(table: Table) -> tuple[NDArray, NDArray]:
    """The numbers tested and positive, from any two of tested, positive and negative, or one row a person."""

    def counts(column: str) -> NDArray:
        return table.numbers(column, low=0, high=1e9, whole=True)

    tested, positive, negative = (table.find(*names) for names in (_TESTED, _POSITIVE, _NEGATIVE))
    if not tested and positive and negative:
        return counts(positive) + counts(negative), counts(positive)
    if not (tested or positive) and (result := table.find(*_RESULT)):
        return np.ones(len(table)), table.numbers(result, low=0, high=1, whole=True)
    total, column = counts(table.require(*_TESTED)), positive or negative or table.require(*_POSITIVE)
    part = counts(column)
    table.refuse(
        part > total, column, "is more than were tested. Enter the number of people, not a percentage."
    )
    return total, part if positive else total - part


def ages_of(table: Table) -> tuple[NDArray, NDArray]:
    age_from, age_to = _ages(table)
    return age_from, _closed(table, age_from, age_to)


def _ages(table: Table) -> tuple[NDArray, NDArray]:
    """A whole number is a year of age. One with decimals is the middle of its band: 1.5 is 1 to 2."""
    column = table.find(*AGE_COLUMNS, *_MIDDLES)
    said = not table.find(*AGE_COLUMNS)
    if not column or table.has("age_to") or (said and any(table.has(last) for _, last in BOUND_COLUMNS)):
        return age_bands(table)
    cells = table.text(column)
    numeric = np.array([bool(readings(cell)) for cell in cells])
    if not said and not any(min(readings(cell).values(), default=0) % 1 for cell in set(cells)):
        return age_bands(table)
    ages = np.full(len(table), np.nan)
    ages[numeric] = table.where(numeric).numbers(column, low=0, high=_NO_TRUE_END + 20)
    is_middle = (
        numeric & (ages > 0) if said or np.mean(np.unique(ages[numeric]) % 1 > 0) > 0.5 else ages % 1 > 0
    )
    bands = np.empty((2, len(table)))
    bands[:, is_middle] = ages[is_middle] + np.outer([-0.5, 0.5], _widths(ages[is_middle], ages[~is_middle]))
    if not is_middle.all():
        bands[:, ~is_middle] = age_bands(table.where(~is_middle).with_alias(column, "age"))
    return bands[0], bands[1]


def _widths(middles: NDArray, whole_years: NDArray) -> NDArray:
    """A year, unless the spacing shows wider bands. No band starts before birth or overlaps the next."""
    if width := even_width(middles):
        return np.full(len(middles), width)
    distinct, at = np.unique(middles, return_inverse=True)
    gaps = np.diff(distinct, prepend=-distinct[0], append=np.inf)
    room = 2 * np.minimum(distinct % 1, -distinct % 1) if np.nansum(whole_years) else 1  # within its own year
    return np.minimum(np.minimum(gaps[:-1], gaps[1:]), room)[at]


def _closed(table: Table, age_from: NDArray, age_to: NDArray) -> NDArray:
    """Upper ages, with an end to "40+": few of those sampled in such a band are very old."""
    is_open = age_to >= _NO_TRUE_END
    if (total := is_open & (age_from == 0)).any():
        raise table.error(
            int(total.argmax()), "", "the row covers all ages. Remove it, or enter its true range of ages."
        )
    if is_open.any():
        start = age_from[is_open][0]
        warn(
            f"{table.place(int(is_open.argmax()), '')}: the open band {start:g}+ was read as "
            f"{start:g}-{start + _OPEN_BAND_YEARS - 1:g}. Write its true range of ages if you know it."
        )
    return np.where(is_open, age_from + _OPEN_BAND_YEARS, age_to)
