"""WorldPop's population and the Malaria Atlas Project's friction, both on cells of about 1 km."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
import shapely
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import MemoryFile

from metarub.fetching.offers import Delivery, Offer
from metarub.fetching.outlines import read_outlines
from metarub.fetching.web import FetchError, NotOffered, excerpt, get, with_query
from metarub.geo.rasters import open_raster

POPULATION_YEAR = 2020
_WORLDPOP = "https://data.worldpop.org/GIS/Population/Global_2000_2020_1km_UNadj"
_ATLAS = "https://data.malariaatlas.org/geoserver/Accessibility/ows"
_SURFACE = "Accessibility__202001_Global_Motorized_Friction_Surface"
_SOUTH, _NORTH, _CELLS_A_DEGREE = -60, 85, 120  # of that surface
_MARGIN = 0.5  # degrees, for routes that leave the country
_MOST_CELLS = 50e6  # 200 MB. China has 33 million
_CELLS_TO_ROUTE_OVER = 2e6
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_Box = tuple[float, float, float, float]  # west, south, east, north. East may be past 180


def population_offer(iso3: str) -> Offer:
    name = f"{iso3.lower()}_ppp_{POPULATION_YEAR}_1km_Aggregated_UNadj.tif"
    address = f"{_WORLDPOP}/{POPULATION_YEAR}/{iso3}/{name}"
    credit = f"WorldPop, University of Southampton: people in {POPULATION_YEAR}, adjusted to the UN's totals"
    return Offer(
        ("population.tif", "population.tiff"),
        address,
        f"https://hub.worldpop.org/ (population counts, {iso3}, {POPULATION_YEAR}, 1 km, UN-adjusted)",
        lambda: Delivery(_geotiff(address), address, "CC BY 4.0", credit),
        _read_through,
    )


def friction_offer(outlines: Path | None) -> Offer:
    """For the land around the outlines."""
    box = None if outlines is None else _surroundings(read_outlines(outlines).geometry.to_numpy())
    return Offer(
        ("friction.tif", "friction.tiff"),
        " ".join(_addresses(box)) if box else "",
        "https://data.malariaatlas.org/ (the motorized friction surface of 2020, clipped to the country)",
        partial(_fetch_friction, box),
        _read_through,
    )


def coarsening(friction: Path) -> int:
    """The least `coarsen` at which travel times are quick to compute."""
    with open_raster(friction) as raster:
        return math.ceil(math.sqrt(raster.grid.height * raster.grid.width / _CELLS_TO_ROUTE_OVER))


def _read_through(path: Path) -> None:
    with open_raster(path) as raster:
        for window in raster.grid.strips():
            raster.read(window)


def _surroundings(shapes: np.ndarray) -> _Box:
    lon, lat = shapely.get_coordinates(shapes).T
    if np.ptp(lon % 360) < np.ptp(lon) - 1:  # the country lies across the antimeridian
        lon = lon % 360
    west, east = lon.min() - _MARGIN, lon.max() + _MARGIN
    turn = 360 if west < -180 else 0
    south, north = max(lat.min() - _MARGIN, _SOUTH), min(lat.max() + _MARGIN, _NORTH)
    # A quarter of a degree is a whole number of cells.
    west, south = (math.floor(4 * edge) / 4 for edge in (west + turn, south))
    east, north = (math.ceil(4 * edge) / 4 for edge in (east + turn, north))
    return west, south, east, north


def _addresses(box: _Box) -> list[str]:
    """One for each side of the antimeridian."""
    west, south, east, north = box
    spans = [(west, min(east, 180)), (max(west - 360, -180), east - 360)]
    request = [("service", "WCS"), ("version", "2.0.1"), ("request", "GetCoverage"), ("coverageId", _SURFACE)]
    request += [("format", "image/tiff"), ("subset", f"Lat({south:g},{north:g})")]
    return [with_query(_ATLAS, [*request, ("subset", f"Long({a:g},{b:g})")]) for a, b in spans if a < b]


def _fetch_friction(box: _Box | None) -> Delivery:
    if box is None:
        raise FetchError("it has to be cut to the country's outlines, and those are missing")
    west, south, east, north = box
    if (cells := (east - west) * (north - south) * _CELLS_A_DEGREE**2) > _MOST_CELLS:
        raise NotOffered(f"the country covers {cells / 1e6:.0f} million cells, too many for one request")
    addresses = _addresses(box)
    parts = [_geotiff(address) for address in addresses]
    content = _side_by_side(*parts) if parts[1:] else parts[0]
    with _opened(content) as raster:
        if not np.allclose(raster.bounds, box, rtol=0, atol=_MARGIN):
            raise FetchError("the raster does not cover the area that was asked for")
    credit = "Malaria Atlas Project: motorized friction surface (Weiss et al. 2020, Nature Medicine)"
    return Delivery(content, " ".join(addresses), "CC BY 4.0", credit)


def _side_by_side(western: bytes, eastern: bytes) -> bytes:
    """One raster, whose longitudes run past 180."""
    with _opened(western) as left, _opened(eastern) as right, MemoryFile() as memory:
        if left.height != right.height:
            raise FetchError("the rasters on the two sides of the antimeridian do not fit together")
        layout = {
            key: left.profile[key] for key in ("driver", "dtype", "nodata", "height", "crs", "transform")
        }
        with memory.open(width=left.width + right.width, count=1, compress="deflate", **layout) as whole:
            whole.write(np.hstack([left.read(1), right.read(1)]), 1)
        return bytes(memory.read())


def _geotiff(address: str) -> bytes:
    """A file that is cut short may still open, so every cell is read."""
    content = get(address)
    if not content.startswith(_TIFF):
        if said := re.search(rb"<(?:\w+:)?(?:ExceptionText|ServiceException)\b[^>]*>([^<]+)", content):
            raise FetchError(f"the service sent an error instead of a raster: {excerpt(said[1])}")
        raise FetchError(f"the reply is not a GeoTIFF. It starts {excerpt(content)}")
    with _opened(content) as raster:
        filled = [(raster.read(1, window=at, masked=True) > 0).any() for _, at in raster.block_windows(1)]
        if raster.crs is None:
            raise FetchError("the raster has no coordinates")
    if not any(filled):
        raise FetchError("the raster has no values")
    return content


@contextmanager
def _opened(content: bytes) -> Iterator[rasterio.DatasetReader]:
    try:
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            MemoryFile(content) as memory,
            memory.open(driver="GTiff") as raster,
        ):
            yield raster
    except RasterioError:
        raise FetchError("the raster was cut short, or is damaged") from None
