"""What each policy costs, and whether the health that it buys is worth that."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from metarub.analysis.burden import require_formula
from metarub.analysis.options import Options
from metarub.analysis.prices import Activity, Prices
from metarub.analysis.results import Point, Results, Sample
from metarub.analysis.scope import Scope, joined
from metarub.analysis.tallies import Columns, Measure, columns_of, ratio, tally
from metarub.errors import InputError
from metarub.inputs.names import NameIndex

_DOMINATED, _EXTENDED = "yes", "by a mix"


def costs(results: Results, options: Options) -> pd.DataFrame:
    require_formula(options)
    scope = Scope(results, options)
    return joined(scope.frame(point, _columns(point, scope, options)) for point in results.points)


def _columns(point: Point, scope: Scope, options: Options) -> Columns:
    results, stated = point.results, point.settings.costs
    if stated is None:
        again = "the simulations are kept, so this is quick"
        if not results.has("planned_campaigns"):
            again = "add --overwrite, because the store is from a version of metarub that had no costs"
        raise InputError(
            f"{results.source} has no prices. Add [costs] to its scenario, and repeat `metarub run`: {again}."
        )
    baseline = [results.baseline(options.baseline)]
    coverage, planned = (
        point.shared(name)[:, None] for name in ("coverage_by_delivery", "planned_campaigns")
    )
    drawn_keys = [key for key in results.drawn_keys if key.startswith("costs.")]
    has_threshold = stated.threshold is not None or "costs.threshold" in drawn_keys

    def measures(sample: Sample) -> dict[str, Measure]:
        drawn = {key.removeprefix("costs."): sample.setting(key) for key in drawn_keys}
        prices = Prices(stated, drawn, partial(_column, results), point.shared("connectivity"))
        rate = prices["discount"] if options.discount is None else options.discount
        worth = (1 + rate) ** -np.arange(len(results.years), dtype=float)[:, None]
        activity = Activity(sample["doses_by_delivery"], coverage, planned + sample["reactive_campaigns"])
        crs = sample.crs(options.formula) * worth
        cost, care = scope.total(prices.money(activity) * worth), scope.total(crs * prices["crs_case"])
        dalys = scope.total(crs) * sample.setting("crs.dalys_per_case")[:, None, None]
        net, averted = cost + care - (cost + care)[baseline], dalys[baseline] - dalys
        found = {
            "cost": Measure(cost),
            "cost_of_crs": Measure(care),
            "net_cost": Measure(net),
            "dalys_averted": Measure(averted),
            "cost_per_daly_averted": Measure(net, averted),
        }
        if has_threshold:
            benefit = prices["threshold"] * averted - net
            found["chance_cost_effective"] = Measure(benefit > 0, kind="wilson")
            found["chance_best_value"] = Measure(benefit == benefit.max(axis=0), kind="wilson")
        return found

    columns = columns_of(tally(point, measures))
    chances = {name: columns.pop(name) for name in list(columns) if name.startswith("chance_")}
    return columns | _increments(columns["net_cost"], columns["dalys_averted"], results.policies) | chances


def _column(results: Results, name: str) -> np.ndarray:
    table = results.region_columns
    found = NameIndex(enumerate(table.columns)).find(name)
    values = pd.to_numeric(table.iloc[:, found[0]], errors="coerce").to_numpy(float) if found else np.nan
    if np.isnan(values).any():
        raise InputError(
            f"{results.source}: [costs] names {name!r}, but the regions have no such column of numbers. "
            "Correct the name, or use a number."
        )
    return np.asarray(values)


def _increments(cost: np.ndarray, health: np.ndarray, policies: list[str]) -> Columns:
    """Each policy that is worth considering, against the next cheaper one that is."""
    dominated, before = np.full((2, *cost.shape), "", dtype=object)
    extra_cost, extra_health = np.full((2, *cost.shape), np.nan)
    for at in np.ndindex(cost.shape[1:]):
        spent, gained = cost[:, *at], health[:, *at]
        efficient, dominated[:, *at] = efficient_policies(spent, gained)
        for cheaper, policy in pairwise(efficient):
            before[policy, *at] = policies[cheaper]
            extra_cost[policy, *at] = spent[policy] - spent[cheaper]
            extra_health[policy, *at] = gained[policy] - gained[cheaper]
    return {
        "dominated": dominated,
        "compared_with": before,
        "extra_cost": extra_cost,
        "extra_dalys_averted": extra_health,
        "extra_cost_per_daly": ratio(extra_cost, extra_health),
    }


def efficient_policies(cost: np.ndarray, health: np.ndarray) -> tuple[list[int], list[str]]:
    """Those on the frontier, from the cheapest; and for every policy, how it is dominated."""
    marks, kept = ["no"] * len(cost), list[int]()

    def price(cheaper: int, dearer: int) -> float:
        return (cost[dearer] - cost[cheaper]) / (health[dearer] - health[cheaper])

    for policy in np.lexsort((-health, cost)).tolist():
        if kept and health[policy] <= health[kept[-1]]:
            twin = (cost[policy], health[policy]) == (cost[kept[-1]], health[kept[-1]])
            marks[policy] = "no" if twin else _DOMINATED
            continue
        while len(kept) > 1 and price(kept[-2], kept[-1]) > price(kept[-1], policy):
            last = kept.pop()
            for same in np.flatnonzero((cost == cost[last]) & (health == health[last])):
                marks[same] = _EXTENDED
        kept.append(policy)
    return kept, marks
