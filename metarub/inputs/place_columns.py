"""The columns of a table that say which place a row is for."""

import re
from typing import NamedTuple

from metarub.folding import name_key
from metarub.inputs.tables import Table

REGION_COLUMNS = (
    *("region", "name", "district", "province", "state", "county", "area", "city", "town"),
    *("lga", "prefecture", "organisation unit", "organisationunitname", "shapeName", "parent"),
)
CODE_COLUMNS = ("code", "pcode", "region code", "district code", "organisationunitcode", "shapeID")
# OCHA's ADM2_EN and admin2Name_fr, GADM's NAME_2 and GID_2, and DHIS2's orgunitlevel2. Level 0 is the nation.
_NAME_AT_LEVEL = re.compile(
    r"adm(?:in)?([1-5])(?:name)?(?:en|fr|es|pt|ru|ar)?|name([1-5])|orgunitlevel([2-6])"
)
_CODE_AT_LEVEL = re.compile(r"adm(?:in)?([1-5])p?code|gid([1-5])")
_TOTALS = {"total", "totals", "subtotal", "grandtotal", "totalgeneral", "nationaltotal", "sum", "allregions"}


class Level(NamedTuple):
    """The columns of one administrative level."""

    name: str
    code: str | None


def name_columns(table: Table) -> list[str]:
    """Those headed as names of places, and not left empty. The likeliest comes first."""
    return _filled(table, REGION_COLUMNS, _NAME_AT_LEVEL)


def code_columns(table: Table) -> list[str]:
    return _filled(table, CODE_COLUMNS, _CODE_AT_LEVEL)


def levels(table: Table) -> list[Level]:
    """The numbered levels that the table names, from the largest units to the smallest."""
    names, codes = (
        {level: column for column in reversed(table.columns) if (level := _level(pattern, column))}
        for pattern in (_NAME_AT_LEVEL, _CODE_AT_LEVEL)
    )
    return [Level(names[level], codes.get(level)) for level in sorted(names)]


def region_names(table: Table, column: str) -> list[str]:
    """A column of names, none blank and none a total."""
    names = table.text(column)
    table.refuse([not name for name in names], column, "is blank. Enter the region's name in every row.")
    totals = {name for name in set(names) if is_total(name)}
    table.refuse([name in totals for name in names], column, "is a total, not a region. Remove the row.")
    return names


def is_total(name: str) -> bool:
    return name_key(name).rstrip(":") in _TOTALS


def _filled(table: Table, aliases: tuple[str, ...], numbered: re.Pattern[str]) -> list[str]:
    at_levels = [column for column in table.columns if _level(numbered, column)]
    columns = [table.require(alias) for alias in aliases if table.has(alias)]
    columns += sorted(at_levels, key=lambda column: -_level(numbered, column))
    return [column for column in columns if any(table.text(column))]


def _level(pattern: re.Pattern[str], column: str) -> int:
    """0 if the header does not fit the pattern."""
    found = pattern.fullmatch(name_key(column))
    return int(next(filter(None, found.groups()))) if found else 0
