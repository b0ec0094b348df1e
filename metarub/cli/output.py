"""Tables on standard output."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def print_table(table: "pd.DataFrame") -> None:
    """Aligned on a terminal, and CSV in a pipe."""
    if sys.stdout.isatty():
        print(table.to_string(index=False, na_rep="", float_format=_readable))
    else:
        from metarub.spreadsheets import csv_text

        sys.stdout.write(csv_text(table))


def _readable(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
