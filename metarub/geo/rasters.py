"""Rasters in any projection, read in windows, with NaN where there is no data."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import rasterio
import shapely
from pyproj import CRS, Transformer
from rasterio.enums import Resampling
from rasterio.errors import RasterioIOError
from rasterio.io import MemoryFile
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

from metarub.errors import InputError, warn
from metarub.geo.distances import lengths, positions
from metarub.geo.nodata import common_marks, outlying_marks
from metarub.geo.raster_files import open_dataset, place_of

_CELLS_AT_ONCE = 1 << 20
_GDAL_CACHE_BYTES = 256 << 20
# Marks such as 1e20 and 3.4e38, which single precision often rounds away from what the file declares.
_BEYOND_ANY_VALUE = 1e14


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

    def __init__(self, source: str, dataset: rasterio.DatasetReader, grid: Grid, *, classes: bool) -> None:
        self.source, self._dataset, self.grid, self._classes = source, dataset, grid, classes
        if dataset.count > 1:
            warn(
                f"{source} has {dataset.count} bands, and the first was read. To use another band, save it "
                "as a separate file."
            )

    @property
    def label(self) -> str:
        """All that the file says of its own contents."""
        dataset = self._dataset
        texts = [
            dataset.units[0],
            dataset.descriptions[0],
            *(text for key, text in dataset.tags().items() if "#" not in key),  # NetCDF's other variables
            *dataset.tags(1).values(),
        ]
        return " ".join(filter(None, [Path(self.source).name, *texts]))

    def read(self, window: Window) -> np.ndarray:
        return self._values(self._stored(self._dataset, window=window), self._marks)

    def sample(self) -> np.ndarray:
        """Evenly spread cells: a quick look at a raster of any size."""
        stored = self._stored_sample()
        return self._values(stored, common_marks(stored, self._dataset.dtypes[0]))

    def read_onto(
        self, grid: Grid, windows: Iterable[Window], resampling: Resampling
    ) -> Iterator[np.ndarray]:
        """The values in each window of another grid."""
        with self._with_one_nodata() as (dataset, nodata):
            for window in windows:
                with WarpedVRT(
                    dataset,
                    src_crs=self.grid.projection.to_wkt(),
                    src_transform=self.grid.transform,
                    src_nodata=nodata,
                    crs=grid.projection.to_wkt(),
                    transform=grid.transform_from(window.col_off, window.row_off),
                    width=window.width,
                    height=window.height,
                    resampling=resampling,
                    nodata=np.nan,
                    dtype="float64",
                ) as warped:
                    yield self._values(self._stored(warped), [])

    @contextmanager
    def _with_one_nodata(self) -> Iterator[tuple[rasterio.DatasetReader, float | None]]:
        """Resampling skips one value, and would blend any other mark into its neighbours."""
        marks = self._marks if self._dataset.nodata is None else [self._dataset.nodata, *self._marks]
        if len(marks) <= 1:
            yield self._dataset, marks[0] if marks else None
            return
        layout = {"height": self.grid.height, "width": self.grid.width, "count": 1, "dtype": "float64"}
        place = {"crs": self.grid.projection.to_wkt(), "transform": self.grid.transform}
        with MemoryFile() as memory:
            with memory.open(
                driver="GTiff", compress="deflate", bigtiff="if_safer", **layout, **place
            ) as copy:
                for window in self.grid.strips():
                    stored = self._stored(self._dataset, window=window)
                    copy.write(np.where(np.isin(stored, marks), np.nan, stored), 1, window=window)
            with memory.open() as copy:
                yield copy, np.nan

    def _stored(self, dataset: rasterio.DatasetReader, **part: object) -> np.ndarray:
        try:
            stored = dataset.read(1, masked=True, **part)
        except RasterioIOError as error:
            raise InputError(
                f"{self.source} is damaged or cut short ({error.__cause__ or error}). Download it again."
            ) from None
        values = stored.astype(float).filled(np.nan)
        values[(np.abs(values) > _BEYOND_ANY_VALUE) | (values == self._dataset.nodata)] = np.nan
        return values

    def _stored_sample(self) -> np.ndarray:
        rows = np.unique((2 * np.arange(32) + 1) * self.grid.height // 64)
        shape = (1, min(self.grid.width, 1024))
        windows = (Window(0, row, self.grid.width, 1) for row in rows)
        return np.concatenate([self._stored(self._dataset, window=row, out_shape=shape) for row in windows])

    def _values(self, stored: np.ndarray, marks: list[float]) -> np.ndarray:
        stored[np.isin(stored, marks)] = np.nan
        return stored * self._dataset.scales[0] + self._dataset.offsets[0]

    @cached_property
    def _marks(self) -> list[float]:
        """Values that stand for no data, though the file does not say so."""
        dataset = self._dataset
        marks = common_marks(self._stored_sample(), dataset.dtypes[0]) if dataset.nodata is None else []
        if not self._classes:  # a rare class is no outlier, whatever its code
            strips = (self._stored(dataset, window=window) for window in self.grid.strips())
            marks = sorted({*marks, *outlying_marks(strips, dataset.dtypes[0])})
        if marks:
            declared = "no" if dataset.nodata is None else "another"
            shown = " and ".join(f"{mark:.0f}" for mark in marks)
            warn(f"{self.source} declares {declared} nodata value. Cells of {shown} were read as no data.")
        return marks


@contextmanager
def open_raster(path: str | Path, *, classes: bool = False) -> Iterator[Raster]:
    """One variable of a NetCDF file is named as in people.nc:population. With `classes`, cells are codes."""
    with rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES), open_dataset(path) as dataset:
        projection, transform = place_of(dataset, str(path))
        grid = Grid(dataset.height, dataset.width, transform, projection)
        yield Raster(str(path), dataset, grid, classes=classes)


def _applied(t: Affine, x: np.ndarray | float, y: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    return np.asarray(t.a * x + t.b * y + t.c), np.asarray(t.d * x + t.e * y + t.f)
