"""A friction raster, from land cover, roads and slope."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import rasterio
import shapely
import xarray as xr
from rasterio.enums import Resampling
from rasterio.features import rasterize
from rasterio.windows import Window

from metarub.errors import InputError, listing, warn
from metarub.geo.distances import lengths
from metarub.geo.rasters import Grid, Raster, open_raster
from metarub.geo.surface import KMH_AT_A_MINUTE_A_METRE
from metarub.inputs.names import name_key
from metarub.inputs.tables import frame_table, read_table, require_rows
from metarub.inputs.vectors import read_vector
from metarub.machine import free_bytes
from metarub.outputs import check_output, replacing

# Tobler's hiking function: 6 exp(-3.5 |slope + 0.05|) km/h.
_TOBLER_STEEPNESS, _TOBLER_EASIEST_DESCENT = 3.5, 0.05
_WALKING_KMH = 6 * math.exp(-_TOBLER_STEEPNESS * _TOBLER_EASIEST_DESCENT)
# Steeper ground is a cliff or a flaw in the data, and the exponential would overflow.
_STEEPEST = 2.0
_FASTEST_KMH = 400
_BYTES_PER_CELL = 14

Speeds: TypeAlias = str | Path | pd.DataFrame


def friction(
    *,
    land_cover: str | Path | None = None,
    speeds: Speeds | None = None,
    roads: str | Path | None = None,
    road_speeds: Speeds | float | None = None,
    road_class: str | None = None,
    elevation: str | Path | None = None,
    grid: str | Path | None = None,
    output: str | Path | None = None,
) -> xr.DataArray:
    """Minutes per metre in each cell, NaN where it is impassable.

    land_cover, speeds: a raster of classes, and a table of `class` and `speed` in km/h; 0 is impassable.
        Without them, all land is walked at 5 km/h.
    roads, road_speeds, road_class: a vector file of lines, and either one speed or such a table
        with the roads' column of classes.
    elevation: a raster of metres. Slopes slow all travel off the roads.
    grid: a raster whose cells the result takes. By default the land cover's, or else the elevation's.
    output: a GeoTIFF to write.
    """
    check_output(output, (".tif", ".tiff"), [land_cover, elevation, grid])
    _check_pairs(land_cover, speeds, roads, road_speeds, road_class)
    with ExitStack() as stack:
        cover, heights, template = (
            None if path is None else stack.enter_context(open_raster(path))
            for path in (land_cover, elevation, grid)
        )
        base = template or cover or heights
        if base is None:
            raise InputError("a friction raster needs cells. Give --land-cover, --elevation or --grid.")
        cells = base.grid
        _require_room(base)
        on_road = None if roads is None else _road_speeds(roads, road_speeds, road_class, base)
        if cover is not None and speeds is not None:
            speed = _cover_speeds(cover, speeds, cells)
        else:
            speed = np.where(np.isnan(_on_grid(heights or base, cells)), np.nan, np.float32(_WALKING_KMH))
        if heights is not None:
            _slow_on_slopes(speed, heights, cells)
    if on_road is not None:
        np.fmax(speed, on_road, out=speed)
    speed[speed == 0] = np.nan
    if np.isnan(speed).all():
        raise InputError(
            f"no cell of {base.source} is passable. Give some of its classes a speed above zero."
        )
    minutes_per_metre = np.divide(KMH_AT_A_MINUTE_A_METRE, speed, out=speed)
    if output is not None:
        _write(minutes_per_metre, cells, output)
    return _labelled(minutes_per_metre, cells)


def _check_pairs(
    land_cover: object, speeds: object, roads: object, road_speeds: object, column: object
) -> None:
    if (land_cover is None) != (speeds is None):
        raise InputError(
            "--land-cover and --speeds go together: a raster of classes, and their km/h. Give both."
        )
    if (roads is None) != (road_speeds is None):
        raise InputError("--roads and --road-speeds go together: lines, and their km/h. Give both.")
    if column is not None and isinstance(road_speeds, int | float | None):
        raise InputError("--road-class has no use without a table of speeds. Give one as --road-speeds.")


def _require_room(base: Raster) -> None:
    needed, free = _BYTES_PER_CELL * base.grid.height * base.grid.width, free_bytes()
    if needed > free:
        raise InputError(
            f"{base.source}: its {base.grid.width:,} x {base.grid.height:,} cells need about "
            f"{needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB is free. "
            "Give --grid a coarser raster, such as the population's."
        )


def _on_grid(raster: Raster, grid: Grid, resampling: Resampling = Resampling.bilinear) -> np.ndarray:
    values = np.empty((grid.height, grid.width), dtype=np.float32)
    for window in grid.strips():
        same = raster.grid == grid
        values[window.toslices()] = (
            raster.read(window) if same else raster.read_onto(grid, window, resampling)
        )
    if np.isnan(values).all():
        raise InputError(
            f"{raster.source} ({raster.grid.extent()}) has no data on the grid ({grid.extent()}). "
            "Give rasters of the same place."
        )
    return values


def _class_key(label: object) -> str:
    """The same for 11, "11" and "11.0", and for "Primary" and "primary"."""
    try:
        return f"{float(str(label)):.15g}"
    except ValueError:
        return name_key(str(label))


def _speeds_of(classes: Sequence[object], speeds: Speeds, whose: str) -> np.ndarray:
    table = require_rows(read_table(speeds, hints=["class", "value", "speed"]))
    label, column = table.require("class", "value", "code"), table.require("speed", "speed_kmh", "speed km/h")
    keys = [_class_key(text) for text in table.text(label)]
    table.refuse(pd.Index(keys).duplicated(), label, "repeats a class above. Give each class one row.")
    known = dict(zip(keys, table.numbers(column, low=0, high=_FASTEST_KMH), strict=True))
    if unknown := [name for name in dict.fromkeys(classes) if _class_key(name) not in known]:
        raise InputError(
            f"{table.source} gives no speed for {listing(unknown, most=30)}, found in {whose}. "
            "Add a row for each, with 0 for what cannot be travelled."
        )
    return np.array([known[_class_key(name)] for name in classes], dtype=np.float32)


def _cover_speeds(cover: Raster, speeds: Speeds, grid: Grid) -> np.ndarray:
    """Each cell takes the speed of its commonest class."""
    cells = _on_grid(cover, grid, Resampling.mode)
    found = np.unique(np.concatenate([np.unique(cells[window.toslices()]) for window in grid.strips()]))
    classes = found[~np.isnan(found)]
    speed_of = np.append(_speeds_of([f"{code:.9g}" for code in classes], speeds, cover.source), np.nan)
    for window in grid.strips():
        cells[window.toslices()] = speed_of[np.searchsorted(classes, cells[window.toslices()])]
    return cells


def _slow_on_slopes(speed: np.ndarray, heights: Raster, grid: Grid) -> None:
    """Divide by Tobler's time for the way up and back down, over his time on the flat."""
    metres = _on_grid(heights, grid)
    passable = speed > 0
    if (unknown := np.count_nonzero(np.isnan(metres) & passable)) > 0.01 * np.count_nonzero(passable):
        warn(f"{heights.source} has no elevation for {unknown:,} passable cells. They were taken as flat.")
    for window in grid.strips():
        slope = np.minimum(_slope(metres, grid, window), _STEEPEST)
        up, down = (
            np.abs(way * slope + _TOBLER_EASIEST_DESCENT) - _TOBLER_EASIEST_DESCENT for way in (1, -1)
        )
        speed[window.toslices()] /= (np.exp(_TOBLER_STEEPNESS * up) + np.exp(_TOBLER_STEEPNESS * down)) / 2


