"""Commands that turn boundaries and rasters into regions and distances."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from metarub.cli.options import output_option
from metarub.cli.output import print_table

app = typer.Typer()

Layer = Annotated[
    str | None, typer.Option(metavar="NAME", help="The layer to read, if the map file has several.")
]


def _file(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@app.command()
def regions(
    boundaries: Annotated[
        Path,
        typer.Argument(help="A map of the regions, such as a GeoPackage, a GeoJSON file or a shapefile."),
    ],
    population: Annotated[
        Path, _file("FILE", "A raster with the number of people in each cell, or a census table.")
    ],
    name: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column with the regions' names. [default: name]")
    ] = None,
    parent: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="The column with the larger unit of each region, such as its province."
        ),
    ] = None,
    code: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column with the regions' codes.")
    ] = None,
    layer: Layer = None,
    dissolve: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="Join the polygons that have the same value in this column into one region.",
        ),
    ] = None,
    density: Annotated[
        bool, typer.Option("--density", help="The raster has people per square kilometre, not per cell.")
    ] = False,
    births: Annotated[
        Path | None, _file("RASTER", "The births per year in each cell. This adds the column birth_rate.")
    ] = None,
    output: Annotated[
        Path | None,
        output_option("FILE", "The .gpkg, .geojson, .csv or .xlsx file to write. [default: print the table]"),
    ] = None,
) -> None:
    """Add populations to a map of regions.

    The populations come from a raster or from a census table. You can use the result as regions.file in a
    scenario.

    \b
    Example:
      metarub regions outlines.zip --population population.tif -o regions.gpkg
    """
    from metarub.verbs.regions import regions

    table = regions(
        boundaries,
        population=population,
        name=name,
        parent=parent,
        code=code,
        layer=layer,
        dissolve=dissolve,
        density=density,
        births=births,
        output=output,
    )
    if output is None:
        print_table(table.drop(columns="geometry"))
    kind = "raster" if "raster_population" in table.attrs else "table"
    counted, whole = table["population"].sum(), table.attrs[f"{kind}_population"]
    people = f"{counted:,.0f} of the {kind}'s {whole:,.0f} people ({counted / whole:.2%})"
    _tell(f"{len(table):,} {'regions contain' if len(table) > 1 else 'region contains'} {people}.", output)


@app.command()
def friction(
    output: Annotated[Path, output_option("FILE", "The GeoTIFF to write, in minutes per metre.")],
    land_cover: Annotated[
        Path | None,
        _file("RASTER", "The class of land in each cell. [default: all land is crossed at 5 km/h]"),
    ] = None,
    speeds: Annotated[
        Path | None,
        _file(
            "TABLE", "A table with the columns class and speed, in km/h. 0 means that it cannot be crossed."
        ),
    ] = None,
    roads: Annotated[Path | None, _file("FILE", "A map of the roads, in any vector format.")] = None,
    road_speeds: Annotated[
        str | None,
        typer.Option(
            metavar="TABLE|KMH",
            help="A table with the columns class and speed. Or one speed for all roads, in km/h.",
        ),
    ] = None,
    road_class: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="The column with the roads' classes. [default: class, highway or fclass]"
        ),
    ] = None,
    layer: Layer = None,
    elevation: Annotated[
        Path | None, _file("RASTER", "Heights in metres. Slopes make travel slower, except on roads.")
    ] = None,
    grid: Annotated[
        Path | None,
        _file(
            "RASTER",
            "Use the same cells as this raster. [default: those of the land cover, or else the elevation]",
        ),
    ] = None,
) -> None:
    """Make a raster of how slow travel is.

    A friction raster says how many minutes it takes to travel one metre in each cell of a map. It is made
    from land cover, roads and slopes. You can use it as mobility.friction in a scenario.

    \b
    Example:
      metarub friction --elevation srtm.tif -o walking.tif
    """
    from metarub.geo.surface import KMH_AT_A_MINUTE_A_METRE
    from metarub.verbs.friction import friction

    on_roads: str | float | None = road_speeds
    with suppress(ValueError):
        on_roads = float(road_speeds or "")
    cells = friction(
        land_cover=land_cover,
        speeds=speeds,
        roads=roads,
        road_speeds=on_roads,
        road_class=road_class,
        layer=layer,
        elevation=elevation,
        grid=grid,
        output=output,
    )
    slowest, fastest = (KMH_AT_A_MINUTE_A_METRE / float(end) for end in (cells.max(), cells.min()))
    passable = f"{int(cells.count()):,} of {cells.size:,} cells are passable"
    _tell(f"{passable}, at {slowest:.3g} to {fastest:.3g} km/h.", output)


@app.command()
def travel_time(
    regions: Annotated[
        Path, typer.Argument(help="A map of the regions, or a table with the columns name, lon and lat.")
    ],
    friction: Annotated[Path, _file("RASTER", "The friction raster, in minutes per metre.")],
    name: Annotated[str, typer.Option(metavar="COLUMN", help="The column with the regions' names.")] = "name",
    layer: Layer = None,
    method: Annotated[
        str,
        typer.Option(
            metavar="least-cost|resistance",
            help="least-cost uses the quickest route, and resistance uses all routes together.",
        ),
    ] = "least-cost",
    neighbours: Annotated[
        int,
        typer.Option(
            metavar="4|8", help="How many cells can be reached in one move. 8 includes the diagonals."
        ),
    ] = 8,
    coarsen: Annotated[
        int, typer.Option(metavar="N", help="Merge N x N cells into one, which is faster. Roads stay open.")
    ] = 1,
    sea_speed: Annotated[
        float, typer.Option(metavar="KMH", help="The speed of the sea crossings to islands, in km/h.")
    ] = 20,
    output: Annotated[
        Path | None, output_option("FILE", "The .csv or .xlsx file to write. [default: print the table]")
    ] = None,
) -> None:
    """Calculate the travel times between all regions.

    The result is a square table of minutes. You can use it as mobility.distance in a scenario.

    \b
    Example:
      metarub travel-time island/regions.geojson --friction island/friction.tif
    """
    from metarub.verbs.travel_time import travel_time

    minutes = travel_time(
        regions,
        friction=friction,
        name=name,
        layer=layer,
        method=method,
        neighbours=neighbours,
        coarsen=coarsen,
        sea_speed_kmh=sea_speed,
        output=output,
    )
    if output is None:
        print_table(minutes.reset_index(allow_duplicates=True))
    _tell(f"{len(minutes):,} regions are up to {minutes.max(axis=None):,.0f} minutes apart.", output)


def _tell(summary: str, output: Path | None) -> None:
    print(summary + (f" Saved in {output}" if output else ""), file=sys.stderr)
