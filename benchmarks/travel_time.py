"""The 114 x 114 matrix of Madagascar at 1 km, beside scikit-image and a bare sparse factorisation.

    METARUB_REFERENCE_DATA=FOLDER python benchmarks/travel_time.py

Each figure comes from a process of its own. metarub's runs from the files to the finished matrix, with an
empty cache. The peers' cover their solving alone, timed on a few sources and scaled to all.
"""

import os
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import metarub
from metarub.geo.rasters import open_raster
from metarub.geo.resistance import earthed_laplacian, factorise
from metarub.geo.surface import nodes_at, read_surface, travel_graph
from metarub.machine import usable_cores

SOURCES_TIMED = 10


def ours(points: pd.DataFrame, friction: Path, method: str, neighbours: int) -> float:
    options = {"friction": friction, "method": method, "neighbours": neighbours, "progress": False}
    with tempfile.TemporaryDirectory() as os.environ["METARUB_CACHE"]:
        metarub.travel_time(points[:2], coarsen=10, **options)  # compiles
        start = time.perf_counter()
        metarub.travel_time(points, **options)
        return time.perf_counter() - start


def peer(points: pd.DataFrame, friction: Path, method: str, neighbours: int) -> float:
    with open_raster(friction) as raster:
        surface = read_surface(raster, 1)
    names = list(points["name"])
    nodes = nodes_at(surface, names, points["lon"].to_numpy(), points["lat"].to_numpy())
    timed = np.linspace(0, len(nodes) - 1, SOURCES_TIMED).astype(int)
    if method == "least-cost":
        from skimage.graph import MCP_Geometric

        land = surface.node_of_cell >= 0
        search = MCP_Geometric(np.where(land, surface.friction[surface.node_of_cell], -1))
        cells = np.argwhere(land)[nodes[timed]]
        start = ready = time.perf_counter()
        for cell in cells:
            search.find_costs([cell])
    else:
        graph, nodes = travel_graph(surface, names, nodes, neighbours=neighbours, sea_speed_kmh=20)
        laplacian = earthed_laplacian(graph, nodes[0])
        start = time.perf_counter()
        factors = factorise(laplacian)
        ready = time.perf_counter()
        for node in nodes[timed]:
            factors.solve(np.eye(1, graph.shape[0], node)[0])
    return ready - start + (time.perf_counter() - ready) * len(nodes) / SOURCES_TIMED


def measured(job, *arguments) -> tuple[float, float]:
    """Seconds, and the process's peak in GB."""
    warnings.simplefilter("ignore", metarub.InputWarning)
    seconds = job(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def main() -> None:
    folder = os.environ.get("METARUB_REFERENCE_DATA")
    if not folder:
        sys.exit("Set METARUB_REFERENCE_DATA to the folder of third-party files.")
    data = Path(folder, "madagascar")
    districts = metarub.regions(
        data / "mdg_districts_114.geojson",
        name="ADM2_EN",
        population=data / "wp_2015_1x1.tif",
        progress=False,
    )
    points = pd.DataFrame(districts[["name", "lon", "lat"]])
    print(f"{len(points)} districts, {usable_cores()} cores, load {os.getloadavg()[0]:.1f}")
    print("method      neighbours  metarub s  peak GB  peer s  metarub/peer  target          peer")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for method, neighbours, target, label in [
            ("least-cost", 8, "0.5 and 2 GB", "scikit-image MCP_Geometric, a pass a source"),
            ("resistance", 8, "2 and 4 GB", "SuperLU, one factorisation and a solve a source"),
            ("resistance", 4, "2 and 4 GB", "likewise"),
        ]:
            case = (points, data / "friction_mada_masked.tif", method, neighbours)
            (seconds, peak), (theirs, _) = (
                pool.submit(measured, job, *case).result() for job in (ours, peer)
            )
            print(
                f"{method:<12}{neighbours:>10}{seconds:>11.1f}{peak:>9.2f}{theirs:>8.1f}"
                f"{seconds / theirs:>14.2f}  {target:<16}{label}",
                flush=True,
            )


if __name__ == "__main__":
    main()
