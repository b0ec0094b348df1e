"""Vector files: boundaries, points and roads."""

from pathlib import Path
from typing import TYPE_CHECKING
from zipfile import BadZipFile, ZipFile

from metarub.errors import InputError, listing, warn
from metarub.inputs.decoding import existing

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def read_vector(path: str | Path) -> "GeoDataFrame":
    """The features of any file that GDAL reads, in longitude and latitude (EPSG:4326)."""
    # Imported here, since regions from a plain table should not wait for them.
    import geopandas
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        dataset = _dataset(existing(path))
        layers = [name for name, geometry in pyogrio.list_layers(dataset) if geometry]
        if not layers:
            raise InputError(f"{path} has no geometry. Give a GeoPackage, a GeoJSON file or a shapefile.")
        features = geopandas.read_file(dataset, layer=layers[0])
    except (DataSourceError, DataLayerError, BadZipFile, UnicodeDecodeError) as error:
        raise InputError(
            f"{path}: cannot read it as a vector file ({str(error).split(';')[0]}). "
            "Give a GeoPackage, a GeoJSON file, or a shapefile with its .shx, .dbf and .prj."
        ) from None
    if layers[1:]:
        warn(f"{path}: layer {layers[0]!r} was read, not {listing(layers[1:])}. Export another to use it.")
    return in_degrees(features, str(path))


def in_degrees(features: "GeoDataFrame", source: str) -> "GeoDataFrame":
    if features.empty:
        raise InputError(f"{source} has no features. Export the layer again, with none filtered out.")
    if features.crs is None:
        raise InputError(
            f"{source} does not say what projection it is in. "
            "Keep a shapefile's .prj beside it, or assign the projection in a GIS and save it again."
        )
    features = features.to_crs(4326)
    west, south, east, north = features.total_bounds
    if max(-west, east) > 360.001 or max(-south, north) > 90.001:
        raise InputError(
            f"{source}: its coordinates reach ({east:g}, {north:g}), off the globe in the projection "
            "that it states. Assign the right projection in a GIS and save it again."
        )
    return features


def _dataset(path: Path) -> str:
    """What GDAL should open: in an archive, it would not look inside folders for the shapefile."""
    if path.suffix.lower() == ".zip":
        with ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        shapefiles = [name for name in names if name.lower().endswith(".shp")]
        if len(shapefiles) > 1:
            raise InputError(f"{path} holds {listing(shapefiles)}. Unpack it, and name the one you mean.")
        if shapefiles:
            return f"/vsizip/{path.resolve().as_posix()}/{shapefiles[0]}"
    return str(path)
