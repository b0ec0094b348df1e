"""The first outbreak after the lull that a new vaccine brings."""

from functools import partial

import numpy as np
import pandas as pd

from metarub.analysis.burden import exceeds
from metarub.analysis.options import Options
from metarub.analysis.results import Point, Results, Sample
from metarub.analysis.scope import Scope, joined
from metarub.analysis.tallies import Measure, columns_of, tally
from metarub.errors import InputError
from metarub.simulation.summaries import NO_LULL, OUTBREAK, yearly_outbreaks


def outbreak(results: Results, options: Options) -> pd.DataFrame:
    scope, frames = Scope(results, options), []
    if options.since is not None and options.baseline is not None:
        raise InputError("--since and --baseline both say when the vaccine starts. Keep one of them.")
    if options.since is not None and options.since not in results.years:
        raise InputError(
            f"--since is {options.since}. Use a year from {results.years[0]} to {results.years[-1]}."
        )
    for point in results.points:
        starts = _starts(point, options)
        columns = columns_of(tally(point, partial(_measures, scope, starts), steps=True))
        table = scope.frame(point, {"since": (results.years[0] + starts)[:, None, None], **columns})
        frames.append(table[table["since"] <= results.years[-1]])
    if (table := joined(frames)).empty:
        raise InputError(
            f"{results.source}: no policy vaccinates anybody. Add one that does, or name a year with --since."
        )
    return table


def first_outbreak(
    onset: np.ndarray, peak: np.ndarray, starts: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether a lull came, the steps from the start to the outbreak after it, and that outbreak's peak.

    The first two are [policy, replicate, year, place], from `yearly_outbreaks`. `starts` has each policy's
    year.
    """
    elapsed = np.arange(onset.shape[2])[:, None] - starts[:, None, None, None]
    begins = (onset > 0) & (elapsed >= 0)
    came, year = begins.any(axis=2, keepdims=True), begins.argmax(axis=2, keepdims=True)
    waited, size = (
        np.take_along_axis(each, year, axis=2) for each in (elapsed * steps + onset, peak.astype(float))
    )
    lull = ((onset != NO_LULL) & (elapsed >= 0)).any(axis=2, keepdims=True)
    return lull, np.where(came, waited, np.nan), np.where(came, size, np.nan)


def _yearly(scope: Scope, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    if scope.by_region and scope.results.record == "summary":
        return sample["outbreak_step"], sample["outbreak_peak"]
    if scope.by_region:
        return yearly_outbreaks(sample["incidence"], sample["population"])
    cases = sample.national_incidence() if scope.national else scope.places(sample["incidence"])
    return yearly_outbreaks(cases, scope.places(sample["population"]))


def _measures(scope: Scope, starts: np.ndarray, sample: Sample) -> dict[str, Measure]:
    per_year = scope.results.steps_per_year
    lull, steps, peak = first_outbreak(*_yearly(scope, sample), starts, per_year)
    return {
        "chance_of_lull": Measure(lull, kind="mean"),
        "probability": Measure(~np.isnan(steps), kind="wilson"),
        "months_to_outbreak": Measure(steps * 12 / per_year, kind="median"),
        "size_per_100k": Measure(peak, kind="median"),
        "reporting_needed": Measure(OUTBREAK / peak, kind="median"),
    }


def _starts(point: Point, options: Options) -> np.ndarray:
    """The position of each policy's first year with more doses than the baseline; or else with any."""
    results = point.results
    if options.since is not None:
        return np.full(len(results.policies), int(options.since - results.years[0]))
    doses = tally(point, lambda sample: {"doses": Measure(sample["doses"].sum(axis=-1), kind="mean")})[
        "doses"
    ].mean
    more = exceeds(doses, doses[results.baseline(options.baseline)])
    begun = np.where(more.any(axis=1, keepdims=True), more, doses > 0)
    return np.where(begun.any(axis=1), begun.argmax(axis=1), len(results.years))
