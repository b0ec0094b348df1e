"""The rows of a table: sweep keys, then policy, then year or horizon, then place."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from metarub.analysis.options import Options
from metarub.analysis.places import GROUP, groups_by
from metarub.analysis.results import Point, Results, Sample
from metarub.analysis.tallies import Measure, columns_of, tally
from metarub.errors import InputError


class Scope:
    """Reduces arrays [..., year, region] to [..., period, place]: the nation, each region or each group."""

    def __init__(self, results: Results, options: Options) -> None:
        self.results = results
        self.by_region, self.by_year = "region" in options.by, "year" in options.by
        self.groups = None if options.column is None else groups_by(results, options.column)
        self.place_key = "region" if self.by_region else options.column  # to remember results by
        years, horizons = len(results.years), sorted({int(years) for years in options.horizon})
        if horizons and horizons[-1] > years:
            meant = horizons[-1] - results.years[0] + 1
            raise InputError(
                f"--horizon is {horizons[-1]}, but {results.source} has {years} years, "
                f"{results.years[0]}-{results.years[-1]}. Use a number of years, counted from its start."
                + f" For the end of {horizons[-1]}, write --horizon {meant}."
                * bool(1 <= meant <= years)
            )
        # The last year of each period.
        self.ends = np.arange(years) if self.by_year else np.array(horizons or [years]) - 1
        self.axes: dict[str, Sequence[Any] | None] = {
            "policy": results.policies,
            "year" if self.by_year else "horizon": results.years.tolist()
            if self.by_year
            else horizons or None,
        }
        if self.groups:
            self.axes[GROUP] = self.groups.labels
        else:
            self.axes["region"] = results.regions if self.by_region else None

    @property
    def national(self) -> bool:
        return not (self.by_region or self.groups)

    def anywhere(self, flags: np.ndarray) -> np.ndarray:
        """[..., region] to [..., place]: true if it is true in any region of the place."""
        if self.groups:
            return self.groups.reduce(np.logical_or, flags, bool)
        return flags if self.by_region else np.asarray(flags.any(axis=-1, keepdims=True))

    def places(self, values: np.ndarray) -> np.ndarray:
        """[..., region] to [..., place]: the sum over the regions of the place."""
        if self.groups:
            return self.groups.reduce(np.add, values, float)
        return values.astype(float) if self.by_region else values.sum(axis=-1, keepdims=True, dtype=float)

    def periods(self, values: np.ndarray) -> np.ndarray:
        if self.by_year:
            return values
        return np.stack([values[..., : end + 1, :].sum(axis=-2, dtype=float) for end in self.ends], axis=-2)

    def total(self, values: np.ndarray) -> np.ndarray:
        return self.periods(self.places(values))

    @property
    def lengths(self) -> np.ndarray:
        """[period, 1], in years."""
        return (np.ones_like(self.ends) if self.by_year else self.ends + 1)[:, None]

    def frame(self, point: Point, columns: Mapping[str, Any]) -> pd.DataFrame:
        return frame(point.labels, self.axes, {**columns, "replicates": point.replicates})

    def table(
        self,
        points: Iterable[Point],
        measures: Callable[[Sample], Mapping[str, Measure]],
        *,
        steps: bool = False,
    ) -> pd.DataFrame:
        return joined(self.frame(point, columns_of(tally(point, measures, steps=steps))) for point in points)


def frame(
    leading: Mapping[str, Any], axes: Mapping[str, Sequence[Any] | None], columns: Mapping[str, Any]
) -> pd.DataFrame:
    """A row for each cell of arrays with these axes. An axis of None has one place, and no column."""
    shape = [1 if labels is None else len(labels) for labels in axes.values()]
    places = np.indices(shape).reshape(len(shape), math.prod(shape))
    labels = {
        name: pd.Index(labels)[at]
        for (name, labels), at in zip(axes.items(), places, strict=True)
        if labels is not None
    }
    cells = {name: np.broadcast_to(values, shape).flatten() for name, values in columns.items()}
    return pd.DataFrame({**leading, **labels, **cells})


def joined(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, ignore_index=True)
