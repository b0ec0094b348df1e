"""Indices of inequality between regions, which lie along the last axis.

Each is given as a pair whose ratio is the index, so that either side can first be averaged over replicates.
"""

from typing import NamedTuple

import numpy as np

Fraction = tuple[np.ndarray, np.ndarray]
_QUINTILE = 0.2


class Ranking(NamedTuple):
    """Each region's stretch of all the births, from 0 to 1. Regions that tie share their joint stretch."""

    lower: np.ndarray
    upper: np.ndarray


def ranking(values: np.ndarray, births: np.ndarray) -> Ranking:
    """From the lowest value. Single precision keeps rounding from parting equals."""
    values, births = np.broadcast_arrays(values.astype(np.float32), births)
    order = np.argsort(values, axis=-1)
    values, births = (np.take_along_axis(array, order, -1) for array in (values, births))
    shares = births / births.sum(axis=-1, keepdims=True)
    upper = shares.cumsum(axis=-1)
    first, last = np.diff(values, prepend=np.nan) != 0, np.diff(values, append=np.nan) != 0
    lower = np.maximum.accumulate(np.where(first, upper - shares, 0), axis=-1)
    upper = np.minimum.accumulate(np.where(last, upper, 1)[..., ::-1], axis=-1)[..., ::-1]
    back = np.argsort(order, axis=-1)
    return Ranking(np.take_along_axis(lower, back, -1), np.take_along_axis(upper, back, -1))


def concentration(cases: np.ndarray, ranks: Ranking) -> Fraction:
    """Positive when cases gather in the highest ranks. Ranked by cases per birth, it is the Gini index."""
    return _total(cases * (ranks.lower + ranks.upper - 1)), _total(cases)


def quintile_ratio(cases: np.ndarray, ranks: Ranking) -> Fraction:
    """Cases in the highest fifth of births, and in the lowest. A region across the line is divided."""
    width = np.maximum(ranks.upper - ranks.lower, 1e-300)
    top, bottom = ranks.upper - (1 - _QUINTILE), _QUINTILE - ranks.lower
    return _total(cases * np.clip(top / width, 0, 1)), _total(cases * np.clip(bottom / width, 0, 1))


def _total(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=-1, keepdims=True)