def _slope(metres: np.ndarray, grid: Grid, strip: Window) -> np.ndarray:
    """Rise over ground distance. Each way it is the mean to both neighbours, so a ridge is not flat."""
    top, bottom = max(strip.row_off - 1, 0), min(strip.row_off + strip.height + 1, grid.height)
    position = grid.positions(*np.meshgrid(np.arange(grid.width) + 0.5, np.arange(top, bottom) + 0.5))
    along = []
    for axis in (0, 1):
        rise = np.abs(np.diff(metres[top:bottom], axis=axis)) / lengths(np.diff(position, axis=axis))
        sides = [np.insert(rise, at, np.nan, axis=axis) for at in (0, rise.shape[axis])]
        along.append(np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1))
    return np.hypot(*along)[strip.row_off - top :][: strip.height]


def _road_speeds(
    path: str | Path, speeds: Speeds | float | None, column: str | None, base: Raster
) -> np.ndarray:
    """The speed of the fastest road that touches each cell, or 0."""
    roads = read_vector(path)
    roads = roads[roads.geometry.notna() & ~roads.geometry.is_empty]
    if (others := int((shapely.get_dimensions(roads.geometry.to_numpy()) != 1).sum())) or roads.empty:
        raise InputError(
            f"{path}: {others:,} of its {len(roads):,} shapes are not lines. Give the roads alone."
        )
    if isinstance(speeds, Speeds):
        attributes = frame_table(pd.DataFrame(roads.drop(columns=roads.geometry.name)), str(path), "feature")
        column = column or attributes.find("class", "highway", "fclass")
        if column is None:
            raise InputError(
                f"{path}: give --road-class, the column of classes: {listing(attributes.columns)}."
            )
        speed = _speeds_of(attributes.text(column), speeds, f"{path}, column {column!r}")
    elif speeds is not None and 0 < speeds <= _FASTEST_KMH:
        speed = np.full(len(roads), speeds)
    else:
        raise InputError(
            f"--road-speeds is {speeds!r}. Give km/h, above 0 and up to {_FASTEST_KMH}, or a table."
        )
    parts, road = shapely.get_parts(roads.geometry.to_numpy(), return_index=True)
    # A road that leaps from 180 to -180 degrees goes the short way.
    parts = shapely.transform(parts, lambda xy: np.unwrap(xy, period=360, axis=0))
    lines, speed = base.grid.in_cells(parts), speed[road]
    slowest_first = ((lines[at], float(speed[at])) for at in np.argsort(speed))
    burnt = rasterize(slowest_first, (base.grid.height, base.grid.width), all_touched=True, dtype="float32")
    if not burnt.any():
        raise InputError(
            f"{path}: no road with a speed crosses {base.source} ({base.grid.extent()}). "
            "Give roads of the same place."
        )
    return burnt


def _write(values: np.ndarray, grid: Grid, path: str | Path) -> None:
    place = {"crs": grid.projection.to_wkt(), "transform": grid.transform}
    layout = {"height": grid.height, "width": grid.width, "count": 1, "dtype": "float32", "nodata": np.nan}
    packing = {"compress": "deflate", "bigtiff": "if_safer"}
    with replacing(path) as draft, rasterio.open(draft, "w", "GTiff", **place, **layout, **packing) as file:
        file.write(values, 1)
        file.units = ["minutes per metre"]


def _labelled(values: np.ndarray, grid: Grid) -> xr.DataArray:
    t = grid.transform
    centres = {
        "y": t.f + t.e * (np.arange(grid.height) + 0.5),
        "x": t.c + t.a * (np.arange(grid.width) + 0.5),
    }
    return xr.DataArray(
        values,
        coords=centres if t.b == t.d == 0 else None,
        dims=("y", "x"),
        name="friction",
        attrs={"units": "minutes per metre", "projection": grid.projection.to_wkt()},
    )
