"""The pictures. A map has a panel for each policy, with one legend and a scale bar."""

import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.path import Path as Outline

from metarub.errors import warn
from metarub.language import _, letters
from metarub.outputs import write_file
from metarub.reporting.assumptions import not_converged, unfinished
from metarub.reporting.atlas import Atlas, flow_lines
from metarub.reporting.driver_figure import driver_figure
from metarub.reporting.drivers import driver_bars
from metarub.reporting.findings import Detail
from metarub.reporting.fonts import can_draw, fonts_for
from metarub.reporting.measures import Mapped, available, mapped, outlook_maps
from metarub.reporting.scales import NO_VALUE
from metarub.reporting.sweeps import point_label
from metarub.reporting.words import number, printable, quoted

_IN_REPORT = ("crs_ratio", "crs_per_100k_births", "elimination", "community")
STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "metarub",
    "savefig.bbox": None,
}
INK = "#22303c"
# In inches.
_PANEL, _WIDEST, _LEGEND, _CAPTION, _EDGE = 4.6, 11.0, 2.3, 0.42, 0.2
_MOST_VECTOR_CORNERS = 300_000


class MapLabels(NamedTuple):
    """The user's own words on a map."""

    scenario: str
    point: str  # of the sweep
    policies: tuple[str, ...]


def write_figures(detail: Detail, atlas: Atlas | None, folder: Path) -> None:
    _write_drivers(detail, folder)
    stems = {"community": "network"}
    if detail.findings.calibration:
        stems[outlook_maps(detail)[0]] = "outlook"
    for name in dict.fromkeys((*_IN_REPORT, *stems)):
        if atlas and name in available(detail):
            measure = mapped(detail, name)
            stem = stems.get(name, name)
            write_map(
                detail, atlas, measure, measure.policies, [folder / f"{stem}.{end}" for end in ("png", "svg")]
            )


def _write_drivers(detail: Detail, folder: Path) -> None:
    """If any unknown was drawn, in enough simulations."""
    if not (bars := driver_bars(detail)):
        return

    def draw(labels: MapLabels) -> Figure:
        notes = [f"{labels.scenario}, {detail.period}.".removeprefix(", ")]
        notes += [_("For {values}.", values=labels.point)] * bool(labels.point)
        notes += [_("The run is unfinished.")] * bool(unfinished(detail.findings))
        return driver_figure(bars, labels.policies, " ".join(notes))

    _write(detail, draw, [folder / f"drivers.{end}" for end in ("png", "svg")])


def write_map(
    detail: Detail, atlas: Atlas, measure: Mapped, policies: Sequence[int], paths: Sequence[Path]
) -> None:
    _write(detail, partial(_map, detail, atlas, measure, policies), paths)


