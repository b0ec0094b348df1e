"""Sums of a raster within polygons, with each cell shared by the exact part of it that they cover."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import shapely
from exactextract import exact_extract
from exactextract.feature import JSONFeatureSource
from exactextract.raster import NumPyRasterSource
from rasterio.windows import Window

from metarub.errors import warn
from metarub.geo.distances import degrees, lengths
from metarub.geo.polygons import cut_at
from metarub.geo.rasters import Raster
from metarub.progress import progress_bar

_TILE = 1024
# The 1km of "1km_2020" and "1km2" is the size of a cell.
_SAYS_DENSITY = re.compile(
    r"densi[td]|(?<![a-z])pd(?![a-z])|((?<![a-z])p[aeo]r|/)[ _-]?(sq|km|kilom)"
    r"|(?<!\d)(?<!\d[ _-])km(\^|\*\*)?-?[2²](?!\d)",
    re.IGNORECASE,
)
_SAYS_COUNTS = re.compile(
    r"(?<![a-z])(counts?|ppp|per[ _-]?(grid[ _-]?)?(cell|pixel))(?![a-z])", re.IGNORECASE
)
# No square kilometre on Earth holds a fifth as many.
_IMPOSSIBLE_PER_KM2 = 1e6


@dataclass(frozen=True, eq=False)
class Sums:
    within: np.ndarray  # for each shape
    moments: np.ndarray  # [shape, xyz]: the sum of value x position
    off_the_raster: np.ndarray  # the share of each shape's area
    counted_twice: np.ndarray  # each shape's part in what the overlaps add to the total
    whole_raster: float
    fullest_cell: float
    peak_per_km2: float


class Zones:
    """Polygons in degrees, laid over a raster of counts or of counts per square kilometre."""

    def __init__(self, raster: Raster, shapes: np.ndarray, *, density: bool = False) -> None:
        self._raster, self._shapes, self._density = raster, shapes, density
        cut = [cut_at(shape, raster.grid.seam) for shape in shapes]
        parts, self._owner = shapely.get_parts(cut, return_index=True)
        self._parts = shapely.make_valid(
            raster.grid.in_cells(parts), method="structure", keep_collapsed=False
        )
        self._tree = shapely.STRtree(self._parts)

    def sums(self, *, progress: bool) -> Sums:
        within, twice = np.zeros((2, len(self._shapes)))
        moments = np.zeros((len(self._shapes), 3))
        whole = fullest_cell = peak_per_km2 = 0.0
        negative = 0
        tiles = self._tiles()
        with progress_bar("Summing cells", len(tiles), show=progress) as advance:
            for tile in tiles:
                counts = self._counts(tile)
                negative += int(np.count_nonzero(counts < 0))
                counts = np.fmax(counts, 0)
                covered = np.zeros_like(counts)
                cover = list(self._cover(tile, counts, np.ones(len(within), dtype=bool)))
                for shape, cells, share in cover:
                    people = counts[cells] * share
                    within[shape] += people.sum()
                    moments[shape] += people @ self._raster.grid.positions(*_centres(tile, cells))
                    covered[cells] += share
                for shape, cells, share in cover:
                    twice[shape] += (counts[cells] * share) @ (1 - 1 / np.maximum(covered[cells], 1))
                whole += counts.sum()
                fullest_cell = max(fullest_cell, counts.max())
                fullest = _centres(tile, np.array([counts.argmax()]))
                peak_per_km2 = max(peak_per_km2, counts.max() / self._raster.grid.areas_km2(*fullest)[0])
                advance(1)
        if negative:
            warn(f"{self._raster.source}: {negative:,} negative cells were read as having no data.")
        return Sums(within, moments, self._off_the_raster(), twice, whole, fullest_cell, peak_per_km2)

    def inhabited_points(self, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean position of each shape's people or, if that is outside it, its nearest inhabited cell."""
        lon, lat = degrees(moments)
        stray = (lengths(moments) > 0) & ~shapely.contains_xy(self._shapes, lon, lat)
        # This stays for a shape too small to hold the centre of a cell.
        lon[stray], lat[stray] = shapely.get_coordinates(shapely.point_on_surface(self._shapes[stray])).T
        nearest = np.full(len(self._shapes), np.inf)
        for tile in self._tiles():
            if not stray[self._owner[self._tree.query(_box(tile))]].any():
                continue
            for shape, cells, _ in self._cover(tile, self._counts(tile), stray):
                positions = self._raster.grid.positions(*_centres(tile, cells))
                x, y = degrees(positions)
                away = lengths(
                    positions / lengths(positions)[:, None] - moments[shape] / lengths(moments[shape])
                )
                away[~shapely.contains_xy(self._shapes[shape], x, y)] = np.inf
                if away.min(initial=np.inf) < nearest[shape]:
                    best = away.argmin()
                    nearest[shape], lon[shape], lat[shape] = away[best], x[best], y[best]
        return lon, lat

    def _tiles(self) -> list[Window]:
        height, width = self._raster.grid.height, self._raster.grid.width
        corners = product(range(0, height, _TILE), range(0, width, _TILE))
        return [
            Window(left, top, min(_TILE, width - left), min(_TILE, height - top)) for top, left in corners
        ]

    def _counts(self, tile: Window) -> np.ndarray:
        """The tile's cells, row after row."""
        values = self._raster.read(tile).ravel()
        if self._density:
            cells = np.flatnonzero(values > 0)
            values[cells] *= self._raster.grid.areas_km2(*_centres(tile, cells))
        return values

    def _cover(
        self, tile: Window, counts: np.ndarray, wanted: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each wanted polygon in the tile: its shape, its inhabited cells, and its share of each."""
        left, top, right, bottom = _box(tile).bounds
        # exactextract's rows run down from the largest y.
        cells = NumPyRasterSource(counts.reshape(tile.height, tile.width), left, -bottom, right, -top)
        parts = self._tree.query(_box(tile), predicate="intersects")
        for part in np.sort(parts[wanted[self._owner[parts]]]):
            outline = shapely.clip_by_rect(self._parts[part], left - 1, top - 1, right + 1, bottom + 1)
            outline = shapely.transform(outline, lambda xy: xy * [1, -1])
            feature = JSONFeatureSource({"type": "Feature", "geometry": outline.__geo_interface__})
            found = exact_extract(cells, feature, ["cell_id", "coverage"])[0]["properties"]
            inhabited = counts[found["cell_id"]] > 0
            yield self._owner[part], found["cell_id"][inhabited], found["coverage"][inhabited]

    def _off_the_raster(self) -> np.ndarray:
        extent = shapely.box(0, 0, self._raster.grid.width, self._raster.grid.height)
        on, whole = (
            np.bincount(self._owner, shapely.area(parts)) for parts in (self._parts & extent, self._parts)
        )
        return 1 - np.divide(on, whole, out=np.zeros(len(on)), where=whole > 0)


def doubt_units(raster: Raster, people: Sums, *, density: bool) -> None:
    """Warn of a density that was read as counts, or the other way round."""
    source, peak = raster.source, people.peak_per_km2
    says_density, says_counts = (bool(words.search(raster.label)) for words in (_SAYS_DENSITY, _SAYS_COUNTS))
    fix = "Its cells were read as counts. If they are people per square kilometre, add --density."
    if density:
        fix = "Its cells were read as people per square kilometre. If they are counts, leave out --density."
    # Large cells with no town in any of them, whose numbers would suit a city's square kilometre.
    too_empty = peak < 100 < people.fullest_cell / peak and 1e3 < people.fullest_cell < 1e5
    if peak > _IMPOSSIBLE_PER_KM2:
        warn(f"{source} puts {peak:,.0f} people on a square kilometre. {fix}")
    elif says_density != says_counts and says_density != density:
        held = "counts" if density else "a density"
        warn(f"{source} seems, from its name or its tags, to contain {held}. {fix}")
    elif too_empty and not (density or says_counts) and raster.grid.height * raster.grid.width > 1000:
        warn(f"{source} has at most {peak:.2g} people on a square kilometre, in its fullest cell. {fix}")


def _box(tile: Window) -> shapely.Polygon:
    return shapely.box(tile.col_off, tile.row_off, tile.col_off + tile.width, tile.row_off + tile.height)


def _centres(tile: Window, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = np.divmod(cells, tile.width)
    return tile.col_off + columns + 0.5, tile.row_off + rows + 0.5
