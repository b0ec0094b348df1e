"""Regions with their people, from boundaries and a population raster or a census table."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from metarub.errors import InputError, listing, warn
from metarub.folding import name_key
from metarub.geo.boundaries import Boundaries
from metarub.geo.census import join_census
from metarub.geo.geopackage import RESERVED_COLUMNS
from metarub.geo.rasters import Raster, open_raster
from metarub.geo.zonal import Sums, Zones, doubt_units
from metarub.inputs.regions import read_points
from metarub.inputs.tables import frame_table

_PLAUSIBLE_BIRTH_RATES = (3, 70)
# A generalised coast alone loses a few people in a thousand.
_MOST_LEFT_OUT = 0.02


def people_from_raster(
    boundaries: Boundaries, path: str | Path, *, density: bool, progress: bool
) -> tuple[pd.DataFrame, float]:
    """`population`, `lon` and `lat` by the label of each region that has people, and the raster's total."""
    names = boundaries.attributes.index
    with open_raster(path) as raster:
        zones = Zones(raster, boundaries.shapes, density=density)
        people = zones.sums(progress=progress)
        _reconcile(raster, names, people)
        doubt_units(raster, people, density=density)
        lon, lat = zones.inhabited_points(people.moments)
        if len(boundaries.left_out):
            rest = Zones(raster, np.array([shapely.union_all(boundaries.left_out)]), density=density)
            if (lost := rest.sums(progress=False).within[0]) >= 1:
                warn(f"{path} has {lost:,.0f} people in the polygons that were left out.")
    inhabited = people.within > 0
    if not inhabited.all():
        warn(
            f"{path}: these regions were left out, because they have no people: "
            f"{listing(names[~inhabited], most=len(names))}."
        )
    table = pd.DataFrame({"population": people.within, "lon": lon, "lat": lat}, index=names)
    return table[inhabited], float(people.whole_raster)


def people_from_census(
    boundaries: Boundaries, source: str | Path | pd.DataFrame
) -> tuple[pd.DataFrame, float]:
    """Likewise, with the table's other columns. Each region's point is the centre of its outline."""
    table, total = join_census(boundaries.known, source)
    shapes = boundaries.shapes[boundaries.attributes.index.get_indexer(table.index)]
    _, lon, lat = read_points(
        GeoDataFrame({"name": range(len(table))}, geometry=shapes, crs=4326), name="name"
    )
    taken = {*map(name_key, map(str, boundaries.attributes.columns)), *RESERVED_COLUMNS}
    taken |= {"name", "code", "parent", "lon", "lat", "longitude", "latitude"}
    others = table[[column for column in table.columns[1:] if name_key(column) not in taken]]
    return pd.concat([table[["population"]].assign(lon=lon, lat=lat), others], axis=1), total


def regions_table(
    boundaries: Boundaries, people: pd.DataFrame, *, births: str | Path | None, progress: bool
) -> GeoDataFrame:
    """The regions that have people, with their names, the boundaries' own columns and their outlines."""
    known, rows = boundaries.known, boundaries.attributes.index.get_indexer(people.index)
    shapes, attributes = boundaries.shapes[rows], boundaries.attributes.iloc[rows]
    identity = {"name": known.own_names, "code": known.codes, "parent": known.parents}
    table = pd.DataFrame(
        {column: [cells[row] or None for row in rows] for column, cells in identity.items() if any(cells)},
        index=people.index,
    )
    table = pd.concat([table, people], axis=1)
    if births is not None:
        table = table.assign(birth_rate=_birth_rates(births, people["population"], shapes, progress))
    return GeoDataFrame(
        _with_own_columns(table, attributes).reset_index(drop=True), geometry=shapes, crs=4326
    )


def _reconcile(raster: Raster, names: pd.Index, sums: Sums) -> None:
    total = sums.within.sum()
    if not total:
        raise InputError(
            f"{raster.source} ({raster.grid.extent()}) has no data inside any region. Use a raster of the "
            "same country, and check the projection that each file states."
        )
    if (cut_off := (sums.off_the_raster > 0.05) & (sums.within > 0)).any():
        warn(f"{raster.source} covers only part of {listing(names[cut_off])}. The rest was counted as empty.")
    twice = sums.counted_twice.sum()
    if (overlapping := sums.counted_twice > 0.01 * sums.within).any():
        warn(
            f"the outlines of {listing(names[overlapping])} overlap, so {twice:,.0f} of {raster.source} were "
            "counted twice. Remove duplicate polygons, and use only one administrative level."
        )
    if (outside := sums.whole_raster - total + twice) > _MOST_LEFT_OUT * sums.whole_raster:
        warn(
            f"{raster.source}: {outside:,.0f} of its {sums.whole_raster:,.0f} "
            f"({outside / sums.whole_raster:.1%}) are in no region."
        )


def _birth_rates(path: str | Path, population: pd.Series, shapes: np.ndarray, progress: bool) -> pd.Series:
    with open_raster(path) as raster:
        births = Zones(raster, shapes).sums(progress=progress)
        _reconcile(raster, population.index, births)
    rates = 1000 * births.within / population
    if len(odd := rates[~rates.between(*_PLAUSIBLE_BIRTH_RATES)]):
        warn(
            f"{path} gives implausible birth rates in {listing(odd.index)} (the first is {odd.iloc[0]:.3g} "
            "per 1,000). Its cells should be births in one year, wherever there are people."
        )
    return rates


def _with_own_columns(computed: pd.DataFrame, attributes: pd.DataFrame) -> pd.DataFrame:
    """Add the boundaries' columns, renamed where they would be taken for the computed ones."""
    taken = {name_key(column) for column in (*computed.columns, *RESERVED_COLUMNS)}
    columns, renamed = dict(computed.items()), {}
    for column, values in attributes.items():
        label, key = str(column), name_key(str(column))
        if key in ("name", "code", "parent") and key in computed and _same(values, computed[key]):
            if key == "code":
                columns[key] = values  # numbers stay numbers
            continue
        while name_key(label) in taken:
            label = renamed[column] = f"source_{label}"
        taken.add(name_key(label))
        columns[label] = values
    if renamed:
        warn(f"the boundaries' own {listing(renamed)} were kept as {listing(renamed.values())}.")
    return pd.DataFrame(columns)


def _same(values: pd.Series, texts: pd.Series) -> bool:
    written = frame_table(values.to_frame("cell").reset_index(drop=True), "", "").text("cell")
    return list(map(name_key, written)) == list(map(name_key, texts.fillna("")))
