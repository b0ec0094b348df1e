"""The command that makes a plan for a budget."""

import sys
from typing import Annotated

import typer

from metarub.cli.options import (
    CalibrationFolder,
    ReportLanguage,
    RunSeed,
    Scenario,
    Scheduler,
    Settings,
    Workers,
    output_option,
    parse_settings,
)
from metarub.cli.output import print_table, resumable_on_interrupt

app = typer.Typer()


@app.command()
def optimise(
    scenario: Scenario,
    output: Annotated[
        str | None, output_option("DIR", "The folder to write. [default: runs/NAME-plan]")
    ] = None,
    replicates: Annotated[
        int | None,
        typer.Option(metavar="N", help="Number of simulations of each plan. [default: run.replicates]"),
    ] = None,
    seed: RunSeed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    calibration: CalibrationFolder = None,
    language: ReportLanguage = "en",
) -> None:
    """Find the best plan for a budget, region by region.

    If the search is interrupted, give the same command again. It continues from where it stopped.

    \b
    Example:
      metarub optimise madagascar-2027 --replicates 10 --set time.end=2036
    """
    from metarub.verbs.optimise import optimise as find_plan

    with resumable_on_interrupt():
        plan = find_plan(
            scenario,
            output,
            replicates=replicates,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            set=parse_settings(settings),
            calibration=calibration,
            language=language,
        )
    print_table(plan[["region", "option", "doses", "cost"]])
    print(f"Report: {plan.attrs['report']}", file=sys.stderr)
