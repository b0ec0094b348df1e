"""Named points. Unlike a scenario's regions, they need no population."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from metarub.errors import InputError
from metarub.inputs.regions import _central_point, _coordinate_columns, _table_and_shapes, distinct_names
from metarub.inputs.tables import require_rows


def read_points(
    source: str | Path | pd.DataFrame, *, name: str
) -> tuple[tuple[str, ...], np.ndarray, np.ndarray]:
    """Names, longitudes and latitudes, which are those that `read_regions` gives."""
    table, shapes = _table_and_shapes(source, expect=[name])
    name = require_rows(table).require(name)
    names = distinct_names(table, name)
    points = np.full((len(names), 2), np.nan)
    if columns := _coordinate_columns(table):
        for axis, (low, high) in enumerate([(-180, 360), (-90, 90)]):
            points[:, axis] = table.numbers(columns[axis], low=low, high=high, blank_ok=shapes is not None)
    elif shapes is None:
        raise InputError(f"{table.source} does not say where its regions are. Add columns 'lon' and 'lat'.")
    if shapes is not None:
        unplaced = np.isnan(points).any(axis=1)
        table.refuse(unplaced & (shapely.get_num_coordinates(shapes) == 0), name, "has no shape. Draw it.")
        for at in np.flatnonzero(unplaced):
            points[at] = _central_point(shapes[at])
    return names, points[:, 0], points[:, 1]
