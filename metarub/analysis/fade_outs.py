"""Fade-outs in a store or in observed cases, the CCS that they give, and the regions that it puts at risk."""

from pathlib import Path

import numpy as np
import pandas as pd

from metarub.analysis.burden import age_columns
from metarub.analysis.community_size import USUAL_THRESHOLD, critical_size_with_interval
from metarub.analysis.elimination import run_lengths
from metarub.analysis.options import Options
from metarub.analysis.results import Point, Results, Sample
from metarub.analysis.scope import Scope, frame, joined
from metarub.analysis.tallies import Columns, Measure, Tally, columns_of, tally
from metarub.errors import InputError, listing, warn
from metarub.geo.network import is_remote
from metarub.inputs.observed import read_cases_and_people

_NEVER = "has no fade-outs"
_BY_REGION = Options(by=("region",))


def ccs(results: Results, options: Options) -> pd.DataFrame:
    frames = []
    for point in results.stochastic_points(_NEVER):
        fits = _simulated_ccs(point, options)
        frames.append(frame(point.labels, {"policy": results.policies}, dict(fits.items())))
    return joined(frames)


def fade_outs(results: Results, options: Options) -> pd.DataFrame:
    def measures(sample: Sample) -> dict[str, Measure]:
        return {"population": _population(sample), **_fade_outs(sample.infected())}

    return Scope(results, _BY_REGION).table(results.stochastic_points(_NEVER), measures, steps=True)


def risk(results: Results, options: Options) -> pd.DataFrame:
    if options.ccs and options.threshold:
        raise InputError(
            "--threshold is for estimating the CCS, but --ccs already sets it. Keep one of them."
        )
    because = f"{_NEVER} from which to estimate a CCS, so it needs --ccs"
    scope, frames = Scope(results, _BY_REGION), []

    def measures(sample: Sample) -> dict[str, Measure]:
        arrivals = sample["arrivals"].mean(axis=2, keepdims=True)
        return {"population": _population(sample), "arrivals_per_year": Measure(arrivals, kind="mean")}

    for point in results.points if options.ccs else results.stochastic_points(because):
        size = options.ccs or _simulated_ccs(point, options)["ccs"].to_numpy()[:, None, None]
        connectivity, ages = point.shared("connectivity"), age_columns(point, scope)
        columns = {"ccs": size, "connectivity": connectivity, **columns_of(tally(point, measures))}
        table = scope.frame(point, columns | {name: ages[name] for name in ages if "mean_age" in name})
        remote = np.tile(is_remote(connectivity), len(results.policies))
        frames.append(table[remote & (table["population"] < table["ccs"])])
    if (table := joined(frames)).empty:
        warn("No region is known to be both remote and below the CCS.")
    else:
        results.note_size_effect()
    return table


def observed_ccs(cases: str | Path, options: Options) -> pd.DataFrame:
    table = observed_fade_outs(cases, options)
    fit = _fit(table["population"].to_numpy(), table["zero_share"].to_numpy(), options, f"in {cases}")
    return pd.DataFrame([{"policy": "observed", **fit}])


def observed_fade_outs(cases: str | Path, options: Options) -> pd.DataFrame:
    matrix, people = read_cases_and_people(cases, str(options.population))
    rows = int(options.aggregate or 1)
    steps, spare = divmod(len(matrix), rows)
    if steps < 2:
        raise InputError(
            f"{cases} has {len(matrix)} times, which is too few for two steps of {rows}. Use a longer "
            "series, or a smaller --aggregate."
        )
    if spare:
        warn(
            f"{cases}: the last {spare} of its times are left out, because they do not fill a step of {rows}."
        )
    counts = matrix.to_numpy(float)[: steps * rows].reshape(steps, rows, -1).sum(axis=1)
    known = ~np.isnan(counts).all(axis=0)
    if not known.any():
        raise InputError(f"{cases} has a blank in every step. Write 0 where there were no cases.")
    if blank := np.isnan(counts).sum():
        gone = "" if known.all() else f", and with them {listing(matrix.columns[~known])}"
        warn(f"{cases}: {blank:,} steps with a blank are left out{gone}. Write 0 where there were no cases.")
    names = matrix.columns[known].tolist()
    columns: Columns = {"population": people[known]}
    for name, measure in _fade_outs(counts[None, None, :, known]).items():
        one = Tally("mean")
        one.add(measure)
        columns[name] = one.mean[0, 0]
    return frame({"policy": "observed"}, {"region": names}, columns)


def _fade_outs(cases: np.ndarray) -> dict[str, Measure]:
    """Of cases [policy, replicate, time, region]. A step that is NaN counts for nothing, and ends a run."""
    zero = cases == 0
    lengths = run_lengths(zero)
    zeros, runs = zero.sum(axis=2, keepdims=True), (lengths == 1).sum(axis=2, keepdims=True)
    return {
        "zero_share": Measure(zeros, (cases >= 0).sum(axis=2, keepdims=True), "median"),
        "fade_outs": Measure(runs),
        "mean_length_steps": Measure(zeros, runs),
        "longest_steps": Measure(lengths.max(axis=2, keepdims=True)),
    }


def _population(sample: Sample) -> Measure:
    return Measure(sample["population"].mean(axis=2, keepdims=True, dtype=float), kind="mean")


def _simulated_ccs(point: Point, options: Options) -> pd.DataFrame:
    def measures(sample: Sample) -> dict[str, Measure]:
        share = sample.remember("zero share", lambda: (~sample.infected()).mean(axis=2, keepdims=True))
        return {
            "share": Measure(share, kind="median"),
            "population": _population(sample),
            "extinct": Measure(sample.national_incidence()[:, :, -1:] == 0, kind="mean"),
        }

    found, fits = columns_of(tally(point, measures, steps=True)), []
    for policy, name in enumerate(point.results.policies):
        whose = f"under {name!r}{point.place}"
        fits.append(_fit(found["population"][policy, 0], found["share"][policy, 0], options, whose))
        if found["extinct"][policy].item() >= 0.5 and not np.isnan(fits[-1]["ccs"]):
            warn(f"The CCS {whose} is too high, because most replicates end with no infection anywhere.")
    return pd.DataFrame(fits)


def _fit(populations: np.ndarray, shares: np.ndarray, options: Options, whose: str) -> dict[str, float]:
    fit = critical_size_with_interval(populations, shares, options.threshold or USUAL_THRESHOLD)
    if fit.doubt:
        warn(f"The CCS {whose} {fit.doubt}.")
    return {"ccs": fit.ccs, "low": fit.low, "high": fit.high}
