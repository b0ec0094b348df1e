"""The one reader of every table that users bring."""

import copy
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, listing, suggestion, warn
from metarub.folding import name_key
from metarub.inputs import numerals
from metarub.inputs.grids import CellGrid, frame_grid, read_grids
from metarub.inputs.headers import find_header, split_at_header
from metarub.inputs.names import spelling_key
from metarub.spreadsheets import FORMULA_START

_SAYS_PERCENT = re.compile(r"%|per[ _]?cent|pct|pourcent|porcent", re.IGNORECASE)
_TITLE_SAYS_PERCENT = re.compile(r"\(%\)|\b(in|en) %|\b(in percent|percentages?)\b", re.IGNORECASE)
_CELLS_SAMPLED = 20_000
# Administrative coverage passes 100% where the denominator is too small, but not by this much.
IMPOSSIBLE_COVERAGE = 2


class Table:
    """Named columns of cells, read as text or numbers on demand. Names match as `name_key` has it."""

    def __init__(self, header: Sequence[str], body: CellGrid, titles: str = "") -> None:
        self.source = body.source
        self.titles = titles  # the text above the header, which may state the units
        self._body = body
        self._positions = [at for at, name in enumerate(header) if name or (body.cells[:, at] != "").any()]
        # Only the first column, where row names go, may stay without a name.
        self.columns = tuple(
            _unguarded(header[at]) or ("" if at == self._positions[0] else f"(column {at + 1})")
            for at in self._positions
        )

    def __len__(self) -> int:
        return len(self._body.cells)

    @property
    def unrepeated_columns(self) -> list[str]:
        """Those that can be read by name. A header may well repeat among columns that nothing uses."""
        counts = Counter(map(spelling_key, self.columns))
        return [column for column in self.columns if counts[spelling_key(column)] == 1]

    def has(self, column: str) -> bool:
        return name_key(column) in self._by_key

    def find(self, *aliases: str) -> str | None:
        """The first of these columns that the table has, as it is written there."""
        return next((self.columns[self._index(alias)] for alias in aliases if self.has(alias)), None)

    def require(self, *aliases: str) -> str:
        """As `find`, but one of them must be there."""
        found = self.find(*aliases)
        return self.columns[self._index(aliases[0])] if found is None else found

    def where(self, keep: Sequence[bool] | np.ndarray) -> "Table":
        """The rows marked true, with their own line numbers."""
        part = copy.copy(self)
        part._decimal = self._decimal
        part._body = self._body.rows(np.asarray(keep, dtype=bool))
        return part

    def without(self, *columns: str) -> "Table":
        dropped = {self._index(column) for column in columns}
        kept = [index for index in range(len(self.columns)) if index not in dropped]
        return self._with_columns([self.columns[i] for i in kept], [self._positions[i] for i in kept])

    def only(self, columns: Sequence[str]) -> "Table":
        kept = [self._index(column) for column in columns]
        return self._with_columns([self.columns[i] for i in kept], [self._positions[i] for i in kept])

    def without_remarks(self, *, keep: str | None = None) -> "Table":
        """A table of numbers, less any column that has words and no number."""

        def is_remarks(column: str) -> bool:
            filled = (cell for cell in self._cells(column) if not numerals.is_missing(cell))
            first = next(filled, "0")
            return not numerals.readings(first) and not any(map(numerals.readings, filled))

        if remarks := [column for column in self.columns if column != keep and is_remarks(column)]:
            warn(f"{self.source}: the column {listing(remarks)} has no numbers, and was left out.")
        return self.without(*remarks)

    def with_repeats_numbered(self, *, expected: bool = False) -> "Table":
        """The table with a second column "Newport" renamed "Newport (2)", and so on."""
        names = list(self.columns)
        by_spelling: dict[str, list[int]] = {}
        for index, name in enumerate(names):
            by_spelling.setdefault(spelling_key(name), []).append(index)
        repeats = [indices for indices in by_spelling.values() if len(indices) > 1]
        for indices in repeats:
            for count, index in enumerate(indices[1:], start=2):
                names[index] += f" ({count})"
        if repeats and not expected:
            repeated = listing(names[indices[0]] for indices in repeats)
            warn(
                f"{self.source}: the header repeats {repeated}. These columns were kept separate, and "
                "numbers were added to their names."
            )
        return self._with_columns(names, self._positions)

    def with_alias(self, column: str, alias: str) -> "Table":
        """The table with the column under a second name too. Another column of that name is numbered."""
        if name_key(column) == name_key(alias):
            return self
        names = [f"{name} (2)" if name_key(name) == name_key(alias) else name for name in self.columns]
        return self._with_columns([*names, alias], [*self._positions, self._positions[self._index(column)]])

    def _with_columns(self, names: Sequence[str], positions: list[int]) -> "Table":
        other = copy.copy(self)
        other.columns, other._positions = tuple(names), positions
        other.__dict__.pop("_by_key", None)
        return other

    def text(self, column: str) -> list[str]:
        return [_unguarded(cell) for cell in self._cells(column).tolist()]

    def contents(self) -> tuple[object, ...]:
        """All that can be read from the table, without where it came from."""
        return self.titles, self.columns, self._body.cells[:, self._positions].tolist()

    def is_numeric(self, column: str) -> bool:
        """Whether `numbers` can read the column, blanks aside. Codes with leading zeros are text."""
        cells = [cell for cell in set(self.text(column)) if not numerals.is_missing(cell)]
        return bool(cells) and all(numerals.readings(cell) and not re.match(r"0\d", cell) for cell in cells)

    def numbers(
        self,
        column: str,
        *,
        low: float | None = None,
        high: float | None = None,
        whole: bool = False,
        blank_ok: bool = False,
        counts: bool = False,
    ) -> np.ndarray:
        """Numbers within the inclusive bounds. In whole numbers and `counts`, 1,234 is over a thousand."""
        values = self._parse(column, self._cells(column), blank_ok, counts=counts or whole, high=high)
        if low is not None:
            self.refuse(values < low, column, f"is too small. The lowest allowed value is {low:g}.")
        if high is not None:
            self.refuse(values > high, column, f"is too large. The highest allowed value is {high:g}.")
        if whole:
            self.refuse(values % 1 > 0, column, "must be a whole number.")
        return values

    def percentages(self, column: str, *, blank_ok: bool = False) -> np.ndarray:
        """The numbers of a column of shares or percentages as they are written, less any % sign."""
        bare = np.strings.rstrip(np.strings.rstrip(self._cells(column), "%"))
        values = self._parse(column, bare, blank_ok, counts=False, high=100 * IMPOSSIBLE_COVERAGE)
        self.refuse(values < 0, column, "is negative. Coverage must be between 0 and 100%.")
        return values

    def marks_percent(self, column: str) -> bool:
        """Whether the header, a title or any cell says that the column has percentages."""
        return self._says_percent(column) or bool(np.strings.endswith(self._cells(column), "%").any())

    def _says_percent(self, column: str) -> bool:
        return bool(_SAYS_PERCENT.search(column) or _TITLE_SAYS_PERCENT.search(self.titles))

    def shares(self, column: str, *, blank_ok: bool = False, percent: bool = False) -> np.ndarray:
        """Coverage from 0 to 1, written as 0.77 or 77%. So is 77, if the header or `percent` says so."""
        values = self.percentages(column, blank_ok=blank_ok)
        signed = np.strings.endswith(self._cells(column), "%")
        if percent or (self._says_percent(column) and not self._holds_shares(column, values, signed)):
            signed[:] = True
        values[signed] /= 100
        too_large = values >= IMPOSSIBLE_COVERAGE
        fix = "Write 0.77 or 77% for 77 percent, or put % in the column's header."
        self.refuse(too_large & ~signed, column, f"is not a share from 0 to 1. {fix}")
        self.refuse(too_large, column, "is far above 100%. Check the figure.")
        return self.capped(values, column)

    def capped(self, values: np.ndarray, column: str) -> np.ndarray:
        """The column's shares, held to 100% with a warning."""
        if (over := np.flatnonzero(values > 1)).size:
            others = f", as were {over.size - 1} more" if over.size > 1 else ""
            warn(f"{self.place(over[0], column)}: {values[over[0]]:.1%} was capped at 100%{others}.")
        return np.minimum(values, 1)

    def place(self, row_index: int, column: str) -> str:
        return self._body.place(row_index) + (f", column {column!r}" if column else "")

    def error(self, row_index: int, column: str, problem: str) -> InputError:
        return InputError(f"{self.place(row_index, column)}: {problem}")

    def refuse(self, bad: Sequence[bool] | np.ndarray, column: str, problem: str) -> None:
        """Raise for the first row marked bad. `problem` continues a sentence that starts with its cell."""
        if np.any(bad):
            row = int(np.argmax(bad))
            cell = self.text(column)[row]
            raise self.error(row, column, f"{repr(cell) if cell else 'the cell'} {problem}")

    @cached_property
    def _by_key(self) -> dict[str, list[int]]:
        by_key: dict[str, list[int]] = {}
        for index, name in enumerate(self.columns):
            by_key.setdefault(name_key(name), []).append(index)
        return by_key

    @cached_property
    def _decimal(self) -> str | None:
        rows = slice(1 + _CELLS_SAMPLED // max(len(self.columns), 1))
        cells, stored = self._body.cells[rows], self._body.stored
        return numerals.decimal_mark((cells if stored is None else cells[np.isnan(stored[rows])]).flat)

    def _index(self, column: str) -> int:
        found = self._by_key.get(name_key(column), [])
        if not found:
            raise InputError(f"{self.source}: there is no column {column!r}. {self._columns_hint(column)}")
        if len(found) == 1:
            return found[0]
        spelt_so = [index for index in found if spelling_key(self.columns[index]) == spelling_key(column)]
        if len(spelt_so) != 1:
            names = listing(self.columns[index] for index in found)
            raise InputError(f"{self.source}: the header repeats a column: {names}. Rename or remove one.")
        return spelt_so[0]

    def _columns_hint(self, column: str) -> str:
        near = suggestion(column, self.columns)
        if near.endswith("?"):
            return f"{near} If so, rename that column to {column!r}."
        return f"Add it, or rename one of {listing(self.columns, most=16)}."

    def _cells(self, column: str) -> np.ndarray:
        return self._body.cells[:, self._positions[self._index(column)]]

    def _stored(self, column: str) -> np.ndarray:
        if self._body.stored is None:
            return np.full(len(self), np.nan)
        stored = self._body.stored[:, self._positions[self._index(column)]]
        return np.where(np.isfinite(stored), stored, np.nan)

    def _holds_shares(self, column: str, values: np.ndarray, signed: np.ndarray) -> bool:
        """Whether a column headed percent holds shares after all, as cells formatted as percent do."""
        if signed.any() or not 0 < np.nanmax(values, initial=0) < IMPOSSIBLE_COVERAGE:
            return False
        doubt = "could be a share or, as the header says, a percentage. Write the % sign in each cell."
        self.refuse((values > 0) & np.isnan(self._stored(column)), column, doubt)
        largest = np.nanmax(values)
        warn(f"{self.source}, column {column!r}: despite the header, {largest:g} was read as {largest:.0%}.")
        return True

    def _parse(
        self, column: str, cells: np.ndarray, blank_ok: bool, *, counts: bool, high: float | None
    ) -> np.ndarray:
        values = self._stored(column)
        rows = np.flatnonzero(np.isnan(values))
        written = cells if rows.size == len(cells) else cells[rows]
        # Where commas part the cells, a point is the decimal mark unless the table shows otherwise.
        usual = self._decimal or ("." if self._body.delimiter == "," else None)
        if (plain := numerals.plain_numbers(written, usual)) is not None:
            values[rows] = plain
            return values
        texts = written.tolist()
        decimal = numerals.decimal_mark(texts) or self._decimal
        known: dict[str, float] = {}
        for row, text in zip(rows.tolist(), texts, strict=True):
            if text not in known:
                mark = decimal or (usual if "," not in text else None)
                try:
                    known[text] = numerals.number(text, mark, blank_ok=blank_ok, counts=counts, high=high)
                except ValueError as problem:
                    raise self.error(row, column, str(problem)) from None
            values[row] = known[text]
        return values


def read_table(
    source: str | Path | pd.DataFrame, *, expect: Sequence[str] = (), hints: Sequence[str] = ()
) -> Table:
    """Read a text file, a workbook or a DataFrame.

    Columns in `expect` must be there. With the optional ones in `hints`, they mark the header and the sheet.
    """
    if isinstance(source, pd.DataFrame):
        table = frame_table(source, "the table", "row")
    else:
        grid, row, found = _best_sheet(read_grids(source), [*expect, *hints])
        titles = " ".join(cell for cell in grid.cells[:row].flat if cell)
        table = Table(*split_at_header(grid, row, known_columns=found > 0), titles)
    for column in expect:
        table.require(column)
    return table


def read_bare_table(path: str | Path) -> Table:
    """A table with no header. Its columns are named by their numbers, from 1."""
    grid, row, _ = _best_sheet(read_grids(path), ())
    header, body = split_at_header(grid, row, known_columns=True)
    names = [str(number) if cell else "" for number, cell in enumerate(header, start=1)]
    return Table(names, grid.rows(slice(row, row + 1 + len(body.cells))))


def frame_table(frame: pd.DataFrame, source: str, line_word: str) -> Table:
    grid = frame_grid(frame, source, line_word)
    return Table(grid.cells[0].tolist(), grid.rows(slice(1, None)))


def require_rows(table: Table) -> Table:
    if not len(table):
        raise InputError(f"{table.source} has a header but no rows. Add them below it.")
    return table


def _best_sheet(grids: Sequence[CellGrid], wanted: Sequence[str]) -> tuple[CellGrid, int, int]:
    """The first of the sheets with most wanted columns, its header's row, and the number of those columns."""
    headers = [find_header(grid, wanted) for grid in grids]
    merits = [
        (found, bool((grid.cells[row] != "").sum() > 1), len(grid.cells) > row + 1)
        for grid, (row, found) in zip(grids, headers, strict=True)
    ]
    best = merits.index(max(merits))
    if merits.count(merits[best]) > 1:
        warn(
            f"{grids[best].source} was read, but other sheets would fit too. Put the sheet that you mean "
            "first."
        )
    return grids[best], *headers[best]


def _unguarded(text: str) -> str:
    """Text without what kept a spreadsheet from taking it for a formula or a number."""
    if text.startswith("'") and FORMULA_START.match(text):
        return text[1:]
    return text[2:-1] if text.startswith('="') and text.endswith('"') and text[2:-1].isdigit() else text
