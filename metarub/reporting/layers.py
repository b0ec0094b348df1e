"""The regions and their links as GIS layers, with styles for QGIS."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from matplotlib.colors import to_rgb

from metarub.analysis.results import Results
from metarub.errors import warn
from metarub.geo.geopackage import RESERVED_COLUMNS, write_layers
from metarub.geo.network import links_layer
from metarub.language import N_, _, percentage
from metarub.reporting.assumptions import unfinished
from metarub.reporting.atlas import links_of
from metarub.reporting.findings import Detail
from metarub.reporting.measures import Mapped, all_mapped, policy_to_show
from metarub.reporting.rendering import TEMPLATES
from metarub.reporting.scales import Scale
from metarub.reporting.sweeps import point_label
from metarub.reporting.words import (
    labelled,
    printable,
)

_MOST_FIELDS = 1990  # SQLite takes 2,000 columns
_LINKS_EACH, _MOST_LINKS = 50, 50_000
_FAR = 1e30
_OF_THE_NETWORK = {
    "population": N_("Population"),
    "connectivity": N_("Connectivity"),
    "remoteness": N_("Remoteness"),
    "remote": N_("Remote"),
    "hub_rank": N_("Rank as a hub"),
    "community": N_("Travel group"),
}


class Field(NamedTuple):
    name: str
    alias: str
    values: np.ndarray
    scale: Scale | None  # if it has a style


def regions_layer(detail: Detail, fields: list[Field]) -> pd.DataFrame:
    """With the outlines, or else the points; with neither, it is a plain table."""
    results = detail.results
    measures = {field.name: field.values for field in fields}
    own = _own_columns(results.region_columns, taken=["region", *measures])
    table = pd.DataFrame({"region": detail.regions, **own, **measures})
    if results.geometry is not None:
        return GeoDataFrame(table, geometry=results.geometry, crs=4326)
    if results.lon_lat is not None:
        lon, lat = results.lon_lat
        return GeoDataFrame(
            table, geometry=shapely.points(np.where(lon > 180, lon - 360, lon), lat), crs=4326
        )
    return table


def _own_columns(columns: pd.DataFrame, taken: list[str]) -> dict[str, Any]:
    """The regions file's columns, renamed where a database would take them for a field of ours."""
    used, own = {name.casefold() for name in (*taken, *RESERVED_COLUMNS)}, {}
    for column, values in columns.items():
        name = printable(str(column)) or "column_1"
        while name.casefold() in used:
            name = f"source_{name}"
        used.add(name.casefold())
        # The store keeps numbers as floats, and a code of 101.0 would join to nothing.
        whole = (
            values.dtype.kind == "f" and ((values.dropna() % 1 == 0) & (values.dropna().abs() < 2**53)).all()
        )
        own[name] = (values.astype("Int64") if whole else values.mask(values == "")).array
    return own


def fields_of(detail: Detail) -> list[Field]:
    maps, fields = all_mapped(detail), []
    if detail.has("connectivity"):
        network = detail.findings.table("connectivity")
        for name, alias in _OF_THE_NETWORK.items():
            scale = maps[name].scale if name in maps else None
            fields.append(Field(name, _(alias), network[name].to_numpy(), scale))
    scales = {name: each.scale for name, each in maps.items()}
    # The outlook comes last, so that it takes no room from the measures of the whole run.
    for outlook in (False, True):
        for policy, prefix in enumerate(field_prefixes(detail.policies)):
            own = [
                field
                for name, each in maps.items()
                if each.by_policy and policy in each.policies and (each.measure.table == "outlook") == outlook
                for field in _fields(each, scales[name], policy, prefix, detail.policies[policy])
            ]
            if len(fields) + len(own) > _MOST_FIELDS - len(detail.results.region_columns.columns):
                some = f"only the first {policy} policies"
                room = f"the outlook of {some}" if outlook else f"{some}, without their outlook"
                warn(f"A GIS layer has room for {room}. The CSV tables have them all.")
                return fields
            fields += own
    return fields


def field_prefixes(policies: Sequence[str]) -> list[str]:
    """Plain names that stay apart in a database, which ignores case: if need be, by their numbers."""
    plain = [_plain(policy) for policy in policies]
    if len(set(plain)) == len(plain):
        return plain
    return [f"p{position}_{name}" for position, name in enumerate(plain, start=1)]


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    words = "_".join(re.findall("[a-z0-9]+", letters))[:36].strip("_")
    return words if words[:1].isalpha() else f"policy_{words}".strip("_")


def strongest(results: Results) -> pd.DataFrame:
    return links_of(results, min(_LINKS_EACH * len(results.regions), _MOST_LINKS))


