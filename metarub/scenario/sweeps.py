"""The `[sweep]` table: a grid of settings, rows of settings, or both."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from metarub.errors import InputError
from metarub.inputs.numerals import is_missing
from metarub.inputs.tables import read_table, require_rows
from metarub.scenario.keys import join_key, parse_value, split_key
from metarub.scenario.sources import Sources

_MOST_POINTS = 20_000
_FIXED = (
    "run",
    "sweep",
    "uncertainty",
    "description",
    "optimise",
    "time.start",
    "time.end",
    "time.base_year",
    "model.steps_per_year",
)


@dataclass(frozen=True)
class Axis:
    """One leading dimension of the store, and the settings at each place along it."""

    name: str
    rows: tuple[dict[str, Any], ...]

    def labels(self) -> dict[str, list[Any]]:
        """Each key's values along the axis: all numbers, or else all text."""
        keys = dict.fromkeys(key for row in self.rows for key in row)
        columns = {key: [row.get(key, "") for row in self.rows] for key in keys}
        return {
            key: values if all(map(_is_number, values)) else [_as_text(value) for value in values]
            for key, values in columns.items()
        }


@dataclass(frozen=True)
class Sweep:
    axes: tuple[Axis, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.rows) for axis in self.axes)

    @property
    def keys(self) -> list[str]:
        return [key for axis in self.axes for key in axis.labels()]

    def points(self) -> list[tuple[int, ...]]:
        return list(np.ndindex(self.shape))

    def values(self, point: tuple[int, ...]) -> dict[str, Any]:
        return {
            key: value
            for axis, at in zip(self.axes, point, strict=True)
            for key, value in axis.rows[at].items()
        }


def read_sweep(table: Any, sources: Sources, where: str) -> Sweep:
    if not isinstance(table, dict):
        raise InputError(f'{where}: sweep must be a table, with lines such as "disease.r0" = [5, 8].')
    rows = {key: _read_axis(key, values, sources, where) for key, values in dotted(table).items()}
    keys = [key for axis in rows.values() for key in dict.fromkeys(key for row in axis for key in row)]
    for key in keys:
        refuse_if_fixed(key, "sweep", where)
    if twice := [
        key for key, count in Counter(join_key(split_key(key)) for key in keys).items() if count > 1
    ]:
        raise InputError(
            f"{where}: the sweep sets one key twice: {twice[0]}. Keep it either in `rows` or as a separate "
            "key."
        )
    names = variable_names(keys)
    sweep = Sweep(tuple(Axis("row" if key == "rows" else names[key], axis) for key, axis in rows.items()))
    if (points := math.prod(sweep.shape)) > _MOST_POINTS:
        limit = f"The limit is {_MOST_POINTS:,}. Split it into smaller sweeps."
        raise InputError(f"{where}: the sweep has {points:,} points. {limit}")
    return sweep


def _read_axis(key: str, values: Any, sources: Sources, where: str) -> tuple[dict[str, Any], ...]:
    if key == "rows" and isinstance(values, str):
        values = sources.read(_read_rows, values, "sweep.rows")
    if not isinstance(values, list) or not values:
        raise InputError(f"{where}: sweep {key!r} = {values!r} must be a list of values, as in [5, 8].")
    if key == "rows":
        if not all(isinstance(row, dict) for row in values):
            raise InputError(f'{where}: sweep.rows must be a file, or tables such as {{ "disease.r0" = 5 }}.')
        return tuple(dotted(row, leaves=True) for row in values)
    if len({json.dumps(value, default=str) for value in values}) < len(values):
        commas = " Write decimals with a point, as in [0.6, 0.7]." * (values.count(0) > 1)
        raise InputError(f"{where}: sweep {key!r} lists a value twice.{commas or ' Remove the repeat.'}")
    return tuple({key: value} for value in values)


def refuse_if_fixed(key: str, table: str, where: str) -> None:
    if key in ("time", "policies") or any(key == fixed or key.startswith(f"{fixed}.") for fixed in _FIXED):
        raise InputError(f"{where}: {key} cannot vary within one store. Remove it from [{table}].")


def variable_names(keys: Iterable[str]) -> dict[str, str]:
    """The name of each key's array in a store. Give the swept keys in their order, and then the drawn ones.

    Keys that differ only in letters outside ASCII would share a name, so the later ones are numbered.
    """
    names: dict[str, str] = {}
    for key in dict.fromkeys(keys):
        names[key], copies = variable_name(key), 1
        while list(names.values()).count(names[key]) > 1:
            copies += 1
            names[key] = f"{variable_name(key)}_{copies}"
    return names


def variable_name(key: str) -> str:
    """The key in letters that suit a folder's name. Other keys may give the same: see `variable_names`."""
    name = ".".join("all" if part == "*" else re.sub(r"[^A-Za-z0-9_-]", "_", part) for part in split_key(key))
    return name if "." in name else f"{name}_setting"


def dotted(table: Mapping[str, Any], *, leaves: bool = False, above: str = "") -> dict[str, Any]:
    """Without quotes, TOML nests a dotted key. This undoes that; with `leaves`, only for unquoted keys."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        key = above + join_key(split_key(name))
        if isinstance(value, dict) and not (leaves and "." in name):
            flat |= dotted(value, leaves=leaves, above=f"{key}.")
        else:
            flat[key] = value
    return flat


def _read_rows(path: Path) -> list[dict[str, Any]]:
    """One column per key. A blank cell leaves the scenario's own value."""
    table = require_rows(read_table(path))
    rows: list[dict[str, Any]] = [{} for _ in range(len(table))]
    for column in table.columns:
        key = column if column.startswith("policies") else column.lower()  # policies' names keep their case
        failed = [cell.startswith("#") or (cell != "" and is_missing(cell)) for cell in table.text(column)]
        table.refuse(
            failed,
            column,
            "is not a value. Enter one, or leave the cell blank to keep the scenario's own value.",
        )
        numbers = np.full(len(table), np.nan)
        if table.is_numeric(column):
            numbers = table.numbers(column, blank_ok=True)
        for row, cell, number in zip(rows, table.text(column), numbers, strict=True):
            if cell:
                row[key] = _cell_value(cell, number)
    return rows


def _cell_value(text: str, number: float) -> Any:
    if np.isfinite(number):
        return int(number) if number % 1 == 0 else float(number)
    return parse_value(text.lower() if text in ("TRUE", "FALSE") else text)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
