"""A label of its own for each region, where names repeat."""

from collections import Counter
from collections.abc import Hashable, Sequence

from metarub.errors import listing, warn
from metarub.folding import name_key
from metarub.inputs.gazetteer import Gazetteer
from metarub.inputs.names import spelling_key, spelt_alike
from metarub.inputs.place_columns import code_columns, name_columns, region_names
from metarub.inputs.tables import Table

# Rows that these tell apart are parts of one region.
_NOT_PLACES = (
    "sex",
    "gender",
    "age",
    "agegroup",
    "year",
    "date",
    "time",
    "period",
    "notes",
    "remarks",
    "source",
)


def identify(table: Table, name: str, *, parent: str | None = None, code: str | None = None) -> Gazetteer:
    """The regions of a table with one row for each.

    Columns headed `parent` and `code` need not be named. Where names repeat and there is no parent, a column
    that tells them apart is taken for it, with a warning. The result's table has the parent as `parent`.
    """
    names = region_names(table, name)
    parent = table.require(parent) if parent else table.find("parent")
    codes = _codes(table, code)
    keys = [spelling_key(each) for each in names]
    twins = _repeated(keys)
    if any(twins) and not parent and (parent := _telling_column(table, name, keys)):
        warn(
            f"{table.source}: more than one region is named {listing(_chosen(names, twins))}. The column "
            f"{parent!r} tells them apart, so it was used as their parent. To confirm this, or to choose "
            "another column, name it in regions.parent or with --parent."
        )
    parents = spelt_alike(table.text(parent)) if parent else [""] * len(table)
    still_twins = _repeated(list(zip(keys, parents, strict=True)))
    marks = [
        coded if within_parent else within if twin else ""
        for twin, within_parent, within, coded in zip(twins, still_twins, parents, codes, strict=True)
    ]
    labels = [f"{own} ({mark})" if mark else own for own, mark in zip(names, marks, strict=True)]
    seen: dict[str, int] = {}
    table.refuse(
        [seen.setdefault(spelling_key(label), row) < row for row, label in enumerate(labels)],
        name,
        "repeats a name above. Keep one row for each region. If they are different regions, add a column "
        "`parent` or `code` that tells them apart.",
    )
    _doubt_spelling(table, labels, parents)
    others = table.with_alias(parent, "parent") if parent else table
    return Gazetteer(tuple(labels), tuple(names), tuple(parents), tuple(codes), others)


def _doubt_spelling(table: Table, labels: list[str], parents: list[str]) -> None:
    """One place may have been typed in two ways."""
    keys = [(name_key(label), parent) for label, parent in zip(labels, parents, strict=True)]
    distinct = list(dict.fromkeys(parents))
    alike = _chosen(labels, _repeated(keys)) + _chosen(distinct, _repeated(list(map(name_key, distinct))))
    if alike:
        warn(
            f"{table.source}: {listing(alike)} have almost the same spelling. They were treated as different "
            "regions."
        )


def _codes(table: Table, named: str | None) -> list[str]:
    """A column that is only headed `code` may hold anything, so it is passed over if its values repeat."""
    column = table.require(named) if named else table.find("code")
    codes = table.text(column) if column else [""] * len(table)
    seen: dict[str, int] = {}
    repeats = [
        bool(code) and seen.setdefault(spelling_key(code), row) < row for row, code in enumerate(codes)
    ]
    if named:
        table.refuse(repeats, named, "repeats a code above. Each region needs a different code.")
    return [""] * len(table) if any(repeats) else codes


def _telling_column(table: Table, name: str, keys: Sequence[str]) -> str | None:
    """Of the columns that tell all the names apart, one headed as places, and with the fewest values."""
    places, coded = name_columns(table), code_columns(table)
    found: list[tuple[bool, bool, int, int, str]] = []
    for column in table.unrepeated_columns:
        if column == name or name_key(column) in _NOT_PLACES:
            continue
        cells = [spelling_key(cell) for cell in table.text(column)]
        groups = len(set(cells)) < len(cells)
        fitting = column in places or (groups if column in coded else not _has_numbers(table, column))
        if fitting and all(cells) and not any(_repeated(list(zip(keys, cells, strict=True)))):
            found.append((column not in places, column in coded, len(set(cells)), len(found), column))
    return min(found)[-1] if found else None


def _has_numbers(table: Table, column: str) -> bool:
    return table.is_numeric(column) or any(cell.endswith("%") for cell in table.text(column))


def _repeated(keys: Sequence[Hashable]) -> list[bool]:
    counts = Counter(keys)
    return [counts[key] > 1 for key in keys]


def _chosen(names: Sequence[str], marks: Sequence[bool]) -> list[str]:
    return list(dict.fromkeys(name for name, marked in zip(names, marks, strict=True) if marked))
