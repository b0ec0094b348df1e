"""What a raster job will need, and what the machine has."""

import math

import numpy as np
import psutil
from dask.system import CPU_COUNT
from distributed.system import MEMORY_LIMIT

from metarub.errors import InputError
from metarub.geo.rasters import Raster
from metarub.geo.resistance import SOLVES_AT_ONCE

CORES = CPU_COUNT
# SuperLU counts in 32 bits, and fails beyond this however much memory there is.
_MOST_NODES_FACTORISED = 7_000_000


def free_bytes() -> int:
    """What this process may still take, within a container's or a batch job's limit too."""
    return min(psutil.virtual_memory().available, MEMORY_LIMIT - psutil.Process().memory_info().rss)


def travel_bytes(cells: float, nodes: float, points: int, method: str, neighbours: int) -> float:
    """The peak, from measurements. A factorisation of a grid fills in as nodes x log(nodes)."""
    per_node = 400.0 + 25 * CORES
    if method == "resistance":
        per_node += 14 * neighbours * math.log2(nodes + 2) + 24 * SOLVES_AT_ONCE * CORES
    return 16 * cells + per_node * nodes + 24 * points**2


def require_room_for_travel(raster: Raster, points: int, method: str, neighbours: int, coarsen: int) -> None:
    """Refuse, before the raster is read, a job that would run out of memory."""
    cells = raster.grid.height * raster.grid.width
    land = cells * float(np.mean(raster.sample() > 0))
    free = free_bytes()

    def needed(factor: int) -> float:
        return travel_bytes(cells / factor**2, land / factor**2, points, method, neighbours)

    def fits(factor: int) -> bool:
        return needed(factor) <= free and (
            method != "resistance" or land / factor**2 <= _MOST_NODES_FACTORISED
        )

    if fits(coarsen):
        return
    enough = next(filter(fits, range(coarsen, max(raster.grid.height, raster.grid.width))), None)
    mend = f"Use --coarsen {enough} (in a scenario, coarsen = {enough})" if enough else "Use fewer regions"
    shortage = f"need about {needed(coarsen) / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB is free"
    raise InputError(
        f"{raster.source}: {method} over {land / coarsen**2:,.0f} cells of land would "
        f"{shortage if needed(coarsen) > free else 'be more than the solver can factorise'}. "
        f"{mend}, or clip the raster to the country."
    )
