"""Tables of one quantity by country, region, year and age, whether they are laid out long or wide."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, listing, suggestion, warn
from metarub.folding import name_key
from metarub.inputs import dhis2, ocha
from metarub.inputs.ages import AGE_COLUMNS, age_bands, labelled_bands, looks_like_age
from metarub.inputs.countries import COUNTRY_COLUMNS, rows_naming_country, without_world_region
from metarub.inputs.gazetteer import NATION, Gazetteer
from metarub.inputs.names import spelt_alike
from metarub.inputs.place_columns import CODE_COLUMNS, REGION_COLUMNS, is_total, name_columns, region_names
from metarub.inputs.tables import Table, read_table, require_rows

_YEAR_COLUMNS = ("year", "time", "année", "año")
_SEX_COLUMNS = ("sex", "gender")
_SEXES = {
    **dict.fromkeys(("f", "female", "females", "women", "girls"), "female"),
    **dict.fromkeys(("m", "male", "males", "men", "boys"), "male"),
    **dict.fromkeys(("", "na", "all", "both", "bothsexes", "total", "t"), "all"),
}
_UNITS = re.compile(r"[(\[%].*|[\s_,](per|in|pct|percent|thousands|millions)([\s_\d].*)?$", re.IGNORECASE)
_YEAR_HEADER = re.compile(r"(\D*)((?:19|20|21)\d\d)(?:\.0)?(\D*)")


def read_layout(path: str | Path, names: Sequence[str], *, country: str | None = None) -> Table:
    """The table of a quantity that goes by any of `names`. Of many countries, only this one's rows."""
    hints = [*names, *COUNTRY_COLUMNS, *REGION_COLUMNS, *CODE_COLUMNS, *_YEAR_COLUMNS, *AGE_COLUMNS]
    table = without_world_region(require_rows(read_table(path, hints=[*hints, "age_from", ocha.TOTAL])))
    column, country = table.find(*COUNTRY_COLUMNS), country and country.strip().upper()
    if column and (not country or country in country_codes(table, column)):
        table = rows_of_country(table, column, country)
    elif country:
        table = rows_naming_country(table, country)
    if dhis2.is_from_dhis2(table) and (period := table.find(*dhis2.PERIOD_COLUMNS)) and not table.has("year"):
        table = table.with_alias(period, "year")
    if table.has("variant") and len(set(variants := table.text("variant"))) > 1:
        table = table.where([name_key(name) in ("estimates", "medium", "mediumvariant") for name in variants])
    for column in filter(table.has, (*_YEAR_COLUMNS, *AGE_COLUMNS)):
        if any(totals := [is_total(cell) for cell in table.text(column)]):
            warn(f"{table.place(totals.index(True), column)}: the row is a total, and was left out.")
            table = table.where(np.logical_not(totals))
    return require_rows(table)


def is_from_un(table: Table) -> bool:
    """Whether the table has a layout of the UN's World Population Prospects."""
    return bool(table.find("LocID", "ISO3 Alpha-code", "PopTotal"))


def country_codes(table: Table, column: str) -> list[str]:
    codes = [name_key(code).upper() for code in table.text(column)]
    if not is_from_un(table):  # its groups of countries have no code
        table.refuse([not code for code in codes], column, "is blank. Enter the ISO3 code in every row.")
    return codes


def rows_of_country(table: Table, column: str, country: str | None) -> Table:
    """By a column of ISO3 codes."""
    codes = country_codes(table, column)
    known = sorted(set(codes) - {""})
    if country is None:
        if known[1:]:
            raise InputError(f"{table.source} covers {listing(known, most=4)}. Say which country you mean.")
        return table
    if (wanted := country.strip().upper()) not in known:
        fix = suggestion(wanted, known) if known else "Fill in the country's ISO3 code."
        raise InputError(f"{table.source}, column {column!r}: no row is for {country!r}. {fix}")
    return table.where([code == wanted for code in codes])


def value_column(table: Table, names: Sequence[str]) -> str | None:
    """The first column with one of these names, whatever units follow the name."""
    for name in names:
        alike = [column for column in table.columns if name_key(_UNITS.sub("", column)) == name_key(name)]
        if table.has(name):
            return table.require(name)
        if alike[1:]:
            raise InputError(f"{table.source}: any of {listing(alike)} could be meant. Keep one of them.")
        if alike:
            return alike[0]
    return None


def years_of(table: Table, column: str) -> np.ndarray:
    return table.numbers(column, low=1750, high=2300, whole=True)


def sexes_of(table: Table) -> list[str]:
    """For each row "female", "male" or "all"."""
    if not (column := table.find(*_SEX_COLUMNS)):
        return ["all"] * len(table)
    keys = [name_key(cell) for cell in table.text(column)]
    table.refuse(
        [key not in _SEXES for key in keys], column, 'is not known. Write "female", "male" or "all".'
    )
    return [_SEXES[key] for key in keys]


