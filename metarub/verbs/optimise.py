"""`metarub.optimise`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from metarub.ensemble.executors import executor_for, threads_for
from metarub.errors import InputError
from metarub.language import ENGLISH, read_language
from metarub.locations import RUNS
from metarub.planning.advice import advise, prepare_model
from metarub.planning.problem import read_problem
from metarub.reporting.folder import require_free
from metarub.reporting.plans.files import FILES, write_plan
from metarub.scenario.loading import ScenarioLike, load_scenario
from metarub.simulation.study import read_study

if TYPE_CHECKING:
    from distributed import Client


def optimise(
    scenario: ScenarioLike,
    folder: str | Path | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    set: Mapping[str, Any] | None = None,
    calibration: str | Path | None = None,
    language: str = ENGLISH,
    progress: bool = True,
) -> pd.DataFrame:
    """Find the best plan for a budget, with one option for each region, and write the plan and its report.

    The scenario's [optimise] table gives the budget, the aim and the options.

    Args:
        scenario: A TOML file, the name of an example, or a dictionary with the same keys.
        folder: Where to write. By default, runs/NAME-plan. Simulations that are already there are used
            again, so the same call continues a search that was interrupted.
        replicates: The number of simulations of each plan, in place of run.replicates. The results that are
            reported come from the same number of new simulations.
        seed: The seed of the random numbers, in place of run.seed.
        workers: The number of threads on this computer. By default, one for each core.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`, to run on a cluster.
        set: Settings to change, by dotted key, as in {"optimise.budget": 8e6}.
        calibration: A folder that `metarub.calibrate` wrote. The plan then starts from that calibration.
        language: The language of the report and its maps: "en" or "fr". The same call with another language
            simulates nothing again.
        progress: Whether to show progress bars on standard error.

    Returns:
        The table of plan.csv, with a row for each region. Its `attrs["report"]` is the path of index.html.

    Raises:
        InputError: If the scenario cannot be used, the language is unknown, or no plan meets the budget and
            the constraints.
        OSError: If the files cannot be written.

    Example:
        >>> import metarub
        >>> option = {"campaigns": [{"year": 2027, "ages": [0.75, 15], "coverage": 0.9}]}
        >>> quick = {"time.end": 2031, "time.burn_in": 1, "optimise.options": {"catch_up": option}}
        >>> plan = metarub.optimise("madagascar-2027", "plan", replicates=2, set=quick, progress=False)
        >>> list(plan.columns[:4])
        ['region', 'option', 'doses', 'cost']
        >>> bool(plan["doses"].sum() > 0)
        True
    """
    spoken, threads = read_language(language), threads_for(workers, scheduler)
    given = {"run.replicates": replicates, "run.seed": seed}
    overrides = {**(set or {}), **{key: value for key, value in given.items() if value is not None}}
    problem = read_problem(
        read_study(load_scenario(scenario, overrides, calibration=calibration, progress=progress))
    )
    if "://" in str(folder):
        raise InputError(
            f"{folder} is a URL. Give -o a folder on this machine: the workers need not reach it."
        )
    folder = Path(folder or RUNS / f"{problem.scenario.name}-plan")
    require_free(folder, FILES, "optimise")
    model, geography = prepare_model(problem)
    with executor_for(threads, scheduler) as executor:
        advice = advise(problem, model, geography, executor, folder / "simulations", progress=progress)
    plan = write_plan(advice, folder, spoken)
    plan.attrs["report"] = str(folder / "index.html")
    return plan
