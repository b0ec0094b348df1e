"""Vaccination coverage by region and year."""

from pathlib import Path

import pandas as pd

from metarub.inputs.layouts import long_form, read_layout, without_blanks

_NAMES = ("coverage", "vaccination coverage", "vaccine coverage", "rcv1", "couverture", "cobertura", "value")


def read_coverage(path: str | Path) -> pd.DataFrame:
    """Columns `region` ("" for all), `year` (NaN for all) and `value`, a share from 0 to 1."""
    table = read_layout(path, _NAMES)
    cells = long_form(table, _NAMES, lambda column: table.shares(column, blank_ok=True))
    return without_blanks(table, cells)[["region", "year", "value"]]
