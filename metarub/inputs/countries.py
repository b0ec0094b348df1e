"""Countries in a table, however it names them."""

import re

from metarub.errors import InputError, listing
from metarub.inputs.country import iso3_of
from metarub.inputs.tables import Table

COUNTRY_COLUMNS = ("iso3", "iso3_code", "ISO3 Alpha-code", "ISO country code", "country_code")
# These are trusted only as far as their cells are known to be countries.
_OTHER_COLUMNS = (
    *("iso", "iso_code", "iso2", "adm0_pcode", "admin0Pcode", "country", "country_name"),
    *("pays", "país", "entity", "adm0_en", "adm0_name"),
)
_ISO3 = re.compile("[A-Z]{3}")
_WHO_REGIONS = {"AFR", "AMR", "EMR", "EUR", "SEAR", "WPR"}


def rows_naming_country(table: Table, country: str) -> Table:
    """The country's rows, by names or codes of any kind. Another country's are never used in their place."""
    if column := table.find(*COUNTRY_COLUMNS, *_OTHER_COLUMNS):
        return _by_name(table, column, country)
    codes = table.text("code") if table.has("code") else []  # WHO's header, but also that of regions' codes
    if country in codes and sum(bool(_ISO3.fullmatch(code)) for code in codes) > len(codes) / 2:
        return table.where([code == country for code in codes])
    return table


def without_world_region(table: Table) -> Table:
    """Beside a country, WHO's column `region` is a part of the world."""
    if table.has("region") and table.find(*COUNTRY_COLUMNS, *_OTHER_COLUMNS):
        regions = {cell.removesuffix("O") for cell in table.text("region")}
        return table.without("region") if regions <= _WHO_REGIONS else table
    return table


def sole_country(table: Table) -> str | None:
    """The ISO3 code of the country that the table is for, if it says. Several are an error."""
    if not (column := table.find(*COUNTRY_COLUMNS, *_OTHER_COLUMNS)):
        return None
    named = list(dict.fromkeys(filter(None, table.text(column))))
    if named[1:]:
        raise InputError(
            f"{table.source} covers {listing(named, most=4)}. "
            f"Choose one, as in --where '{column}={named[0]}'."
        )
    return iso3_of(named[0]) if named else None


def _by_name(table: Table, column: str, country: str) -> Table:
    cells = table.text(column)
    codes = {
        cell: iso3_of(cell) or (cell if _ISO3.fullmatch(cell) else None) for cell in dict.fromkeys(cells)
    }
    others = [cell for cell, code in codes.items() if code not in (None, country)]
    if not others:
        return table
    if country not in codes.values():
        raise InputError(
            f"{table.source}, column {column!r}: no row is for {country!r}. It has "
            f"{listing(others, most=4)}. Add the country's rows. Or, to borrow the data of another country, "
            "keep only its rows and remove this column."
        )
    table.refuse([not cell for cell in cells], column, "is blank. Enter the country in every row.")
    return table.where([codes[cell] == country for cell in cells])
