"""Opening a raster's file, and finding where on Earth it lies."""

import re
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioIOError
from rasterio.transform import Affine

from metarub.errors import InputError, listing, suggestion, warn
from metarub.inputs.decoding import existing

_CELL_EDGES = re.compile(r"(bnds|bounds)$", re.IGNORECASE)
_LONGITUDES = ("lon", "longitude")


def open_dataset(path: str | Path) -> rasterio.DatasetReader:
    """The raster or, in a file of several, the variable after the colon of FILE:VARIABLE."""
    file, _, variable = str(path).rpartition(":")
    if Path(path).exists() or not Path(file).is_file():
        file, variable = str(path), ""
    try:
        dataset = _opened(existing(file).resolve())
        if dataset.count and variable in ("", dataset.tags(1).get("NETCDF_VARNAME")):
            return dataset
        with dataset:
            variables = {name.rpartition(":")[2].strip("/"): name for name in _subdatasets(dataset)}
        return _opened(variables[_chosen(file, variable, list(variables))])
    except (RasterioIOError, CRSError, UnicodeError):
        raise InputError(
            f"{path}: cannot read it as a raster. Use a GeoTIFF or NetCDF file that is not zipped."
        ) from None


def place_of(dataset: rasterio.DatasetReader, source: str) -> tuple[CRS, Affine]:
    """The projection, and the transform from columns and rows into it."""
    t = dataset.transform
    if _rows_are_longitudes(dataset):
        t = Affine(t.d, t.e, t.f, t.a, t.b, t.c)
    columns, rows = np.meshgrid([0, dataset.width], [0, dataset.height])
    x, y = t.a * columns + t.b * rows + t.c, t.d * columns + t.e * rows + t.f
    projection = CRS(dataset.crs) if dataset.crs else None
    on_the_globe = np.abs(y).max() <= 91
    if projection is not None and not projection.is_engineering and not dataset.transform.is_identity:
        if projection.is_geographic and not on_the_globe:
            raise InputError(
                f"{source} spans longitudes {x.min():.4g} to {x.max():.4g}, latitudes {y.min():.4g} to "
                f"{y.max():.4g}. That is not on the globe, so the projection that it states must be wrong. "
                "Assign the right projection in a GIS and save it again."
            )
        try:
            Transformer.from_crs(projection, 4326)
        except ProjError:
            raise InputError(
                f"{source}: its projection, {projection.name!r}, cannot be turned into longitude and "
                "latitude. Assign the right projection in a GIS and save it again."
            ) from None
        return projection, t
    if dataset.transform.is_identity or not on_the_globe or np.abs(x).max() > 361:
        raise InputError(
            f"{source} does not say what projection it is in, or where it lies. "
            "Assign the projection in a GIS, and save it as a GeoTIFF."
        )
    if _longitudes(dataset) is None:
        warn(f"{source} does not say what projection it is in. It was read as longitude and latitude.")
    return CRS(4326), t


def _opened(name: str | Path) -> rasterio.DatasetReader:
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(name)


def _subdatasets(dataset: rasterio.DatasetReader) -> list[str]:
    """GDAL's own names. Rasterio's lose the quotes that a path with a colon needs."""
    return [name for key, name in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]


def _chosen(file: str, variable: str, variables: list[str]) -> str:
    grids = [name for name in variables if not _CELL_EDGES.search(name)]
    if variable and variable not in grids:
        fix = suggestion(variable, grids) if grids else "Use the file's name without a variable."
        raise InputError(f"{file} has no variable {variable!r}. {fix}")
    if not grids:
        raise InputError(f"{file} contains no raster. Use a GeoTIFF or NetCDF file.")
    if not variable and len(grids) > 1:
        raise InputError(
            f"{file} contains the variables {listing(grids)}. Choose one, as in {file}:{grids[0]} (for a "
            "scenario, save that variable as a separate file)."
        )
    return variable or grids[0]


def _longitudes(dataset: rasterio.DatasetReader) -> np.ndarray | None:
    """A NetCDF file's own axis of longitudes."""
    if dataset.driver == "netCDF":
        tags = dataset.tags().items()
        in_degrees = [key.removesuffix("#units") for key, text in tags if text.startswith("degrees_e")]
        for name in (*in_degrees, *_LONGITUDES):
            with suppress(RasterioIOError), _opened(f'NETCDF:"{dataset.files[0]}":{name}') as axis:
                return axis.read(1).ravel()
    return None


def _rows_are_longitudes(dataset: rasterio.DatasetReader) -> bool:
    """GDAL takes a NetCDF variable's last axis for longitude, whatever it is."""
    if (dataset.crs and not dataset.crs.is_geographic) or (longitudes := _longitudes(dataset)) is None:
        return False
    left, bottom, right, top = dataset.bounds
    middle = (float(longitudes.min()) + float(longitudes.max())) / 2
    from_columns, from_rows = (
        abs((middle - mean + 180) % 360 - 180) for mean in ((left + right) / 2, (top + bottom) / 2)
    )
    return len(longitudes) == dataset.height and (dataset.height != dataset.width or from_rows < from_columns)
