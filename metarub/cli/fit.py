"""Commands that estimate parameters from data."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from metarub.cli.options import (
    RunSeed,
    Scenario,
    Settings,
    Workers,
    output_option,
    parse_pairs,
    parse_settings,
)
from metarub.cli.output import print_table
from metarub.errors import InputError
from metarub.locations import RUNS

if TYPE_CHECKING:
    from metarub.fit import Fit

app = typer.Typer(
    help="Estimate single settings from data.\n\nEach command prints a table, and saves it with a figure and "
    "the settings to copy into a scenario. To fit several settings together, use `metarub calibrate`.",
    no_args_is_help=True,
)

Output = Annotated[
    Path | None,
    output_option("DIR", "The folder for the table, the figure and the settings. [default: runs/NAME-fit]"),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COLUMN=VALUE",
        help="Use only the rows that have this value, as in city=London. Can be repeated.",
    ),
]
Bootstraps = Annotated[
    int, typer.Option(metavar="N", help="The number of bootstrap samples for the 95% intervals.")
]
Seed = Annotated[int, typer.Option(metavar="S", help="The seed of the random numbers.")]


@app.command()
def serology(
    file: Annotated[
        Path,
        typer.Argument(help="A table with the columns age (or age_from and age_to), tested and positive."),
    ],
    output: Output = None,
    where: Where = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="A|B|C|D", help="Use only one of the four models. [default: the average of all]"
        ),
    ] = None,
    country: Annotated[
        str | None,
        typer.Option(
            metavar="ISO3",
            help="The country's three-letter code. The mean age of infection then allows for its age "
            "pyramid. Use this if the result is for a scenario.",
        ),
    ] = None,
    year: Annotated[int, typer.Option(metavar="Y", help="The year of that age pyramid.")] = 2020,
    life_expectancy: Annotated[
        float,
        typer.Option(
            metavar="YEARS", help="L in the formula R0 = 1 + L / A, where A is the mean age of infection."
        ),
    ] = 70,
    bootstraps: Bootstraps = 1000,
    seed: Seed = 1,
) -> None:
    """Estimate R0 and the risk of CRS from a serosurvey.

    The survey must be of people who were not vaccinated. Four models of the force of infection are fitted,
    and then averaged.

    \b
    Example:
      metarub fit serology survey.csv --country KEN
    """
    from metarub.fit import serology as fit_serology

    chosen = _conditions(where)
    result = fit_serology(
        file,
        where=chosen,
        model=model,
        country=country,
        year=year,
        life_expectancy=life_expectancy,
        bootstraps=bootstraps,
        seed=seed,
    )
    # Its two dozen columns would wrap on a terminal. The notes have been shown as warnings.
    turned = result.table.drop(columns="note").set_index("model").T.reset_index(names="")
    print_table(turned.rename_axis(columns=None) if sys.stdout.isatty() else result.table)
    _save(result, output or _default_folder(file.stem, chosen.values()))


@app.command()
def tsir(
    file: Annotated[
        Path,
        typer.Argument(
            help="A table with the columns time, cases, births and pop. Or WHO's workbook of monthly cases."
        ),
    ],
    output: Output = None,
    where: Where = None,
    periods: Annotated[
        int,
        typer.Option(
            metavar="N", help="The number of time steps in a year. The rows are added up into these steps."
        ),
    ] = 26,
    smoother: Annotated[
        str,
        typer.Option(
            metavar="linear|spline",
            help="linear if a constant share of infections is reported, or spline if that share changes.",
        ),
    ] = "linear",
    mixing_exponent: Annotated[
        float | None,
        typer.Option(
            metavar="M",
            help="Set the mixing exponent, instead of estimating it. Use 0.97 for a series with few cases.",
        ),
    ] = None,
    r0: Annotated[
        float | None,
        typer.Option(
            "--r0",
            metavar="R0",
            help="Set the mean number of susceptible people to the population divided by R0.",
        ),
    ] = None,
    bootstraps: Bootstraps = 500,
    seed: Seed = 1,
) -> None:
    """Estimate seasonal transmission from a series of cases.

    This fits the TSIR model to many years of cases from one place where the infection is endemic. It also
    estimates the share of infections that are reported.

    \b
    Example:
      metarub fit tsir cities.csv --where city=London
    """
    from metarub.fit import tsir as fit_tsir

    chosen = _conditions(where)
    result = fit_tsir(
        file,
        where=chosen,
        periods=periods,
        smoother=smoother,
        mixing_exponent=mixing_exponent,
        r0=r0,
        bootstraps=bootstraps,
        seed=seed,
    )
    print_table(result.table)
    _save(result, output or _default_folder(file.stem, chosen.values()))


@app.command()
def coupling(
    scenario: Scenario,
    output: Output = None,
    low: Annotated[float, typer.Option(metavar="PEOPLE", help="The smallest CCS to accept.")] = 350_000,
    high: Annotated[float, typer.Option(metavar="PEOPLE", help="The largest CCS to accept.")] = 1_000_000,
    replicates: Annotated[
        int, typer.Option(metavar="N", help="The number of simulations for each coupling.")
    ] = 50,
    seed: RunSeed = None,
    workers: Workers = None,
    settings: Settings = None,
) -> None:
    """Estimate how strongly the regions are linked.

    This finds the values of mobility.coupling that lead to a known critical community size (CCS), without
    vaccination. The CCS is the smallest population in which rubella persists.

    \b
    Example:
      metarub fit coupling madagascar --replicates 20
    """
    from metarub.fit import coupling as fit_coupling
    from metarub.scenario.loading import scenario_name

    changes = parse_settings(settings)
    result = fit_coupling(
        scenario, low=low, high=high, replicates=replicates, seed=seed, workers=workers, set=changes
    )
    print_table(result.table)
    _save(result, output or _default_folder(scenario_name(scenario), ["coupling"]))


@app.command()
def cases(
    scenario: Scenario,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="CASES", help="A table of cases by year, month or week. Or WHO's workbook of cases."
        ),
    ],
    output: Output = None,
    policy: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The policy that describes past vaccination. [default: the first]"),
    ] = None,
    r0_range: Annotated[
        tuple[float, float],
        typer.Option("--r0-range", metavar="LOW HIGH", help="The lowest and the highest R0 to try."),
    ] = (1.5, 30),
    settings: Settings = None,
) -> None:
    """Estimate R0 and reporting from yearly cases.

    This fits a scenario's model to the cases that a whole country reported. Yearly cases often say little
    about R0, and there is a warning if so.

    \b
    Example:
      metarub fit cases madagascar cases.csv --set time.start=2012
    """
    from metarub.fit import cases as fit_cases
    from metarub.scenario.loading import scenario_name

    result = fit_cases(scenario, file, policy=policy, r0_range=r0_range, set=parse_settings(settings))
    print_table(result.table)
    # Named after both, as one workbook serves every country.
    _save(result, output or _default_folder(file.stem, [scenario_name(scenario)]))


def _conditions(where: list[str] | None) -> dict[str, str]:
    conditions: dict[str, str] = {}
    for column, value in parse_pairs("--where", where, "COLUMN=VALUE, as in city=London"):
        if column in conditions:
            raise InputError(f"--where names {column!r} twice. Use one value for each column.")
        conditions[column] = value
    return conditions


def _default_folder(name: str, choices: Iterable[str]) -> Path:
    """Named after what was chosen too, so that one place's fit does not replace another's."""
    words = [re.sub(r"\W", "_", choice) for choice in choices]
    return RUNS / "-".join([name, *words, "fit"])


def _save(result: "Fit", folder: Path) -> None:
    result.save(folder)
    print(f"{result.summary}\nSaved in {folder}", file=sys.stderr)
