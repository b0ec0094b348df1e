"""`metarub.friction`."""

from pathlib import Path

import numpy as np
import xarray as xr

from metarub.errors import InputError
from metarub.geo.friction import Speeds, friction_surface
from metarub.geo.rasters import Grid
from metarub.geo.writing import write_raster
from metarub.outputs import check_output

_UNITS = "minutes per metre"


def friction(
    *,
    land_cover: str | Path | None = None,
    speeds: Speeds | None = None,
    roads: str | Path | None = None,
    road_speeds: Speeds | float | None = None,
    road_class: str | None = None,
    layer: str | None = None,
    elevation: str | Path | None = None,
    grid: str | Path | None = None,
    output: str | Path | None = None,
) -> xr.DataArray:
    """Make a friction raster, which says how many minutes it takes to travel one metre in each cell of a map.

    Args:
        land_cover: A raster with the class of land in each cell. Without it, all land is crossed on foot, at
            5 km/h.
        speeds: With `land_cover`: a table with the columns `class` and `speed`, in km/h. A speed of 0 means
            that the class cannot be crossed.
        roads: A map file of lines, in any vector format.
        road_speeds: With `roads`: one speed in km/h for all roads, or a table of `class` and `speed`.
        road_class: The column with the roads' classes. By default, "class", "highway" or "fclass".
        layer: The layer of the roads, if their file has several.
        elevation: A raster of heights in metres. Slopes make travel slower, except on roads.
        grid: A raster whose cells the result should have. By default, those of `land_cover`, or else of
            `elevation`.
        output: A GeoTIFF file to write.

    Returns:
        An `xarray.DataArray` of minutes per metre. Cells that cannot be crossed are NaN.

    Raises:
        InputError: If a file cannot be read, a class has no speed, or an argument lacks its partner.

    Example:
        Walking at 5 km/h takes 12 minutes for each kilometre:

        >>> _ = metarub.init("island", example="madagascar")
        >>> cells = metarub.friction(grid="island/friction.tif")
        >>> round(1000 * float(cells.median()))
        12
    """
    check_output(output, (".tif", ".tiff"), [land_cover, elevation, grid])
    _check_pairs(land_cover, speeds, roads, road_speeds, road_class)
    if layer is not None and roads is None:
        raise InputError("--layer names a layer of the roads' file. Add --roads too.")
    minutes_per_metre, cells = friction_surface(
        land_cover=land_cover,
        speeds=speeds,
        roads=roads,
        road_speeds=road_speeds,
        road_class=road_class,
        layer=layer,
        elevation=elevation,
        grid=grid,
    )
    if output is not None:
        write_raster(output, minutes_per_metre, cells, description="friction", units=_UNITS)
    return _labelled(minutes_per_metre, cells)


def _check_pairs(
    land_cover: object, speeds: object, roads: object, road_speeds: object, column: object
) -> None:
    if (land_cover is None) != (speeds is None):
        raise InputError(
            "--land-cover and --speeds must be used together: a raster of classes, and the speed in each "
            "class. Add the missing one."
        )
    if (roads is None) != (road_speeds is None):
        raise InputError(
            "--roads and --road-speeds must be used together: a map of roads, and the speed on them. Add "
            "the missing one."
        )
    if column is not None and isinstance(road_speeds, int | float | None):
        raise InputError(
            "--road-class has no effect without a table of speeds. Set --road-speeds to such a table."
        )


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
        attrs={"units": _UNITS, "projection": grid.projection.to_wkt()},
    )
