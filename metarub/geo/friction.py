"""A friction raster, from land cover, roads and slope."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely
from rasterio.enums import Resampling
from rasterio.features import rasterize
from rasterio.windows import Window
from scipy.ndimage import binary_erosion

from metarub.errors import InputError, listing, warn
from metarub.folding import name_key
from metarub.geo.distances import lengths
from metarub.geo.rasters import Grid, Raster, open_raster
from metarub.geo.surface import KMH_AT_A_MINUTE_A_METRE
from metarub.inputs.tables import read_table, require_rows
from metarub.inputs.vectors import attribute_table, read_vector
from metarub.machine import free_bytes

# Tobler's hiking function: 6 exp(-3.5 |slope + 0.05|) km/h.
_TOBLER_STEEPNESS, _TOBLER_EASIEST_DESCENT = 3.5, 0.05
_WALKING_KMH = 6 * math.exp(-_TOBLER_STEEPNESS * _TOBLER_EASIEST_DESCENT)
# Steeper ground is a cliff or a flaw in the data, and the exponential would overflow.
_STEEPEST = 2.0
_FASTEST_KMH = 400
_BYTES_PER_CELL = 14
# The share of a country's cells that touch no coast or border is far above this.
_LEAST_INLAND = 0.75

Speeds: TypeAlias = str | Path | pd.DataFrame


def friction_surface(
    *,
    land_cover: str | Path | None,
    speeds: Speeds | None,
    roads: str | Path | None,
    road_speeds: Speeds | float | None,
    road_class: str | None,
    layer: str | None,
    elevation: str | Path | None,
    grid: str | Path | None,
) -> tuple[np.ndarray, Grid]:
    """Minutes per metre in each cell, NaN where it is impassable."""
    with ExitStack() as stack:
        cover, heights, template = (
            None if path is None else stack.enter_context(open_raster(path, classes=classes))
            for path, classes in ((land_cover, True), (elevation, False), (grid, False))
        )
        base = template or cover or heights
        if base is None:
            raise InputError(
                "a friction raster needs a grid of cells, which is taken from another raster. Add "
                "--land-cover, --elevation or --grid."
            )
        cells = base.grid
        _require_room(base)
        on_road = None if roads is None else _road_speeds(roads, road_speeds, road_class, layer, base)
        if cover is not None and speeds is not None:
            speed = _cover_speeds(cover, speeds, cells)
        else:
            land = _land_of_grid(base) if heights is None else ~np.isnan(_on_grid(heights, cells))
            speed = np.where(land, np.float32(_WALKING_KMH), np.nan)
        if heights is not None:
            _slow_on_slopes(speed, heights, cells)
    if on_road is not None:
        np.fmax(speed, on_road, out=speed)
    speed[speed == 0] = np.nan
    if np.isnan(speed).all():
        raise InputError(
            f"no cell of {base.source} is passable. Set a speed above zero for some of its classes."
        )
    return np.divide(KMH_AT_A_MINUTE_A_METRE, speed, out=speed), cells


def _require_room(base: Raster) -> None:
    needed, free = _BYTES_PER_CELL * base.grid.height * base.grid.width, free_bytes()
    if needed > free:
        raise InputError(
            f"{base.source}: its {base.grid.width:,} x {base.grid.height:,} cells need about "
            f"{needed / 1000000000.0:,.1f} GB, but only {free / 1000000000.0:,.1f} GB is free. Set --grid to "
            "a raster with larger cells, such as the population raster."
        )


def _on_grid(raster: Raster, grid: Grid, resampling: Resampling = Resampling.bilinear) -> np.ndarray:
    values = np.empty((grid.height, grid.width), dtype=np.float32)
    windows = list(grid.strips())
    strips = map(raster.read, windows) if raster.grid == grid else raster.read_onto(grid, windows, resampling)
    for window, strip in zip(windows, strips, strict=True):
        values[window.toslices()] = strip
    if np.isnan(values).all():
        raise InputError(
            f"{raster.source} ({raster.grid.extent()}) has no data on the grid ({grid.extent()}). Use "
            "rasters of the same place."
        )
    return values


def _land_of_grid(raster: Raster) -> np.ndarray:
    """No data means the sea in most rasters. In a "constrained" population it also means nobody lives there.

    Such a raster has no zeros, and its cells lie in small patches.
    """
    values = _on_grid(raster, raster.grid)
    filled = ~np.isnan(values)
    cells = np.count_nonzero(filled)
    if cells == filled.size:
        return filled
    inland = np.count_nonzero(binary_erosion(filled, np.ones((3, 3)), border_value=1))
    empty = f"{raster.source} has no data in {filled.size - cells:,} of its {filled.size:,} cells."
    fix = "To tell land from sea, add --elevation or --land-cover."
    if np.count_nonzero(values == 0) < 0.01 * cells and inland < _LEAST_INLAND * cells:
        warn(f"{empty} It seems to show settlements only, so all cells were treated as land. {fix}")
        return np.ones_like(filled)
    warn(f"{empty} They were treated as sea. {fix}")
    return filled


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
    table.refuse(pd.Index(keys).duplicated(), label, "repeats a class above. Keep one row for each class.")
    known = dict(zip(keys, table.numbers(column, low=0, high=_FASTEST_KMH), strict=True))
    if unknown := [name for name in dict.fromkeys(classes) if _class_key(name) not in known]:
        raise InputError(
            f"{table.source} has no speed for {listing(unknown, most=30)}, found in {whose}. Add a row for "
            "each, with 0 for a class that cannot be crossed."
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
        warn(f"{heights.source} has no elevation for {unknown:,} passable cells. They were treated as flat.")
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
    path: str | Path, speeds: Speeds | float | None, column: str | None, layer: str | None, base: Raster
) -> np.ndarray:
    """The speed of the fastest road that touches each cell, or 0."""
    roads = read_vector(path, layer=layer, columns=[column] if column else [], holding="roads")
    roads = roads[roads.geometry.notna() & ~roads.geometry.is_empty]
    if (others := int((shapely.get_dimensions(roads.geometry.to_numpy()) != 1).sum())) or roads.empty:
        raise InputError(
            f"{path}: {others:,} of its {len(roads):,} shapes are not lines. Use a file that has only the "
            "roads."
        )
    if isinstance(speeds, Speeds):
        attributes = attribute_table(roads, str(path))
        column = column or attributes.find("class", "highway", "fclass")
        if column is None:
            raise InputError(
                f"{path}: it is not clear which column has the roads' classes. Set --road-class to one of "
                f"{listing(attributes.columns)}."
            )
        speed = _speeds_of(attributes.text(column), speeds, f"{path}, column {column!r}")
    elif speeds is not None and 0 < speeds <= _FASTEST_KMH:
        speed = np.full(len(roads), speeds)
    else:
        raise InputError(
            f"--road-speeds is {speeds!r}. Use a speed in km/h, above 0 and up to {_FASTEST_KMH}, or a table."
        )
    parts, road = shapely.get_parts(roads.geometry.to_numpy(), return_index=True)
    # A road that leaps from 180 to -180 degrees goes the short way.
    parts = shapely.transform(parts, lambda xy: np.unwrap(xy, period=360, axis=0))
    lines, speed = base.grid.in_cells(parts), speed[road]
    slowest_first = ((lines[at], float(speed[at])) for at in np.argsort(speed))
    burnt = rasterize(slowest_first, (base.grid.height, base.grid.width), all_touched=True, dtype="float32")
    if not burnt.any():
        raise InputError(
            f"{path}: no road with a speed crosses {base.source} ({base.grid.extent()}). Use roads of the "
            "same place."
        )
    return burnt
