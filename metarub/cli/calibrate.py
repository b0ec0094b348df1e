"""The command that fits a scenario to a country's own data."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from metarub.cli.options import (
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
def calibrate(
    scenario: Scenario,
    output: Annotated[
        Path | None, output_option("DIR", "The folder to write. [default: runs/NAME-calibration]")
    ] = None,
    draws: Annotated[int, typer.Option(metavar="N", help="Number of sets of fitted values to keep.")] = 200,
    evaluations: Annotated[
        int,
        typer.Option(
            metavar="N",
            help="Stop after this many runs of the particle filter, even if the fit has not converged.",
        ),
    ] = 10_000,
    particles: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Copies of the country that the filter follows. More are slower, but can make the ranges "
            "narrower. [default: metarub chooses]",
        ),
    ] = None,
    seed: RunSeed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a calibration that is already in the folder.")
    ] = False,
    language: ReportLanguage = "en",
) -> None:
    """Fit a scenario to your reported cases and serosurveys.

    If the fit fails its checks, the report says why, and the exit code is 1. Do not plan with such a fit.

    \b
    Example:
      metarub calibrate practice
    """
    from metarub.verbs.calibrate import calibrate as fit

    with resumable_on_interrupt(overwrite=overwrite):
        result = fit(
            scenario,
            output,
            draws=draws,
            evaluations=evaluations,
            particles=particles,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            set=parse_settings(settings),
            overwrite=overwrite,
            language=language,
        )
    print_table(result.table)
    print(f"Report: {result.folder / 'index.html'}", file=sys.stderr)
    if result.problems:
        print("error: the calibration failed its checks. Do not plan with it.", file=sys.stderr)
        raise typer.Exit(1)
    print(f"Next:   metarub run {scenario} --calibration {result.folder}", file=sys.stderr)
