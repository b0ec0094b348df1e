"""`metarub.travel_time`."""

from pathlib import Path

import pandas as pd

from metarub.geo.boundaries import read_places
from metarub.geo.travel_time import SEA_SPEED_KMH, travel_matrix
from metarub.outputs import check_output
from metarub.spreadsheets import write_table


def travel_time(
    regions: str | Path | pd.DataFrame,
    *,
    friction: str | Path,
    name: str = "name",
    layer: str | None = None,
    method: str = "least-cost",
    neighbours: int = 8,
    coarsen: int = 1,
    sea_speed_kmh: float = SEA_SPEED_KMH,
    output: str | Path | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Calculate the travel time between every two regions, over a friction raster.

    Args:
        regions: A map file, or a table with the columns `lon` and `lat`.
        friction: A raster of minutes per metre, in any projection.
        name: The column with the regions' names.
        layer: The layer to read, if the map file has several.
        method: "least-cost" uses the quickest route. "resistance" uses all routes together, like the current
            in an electrical circuit.
        neighbours: How many cells can be reached in one move: 4, or 8 to include the diagonals.
        coarsen: Merge this number of cells in each direction into one cell, which is faster. Roads stay open.
        sea_speed_kmh: The speed of the sea crossings to islands, in km/h.
        output: A .csv or .xlsx file to write.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A square table of minutes, with the regions' names as its index and as its columns.

    Raises:
        InputError: If a file cannot be read, or the raster does not cover the regions.

    Example:
        >>> _ = metarub.init("maps", example="madagascar")
        >>> minutes = metarub.travel_time("maps/regions.geojson", friction="maps/friction.tif")
        >>> round(minutes.loc["Analamanga", "Itasy"] / 60)  # hours on foot
        10
    """
    check_output(output, (".csv", ".xlsx"), [regions])
    names, lon, lat = read_places(regions, name=name, layer=layer)
    minutes = travel_matrix(
        names,
        lon,
        lat,
        friction=Path(friction),
        method=method,
        neighbours=neighbours,
        coarsen=coarsen,
        sea_speed_kmh=sea_speed_kmh,
        progress=progress,
    )
    table = pd.DataFrame(minutes, index=pd.Index(names, name="name"), columns=list(names))
    if output is not None:
        write_table(table.reset_index(allow_duplicates=True), output)
    return table
