"""The command that fetches a country's files."""

import sys
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def download(
    country: Annotated[
        str, typer.Argument(metavar="ISO3", help="The country's three-letter code, such as KEN.")
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder in which to save the files.")],
    level: Annotated[int, typer.Option(metavar="1|2", help="1 for provinces, or 2 for districts too.")] = 1,
) -> None:
    """Download a country's data and maps from the internet.

    The files have past vaccination, reported cases, the outlines of the regions, the population and travel
    speeds. Files that are already in the folder are kept. `metarub init --download` does the same, and also
    writes a scenario that uses them.

    \b
    Example:
      metarub download KEN kenya-data
    """
    from metarub.verbs.download import download as fetch

    record = fetch(country, folder, level=level)
    licences = f" Their dates and licences are in {folder / 'sources.csv'}." if len(record) else ""
    print(f"Files in {folder}: {', '.join(record['file']) or 'none'}.{licences}", file=sys.stderr)
