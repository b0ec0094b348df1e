"""Elimination: its chance, its timing, its reach, and what follows it.

A place has eliminated rubella when none of its cases belongs to an endemic chain: one that has lasted 12
months since it was imported. Without importations every chain is endemic, so nobody may be infected.

A store of format 1 does not have the chains. With importations, a place there has eliminated rubella when its
transmission has not run unbroken for the last 12 months.
"""

from bisect import bisect_left

import numpy as np
import pandas as pd
import xarray as xr

from metarub.analysis.options import Options
from metarub.analysis.results import Point, Results, Sample
from metarub.analysis.scope import Scope
from metarub.analysis.tallies import Measure, tally, wilson
from metarub.scenario.settings import MOST_REPLICATES
from metarub.simulation.summaries import in_years, unpacked

VERIFICATION_YEARS = 3  # without an endemic case, as WHO asks
THRESHOLD = 5  # infections per million in a year, as in global studies
_NEVER = "cannot eliminate rubella, because its infections become very small but never reach zero"


def elimination(results: Results, options: Options) -> pd.DataFrame:
    scope = Scope(results, options)

    def measures(sample: Sample) -> dict[str, Measure]:
        steps = results.steps_per_year
        clear = run_lengths(~_endemic(sample, scope))[:, :, (scope.ends + 1) * steps - 1]
        infections, people = (
            scope.places(sample[name])[:, :, scope.ends] for name in ("infections", "population")
        )
        return {
            "probability": Measure(clear > 0, kind="wilson"),
            "verified": Measure(clear >= VERIFICATION_YEARS * steps, kind="wilson"),
            "below_threshold": Measure(infections * 1e6 < THRESHOLD * people, kind="wilson"),
        }

    table = scope.table(_points(results), measures, steps=True)
    table = table.rename(columns={"probability_low": "low", "probability_high": "high"})
    return _at_the_end(table, "verified", "below_threshold")


def time_to_elimination(results: Results, options: Options) -> pd.DataFrame:
    scope, steps = Scope(results, options), results.steps_per_year

    def measures(sample: Sample) -> dict[str, Measure]:
        endemic = _endemic(sample, scope)
        lasting = endemic * np.arange(1, endemic.shape[2] + 1, dtype=np.int16)[:, None]
        years = (
            np.stack([lasting[:, :, : (end + 1) * steps].max(axis=2) for end in scope.ends], axis=2) / steps
        )
        reached, verified = years < scope.lengths, years + VERIFICATION_YEARS
        return {
            "probability": Measure(reached, kind="wilson"),
            "years": Measure(np.where(reached, years, np.inf), kind="median"),
            "mean_years_if_eliminated": Measure(years * reached, reached, "mean"),
            "years_to_verification": Measure(
                np.where(verified <= scope.lengths, verified, np.inf), kind="median"
            ),
        }

    return _at_the_end(scope.table(_points(results), measures, steps=True), "years_to_verification")


def regions_free(results: Results, options: Options) -> pd.DataFrame:
    scope = Scope(results, options)

    def measures(sample: Sample) -> dict[str, Measure]:
        free, people = (
            eliminated(sample, Scope(results, Options(by=("region",))))[:, :, scope.ends],
            sample["population"][:, :, scope.ends],
        )
        quiet = sample["infections"][:, :, scope.ends] == 0
        return {
            "share_free": Measure(scope.places(free) / scope.places(np.ones(len(results.regions)))),
            "population_share_free": Measure(scope.places(free * people), scope.places(people)),
            "share_free_all_year": Measure(scope.places(quiet) / scope.places(np.ones(len(results.regions)))),
        }

    return scope.table(_points(results), measures, steps=True)


def resurgence(results: Results, options: Options) -> pd.DataFrame:
    scope, steps = Scope(results, options), results.steps_per_year

    def measures(sample: Sample) -> dict[str, Measure]:
        active = _active(sample, scope)
        after = np.logical_or.accumulate(~active, axis=2)
        chain = run_lengths(active) * after

        def total(values: np.ndarray) -> np.ndarray:
            return scope.periods(in_years(values, steps).sum(axis=3))

        years_after = total(after) / steps
        broken, returns = years_after > 0, total(chain == 1)
        return {
            "chance_of_interruption": Measure(broken, kind="wilson"),
            "reintroductions": Measure(returns, broken),
            "reintroductions_per_year": Measure(returns, years_after),
            "chance_of_resurgence": Measure(total(chain == steps) > 0, broken, "wilson"),
            "infections_after": Measure(scope.periods(_infections_after(sample, scope, after)), broken),
        }

    return scope.table(results.stochastic_points(_NEVER), measures, steps=True)


