"""What follows from death rates by age class: life expectancy and the stable pyramid."""

from collections.abc import Callable

import numpy as np

from metarub.model.ages import WIDTHS, moving_shares


def life_expectancy(hazards: np.ndarray) -> np.ndarray:
    """At birth, from hazards [class, ...] per year."""
    hazards = np.maximum(hazards, 1e-9).T
    deaths = hazards * WIDTHS
    alive = np.exp(deaths - np.cumsum(deaths, axis=-1))
    share_dying = -np.expm1(-deaths)
    share_dying[..., -1] = 1
    return (alive * share_dying / hazards).sum(axis=-1).T


def hazard_multiples(hazards: np.ndarray, expectancies: np.ndarray) -> np.ndarray:
    """What the hazards [class] must be multiplied by to give each life expectancy."""
    wanted, which = np.unique(expectancies, return_inverse=True)
    logs = _bisect(
        lambda x: life_expectancy(hazards[:, None] * np.exp(x)) > wanted, np.full(len(wanted), -7.0), 7.0
    )
    return np.exp(logs)[which]


def stable_pyramid(birth_rate: np.ndarray, dying: np.ndarray, steps: int) -> np.ndarray:
    """The shares [class, region] that the model's own step leaves as they are.

    `birth_rate` [region] is per person and year, and `dying` [class, region] per step.
    """
    moving = moving_shares(steps)[:, None]
    staying, passing = (1 - dying) * (1 - moving), (1 - dying) * moving

    def shares(growth: np.ndarray) -> np.ndarray:
        entering = np.vstack([birth_rate / steps, passing[:-1]])
        return np.cumprod(entering / (growth - staying), axis=0)

    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        growth = _bisect(lambda x: ~(shares(x).sum(axis=0) <= 1), staying.max(axis=0), 1.1)
    pyramid = shares(growth)
    # The oldest class takes what rounding leaves: where it holds many, it alone is sensitive to growth.
    pyramid[-1] = np.maximum(1 - pyramid[:-1].sum(axis=0), 0)
    return pyramid


def _bisect(too_low: Callable[[np.ndarray], np.ndarray], low: np.ndarray, top: float) -> np.ndarray:
    high = np.full_like(low, top)
    for _ in range(48):
        middle = (low + high) / 2
        raise_it = too_low(middle)
        low, high = np.where(raise_it, middle, low), np.where(raise_it, high, middle)
    return high
