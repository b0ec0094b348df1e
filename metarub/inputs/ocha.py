"""OCHA's population tables (COD-PS): a row for each unit, and a column for each sex and age band."""

import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from metarub.errors import InputError, listing, warn
from metarub.inputs.gazetteer import Gazetteer
from metarub.inputs.names import spelling_key
from metarub.inputs.place_columns import levels
from metarub.inputs.tables import Table, frame_table

TOTAL = "T_TL"
_BAND = re.compile(r"([^\W\d_]+)[_ ]?(\d{1,3})(?:[_-](\d{1,3})|[_ ]?(plus|\+))?", re.IGNORECASE)
_GROWN_UP = re.compile(r"([tfm])_(?:(adulte?s?)|ag[eé]e?s?|elderly)", re.IGNORECASE)
_COUNT = re.compile(r"[tfm]_.+", re.IGNORECASE)
_SEXES = {"f": "female", "female": "female", "m": "male", "male": "male"}
_BOTH_SEXES = ("t", "total", "enfants", "adultes", "agees", "children", "adults", "elderly")
_ELDERLY_FROM = 60  # as humanitarian figures have it
_LARGEST_SHORTFALL = 0.05


class AgeColumn(NamedTuple):
    column: str
    sex: str
    age: float
    age_end: float


def is_from_ocha(table: Table) -> bool:
    return table.has(TOTAL) or any(table.has(f"{sex}_00_04") for sex in "TF")


def units(
    table: Table, name: str, parent: str | None, code: str | None, *, add_up: bool
) -> tuple[Table, str, str | None, str | None]:
    """The table with one row for each unit, and its columns of names, parents and codes.

    The units are the smallest in the table, unless `name` is the column of a larger level.
    """
    found = levels(table)
    names = [level.name for level in found]
    if found and name == "name" and not table.has(name):
        name = names[-1]
    if table.find(name) not in names:
        return table, name, parent, code
    at = names.index(table.require(name))
    if own_code := found[at].code:
        table = added_up(table, own_code, expected=at < len(found) - 1) if add_up else table
        code = code or (own_code if len(set(table.text(own_code))) == len(table) else None)
    above = names[at - 1] if at and table.has(names[at - 1]) and not table.has("parent") else None
    return table, name, parent or above, code


def at_level_of(table: Table, regions: Gazetteer | None) -> Table:
    """The table with one row for each of the units that are the regions, or else for its smallest."""
    name = regions.place_columns(table)[0] if regions else None
    return units(table, name or "name", None, None, add_up=True)[0]


def age_columns(table: Table) -> list[AgeColumn]:
    """For each sex, the finest columns that cover every age once. Others, such as F_15_49, overlap them."""
    bands = _numbered_bands(table)
    worded = _worded_bands(table, bands)
    by_sex = {
        sex: _covering([band for band in bands + worded if band.sex == sex])
        for sex in ("all", "female", "male")
    }
    both, women, men = by_sex.values()
    ages = [[band.age for band in each] for each in (both, women, men)]
    if not women or ages[1] != ages[2] or len(both) > len(women):
        chosen = both
    else:
        chosen = [*(both if ages[0] == ages[1] else []), *women, *men]
    if not chosen:
        raise InputError(
            f"{table.source}: its columns do not cover every age. It needs columns such as T_00_04, T_05_09 "
            "and so on, up to an open band such as T_80Plus."
        )
    if guessed := [band for band in chosen if band in worded and band.sex == chosen[0].sex]:
        read_as = " and ".join(
            f"{band.column!r} as {band.age:g}"
            + (f"-{band.age_end - 1:g}" if band.age_end < math.inf else "+")
            for band in guessed
        )
        warn(
            f"{table.source}: some headers do not state their ages. metarub read {read_as}. If that is "
            "wrong, rename them."
        )
    _doubt_total(table, [band.column for band in chosen if (band.sex == "all") == (chosen[0].sex == "all")])
    return chosen


def added_up(table: Table, code_column: str, *, expected: bool) -> Table:
    """One row for each code and name of a level. They are `expected` to repeat if it is not the smallest."""
    name = next(level.name for level in levels(table) if level.code == code_column)
    names, codes = table.text(name), table.text(code_column)
    keys = pd.Index([f"{code or row} {spelling_key(names[row])}" for row, code in enumerate(codes)])
    if not keys.has_duplicates:
        return table
    if not expected:
        repeated = listing(dict.fromkeys(np.array(codes)[keys.duplicated()]))
        warn(f"{table.source}: more than one row has the code {repeated}. Their people were added up.")
    counts = {band.column for band in _numbered_bands(table)} | set(filter(_COUNT.fullmatch, table.columns))
    kept = {}
    for column in table.unrepeated_columns:
        is_count = column in counts and table.is_numeric(column)
        cells = table.numbers(column, counts=True, blank_ok=True) if is_count else table.text(column)
        parts = pd.Series(cells, keys).groupby(keys, sort=False)
        if is_count:
            kept[column] = parts.sum().where(parts.count() == parts.size())
        elif (agreed := (parts.nunique() == 1) | (column == name)).all() or not expected:
            kept[column] = parts.first().where(agreed, "")
    return frame_table(pd.DataFrame(kept).reset_index(drop=True), table.source, "unit")


def _numbered_bands(table: Table) -> list[AgeColumn]:
    bands = []
    for column in table.columns:
        if (found := _BAND.fullmatch(column)) and (word := found[1].casefold()) in (*_SEXES, *_BOTH_SEXES):
            end = math.inf if found[4] else int(found[3] or found[2]) + 1
            bands.append(AgeColumn(column, _SEXES.get(word, "all"), int(found[2]), end))
    return [band for band in bands if band.age < band.age_end]


def _worded_bands(table: Table, numbered: list[AgeColumn]) -> list[AgeColumn]:
    """Adults start where the numbered bands end."""
    grown = max((band.age_end for band in numbered if band.age_end < _ELDERLY_FROM), default=math.inf)
    return [
        AgeColumn(
            column,
            _SEXES.get(found[1].casefold(), "all"),
            *((grown, _ELDERLY_FROM) if found[2] else (_ELDERLY_FROM, math.inf)),
        )
        for column in table.columns
        if (found := _GROWN_UP.fullmatch(column))
    ]


def _covering(bands: list[AgeColumn]) -> list[AgeColumn]:
    """The longest chain of bands from birth up to an open one. Empty if there is none."""
    chains: dict[float, list[AgeColumn]] = {math.inf: []}
    for band in sorted(bands, key=lambda band: -band.age):
        if band.age_end in chains and len(chains[band.age_end]) >= len(chains.get(band.age, [])):
            chains[band.age] = [band, *chains[band.age_end]]
    return chains.get(0, [])


def _doubt_total(table: Table, columns: list[str]) -> None:
    if table.has(TOTAL):
        total = table.numbers(TOTAL, counts=True, blank_ok=True)
        summed = sum(table.numbers(column, counts=True, blank_ok=True) for column in columns) + 0 * total
        for row in np.flatnonzero(np.abs(summed - total) > _LARGEST_SHORTFALL * total)[:1]:
            warn(
                f"{table.place(row, TOTAL)}: the total is {total[row]:,.0f}, but the age bands add up to "
                f"{summed[row]:,.0f}. The bands were used."
            )
