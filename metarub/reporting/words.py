"""Numbers and names as a reader wants them. Rounding never makes a chance look certain or impossible."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from metarub.language import _, decimal, listed, ngettext, percentage

BLANK, _MINUS = "\u2013", "\u2212"
Row = Mapping[str, Any]
Format = Callable[[float], str]
_DIGITS_AND_UNIT = re.compile(r"((?:\d(?:\D?\d)*)?)(.*)")
_NOT_XML = re.compile("[\x00-\x1f\ufffe\uffff]")


def number(value: float) -> str:
    """To three significant figures."""
    if not math.isfinite(value):
        return BLANK
    size = float(f"{abs(value):.3g}")
    sign = _MINUS if value <= -0.0005 else ""
    if size >= 1e9:
        text = ngettext("{count} billion", "{count} billion", round(size / 1e9, 2))
    elif size >= 1e6:
        text = ngettext("{count} million", "{count} million", round(size / 1e6, 2))
    else:
        text = decimal(size if size >= 0.1 else round(size, 3))
    return sign + text.replace(" ", "\u00a0")


def in_millions(value: float) -> bool:
    """Whether `number` gives a word for it. French then needs "de" before what is counted."""
    return float(f"{abs(value):.3g}") >= 1e6


def whole(count: float) -> str:
    return decimal(round(count))


def figures(value: float, count: int = 6) -> str:
    """A setting's value, however small."""
    return decimal(f"{value:.{count}g}") if math.isfinite(value) else BLANK


def supported(value: float, low: float, high: float) -> tuple[float, float, float]:
    """Without the digits that are finer than about a tenth of the range.

    The estimate keeps two figures, and a bound one. Rounding never gives 0, nor a share or ratio of 1.
    """
    known = [each for each in (value, low, high) if math.isfinite(each)]
    width = max(known, default=0) - min(known, default=0)

    def rounded(each: float, coarsest: float) -> float:
        step = min(width / 10, abs(coarsest), abs(each - 1) if width < 10 else math.inf)
        return round(float(each), -math.floor(math.log10(step))) if step and math.isfinite(each) else each

    middle, least, most = rounded(value, value / 10), rounded(low, low), rounded(high, high)
    return middle, min(least, middle) if low <= value else least, max(most, middle) if high >= value else most


def tenths(value: float) -> str:
    return number(round(value, 1))


def percent(share: float) -> str:
    """Of a share that is not negative."""
    if not math.isfinite(share):
        return BLANK
    value = 100 * share
    if 0 < value < 0.05:
        return _("under {percent}", percent=percentage(0.1))
    if 99.95 <= value < 100:
        return _("over {percent}", percent=percentage(99.9))
    digits = 1 if value < 10 or 99 < value < 100 else 0
    return percentage(f"{round(value, digits):g}")


def change(ratio: float) -> str:
    """A ratio to the baseline, as in "12% more"."""
    if not math.isfinite(ratio):
        return BLANK
    if ratio == 1:
        return _("no change")
    if ratio >= 10:
        return _("{number} times as much", number=number(ratio))
    size = percent(abs(ratio - 1))
    return _("{percent} more", percent=size) if ratio > 1 else _("{percent} less", percent=size)


def chance(share: float, low: float, high: float) -> str:
    """What none or all of the simulations show is a bound."""
    if share == 0 and high > 0:
        return _("under {percent}", percent=percentage(f"{_rounded_up(100 * high):g}"))
    if share == 1 and low < 1:
        return _("over {percent}", percent=percentage(f"{100 - _rounded_up(100 - 100 * low):.10g}"))
    return percent(supported(share, low, high)[0])


def span(low: float, high: float, form: Format = number) -> str:
    """Empty if nothing is known of either end."""
    if math.isnan(low) and math.isnan(high):
        return ""
    if math.isnan(high):
        return _("{low} or more", low=form(low))
    if math.isnan(low):
        return _("up to {high}", high=form(high))
    first, last = form(low), form(high)
    if first == last:
        return first
    (start, unit), (end, same) = (_DIGITS_AND_UNIT.findall(text)[0] for text in (first, last))
    if not (start and end and unit == same):
        return _("{low} to {high}", low=first, high=last)
    # The greater fall comes first in "67% less to 66% less".
    return f"{end}\u2013{start}{unit}" if form is change and high < 1 else f"{start}\u2013{end}{unit}"


def years_span(first: int, last: int) -> str:
    return f"{first}\u2013{last}" if last > first else str(first)


def bounds(row: Row, column: str) -> tuple[float, float]:
    low, high = bound_columns(row, column)
    return row.get(low, math.nan), row.get(high, math.nan)


def bound_columns(table: Any, column: str) -> tuple[str, str]:
    """The tables of elimination and of the CCS name their main interval plainly."""
    named = f"{column}_low", f"{column}_high"
    return ("low", "high") if "low" in table and named[0] not in table else named


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def shortened(text: str, most: int) -> str:
    """The end is kept too, since long names often differ only there."""
    return text if len(text) <= most else f"{text[: most - most // 4 - 1]}\u2026{text[-(most // 4) :]}"


def quoted(name: str) -> str:
    return _("\u201c{name}\u201d", name=name)


def labelled(label: str, text: str) -> str:
    return _("{label}: {text}", label=label, text=text)


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def joined(items: Sequence[str], *, most: int = 4) -> str:
    if len(items) > most + 1:
        items = [*items[:most], ngettext("{count} other", "{count} others", len(items) - most)]
    return listed(items)


def printable(text: str) -> str:
    """Without the characters that XML cannot hold."""
    return _NOT_XML.sub(" ", text)


def _rounded_up(percentage: float) -> float:
    step = min(10.0 ** math.floor(math.log10(percentage)), 1)
    return round(math.ceil(percentage / step) * step, 10)
