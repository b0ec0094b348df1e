"""Classes and their colours. The page, the figures and the QGIS styles all use these."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from metarub.analysis.options import MARGIN
from metarub.language import _
from metarub.reporting.words import Format, number, percent

NO_VALUE = "#bdbdbd"
# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
DISTINCT = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442")
_RATIOS = (1 + MARGIN, 1.1, 1.5, 2, 4)
_MOST_CLASSES = 7


class Scale(NamedTuple):
    """A value that equals a break falls in the class below it, as in QGIS."""

    breaks: list[float]
    colours: list[str]
    labels: list[str]

    def colours_of(self, values: np.ndarray) -> np.ndarray:
        classes = np.where(np.isnan(values), -1, np.searchsorted(self.breaks, values))
        return np.array([*self.colours, NO_VALUE])[classes]


def ratios(values: np.ndarray) -> Scale:
    """The same for any values: blue below 1, red above, and as deep for a half as for double."""
    return _around_one(_("No change ({low} to {high})", low=number(1 - MARGIN), high=number(1 + MARGIN)))


def beside_nation(values: np.ndarray) -> Scale:
    return _around_one(_("The same ({low} to {high})", low=number(1 - MARGIN), high=number(1 + MARGIN)))


def _around_one(middle: str) -> Scale:
    below = [float(f"{1 / ratio:.2g}") for ratio in reversed(_RATIOS)]
    return _centred([*below, *_RATIOS], "RdBu_r", middle)


def gains(values: np.ndarray) -> Scale:
    """Blue above 0 and red below."""
    quarter = max(float(f"{np.abs(_known(values)).max() / 4:.1g}"), 0.1)
    steps = [quarter / 100, quarter, 2 * quarter, 3 * quarter]
    middle = _("{low} to {high}", low=number(-steps[0]), high=number(steps[0]))
    return _centred([*(-step for step in reversed(steps)), *steps], "RdBu", middle)


def amounts(values: np.ndarray) -> Scale:
    """The palette spans at least a quarter either side of the middle: slight differences look slight."""
    spread = np.median(_known(values)) * np.array([0.75, 1.25])
    return _ascending(_even_breaks(np.append(values, spread)), "YlOrBr", number)


def shares(values: np.ndarray) -> Scale:
    return _ascending(_even_breaks(values), "Purples", percent)


def sizes(values: np.ndarray) -> Scale:
    """For counts, which may span orders of magnitude."""
    known = _known(values)
    low, high = np.quantile(known[known > 0], (0.02, 1)) if (known > 0).any() else (1, 1)
    if high < 30 * low:
        return amounts(values)
    marks = np.geomspace(max(low, high / 1e4), high, _MOST_CLASSES)[1:]
    return _ascending(sorted({round_below(mark) for mark in marks}), "YlOrBr", number)


def good_chances(values: np.ndarray) -> Scale:
    return _ascending([0.05, 0.25, 0.5, 0.75, 0.95], "YlGnBu", percent)


def bad_chances(values: np.ndarray) -> Scale:
    return good_chances(values)._replace(colours=_colours("OrRd", 6))


def spells(values: np.ndarray) -> Scale:
    return good_chances(values)._replace(colours=_colours("Purples", 6))


def immunity(values: np.ndarray) -> Scale:
    """The same for all ages, and finest where herd immunity is won or lost."""
    return _ascending([0.5, 0.7, 0.8, 0.85, 0.9, 0.95], "YlGnBu", percent)


def reproduction(values: np.ndarray) -> Scale:
    """Blue up to 1, and red above."""
    return _ascending([0.5, 0.8, 1, 1.2, 1.5], "RdBu_r", number)


def flags(values: np.ndarray) -> Scale:
    return Scale([0.5], ["#f4f4f0", DISTINCT[5]], [_("No"), _("Yes")])


def groups(values: np.ndarray) -> Scale:
    """For whole numbers from 1. Those past the colours share one."""
    last = int(_known(values).max())
    count = min(last, len(DISTINCT))
    rest = _("{low} to {high}", low=count, high=last) if last > count else str(last)
    labels = [*map(str, range(1, count)), rest]
    return Scale([group + 0.5 for group in range(1, count)], list(DISTINCT[:count]), labels)


def _known(values: np.ndarray) -> np.ndarray:
    return known if (known := values[np.isfinite(values)]).size else np.zeros(1)


def _even_breaks(values: np.ndarray) -> list[float]:
    """Each differs from the next within the three figures that a label shows."""
    known = _known(values)
    low, high = known.min(), known.max()
    ticks = MaxNLocator(_MOST_CLASSES, steps=[1, 2, 5, 10]).tick_values(low, high)
    rounded = sorted({float(f"{round(tick, 3):.3g}") for tick in ticks})
    return [tick for tick in rounded if low < tick < high] or [float(f"{high:.3g}")]


def round_below(value: float) -> float:
    """The largest of 1, 2, 5, 10, 20 and so on that is not above it."""
    if value <= 0:
        return 0.0
    decade = 10.0 ** np.floor(np.log10(value))
    return float(max(step * decade for step in (0.5, 1, 2, 5) if step * decade <= value))


def _ascending(breaks: list[float], palette: str, form: Format) -> Scale:
    marks = [form(value) for value in breaks]
    between = [_("{low} to {high}", low=low, high=high) for low, high in pairwise(marks)]
    first = marks[0] if breaks[0] == 0 else _("{high} or less", high=marks[0])
    return Scale(
        breaks, _colours(palette, len(breaks) + 1), [first, *between, _("Over {low}", low=marks[-1])]
    )


def _centred(breaks: list[float], palette: str, middle: str) -> Scale:
    scale = _ascending(breaks, palette, number)
    scale.labels[len(breaks) // 2] = middle
    return scale


def _colours(palette: str, count: int) -> list[str]:
    return [to_hex(colour) for colour in colormaps[palette](np.linspace(0.06, 0.94, count))]