def _write(detail: Detail, draw: Callable[[MapLabels], Figure], paths: Sequence[Path]) -> None:
    """An SVG holds names as text, for its viewer's fonts. A PNG or PDF needs a font on this machine."""
    labels = _labels(detail)
    fonts = fonts_for(" ".join([labels.scenario, labels.point, *labels.policies, letters()]))
    drawable = _drawable(labels, fonts)
    with rc_context(STYLE | {"font.family": fonts}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = cache(draw)
        for path in paths:
            kind, picture = path.suffix[1:].lower(), BytesIO()
            shown = labels if kind == "svg" else drawable
            figure(shown).savefig(picture, format=kind, dpi=150, facecolor="white")
            write_file(path, picture.getvalue())
    if drawable.policies != labels.policies and any(path.suffix.lower() != ".svg" for path in paths):
        key = ", ".join(f"{number} is {name!r}" for number, name in enumerate(labels.policies, start=1))
        warn(f"no font here has the letters of the policies' names, so PNG and PDF maps number them: {key}.")


def _labels(detail: Detail) -> MapLabels:
    point = point_label(detail.point.labels) if detail.point.labels else ""
    names = tuple(map(printable, detail.policies))
    return MapLabels(printable(detail.findings.attrs["name"]), printable(point), names)


def _drawable(labels: MapLabels, fonts: list[str]) -> MapLabels:
    """Without what would be drawn as empty boxes."""
    names = labels.policies
    if not all(can_draw(name, fonts) for name in names):
        names = tuple(
            _("Policy {number}", number=number) + (f": {name}" if can_draw(name, fonts) else "")
            for number, name in enumerate(names, start=1)
        )
    scenario = labels.scenario if can_draw(labels.scenario, fonts) else ""
    point = "".join(letter if can_draw(letter, fonts) else "?" for letter in labels.point)
    return MapLabels(scenario, point, names)


def _map(detail: Detail, atlas: Atlas, measure: Mapped, policies: Sequence[int], labels: MapLabels) -> Figure:
    """The map of the travel communities also has the strongest links."""
    figure, panels = _laid_out(detail, atlas, measure, len(policies), labels)
    scale, outlines = measure.scale, [region_outline(atlas.rings[region]) for region in atlas.order]
    crowded = len(policies) * sum(len(outline) for outline in outlines) > _MOST_VECTOR_CORNERS
    for axes, policy in zip(panels, policies, strict=True):
        regions = PathCollection(
            outlines,
            facecolors=scale.colours_of(measure.values[policy])[atlas.order],
            edgecolors="#5b6670",
            linewidths=min(0.4, 4 / math.sqrt(len(outlines))),
            rasterized=crowded,
        )
        axes.add_collection(regions, autolim=False)
        if measure.by_policy:
            room = int(axes.get_position().width * figure.get_figwidth() * 11)
            name = textwrap.fill(labels.policies[policy], max(room, 8), max_lines=2)
            axes.text(atlas.width / 2, 0, name, ha="center", va="bottom", color=INK)
    if measure.name == "community":
        lines, widths = flow_lines(detail.results, atlas)
        panels[0].collections[0].set_alpha(0.45)
        panels[0].add_collection(LineCollection(list(lines), linewidths=3 * widths, colors=INK, alpha=0.6))
    draw_scale_bar(panels[0], atlas)
    classes = list(zip(scale.colours, scale.labels, strict=True))[::-1]
    if np.isnan(measure.values[list(policies)]).any():
        classes.append((NO_VALUE, _("No value")))
    alpha = panels[0].collections[0].get_alpha()
    figure.legend(
        handles=[Patch(fc=fill, ec="#5b6670", lw=0.4, label=label, alpha=alpha) for fill, label in classes],
        loc="center left",
        bbox_to_anchor=(1 - _LEGEND / figure.get_figwidth(), 0.47),
        frameon=False,
        fontsize=9,
    )
    return figure


def _notes(detail: Detail, measure: Mapped, labels: MapLabels) -> Iterator[str]:
    yield f"{labels.scenario}, {measure.period(detail)}. {measure.measure.meaning}".removeprefix(", ")
    if measure.name == "community":
        yield _("Lines show where there is most travel.")
    if measure.policies.start > 0:
        yield _("The baseline is {policy}.", policy=quoted(labels.policies[0]))
    if labels.point and measure.by_policy:
        yield _("For {values}.", values=labels.point)
    if unfinished(detail.findings):
        yield _("The run is unfinished.")
    if not_converged(detail.findings):
        yield _("The calibration has not converged.")


def _laid_out(
    detail: Detail, atlas: Atlas, measure: Mapped, count: int, labels: MapLabels
) -> tuple[Figure, list[Axes]]:
    """By hand, as a layout engine would draw everything twice."""
    width, height = np.array([atlas.width, atlas.height]) * _PANEL / max(atlas.width, atlas.height)
    rows = math.ceil(count / max(_WIDEST // width, math.sqrt(count * height / width)))
    columns = math.ceil(count / rows)
    width, height = np.array([width, height]) * min(1, _WIDEST / (columns * width))
    whole_width = max(columns * width + _LEGEND + _EDGE, 6.5)
    subtitle = textwrap.wrap(" ".join(_notes(detail, measure, labels)), int(whole_width * 13))
    top = 0.5 + 0.17 * len(subtitle)
    whole_height = max(top + rows * (height + _CAPTION) + _EDGE, 3.8)
    figure = Figure(figsize=(whole_width, whole_height))
    text: dict[str, Any] = {"x": _EDGE / whole_width, "va": "top", "color": INK}
    figure.text(y=1 - 0.18 / whole_height, s=measure.measure.title, size=14, weight="bold", **text)
    figure.text(y=1 - 0.48 / whole_height, s="\n".join(subtitle), size=9, **text)
    left, panels = (whole_width - _LEGEND - columns * width + _EDGE) / 2, []
    for row, column in (divmod(at, columns) for at in range(count)):
        x, y = left + column * width, whole_height - top - (row + 1) * (height + _CAPTION)
        axes = figure.add_axes(
            (x / whole_width, y / whole_height, width / whole_width, height / whole_height)
        )
        axes.set(xlim=(0, atlas.width), ylim=(atlas.height, 0))
        axes.set_axis_off()
        if detail.results.geometry is None:  # nothing else shows where one panel's dots end
            axes.add_patch(
                Rectangle((20, 20), atlas.width - 40, atlas.height - 40, color="#eef1f4", zorder=0)
            )
        panels.append(axes)
    return figure, panels


def region_outline(rings: list[np.ndarray]) -> Outline:
    return Outline.make_compound_path(*(Outline(ring, closed=True) for ring in rings))


def draw_scale_bar(axes: Axes, atlas: Atlas) -> None:
    ends, y = [60, 60 + atlas.bar_length], atlas.height - 70
    axes.plot(ends, [y, y], color=INK, linewidth=1.2, marker="|", markersize=5)
    axes.text(ends[1] + 70, y, _("{number} km", number=number(atlas.bar_km)), va="center", size=8, color=INK)
