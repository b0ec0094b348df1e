"""Columns of dates, with the order of day and month taken from the column and never assumed."""

import re
from contextlib import suppress
from datetime import date, timedelta

import numpy as np
from dateutil.parser import parse

from metarub.inputs.numerals import is_missing
from metarub.inputs.tables import Table

ISO_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d?)", re.IGNORECASE)
_SERIAL = re.compile(r"[1-5]\d{4}(\.\d+)?")  # days, as spreadsheets count them: 1927 to 2064
_SERIAL_ZERO = date(1899, 12, 30)
_COMPACT = re.compile(r"(19|20)\d{6}")
_YEAR_AND_MONTH = re.compile(r"(?P<year>\d{4})[-/ ](?P<month>\d\d?)")
_MONTH_AND_YEAR = re.compile(r"(?P<month>\d\d?)[-/ ](?P<year>\d{4})")
_YEAR_FIRST = re.compile(r"\d{4}[-/. ]\d\d?[-/. ]\d\d?.*")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)\b.*")
_IN_WORDS = re.compile(r"(?=.*[a-z]{3}).*\d{4}.*", re.IGNORECASE)
_IN_WORDS_SHORT_YEAR = re.compile(r"(\d\d?)[-/., ]+([a-z]{3,})[-/., ]+(\d\d)( \d\d?:.*)?", re.IGNORECASE)
_MONTH_AND_SHORT_YEAR = re.compile(r"[a-z]{3,}[-/., ]+\d\d", re.IGNORECASE)


def is_date(text: str) -> bool:
    return any(_date(text, day_first) for day_first in (True, False))


def read_dates(table: Table, column: str, *, evenly_spaced: bool = False) -> list[date | None]:
    """The dates, None where blank. A month or a week stands for its first day.

    For a caller that refuses uneven gaps, `evenly_spaced` lets the gaps settle what the cells leave open.
    """
    cells = table.text(column)
    if evenly_spaced:
        # Jan-15 is taken for a month. Were it a day, the gaps would betray it.
        cells = [f"1 {cell}" if _MONTH_AND_SHORT_YEAR.fullmatch(cell) else cell for cell in cells]
    distinct = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    readings = [{cell: _date(cell, day_first) for cell in distinct} for day_first in (True, False)]
    best = max(readings, key=lambda reading: sum(map(bool, reading.values())))
    table.refuse(
        [not best.get(cell, True) for cell in cells], column, "is not a date. Write it as 2024-01-31."
    )
    either_order = all(all(reading.values()) for reading in readings)
    if either_order and evenly_spaced:
        best = min(readings, key=_count_uneven)
    elif either_order:
        table.refuse(
            [readings[0].get(cell) != readings[1].get(cell) for cell in cells],
            column,
            "could have the day or the month first, and no other cell shows which. Write it as 2024-01-31.",
        )
    return [best.get(cell) for cell in cells]


def uneven(gaps: np.ndarray) -> np.ndarray:
    return np.abs(gaps - np.median(gaps)) > 0.55 * np.median(gaps)


def _count_uneven(reading: dict[str, date | None]) -> int:
    days = sorted(day.toordinal() for day in reading.values() if day)
    return int(uneven(np.diff(days)).sum()) if len(days) > 1 else 0


def _date(text: str, day_first: bool) -> date | None:
    with suppress(ValueError, OverflowError):
        if _SERIAL.fullmatch(text):
            return _SERIAL_ZERO + timedelta(int(float(text)))
        if _COMPACT.fullmatch(text):
            return date.fromisoformat(text)
        if found := ISO_WEEK.fullmatch(text):
            return date.fromisocalendar(int(found[1]), int(found[2]), 1)
        if found := _YEAR_AND_MONTH.fullmatch(text) or _MONTH_AND_YEAR.fullmatch(text):
            return date(int(found["year"]), int(found["month"]), 1)
        if found := _YEAR_LAST.fullmatch(text):
            day, month = (found[1], found[2]) if day_first else (found[2], found[1])
            return date(_full_year(found[3]), int(month), int(day))
        if found := _IN_WORDS_SHORT_YEAR.fullmatch(text):
            text = f"{found[1]} {found[2]} {_full_year(found[3])}"
        if _YEAR_FIRST.fullmatch(text) or _IN_WORDS.fullmatch(text):
            return parse(text, default=parse("2000-01-01"), ignoretz=True).date()
    return None


def _full_year(digits: str) -> int:
    """44 is 1944 and not 2044, as these are dates of what has happened."""
    if len(digits) == 4:
        return int(digits)
    year = 2000 + int(digits)
    return year if year <= date.today().year else year - 100
