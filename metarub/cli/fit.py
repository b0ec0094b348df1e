"""Commands that estimate parameters from data."""

import typer

app = typer.Typer(help="Estimate parameters from data.", no_args_is_help=True)
