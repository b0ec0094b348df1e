"""How unequally CRS falls on the regions, for good and by luck.

Ranking regions by the very cases that are then compared makes luck look like inequality. So each
replicate's cases are compared along the ranking that all the other replicates give. For identical regions
that has an expectation of no inequality, however few the replicates.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from metarub.analysis.burden import PER, exceeds
from metarub.analysis.indices import concentration, quintile_ratio, ranking
from metarub.analysis.options import Options
from metarub.analysis.results import Point, Results, Sample
from metarub.analysis.scope import Scope, joined
from metarub.analysis.tallies import Columns, Measure, columns_of, ratio, tally
from metarub.errors import InputError, suggestion

_FEWEST_CASES = 1  # in all, and per 100,000 births
_NEAR_ZERO = "CRS is too near zero for an index to mean anything"
_ONE_REPLICATE = "with one replicate, real differences cannot be told apart from chance"
_LASTING = ("gini", "concentration", "quintile_ratio")


def inequity(results: Results, options: Options) -> pd.DataFrame:
    if len(results.regions) == 1:
        raise InputError(
            f"{results.source} has one region. This table compares regions, so it needs at least two."
        )
    scope = Scope(results, options)
    regional = Scope(results, replace(options, by=("region",))) if scope.national else scope
    if options.against and not scope.national:
        raise InputError(
            "--against is only for the national indices, so it cannot be used with --by. Remove one of them."
        )
    results.note_size_effect()
    if results.drawn_keys:
        results.say_once(
            "The stochastic excess is blank, because it would need a run without chance for each draw from "
            "[uncertainty]."
        )
    columns = _national if scope.national else _regional
    return joined(scope.frame(point, columns(point, regional, options)) for point in results.points)


def _regional(point: Point, scope: Scope, options: Options) -> Columns:
    baseline, expected = [point.results.baseline(options.baseline)], _deterministic(point, scope)

    def measures(sample: Sample) -> dict[str, Measure]:
        crs, births = scope.total(sample["crs"]), scope.total(sample["births"])
        return {
            "crs_per_100k_births": Measure(crs * PER, births),
            "ratio_to_nation": Measure(crs * _nation(births) / births, _nation(crs)),
            "chance_worse_off": Measure(exceeds(crs, crs[baseline], options.margin_or_usual), kind="wilson"),
            "stochastic_excess": Measure(crs - expected, expected),
        }

    return columns_of(tally(point, measures))


def _national(point: Point, scope: Scope, options: Options) -> Columns:
    results, count = point.results, point.replicates
    baseline, expected = [results.baseline(options.baseline)], _nation(_deterministic(point, scope))
    trait = _trait(point, scope, options.against or "remoteness")
    margin = options.margin_or_usual

    def totals(sample: Sample) -> dict[str, Measure]:
        crs, births = scope.total(sample["crs"]), scope.total(sample["births"])
        return {
            "crs": Measure(crs, kind="mean"),
            "births": Measure(births, kind="mean"),
            "rate": Measure(crs / births, kind="mean"),
            "harm": Measure(crs - (1 + margin) * crs[baseline], kind="confidence"),
        }

    means = columns_of(tally(point, totals))

    def measures(sample: Sample) -> dict[str, Measure]:
        crs, births = scope.total(sample["crs"]), scope.total(sample["births"])
        rate = crs / births
        by_others = ranking(means["rate"][:, None] * count - rate if count > 1 else rate, births)
        return {
            "gini": Measure(*concentration(crs, by_others), "confidence"),
            "gini_one_run": Measure(*concentration(crs, ranking(rate, births))),
            "concentration": Measure(*concentration(crs, ranking(trait, births)), "confidence"),
            "quintile_ratio": Measure(*quintile_ratio(crs, by_others), "confidence"),
            "regions_worse_off": Measure(_nation(exceeds(crs, crs[baseline], margin))),
            "stochastic_excess": Measure(_nation(crs) - expected, expected),
        }

    columns = columns_of(tally(point, measures))
    _widen(columns, "gini", least=0, most=1)
    _widen(columns, "quintile_ratio", least=1, most=np.inf)
    harmed = _nation(exceeds(means["crs"][baseline] + means["harm_low"], means["crs"][baseline]))
    cases, births = _nation(means["crs"]), _nation(means["births"])
    near_zero = np.minimum(cases, ratio(cases * PER, births)) < _FEWEST_CASES
    alone = point.stochastic and count == 1
    _blank(columns, (*_LASTING, "gini_one_run"), near_zero)
    _blank(columns, _LASTING, alone)
    _blank(columns, ("concentration",), np.ptp(trait[:, 0].astype(np.float32), axis=-1, keepdims=True) == 0)
    note = np.where(near_zero, _NEAR_ZERO, _ONE_REPLICATE if alone else "")
    for reason in (_NEAR_ZERO, _ONE_REPLICATE):
        if (note == reason).any():
            results.say_once(f"Some indices of inequity are blank: {reason}.")
    return columns | {"regions_worse_off_lasting": np.where(alone, np.nan, harmed), "note": note}


def _widen(columns: Columns, name: str, least: float, most: float) -> None:
    """Replicates that rank each other are dependent, which at most doubles the variance of their mean."""
    centre = columns[name]
    for key in (name, f"{name}_low", f"{name}_high"):
        columns[key] = np.clip(centre + np.sqrt(2) * (columns[key] - centre), least, most)


def _blank(columns: Columns, names: tuple[str, ...], where: np.ndarray | bool) -> None:
    for key in (name + end for name in names for end in ("", "_low", "_high")):
        columns[key] = np.where(where, np.nan, columns[key])


def _nation(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=-1, keepdims=True)


def _deterministic(point: Point, scope: Scope) -> np.ndarray:
    """[policy, 1, period, region]."""
    expected = scope.total(point.shared("crs_deterministic")[:, None])
    return expected * np.nan if point.results.drawn_keys else expected


def _trait(point: Point, scope: Scope, against: str) -> np.ndarray:
    """What the regions are ranked by: [policy or 1, 1, period or 1, region]."""
    results = point.results
    if against == "coverage":
        return scope.total(point.shared("routine_coverage")[:, None])
    if against == "remoteness":
        return -point.shared("connectivity").reshape(1, 1, 1, -1)
    columns = results.region_columns.assign(population=results.read("region_population"))
    if against not in columns:
        choices = ["remoteness", "coverage", *columns.select_dtypes("number")]
        raise InputError(
            f"--against is {against!r}, which is not a column of the regions. {suggestion(against, choices)}"
        )
    values = pd.to_numeric(columns[against], errors="coerce")
    if values.isna().any():
        raise InputError(
            f"--against is {against!r}, which has no number for {values.index[values.isna()][0]!r}. "
            "Choose a column with a number for every region."
        )
    return values.to_numpy(float).reshape(1, 1, 1, -1)
