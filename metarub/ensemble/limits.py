"""What a run will need, and a refusal if the machine does not have it."""

import shutil
from pathlib import Path
from typing import NamedTuple

from metarub.ensemble.batching import divide
from metarub.machine import free_bytes, in_bytes
from metarub.model.ages import WIDTHS
from metarub.simulation.study import Study

MOST_REGIONS = 10_000
MOST_BATCHES = 2_000_000
_PROCESS_BYTES = 400e6  # Python, with the libraries loaded
_COMPRESSED, _COMPRESSED_SUMMARY = 0.5, 0.3
_FILE_OVERHEAD_BYTES = 4096  # a disk block
_WORLDS_KEPT = 3


class Needs(NamedTuple):
    memory_bytes: float
    disk_bytes: float


def estimate_needs(study: Study, replicates: int, workers: int) -> Needs:
    first, regions = study.first, len(study.regions.names)
    years = first.time.years + first.time.burn_in
    own_rates = any(study.regions.table.has(column) for column in ("birth_rate", "life_expectancy"))
    pyramids = years * len(WIDTHS) * (regions if own_rates else 1)
    world = 12 * regions**2 + 8 * (pyramids + years * regions * (6 * first.model.steps_per_year + 50))
    division, batches = divide(study, replicates, workers), _batches(study, replicates, workers)
    workers = min(workers, batches)
    worlds = min(
        max(workers, _WORLDS_KEPT),
        len(study.worlds()) * replicates ** bool(study.scenario.uncertainty.spreads),
    )
    compressed = study.replicate_bytes * (
        _COMPRESSED_SUMMARY if first.run.record == "summary" else _COMPRESSED
    )
    task = study.replicate_bytes * (division.chunk + 4 / len(first.policies)) + compressed * min(
        division.batch, replicates
    )
    files = (batches + 2) * (len(study.variables) + 1) + 80
    return Needs(
        memory_bytes=_PROCESS_BYTES + 28 * regions**2 + worlds * world + workers * task,
        disk_bytes=compressed * replicates * len(study.settings)
        + files * _FILE_OVERHEAD_BYTES
        + 7 * regions**2,
    )


def require_within_limits(study: Study, replicates: int, workers: int) -> None:
    """`workers` counts those on this machine."""
    error, regions = study.scenario.sources.error, len(study.regions.names)
    if regions > MOST_REGIONS:
        raise error(f"it has {regions:,} regions. The limit is {MOST_REGIONS:,}. Merge some of them.")
    if (batches := _batches(study, replicates, workers)) > MOST_BATCHES:
        raise error(
            f"it needs {batches:,} batches of replicates. The limit is {MOST_BATCHES:,}. Split the scenario "
            "into smaller runs."
        )
    needed = estimate_needs(study, replicates, workers).memory_bytes - _PROCESS_BYTES
    if needed > _PROCESS_BYTES and needed > (free := free_bytes()):
        raise error(
            f"it needs about {in_bytes(needed)} of memory, but only {in_bytes(free)} is free. Use fewer "
            'workers, regions, years or policies, or set run.record = "summary".'
        )


def require_disk(study: Study, replicates: int, folder: Path) -> None:
    """What the folder already holds is either kept as work done or freed."""
    needed = estimate_needs(study, replicates, 1).disk_bytes
    existing = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    free = shutil.disk_usage(existing).free
    if needed > free and needed > free + sum(file.stat().st_size for file in folder.rglob("*")):
        raise study.scenario.sources.error(
            f"it needs about {in_bytes(needed)} of disk space for {folder}, but only {in_bytes(free)} is "
            'free. Use fewer replicates, set run.record = "summary", or store it elsewhere with -o.'
        )


def _batches(study: Study, replicates: int, workers: int) -> int:
    return len(study.settings) * -(-replicates // divide(study, replicates, workers).batch)
