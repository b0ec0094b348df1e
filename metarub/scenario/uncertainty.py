"""The `[uncertainty]` table: settings drawn anew for each replicate."""

import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from metarub.errors import InputError
from metarub.inputs.tables import read_table, require_rows
from metarub.scenario.fields import Positive, Section
from metarub.scenario.keys import join_key, split_key
from metarub.scenario.sources import Sources
from metarub.scenario.sweeps import refuse_if_fixed
from metarub.scenario.validation import validated

_NEEDS = {
    None: ({"file", "column"}, set()),
    "choice": ({"values"}, set()),
    "uniform": ({"low", "high"}, set()),
    "loguniform": ({"low", "high"}, set()),
    "triangular": ({"low", "mode", "high"}, set()),
    "normal": ({"mean", "sd"}, {"low", "high"}),
    "lognormal": ({"mean", "sd"}, {"low", "high"}),
}


class Spread(Section):
    distribution: Literal["choice", "uniform", "loguniform", "triangular", "normal", "lognormal"] | None = (
        None
    )
    """The shape of the distribution. `"choice"` needs `values`. `"uniform"` and `"loguniform"` need `low` and
    `high`. `"triangular"` needs `low`, `mode` and `high`. `"normal"` and `"lognormal"` need `mean` and `sd`.
    Leave it out to draw from a `file`."""

    low: float = Field(default=-np.inf, validate_default=False)
    """The lowest value. It is optional for `"normal"` and `"lognormal"`, where it cuts off the
    distribution."""

    high: float = Field(default=np.inf, validate_default=False)
    """The highest value. It is optional in the same way as `low`."""

    mode: float = 0
    """The most likely value."""

    mean: float = 0
    """The mean. For `"lognormal"` too, it is the mean of the value itself, not of its logarithm."""

    sd: Positive = 1
    """The standard deviation of the value."""

    values: list[int | float] = Field(default=[0.0], min_length=1)
    """The values to choose from. All are equally likely."""

    file: str = ""
    """A table of possible values, such as the `draws.csv` of a fit. Each replicate takes one row. Keys that
    name the same file take the same row, so their correlation is kept."""

    column: str = ""
    """With `file`: the column that has the values."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        needed, optional = _NEEDS[self.distribution]
        if not needed <= self.model_fields_set - {"distribution"} <= needed | optional:
            kind = f"is {self.distribution}" if self.distribution else "has no distribution"
            raise ValueError(f"{kind}, so it takes {' and '.join(sorted(needed))}.")
        if self.low >= self.high or (self.given("mode") and not self.low <= self.mode <= self.high):
            raise ValueError(
                "has its values in the wrong order. Put low below high, and any mode between them."
            )
        if self.distribution == "lognormal" and min(self.mean, self.high) <= 0:
            raise ValueError("is lognormal, so it needs a positive mean.")
        if self.distribution == "loguniform" and self.low <= 0:
            raise ValueError("is loguniform, so it needs a `low` above 0.")
        return self

    def quantile(self, u: float) -> float:
        """`low` and `high` truncate a normal or lognormal."""
        low, high, centre, sd = self.low, self.high, self.mean, self.sd
        if self.distribution == "choice":
            return sorted(self.values)[int(u * len(self.values))]  # a whole number stays one
        if self.distribution == "uniform":
            return low + u * (high - low)
        if self.distribution == "loguniform":
            return float(low * (high / low) ** u)
        if self.distribution == "triangular":
            if u * (high - low) < self.mode - low:
                return low + (u * (high - low) * (self.mode - low)) ** 0.5
            return high - ((1 - u) * (high - low) * (high - self.mode)) ** 0.5
        if self.distribution == "lognormal":
            sd = np.sqrt(np.log1p((sd / centre) ** 2))
            centre, low, high = np.log(centre) - sd**2 / 2, np.log(max(low, 1e-300)), np.log(high)
        below, above = ndtr((low - centre) / sd), ndtr((high - centre) / sd)
        value = centre + sd * ndtri(below + u * (above - below))
        return float(np.exp(value) if self.distribution == "lognormal" else value)


@dataclass(frozen=True)
class Uncertainty:
    spreads: dict[str, Spread]
    columns: dict[str, np.ndarray]
    leaders: dict[str, str]  # for a key drawn from a file, the first in order of those that name it

    def draw(self, seed: int, replicate: int) -> dict[str, float]:
        """Keys that name one file take the same row, which keeps their correlation."""
        values = {}
        for key, spread in self.spreads.items():
            stream = zlib.crc32(self.leaders.get(key, key).encode())
            u = np.random.default_rng([seed, replicate, stream]).random()
            column = self.columns.get(key)
            values[key] = spread.quantile(u) if column is None else float(column[int(u * len(column))])
        return values

    def extremes(self) -> list[dict[str, float]]:
        """Values as low and as high as a large run will draw."""
        return [
            {
                key: float(np.quantile(self.columns[key], round(u))) if spread.file else spread.quantile(u)
                for key, spread in self.spreads.items()
            }
            for u in (1e-6, 1 - 1e-6)
        ]


def read_uncertainty(table: Any, sources: Sources, where: str) -> Uncertainty:
    if not isinstance(table, dict):
        raise InputError(f"{where}: uncertainty must be a table of keys and their distributions.")
    spreads, columns = {}, {}
    for key, entry in _entries(table, []).items():
        refuse_if_fixed(key, "uncertainty", where)
        spreads[key] = spread = validated(Spread, entry, where, within=["uncertainty", key])
        if spread.file:
            columns[key] = sources.read(_read_column, spread.file, f"uncertainty.{key}", column=spread.column)
    files = {key: sources.path(spreads[key].file).resolve() for key in columns}
    leaders = {key: min(other for other in files if files[other] == file) for key, file in files.items()}
    return Uncertainty(spreads, columns, leaders)


def _entries(table: dict[str, Any], above: list[str]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, value in table.items():
        parts = above + split_key(name)
        nested = isinstance(value, dict) and value and all(isinstance(item, dict) for item in value.values())
        entries |= _entries(value, parts) if nested else {join_key(parts): value}
    return entries


def _read_column(path: Path, column: str) -> np.ndarray:
    return require_rows(read_table(path, expect=[column])).numbers(column)
