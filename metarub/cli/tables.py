"""The command that prints an analysis of a store."""

import typer

app = typer.Typer()
