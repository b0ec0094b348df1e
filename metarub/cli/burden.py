"""The command that estimates the burden of CRS from serosurveys."""

import re
from pathlib import Path
from typing import Annotated

import typer

from metarub.cli.options import parse_pairs
from metarub.cli.output import print_table
from metarub.errors import InputError

app = typer.Typer()


@app.command()
def burden(
    places: Annotated[
        list[str],
        typer.Argument(
            metavar="PLACE...",
            help="Three-letter country codes, WHO regions (AFR, AMR, EMR, EUR, SEAR, WPR), or all.",
        ),
    ],
    year: Annotated[
        list[str],
        typer.Option(metavar="Y|Y-Y", help="A year, or a range such as 2018-2020. Can be repeated."),
    ],
    survey: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ISO3=FILE",
            help="Your own serosurvey for a country, or the draws.csv of its fit. Can be repeated.",
        ),
    ] = None,
    who_coverage: Annotated[
        Path | None, typer.Option(metavar="FILE", help="WHO's file of routine coverage with rubella vaccine.")
    ] = None,
    who_campaigns: Annotated[
        Path | None, typer.Option(metavar="FILE", help="WHO's file of campaigns.")
    ] = None,
    who_measles: Annotated[
        Path | None, typer.Option(metavar="FILE", help="WHO's file of measles coverage, for the second dose.")
    ] = None,
    vimc_coverage: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A coverage file of the VIMC, instead of WHO's files.")
    ] = None,
    pooled: Annotated[
        bool, typer.Option("--pooled", help="Let every country learn from all the published surveys.")
    ] = False,
    leave_one_out: Annotated[
        bool,
        typer.Option("--leave-one-out", help="Add rows that show the result without each survey in turn."),
    ] = False,
    draws: Annotated[
        int, typer.Option(metavar="N", help="The number of random draws for the 95% intervals.")
    ] = 500,
    seed: Annotated[int, typer.Option(metavar="S", help="The seed of the random numbers.")] = 1,
) -> None:
    """Estimate the cases of CRS per year from serosurveys.

    This works for one country or many, and needs no scenario. Without a file of past vaccination, the result
    is the burden if nobody had ever been vaccinated.

    \b
    Example:
      metarub burden KEN TZA --year 2018-2020
    """
    from metarub.verbs.burden import burden as estimate

    table = estimate(
        places,
        years=[each for text in year for each in _span(text)],
        surveys=_by_country(survey),
        who_coverage=who_coverage,
        who_campaigns=who_campaigns,
        who_measles=who_measles,
        vimc_coverage=vimc_coverage,
        pooled=pooled,
        leave_one_out=leave_one_out,
        draws=draws,
        seed=seed,
    )
    print_table(table)


def _span(text: str) -> range:
    found = re.fullmatch(r"(\d{4})(?:\s*[-:\u2013]\s*(\d{4}))?", text.strip())
    if not found or (found[2] or found[1]) < found[1]:
        raise InputError(f"--year is {text!r}. Use a year, or a range such as 1996-2010.")
    return range(int(found[1]), int(found[2] or found[1]) + 1)


def _by_country(surveys: list[str] | None) -> dict[str, list[str]]:
    files: dict[str, list[str]] = {}
    for country, path in parse_pairs("--survey", surveys, "ISO3=FILE, as in MDG=survey.csv"):
        if not path:
            raise InputError(f"--survey has no file for {country!r}. Write one after the equals sign.")
        files.setdefault(country, []).append(path)
    return files
