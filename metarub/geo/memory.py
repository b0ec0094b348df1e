"""What a raster job will need, and a refusal if the machine does not have it."""

import math

import numpy as np

from metarub.errors import InputError
from metarub.geo.rasters import Raster
from metarub.geo.resistance import SOLVES_AT_ONCE
from metarub.machine import free_bytes, usable_cores

# SuperLU counts in 32 bits, and fails beyond this however much memory there is.
_MOST_NODES_FACTORISED = 7_000_000


def travel_bytes(cells: float, nodes: float, points: int, method: str, neighbours: int) -> float:
    """The peak, from measurements. A factorisation of a grid fills in as nodes x log(nodes)."""
    per_node = 400.0 + 25 * usable_cores()
    if method == "resistance":
        per_node += 14 * neighbours * math.log2(nodes + 2) + 24 * SOLVES_AT_ONCE * usable_cores()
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
    fix = f"Use --coarsen {enough} (in a scenario, coarsen = {enough})" if enough else "Use fewer regions"
    shortage = (
        f"need about {needed(coarsen) / 1000000000.0:,.1f} GB, but only {free / 1000000000.0:,.1f} GB is free"
    )
    raise InputError(
        f"{raster.source}: {method} over {land / coarsen**2:,.0f} cells of land would "
        f"{shortage if needed(coarsen) > free else 'be too large to solve'}. {fix}, or clip the raster to "
        "the country."
    )
