"""Square tables between regions: distances, travel times and trips."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, listing, warn
from metarub.inputs.gazetteer import NATION, Gazetteer
from metarub.inputs.labels import identify
from metarub.inputs.tables import Table, frame_table, read_table, require_rows


def read_region_matrix(
    path: str | Path, regions: Gazetteer | Sequence[str], *, people: np.ndarray | None = None
) -> np.ndarray:
    """The matrix [from, to] in the order of `regions`. Places are in the first column and the header.

    A distance between parents holds for all their regions. With `people`, the numbers are counts of trips,
    and those between parents are shared out by population.
    """
    if not isinstance(regions, Gazetteer):
        regions = identify(frame_table(pd.DataFrame({"name": list(regions)}), "the regions", "row"), "name")
    table = require_rows(read_table(path))
    table, rows, columns = _places(table, regions)
    values = np.empty((len(rows), len(rows)))
    position = {place: at for at, place in enumerate(rows)}
    for place, destination in zip(columns, table.columns, strict=True):
        column, own = table.numbers(destination, low=0, blank_ok=True), position[place]
        column[own] = np.nan_to_num(column[own])  # people leave the diagonal blank
        table.refuse(np.isnan(column), destination, "is not a number. Every pair of regions needs one.")
        values[:, own] = column
    owner = np.array([position[place] for place in regions.owners(rows)])
    matrix = values[np.ix_(owner, owner)]
    if closed := [
        rows[at]
        for at in np.flatnonzero((np.bincount(owner, minlength=len(rows)) > 1) & (values.diagonal() == 0))
    ]:
        if people is None:
            raise InputError(
                f"{table.source}: the distance within {listing(closed)} is 0 or blank. On the diagonal, "
                "enter the usual distance between two regions of that parent."
            )
        warn(f"{table.source}: there are no trips within {listing(closed)}. Enter them on the diagonal.")
    if not all(map(regions.is_region, rows)):
        _pass_down(matrix, owner, people)
    return matrix


def _places(table: Table, regions: Gazetteer) -> tuple[Table, list[str], list[str]]:
    """The columns of numbers, and the places of the rows and of those columns."""
    first = table.find("name", "region", "code") or table.columns[0]
    spare = max(len(table.columns) - len(table), 1)
    name, parent, code = (
        regions.place_columns(table.only(table.columns[:spare])) if spare > 1 else (None, None, None)
    )
    naming = [column for column in (name, parent, code) if column] or [first]
    origins, headers = table.only(naming), table.without(*naming)
    if name is None:
        origins = origins.with_alias(first, "name").only(["name"])
    in_order = list(headers.columns) == table.text(naming[0])  # so the header may repeat a name
    numbers = (headers.with_repeats_numbered(expected=True) if in_order else headers).without_remarks()
    if len(numbers.columns) != len(table):
        raise InputError(
            f"{table.source} has {len(table)} rows and {len(numbers.columns)} columns after the first. "
            "It must be square, with the regions' names in the first column and in the header."
        )
    rows = regions.match_rows(origins)
    table.refuse(
        [place == NATION for place in rows], naming[0], "is not a region. Remove its row and column."
    )
    table.refuse(
        pd.Index(rows).duplicated(), naming[0], "repeats a region above. Keep one row for each region."
    )
    if missing := [
        label for label, place in zip(regions.names, regions.owners(rows), strict=True) if place == NATION
    ]:
        raise InputError(
            f"{table.source}, first column: it does not have {listing(missing)}. Every region needs a row "
            "and a column."
        )
    columns = rows if in_order else regions.match(numbers.columns, where=f"{table.source}, header")
    if missing := sorted(set(rows) - set(columns)):
        raise InputError(
            f"{table.source}, header: it does not have {listing(missing)}. Every region needs a row and a "
            "column."
        )
    return numbers, rows, columns


def _pass_down(matrix: np.ndarray, owner: np.ndarray, people: np.ndarray | None) -> None:
    """From each region's copy of its parent's numbers to its own. The trips keep their sum."""
    np.fill_diagonal(matrix, 0)
    if people is None:
        return
    share = people / np.bincount(owner, people)[owner]
    matrix *= np.outer(share, share)
    leaving = 1 - np.bincount(owner, share**2)  # of the trips within a parent, the share between two regions
    for parent in np.flatnonzero(leaving > 1e-12):
        matrix[np.ix_(owner == parent, owner == parent)] /= leaving[parent]
