"""Age bands as people type them, as half-open intervals of years."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from metarub.errors import InputError
from metarub.inputs.numerals import is_missing, readings
from metarub.inputs.tables import Table

AGE_COLUMNS = ("age", "age_group", "age_band", "ages", "age_years", "age_range", "AgeGrp", "AgeGrpStart")
BOUND_COLUMNS = (
    ("age_from", "age_to"),
    ("age_min", "age_max"),
    ("min_age", "max_age"),
    ("age_lower", "age_upper"),
)
_OLDEST = 130
_MONTHS = "m|mos?|mths?|months?|mois|meses"
_YEARS = "y|yrs?|years?(?: old)?|ans?|a[nñ]os?"
_AGE = rf"(\d+(?:[.,]\d+)?) ?({_MONTHS}|{_YEARS})?"
_BELOW = "<|under|less than|below|moins de"
_UPWARDS = r"\+|plus|(?:and|or|&) (?:over|older|above|more|up)|et plus"
_MONTH_NAME = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"\d+[-/.]\d+[-/.]\d+.*|\d+[-/. ]+{_MONTH_NAME}(?:[-/. ]+\d+)?|{_MONTH_NAME}[-/. ]+\d+|[2-5]\d{{4}}"
)


class _Band(NamedTuple):
    start: float
    written_end: float
    last_unit: float  # how far the band runs past the end as written: "20-24" runs to 25

    @property
    def end(self) -> float:
        return round(self.written_end + self.last_unit, 9)


def parse_age_band(text: str) -> tuple[float, float]:
    """From and up to, in years: "7" is (7, 8), "20-24" is (20, 25), "9-11 months" (0.75, 1), "40+" open."""
    band = _band(text)
    return band.start, band.end


def age_bands(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each row's band, from `age_from` and `age_to` (blank when open) or from `age`."""
    if table.has("age_from") and (table.has("age_to") or not table.find(*AGE_COLUMNS)):
        return _bounds(table, table.require("age_from"), table.require("age_to"))
    for first, last in () if table.find(*AGE_COLUMNS) else BOUND_COLUMNS:
        if table.has(first) and table.has(last):
            return _bounds(table, table.require(first), table.require(last))
    column = table.require(*AGE_COLUMNS)
    return labelled_bands(table.text(column), lambda row: table.place(row, column))


def labelled_bands(labels: Sequence[str], place: Callable[[int], str]) -> tuple[np.ndarray, np.ndarray]:
    """The bands of one table, read together: beside "5-10", the band "0-5" stops at 5."""
    numbers = _plain_numbers(labels)
    if numbers is not None and (numbers % 1).any() and (width := even_width(numbers)):
        return numbers - width / 2, numbers + width / 2
    bands: dict[str, _Band] = {}
    for index, label in enumerate(labels):
        if label not in bands:
            try:
                bands[label] = _band(label)
            except InputError as problem:
                raise InputError(f"{place(index)}: {problem}") from None
    pairs = [pair for pair in pairwise(sorted(set(bands.values()))) if pair[0].start < pair[0].written_end]
    touching = [young.written_end == old.start for young, old in pairs if young.last_unit]
    shared_ends = bool(touching) and all(touching)
    ends = {
        label: band.written_end if shared_ends and band.written_end > band.start else band.end
        for label, band in bands.items()
    }
    starts = {
        # After "30-39", ">40" can only be meant to take in 40.
        label: band.start - (label.startswith(">") and band.start - 1 == _last_end(ends, band.start))
        for label, band in bands.items()
    }
    return np.array([starts[label] for label in labels]), np.array([ends[label] for label in labels])


def even_width(middles: np.ndarray) -> float | None:
    """The width of the bands that have these middles, if they are evenly spaced as 2.5, 7.5 and 12.5 are."""
    gaps = np.diff(np.unique(middles))
    even = len(gaps) > 1 and np.allclose(gaps, gaps[0]) and gaps[0] / 2 <= middles.min()
    return float(gaps[0]) if even and middles.max() <= _OLDEST else None


def _plain_numbers(labels: Sequence[str]) -> np.ndarray | None:
    found = {label: readings(label) for label in set(labels)}
    return np.array([min(found[label].values()) for label in labels]) if all(found.values()) else None