def write_geopackage(detail: Detail, path: Path) -> dict[str, str]:
    """Give the default style of each layer, as QML."""
    fields, results = fields_of(detail), detail.results
    layers, styles = {"regions": regions_layer(detail, fields)}, []
    about = f"{detail.findings.attrs['name']}, {detail.period}"
    if detail.point.labels:
        about += f", {point_label(detail.point.labels)}"
    if results.lon_lat is not None:
        styles = _region_styles(detail, fields)
        if len(links := strongest(results)):
            layers["links"] = links_layer(links, detail.regions, *results.lon_lat)
            styles.append(_link_style(links["flow"].to_numpy()))
    table = _style_table(styles, pd.Timestamp(detail.findings.attrs["created"]))
    description = f"{about}. {unfinished(detail.findings)}".strip()
    write_layers(path, layers, description=description, styles=table if styles else None)
    return {style["f_table_name"]: style["styleQML"] for style in styles if style["useAsDefault"]}


def write_styled_regions(path: Path, layer: pd.DataFrame, field: Field, description: str) -> None:
    """One layer, coloured by one field if it has shapes."""
    styles = None
    if isinstance(layer, GeoDataFrame) and field.scale:
        kind = "marker" if (layer.geom_type == "Point").all() else "fill"
        style = _style("regions", field, kind, _classes(field.scale, kind), [field])
        styles = _style_table([style], pd.Timestamp.now("UTC").floor("s"))
    write_layers(path, {"regions": layer}, description=description, styles=styles)


def _style_table(styles: list[dict[str, Any]], updated: pd.Timestamp) -> pd.DataFrame:
    table = pd.DataFrame(styles).assign(f_table_catalog="", f_table_schema="", f_geometry_column="geom")
    return table.assign(styleSLD="", ui="", update_time=updated)


def _fields(each: Mapped, scale: Scale, policy: int, prefix: str, policy_name: str) -> list[Field]:
    name, alias = f"{prefix}__{each.name}", printable(labelled(policy_name, each.measure.title))
    fields = [Field(name, alias, each.values[policy], scale)]
    ends = {
        "low": _("{measure} (95% interval, lower limit)", measure=alias),
        "high": _("{measure} (95% interval, upper limit)", measure=alias),
    }
    for (end, title), values in zip(ends.items(), each.interval or (), strict=False):
        fields.append(Field(f"{name}_{end}", title, values[policy], None))
    return fields


def _region_styles(detail: Detail, fields: list[Field]) -> list[dict[str, Any]]:
    shown = field_prefixes(detail.policies)[policy_to_show(detail)]
    styled = [field for field in fields if field.scale]
    default = next((field for field in styled if field.name.startswith(f"{shown}__")), styled[0])
    if not detail.has("averted"):
        default = next(field for field in styled if field.name.endswith("__crs_per_100k_births"))
    kind = "marker" if detail.results.geometry is None else "fill"
    return [
        _style("regions", field, kind, _classes(field.scale, kind), fields if field is default else None)
        for field in styled
        if field.scale
    ]


def _classes(scale: Scale, kind: str) -> list[dict[str, Any]]:
    edges, size = [-_FAR, *scale.breaks, _FAR], {"size": 3, "name": "circle"} if kind == "marker" else {}
    return [
        {
            "lower": edges[at],
            "upper": edges[at + 1],
            "label": label,
            "look": {"color": _rgba(colour), "outline_color": "91,102,112,255", "outline_width": 0.1, **size},
        }
        for at, (colour, label) in enumerate(zip(scale.colours, scale.labels, strict=True))
    ]


def _link_style(flows: np.ndarray) -> dict[str, Any]:
    """The weak are many, and would hide the map, so they are left undrawn."""
    edges = [*(float(flows.max()) / share for share in (100, 30, 10, 3)), _FAR]
    classes = [
        {
            "lower": edges[at],
            "upper": edges[at + 1],
            "label": _("over {percent} of the strongest link", percent=percentage(share)),
            "look": {"line_color": f"34,48,60,{60 + 50 * at}", "line_width": 0.1 * 2**at},
        }
        for at, share in enumerate((1, 3, 10, 33))
    ]
    flow = Field("flow", _("Visits, if everyone were infected once"), flows, None)
    return _style("links", flow, "line", classes, [flow])


def _style(
    layer: str, field: Field, kind: str, classes: list[dict[str, Any]], aliased: list[Field] | None
) -> dict[str, Any]:
    """A row of QGIS's table of styles. The default one also names the fields."""
    qml = TEMPLATES.get_template("style.qml").render(field=field, kind=kind, classes=classes, aliased=aliased)
    return {
        "f_table_name": layer,
        "styleName": field.name,
        "styleQML": qml,
        "useAsDefault": aliased is not None,
        "description": field.alias,
    }


def _rgba(colour: str) -> str:
    return ",".join(str(round(255 * part)) for part in (*to_rgb(colour), 1))