def _infections_after(sample: Sample, scope: Scope, after: np.ndarray) -> np.ndarray:
    """[policy, replicate, year, place], in the steps that are marked."""
    results = scope.results
    if scope.by_region and results.record == "summary":
        years = in_years(after, results.steps_per_year)[:, :, :, -1]
        first = np.diff(years, axis=2, prepend=False)
        return np.where(first, sample["infections_after_break"][:, :, None], sample["infections"] * years)
    cases = sample.national_incidence() if scope.national else scope.places(sample["incidence"])
    return in_years(cases * after, results.steps_per_year).sum(axis=3)


def replicates_for_width(dataset: xr.Dataset, width: float) -> int:
    """The replicates that a store needs in all for no national Wilson interval to be wider than `width`.

    It is the present number if that is enough. Otherwise it is a forecast, to be checked again once run.
    """
    results = Results(dataset)
    needed = dataset.sizes["replicate"]

    def measures(sample: Sample) -> dict[str, Measure]:
        return {"chance": Measure(eliminated(sample, Scope(results, Options()))[:, :, -1, 0], kind="mean")}

    def wide(chance: np.ndarray, trials: int) -> bool:
        low, high = wilson(chance * trials, trials)
        return bool((high - low > width).any())

    for point in (point for point in results.points if point.stochastic):
        chance, trials = tally(point, measures, steps=True)["chance"].mean, point.replicates
        if wide(chance, trials):
            # A standard error towards one half, where intervals are widest, so that one more run mostly does.
            likely = np.clip(0.5, *wilson(chance * trials, trials, z=1))
            counts = range(trials + 1, MOST_REPLICATES)
            needed = max(needed, counts.start + bisect_left(counts, True, key=lambda n: not wide(likely, n)))
    return needed


def _points(results: Results) -> list[Point]:
    points = results.stochastic_points(_NEVER)
    if not results.follows_chains and any(point.imported for point in points):
        results.say_once(
            f"{results.source} is a store of format 1, which uses an older definition: a place has "
            "eliminated rubella if it has not had cases continuously for 12 months. Imported chains of "
            "infection that overlap then count as one, so the chance of elimination is too low. To use "
            "WHO's definition, run the scenario again."
        )
    return points


def _at_the_end(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    """So that the other columns keep their places."""
    last = [name + end for name in names for end in ("", "_low", "_high")]
    return table[[*table.columns.drop(last), *last]]


def _active(sample: Sample, scope: Scope) -> np.ndarray:
    """[policy, replicate, time, place]: whether anyone is infected."""
    return sample.national_incidence() > 0 if scope.national else scope.anywhere(sample.infected())


def _endemic(sample: Sample, scope: Scope) -> np.ndarray:
    """[policy, replicate, time, place]: whether a case belongs to an endemic chain."""
    results, steps = scope.results, scope.results.steps_per_year
    if not sample.point.imported:
        return _active(sample, scope)
    if not results.follows_chains:
        window = np.where(sample.setting("mobility.imports_per_year") > 0, steps, 1)[:, None, None]
        return run_lengths(_active(sample, scope), at_start=steps) >= window
    words = sample["steps_endemic"]
    if scope.national:
        return unpacked(np.bitwise_or.reduce(words.astype(np.int32), axis=-1, keepdims=True), steps)
    return scope.anywhere(unpacked(words, steps))


def eliminated(sample: Sample, scope: Scope) -> np.ndarray:
    """[policy, replicate, year, place], at the end of each year."""

    def compute() -> np.ndarray:
        return ~in_years(_endemic(sample, scope), scope.results.steps_per_year)[:, :, :, -1]

    return sample.remember(("eliminated", scope.place_key), compute)


def run_lengths(holds: np.ndarray, at_start: int = 0) -> np.ndarray:
    """[..., time, place]: for how many steps in a row something has held, `at_start` of them before time."""
    step = np.arange(1, holds.shape[-2] + 1, dtype=np.int32)[:, None]
    return step - np.maximum.accumulate(np.where(holds, np.int32(-at_start), step), axis=-2)
