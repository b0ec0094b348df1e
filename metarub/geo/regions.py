"""Regions with their people, from boundaries and a population raster."""

from pathlib import Path

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from metarub.errors import InputError, listing, warn
from metarub.geo.boundaries import read_boundaries
from metarub.geo.rasters import Raster, open_raster
from metarub.geo.zonal import Sums, Zones
from metarub.inputs.names import name_key
from metarub.outputs import check_output, replacing
from metarub.spreadsheets import write_table

_TABLES = (".csv", ".xlsx")
_PLAUSIBLE_BIRTH_RATES = (3, 70)
# A generalised coast alone loses a few people in a thousand.
_MOST_LEFT_OUT = 0.02
# A GeoPackage takes these columns for its own.
_RESERVED = ("fid", "geom", "geometry")


def regions(
    boundaries: str | Path | GeoDataFrame,
    *,
    population: str | Path,
    name: str | None = None,
    dissolve: str | None = None,
    density: bool = False,
    births: str | Path | None = None,
    output: str | Path | None = None,
    progress: bool = True,
) -> GeoDataFrame:
    """One row a region: `name`, `population`, the `lon` and `lat` of its people, and the boundaries' columns.

    The sum of the whole raster is in `attrs["raster_population"]`.

    boundaries: polygons, in any vector format and projection.
    population: a raster of people per cell or, with `density`, per square kilometre.
    name: the column of names. By default `dissolve`, or else "name".
    dissolve: join the polygons that share a value of this column.
    births: a raster of births a year per cell, which adds `birth_rate` per 1,000 people.
    output: a .gpkg or .geojson file to write, or .csv or .xlsx for the table alone.
    """
    check_output(output, (".gpkg", ".geojson", *_TABLES), [boundaries])
    attributes, shapes = read_boundaries(boundaries, name=name, dissolve=dissolve)
    names = attributes.index
    with open_raster(population) as raster:
        zones = Zones(raster, shapes, density=density)
        people = zones.sums(progress=progress)
        _reconcile(raster, names, people)
        lon, lat = zones.inhabited_points(people.moments)
    table = pd.DataFrame({"name": names, "population": people.within, "lon": lon, "lat": lat}, index=names)
    inhabited = people.within > 0
    if not inhabited.all():
        warn(f"{population}: left out for having no people: {listing(names[~inhabited], most=len(names))}.")
    table, attributes, shapes = table[inhabited], attributes[inhabited], shapes[inhabited]
    if births is not None:
        table = table.assign(birth_rate=_birth_rates(births, table["population"], shapes, progress))

    table = pd.concat([table, _set_apart(attributes, table)], axis=1).reset_index(drop=True)
    result = GeoDataFrame(table, geometry=shapes, crs=4326)
    if output is not None:
        with replacing(output) as draft:
            if draft.suffix.lower() in _TABLES:
                write_table(table, draft)
            else:
                result.to_file(draft, layer="regions")
    result.attrs["raster_population"] = float(people.whole_raster)
    return result


def _reconcile(raster: Raster, names: pd.Index, sums: Sums) -> None:
    total = sums.within.sum()
    if not total:
        raise InputError(
            f"{raster.source} ({raster.grid.extent()}) has nothing within any region. "
            "Give the raster of the same country, and check the projection that each file states."
        )
    if (cut_off := (sums.off_the_raster > 0.05) & (sums.within > 0)).any():
        warn(f"{raster.source} covers only part of {listing(names[cut_off])}. The rest was counted as empty.")
    twice = sums.counted_twice.sum()
    if (overlapping := sums.counted_twice > 0.01 * sums.within).any():
        warn(
            f"the outlines of {listing(names[overlapping])} overlap, so {twice:,.0f} of "
            f"{raster.source} were counted twice. Remove duplicate polygons, and keep to one level of units."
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


def _set_apart(attributes: pd.DataFrame, computed: pd.DataFrame) -> pd.DataFrame:
    """The boundaries' columns, renamed where they would be taken for the computed ones."""
    taken = {name_key(column) for column in (*computed.columns, *_RESERVED)}
    kept, renamed = {}, {}
    for column, values in attributes.items():
        label = str(column)
        if name_key(label) == "name" and values.astype(str).tolist() == computed["name"].tolist():
            continue
        while name_key(label) in taken:
            label = renamed[column] = f"source_{label}"
        taken.add(name_key(label))
        kept[label] = values
    if renamed:
        warn(f"the boundaries' own {listing(renamed)} were kept as {listing(renamed.values())}.")
    return pd.DataFrame(kept, index=attributes.index)
