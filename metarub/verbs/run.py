"""`metarub.run`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from metarub.ensemble.batches import BatchStore
from metarub.ensemble.executors import Executor, executor_for
from metarub.ensemble.layout import lay_out, resumable
from metarub.ensemble.limits import require_disk, require_within_limits
from metarub.ensemble.location import Location
from metarub.ensemble.reading import open_store
from metarub.ensemble.runner import audit_store, fill_store
from metarub.ensemble.study import Geography, Study, read_study, set_up
from metarub.errors import InputError, warn
from metarub.machine import usable_cores
from metarub.scenario.loading import ScenarioLike, load_scenario

if TYPE_CHECKING:
    from distributed import Client


def run(
    scenario: ScenarioLike,
    store: str | Path | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    set: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Simulate a scenario into a store, and open it. Work that the store already holds is kept.

    Args:
        scenario: A TOML file, an example's name, or a dictionary with the same keys.
        store: A folder or an object-store URL. By default, runs/NAME.zarr.
        replicates: In place of run.replicates. More than the store holds extends it.
        seed: In place of run.seed.
        workers: Threads on this machine. By default, one for each core.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`, to run there instead.
        set: Settings to change, by dotted key, as in {"disease.r0": 8}.
        overwrite: Replace what the store holds.
        progress: Show a progress bar on standard error.
    """
    if workers is not None and (workers < 1 or scheduler is not None):
        mend = "Give 1 or more." if workers < 1 else "Leave it out: a cluster has its own workers."
        raise InputError(f"workers = {workers} cannot be used. {mend}")
    given = {"run.replicates": replicates, "run.seed": seed}
    overrides = {**(set or {}), **{key: value for key, value in given.items() if value is not None}}
    study = read_study(load_scenario(scenario, overrides, progress=progress))
    threads = workers or usable_cores()
    require_within_limits(study, study.replicates, threads if scheduler is None else 1)
    location = Location.of(store or Path("runs", f"{study.scenario.name}.zarr"))
    geography = set_up(study)
    with executor_for(threads, scheduler) as executor, location.locked():
        resume = resumable(location, study, overwrite=overwrite)
        _fill_up_to(study.replicates, location, study, geography, executor, resume, progress)
    return open_store(location.shown)


def _fill_up_to(
    replicates: int,
    location: Location,
    study: Study,
    geography: Geography,
    executor: Executor,
    resume: bool,
    progress: bool,
) -> None:
    if location.folder:
        require_disk(study, replicates, location.folder)
    lay_out(location, study, geography, replicates, resume=resume)
    if resume:
        _, batches, damaged = audit_store(location, executor, replicates, progress=progress)
        if damaged:
            warn(f"{location.shown}: {len(damaged)} of its batches were damaged, and are run again.")
    else:
        batches = list(BatchStore(location).batches())
    if batches:
        fill_store(location, study, geography, batches, executor, progress=progress)
