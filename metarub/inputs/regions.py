"""The regions of a scenario, from a table or a vector file."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from metarub.errors import InputError, warn
from metarub.inputs import ocha
from metarub.inputs.gazetteer import Gazetteer
from metarub.inputs.labels import identify
from metarub.inputs.tables import Table, read_table, require_rows
from metarub.inputs.vectors import attribute_table, in_degrees, is_vector, nameless, read_vector

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry


@dataclass(frozen=True, eq=False)
class Regions(Gazetteer):
    """`match` and `match_rows` find them in users' lists and tables."""

    population: np.ndarray
    lon: np.ndarray | None
    lat: np.ndarray | None
    geometry: "tuple[BaseGeometry, ...] | None"


def read_regions(
    source: str | Path | pd.DataFrame,
    *,
    name: str = "name",
    population: str = "population",
    parent: str | None = None,
    code: str | None = None,
) -> Regions:
    """Regions with their points: `lon` and `lat` where given, and otherwise a point within each shape."""
    table, shapes = _table_and_shapes(source, [name, population, ocha.TOTAL])
    if ocha.is_from_ocha(table):
        if population == "population" and not table.has(population):
            population = ocha.TOTAL
        table, name, parent, code = ocha.units(table, name, parent, code, add_up=shapes is None)
    name, population = table.require(name), table.require(population)
    if shapes is not None:
        peopled = table.numbers(population, counts=True, blank_ok=True) > 0
        kept = ~nameless(table, name, unless=peopled)
        table, shapes = table.where(kept), shapes[kept]
    known = identify(require_rows(table), name, parent=parent, code=code)
    people = table.numbers(population, counts=True)
    table.refuse(
        people <= 0, population, "is not a population. Enter a number above 0, or remove the region."
    )
    _doubt_populations(table, population, known.names, people)

    geometry = None
    if shapes is not None:
        table.refuse(shapely.get_num_coordinates(shapes) == 0, name, "has no shape. Draw or remove it.")
        geometry = tuple(shapes) if (shapely.get_dimensions(shapes) == 2).all() else None
    lon, lat = _points(table, name, shapes) or (None, None)
    others = known.table.without(name, population, *_coordinate_columns(table))
    return Regions(
        known.names, known.own_names, known.parents, known.codes, others, people, lon, lat, geometry
    )


def read_points(
    source: str | Path | pd.DataFrame, *, name: str
) -> tuple[tuple[str, ...], np.ndarray, np.ndarray]:
    """Labels, longitudes and latitudes as `read_regions` gives them. No population is needed."""
    table, shapes = _table_and_shapes(source, [name])
    name = table.require(name)
    names, points = identify(require_rows(table), name).names, _points(table, name, shapes)
    if points is None:
        raise InputError(f"{table.source} does not say where its regions are. Add columns 'lon' and 'lat'.")
    return names, *points


def _table_and_shapes(source: str | Path | pd.DataFrame, hints: list[str]) -> tuple[Table, np.ndarray | None]:
    if isinstance(source, pd.DataFrame):
        if not getattr(source, "active_geometry_name", None):
            return read_table(source), None
        label = source.attrs.get("source", "the table")
        features = in_degrees(source, label)
    elif is_vector(source):
        label, features = str(source), read_vector(source, columns=hints)
    else:
        return read_table(source, hints=hints), None
    return attribute_table(features, label), shapely.force_2d(features.geometry.to_numpy())


def _points(table: Table, name: str, shapes: np.ndarray | None) -> tuple[np.ndarray, np.ndarray] | None:
    lon, lat = np.full((2, len(table)), np.nan)
    if columns := _coordinate_columns(table):
        lon = table.numbers(columns[0], low=-180, high=360, blank_ok=shapes is not None)
        lat = table.numbers(columns[1], low=-90, high=90, blank_ok=shapes is not None)
    elif shapes is None:
        return None
    if shapes is not None:
        unplaced = np.isnan(lon + lat)
        table.refuse(unplaced & (shapely.get_num_coordinates(shapes) == 0), name, "has no shape. Draw it.")
        for at in np.flatnonzero(unplaced):
            lon[at], lat[at] = _central_point(shapes[at])
    return np.where(lon > 180, lon - 360, lon), lat


def _coordinate_columns(table: Table) -> tuple[str, ...]:
    lon, lat = table.find("lon", "longitude", "long", "lng"), table.find("lat", "latitude")
    if lon and lat:
        return lon, lat
    if lon or lat:
        raise InputError(
            f"{table.source} has {lon or lat!r} but no {'lat' if lon else 'lon'!r}. It needs both columns."
        )
    return ()


def _doubt_populations(table: Table, column: str, names: tuple[str, ...], people: np.ndarray) -> None:
    largest = int(people.argmax())
    if len(people) > 3 and abs(2 * people[largest] - people.sum()) <= 1e-5 * people[largest]:
        warn(
            f"{table.place(largest, column)}: {names[largest]!r} has as many people as all the others "
            "together. If it is their total, remove the row."
        )
    if people[largest] < 1000 and (people % 1).any():
        warn(
            f"{table.place(largest, column)}: the largest region has {people[largest]:g} people. "
            "If these are thousands or millions, write the numbers in full."
        )


def _central_point(shape: "BaseGeometry") -> tuple[float, float]:
    """The centroid, or a point within the shape if the centroid is outside. Longitudes may pass 180."""
    west, _, east, _ = shape.bounds
    if east - west > 180:  # it lies across the antimeridian
        shape = shapely.transform(shape, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    shape = shapely.make_valid(shape)
    point = shape.centroid if shape.intersects(shape.centroid) else shape.representative_point()
    return point.x, point.y
