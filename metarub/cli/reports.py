"""Commands that write a store's results for other programs and readers."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import metarub

app = typer.Typer()


@app.command()
def report(
    store: Annotated[str, typer.Argument(metavar="STORE")],
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="DIR")] = None,
) -> None:
    """Write a store's report."""
    print(f"Report: {metarub.report(store, output)}", file=sys.stderr)
