"""`metarub.calibrate`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metarub.ensemble.executors import executor_for, threads_for
from metarub.errors import InputError, warn
from metarub.fit.calibration.fitting import calibrated, effort_for, filter_for
from metarub.fit.calibration.journal import JOURNAL
from metarub.fit.calibration.result import FILES, Calibration, write_files
from metarub.fit.calibration.sampler import LEAST_EFFECTIVE
from metarub.fit.options import check_number
from metarub.language import ENGLISH, read_language, speaking
from metarub.locations import RUNS
from metarub.outputs import replacing_in
from metarub.reporting.calibration.page import write_calibration_report
from metarub.scenario.loading import ScenarioLike, load_scenario
from metarub.simulation.model import Model
from metarub.simulation.study import read_study

if TYPE_CHECKING:
    from distributed import Client


def calibrate(
    scenario: ScenarioLike,
    output: str | Path | None = None,
    *,
    draws: int = 200,
    evaluations: int = 10_000,
    particles: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    set: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    language: str = ENGLISH,
    progress: bool = True,
) -> Calibration:
    """Fit a scenario's uncertain inputs to the reported cases and serosurveys in its [observed] table.

    Finished work is kept, so the same call continues a calibration that was interrupted.

    Args:
        scenario: A TOML file, the name of an example, or a dictionary with the same keys.
        output: The folder to write. By default, runs/NAME-calibration.
        draws: How many sets of fitted values to keep (draws from the posterior). Each is kept with the state
            of the population at the end of the data.
        evaluations: The largest number of runs of the particle filter. It stops sooner if it has converged.
        particles: How many copies of the country the filter follows. By default, metarub chooses.
        seed: The seed of the random numbers, in place of run.seed.
        workers: The number of threads on this computer. By default, one for each core.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`, to run on a cluster.
        set: Settings to change, by dotted key, as in {"observed.end": 2019}.
        overwrite: Whether to replace a calibration that is already in the folder.
        language: The language of the report: "en" or "fr". The same call with another language does not
            repeat the search.
        progress: Whether to show a progress bar on standard error.

    Returns:
        The estimates (`table`), the `draws`, and the `folder` with the report. `problems` is empty if all is
        well. Otherwise it says that the fit has not converged or cannot explain the data, and each problem
        is also a warning.

    Raises:
        InputError: If the scenario or its data cannot be used, the language is unknown, or the folder holds
            other work.
        OSError: If the files cannot be written.

    Example:
        Estimate R0 from a small serosurvey, which is made up here.

        >>> from pathlib import Path
        >>> import metarub
        >>> rows = ["year,age,tested,positive", "2020,1-4,100,30", "2020,5-9,100,65", "2020,10-14,100,85"]
        >>> _ = Path("sera.csv").write_text("\\n".join(rows))
        >>> scenario = {
        ...     "country": "MDG",
        ...     "time": {"start": 2020, "end": 2021, "burn_in": 1},
        ...     "regions": {"file": "geodata:nation.csv"},
        ...     "model": {"noise": "none"},
        ...     "observed": {"serology": "sera.csv", "sensitivity": 1, "survey_overdispersion": 0},
        ...     "uncertainty": {"disease.r0": {"distribution": "uniform", "low": 2, "high": 12}},
        ... }
        >>> fit = metarub.calibrate(scenario, "fit", draws=100, progress=False)
        >>> fit.table["parameter"].tolist(), fit.problems
        (['disease.r0'], [])
    """
    spoken = read_language(language)
    check_number("draws", draws, LEAST_EFFECTIVE, 100_000, whole=True)
    check_number("evaluations", evaluations, 1, 10_000_000, whole=True)
    if particles is not None:
        check_number("particles", particles, 2, 100_000, whole=True)
    threads = threads_for(workers, scheduler)
    overrides = {**(set or {}), **({} if seed is None else {"run.seed": seed})}
    study = read_study(load_scenario(scenario, overrides, progress=progress))
    folder = Path(output or RUNS / f"{study.scenario.name}-calibration")
    _require_room(folder, overwrite)
    model, settings = Model.of(study.scenario), study.first
    world = model.set_up(study).world
    shared, effort = (
        filter_for(model, settings),
        effort_for(settings, world.regions, draws, evaluations, particles),
    )
    with executor_for(threads, scheduler) as executor:
        calibration = calibrated(shared, effort, executor, folder, overwrite=overwrite, progress=progress)
    with replacing_in(folder) as draft:
        write_files(calibration, draft.path)
        with speaking(spoken):
            write_calibration_report(calibration, study, draft.path)
    for problem in calibration.problems:
        warn(problem)
    return calibration


def _require_room(folder: Path, overwrite: bool) -> None:
    """Stricter than `reporting.folder.require_free`, which would let a run's report there be replaced."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for the calibration.")
    others = [name for name in (*FILES, "index.html") if (folder / name).exists()]
    if others and not (overwrite or (folder / JOURNAL).exists()):
        raise InputError(f"{folder / others[0]} exists. Name another folder with -o, or add --overwrite.")
