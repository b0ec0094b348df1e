"""Boundaries made fit for use: named, valid, cut at the antimeridian, and dissolved if asked."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from metarub.errors import InputError, listing, warn
from metarub.inputs.names import name_key
from metarub.inputs.regions import region_names
from metarub.inputs.tables import Table, frame_table
from metarub.inputs.vectors import in_degrees, read_vector


def read_boundaries(
    source: str | Path | GeoDataFrame, *, name: str | None, dissolve: str | None
) -> tuple[pd.DataFrame, np.ndarray]:
    """The attributes, indexed by the regions' names, and the regions' polygons in degrees."""
    label = "the boundaries" if isinstance(source, GeoDataFrame) else str(source)
    features = in_degrees(source, label) if isinstance(source, GeoDataFrame) else read_vector(source)
    attributes = pd.DataFrame(features.drop(columns=features.geometry.name)).reset_index(drop=True)
    table = frame_table(attributes, label, "feature")
    if not (name or dissolve or table.has("name")):
        raise InputError(f"{label}: give --name, the column of names: {listing(table.columns, most=16)}.")
    naming = table.require(name or dissolve or "name")
    names = np.array(region_names(table, naming), dtype=object)
    shapes = _repaired(shapely.force_2d(features.geometry.to_numpy()), names, label)

    if dissolve is not None:
        groups = _groups(table, dissolve)
        if any(len(set(map(name_key, names[group]))) > 1 for group in groups):
            warn(f"{label}: {naming!r} differs within a dissolved region, so {dissolve!r} names them.")
            names = np.array(table.text(dissolve), dtype=object)
        names = names[[group[0] for group in groups]]
        shapes = np.array([shapely.union_all(shapes[group]) for group in groups])
        attributes = _shared_within(attributes, groups, dissolve, label)
    if (repeated := pd.Index(map(name_key, names)).duplicated()).any():
        twins = listing(dict.fromkeys(names[repeated]))
        raise InputError(
            f"{label}, column {naming!r}: more than one feature is named {twins}. "
            f"Give --name a column that tells them apart, or join them with --dissolve {naming}."
        )
    drawn = shapely.area(shapes) > 0
    if not drawn.any():
        raise InputError(f"{label} has no polygons. Give the regions' outlines, not points or lines.")
    if not drawn.all():
        warn(f"{label}: left out for having no polygon: {listing(names[~drawn], most=len(names))}.")
    return attributes.set_axis(pd.Index(names, dtype=str))[drawn], shapes[drawn]


def cut_at(shape: BaseGeometry, west: float) -> BaseGeometry:
    """The same ground, in longitudes from `west` to 360 degrees east of it."""
    if shape.is_empty or west <= shape.bounds[0] <= shape.bounds[2] <= west + 360:
        return shape
    globe = shapely.box(west, -91, west + 360, 91)
    return _polygons(shapely.union_all([translate(shape, turn) & globe for turn in (-360, 0, 360)]))


def _repaired(shapes: np.ndarray, names: np.ndarray, label: str) -> np.ndarray:
    shapes = np.array([_unwrapped(shape) for shape in shapes])
    if (invalid := ~shapely.is_valid(shapes)).any():
        warn(f"{label}: repaired the invalid outlines of {listing(names[invalid])}.")
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    return np.array([cut_at(shape, -180) for shape in shapes])


def _polygons(shape: BaseGeometry | None) -> BaseGeometry:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon(list(parts[shapely.get_dimensions(parts) == 2]))


def _unwrapped(shape: BaseGeometry | None) -> BaseGeometry:
    """Its polygons, with longitudes past 180 if an outline leaps the antimeridian."""
    shape = _polygons(shape)
    points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shape)), return_index=True)
    leaps = np.abs(np.diff(points[:, 0]))[np.diff(ring) == 0]
    if ((leaps > 180) & (leaps < 360)).any():
        return shapely.transform(shape, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    return shape


def _groups(table: Table, column: str) -> list[np.ndarray]:
    """The rows of each value, in order of first appearance."""
    codes, values = pd.factorize(pd.Index(map(name_key, region_names(table, column))))
    return [np.flatnonzero(codes == code) for code in range(len(values))]


def _shared_within(attributes: pd.DataFrame, groups: list[np.ndarray], key: str, label: str) -> pd.DataFrame:
    """The columns with one value for each group. Of the others, nobody can tell whether to sum or average."""
    values = attributes.astype(str).apply(lambda column: pd.factorize(column)[0]).to_numpy()
    shared = np.all([(values[group] == values[group[0]]).all(axis=0) for group in groups], axis=0)
    shared |= [name_key(str(column)) == name_key(key) for column in attributes]
    if not shared.all():
        dropped = listing(attributes.columns[~shared], most=16)
        warn(f"{label}: left out the columns that differ within a dissolved region: {dropped}.")
    return attributes.iloc[[group[0] for group in groups], shared]
