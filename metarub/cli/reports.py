"""Commands that write a store's results for other programs and readers."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from metarub.cli.options import ReportLanguage, Store, output_option, parse_keys

app = typer.Typer()
export_app = typer.Typer(
    help="Write results as files for other programs, such as QGIS.", no_args_is_help=True
)
app.add_typer(export_app, name="export")

Output = Annotated[Path, output_option("FILE", "The file to write.")]
MeasureName = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="The result to map, such as crs_ratio, crs_per_100k_births or elimination."
    ),
]
Policy = Annotated[
    str | None, typer.Option(metavar="NAME", help="The policy to use. Needed if the run has more than one.")
]
At = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE",
        help="For a sweep: the value of a setting to show, as in disease.r0=8. Repeat it for other settings.",
    ),
]


@app.command()
def report(
    store: Store,
    output: Annotated[
        Path | None, output_option("DIR", "The folder to write. [default: NAME-report, beside the store]")
    ] = None,
    at: At = None,
    language: ReportLanguage = "en",
) -> None:
    """Write the report of a run again, in English or French.

    The report is a web page with maps and tables. `metarub run` writes it too.

    \b
    Example:
      metarub report runs/kenya.zarr --language fr -o rapport
    """
    from metarub.verbs.report import report as write_report

    print(f"Report: {write_report(store, output, at=_point(at), language=language)}", file=sys.stderr)


@export_app.command()
def geopackage(store: Store, output: Output, at: At = None) -> None:
    """Write a GeoPackage that is ready for QGIS.

    It has the regions, their results and the travel between them.

    \b
    Example:
      metarub export geopackage runs/kenya.zarr -o kenya.gpkg
    """
    from metarub.verbs import export

    _wrote(export.geopackage(store, output, at=_point(at)))


@export_app.command()
def geojson(store: Store, output: Output, at: At = None) -> None:
    """Write the regions and all their results as a GeoJSON file.

    \b
    Example:
      metarub export geojson runs/kenya.zarr -o kenya.geojson
    """
    from metarub.verbs import export

    _wrote(export.geojson(store, output, at=_point(at)))


@export_app.command()
def graphml(store: Store, output: Output) -> None:
    """Write the travel between regions as a GraphML file.

    It is for programs that analyse networks.
    """
    from metarub.verbs import export

    _wrote(export.graphml(store, output))


@export_app.command()
def geotiff(
    store: Store,
    output: Output,
    measure: MeasureName,
    policy: Policy = None,
    resolution: Annotated[
        float | None,
        typer.Option(metavar="DEGREES", help="The width of one cell. [default: the map is 2,000 cells wide]"),
    ] = None,
    at: At = None,
) -> None:
    """Write one result for each region as a raster (GeoTIFF)."""
    from metarub.verbs import export

    _wrote(
        export.geotiff(store, output, measure=measure, policy=policy, resolution=resolution, at=_point(at))
    )


@export_app.command()
def figure(
    store: Store,
    output: Output,
    measure: MeasureName,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="The policy to draw. [default: one map for each]")
    ] = None,
    at: At = None,
) -> None:
    """Draw a map of one result, as a PNG, SVG or PDF file.

    \b
    Example:
      metarub export figure runs/kenya.zarr --measure crs_ratio -o map.png
    """
    from metarub.verbs import export

    _wrote(export.figure(store, output, measure=measure, policy=policy, at=_point(at)))


@export_app.command()
def vimc(
    store: Store,
    template: Annotated[
        Path,
        typer.Argument(
            metavar="TEMPLATE", help="The CSV template to fill: central, or stochastic (with run_id)."
        ),
    ],
    output: Output,
    policy: Policy = None,
    case_fatality: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The share of children with CRS who die. Needed for the deaths."),
    ] = None,
    drop_other_countries: Annotated[
        bool, typer.Option("--drop-other-countries", help="Leave out the rows of other countries.")
    ] = False,
    at: At = None,
) -> None:
    """Fill a burden template of the VIMC.

    The VIMC is the Vaccine Impact Modelling Consortium.
    """
    from metarub.verbs import export

    path = export.vimc(
        store,
        template,
        output,
        policy=policy,
        case_fatality=case_fatality,
        drop_other_countries=drop_other_countries,
        at=_point(at),
    )
    _wrote(path)


def _point(at: list[str] | None) -> dict[str, str]:
    return parse_keys("--at", at)


def _wrote(path: Path) -> None:
    print(f"Wrote {path}", file=sys.stderr)