def looks_like_age(text: str) -> bool:
    """Whether a header was meant as an age band, even one that a spreadsheet has spoilt."""
    plain = _plain(text)
    return bool(re.match(rf"[\[(]?\d|>|{_BELOW}|over ", plain) or _DATE.fullmatch(plain))


def _last_end(ends: dict[str, float], before: float) -> float | None:
    return max((end for end in ends.values() if end <= before), default=None)


def _plain(text: str) -> str:
    plain = " ".join(text.casefold().lstrip("'").split())
    plain = re.sub("[\u2010-\u2015\u2212_]", "-", plain).replace("\u2265", ">=").replace("\u2264", "<=")
    return re.sub(r"^(ages?|aged)[ -]?(?=[\d<>])", "", plain)


def _band(text: str) -> _Band:
    plain = _plain(text)
    if _DATE.fullmatch(plain):
        raise InputError(
            f"{text!r} is a date, probably because a spreadsheet changed an age band such as 5-9 into one. "
            'Type the band again as "5 to 9", or format the cells as text first.'
        )
    band = _match(plain)
    if band is None:
        shown = repr(text) if text else "a blank"
        raise InputError(
            f'{shown} is not an age band. Write it as "7", "20-24", "<1", "40+" or "9-11 months".'
        )
    if band.start > _OLDEST or band.written_end < band.start or band.end <= band.start:
        raise InputError(f"{text!r} is not a possible age band. Write the younger age first, in years.")
    return band


def _match(plain: str) -> _Band | None:
    if found := re.fullmatch(rf"{_AGE} ?(?:-+|to|à|a) ?(< ?)?{_AGE}", plain):
        first, first_unit, below, last, unit = found.groups()
        return _Band(_years(first, first_unit or unit), _years(last, unit), 0 if below else _unit(last, unit))
    if found := re.fullmatch(r"\[(\d+(?:\.\d+)?)[,;] ?(\d+(?:\.\d+)?|inf)([)\[\]])", plain):
        return _Band(float(found[1]), float(found[2]), float(found[3] == "]"))
    if found := re.fullmatch(rf"(?:(<=)|{_BELOW}) ?{_AGE}", plain):
        return _Band(0.0, _years(found[2], found[3]), _unit(found[2], found[3]) if found[1] else 0)
    if found := re.fullmatch(rf"{_AGE} ?(?:{_UPWARDS}) ?(?:{_YEARS})?", plain):
        return _Band(_years(found[1], found[2]), math.inf, 0)
    if found := re.fullmatch(rf"(?:(>=)|>|over) ?{_AGE}", plain):
        return _Band(_years(found[2], found[3]) + (0 if found[1] else _unit(found[2], found[3])), math.inf, 0)
    if (found := re.fullmatch(_AGE, plain)) and (length := _unit(found[1], found[2])):
        return _Band(_years(found[1], found[2]), _years(found[1], found[2]), length)
    return _Band(0.0, math.inf, 0) if plain == "all ages" else None


def _years(number: str, unit: str | None) -> float:
    return float(number.replace(",", ".")) / (12 if unit and unit.startswith("m") else 1)


def _unit(number: str, unit: str | None) -> float:
    """A whole age lasts a year or a month. A fractional one is an instant."""
    return 0 if _years(number, None) % 1 else _years("1", unit)


def _bounds(table: Table, first: str, last: str) -> tuple[np.ndarray, np.ndarray]:
    starts = table.numbers(first, low=0, high=_OLDEST)
    closed = np.array(
        [not is_missing(cell) and cell.casefold() not in ("inf", "+") for cell in table.text(last)]
    )
    ends = np.full(len(table), math.inf)
    if closed.any():
        ends[closed] = table.where(closed).numbers(last, low=0, high=999)
    table.refuse(ends < starts, last, f"is below {first!r}. Write the younger age first.")
    # 0-4 then 5-9 shows that the last age is included; 0-5 then 5-10 that it is not.
    touching = np.isin(ends[ends > starts], starts).any()
    if not touching and ((ends == starts).any() or np.isin(ends + 1, starts).any()):
        return starts, np.floor(ends) + 1
    table.refuse(
        ends == starts,
        last,
        "leaves the age band empty, because in the other rows the upper age is not part of the band. Raise "
        "it.",
    )
    return starts, ends
