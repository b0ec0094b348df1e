"""The plan on a map: its colours, the picture, and the GIS layer."""

import textwrap
import warnings
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from matplotlib import rc_context
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from metarub.inputs.regions import Regions
from metarub.language import _, letters
from metarub.outputs import write_file
from metarub.planning.advice import Advice
from metarub.reporting import phrases
from metarub.reporting.atlas import Atlas, atlas_of
from metarub.reporting.figures import INK, STYLE, draw_scale_bar, region_outline
from metarub.reporting.fonts import can_draw, fonts_for
from metarub.reporting.layers import Field, write_styled_regions
from metarub.reporting.plans.wording import amount, option_name, period, spent
from metarub.reporting.scales import DISTINCT, Scale
from metarub.reporting.words import printable
from metarub.scenario.budgets import NO_OPTION

_NOTHING = "#f4f4f0"
_COLOURS = (*DISTINCT, "#332288", "#882255", "#999933", "#44aa99", "#663300", "#888888", "#000000")
_PANEL, _LEGEND, _TOP = 5.5, 3.2, 0.9  # inches


def plan_atlas(regions: Regions) -> Atlas | None:
    points = None if regions.lon is None or regions.lat is None else (regions.lon, regions.lat)
    return atlas_of(
        points, None if regions.geometry is None else np.array(regions.geometry), regions.population
    )


def option_classes(advice: Advice) -> tuple[np.ndarray, Scale]:
    """[region] a class for each option that is used, in the menu's order; and their colours."""
    chosen = advice.regions["option"]
    used = [name for name in advice.problem.options if (chosen == name).any()]
    colours = [_NOTHING] * (NO_OPTION in used) + [_COLOURS[at % len(_COLOURS)] for at in range(len(used))]
    labels = [printable(option_name(name)) for name in used]
    scale = Scale([at + 0.5 for at in range(len(used) - 1)], colours[: len(used)], labels)
    return pd.Index(used).get_indexer(chosen), scale


def write_plan_layer(advice: Advice, table: pd.DataFrame, path: Path) -> None:
    regions, (classes, scale) = advice.problem.study.regions, option_classes(advice)
    layer = table.assign(option_class=classes)
    if regions.geometry is not None or regions.lon is not None:
        shapes = (
            shapely.points(regions.lon, regions.lat) if regions.geometry is None else list(regions.geometry)
        )
        layer = GeoDataFrame(layer, geometry=shapes, crs=4326)
    about = _(
        "The plan for {scenario}, {period}.",
        scenario=advice.problem.scenario.name,
        period=period(advice.problem),
    )
    write_styled_regions(path, layer, Field("option_class", _("Option"), classes, scale), about)


def write_plan_map(advice: Advice, atlas: Atlas, paths: list[Path]) -> None:
    """A name that no font here can draw is given by its place in the menu, but in an SVG."""
    classes, scale = option_classes(advice)
    fonts = fonts_for(" ".join([*scale.labels, letters()]))
    menu = [printable(option_name(name)) for name in advice.problem.options]
    drawable = [
        name if can_draw(name, fonts) else _("Option {number}", number=menu.index(name))
        for name in scale.labels
    ]
    with rc_context(STYLE | {"font.family": fonts}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        for path in paths:
            kind, picture = path.suffix[1:], BytesIO()
            named = scale if kind == "svg" else scale._replace(labels=drawable)
            _figure(advice, atlas, classes, named).savefig(picture, format=kind, dpi=150, facecolor="white")
            write_file(path, picture.getvalue())


def _figure(advice: Advice, atlas: Atlas, classes: np.ndarray, scale: Scale) -> Figure:
    problem = advice.problem
    width, height = np.array([atlas.width, atlas.height]) * _PANEL / max(atlas.width, atlas.height)
    across, down = width + _LEGEND, max(height, 0.3 * len(scale.labels)) + _TOP
    figure = Figure(figsize=(across, down))
    uses = amount(problem, spent(problem, advice.comparison.iloc[1]))
    figure.text(
        0.2 / across, 1 - 0.35 / down, _("The option for each region"), size=14, weight="bold", color=INK
    )
    about = _("{period}. The plan adds {amount} to the base policy.", period=period(problem), amount=uses)
    figure.text(0.2 / across, 1 - 0.62 / down, about, size=9, color=INK)
    axes = figure.add_axes((0.1 / across, 1 - (_TOP + height - 0.1) / down, width / across, height / down))
    axes.set(xlim=(0, atlas.width), ylim=(atlas.height, 0))
    axes.set_axis_off()
    shapes = PathCollection(
        [region_outline(atlas.rings[region]) for region in atlas.order],
        facecolors=scale.colours_of(classes)[atlas.order],
        edgecolors="#5b6670",
        linewidths=min(0.4, 4 / np.sqrt(len(classes))),
    )
    axes.add_collection(shapes, autolim=False)
    draw_scale_bar(axes, atlas)
    keys = [
        Patch(fc=fill, ec="#5b6670", lw=0.4, label=textwrap.fill(f" {name} ({phrases.regions(count)})", 40))
        for fill, name, count in zip(scale.colours, scale.labels, np.bincount(classes).tolist(), strict=True)
    ]
    figure.legend(
        handles=keys,
        loc="center left",
        bbox_to_anchor=((width + 0.1) / across, 0.45),
        frameon=False,
        fontsize=9,
    )
    return figure
