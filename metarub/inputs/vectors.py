"""Vector files: boundaries, points and roads."""

import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple
from zipfile import BadZipFile, ZipFile
from zlib import error as ZlibError

import numpy as np
import pandas as pd

from metarub.errors import InputError, listing, suggestion, warn
from metarub.folding import name_key
from metarub.inputs.decoding import as_utf8, decode, existing, from_code_page, is_utf8, read_bytes
from metarub.inputs.tables import Table, frame_table

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_JSON = {".geojson", ".json", ".topojson", ".geojsonl"}
_SUFFIXES = {
    *_JSON,
    ".gpkg",
    ".shp",
    ".zip",
    ".shz",
    ".fgb",
    ".kml",
    ".kmz",
    ".gml",
    ".gdb",
    ".sqlite",
    ".tab",
    ".mif",
}
# What a GIS writes for no name. "NA" and "None" are names of real places.
_NO_NAME = r"(?i)|<null>|null|n/a|n\.a\.|[-?\u2013\u2014]+"
_IN_ARCHIVES = {".shp", ".gpkg", ".geojson", ".topojson", ".gdb"}
# Each byte is one letter in this encoding, so text read in it can be decoded again.
_BYTES = "ISO-8859-1"
_USUAL_LAYERS = {
    "regions": ("Polygon", lambda name: name.casefold() == "regions"),
    "roads": ("LineString", lambda name: "road" in name.casefold()),
}


class VectorLayer(NamedTuple):
    name: str
    dataset: str | bytes  # what GDAL opens
    position: int  # within that
    geometry: str


def is_vector(path: str | Path) -> bool:
    return Path(str(path).lower().removesuffix(".gz")).suffix in _SUFFIXES


def taken_for_a_url(path: Path) -> bool:
    """Whether pyogrio would cut the path at a mark, and so read or write another file."""
    return "!" in str(path) or ";" in path.name


def read_vector(
    path: str | Path,
    *,
    layer: str | None = None,
    columns: Sequence[str] = (),
    holding: Literal["regions", "roads"] = "regions",
) -> "GeoDataFrame":
    """The features of any file that GDAL reads, in longitude and latitude (EPSG:4326).

    Of several layers, it is the one named, or else the one that has most of `columns` and suits `holding`.
    """
    # Imported here, since regions from a plain table should not wait for them.
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError
    from pyproj.exceptions import CRSError

    try:
        with warnings.catch_warnings():
            # Heights and measures are of no use here, and open rings are closed.
            warnings.filterwarnings("ignore", "Measured .M. geometry|Non closed ring")
            layers = _layers(existing(path))
            if not layers:
                raise InputError(f"{path} has no geometry. Use a GeoPackage, a GeoJSON file or a shapefile.")
            chosen = _named(layers, layer, path) if layer else _best(layers, columns, holding, path)
            read = partial(pyogrio.read_dataframe, chosen.dataset, layer=chosen.position, on_invalid="fix")
            features = _shapefile(read, str(path)) if _is_shapefile(chosen) else read()
    except (DataSourceError, DataLayerError, CRSError, BadZipFile, ZlibError, UnicodeError, OSError) as error:
        raise InputError(
            f"{path}: cannot read it as a vector file ({str(error).split(';')[0]}). Use a GeoPackage, a "
            "GeoJSON file, or a shapefile with its .shx, .dbf and .prj."
        ) from None
    features.attrs["source"] = str(path)
    # TopoJSON has no place for a projection.
    return in_degrees(features, str(path), usually_stated=not _JSON & set(Path(str(path).lower()).suffixes))


def in_degrees(features: "GeoDataFrame", source: str, *, usually_stated: bool = True) -> "GeoDataFrame":
    from pyproj.exceptions import ProjError

    if features.empty:
        raise InputError(f"{source} has no features. Export the layer again, with none filtered out.")
    if features.crs is None or features.crs.is_engineering:
        if not _on_the_globe(features):
            raise InputError(
                f"{source} does not say what projection it is in. "
                "Keep a shapefile's .prj beside it, or assign the projection in a GIS and save it again."
            )
        if usually_stated:
            warn(f"{source} does not say what projection it is in. It was read as longitude and latitude.")
        features = features.set_crs(4326, allow_override=True)
    try:
        features = features.to_crs(4326)
    except ProjError:
        raise InputError(
            f"{source}: its projection, {features.crs.name!r}, cannot be turned into longitude and latitude. "
            "Assign the right projection in a GIS and save it again."
        ) from None
    if not _on_the_globe(features):
        _, _, east, north = features.total_bounds
        raise InputError(
            f"{source}: its coordinates reach ({east:g}, {north:g}). That is not on the globe, so the "
            "projection that it states must be wrong. Assign the right projection in a GIS and save it "
            "again."
        )
    return features


def nameless(table: Table, column: str, *, unless: np.ndarray | bool = False) -> np.ndarray:
    """The features to leave out for having no name, as lakes often have none. It warns of them."""
    blank = np.array([bool(re.fullmatch(_NO_NAME, name)) for name in table.text(column)]) & ~np.array(unless)
    if blank.all():
        raise InputError(
            f"{table.source}: the column {column!r} is empty. Choose the column that has the regions' names."
        )
    if blank.any():
        more = f", as were {blank.sum() - 1} more" if blank.sum() > 1 else ""
        warn(
            f"{table.place(int(blank.argmax()), column)}: it has no name, and was left out{more}. If it is a "
            "region, and not something like a lake, add its name."
        )
    return blank


