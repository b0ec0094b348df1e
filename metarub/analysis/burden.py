"""The burden of CRS, what a policy averts of it, and the ages at which people are infected."""

import numpy as np
import pandas as pd

from metarub.analysis.options import Options
from metarub.analysis.results import Point, Results, Sample
from metarub.analysis.scope import Scope, joined
from metarub.analysis.tallies import Columns, Measure, columns_of, ratio, tally
from metarub.errors import InputError, suggestion
from metarub.scenario.settings import FORMULAS

PER = 100_000
_TRACE = 1e-6  # infections in a year; a deterministic run with fewer has no age to speak of
DIES_OUT = "rubella dies out without any vaccine"
_ROUNDING = 1e-5  # of single precision, after many steps


def burden(results: Results, options: Options) -> pd.DataFrame:
    scope = _scope(results, options)

    def measures(sample: Sample) -> dict[str, Measure]:
        yearly = scope.places(sample.crs(options.formula))
        crs, births = scope.periods(yearly), scope.total(sample["births"])
        return {
            "crs": Measure(crs),
            **({} if scope.by_year else {"crs_per_year": Measure(crs / scope.lengths)}),
            "crs_per_100k_births": Measure(crs * PER, births),
            "infections": Measure(scope.total(sample["infections"])),
            "doses": Measure(scope.total(sample["doses"])),
            "dalys": Measure(scope.periods(_dalys(sample, yearly, options))),
            "births": Measure(births, kind="mean"),
        }

    return scope.table(results.points, measures)


def averted(results: Results, options: Options) -> pd.DataFrame:
    scope, baseline = _scope(results, options), [results.baseline(options.baseline)]
    _require_alternative(results)
    margin = options.margin_or_usual

    def measures(sample: Sample) -> dict[str, Measure]:
        yearly = scope.places(sample.crs(options.formula))
        crs, doses = scope.periods(yearly), scope.total(sample["doses"])
        women, dalys = scope.total(sample["infections_women"]), scope.periods(_dalys(sample, yearly, options))
        worse_years = scope.periods(exceeds(yearly, yearly[baseline]))
        # One number of cases decides all three chances, so two policies that both end rubella are equal.
        slight = crs[baseline] * max(margin, _ROUNDING)
        return {
            "crs_averted": Measure(crs[baseline] - crs),
            "crs_ratio": Measure(crs, crs[baseline]),
            "dalys_averted": Measure(dalys[baseline] - dalys),
            "extra_doses": Measure(doses - doses[baseline]),
            "doses_per_case_averted": Measure(doses - doses[baseline], crs[baseline] - crs),
            **({} if scope.by_year else {"worse_years": Measure(worse_years)}),
            "women_infections_ratio": Measure(women, women[baseline]),
            "chance_worse_off": Measure(exceeds(crs, crs[baseline], margin), kind="wilson"),
            "chance_better": Measure(crs[baseline] - crs > slight, kind="wilson"),
            "chance_best": Measure(crs - crs.min(axis=0) <= slight, kind="wilson"),
            "crs": Measure(crs, kind="mean"),
            "women": Measure(women, kind="mean"),
        }

    frames = []
    for point in results.points:
        columns = columns_of(tally(point, measures))
        for flag, name in (("paradox", "crs"), ("paradox_women", "women")):
            mean = columns.pop(name)
            columns[flag] = exceeds(mean, mean[baseline])
        frames.append(scope.frame(point, columns))
    table = joined(frames)
    # So that the other columns keep their places.
    last = [name + end for name in ("chance_better", "chance_best") for end in ("", "_low", "_high")]
    return table[[*table.columns.drop(last), *last]]


def age(results: Results, options: Options) -> pd.DataFrame:
    scope = Scope(results, options)
    return joined(scope.frame(point, age_columns(point, scope)) for point in results.points)


def age_columns(point: Point, scope: Scope) -> Columns:
    def measures(sample: Sample) -> dict[str, Measure]:
        ages, cases = scope.places(sample["infection_age_sum"]), scope.places(sample["infections"])
        ages, cases = ages * (cases > _TRACE), cases * (cases > _TRACE)
        people = scope.total(sample["population"])
        yearly, years = np.nan_to_num(ratio(ages, cases)), scope.periods(cases > 0)
        return {
            "mean_age": Measure(scope.periods(ages), scope.periods(cases)),
            "susceptible_share": Measure(scope.total(sample["susceptible"]), people),
            "susceptible_women_share": Measure(
                scope.total(sample["susceptible_women"]), scope.total(sample["women"])
            ),
            "r_e": Measure(scope.total(sample["r_e"] * sample["population"]), people),
            "yearly": Measure(scope.periods(yearly), years, "mean"),
            "squared": Measure(scope.periods(yearly**2), years, "mean"),
        }

    columns = columns_of(tally(point, measures))
    variance = columns.pop("squared") - columns.pop("yearly") ** 2
    return columns | {"mean_age_variance": np.maximum(variance, 0)}


def exceeds(values: np.ndarray, baseline: np.ndarray, margin: float = 0) -> np.ndarray:
    """By more than this share of the baseline, and by more than rounding."""
    return values > baseline * (1 + max(margin, _ROUNDING))


def _require_alternative(results: Results) -> None:
    if len(results.policies) == 1:
        raise InputError(
            f"{results.source} has only one policy, {results.policies[0]!r}, so there is nothing to compare. "
            "Add another under [policies] in the scenario."
        )


def require_formula(options: Options) -> None:
    if options.formula not in (None, *FORMULAS):
        raise InputError(f"--formula is {options.formula!r}. {suggestion(str(options.formula), FORMULAS)}")


def _scope(results: Results, options: Options) -> Scope:
    require_formula(options)
    scope = Scope(results, options)
    if not scope.national:
        results.note_size_effect()
    _note_chance_extinction(results)
    return scope


def _note_chance_extinction(results: Results) -> None:
    """A closed population that loses rubella by luck never gets it back, as a real one would."""

    def measures(sample: Sample) -> dict[str, Measure]:
        unvaccinated = ~sample["doses"].any(axis=(2, 3), keepdims=True)
        extinct = ~sample["infections"][:, :, -1:].any(axis=3, keepdims=True)
        return {"share": Measure(np.logical_and(unvaccinated, extinct), kind="mean")}

    def shares(point: Point) -> np.ndarray:
        """Remembered, as a report asks for many of these tables."""
        return results.remember(
            ("dies out", point.index), lambda: columns_of(tally(point, measures))["share"]
        )

    for point in results.points:
        closed = point.stochastic and not point.imported
        if closed and (share := shares(point).max()) > 0.05:
            results.say_once(
                f"In {share:.0%} of the replicates{point.place}, {DIES_OUT}, and nothing brings it back. The "
                "burden is then too low, and comparisons can mislead. To allow infections from abroad, set "
                "mobility.imports_per_year."
            )
            return


def _dalys(sample: Sample, crs: np.ndarray, options: Options) -> np.ndarray:
    """All of a case's DALYs count in the year of the case."""
    worth = (1 + (options.discount or 0.0)) ** -np.arange(crs.shape[2], dtype=float)
    return crs * (sample.setting("crs.dalys_per_case")[:, None] * worth)[..., None]
