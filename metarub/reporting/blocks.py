"""The parts that a page is made of. All their text is plain: the template escapes it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metarub.language import _
from metarub.reporting.words import (
    BLANK,
    Format,
    Row,
    bounds,
    chance,
    number,
    percent,
    span,
    supported,
    whole,
)


class StoredText(str):
    """Words that were stored with a run, and so are English in a page of any language."""


class Statement(NamedTuple):
    headline: str
    support: str = ""
    tone: str = "plain"  # or "good", "harm" or "doubt"


class Cell(NamedTuple):
    text: str
    beneath: str = ""
    harm: bool = False


@dataclass
class PageTable:
    """The first `labels` columns name a row, and the rest are numbers."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    labels: int = 1


@dataclass
class Chapter:
    """`charts` are as assets/charts.js takes them, and `maps` are names of measures."""

    key: str
    title: str
    lead: str
    tables: list[PageTable] = field(default_factory=list)
    charts: list[dict[str, Any]] = field(default_factory=list)
    maps: list[str] = field(default_factory=list)


Columns = dict[str, list[Cell]]  # by heading


def table_of(caption: str, columns: Columns, note: str = "") -> PageTable:
    return PageTable(caption, list(columns), list(zip(*columns.values(), strict=True)), note)


def more_in_file(shown: int, count: int, file: str) -> str:
    """Empty if the table on the page is whole."""
    return (shown < count) * _(
        "This table shows {shown} of the {all} rows. All are in {file}.",
        shown=whole(shown),
        all=whole(count),
        file=file,
    )


def yes_or_no(holds: bool) -> Cell:
    return Cell(_("yes") if holds else _("no"))


def estimate(row: Row, column: str, form: Format = number, *, harm: bool = False) -> Cell:
    """With its interval beneath, unless that would only repeat it."""
    value, low, high = supported(row[column], *bounds(row, column))
    text, interval = form(value), span(low, high, form)
    return Cell(text, "" if text in (interval, BLANK) else interval, harm)


def likelihood(row: Row, column: str) -> Cell:
    share, ends = row[column], bounds(row, column)
    low, high = supported(share, *ends)[1:]
    return Cell(chance(share, *ends), span(low, high, percent) if 0 < share < 1 else "")


def compact(values: ArrayLike) -> Any:
    """Nested lists for JSON, to six significant figures, with None for what is blank."""
    array = np.asarray(values, dtype=float)
    short = [float(f"{value:.6g}") if math.isfinite(value) else None for value in array.ravel().tolist()]
    whole = [int(value) if value is not None and value % 1 == 0 else value for value in short]
    return np.array(whole, dtype=object).reshape(array.shape).tolist()
