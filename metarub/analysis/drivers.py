"""Which of the drawn unknowns make the replicates differ."""

import numpy as np
import pandas as pd

from metarub.analysis.burden import require_formula
from metarub.analysis.elimination import eliminated
from metarub.analysis.options import Options
from metarub.analysis.results import Point, Results
from metarub.analysis.scope import Scope, frame, joined
from metarub.analysis.tallies import ratio
from metarub.analysis.variance import VarianceShares, fewest_replicates, variance_shares
from metarub.errors import InputError

UNEXPLAINED = "unexplained"
_MOST_REPLICATES = 10_000  # with which a share is known to about 2 points
_FEWEST_DIFFERENT = 5  # replicates; fewer cannot show what sets them apart
_ROUNDING = 1e-5


def drivers(results: Results, options: Options) -> pd.DataFrame:
    if not results.drawn_keys:
        raise InputError(
            f"{results.source} has no draws of uncertain settings, so it cannot show which of them matter. "
            "Add an [uncertainty] table to its scenario."
        )
    require_formula(options)
    scope = Scope(results, options)
    return joined(_at_point(point, scope, options) for point in results.points)


def _at_point(point: Point, scope: Scope, options: Options) -> pd.DataFrame:
    results, keys = point.results, point.results.drawn_keys
    used = np.flatnonzero(point.complete)[:_MOST_REPLICATES]
    outcomes = _outcomes(point, scope, options)
    values = np.stack(list(outcomes.values()), axis=2).reshape(-1, len(used))
    middle = np.median(values, axis=1, keepdims=True)
    different = (~np.isclose(values, middle, rtol=_ROUNDING, atol=0)).sum(axis=1)
    enough = len(used) >= fewest_replicates(len(keys))
    varies = different >= (_FEWEST_DIFFERENT if enough else 1)

    shape = len(values), len(keys) + 1
    share, low, high = np.full((3, *shape), np.nan)
    found = VarianceShares(share, low, high, np.full(shape, "", dtype=object))
    if not enough:
        results.say_once(
            f"The drivers are blank, because they need at least {fewest_replicates(len(keys))} replicates. "
            "For useful results, run 100 or more."
        )
    elif varies.any():
        unknowns = np.array([point.drawn(key)[used] for key in keys], dtype=float)
        for whole, part in zip(found, variance_shares(unknowns, values[varies]), strict=True):
            whole[varies] = part

    axes = {name: scope.axes[name] for name in ("policy", "horizon")}
    axes |= {"result": list(outcomes), "unknown": [*keys, UNEXPLAINED]}
    names = "share", "share_low", "share_high", "direction"
    grid = len(results.policies), len(scope.ends), len(outcomes), -1
    columns = {name: each.reshape(grid) for name, each in zip(names, found, strict=True)}
    return frame(point.labels, axes, columns | {"replicates": len(used)})[np.repeat(varies, shape[1])]


def _outcomes(point: Point, scope: Scope, options: Options) -> dict[str, np.ndarray]:
    """[policy, period, replicate], for the nation."""
    cases, free, count = [], [], 0
    for sample in point.samples(steps=point.stochastic):
        cases.append(scope.total(sample.crs(options.formula)))
        if point.stochastic:
            free.append(eliminated(sample, scope)[:, :, scope.ends])
        if (count := count + len(sample.replicates)) >= _MOST_REPLICATES:
            break

    def gathered(parts: list[np.ndarray]) -> np.ndarray:
        return np.concatenate(parts, axis=1, dtype=float)[:, :_MOST_REPLICATES, :, 0].swapaxes(1, 2)

    crs = gathered(cases)
    # As r / (1 + r), or one replicate whose baseline has almost no CRS would be all of the variance.
    relative = np.nan_to_num(ratio(crs, crs + crs[point.results.baseline(options.baseline)]), nan=0.5)
    return {"crs": crs, "crs_ratio": relative} | ({"elimination": gathered(free)} if free else {})
