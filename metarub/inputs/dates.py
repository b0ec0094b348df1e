"""Columns of dates, with the order of day and month taken from the column and never assumed."""

import re
from contextlib import suppress
from datetime import date, timedelta

from dateutil.parser import parse

from metarub.inputs.numerals import is_missing
from metarub.inputs.tables import Table

_ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d?)", re.IGNORECASE)
_ISO_MONTH = re.compile(r"(\d{4})[-/](\d\d)")
_SERIAL = re.compile(r"[1-5]\d{4}(\.\d+)?")  # days, as spreadsheets count them: 1927 to 2064
_SERIAL_ZERO = date(1899, 12, 30)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b.*")
_WHOLE_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?.*|(?=.*[a-z]{3}).*\d{4}.*|\d\d?[- ][a-z]{3}[- ]\d\d", re.I
)


def is_date(text: str) -> bool:
    return any(_date(text, day_first) for day_first in (True, False))


def read_dates(table: Table, column: str) -> list[date | None]:
    """The dates, None where blank. A month or a week stands for its first day."""
    cells = table.text(column)
    distinct = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    readings = [{cell: _date(cell, day_first) for cell in distinct} for day_first in (True, False)]
    best = max(readings, key=lambda reading: sum(map(bool, reading.values())))
    table.refuse(
        [not best.get(cell, True) for cell in cells], column, "is not a date. Write it as 2024-01-31."
    )
    if all(all(reading.values()) for reading in readings):
        table.refuse(
            [readings[0].get(cell) != readings[1].get(cell) for cell in cells],
            column,
            "could have the day or the month first, and no other cell shows which. Write it as 2024-01-31.",
        )
    return [best.get(cell) for cell in cells]


def _date(text: str, day_first: bool) -> date | None:
    with suppress(ValueError, OverflowError):
        if _SERIAL.fullmatch(text):
            return _SERIAL_ZERO + timedelta(int(float(text)))
        if re.fullmatch(r"(19|20)\d{6}", text):
            return date.fromisoformat(text)
        if found := _ISO_WEEK.fullmatch(text):
            return date.fromisocalendar(int(found[1]), int(found[2]), 1)
        if found := _ISO_MONTH.fullmatch(text):
            return date(int(found[1]), int(found[2]), 1)
        if found := _YEAR_LAST.fullmatch(text):
            day, month = (found[1], found[2]) if day_first else (found[2], found[1])
            return date(parse(f"1/1/{found[3]}").year, int(month), int(day))
        if _WHOLE_DATE.fullmatch(text):
            return parse(text, default=parse("2000-01-01"), ignoretz=True).date()
    return None
