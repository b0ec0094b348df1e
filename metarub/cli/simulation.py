"""Commands that set up and run a scenario."""

import json
import sys
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from metarub.cli.options import (
    CalibrationFolder,
    ReportLanguage,
    RunSeed,
    Scenario,
    Scheduler,
    Settings,
    Store,
    Workers,
    output_option,
    parse_settings,
)
from metarub.cli.output import print_table, resumable_on_interrupt
from metarub.locations import report_folder

app = typer.Typer()


@app.command()
def init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder in which to write scenario.toml and its data.")
    ],
    country: Annotated[
        str | None, typer.Option(metavar="ISO3", help="The country's three-letter code, such as KEN.")
    ] = None,
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="Copy this example instead, such as madagascar-2027.")
    ] = None,
    download: Annotated[
        bool,
        typer.Option(
            "--download", help="Download the country's past vaccination and maps from the internet."
        ),
    ] = False,
    level: Annotated[
        int | None,
        typer.Option(metavar="1|2", help="With --download: 1 for provinces, 2 for districts. [default: 1]"),
    ] = None,
) -> None:
    """Write a scenario for a country, for you to edit.

    A scenario is a text file that describes the regions, the years and the vaccination policies. Use either
    --country or --example. No existing file is replaced.

    \b
    Examples:
      metarub init kenya --country KEN
      metarub init island --example madagascar
    """
    from metarub.verbs.init import init as write_scenario

    path = write_scenario(folder, country=country, example=example, download=download, level=level)
    print(f"Wrote {path}. Edit it, and then run: metarub run {path}", file=sys.stderr)


@app.command()
def check(scenario: Scenario, settings: Settings = None) -> None:
    """Show how a scenario is understood, without running it.

    This reads the scenario and all its files, and reports any mistake. It shows the settings, past
    vaccination and the sources of the data. It also estimates the time, memory and disk space that a run
    needs.

    \b
    Example:
      metarub check kenya
    """
    from metarub.verbs.check import check as check_scenario

    table = check_scenario(scenario, set=parse_settings(settings))
    if not sys.stdout.isatty():
        print_table(table)
        return
    width = table["item"].str.len().max() + 4
    for section, rows in table.groupby("section", sort=False):
        print(section)
        for item, value in zip(rows["item"], rows["value"], strict=True):
            label = f"  {item}".ljust(width)
            print(textwrap.fill(value, 110, initial_indent=label, subsequent_indent=" " * width))
    print("The scenario has no errors, and is ready to run.", file=sys.stderr)


@app.command()
def run(
    scenario: Scenario,
    output: Annotated[
        str | None,
        output_option("STORE", "The folder or URL in which to save the results. [default: runs/NAME.zarr]"),
    ] = None,
    replicates: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The number of simulations of each policy. If the store already has fewer, the rest are "
            "added. [default: run.replicates in the scenario]",
        ),
    ] = None,
    interval_width: Annotated[
        float | None,
        typer.Option(
            metavar="W",
            help="Add replicates until the 95% interval of each chance of elimination is at most this wide. "
            "0.1 means 10 percentage points.",
        ),
    ] = None,
    seed: RunSeed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    calibration: CalibrationFolder = None,
    language: ReportLanguage = "en",
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Save the results, but do not write the report.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Delete the results that are in the store, and start again.")
    ] = False,
) -> None:
    """Simulate a scenario, and write its report.

    The results are saved in a folder that is called a store. The report is a web page beside it. If a run is
    interrupted, repeat the same command to finish it.

    \b
    Examples:
      metarub run kenya
      metarub run kenya --set vaccine.true_coverage_ratio=0.9 -o runs/lower.zarr
    """
    from metarub.language import read_language
    from metarub.verbs.run import run as simulate

    read_language(language)  # so that a wrong code is refused before the long work
    with resumable_on_interrupt(overwrite=overwrite):
        dataset = simulate(
            scenario,
            output,
            replicates=replicates,
            interval_width=interval_width,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            set=parse_settings(settings),
            calibration=calibration,
            overwrite=overwrite,
        )
    store = dataset.encoding["source"]
    print(f"Store:  {store}", file=sys.stderr)
    if isinstance(json.loads(dataset.attrs["scenario"])["run"]["record"], list):
        print(
            'No report was written, because a report needs run.record = "summary" or "all".', file=sys.stderr
        )
    elif not no_report:
        from metarub.verbs.report import report

        print(f"Report: {report(dataset, report_folder(store), language=language)}", file=sys.stderr)


@app.command()
def status(store: Store) -> None:
    """Check that a store is complete and not damaged.

    This shows how many simulations are finished, and tests all the saved data. The exit code is 1 if the
    store is damaged.

    \b
    Example:
      metarub status runs/kenya.zarr
    """
    from metarub.verbs.status import status as check_store

    table = check_store(store)
    print_table(table)
    if (state := table["state"].item()) != "complete":
        print(f"{store} is {state}. To complete it, repeat the same `metarub run` command.", file=sys.stderr)
    raise typer.Exit(1 if state == "damaged" else 0)
