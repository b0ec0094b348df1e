"""A friction raster as a graph: a node for each cell of land, and the minutes between neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from metarub.errors import InputError, listing, warn
from metarub.geo.distances import lengths, positions
from metarub.geo.rasters import Grid, Raster

# Down and across. The other half of the neighbours are these, seen from the far end.
_STEPS = ((0, 1), (1, 0), (1, 1), (1, -1))
_PLAUSIBLE_KMH = (0.1, 200)
_FURTHEST_OUTSIDE_METRES = 10_000
KMH_AT_A_MINUTE_A_METRE = 0.06


@dataclass(frozen=True, eq=False)
class Surface:
    source: str
    grid: Grid
    node_of_cell: np.ndarray  # [row, column]; -1 where there is no land
    friction: np.ndarray  # minutes per metre at each node
    position: np.ndarray  # [node, xyz]


def read_surface(raster: Raster, coarsen: int) -> Surface:
    grid = raster.grid.coarsened(coarsen)
    friction = np.empty((grid.height, grid.width))
    not_positive = 0
    for window in raster.grid.strips(multiple=coarsen):
        values = raster.read(window)
        not_positive += int(np.count_nonzero(values <= 0))
        values[values <= 0] = np.nan
        coarse = _fastest_way_across(values, coarsen) if coarsen > 1 else values
        friction[window.row_off // coarsen :][: len(coarse)] = coarse
    rows, columns = np.nonzero(~np.isnan(friction))
    if not len(rows):
        raise InputError(
            f"{raster.source} has no cell with a friction above zero. Its values must be minutes per metre."
        )
    if not_positive:
        warn(f"{raster.source}: {not_positive:,} cells of zero or less were treated as impassable.")
    friction = friction[rows, columns]
    _doubt_units(raster.source, float(np.median(friction)))
    node_of_cell = np.full((grid.height, grid.width), -1, dtype=np.int32)
    node_of_cell[rows, columns] = np.arange(len(rows))
    return Surface(raster.source, grid, node_of_cell, friction, grid.positions(columns + 0.5, rows + 0.5))


def nodes_at(surface: Surface, names: Sequence[str], lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The node under each point, or else the nearest."""
    grid = surface.grid
    cells = np.floor(shapely.get_coordinates(grid.in_cells(shapely.points(lon, lat)))).astype(int)
    inside = ((cells >= 0) & (cells < [grid.width, grid.height])).all(axis=1)
    nodes = np.full(len(names), -1, dtype=np.int32)
    nodes[inside] = surface.node_of_cell[cells[inside, 1], cells[inside, 0]]
    if (adrift := np.flatnonzero(nodes < 0)).size:
        land = KDTree(surface.position, balanced_tree=False, compact_nodes=False)
        metres, nodes[adrift] = land.query(positions(lon[adrift], lat[adrift]))
        cell = 1000 * np.sqrt(grid.areas_km2(np.array(grid.width / 2), np.array(grid.height / 2)))
        if (lost := adrift[~inside[adrift] & (metres > _FURTHEST_OUTSIDE_METRES + cell)]).size:
            others = f" So are {listing(names[at] for at in lost[1:])}." if lost.size > 1 else ""
            raise InputError(
                f"{surface.source} spans {grid.extent()}, and {names[lost[0]]!r} is outside it, at lon "
                f"{lon[lost[0]]:g}, lat {lat[lost[0]]:g}.{others} Fix the point, or use a raster that covers "
                "it."
            )
        moves = [f"{names[adrift[at]]!r} by {metres[at] / 1000:,.1f} km" for at in np.argsort(-metres)]
        warn(
            f"{surface.source} has no data at some regions' points. They were moved to the nearest land: "
            f"{_joined(moves)}."
        )
    return nodes


