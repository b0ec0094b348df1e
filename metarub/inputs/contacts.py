"""Who meets whom, from a matrix."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from metarub.errors import InputError, listing, warn
from metarub.inputs.ages import AGE_COLUMNS, labelled_bands
from metarub.inputs.numerals import readings
from metarub.inputs.tables import Table, read_bare_table, read_table, require_rows

_FIVE_YEAR_SIZES, _SINGLE_YEAR_SIZES = range(15, 22), range(61, 102)
_PUBLISHED_SIZES = (16, 18, 85)  # Prem et al.'s, and Mistry et al.'s two
_USUAL_CONTACTS = (1, 100)  # a day; surveys find 5 to 30
_ORIENTATION = (
    "Each row must be for one person's age band, and each column for the age band of the people whom that "
    "person meets in a day."
)


@dataclass(frozen=True, eq=False)
class Contacts:
    ages: np.ndarray  # the bands' lower bounds in years; the last is open
    per_day: np.ndarray  # [a, j]: people of band j whom one person of band a meets in a day


def read_contact_matrix(path: str | Path) -> Contacts:
    """A square table with age bands as labels, or bare numbers for five-year bands or single years."""
    table = require_rows(read_table(path))
    numeric = [column for column in table.columns if readings(column)]
    all_numbers = len(table.columns) == len(table) + 1 == len(numeric)
    if all_numbers or len(set(numeric)) < len(numeric):  # labels would not repeat
        table = read_bare_table(path)
    first = table.find(*AGE_COLUMNS) or table.columns[0]
    table = table.without_remarks(keep=first)
    size = len(table)
    if len(table.columns) - size not in (0, 1):
        raise InputError(
            f"{table.source} has {size} rows and {len(table.columns)} columns. It must be square. "
            f"{_ORIENTATION}"
        )
    columns = table.without(first).columns if len(table.columns) > size else table.columns
    across = _starts(columns, f"{table.source}, header")
    down = _starts(table.text(first), f"{table.source}, first column") if len(table.columns) > size else None
    if across is None:
        across = _unlabelled_starts(table, columns) if down is None else down
    down = across if down is None else down
    if sorted(down) != sorted(across):
        raise InputError(
            f"{table.source}: the rows and the columns have different age bands. Use the same bands for both."
        )
    values = np.column_stack([table.numbers(column, low=0, high=999) for column in columns])
    contacts = Contacts(np.sort(down), values[np.ix_(down.argsort(), across.argsort())])
    _doubt(contacts, table.source)
    return contacts


def _starts(labels: Sequence[str], where: str) -> np.ndarray | None:
    """The labels' lower bounds, or None if they only count the bands (V1, V2, ...) or R has mangled them."""
    counted = [re.fullmatch(r"\D{0,3}(\d+)\]?", label) for label in labels]
    numbers = [int(found[1]) for found in counted if found]
    if numbers in (list(range(len(labels))), list(range(1, len(labels) + 1))):
        return None
    labels = [re.sub(r"^X(\d+)\.(\d+)$", r"\1-\2", re.sub(r"^X(\d+)\.?$", r"\1", label)) for label in labels]
    starts, ends = labelled_bands(labels, lambda _: where)
    order = starts.argsort()
    ranges = (ends - starts)[order][:-1] != 1
    joined = np.isclose(ends[order][:-1], starts[order][1:]).all()
    if starts.min() > 0 or len(set(starts)) < len(starts) or (ranges.any() and not joined):
        raise InputError(f"{where}: the bands {listing(labels)} must start at 0, with no gap or overlap.")
    return starts


def _unlabelled_starts(table: Table, columns: Sequence[str]) -> np.ndarray:
    size = len(columns)
    if size not in (*_FIVE_YEAR_SIZES, *_SINGLE_YEAR_SIZES):
        raise InputError(
            f"{table.source} is {size} by {size} with no age bands. Without them, 15 to 21 rows are read as "
            'five-year bands, and 61 to 101 as single years. Put the bands in the header, as in "0-4".'
        )
    width = 5 if size in _FIVE_YEAR_SIZES else 1
    if size not in _PUBLISHED_SIZES and not (width == 1 and columns[0] == "0"):
        warn(
            f"{table.source} has no age bands, so its {size} rows were read as "
            f"{'five-year bands' if width == 5 else 'single years'} up to {width * (size - 1)}+. "
            "To confirm it, put the bands in the header."
        )
    return width * np.arange(size, dtype=float)


def _doubt(contacts: Contacts, source: str) -> None:
    totals = contacts.per_day.sum(axis=1)
    if not totals.any():
        raise InputError(f"{source}: every number is 0. {_ORIENTATION}")
    if not _USUAL_CONTACTS[0] <= totals.mean() <= _USUAL_CONTACTS[1]:
        warn(f"{source}: a row sums to {totals.mean():.3g} on average, and 5 to 30 is usual. {_ORIENTATION}")
    elif totals.max() > _USUAL_CONTACTS[1]:
        warn(
            f"{source}: the row from age {contacts.ages[totals.argmax()]:g} sums to {totals.max():.3g}, and "
            f"the median row to {np.median(totals):.3g}. One such row can decide the results, so check it."
        )
    if (ratio := _old_per_young(contacts)) > 1:  # no country is that old
        warn(
            f"{source} may be transposed (rows and columns swapped). Its contacts agree in both directions "
            f"only if there are {ratio:.1f} times as many people at each age from 60 as at each age under "
            f"40. {_ORIENTATION}"
        )


def _old_per_young(contacts: Contacts) -> float:
    """People per year of age from 60, over those under 40, if meetings are mutual: N_a c_aj = N_j c_ja."""
    ages, per_day = contacts.ages, contacts.per_day
    widths = np.diff(ages, append=max(ages[-1] + 5, 85))
    young, old = ages < 40, ages >= 60
    # Summed before dividing, since single cells are noisy. People are taken as even within each group.
    upwards = widths[young] @ per_day[np.ix_(young, old)].sum(axis=1)
    downwards = widths[old] @ per_day[np.ix_(old, young)].sum(axis=1)
    return float(upwards / downwards) if downwards else 0.0
