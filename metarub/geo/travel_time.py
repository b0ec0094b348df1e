"""Travel times between regions, over a friction raster."""

import hashlib
import math
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from metarub.errors import InputError, listing, suggestion, warn
from metarub.geo.distances import lengths, positions
from metarub.geo.least_cost import least_cost
from metarub.geo.memory import require_room_for_travel
from metarub.geo.rasters import open_raster
from metarub.geo.resistance import resistance
from metarub.geo.surface import nodes_at, read_surface, travel_graph
from metarub.locations import cache_dir
from metarub.machine import usable_cores
from metarub.outputs import replacing
from metarub.progress import progress_bar
from metarub.version import __version__

METHODS = {"least-cost": least_cost, "resistance": resistance}
SEA_SPEED_KMH = 20.0


def travel_matrix(
    names: Sequence[str],
    lon: np.ndarray,
    lat: np.ndarray,
    *,
    friction: Path,
    method: str = "least-cost",
    neighbours: int = 8,
    coarsen: int = 1,
    sea_speed_kmh: float = SEA_SPEED_KMH,
    progress: bool = True,
) -> np.ndarray:
    """Minutes between every two points: finite, symmetric, and zero only between a point and itself."""
    _check_options(method, neighbours, coarsen, sea_speed_kmh)
    lon, lat = np.asarray(lon, dtype=float), np.asarray(lat, dtype=float)
    with open_raster(friction) as raster:
        if coarsen > (longest := max(raster.grid.height, raster.grid.width)):
            raise InputError(
                f"coarsen is {coarsen}, but {friction} is only {longest} cells long. Use a smaller number."
            )
        require_room_for_travel(raster, len(names), method, neighbours, coarsen)
        surface = read_surface(raster, coarsen)
    nodes = nodes_at(surface, names, lon, lat)
    friction_at = surface.friction[nodes]
    graph, nodes = travel_graph(surface, names, nodes, neighbours=neighbours, sea_speed_kmh=sea_speed_kmh)
    del surface  # the solver needs the room

    distinct, cell_of, points_in = np.unique(nodes, return_inverse=True, return_counts=True)
    minutes = _cached_matrix(graph, distinct, method, progress)[np.ix_(cell_of, cell_of)]
    if (crowded := np.flatnonzero(points_in[cell_of] > 1)).size:
        sharing = listing(names[at] for at in crowded.tolist())
        warn(
            f"{friction}: {sharing} each share a cell with another region, so a straight line was used "
            "between them. A raster with smaller cells would separate them."
        )
        # Between neighbours of an even lattice, the resistance is 2 / neighbours of their edge's.
        share = 2 / neighbours if method == "resistance" else 1
        position = positions(lon, lat)
        for point in crowded:
            others = np.flatnonzero(cell_of == cell_of[point])
            minutes[point, others] = share * friction_at[point] * lengths(position[others] - position[point])
    return minutes


def _check_options(method: str, neighbours: int, coarsen: int, sea_speed_kmh: float) -> None:
    if method not in METHODS:
        raise InputError(f"method is {method!r}. {suggestion(str(method), METHODS)}")
    if not isinstance(neighbours, Integral) or neighbours not in (4, 8):
        raise InputError(f"neighbours is {neighbours!r}. Use 4 or 8.")
    if not isinstance(coarsen, Integral) or coarsen < 1:
        raise InputError(f"coarsen is {coarsen!r}. Use a whole number of cells, 1 or more.")
    if not 0 < sea_speed_kmh < math.inf:
        raise InputError(f"the sea speed is {sea_speed_kmh!r}. Use a speed above zero, in km/h.")


def _cached_matrix(graph: csr_array, nodes: np.ndarray, method: str, progress: bool) -> np.ndarray:
    if len(nodes) == 1:
        return np.zeros((1, 1))
    # The key is the graph itself, so no file or option can change without changing it.
    key = hashlib.sha256(f"{__version__} {method} {graph.shape} {len(nodes)}".encode())
    for array in (graph.indptr, graph.indices, graph.data, nodes):
        key.update(array.data)
    entry = cache_dir() / "travel-time" / f"{key.hexdigest()}.npz"
    # An archive has checksums, and damage to it can raise nearly anything.
    with suppress(Exception), entry.open("rb") as file:
        return np.load(file)["minutes"]
    with progress_bar(f"Travel times ({method})", len(nodes), show=progress) as advance:
        minutes = METHODS[method](graph, nodes, workers=usable_cores(), advance=advance)
    with suppress(OSError), replacing(entry) as draft:
        np.savez(draft, minutes=minutes)
    return minutes
