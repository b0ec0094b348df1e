"""`metarub.regions`."""

from pathlib import Path

import pandas as pd
from geopandas import GeoDataFrame

from metarub.errors import InputError
from metarub.geo.boundaries import read_boundaries
from metarub.geo.census import is_table
from metarub.geo.geopackage import write_layers
from metarub.geo.regions import people_from_census, people_from_raster, regions_table
from metarub.geo.writing import write_geojson
from metarub.outputs import check_output
from metarub.spreadsheets import write_table


def regions(
    boundaries: str | Path | GeoDataFrame,
    *,
    population: str | Path | pd.DataFrame,
    name: str | None = None,
    parent: str | None = None,
    code: str | None = None,
    layer: str | None = None,
    dissolve: str | None = None,
    density: bool = False,
    births: str | Path | None = None,
    output: str | Path | None = None,
    progress: bool = True,
) -> GeoDataFrame:
    """Add a population to each region of a map, from a population raster or a census table.

    Args:
        boundaries: The regions' polygons: a map file in any vector format and projection, or a GeoDataFrame.
        population: A raster with the number of people in each cell. Or a census table, whose rows are matched
            to the regions by code, or by name and parent.
        name: The column with the regions' names. By default, the column in `dissolve`, or else "name".
        parent: The column with the larger unit that each region belongs to. It tells apart regions that have
            the same name.
        code: The column with the regions' codes.
        layer: The layer to read, if the file has several.
        dissolve: A column. Polygons that have the same value in it, and the same parent, become one region.
        density: Whether the raster has people per square kilometre, not per cell.
        births: A raster with the births per year in each cell. It adds the column `birth_rate`, per 1,000
            people.
        output: A file to write: .gpkg or .geojson for the map, or .csv or .xlsx for the table alone. The
            other layers of an existing GeoPackage are kept.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A GeoDataFrame with one row for each region. It has `name`, `population`, `lon` and `lat`, also `code`
        and `parent` if they are known, and the other columns of the map. The total population of the source
        is in `attrs["raster_population"]` or `attrs["table_population"]`.

    Raises:
        InputError: If a file cannot be read, or the populations cannot be matched to the regions.

    Example:
        >>> import geopandas, pandas, shapely
        >>> squares = [shapely.box(36, 0, 37, 1), shapely.box(37, 0, 38, 1)]
        >>> outlines = geopandas.GeoDataFrame({"name": ["West", "East"]}, geometry=squares, crs=4326)
        >>> census = pandas.DataFrame({"name": ["East", "West"], "population": [80_000, 250_000]})
        >>> metarub.regions(outlines, population=census)[["name", "population", "lon"]].round(1)
           name  population   lon
        0  West    250000.0  36.5
        1  East     80000.0  37.5
    """
    check_output(output, (".gpkg", ".geojson", ".csv", ".xlsx"), [boundaries, population, births])
    if layer is not None and isinstance(boundaries, GeoDataFrame):
        raise InputError(f"layer is {layer!r}, but the boundaries are not a file. Leave it out.")
    if density and is_table(population):
        raise InputError("--density is for a raster, and the population is a table. Leave it out.")
    outlines = read_boundaries(
        boundaries, name=name, parent=parent, code=code, dissolve=dissolve, layer=layer
    )
    if isinstance(population, pd.DataFrame) or is_table(population):
        kind, (people, total) = "table", people_from_census(outlines, population)
    else:
        kind, (people, total) = (
            "raster",
            people_from_raster(outlines, population, density=density, progress=progress),
        )
    result = regions_table(outlines, people, births=births, progress=progress)
    if output is not None:
        _write(result, Path(output))
    result.attrs[f"{kind}_population"] = total
    return result


def _write(result: GeoDataFrame, path: Path) -> None:
    match path.suffix.lower():
        case ".gpkg":
            write_layers(path, {"regions": result})
        case ".geojson":
            write_geojson(path, result)
        case _:
            write_table(pd.DataFrame(result.drop(columns="geometry")), path)
