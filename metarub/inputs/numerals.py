"""Numbers as people write them: with decimal commas, thousands separators and marks for "missing"."""

import math
import re
from collections.abc import Iterable

import numpy as np

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "-", "\u2013", "\u2014", ".", "..", "...", "\u2026"}
)
_SPACERS = " '\u2019\u00a0\u2009\u202f"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two are India's lakhs and crores: 12,34,567.
    group = f"[{thousands}{_SPACERS}]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_STYLES = {
    decimal: (_pattern(decimal, thousands), str.maketrans(decimal, ".", thousands + _SPACERS))
    for decimal, thousands in (".,", ",.")
}


def readings(text: str) -> dict[str, float]:
    """The number meant under each decimal mark with which the text makes sense: none, one or both."""
    text = text.lstrip("'").replace("\u2212", "-").replace("\u2013", "-")
    found = {
        decimal: float(text.translate(plain))
        for decimal, (pattern, plain) in _STYLES.items()
        if pattern.fullmatch(text)
    }
    return {decimal: value for decimal, value in found.items() if math.isfinite(value)}


def is_missing(text: str) -> bool:
    return text.casefold() in MISSING


def without_percent(text: str) -> str:
    return text.removesuffix("%").rstrip()


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that these cells prove, if they prove one and only one."""
    found = (readings(without_percent(text)) for text in set(texts) if "," in text or "." in text)
    marks = {next(iter(reading)) for reading in found if len(reading) == 1}
    return marks.pop() if len(marks) == 1 else None


def plain_numbers(cells: np.ndarray, decimal: str | None) -> np.ndarray | None:
    """The fast way, for cells that all hold a number with no mark but `decimal`. Otherwise None."""
    # A comma needs no search, since it fails the conversion.
    if decimal != "." and (np.strings.find(cells, ".") >= 0).any():
        return None
    try:
        values = (np.strings.replace(cells, ",", ".") if decimal == "," else cells).astype(float)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def number(text: str, decimal: str | None, *, blank_ok: bool, counts: bool, high: float | None) -> float:
    """One cell's number. Where `decimal` is unknown, only `counts` or the bound `high` can settle 1,234."""
    if is_missing(text):
        if blank_ok:
            return math.nan
        raise ValueError(
            f"{repr(text) + ' means a missing value' if text else 'the cell is blank'}. Enter a number."
        )
    found = readings(text)
    if not found:
        raise ValueError(f"{text!r} is not a number. Write only the number, such as 1234.5.")
    small, large = sorted([min(found.values()), max(found.values())], key=abs)
    if decimal in found:
        return found[decimal]
    if small == large or (high is not None and abs(large) > high):
        return small
    if counts:
        return large
    raise ValueError(
        f"{text!r} could be {small:g} or {large:g}, and no other cell shows which. "
        f"Write {small:.4f} or {large:g}."
    )
