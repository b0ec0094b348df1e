"""The first outbreak after the lull that a new vaccine brings."""

from functools import partial

import numpy as np
import pandas as pd

from metarub.analysis.burden import PER, exceeds
from metarub.analysis.elimination import in_years
from metarub.analysis.options import Options
from metarub.analysis.results import Batch, Point, Results
from metarub.analysis.scope import Scope, joined
from metarub.analysis.tallies import Measure, columns_of, ratio, tally
from metarub.errors import InputError

OUTBREAK = 5  # infections per 100,000 people in a calendar year


def outbreak(results: Results, options: Options) -> pd.DataFrame:
    scope, frames = Scope(results, options), []
    if options.since is not None and options.baseline is not None:
        raise InputError("--since and --baseline both say when the vaccine starts. Keep one of them.")
    if options.since is not None and options.since not in results.years:
        raise InputError(
            f"--since is {options.since}. Give a year from {results.years[0]} to {results.years[-1]}."
        )
    for point in results.points:
        starts = _starts(point, options)
        columns = columns_of(tally(point, partial(_measures, scope, starts), steps=True))
        if point.certain:
            columns["probability_low"] = columns["probability_high"] = columns["probability"]
        table = scope.frame(point, {"since": (results.years[0] + starts)[:, None, None], **columns})
        frames.append(table[table["since"] <= results.years[-1]])
    if (table := joined(frames)).empty:
        raise InputError(f"{results.source}: no policy vaccinates. Add one, or name a year with --since.")
    return table


def first_outbreak(per_100k: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Months from the start, and the year's size; each [policy, replicate, 1, place], NaN without one.

    `per_100k` is [policy, replicate, year, step, place], and `starts` the position of each policy's year.
    """
    yearly, steps = per_100k.sum(axis=3), per_100k.shape[3]
    elapsed = np.arange(yearly.shape[2])[:, None] - starts[:, None, None, None]
    fell = np.diff(yearly, axis=2, prepend=np.nan) < 0
    rises = np.diff(yearly, axis=2, append=np.nan) >= 0
    trough = ((elapsed >= 0) & (yearly < OUTBREAK)) | ((elapsed > 0) & fell & rises)
    is_outbreak = (np.cumsum(trough, axis=2) > trough) & (yearly >= OUTBREAK)
    year = is_outbreak.argmax(axis=2, keepdims=True)
    so_far = np.take_along_axis(per_100k, year[:, :, :, None], axis=2).cumsum(axis=3)
    step = np.minimum((so_far < OUTBREAK).sum(axis=3) + 1, steps)
    months = 12 * (year - starts[:, None, None, None] + step / steps)
    came = is_outbreak.any(axis=2, keepdims=True)
    return np.where(came, months, np.nan), np.where(came, np.take_along_axis(yearly, year, axis=2), np.nan)


def _measures(scope: Scope, starts: np.ndarray, batch: Batch) -> dict[str, Measure]:
    cases = in_years(scope.places(batch["incidence"]), scope.results.steps_per_year)
    months, size = first_outbreak(cases * (PER / scope.places(batch["population"]))[:, :, :, None], starts)
    return {
        "probability": Measure(~np.isnan(months), kind="wilson"),
        "months_to_outbreak": Measure(months, kind="median"),
        "size_per_100k": Measure(size, kind="median"),
        "reporting_needed": Measure(ratio(OUTBREAK, size), kind="median"),
    }


def _starts(point: Point, options: Options) -> np.ndarray:
    """The position of each policy's first year with more doses than the baseline; or else with any."""
    results = point.results
    if options.since is not None:
        return np.full(len(results.policies), int(options.since - results.years[0]))
    doses = tally(point, lambda batch: {"doses": Measure(batch["doses"].sum(axis=-1), kind="mean")})[
        "doses"
    ].mean
    more = exceeds(doses, doses[results.baseline(options.baseline)])
    begun = np.where(more.any(axis=1, keepdims=True), more, doses > 0)
    return np.where(begun.any(axis=1), begun.argmax(axis=1), len(results.years))
