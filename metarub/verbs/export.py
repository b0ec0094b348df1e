"""Write the results of a run as files for other programs.

Each function returns the path of the file that it wrote:

    geopackage  the regions and their links, with styles for QGIS
    geojson     the regions, with all their results
    geotiff     one result, as a raster
    figure      a map of one result, as a picture
    graphml     the network of travel between the regions
    vimc        a burden template of the Vaccine Impact Modelling Consortium (VIMC)
"""

from pathlib import Path

from metarub.analysis.catalogue import tabulate
from metarub.analysis.results import Results
from metarub.errors import InputError, listing
from metarub.geo.network import write_graphml
from metarub.geo.writing import write_geojson
from metarub.outputs import check_output, replacing, write_file
from metarub.reporting import layers
from metarub.reporting.atlas import draw_atlas
from metarub.reporting.figures import write_map
from metarub.reporting.findings import Choice, Detail, Findings
from metarub.reporting.geotiff import write_geotiff
from metarub.reporting.measures import mapped
from metarub.reporting.vimc import filled_template
from metarub.spreadsheets import csv_text
from metarub.store.reading import StoreLike

__all__ = ["figure", "geojson", "geopackage", "geotiff", "graphml", "vimc"]


def __dir__() -> list[str]:
    return __all__


def geopackage(store: StoreLike, output: str | Path, *, at: Choice = None) -> Path:
    """Write the regions with all their results, the links between them, and styles for QGIS.

    Args:
        store: The folder or URL of a store, or the results that `run` or `Model.simulate` returned.
        output: The .gpkg file to write. If it exists, its other layers and styles are kept.
        at: If the scenario has a sweep: which of its points to use, as in `{"disease.r0": 8}`.

    Returns:
        The path of the file.

    Raises:
        InputError: If the store cannot be read, or `at` does not choose one point of its sweep.

    Example:
        >>> import geopandas
        >>> results = metarub.Model("madagascar", set={"time.end": 2019}).simulate(replicates=2)
        >>> path = metarub.export.geopackage(results, "results.gpkg")
        >>> len(geopandas.read_file(path, layer="regions"))
        22
    """
    detail = _opened(store, at, output, ".gpkg")
    layers.write_geopackage(detail, Path(output))
    return Path(output)


def geojson(store: StoreLike, output: str | Path, *, at: Choice = None) -> Path:
    """Write the regions with all their results.

    Args:
        store: The folder or URL of a store, or the results that `run` or `Model.simulate` returned.
        output: The .geojson or .json file to write.
        at: If the scenario has a sweep: which of its points to use, as in `{"disease.r0": 8}`.

    Returns:
        The path of the file.

    Raises:
        InputError: If the regions have no coordinates, or `at` does not choose one point of the sweep.

    Example:
        >>> import geopandas
        >>> results = metarub.Model("madagascar", set={"time.end": 2019}).simulate(replicates=2)
        >>> path = metarub.export.geojson(results, "results.geojson")
        >>> len(geopandas.read_file(path))
        22
    """
    detail = _opened(store, at, output, ".geojson", ".json")
    _require_places(detail)
    regions = layers.regions_layer(detail, layers.fields_of(detail))
    write_geojson(output, regions, rfc7946=True)
    return Path(output)


def graphml(store: StoreLike, output: str | Path) -> Path:
    """Write the network of travel between the regions. In a sweep, it is the network of the first point.

    Args:
        store: The folder or URL of a store, or the results that `run` or `Model.simulate` returned.
        output: The .graphml file to write.

    Returns:
        The path of the file.

    Raises:
        InputError: If the store cannot be read.

    Example:
        >>> import networkx
        >>> results = metarub.Model("madagascar", set={"time.end": 2019}).simulate(replicates=2)
        >>> path = metarub.export.graphml(results, "travel.graphml")
        >>> networkx.read_graphml(path).number_of_nodes()
        22
    """
    check_output(output, [".graphml"], [])
    results = Results(store)
    nodes = tabulate(results, "connectivity").drop(columns=results.sweep_keys)
    if results.lon_lat is not None:
        nodes["lon"], nodes["lat"] = results.lon_lat
    with replacing(output) as draft:
        write_graphml(draft, nodes, layers.strongest(results))
    return Path(output)


