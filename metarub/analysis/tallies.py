"""Statistics over replicates, gathered sample by sample in bounded memory."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from metarub.analysis.results import Point, Sample

Columns = dict[str, np.ndarray]
TAILS = 0.025, 0.975
_Z = float(ndtri(TAILS[1]))
# Means use every replicate. Quantiles use as many of the first as fit in so many values a measure.
_KEPT_VALUES = 2**23
_FEWEST_KEPT = 200


class Measure(NamedTuple):
    """Values [policy, replicate, ...]. With `over`, the estimate is the ratio of their means."""

    values: np.ndarray
    over: np.ndarray | None = None
    # "range" and "median" have quantiles of the replicates; "wilson" is for yes or no; "confidence" is for
    # the mean itself; "mean" has no interval.
    kind: Literal["range", "median", "wilson", "confidence", "mean"] = "range"


class Tally:
    def __init__(self, kind: str, *, certain: bool = False) -> None:
        """With `certain`, nothing is random, and so a chance has no sampling error."""
        self.kind = "range" if certain and kind == "wilson" else kind
        self.replicates = self.kept = 0
        self._sums: np.ndarray = np.zeros(())
        self._samples: list[np.ndarray] = []

    def add(self, measure: Measure) -> None:
        x, y = np.broadcast_arrays(measure.values, 1.0 if measure.over is None else measure.over)
        terms = (x, y, x * x, x * y, y * y) if self.kind == "confidence" else (x, y)
        self._sums = self._sums + np.array([term.sum(axis=1, dtype=float) for term in terms])
        self.replicates += x.shape[1]
        room = max(_KEPT_VALUES // max(x[:, 0].size, 1), _FEWEST_KEPT) - self.kept
        if self.kind in ("range", "median") and room > 0:
            # What is divided by nothing is beyond every number, and nothing by nothing is left out.
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                sample = (x[:, :room] / np.maximum(y[:, :room], 0)).astype(np.float32)
            self._samples.append(np.moveaxis(sample, 1, -1))
            self.kept += sample.shape[1]

    @property
    def mean(self) -> np.ndarray:
        return ratio(self._sums[0], self._sums[1])

    def columns(self, name: str) -> Columns:
        if self.kind == "mean":
            return {name: self.mean}
        if self.kind == "wilson":
            centre, (low, high) = self.mean, wilson(self._sums[0], self._sums[1])
        elif self.kind == "confidence":
            centre, low, high = self.mean, self.mean - self.margin, self.mean + self.margin
        else:
            low, median, high = quantiles(np.concatenate(self._samples, axis=-1), (TAILS[0], 0.5, TAILS[1]))
            centre = median if self.kind == "median" else self.mean
        return {name: centre, f"{name}_low": low, f"{name}_high": high}

    @property
    def margin(self) -> np.ndarray:
        """Half of Student's 95% interval for the mean, or by the delta method for a ratio of means."""
        count, mean = self.replicates, self.mean
        if count == 1:
            return np.zeros_like(mean)
        _, y, xx, xy, yy = self._sums
        squares = np.maximum(xx - 2 * mean * xy + mean**2 * yy, 0)
        return stdtrit(count - 1, TAILS[1]) * ratio(np.sqrt(squares * count / (count - 1)), y)


def tally(
    point: Point, measures: Callable[[Sample], Mapping[str, Measure]], *, steps: bool = False
) -> dict[str, Tally]:
    """One pass over the point's replicates. `steps` must be set if the measures read `incidence`."""
    tallies: dict[str, Tally] = {}
    for sample in point.samples(steps=steps):
        for name, measure in measures(sample).items():
            tallies.setdefault(name, Tally(measure.kind, certain=point.certain)).add(measure)
    kept = min(each.kept or point.replicates for each in tallies.values())
    if kept < point.replicates:
        point.results.say_once(
            f"To save memory, ranges and medians come from the first {kept:,} replicates. Means use all "
            "replicates."
        )
    return tallies


def columns_of(tallies: Mapping[str, Tally]) -> Columns:
    return {key: values for name, each in tallies.items() for key, values in each.columns(name).items()}


def ratio(above: ArrayLike, below: ArrayLike) -> np.ndarray:
    """NaN where what is below is not positive."""
    above, below = np.broadcast_arrays(above, below)
    return np.divide(above, below, out=np.full(above.shape, np.nan), where=below > 0)


def quantiles(samples: np.ndarray, shares: tuple[float, ...]) -> list[np.ndarray]:
    """Along the last axis, without NaN; and NaN where infinite. np.nanquantile takes each cell in turn."""
    ordered = np.sort(samples, axis=-1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    found = []
    for share in shares:
        at = share * last
        below, above = (
            np.take_along_axis(ordered, side(at).astype(int), -1).astype(float)
            for side in (np.floor, np.ceil)
        )
        with np.errstate(invalid="ignore"):
            value = (below + (above - below) * (at % 1))[..., 0]
        found.append(np.where(np.isfinite(value), value, np.nan))
    return found


def wilson(successes: ArrayLike, trials: ArrayLike, z: float = _Z) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's score interval, by default the 95% one. NaN without trials."""
    k, n = np.asarray(successes, float), np.asarray(trials, float)
    centre, half = (k + z**2 / 2) / (n + z**2), z * np.sqrt(ratio(k * (n - k), n) + z**2 / 4) / (n + z**2)
    return np.where(k > 0, centre - half, 0 * half), np.where(k < n, centre + half, 1 + 0 * half)
