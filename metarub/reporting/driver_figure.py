"""The drivers as a picture: a bar for each result and policy."""

import textwrap

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from metarub.language import _
from metarub.reporting.drivers import READING, TITLE, DriverBars
from metarub.reporting.words import printable

_INK = "#22303c"
# In inches.
_WIDTH, _NAMES, _ROW, _KEY_ROW, _LINE, _EDGE = 9.0, 2.0, 0.3, 0.24, 0.17, 0.2


def driver_figure(bars: DriverBars, policies: tuple[str, ...], note: str) -> Figure:
    """Laid out by hand, as the maps are."""
    subtitle = textwrap.wrap(f"{note} {_(READING)}", 125)
    rows = sum(len(each) + 1 for each in bars.results.values())
    top, bottom = 0.55 + _LINE * len(subtitle), 2 * _EDGE + _KEY_ROW * ((len(bars.causes) + 1) // 2)
    height = top + rows * _ROW + bottom
    figure = Figure(figsize=(_WIDTH, height))
    figure.text(_EDGE / _WIDTH, 1 - 0.18 / height, _(TITLE), size=14, weight="bold", va="top", color=_INK)
    figure.text(_EDGE / _WIDTH, 1 - 0.48 / height, "\n".join(subtitle), size=9, va="top", color=_INK)
    length = _WIDTH - _NAMES - _EDGE
    axes = figure.add_axes((_NAMES / _WIDTH, bottom / height, length / _WIDTH, rows * _ROW / height))
    axes.set(xlim=(0, 1), ylim=(rows - 0.5, -0.5))
    axes.set_axis_off()
    row = 0
    for title, by_policy in bars.results.items():
        axes.text(0, row + 0.1, title, weight="bold", va="center", color=_INK)
        for at, (policy, segments) in enumerate(by_policy.items(), start=row + 1):
            name = policies[policy] if len(policies[policy]) <= 24 else f"{policies[policy][:23]}\u2026"
            axes.text(-0.012, at, name, ha="right", va="center", size=9, color=_INK)
            left = 0.0
            for each in segments:
                axes.barh(
                    at, each.share, left=left, color=each.cause.colour, edgecolor="white", linewidth=0.5
                )
                middle, left = left + each.share / 2, left + each.share
                axes.text(middle, at, each.label, ha="center", va="center", size=8, color=each.cause.ink)
        row += len(by_policy) + 1
    key = [Patch(fc=cause.colour, label=printable(cause.name)) for cause in bars.causes]
    size = min(9, 520 / max(len(cause.name) for cause in bars.causes))  # so that two columns fit
    figure.legend(handles=key, loc="lower center", ncols=2, frameon=False, fontsize=size)
    return figure
