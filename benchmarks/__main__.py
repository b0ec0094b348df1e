"""Run the benchmarks, each figure in a process of its own. Exits with 1 if a target is missed."""

import argparse
import json
import os
import platform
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
_OLDER_PROCESSORS = ("haswell", "x86-64")  # with AVX2, and with no more than SSE2
missed: list[str] = []


def measure(
    module: str, *arguments: object, python: str = sys.executable, cores: int = 1, processor: str = ""
) -> dict[str, Any]:
    def pin() -> None:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    environment = os.environ | dict.fromkeys(_THREAD_POOLS, "1") | {"MPLBACKEND": "Agg"}
    if processor:
        environment |= {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""}
    command = [python, "-m", f"benchmarks.{module}", *map(str, arguments)]
    output = subprocess.run(
        command, env=environment, preexec_fn=pin, check=True, stdout=subprocess.PIPE
    ).stdout
    figures = json.loads(output.splitlines()[-1])
    if not 0.7 < figures.get("endemic", 1) < 1.4:
        sys.exit(f"{module} was not endemic throughout, so its time means nothing: {figures}")
    return figures


def ours(
    regions: int, replicates: int, *, processor: str = "", **options: Any
) -> Callable[[], dict[str, Any]]:
    flags = [f"--{name}={value}" for name, value in options.items()]
    cores = options.get("workers", 1)
    return partial(measure, "ours", regions, replicates, *flags, cores=cores, processor=processor)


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


def nanoseconds(figures: dict[str, Any], regions: int) -> str:
    """For each region and step."""
    return f"{figures['cpu_seconds'] * 1e9 / (regions * YEARS * 24):.0f} ns"


def beside_peers(peers: str) -> None:
    for regions, replicates, targets in ((114, 300, (12, 18, 15)), (774, 60, (5.5, 8))):
        runs = {
            "whole store": ours(regions, replicates),
            "in memory": ours(regions, replicates, keep="memory"),
            "tsir, whole store": ours(regions, 2 * replicates, kind="tsir"),
        }
        laser = partial(measure, "peers.laser", regions, python=peers)
        peer, *own = in_turns(laser, *list(runs.values())[: len(targets)])
        for name, figures, least in zip(runs, own, targets, strict=False):
            note = f"{nanoseconds(figures, regions)} against {nanoseconds(peer, regions)}"
            ratio = peer["cpu_seconds"] / figures["cpu_seconds"]
            show(f"{regions} regions, {name}: times laser-measles", ratio, least=least, note=note)
        if regions == 114:
            slow, floor = measure("peers.epydemix", regions, python=peers), measure("floor", regions)
            show("  whole store: times epydemix with 16 ages", slow["cpu_seconds"] / own[0]["cpu_seconds"])
            ratio = own[1]["cpu_seconds"] / floor["cpu_seconds"]
            show("  in memory: time over the floor's", ratio, note=f"floor: {nanoseconds(floor, regions)}")


def particle_filter(peers: str) -> None:
    peer, own = in_turns(partial(measure, "peers.london", python=peers), partial(measure, "filtering"))
    note = f"{own['cpu_seconds'] * 1e6:.1f} against {peer['cpu_seconds'] * 1e6:.0f} microseconds"
    show("a particle and year: times pypomp", peer["cpu_seconds"] / own["cpu_seconds"], least=10, note=note)


def own_parameters() -> None:
    for regions, replicates in ((22, 1000), (114, 300)):
        fixed, drawn = in_turns(ours(regions, replicates), ours(regions, replicates, uncertain=1))
        ratio = drawn["cpu_seconds"] / fixed["cpu_seconds"]
        show(f"{regions} regions: an uncertain R0 over a fixed one", ratio, most=1.5)
    alone, many = in_turns(ours(1, 10_000), ours(114, 300))
    show("a replicate of 114 regions over one of 1", many["cpu_seconds"] / alone["cpu_seconds"], least=30)


def other_processors() -> None:
    """Code for them, run on this one."""
    if platform.machine() not in ("x86_64", "AMD64"):
        return
    own, *others = in_turns(*(ours(114, 150, processor=name) for name in ("", *_OLDER_PROCESSORS)))
    for name, figures in zip(_OLDER_PROCESSORS, others, strict=True):
        ratio = figures["cpu_seconds"] / own["cpu_seconds"]
        show(f"code for {name}: time over this processor's", ratio, note=nanoseconds(figures, 114))


def scaling() -> None:
    few, many, shared = in_turns(ours(114, 100), ours(114, 1000), ours(114, 1000, workers=2))
    show("2 workers: times as fast as 1", many["wall_seconds"] / shared["wall_seconds"], least=1.8)
    note = f"{many['wall_seconds']:.1f} s, {many['store_bytes'] / 1e6:.0f} MB in {many['files']} files"
    show("1,000 against 100 replicates: time", many["wall_seconds"] / few["wall_seconds"], most=11, note=note)
    ratio, note = many["peak_bytes"] / few["peak_bytes"], f"{many['peak_bytes'] / 1e6:.0f} MB"
    show("1,000 against 100 replicates: peak memory", ratio, most=1.3, note=note)
    small, large = in_turns(ours(500, 10), ours(5000, 10))
    note = f"{large['wall_seconds']:.1f} s for 10 replicates"
    show("5,000 against 500 regions: time", large["wall_seconds"] / small["wall_seconds"], most=20, note=note)
    show("5,000 regions: peak memory in GB", large["peak_bytes"] / 1e9, most=4)


def travel_times() -> None:
    if os.environ.get("METARUB_REFERENCE_DATA"):
        subprocess.run([sys.executable, "benchmarks/travel_time.py"], check=True)
    else:
        print("Travel times were skipped: they need METARUB_REFERENCE_DATA (docs/architecture.md).")


def large_run() -> None:
    run = ours(114, 100_000, keep="summary", workers=2)()
    note = f"peak memory {run['peak_bytes'] / 1e6:.0f} MB"
    show("100,000 replicates on 2 cores: minutes", run["wall_seconds"] / 60, most=20, note=note)
    show("  gigabytes", run["store_bytes"] / 1e9, most=10)
    show("  files", run["files"], most=10_000)


if __name__ == "__main__":
    parts = {
        "beside_peers": lambda: beside_peers(asked.peers),
        "particle_filter": lambda: particle_filter(asked.peers),
    } | {part.__name__: part for part in (own_parameters, other_processors, scaling, travel_times, large_run)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peers", required=True, help="the Python that has benchmarks/peers/requirements.txt"
    )
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts), help="run just these parts")
    asked = parser.parse_args()
    for name in asked.only:
        parts[name]()
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
