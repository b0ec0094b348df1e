"""Small pictures of the data against the model. Users' names stay out of them, in the captions."""

import base64
from collections.abc import Callable
from io import BytesIO
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from metarub.fit.calibration.checks import ranges
from metarub.fit.plots import DATA, FITTED
from metarub.language import _, letters
from metarub.reporting.fonts import fonts_for
from metarub.reporting.words import (
    figures,
)

_STYLE: dict = {
    "font.size": 9,
    "svg.hashsalt": "metarub",
    "text.usetex": False,
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
}
_PRIOR = "#9aa5af"


class Picture(NamedTuple):
    caption: str
    source: str  # as a data URL
    wide: bool


def picture(caption: str, draw: Callable[[Axes], None], *, wide: bool = False) -> Picture:
    with rc_context(_STYLE | {"font.family": fonts_for(letters())}):
        figure = Figure((6.4, 2.8) if wide else (3.4, 2.2), layout="constrained")
        draw(axes := figure.subplots())
        axes.spines[["top", "right"]].set_visible(False)
        figure.savefig(content := BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    return Picture(
        caption, f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}", wide
    )


def over_time(rows: pd.DataFrame, axes: Axes) -> None:
    """Sums over the places, ages and sexes that reported. Rows of any length are shown as one rate."""
    spans = rows.groupby(["first", "last"])
    sums, length = spans[["count", "expected", "variance"]].sum(), spans["length"].max()
    unit = 1 if length.min() > 0.9 else 1 / 12
    time, scale = spans["time"].first() + length / 2, unit / length
    low, high = ranges(sums["expected"], sums["variance"]) * scale.to_numpy()
    order = np.argsort(time.to_numpy())
    axes.fill_between(time.iloc[order], low[order], high[order], color=FITTED, alpha=0.2, linewidth=0)
    axes.plot(time.iloc[order], (sums["expected"] * scale).iloc[order], color=FITTED, linewidth=1)
    axes.plot(
        time, sums["count"] * scale, "o", color=DATA, markersize=np.clip(30 / np.sqrt(len(time)), 1.5, 4)
    )
    axes.set_yscale("symlog", linthresh=1, linscale=0.3)
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    axes.set_ylabel(_("reported cases a year") if unit == 1 else _("reported cases a month"))
    axes.yaxis.set_major_formatter(_tick)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def by_age(rows: pd.DataFrame, axes: Axes) -> None:
    rows = rows.sort_values("age_from")
    ages, percent = (rows["age_from"] + rows["age_to"]) / 2, 100 / rows["tested"]
    axes.vlines(
        ages,
        rows["low"] * percent,
        rows["high"] * percent,
        FITTED,
        alpha=0.25,
        linewidth=min(6, 150 / len(rows)),
    )
    axes.plot(ages, rows["expected"] * percent, color=FITTED, linewidth=1, marker="_" * (len(rows) == 1))
    axes.plot(
        ages, rows["count"] * percent, "o", color=DATA, markersize=np.clip(16 / np.sqrt(len(rows)), 2, 4)
    )
    axes.set(xlabel=_("age in years"), ylabel=_("% with antibodies"), ylim=(0, 103))
    axes.xaxis.set_major_formatter(_tick)


def before_and_after(prior: np.ndarray, posterior: np.ndarray, axes: Axes) -> None:
    both = np.append(np.quantile(prior, [0.003, 0.997]), posterior)
    low, high = both.min(), both.max()
    if logarithmic := low > 0 and high > 20 * low and np.median(prior) < high / 4:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(numticks=5))
        axes.xaxis.set_minor_formatter(NullFormatter())
    edges = (np.geomspace if logarithmic else np.linspace)(low, max(high, low + 1e-9), 31)
    for values, colour in ((prior, _PRIOR), (posterior, FITTED)):
        axes.stairs(np.histogram(values, edges)[0] / len(values), edges, fill=True, color=colour, alpha=0.65)
    axes.xaxis.set_major_formatter(_tick)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)


def infections(table: pd.DataFrame, axes: Axes) -> None:
    axes.bar(table["year"], table["infections"], color=FITTED, alpha=0.65)
    axes.vlines(table["year"], table["infections_low"], table["infections_high"], DATA, linewidth=1)
    axes.set_ylabel(_("infections a year"))
    axes.yaxis.set_major_formatter(_tick)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))


def _tick(value: float, position: float) -> str:
    return figures(round(value, 12) + 0.0)