def geotiff(
    store: StoreLike,
    output: str | Path,
    *,
    measure: str,
    policy: str | None = None,
    resolution: float | None = None,
    at: Choice = None,
) -> Path:
    """Write one result as a raster. Each cell has the value of its region.

    Args:
        store: The folder or URL of a store, or the results that `run` or `Model.simulate` returned.
        output: The .tif file to write.
        measure: The result, such as "crs_ratio", "crs_per_100k_births" or "elimination". Add "_low" or
            "_high" to its name for one end of its interval.
        policy: The policy. It can be left out if there is only one.
        resolution: The width of a cell, in degrees. By default, the longer side of the map has 2,000 cells.
        at: If the scenario has a sweep: which of its points to use, as in `{"disease.r0": 8}`.

    Returns:
        The path of the file.

    Raises:
        InputError: If the measure or the policy is unknown, or the regions have no polygons.

    Example:
        >>> import rasterio
        >>> results = metarub.Model("madagascar", set={"time.end": 2019}).simulate(replicates=2)
        >>> path = metarub.export.geotiff(
        ...     results, "crs.tif", measure="crs_per_100k_births", policy="none", resolution=0.5
        ... )
        >>> with rasterio.open(path) as raster:
        ...     print(raster.res)
        (0.5, 0.5)
    """
    detail = _opened(store, at, output, ".tif", ".tiff")
    name, _, end = measure.rpartition("_") if measure.endswith(("_low", "_high")) else (measure, "", "")
    found = mapped(detail, name)
    values = found.values
    if end:
        if found.interval is None:
            raise InputError(
                f"--measure is {measure!r}, but {name} has no interval here. Remove _{end} from the name."
            )
        values = found.interval[end == "high"]
    row = _policy(detail, policy) if found.by_policy else 0
    tags = {"measure": measure, "title": found.measure.title, "years": found.period(detail)}
    tags |= {"policy": detail.policies[row]} if found.by_policy else {}
    write_geotiff(detail.results, values[row], Path(output), resolution=resolution, tags=tags)
    return Path(output)


def figure(
    store: StoreLike, output: str | Path, *, measure: str, policy: str | None = None, at: Choice = None
) -> Path:
    """Draw a map of one result, with a legend and a scale bar.

    Args:
        store: The folder or URL of a store, or the results that `run` or `Model.simulate` returned.
        output: The .png, .svg or .pdf file to write.
        measure: The result, such as "crs_ratio", "crs_per_100k_births" or "elimination".
        policy: The policy. By default, there is one panel for each policy.
        at: If the scenario has a sweep: which of its points to use, as in `{"disease.r0": 8}`.

    Returns:
        The path of the file.

    Raises:
        InputError: If the measure or the policy is unknown, the regions have no coordinates, or there is only
            one region.

    Example:
        >>> results = metarub.Model("madagascar", set={"time.end": 2019}).simulate(replicates=2)
        >>> metarub.export.figure(results, "map.svg", measure="crs_ratio", policy="campaigns").name
        'map.svg'
    """
    detail = _opened(store, at, output, ".png", ".svg", ".pdf")
    _require_places(detail)
    if (atlas := draw_atlas(detail.results)) is None:
        raise InputError(
            f"{detail.results.source} has one region, so there is nothing to map. Use `metarub table` to see "
            "its results."
        )
    found = mapped(detail, measure)
    policies = [_policy(detail, policy)] if policy is not None and found.by_policy else found.policies
    write_map(detail, atlas, found, policies, [Path(output)])
    return Path(output)


def vimc(
    store: StoreLike,
    template: str | Path,
    output: str | Path,
    *,
    policy: str | None = None,
    case_fatality: float | None = None,
    drop_other_countries: bool = False,
    at: Choice = None,
) -> Path:
    """Fill in a burden template of the Vaccine Impact Modelling Consortium (VIMC).

    Args:
        store: The folder or URL of a store, or the results that `run` or `Model.simulate` returned.
        template: The template. If it has the column `run_id`, it is filled with single replicates. Otherwise
            it is filled with the central estimate.
        output: The .csv file to write.
        policy: The policy. It can be left out if there is only one.
        case_fatality: The share of children with CRS who die of it. A template that asks for deaths needs it.
        drop_other_countries: Whether to leave out the template's rows for other countries. Otherwise such
            rows are an error.
        at: If the scenario has a sweep: which of its points to use, as in `{"disease.r0": 8}`.

    Returns:
        The path of the file.

    Raises:
        InputError: If the template asks for something that the store does not have.

    Example:
        >>> import pandas
        >>> row = {"disease": "Rubella", "year": 2016, "age": 0, "country": "MDG"}
        >>> blanks = {"cohort_size": None, "rubella_cases_congenital": None}
        >>> pandas.DataFrame([row | blanks]).to_csv("template.csv", index=False)
        >>> results = metarub.Model("madagascar", set={"time.end": 2019}).simulate(replicates=2)
        >>> path = metarub.export.vimc(results, "template.csv", "filled.csv", policy="none")
        >>> pandas.read_csv(path)["cohort_size"].round(-5).tolist()
        [900000.0]
    """
    check_output(output, [".csv"], [template])
    detail = Findings(store).only(at)
    table = filled_template(
        detail,
        _policy(detail, policy),
        template,
        case_fatality=case_fatality,
        drop_other_countries=drop_other_countries,
    )
    # A program reads this, and might take a byte-order mark for part of the first column's name.
    write_file(output, csv_text(table))
    return Path(output)


def _opened(store: StoreLike, at: Choice, output: str | Path, *suffixes: str) -> Detail:
    check_output(output, suffixes, [])
    return Findings(store).only(at)


def _policy(detail: Detail, name: str | None) -> int:
    if name is None and len(detail.policies) > 1:
        raise InputError(
            f"{detail.results.source} has the policies {listing(detail.policies)}. Choose one with --policy."
        )
    return detail.results.baseline(name)


def _require_places(detail: Detail) -> None:
    if detail.results.lon_lat is None:
        raise InputError(
            f"{detail.results.source} does not say where its regions are. Run it with 'lon' and 'lat' in the "
            "regions file, or with polygons."
        )
