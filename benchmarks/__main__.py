"""Run every benchmark, each figure in a process of its own. Exits with 1 if a target is missed."""

import argparse
import json
import os
import statistics
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.workload import YEARS

_THREAD_POOLS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "POLARS_MAX_THREADS",
)
_ROUNDS = 3
missed: list[str] = []


def measure(module: str, *arguments: object, python: str = sys.executable, cores: int = 1) -> dict[str, Any]:
    def pin() -> None:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    environment = os.environ | dict.fromkeys(_THREAD_POOLS, "1") | {"MPLBACKEND": "Agg"}
    command = [python, "-m", f"benchmarks.{module}", *map(str, arguments)]
    output = subprocess.run(
        command, env=environment, preexec_fn=pin, check=True, stdout=subprocess.PIPE
    ).stdout
    figures = json.loads(output.splitlines()[-1])
    if not 0.7 < figures["endemic"] < 1.4:
        sys.exit(f"{module} was not endemic throughout, so its time means nothing: {figures}")
    return figures


def ours(regions: int, replicates: int, kind: str = "msirv", workers: int = 1) -> dict[str, Any]:
    return measure("ours", regions, kind, replicates, workers, cores=workers)


def in_turns(*runs: Callable[[], dict[str, Any]]) -> list[dict[str, Any]]:
    """Each one's medians. They take turns, so that a passing load on the machine falls on all."""
    rounds = [[run() for run in runs] for _ in range(_ROUNDS)]
    return [
        {name: statistics.median(figures[name] for figures in repeats) for name in repeats[0]}
        for repeats in zip(*rounds, strict=True)
    ]


def show(label: str, value: float, *, least: float = 0, most: float = float("inf"), note: str = "") -> None:
    target = f"at least {least:g}" if least else f"at most {most:g}" if most < float("inf") else ""
    if not least <= value <= most:
        missed.append(label)
        target += ": MISSED"
    print(f"{label:<52}{value:8.2f}  {target:<20}{note}", flush=True)


def beside_peers(peers: str) -> None:
    for regions, replicates, kind, least in (
        (114, 300, "msirv", 6),
        (774, 60, "msirv", 2),
        (114, 600, "tsir", 15),
    ):
        pair = in_turns(
            partial(measure, "peers.laser", regions, python=peers), partial(ours, regions, replicates, kind)
        )
        peer, own = (figures["cpu_seconds"] for figures in pair)
        per_step = 1e9 / (regions * YEARS * 24)
        note = f"{own * per_step:.0f} against {peer * per_step:.0f} ns per region and step"
        show(f"{kind}, {regions} regions: times as fast as laser-measles", peer / own, least=least, note=note)
        if (regions, kind) == (114, "msirv"):
            show(
                "  times as fast as epydemix with 16 ages",
                measure("peers.epydemix", regions, python=peers)["cpu_seconds"] / own,
            )
            floor = measure("floor", regions)["cpu_seconds"]
            show("  times as slow as the floor", own / floor, note=f"floor: {floor * per_step:.0f} ns")


def scaling() -> None:
    few, many, shared = in_turns(
        lambda: ours(114, 100), lambda: ours(114, 1000), lambda: ours(114, 1000, workers=2)
    )
    show("2 workers: times as fast as 1", many["wall_seconds"] / shared["wall_seconds"], least=1.7)
    note = f"{many['wall_seconds']:.1f} s, {many['store_bytes'] / 1e6:.0f} MB in {many['files']} files"
    show("1,000 against 100 replicates: time", many["wall_seconds"] / few["wall_seconds"], most=11, note=note)
    note = f"{many['peak_bytes'] / 1e6:.0f} MB"
    show(
        "1,000 against 100 replicates: peak memory",
        many["peak_bytes"] / few["peak_bytes"],
        most=1.3,
        note=note,
    )
    small, large = in_turns(lambda: ours(500, 10), lambda: ours(5000, 10))
    note = f"{large['wall_seconds']:.1f} s for 10 replicates"
    show("5,000 against 500 regions: time", large["wall_seconds"] / small["wall_seconds"], most=20, note=note)
    show("5,000 regions: peak memory in GB", large["peak_bytes"] / 1e9, most=4)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peers", required=True, help="the Python that has benchmarks/peers/requirements.txt"
    )
    beside_peers(parser.parse_args().peers)
    scaling()
    if os.environ.get("METARUB_REFERENCE_DATA"):
        subprocess.run([sys.executable, "benchmarks/travel_time.py"], check=True)
    else:
        print("Travel times were skipped: they need METARUB_REFERENCE_DATA (docs/validation.md).")
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