def attribute_table(features: "GeoDataFrame", source: str) -> Table:
    attributes = pd.DataFrame(features.drop(columns=features.geometry.name)).reset_index(drop=True)
    return frame_table(attributes, source, "feature")


def _on_the_globe(features: "GeoDataFrame") -> bool:
    west, south, east, north = features.total_bounds
    return not (max(-west, east) > 360.001 or max(-south, north) > 90.001)


def _layers(path: Path) -> list[VectorLayer]:
    import pyogrio

    return [
        VectorLayer(name, dataset, position, geometry)
        for dataset in _datasets(path)
        for position, (name, geometry) in enumerate(pyogrio.list_layers(dataset))
        if geometry
    ]


def _datasets(path: Path) -> Sequence[str | bytes]:
    """What GDAL should open. It would not look inside an archive's folders, and takes JSON only in UTF-8."""
    suffix = path.suffix.lower()
    if suffix == ".zip":
        with ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        # A geodatabase is a folder.
        files = dict.fromkeys("".join(name.partition(".gdb/")[:2]).rstrip("/") for name in names)
        if inside := [name for name in files if Path(name).suffix.lower() in _IN_ARCHIVES]:
            return [f"/vsizip/{path.resolve().as_posix()}/{name}" for name in inside]
    if suffix == ".gz" or (suffix in _JSON and not is_utf8(path.read_bytes())):
        return [decode(read_bytes(path), str(path)).encode()]
    # This prefix means the whole file, and pyogrio passes it on untouched.
    return [f"/vsisubfile/0,{path}" if taken_for_a_url(path) else str(path)]


def _named(layers: list[VectorLayer], name: str, path: str | Path) -> VectorLayer:
    wanted = name.casefold().removesuffix(".shp")
    for layer in layers:
        if layer.name.casefold() == wanted:
            return layer
    raise InputError(f"{path} has no layer {name!r}. {suggestion(name, (layer.name for layer in layers))}")


def _best(layers: list[VectorLayer], columns: Sequence[str], holding: str, path: str | Path) -> VectorLayer:
    if len(layers) == 1:
        return layers[0]
    geometry, is_usual = _USUAL_LAYERS[holding]
    wanted = set(map(name_key, columns))

    def merit(layer: VectorLayer) -> tuple[int, bool, bool]:
        found = len(wanted & set(map(name_key, _columns(layer))))
        suits = geometry in layer.geometry or layer.geometry == "Unknown"
        # Regions may be points, but roads must be lines.
        return found * (suits or holding == "regions"), is_usual(layer.name), suits

    merits = list(map(merit, layers))
    best = max(merits)
    chosen = layers[merits.index(best)]
    rivals = [
        layer.name
        for layer, (found, _, _) in zip(layers, merits, strict=True)
        if found == best[0] and layer.name != chosen.name
    ]
    if rivals:
        warn(
            f"{path}: layer {chosen.name!r} was read, not {listing(rivals)}. To use another, add --layer. "
            "For a scenario, save that layer as a separate file."
        )
    return chosen


def _columns(layer: VectorLayer) -> list[str]:
    import pyogrio

    encoding = _BYTES if _is_shapefile(layer) else None
    names = list(pyogrio.read_info(layer.dataset, layer=layer.position, encoding=encoding)["fields"])
    return as_utf8(names) or names if encoding else names


def _is_shapefile(layer: VectorLayer) -> bool:
    if isinstance(layer.dataset, bytes):
        return False
    path = Path(layer.dataset)
    return path.suffix.lower() in (".shp", ".shz", ".dbf") or (path / f"{layer.name}.shp").exists()


def _shapefile(read: Callable[..., "GeoDataFrame"], source: str) -> "GeoDataFrame":
    """Its encoding is often missing or wrong. Text that is valid UTF-8 is hardly ever anything else."""
    features = read(encoding=_BYTES)
    columns = [name for name, values in features.items() if values.dtype.kind == "O" and name != "geometry"]
    cells = {cell for name in columns for cell in features[name].unique() if isinstance(cell, str)}
    accented = sorted(text for text in {*features.columns, *cells} if not text.isascii())
    if not accented:
        return features
    if (texts := as_utf8(accented)) is None:
        if (declared := _as_declared(read, features[columns])) is not None:
            return declared
        fix = "Put the name of its encoding, such as 1251, in a .cpg file beside the .shp."
        texts = from_code_page("\0".join(accented).encode(_BYTES), source, fix).split("\0")
    decoded = dict(zip(accented, texts, strict=True))
    for name in columns:
        features[name] = features[name].map(lambda cell: decoded.get(cell, cell))
    return features.rename(columns=decoded)


def _as_declared(read: Callable[..., "GeoDataFrame"], as_bytes: "GeoDataFrame") -> "GeoDataFrame | None":
    """None if the file declares no encoding, one that does not fit, or Latin-1, which is GDAL's default."""
    try:
        features = read()
    except UnicodeError:
        return None
    same = all(name in features and features[name].equals(values) for name, values in as_bytes.items())
    return None if same else features
