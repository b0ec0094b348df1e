"""The options that the fits share: checks of their values, and the choice of rows."""

from collections.abc import Collection, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, suggestion
from metarub.folding import name_key
from metarub.inputs.names import spelling_key
from metarub.inputs.tables import Table, read_table, require_rows

# With fewer, a 2.5% tail holds no draw.
FEWEST_BOOTSTRAPS = 40


def chosen_rows(
    source: str | Path | pd.DataFrame, columns: Sequence[str], where: Mapping[str, object] | None
) -> Table:
    """The rows that have every value in `where`, of the table whose header has some of `columns`."""
    table = require_rows(read_table(source, hints=[*columns, *(where or {})]))
    for column, value in (where or {}).items():
        cells = table.text(column)
        # "Newquay" is "New.Quay" only if the table does not have both.
        key = spelling_key if spelling_key(str(value)) in map(spelling_key, set(cells)) else name_key
        keep = np.array([key(cell) == key(str(value)) for cell in cells])
        if not keep.any():
            hint = suggestion(str(value), cells)
            raise InputError(f"{table.source}: no row has {str(value)!r} in column {column!r}. {hint}")
        table = table.where(keep)
    return table


def check_number(name: str, value: object, low: float, high: float, *, whole: bool = False) -> None:
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high):  # type: ignore[operator]
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} is {value!r}. Use {kind} from {low:,} to {high:,}.")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}. {suggestion(str(value), choices)}")


def check_bootstrap(bootstraps: int, seed: int) -> None:
    check_number("bootstraps", bootstraps, FEWEST_BOOTSTRAPS, 100_000, whole=True)
    check_number("seed", seed, 0, 2**63 - 1, whole=True)
