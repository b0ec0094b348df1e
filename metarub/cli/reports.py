"""Commands that write a store's results for other programs and readers."""

import typer

app = typer.Typer()
