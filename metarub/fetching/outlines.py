"""geoBoundaries' outlines, with the columns `name`, `code` and `parent`."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from shapely.errors import ShapelyError

from metarub.errors import InputError, listing, warn
from metarub.fetching.offers import Delivery, Offer
from metarub.fetching.web import FetchError, NotOffered, excerpt, get, parse_json
from metarub.inputs.country import unscrambled_name
from metarub.inputs.vectors import read_vector

_SITE = "https://www.geoboundaries.org/"
_CLOSE_ENOUGH = 0.002  # degrees. Finer detail only slows the search for a parent


def outlines_offer(iso3: str, level: int, parents: Path | None) -> Offer:
    address = f"{_SITE}api/current/gbOpen/{iso3}/ADM{level}/"
    return Offer(
        tuple(f"boundaries_{level}.{kind}" for kind in ("geojson", "gpkg", "zip")),
        address,
        f"{_SITE} ({iso3}, ADM{level}, as GeoJSON)",
        partial(_fetch, address, iso3, level),
        read_outlines,
        lambda content: (
            _named(_features(content), parents).to_json(drop_id=True, ensure_ascii=False).encode()
        ),
    )


def read_outlines(path: Path, parents: Path | None = None) -> GeoDataFrame:
    """A downloaded file, or one fetched by hand. Without a column `parent`, it gets one from `parents`."""
    features = read_vector(path)
    if not {"name", "shapeName"} & set(features.columns):
        raise InputError(
            f"{path} has the columns {listing(features.columns)}. Rename the column with the regions' names "
            "to `name`."
        )
    if not (shapely.area(features.geometry.to_numpy()) > 0).any():
        raise InputError(f"{path} has no polygons. Use a file with the regions' outlines.")
    return _named(features, parents)


def _fetch(address: str, iso3: str, level: int) -> Delivery:
    about = parse_json(reply := get(address))
    if not about:
        raise NotOffered(f"geoBoundaries has no level {level} for {iso3}")
    about = about[0] if isinstance(about, list) else about
    if not isinstance(about, dict) or not isinstance(link := about.get("gjDownloadURL"), str):
        raise FetchError(f"the reply names no file. It starts {excerpt(reply)}")
    try:
        content = get(link)
    except NotOffered as error:  # the service has just said that the file exists
        raise FetchError(str(error)) from None
    units, stated = len(_features(content)), str(about.get("admUnitCount"))
    if stated.isdecimal() and int(stated) != units:
        warn(f"geoBoundaries lists {stated} units at level {level} of {iso3}, but has outlines for {units}.")
    origin = (str(about[key]) for key in ("boundarySource", "boundaryYearRepresented") if about.get(key))
    licence = str(about.get("boundaryLicense") or f"not stated: see {_SITE}")
    return Delivery(content, link, licence, ", ".join(["geoBoundaries (William & Mary geoLab)", *origin]))


def _features(content: bytes) -> GeoDataFrame:
    """Not read by GDAL, which would follow any address in the reply."""
    try:
        features = GeoDataFrame.from_features(parse_json(content)["features"], crs=4326)
        if "shapeName" in features and (shapely.area(features.geometry.to_numpy()) > 0).any():
            return features
    except (LookupError, TypeError, ValueError, AttributeError, ShapelyError):
        pass
    raise FetchError(f"the reply contains no named outlines. It starts {excerpt(content)}")


def _named(features: GeoDataFrame, parents: Path | None) -> GeoDataFrame:
    if "name" not in features:
        blank = pd.Series("", features.index)
        names, codes = (
            features.get(column, blank).fillna("").map(str) for column in ("shapeName", "shapeID")
        )
        names = names.map(unscrambled_name)
        # An outline with no name would be left out, with its people.
        columns = {"name": names.where(names != "", codes)}
        if codes.is_unique and (codes != "").all():
            columns["code"] = codes
        features = GeoDataFrame(columns, geometry=features.geometry)
    if parents is not None and "parent" not in features:
        features = features.assign(parent=_parents(features, read_outlines(parents)))
    return features


def _parents(units: GeoDataFrame, larger: GeoDataFrame) -> list[str | None]:
    """The larger unit that covers most of each, or else the nearest: the levels are often drawn apart."""
    small, large = (
        shapely.make_valid(shapely.simplify(each.geometry.to_numpy(), _CLOSE_ENOUGH))
        for each in (units, larger)
    )
    tree, names = shapely.STRtree(large), larger["name"].tolist()

    def parent(shape: shapely.Geometry | None) -> str | None:
        if shape is None or shape.is_empty:
            return None
        if not len(met := tree.query(shape, predicate="intersects")):
            return str(names[tree.nearest(shape)])
        return str(names[met[np.argmax(shapely.area(shapely.intersection(large[met], shape)))]])

    return [parent(shape) for shape in small]
