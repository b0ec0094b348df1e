"""Square tables between regions: distances, travel times and trips."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from metarub.errors import InputError, listing
from metarub.inputs.names import match_names
from metarub.inputs.regions import distinct_names
from metarub.inputs.tables import read_table, require_rows


def read_region_matrix(path: str | Path, regions: Sequence[str]) -> np.ndarray:
    """The matrix [from, to] in the order of `regions`. Names are in the first column and the header."""
    table = require_rows(read_table(path))
    first = table.find("name", "region") or table.columns[0]
    destinations = table.without_remarks(keep=first).without(first).columns
    if len(destinations) != len(table):
        raise InputError(
            f"{table.source} has {len(table)} rows and {len(destinations)} columns after the first. "
            "It must be square, with the regions' names in the first column and in the header."
        )
    rows = _order(distinct_names(table, first), regions, f"{table.source}, first column")
    columns = _order(destinations, regions, f"{table.source}, header")
    matrix = np.empty((len(regions), len(regions)))
    for column, destination in zip(columns, destinations, strict=True):
        values = table.numbers(destination, low=0, blank_ok=True)
        values[np.isnan(values) & (rows == column)] = 0  # people leave the diagonal blank
        table.refuse(np.isnan(values), destination, "gives no number. Every pair of regions needs one.")
        matrix[rows, column] = values
    return matrix


def _order(names: Sequence[str], regions: Sequence[str], where: str) -> np.ndarray:
    order = match_names(names, regions, where=where)
    if (absent := np.setdiff1d(np.arange(len(regions)), order)).size:
        missing = listing(regions[index] for index in absent)
        raise InputError(f"{where}: it lacks {missing}. Give every region a row and a column.")
    return order