def places_of(table: Table, regions: Gazetteer | None, country: str | None) -> list[str]:
    """Each row's place among the regions. Without regions, its name as that was first spelt."""
    if regions:
        return regions.match_rows(table, country=country)
    if not (columns := name_columns(table)):
        return [NATION] * len(table)
    return [
        NATION if name_key(name) == "all" else name for name in spelt_alike(region_names(table, columns[0]))
    ]


def long_form(
    table: Table,
    names: Sequence[str],
    read: Callable[[str], np.ndarray],
    places: Sequence[str],
    *,
    by_age: bool = False,
) -> pd.DataFrame:
    """One row a cell: its `value` as `read` from its `column`, its `row`, `region` and `year`.

    With `by_age` there is `sex` too, and `age` and `age_end` where the table has ages.
    """
    keys = pd.DataFrame({"row": np.arange(len(table)), "region": places, "year": np.nan})
    if year := _filled(table, _YEAR_COLUMNS):
        keys["year"] = years_of(table, year)
    if by_age:
        keys["sex"] = sexes_of(table)
        if table.find(*AGE_COLUMNS, "age_from"):
            keys["age"], keys["age_end"] = age_bands(table)
    columns = value_columns(table, names, by_age=by_age)
    cells = pd.concat(
        [keys.assign(column=column, value=read(column), **says) for column, says in columns.items()],
        ignore_index=True,
    )
    order = [key for key in ("region", "year", "sex", "age") if key in cells]
    if len(repeats := cells[cells.duplicated(order)]):
        raise table.error(
            repeats["row"].iloc[0],
            repeats["column"].iloc[0],
            f"it is a second value for the same {', '.join(order[:-1])} and {order[-1]}. Remove one of "
            f"them. Or, if one of the columns {listing(table.columns)} tells them apart, rename it to one "
            f"of {listing(order)}.",
        )
    return cells.sort_values(order, ignore_index=True)


def without_blanks(table: Table, cells: pd.DataFrame) -> pd.DataFrame:
    blank = cells[cells["value"].isna()]
    if len(blank):
        row, column = blank["row"].iloc[0], blank["column"].iloc[0]
        if len(blank) == len(cells):
            raise table.error(row, column, "it is blank, and so are all the other values. Fill them in.")
        others = f", like {len(blank) - 1} more" if len(blank) > 1 else ""
        warn(f"{table.place(row, column)}: it is blank and was left out{others}. If it means 0, write 0.")
    return cells.drop(blank.index).reset_index(drop=True)


def _filled(table: Table, names: Sequence[str]) -> str | None:
    column = table.find(*names)
    return column if column and any(table.text(column)) else None


def value_columns(
    table: Table, names: Sequence[str], *, by_age: bool = False
) -> dict[str, dict[str, object]]:
    """The columns that hold the values, each with what its header says of them."""
    ages = by_age and not table.find(*AGE_COLUMNS, "age_from")
    if ages and ocha.is_from_ocha(table):
        return {
            column: {"sex": sex, "age": age, "age_end": end}
            for column, sex, age, end in ocha.age_columns(table)
        }
    if column := value_column(table, names):
        return {column: {}}
    dated = [found for column in table.columns if (found := _YEAR_HEADER.fullmatch(column))]
    if dated and not _filled(table, _YEAR_COLUMNS):
        if len({(name_key(found[1]), name_key(found[3])) for found in dated}) > 1:
            headers = listing(found[0] for found in dated)
            raise InputError(
                f"{table.source}: {headers} are not one series. Put only the year in the header of each "
                "column."
            )
        _refuse_strays(table, [found[0] for found in dated])
        return {found[0]: {"year": float(found[2])} for found in dated}
    if ages and (labels := [column for column in table.columns if looks_like_age(column)]):
        bands = zip(labels, *labelled_bands(labels, lambda _: f"{table.source}, header"), strict=True)
        return {label: {"age": start, "age_end": end} for label, start, end in bands}
    by_sex = {column: _SEXES.get(name_key(_UNITS.sub("", column))) for column in table.columns if column}
    if by_age and {"female", "male"} <= set(by_sex.values()):
        return {column: {"sex": sex} for column, sex in by_sex.items() if sex in ("female", "male")}
    return {table.require(*names): {}}


def _refuse_strays(table: Table, year_columns: Sequence[str]) -> None:
    """A column amid the years is a year mistyped, and must not be passed over."""
    first, last = (table.columns.index(year_columns[end]) for end in (0, -1))
    for column in table.columns[first:last]:
        if column not in year_columns:
            raise InputError(f"{table.source}, header: {column!r} is not a year. Fix it, or move the column.")