def travel_graph(
    surface: Surface, names: Sequence[str], nodes: np.ndarray, *, neighbours: int, sea_speed_kmh: float
) -> tuple[csr_array, np.ndarray]:
    """Minutes along each edge, both ways, over the land that has points; and the points' nodes in it."""
    graph = _steps_over_land(surface, neighbours)
    _, island = connected_components(graph, connection="strong")
    settled = np.unique(island[nodes])
    if len(settled) > 1:
        on_shore = np.flatnonzero(np.diff(graph.indptr) < neighbours)
        shores = [on_shore[island[on_shore] == label] for label in settled]
        start, end = _crossings(surface.position, shores)
        metres = lengths(surface.position[start] - surface.position[end])
        graph = graph + _both_ways(
            start, end, metres * KMH_AT_A_MINUTE_A_METRE / sea_speed_kmh, graph.shape[0]
        )
        shore_of = {label: _island_name(names, island[nodes] == label) for label in settled}
        crossings = [
            f"{shore_of[island[one]]} to {shore_of[island[other]]}, {length / 1000:,.1f} km"
            for one, other, length in zip(start, end, metres, strict=True)
        ]
        warn(
            f"{surface.source}: no route over land joins all the regions. Sea crossings at {sea_speed_kmh:g} "
            f"km/h were added: {_joined(crossings)}."
        )
    kept = np.isin(island, settled)
    return graph[kept][:, kept], (np.cumsum(kept, dtype=np.int32) - 1)[nodes]


def _fastest_way_across(friction: np.ndarray, side: int) -> np.ndarray:
    """The mean of each block's `side` fastest cells, which is as many as a road needs to cross it.

    The mean of them all would erase roads, and the minimum would make a road of any block that one touches.
    """
    padding = [(0, -length % side) for length in friction.shape]
    friction = np.pad(friction, padding, constant_values=np.nan)
    height, width = (length // side for length in friction.shape)
    blocks = friction.reshape(height, side, width, side).swapaxes(1, 2).reshape(height, width, -1)
    fastest = np.partition(blocks, side - 1)[..., :side]
    with np.errstate(invalid="ignore"):
        return np.nansum(fastest, axis=-1) / np.count_nonzero(~np.isnan(fastest), axis=-1)


def _doubt_units(source: str, median: float) -> None:
    speed = KMH_AT_A_MINUTE_A_METRE / median
    if not _PLAUSIBLE_KMH[0] <= speed <= _PLAUSIBLE_KMH[1]:
        warn(
            f"{source}: the median friction, {median:.3g}, means {speed:.2g} km/h. "
            "If the raster is not in minutes per metre, the results are not in minutes."
        )


def _steps_over_land(surface: Surface, neighbours: int) -> csr_array:
    node = surface.node_of_cell
    around = np.pad(node, 1, constant_values=-1)
    if surface.grid.circles_the_globe:
        around[1:-1, 0], around[1:-1, -1] = node[:, -1], node[:, 0]
    land = node >= 0
    starts, ends, minutes = [], [], []
    for down, across in _STEPS[: neighbours // 2]:
        next_node = around[1 + down :, 1 + across :][: len(node), : node.shape[1]][land]
        start = np.flatnonzero(next_node >= 0).astype(np.int32)
        end = next_node[start]
        metres = lengths(surface.position[start] - surface.position[end])
        starts.append(start)
        ends.append(end)
        minutes.append(metres * (surface.friction[start] + surface.friction[end]) / 2)
    return _both_ways(
        np.concatenate(starts), np.concatenate(ends), np.concatenate(minutes), len(surface.friction)
    )


def _both_ways(start: np.ndarray, end: np.ndarray, minutes: np.ndarray, nodes: int) -> csr_array:
    one_way = csr_array((minutes, (start, end)), shape=(nodes, nodes))
    return one_way + one_way.T


def _crossings(position: np.ndarray, shores: list[np.ndarray]) -> np.ndarray:
    """[end, crossing]: the narrowest strait between two islands, unless a third is nearer to both.

    That joins them all, closes a ring of islands, and sends no boat across the mainland.
    """
    width = np.zeros((len(shores), len(shores)))
    ends = np.zeros((*width.shape, 2), dtype=np.int32)
    # The smaller shore is looked up in the tree of the larger.
    shores = sorted(shores, key=len)
    for larger, shore in enumerate(shores):
        tree = KDTree(position[shore])
        for smaller, other in enumerate(shores[:larger]):
            metres, nearest = tree.query(position[other])
            at = metres.argmin()
            width[smaller, larger] = width[larger, smaller] = metres[at]
            ends[smaller, larger] = other[at], shore[nearest[at]]
    by_way_of_another = np.array([np.maximum(row, width).min(axis=1) for row in width])
    return ends[np.triu(width <= by_way_of_another, k=1)].T


def _island_name(names: Sequence[str], on_island: np.ndarray) -> str:
    first, *others = np.flatnonzero(on_island).tolist()
    return f"the land of {names[first]!r} and {len(others)} more" if others else repr(names[first])


def _joined(phrases: list[str], most: int = 12) -> str:
    return "; ".join(phrases[:most]) + (f"; and {len(phrases) - most} more" if len(phrases) > most else "")
