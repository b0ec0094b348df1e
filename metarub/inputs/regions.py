"""The regions of a scenario, from a table or a vector file."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from metarub.errors import InputError, warn
from metarub.inputs.names import name_key
from metarub.inputs.tables import Table, frame_table, read_table, require_rows
from metarub.inputs.vectors import in_degrees, read_vector

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

_VECTOR_SUFFIXES = {
    *(".gpkg", ".geojson", ".json", ".topojson", ".geojsonl", ".shp", ".zip", ".shz"),
    *(".fgb", ".kml", ".kmz", ".gml", ".gdb", ".sqlite", ".tab", ".mif"),
}
_TOTALS = {"total", "totals", "subtotal", "grandtotal", "totalgeneral", "nationaltotal", "sum", "allregions"}


@dataclass(frozen=True, eq=False)
class Regions:
    names: tuple[str, ...]
    population: np.ndarray
    lon: np.ndarray | None
    lat: np.ndarray | None
    geometry: "tuple[BaseGeometry, ...] | None"
    table: Table  # the other columns, in the same order


def read_regions(
    source: str | Path | pd.DataFrame, *, name: str = "name", population: str = "population"
) -> Regions:
    """Regions with their points: `lon` and `lat` where given, and otherwise a point within each shape."""
    table, shapes = _table_and_shapes(source, expect=[name, population])
    name, population = require_rows(table).require(name), table.require(population)
    names = distinct_names(table, name)
    people = table.numbers(population, counts=True)
    table.refuse(people <= 0, population, "is no population. Give a positive one, or remove the region.")
    _doubt_populations(table, population, names, people)

    lon = lat = geometry = None
    coordinates = _coordinate_columns(table)
    if coordinates:
        lon = table.numbers(coordinates[0], low=-180, high=360, blank_ok=shapes is not None)
        lat = table.numbers(coordinates[1], low=-90, high=90, blank_ok=shapes is not None)
    if shapes is not None:
        table.refuse(
            shapely.is_missing(shapes) | shapely.is_empty(shapes), name, "has no shape. Draw or remove it."
        )
        points = np.array([_central_point(shape) for shape in shapes]).T
        if lon is not None and lat is not None:
            points = np.where(np.isnan(lon + lat), points, [lon, lat])
        lon, lat = points
        geometry = tuple(shapes) if (shapely.get_dimensions(shapes) == 2).all() else None
    if lon is not None:
        lon = np.where(lon > 180, lon - 360, lon)
    return Regions(names, people, lon, lat, geometry, table.without(name, population, *coordinates))


def region_names(table: Table, column: str) -> list[str]:
    """A column of names, none blank and none a total."""
    names = table.text(column)
    table.refuse([not name for name in names], column, "is blank. Give the region's name in every row.")
    totals = {name for name in set(names) if is_total(name)}
    table.refuse([name in totals for name in names], column, "is a total, not a region. Remove the row.")
    return names


def distinct_names(table: Table, column: str) -> tuple[str, ...]:
    names = region_names(table, column)
    repeated = pd.Index(map(name_key, names)).duplicated()
    table.refuse(repeated, column, "repeats a name above. Give each region one row and a name of its own.")
    return tuple(names)


def is_total(name: str) -> bool:
    return name_key(name).rstrip(":") in _TOTALS


def _table_and_shapes(
    source: str | Path | pd.DataFrame, expect: list[str]
) -> tuple[Table, np.ndarray | None]:
    if isinstance(source, pd.DataFrame):
        if not getattr(source, "active_geometry_name", None):
            return read_table(source, expect=expect), None
        label = "the table"
        features = in_degrees(source, label)
    elif Path(source).suffix.lower() in _VECTOR_SUFFIXES:
        label, features = str(source), read_vector(source)
    else:
        return read_table(source, expect=expect), None
    attributes = pd.DataFrame(features.drop(columns=features.geometry.name))
    return frame_table(attributes, label, "feature"), shapely.force_2d(features.geometry.to_numpy())


def _coordinate_columns(table: Table) -> tuple[str, ...]:
    lon, lat = table.find("lon", "longitude", "long", "lng"), table.find("lat", "latitude")
    if lon and lat:
        return lon, lat
    if lon or lat:
        raise InputError(f"{table.source} has {lon or lat!r} but no {'lat' if lon else 'lon'!r}. Give both.")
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
