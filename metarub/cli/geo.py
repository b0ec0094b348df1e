"""Commands that turn boundaries and rasters into regions and distances."""

import typer

app = typer.Typer()
