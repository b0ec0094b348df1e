"""`metarub.run`."""

import errno
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from metarub.ensemble.executors import Executor, executor_for, threads_for
from metarub.ensemble.limits import require_disk, require_within_limits
from metarub.ensemble.preparation import prepare, resumable
from metarub.ensemble.runner import audit_store, fill_store
from metarub.errors import warn
from metarub.locations import RUNS
from metarub.scenario.loading import ScenarioLike, load_scenario
from metarub.simulation.model import Model
from metarub.simulation.study import Study, read_study
from metarub.store.batches import Batches, BatchStore
from metarub.store.layout import require_store_or_nothing
from metarub.store.location import Location, UnreachableError
from metarub.store.reading import open_store

if TYPE_CHECKING:
    from distributed import Client

_GO_ON = "To continue from here, repeat the same command, without --overwrite."


def run(
    scenario: ScenarioLike,
    store: str | Path | None = None,
    *,
    replicates: int | None = None,
    interval_width: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    set: Mapping[str, Any] | None = None,
    calibration: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Simulate a scenario, and save the results in a store.

    Simulations that are already in the store are kept, so the same call finishes a run that was interrupted.
    To write the report too, pass the result to `metarub.report`.

    Args:
        scenario: The path of a scenario file or of its folder, the name of an example, or a dictionary with
            the same keys as a file.
        store: The folder or URL in which to save the results. By default, runs/NAME.zarr.
        replicates: The number of simulations of each policy. If the store already has fewer, the rest are
            added. By default, the scenario's `run.replicates`.
        interval_width: Add replicates until the 95% interval of every chance of elimination is at most this
            wide. 0.1 means 10 percentage points. By default, the scenario's `run.interval_width`.
        seed: The seed of the random numbers. By default, the scenario's `run.seed`.
        workers: How many of this computer's processor cores to use. By default, all of them.
        scheduler: To run on a Dask cluster: the address of its scheduler, or a `distributed.Client`.
        set: Settings to change, by their dotted keys, as in `{"disease.r0": 8}`.
        calibration: A folder that `metarub.calibrate` wrote. Each replicate then continues from one of the
            calibration's draws.
        overwrite: Whether to delete the results that are already in the store, and start again.
        progress: Whether to show a progress bar on standard error.

    Returns:
        The store, opened as an `xarray.Dataset`. You can pass it to `table`, `report` and `export`.

    Raises:
        InputError: If the scenario cannot be used, if the run is too large for this computer, or if the store
            contains a different run.
        OSError: If the store cannot be written, or the cluster fails. Finished work is kept.

    Example:
        >>> results = metarub.run("madagascar", replicates=2, set={"time.end": 2019}, progress=False)
        >>> dict(results["crs"].sizes)
        {'policy': 4, 'replicate': 2, 'year': 5, 'region': 22}
    """
    threads = threads_for(workers, scheduler)
    given = {"run.replicates": replicates, "run.interval_width": interval_width, "run.seed": seed}
    overrides = {**(set or {}), **{key: value for key, value in given.items() if value is not None}}
    study = read_study(load_scenario(scenario, overrides, calibration=calibration, progress=progress))
    if calibration is None and (study.first.observed.cases or study.first.observed.serology):
        warn(
            f"{study.scenario.sources.where}: this run does not use [observed]. To use it, first run "
            "`metarub calibrate`, and then add --calibration with the folder that it writes."
        )
    location = Location.of(store or RUNS / f"{study.scenario.name}.zarr")
    # Every refusal comes before anything is written, and the quick ones before the inputs are read.
    require_store_or_nothing(location)
    _require_room(location, study, study.replicates, threads)
    model = Model.of(study.scenario)
    geography = model.set_up(study)
    resumable(location, study, overwrite=overwrite)
    with executor_for(threads, scheduler) as executor, location.locked(), _explaining_failure(location):
        executor.require_reach(location)
        # Each count follows from the replicates before it alone, so a resumed run retraces the same counts.
        count = 0
        while (wanted := _next_count(location, study, count)) > count:
            if count:
                _require_room(location, study, wanted, threads)
            resume = resumable(location, study, overwrite=overwrite and not count)
            filling = prepare(location, study, geography, wanted, executor.threads, resume=resume)
            batches = (
                _missing(filling, range(count, wanted), executor, progress) if resume else filling.batches()
            )
            if batches:
                fill_store(filling, model, study, batches, executor, progress=progress)
            count = wanted
        dataset = open_store(location.shown)
    if (stored := dataset.sizes["replicate"]) > count:
        warn(
            f"{location.shown} has {stored:,} replicates, more than the {count:,} that you asked for. All of "
            "them are kept."
        )
    return dataset


def _require_room(location: Location, study: Study, replicates: int, threads: int) -> None:
    require_within_limits(study, replicates, threads)
    if location.folder:
        require_disk(study, replicates, location.folder)


def _next_count(location: Location, study: Study, count: int) -> int:
    """The replicates that are called for, once the first `count` are finished."""
    width = study.first.run.interval_width
    if not (count and width and study.random):
        return study.replicates
    from metarub.analysis.elimination import replicates_for_width

    return replicates_for_width(open_store(location.shown).isel(replicate=slice(count)), width)


def _missing(store: BatchStore, replicates: range, executor: Executor, progress: bool) -> Batches:
    audit = audit_store(store, executor, replicates, progress=progress)
    if audit.damaged:
        warn(
            f"{store.location.shown} is damaged. To repair it, {audit.damaged:,} of its batches of "
            "replicates are simulated again."
        )
    return audit.unfinished


@contextmanager
def _explaining_failure(location: Location) -> Iterator[None]:
    try:
        yield
    except UnreachableError as error:
        raise OSError(f"{error} {_GO_ON}") from None
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause, fix = (error.strerror, " Free some disk space.") if full else (error, "")
        raise OSError(f"{location.shown} is unfinished: {cause}.{fix} {_GO_ON}") from error
