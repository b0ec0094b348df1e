"""The command that prints an analysis of a store."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from metarub.analysis import catalogue
from metarub.cli.options import output_option
from metarub.cli.output import print_table
from metarub.outputs import check_output

app = typer.Typer()

# \b keeps the lines from being run together.
_TABLES = "\n".join(f"{name:<21}{entry.summary}" for name, entry in catalogue.TABLES.items())
_HELP = f"""Print a table of results.

Columns whose names end in _low and _high are the ends of 95% intervals. NAME is one of:

\b
{_TABLES}

\b
Examples:
  metarub table runs/kenya.zarr averted
  metarub table runs/kenya.zarr burden --by region -o burden.xlsx
"""


def _option(name: str, metavar: str, text: str) -> Any:
    """Its help names the tables that take it, where they are few."""
    tables = [table for table, entry in catalogue.TABLES.items() if name in entry.options]
    where = f" Only for: {', '.join(tables)}." if 0 < len(tables) < 4 else ""
    return typer.Option(f"--{name}", metavar=metavar, help=text + where)


@app.command(help=_HELP)
def table(
    store: Annotated[
        str,
        typer.Argument(
            metavar="STORE",
            help="The folder or URL in which `metarub run` saved its results. For the tables ccs and "
            "fade-outs, it can also be a file of observed cases.",
        ),
    ],
    name: Annotated[str, typer.Argument(metavar="NAME", help="The name of the table, from the list above.")],
    by: Annotated[
        list[str] | None,
        _option(
            "by",
            "region|COLUMN|year",
            "Make a row for each region, for each year, or for each value in a column of the regions, such "
            "as parent. Repeat it to combine year with one of the others. The table "
            "outlook is by region unless you write --by nation.",
        ),
    ] = None,
    horizon: Annotated[
        list[int] | None,
        _option(
            "horizon", "YEARS", "How many years to include, from the start. Can be repeated. [default: all]"
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        _option("baseline", "POLICY", "The policy that the others are compared with. [default: the first]"),
    ] = None,
    formula: Annotated[
        str | None,
        _option("formula", "NAME", "How to calculate CRS: infections, susceptibles or trimesters."),
    ] = None,
    discount: Annotated[
        float | None, _option("discount", "RATE", "The yearly discount rate, such as 0.03.")
    ] = None,
    since: Annotated[int | None, _option("since", "YEAR", "The year in which vaccination starts.")] = None,
    along: Annotated[
        str | None, _option("along", "KEY", "The key of the sweep whose value you are looking for.")
    ] = None,
    probability: Annotated[
        float | None, _option("probability", "P", "The chance of elimination to reach. By default, 0.9.")
    ] = None,
    threshold: Annotated[
        float | None,
        _option(
            "threshold",
            "SHARE",
            "The share of time steps without a case that defines the CCS. By default, 0.05.",
        ),
    ] = None,
    ccs: Annotated[
        float | None, _option("ccs", "PEOPLE", "Your own critical community size, instead of the estimate.")
    ] = None,
    against: Annotated[
        str | None,
        _option(
            "against",
            "NAME",
            "Rank the regions by remoteness (the default), coverage, or one of their columns.",
        ),
    ] = None,
    population: Annotated[
        Path | None, _option("population", "FILE", "With observed cases: the regions' populations.")
    ] = None,
    aggregate: Annotated[
        int | None, _option("aggregate", "N", "With observed cases: how many rows make one time step.")
    ] = None,
    margin: Annotated[
        float | None,
        _option("margin", "SHARE", "A change in CRS below this share counts as no change. By default, 0.01."),
    ] = None,
    output: Annotated[
        Path | None,
        output_option("FILE", "Write the table to this .csv or .xlsx file, instead of printing it."),
    ] = None,
) -> None:
    from metarub.verbs.table import table as make_table

    check_output(output, (".csv", ".xlsx"), [store, population])
    result = make_table(
        store,
        name,
        by=[word.strip() for words in by or [] for word in words.split(",")],
        horizon=horizon,
        baseline=baseline,
        formula=formula,
        discount=discount,
        since=since,
        along=along,
        probability=probability,
        threshold=threshold,
        ccs=ccs,
        against=against,
        population=population,
        aggregate=aggregate,
        margin=margin,
    )
    if output:
        from metarub.spreadsheets import write_table

        write_table(result, output)
        print(f"Wrote {output}", file=sys.stderr)
    else:
        print_table(result)
