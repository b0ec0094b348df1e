"""Rasters in any projection, read in windows, with NaN where there is no data."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import rasterio
import shapely
from pyproj import CRS, Transformer
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

from metarub.errors import InputError, warn
from metarub.geo.distances import lengths, positions
from metarub.inputs.decoding import existing

_CELLS_AT_ONCE = 1 << 20
_GDAL_CACHE_BYTES = 256 << 20
_USUAL_NODATA = (-99999, -32768, -32767, -9999, 9999, 32767, 65535, 99999, 2**31 - 1, 2**32 - 1)


@dataclass(frozen=True)
class Grid:
    """Where a raster's cells are. Columns and rows count from its corner, so a centre ends in .5."""

    height: int
    width: int
    transform: Affine
    projection: CRS

    def coarsened(self, factor: int) -> "Grid":
        height, width = -(-self.height // factor), -(-self.width // factor)
        return Grid(height, width, self.transform_from(0, 0, factor), self.projection)

    def transform_from(self, column: int, row: int, factor: int = 1) -> Affine:
        t = self.transform
        x, y = map(float, _applied(t, column, row))
        return Affine(t.a * factor, t.b * factor, x, t.d * factor, t.e * factor, y)

    def strips(self, *, multiple: int = 1) -> Iterator[Window]:
        rows = max(_CELLS_AT_ONCE // (self.width * multiple), 1) * multiple
        for top in range(0, self.height, rows):
            yield Window(0, top, self.width, min(rows, self.height - top))

    def degrees(self, columns: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._to_degrees.transform(*_applied(self.transform, columns, rows))

    def positions(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):  # the corners of a world map are nowhere
            return positions(*self.degrees(columns, rows))

    def areas_km2(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The ground that the cells with these centres cover."""
        across = self.positions(columns + 0.5, rows) - self.positions(columns - 0.5, rows)
        down = self.positions(columns, rows + 0.5) - self.positions(columns, rows - 0.5)
        return lengths(np.cross(across, down)) / 1e6

    @property
    def seam(self) -> float:
        """The meridian opposite the grid's middle. Longitudes on the grid run from it for 360 degrees."""
        middle, _ = _applied(self.transform, self.width / 2, self.height / 2)
        return float(middle) - 180 if self.projection.is_geographic else -180.0

    def in_cells(self, shapes: np.ndarray) -> np.ndarray:
        """Shapes in degrees, redrawn in columns and rows. None should cross the seam."""
        points, shape = shapely.get_coordinates(shapes, return_index=True)
        x, y = self._to_degrees.transform(points[:, 0], points[:, 1], direction="INVERSE")
        with np.errstate(invalid="ignore"):
            if self.projection.is_geographic:
                middle = np.bincount(shape, x)[shape] / np.bincount(shape)[shape]
                x = x - 360 * np.floor((middle - self.seam) / 360)
            points = np.column_stack(_applied(~self.transform, x, y))
        # What a projection cannot show is far from its grid.
        return shapely.set_coordinates(shapes.copy(), np.where(np.isfinite(points), points, -1e9))

    @property
    def circles_the_globe(self) -> bool:
        step = abs(self.transform.a)
        return self.projection.is_geographic and abs(step * self.width - 360) < step / 2

    def extent(self) -> str:
        """For a message."""
        lon, lat = self.degrees(np.array([0.0, self.width]), np.array([0.0, self.height]))
        return f"longitudes {min(lon):.4g} to {max(lon):.4g}, latitudes {min(lat):.4g} to {max(lat):.4g}"

    @cached_property
    def _to_degrees(self) -> Transformer:
        return Transformer.from_crs(self.projection, 4326, always_xy=True)


class Raster:
    """The first band of an open file."""

    def __init__(self, path: str | Path, dataset: rasterio.DatasetReader) -> None:
        self.source = str(path)
        self._dataset = dataset
        if not dataset.count or not dataset.crs or dataset.transform.is_identity:
            raise InputError(
                f"{path} does not say what projection it is in, or where it lies. "
                "Assign the projection in a GIS, and save it as a GeoTIFF."
            )
        if dataset.count > 1:
            warn(f"{path} has {dataset.count} bands, and the first was read. Export another to use it.")
        self.grid = Grid(dataset.height, dataset.width, dataset.transform, CRS(dataset.crs))
        if self.grid.projection.is_geographic and max(map(abs, dataset.bounds[1::2])) > 91:
            raise InputError(
                f"{path} spans {self.grid.extent()}, off the globe in the projection that it states. "
                "Assign the right projection in a GIS and save it again."
            )
        self._nodata = self._undeclared_nodata() if dataset.nodata is None else dataset.nodata

    @property
    def label(self) -> str:
        """All that the file says of its own contents."""
        dataset = self._dataset
        texts = [
            dataset.units[0],
            dataset.descriptions[0],
            *dataset.tags().values(),
            *dataset.tags(1).values(),
        ]
        return " ".join(filter(None, [Path(self.source).name, *texts]))

    def read(self, window: Window) -> np.ndarray:
        return self._values(self._dataset, window=window)

    def sample(self) -> np.ndarray:
        """Evenly spread cells: a quick look at a raster of any size."""
        rows = np.unique((2 * np.arange(32) + 1) * self.grid.height // 64)
        shape = (1, min(self.grid.width, 1024))
        windows = (Window(0, row, self.grid.width, 1) for row in rows)
        return np.concatenate([self._values(self._dataset, window=row, out_shape=shape) for row in windows])

    def read_onto(self, grid: Grid, window: Window, resampling: Resampling) -> np.ndarray:
        """The values in a window of another grid."""
        with WarpedVRT(
            self._dataset,
            crs=grid.projection.to_wkt(),
            transform=grid.transform_from(window.col_off, window.row_off),
            width=window.width,
            height=window.height,
            resampling=resampling,
            src_nodata=self._nodata,
            nodata=np.nan,
            dtype="float64",
        ) as warped:
            return self._values(warped)

    def _values(self, dataset: rasterio.DatasetReader, **part: object) -> np.ndarray:
        try:
            stored = dataset.read(1, masked=True, **part)
        except RasterioIOError as error:
            raise InputError(
                f"{self.source} is damaged or cut short ({error.__cause__ or error}). Fetch it again."
            ) from None
        values = stored.astype(float).filled(np.nan)
        # Single precision often rounds the largest numbers away from the nodata that the file declares.
        values[(np.abs(values) > 1e30) | (values == self._nodata)] = np.nan
        return values * self._dataset.scales[0] + self._dataset.offsets[0]

    def _undeclared_nodata(self) -> float | None:
        """A customary mark that fills over a hundredth of a raster which declares none."""
        self._nodata = None
        sample = self.sample()
        for mark in (255,) if self._dataset.dtypes[0] == "uint8" else _USUAL_NODATA:
            if np.mean(sample == mark * self._dataset.scales[0] + self._dataset.offsets[0]) > 0.01:
                warn(f"{self.source} declares no nodata value. Cells of {mark} were read as such.")
                return mark
        return None


@contextmanager
def open_raster(path: str | Path) -> Iterator[Raster]:
    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES))
        try:
            with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
                dataset = stack.enter_context(rasterio.open(existing(path).resolve()))
        except RasterioIOError:
            raise InputError(f"{path}: cannot read it as a raster. Give a GeoTIFF, unzipped.") from None
        yield Raster(path, dataset)


def _applied(t: Affine, x: np.ndarray | float, y: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    return np.asarray(t.a * x + t.b * y + t.c), np.asarray(t.d * x + t.e * y + t.f)
