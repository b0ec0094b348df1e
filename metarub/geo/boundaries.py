"""Boundaries as regions: which features count, what each is called, and dissolving them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from metarub.errors import InputError, listing, warn
from metarub.folding import name_key
from metarub.geo.polygons import repaired
from metarub.inputs.gazetteer import Gazetteer
from metarub.inputs.labels import identify
from metarub.inputs.names import spelling_key
from metarub.inputs.place_columns import code_columns, levels, name_columns, region_names
from metarub.inputs.regions import read_points
from metarub.inputs.tables import Table, frame_table
from metarub.inputs.vectors import attribute_table, in_degrees, is_vector, nameless, read_vector

# GADM lists large lakes among its units, and says so in these columns.
_TYPE_COLUMN, _WATER = re.compile(r"(eng)?type\d"), ("waterbody", "waterbodies")
_SAYS_IDENTIFIER = re.compile(r"code|id(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Boundaries:
    known: Gazetteer
    attributes: pd.DataFrame  # indexed by the regions' labels
    shapes: np.ndarray  # polygons, in degrees
    left_out: np.ndarray  # those of lakes, and those without a name


def read_boundaries(
    source: str | Path | GeoDataFrame,
    *,
    name: str | None,
    parent: str | None,
    code: str | None,
    dissolve: str | None,
    layer: str | None,
) -> Boundaries:
    if isinstance(source, GeoDataFrame):
        label, features = "the boundaries", in_degrees(source, "the boundaries")
    else:
        wanted = [column for column in (name or dissolve or "name", parent, code, dissolve) if column]
        label, features = str(source), read_vector(source, layer=layer, columns=wanted)
    attributes = pd.DataFrame(features.drop(columns=features.geometry.name)).reset_index(drop=True)
    table = attribute_table(features, label)
    if not (name or dissolve or table.has("name")):
        raise InputError(
            f"{label}: it is not clear which column has the regions' names. Set --name to one of "
            f"{listing(table.columns, most=16)}."
        )
    naming = table.require(name or dissolve or "name")
    names = np.array(table.text(naming), dtype=object)
    shapes = repaired(shapely.force_2d(features.geometry.to_numpy()), names, label)
    drawn = shapely.area(shapes) > 0
    if not drawn.any():
        raise InputError(
            f"{label} has no polygons. Use a file with the regions' outlines, not points or lines."
        )

    unused = nameless(table, table.require(dissolve or naming))
    unused |= dissolve is None and _lakes(table, names)
    if (undrawn := ~drawn & ~unused).any():
        warn(
            f"{label}: these regions were left out, because they have no polygon: "
            f"{listing(names[undrawn], most=len(names))}."
        )
    if not (kept := drawn & ~unused).any():
        raise InputError(f"{label}: none of its polygons is a region. Check --name and --layer.")
    left_out, table, attributes, shapes = (
        shapes[drawn & unused],
        table.where(kept),
        attributes[kept],
        shapes[kept],
    )

    if dissolve is not None:
        groups = _groups(table, dissolve, parent)
        names = names[kept]
        if any(len(set(map(name_key, names[group]))) > 1 for group in groups):
            warn(
                f"{label}: {naming!r} differs within a dissolved region, so the names were taken from "
                f"{dissolve!r}."
            )
            naming = table.require(dissolve)
        shapes = np.array([shapely.union_all(shapes[group]) for group in groups])
        _doubt_namesakes(table, dissolve, groups, shapes)
        attributes = _shared_within(attributes, groups, [dissolve, naming, parent or dissolve], label)
        table = frame_table(attributes, label, "dissolved region")
    known = _identified(table, naming, parent, code)
    return Boundaries(known, attributes.set_axis(pd.Index(known.names, dtype=str)), shapes, left_out)


def read_places(
    source: str | Path | pd.DataFrame, *, name: str, layer: str | None
) -> tuple[tuple[str, ...], np.ndarray, np.ndarray]:
    """The label, longitude and latitude of each region of a table or of a layer."""
    if not isinstance(source, pd.DataFrame) and is_vector(source):
        features = read_vector(source, layer=layer, columns=[name])
        table = attribute_table(features, str(source))
        return read_points(features[~nameless(table, table.require(name))], name=name)
    if layer is not None:
        raise InputError(f"--layer is {layer!r}, but the regions are a table with no layers. Leave it out.")
    return read_points(source, name=name)


def _lakes(table: Table, names: np.ndarray) -> np.ndarray:
    water = np.zeros(len(table), dtype=bool)
    for column in table.columns:
        if _TYPE_COLUMN.fullmatch(name_key(column)):
            water |= [name_key(cell) in _WATER for cell in table.text(column)]
    if water.any():
        warn(
            f"{table.source}: these were left out, because the file says that they are water: "
            f"{listing(names[water])}."
        )
    return water


def _identified(table: Table, name: str, parent: str | None, code: str | None) -> Gazetteer:
    """A parent and a code that are not named are looked for, and a warning says which told twins apart."""
    parent, code = (column and table.require(column) for column in (parent, code))
    names = region_names(table, name)
    twins = listing(dict.fromkeys(np.array(names)[pd.Index(map(spelling_key, names)).duplicated()]))
    repeated = f"{table.source}, column {name!r}: more than one feature is named {twins}"
    refusal = InputError(
        f"{repeated}. If they are different places, set --parent or --code to a column that tells them "
        f"apart. If they are parts of one place, join them with --dissolve {name}."
    )
    # Where nearly every name repeats, they are the provinces' names in a file of districts.
    if len(names) > 2 * len(set(names)) and not (parent or code or table.has("parent")):
        raise refusal
    by_level = [level.name for level in levels(table)]
    found_parent = found_code = None
    if not (parent or table.has("parent")) and name in by_level[1:]:
        found_parent = by_level[by_level.index(name) - 1]
    if not (code or table.has("code")):
        found_code = next((column for column in code_columns(table) if _is_distinct(table, column)), None)
    try:
        known = identify(table, name, parent=parent or found_parent, code=code or found_code)
    except InputError:
        if code or not twins:
            raise
        spare = (
            each for each in table.columns if _SAYS_IDENTIFIER.search(each) and _is_distinct(table, each)
        )
        if (found_code := next(spare, None)) is None:
            raise refusal from None
        known = identify(table, name, parent=parent or found_parent, code=found_code)
    if found_code and pd.Index(zip(map(spelling_key, names), known.parents, strict=True)).has_duplicates:
        warn(
            f"{repeated}. The column {found_code!r} tells them apart, so it was used as their code. If they "
            f"are parts of one place, join them with --dissolve {name}."
        )
    elif found_parent and twins:
        warn(f"{repeated}. The column {found_parent!r} tells them apart, so it was used as their parent.")
    return known


def _is_distinct(table: Table, column: str) -> bool:
    cells = table.text(column)
    return all(cells) and len(set(map(spelling_key, cells))) == len(cells)


def _groups(table: Table, column: str, parent: str | None) -> list[np.ndarray]:
    """The rows of each value within each parent, in order of first appearance."""
    parents = table.text(parent) if parent else [""] * len(table)
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, (value, within) in enumerate(zip(region_names(table, column), parents, strict=True)):
        # Hyphens and spaces are typed at whim, but an accent can make another name.
        accented = "".join(
            letter for letter in spelling_key(value) if letter.isalpha() and not letter.isascii()
        )
        groups.setdefault((name_key(value), accented, name_key(within)), []).append(row)
    return [np.array(rows) for rows in groups.values()]


def _doubt_namesakes(table: Table, dissolve: str, groups: list[np.ndarray], shapes: np.ndarray) -> None:
    """Two districts of one name lie apart, and in different provinces."""
    apart = [
        group for group, shape in zip(groups, shapes, strict=True) if shapely.get_num_geometries(shape) > 1
    ]
    for column in name_columns(table):
        cells = np.array([name_key(cell) for cell in table.text(column)])
        if len(set(cells)) <= len(groups) and (
            mixed := [rows[0] for rows in apart if len(set(cells[rows])) > 1]
        ):
            warn(
                f"{table.source}: --dissolve joined polygons that lie apart and differ in {column!r}: "
                f"{listing(np.array(table.text(dissolve))[mixed])}. If they are different places with the "
                f"same name, add --parent {column}."
            )
            return


def _shared_within(
    attributes: pd.DataFrame, groups: list[np.ndarray], keys: list[str], label: str
) -> pd.DataFrame:
    """The columns with one value for each group. Of the others, nobody can tell whether to sum or average."""
    values = attributes.astype(str).apply(lambda column: pd.factorize(column)[0]).to_numpy()
    shared = np.all([(values[group] == values[group[0]]).all(axis=0) for group in groups], axis=0)
    shared |= [name_key(str(column)) in map(name_key, keys) for column in attributes]
    if not shared.all():
        dropped = listing(attributes.columns[~shared], most=16)
        warn(
            f"{label}: these columns were left out, because they differ within a dissolved region: {dropped}."
        )
    return attributes.iloc[[group[0] for group in groups], shared]
