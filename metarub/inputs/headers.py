"""Where in a grid the table lies: its header, below any titles, and its rows, above any notes."""

import re
from collections.abc import Sequence

import numpy as np

from metarub.errors import InputError, warn
from metarub.folding import name_key
from metarub.inputs.grids import CellGrid
from metarub.inputs.numerals import is_missing, readings, without_percent

_ROWS_SEARCHED = 60
_NOTE = re.compile(r"[#*©]|(data )?(sources?|notes?|exported|generated|fuente|fonte|nota)\b", re.IGNORECASE)


def find_header(grid: CellGrid, wanted: Sequence[str]) -> tuple[int, int]:
    """The header's row, and how many of the wanted columns it has."""
    top = grid.cells[:_ROWS_SEARCHED]
    filled = (top != "").sum(axis=1)
    if keys := {name_key(column) for column in wanted}:
        found = np.array([len(keys & set(map(name_key, set(row)))) for row in top.tolist()])
        for row in np.flatnonzero((found > 0) & _is_text(top)).tolist():
            found[row] = len(keys & set(map(name_key, _header_cells(grid, row))))
        if filled.max() > 1:
            found[filled == 1] = 0  # a title may well be the one word "Coverage"
        if found.any():
            # Of equals the fullest, since a title may be "Cases, by year".
            return int(np.argmax(found * (filled.max() + 1) + filled * _is_text(top))), int(found.max())
    if filled.max() == 1:
        return 0, 0
    row = int(np.argmax(filled >= max(2, np.median(filled[filled > 1]) - 1)))
    text = _is_text(top[: row + 3])
    if text[row + 1 :].tolist() == [True, False] and filled[row + 1] >= filled[row]:
        row += filled[row + 1] > filled[row] or grid.lines[row + 1] > grid.lines[row] + 1
    return int(row), 0


def split_at_header(grid: CellGrid, row: int, *, known_columns: bool) -> tuple[list[str], CellGrid]:
    """The header's cells, and the rows of data below it."""
    header = _header_cells(grid, row)
    body = _without_notes(grid.rows(slice(row + 1, None)))
    width = int(grid.widths[row])
    if _has_row_names(body, header[:width], known_columns):
        return ["", *header[:width]], body
    _check_widths(body, header[:width])
    return header[:width], body


def _header_cells(grid: CellGrid, row: int) -> list[str]:
    header = grid.cells[row].tolist()
    if row and grid.lines[row - 1] == grid.lines[row] - 1 and (grid.cells[row - 1] != "").sum() > 2:
        # In a header of two rows, a cell merged over both has its text in the upper one.
        header = [own or above for own, above in zip(header, grid.cells[row - 1].tolist(), strict=True)]
    return header


def _is_text(rows: np.ndarray) -> np.ndarray:
    """For each row, whether it is words alone."""

    def is_value(cell: str) -> bool:
        return bool(cell) and (is_missing(cell) or bool(readings(without_percent(cell))))

    return np.array([not any(map(is_value, row)) for row in rows.tolist()])


def _without_notes(body: CellGrid) -> CellGrid:
    """Drop a row of HXL tags below the header, and the notes below the table."""
    start, end = 0, len(body.cells)
    if end and all(re.match("#[a-z]", cell) for cell in body.cells[0].tolist() if cell):
        start = 1
    for row in range(end - 1, max(start, end - _ROWS_SEARCHED), -1):
        first, *others = [cell for cell in body.cells[row].tolist() if cell] or [""]
        if others and body.widths[row] >= body.widths[start] and not _is_text(body.cells[row : row + 1])[0]:
            break
        set_apart = body.lines[row] > body.lines[row - 1] + 1 and len(first.split()) > 3 and not others
        if (_NOTE.match(first) and (not others or ":" in first)) or set_apart:
            end = row
    return body.rows(slice(start, end))


def _has_row_names(body: CellGrid, header: list[str], known_columns: bool) -> bool:
    """Whether the header is one cell short, as R writes it, and not because commas have split numbers."""
    width = len(header)
    if not len(body.cells) or (body.widths != width + 1).any() or (body.cells[:, width] == "").all():
        return False
    names = body.cells[:, 0].tolist()
    return len(set(names)) == len(names) and (body.quoted or not known_columns) and bool(header[0])


def _check_widths(body: CellGrid, header: list[str]) -> None:
    named = max((position + 1 for position, name in enumerate(header) if name), default=0)
    long = (body.widths > len(header)) & (body.cells[:, named:] != "").any(axis=1)
    if long.any():
        row = int(long.argmax())
        raise InputError(
            f"{body.place(row)}: the row has {body.widths[row]} cells and the header has {len(header)}. Put "
            f"quotes around any name or number that contains {body.delimiter!r}, or complete the header."
        )
    if (short := body.widths < named).any():
        row = int(short.argmax())
        warn(
            f"{body.place(row)}: the row has {body.widths[row]} cells and the header has {named}. Its last "
            "cells were read as blank. Check that no cell is missing earlier in the row."
        )
