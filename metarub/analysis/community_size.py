"""The critical community size (CCS), from regions' populations and their shares of steps without a case."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from metarub.analysis.tallies import TAILS

USUAL_THRESHOLD = 0.05
_RESAMPLES = 400
_ITERATIONS = 100
_EVERYONE = 1e10


class CommunitySize(NamedTuple):
    ccs: float
    low: float
    high: float
    doubt: str  # ends the sentence "the CCS ...", or is empty


def critical_size(
    populations: np.ndarray, zero_shares: np.ndarray, threshold: float = USUAL_THRESHOLD
) -> float:
    """Where a logistic regression of the shares on log population falls to the threshold. NaN if unfitted."""
    size = _sizes(populations, zero_shares, np.ones((1, len(populations))), threshold)[0]
    return float(size if np.isfinite(size) else np.nan)


def critical_size_with_interval(
    populations: np.ndarray, zero_shares: np.ndarray, threshold: float = USUAL_THRESHOLD
) -> CommunitySize:
    """The 95% interval is from resampling the regions. A bound that they cannot give is NaN."""
    size, regions = critical_size(populations, zero_shares, threshold), len(populations)
    if np.isnan(size):
        return CommunitySize(size, size, size, f"cannot be fitted: {_obstacle(populations, zero_shares)}")
    counts = np.random.default_rng(1).multinomial(regions, np.full(regions, 1 / regions), _RESAMPLES)
    sizes = _sizes(populations, zero_shares, counts, threshold)
    sizes = sizes[~np.isnan(sizes)]
    enough = regions > 3 and len(sizes) > _RESAMPLES / 2
    bounds = np.quantile(sizes, TAILS, method="nearest") if enough else np.full(2, np.nan)
    low, high = np.where(np.isfinite(bounds), bounds, np.nan)
    doubt = ""
    if not populations.min() <= size <= populations.max():
        doubt = (
            f"is an extrapolation: {size:,.0f} lies outside the sizes observed, "
            f"{populations.min():,.0f} to {populations.max():,.0f}"
        )
    elif np.isnan(low + high):
        doubt = "has no full interval: rubella fades out in too few regions"
    return CommunitySize(size, float(low), float(high), doubt)


def _obstacle(populations: np.ndarray, shares: np.ndarray) -> str:
    if not shares.any():
        return (
            "rubella fades out in no region, so the CCS is below the smallest population, "
            f"{populations.min():,.0f}"
        )
    if (shares == 1).all():
        return "no region has any cases"
    if np.ptp(np.log(populations)) < 1e-3:
        return "it needs regions of different sizes"
    if len(set(populations[(shares > 0) & (shares < 1)])) < 2:
        return "it needs regions of at least two sizes in which rubella fades out and returns"
    return "rubella fades out about as often in large regions as in small ones"


def _sizes(populations: np.ndarray, shares: np.ndarray, counts: np.ndarray, threshold: float) -> np.ndarray:
    """One fit for each row of `counts`, all at once by Newton's method. Infinite if it never falls."""
    centre = np.log(populations).mean()
    x = np.log(populations) - centre
    # With two sizes strictly between 0 and 1, the likelihood has a finite maximum.
    partial = (counts > 0) & (shares > 0) & (shares < 1)
    fitted = np.where(partial, x, -np.inf).max(axis=1) - np.where(partial, x, np.inf).min(axis=1) > 1e-3
    counts, design = counts[fitted], np.column_stack([np.ones_like(x), x])
    products = (design[:, :, None] * design[:, None]).reshape(-1, 4)
    line = np.zeros((len(counts), 2))
    for _ in range(_ITERATIONS):
        expected = expit(line @ design.T)
        information = ((counts * expected * (1 - expected)) @ products).reshape(-1, 2, 2) + 1e-14 * np.eye(2)
        step = np.linalg.solve(information, ((counts * (shares - expected)) @ design)[..., None])[..., 0]
        line += step
        if (np.abs(step) < 1e-7).all():
            break
    (level, slope), sizes = line.T, np.full(len(fitted), np.nan)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        crossing = np.where(slope < -1e-9, np.exp(centre + (logit(threshold) - level) / slope), np.inf)
    crossing[crossing > _EVERYONE] = np.inf
    sizes[fitted] = np.where((np.abs(step) < 1e-4).all(axis=1), crossing, np.nan)
    return sizes
