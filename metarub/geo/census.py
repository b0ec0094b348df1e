"""A census table, joined to the regions of a file of outlines."""

import difflib
import re
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, InputWarning, listing, warn
from metarub.folding import name_key
from metarub.inputs import ocha
from metarub.inputs.gazetteer import Gazetteer
from metarub.inputs.names import code_key, without_level
from metarub.inputs.place_columns import is_total, levels, name_columns
from metarub.inputs.tables import Table, read_table, require_rows

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_PEOPLE = (
    "population",
    ocha.TOTAL,
    "total population",
    "population total",
    "pop",
    "people",
    "persons",
    "total",
)
_SAYS_PEOPLE = re.compile(r"pop(?!.*dens)", re.IGNORECASE)


def is_table(source: str | Path | pd.DataFrame) -> bool:
    if isinstance(source, pd.DataFrame):
        return True
    with suppress(OSError), Path(source).open("rb") as file:
        if file.read(5).lower() == b"ncols":  # an ASCII grid, which often ends in .txt
            return False
    return str(source).lower().removesuffix(".gz").endswith(_SUFFIXES)


def join_census(known: Gazetteer, source: str | Path | pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """`population` and the table's other columns by the regions' labels, and all the people of its rows."""
    table = require_rows(read_table(source, hints=[*_PEOPLE, "name", "code", "parent"]))
    people = _people_column(table)
    table = _one_row_a_unit(known, table)
    name, parent, code = _place_columns(known, table)
    columns = [column for column in (name, parent, code) if column]
    table = _without_totals(table, columns)
    counts = table.numbers(people, low=0, counts=True, blank_ok=True)

    cells = [table.text(column) if column else [""] * len(table) for column in (name, parent, code)]
    matched = np.array([_is_a_region(known, *row) for row in zip(*cells, strict=True)], dtype=bool)
    labels = known.match_rows(table.only(columns).where(matched)) if matched.any() else []
    # The other rows can show that a name which a region shares with a parent means the parent.
    matched[matched] = [known.is_region(label) for label in labels]
    labels = list(filter(known.is_region, labels))
    if not labels:
        raise _no_match(known, table)
    rows = table.where(matched)
    rows.refuse(
        pd.Index(labels).duplicated(),
        name,
        "repeats a region above. Keep one row for each region. If they are different regions, add --parent "
        "or --code to tell them apart.",
    )
    rows.refuse(
        np.isnan(counts[matched]),
        people,
        "is not a number. Enter the region's population, or remove the row.",
    )
    joined = pd.DataFrame(
        {"population": counts[matched], **_other_columns(rows.without(people))}, index=labels
    )

    without_row = [label for label in known.names if label not in joined.index]
    if not matched.all():
        unmatched = [
            f"{own or coded} ({within})" if within else own or coded
            for own, within, coded in zip(*cells, strict=True)
        ]
        _warn_of_rows(table, np.array(unmatched)[~matched].tolist(), np.nansum(counts[~matched]), without_row)
    if without_row:
        warn(f"{table.source} has no row for these outlines, which were left out: {_all(without_row)}.")
    if not (inhabited := joined["population"] > 0).any():
        raise InputError(f"{table.source}, column {people!r}: no region has any people. Fill it in.")
    if not inhabited.all():
        warn(
            f"{table.source}: these regions were left out, because they have no people: "
            f"{_all(list(joined.index[~inhabited]))}."
        )
    in_order = pd.Index(known.names).intersection(joined.index[inhabited], sort=False)
    return joined.loc[in_order], float(np.nansum(counts))


def _people_column(table: Table) -> str:
    if found := table.find(*_PEOPLE):
        return found
    likely = [
        each for each in table.unrepeated_columns if _SAYS_PEOPLE.search(each) and table.is_numeric(each)
    ]
    if len(likely) != 1:
        raise InputError(
            f"{table.source}: there is no column 'population'. Rename one of these to 'population': "
            f"{listing(likely or table.columns, most=16)}."
        )
    warn(f"{table.source}: the column {likely[0]!r} was read as the population.")
    return likely[0]


def _place_columns(known: Gazetteer, table: Table) -> tuple[str, str | None, str | None]:
    """They are judged on the rows that name a region, since the outlines may cover a part of the table."""
    keys = {
        *map(name_key, known.names),
        *map(without_level, known.own_names),
        *map(code_key, known.codes),
    } - {""}
    near = np.zeros(len(table), dtype=bool)
    for column in table.unrepeated_columns:
        cells = table.text(column)
        naming = {cell for cell in set(cells) if keys & {without_level(cell), code_key(cell)}}
        near |= [cell in naming for cell in cells]
    name, parent, code = known.place_columns(table.where(near)) if near.any() else (None, None, None)
    if name is None:
        raise _no_match(known, table)
    if code and _only_codes_match(known, table, name, code):
        return code, None, None
    parents = set(map(without_level, known.parents)) - {""}
    above = (each for each in name_columns(table) if parents & set(map(without_level, table.text(each))))
    return (
        name,
        parent or next((each for each in above if each != name and _is_coarser(table, each, name)), None),
        code,
    )


def _only_codes_match(known: Gazetteer, table: Table, name: str, code: str) -> bool:
    """As when the names are in another language."""
    by_code = dict(zip(map(code_key, known.codes), known.own_names, strict=True))
    rows = zip(table.text(name), map(code_key, table.text(code)), strict=True)
    pairs = [(written, by_code[key]) for written, key in rows if key and key in by_code]
    names = set(map(without_level, known.own_names))
    strange = [pair for pair in pairs if without_level(pair[0]) not in names]
    if 2 * len(strange) <= len(pairs):
        return False
    warn(
        f"{table.source}: its names differ from the names of the outlines, so rows were matched by {code!r} "
        f"alone. Check that the row of {strange[0][0]!r} is for {strange[0][1]!r}."
    )
    return True


def _is_coarser(table: Table, column: str, other: str) -> bool:
    return len(set(table.text(column))) <= len(set(table.text(other)))


def _one_row_a_unit(known: Gazetteer, table: Table) -> Table:
    """OCHA's rows are added up where the outlines are of larger units."""
    if ocha.is_from_ocha(table):
        name, _, code = _place_columns(known, table)
        found = levels(table)
        for level in found:
            if level.code and (name in level or code == level.code):
                return ocha.added_up(table, level.code, expected=level != found[-1])
    return table


def _without_totals(table: Table, columns: list[str]) -> Table:
    totals = np.any([list(map(is_total, table.text(column))) for column in columns], axis=0)
    if totals.any():
        more = f", as were {totals.sum() - 1} more" if totals.sum() > 1 else ""
        warn(f"{table.place(int(totals.argmax()), '')}: this row is a total, and was left out{more}.")
    return table.where(~totals)


def _is_a_region(known: Gazetteer, name: str, parent: str, code: str) -> bool:
    for written in filter(None, (code, f"{name} ({parent})" if name and parent else name)):
        with warnings.catch_warnings(action="ignore", category=InputWarning), suppress(InputError):
            if known.is_region(known.match([written], where="")[0]):
                return True
    # A name that several regions have is not unknown. Matching will say what it needs.
    return not parent and name_key(name) in map(name_key, known.own_names)


def _other_columns(table: Table) -> dict[str, np.ndarray | list[str]]:
    columns: dict[str, np.ndarray | list[str]] = {}
    for column in filter(None, table.unrepeated_columns):
        columns[column] = table.text(column)
        if table.is_numeric(column):
            with suppress(InputError):  # 1,234 could be either of two numbers, so it stays as it was written
                columns[column] = table.numbers(column, blank_ok=True)
    return columns


def _warn_of_rows(table: Table, unmatched: list[str], people: float, without_row: list[str]) -> None:
    near = (
        (row, difflib.get_close_matches(row.partition(" (")[0], without_row, 1)) for row in unmatched[:50]
    )
    guesses = [f" Is {row!r} the outline {found[0]!r}?" for row, found in near if found]
    warn(
        f"{table.source}: these rows match no outline, so their {people:,.0f} people were left out: "
        f"{_all(unmatched)}.{''.join(guesses[:5])} Correct the spelling, or use the same codes in both files."
    )


def _no_match(known: Gazetteer, table: Table) -> InputError:
    return InputError(
        f"{table.source}: no row has the name or the code of an outline, such as {listing(known.names[:3])}. "
        "Use a table of the same regions, and check --name and --code."
    )


def _all(names: list[str]) -> str:
    return listing(names, most=len(names))
