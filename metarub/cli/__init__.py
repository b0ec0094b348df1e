"""The `metarub` command: a thin shell over the Python verbs.

Command modules import the verbs inside their functions, so that `--help` stays instant.
"""

import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from metarub.cli import burden, calibrate, download, fit, geo, optimise, reports, simulation, tables
from metarub.cli.output import standard_streams
from metarub.errors import InputError, InputWarning
from metarub.version import __version__

# \b keeps the lines of a paragraph from being run together.
_HELP = """Simulate rubella and congenital rubella syndrome (CRS) in the regions of a country.

Compare vaccination policies, and find the best plan for a budget. The commands are usually used in this
order:

\b
  1. init       write a scenario for your country, then edit it
  2. check      see how metarub understands the scenario
  3. calibrate  fit it to your own cases or serosurveys, if you have any
  4. run        simulate its policies, and write a report
  5. table      get more results as tables
  6. optimise   find the best plan for a budget

For help with one command, add --help after its name.

\b
Examples:
  metarub init nepal --country NPL
  metarub run nepal
"""

app = typer.Typer(
    help=_HELP,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(simulation.app)
app.add_typer(calibrate.app)
app.add_typer(tables.app)
app.add_typer(optimise.app)
app.add_typer(reports.app)
app.add_typer(download.app)
app.add_typer(geo.app)
app.add_typer(burden.app)
app.add_typer(fit.app, name="fit")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"metarub {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Options that come before the command."""


def _print_once(said: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in said:
        said.add(str(message))
        print(f"warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Bad input exits with 2, and a failure of the machine with 1."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = partial(_print_once, set())
        try:
            with standard_streams():
                app(arguments, prog_name="metarub")
        except BrokenPipeError:  # the reader has stopped, as `head` does, and needs no message
            sys.exit(1)
        except PermissionError as error:
            folder = Path(error.filename or ".").parent
            print(f"error: you may not write to {folder}. Choose another place with -o.", file=sys.stderr)
            sys.exit(1)
        except (InputError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
