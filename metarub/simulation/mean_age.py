"""The R0 that gives a stated mean age of infection."""

from collections.abc import Callable
from functools import cache

import numpy as np

from metarub.engines.state import for_policy
from metarub.scenario.sources import Sources
from metarub.simulation.packs import Pack
from metarub.simulation.start import endemic_state, run_deterministically

_AROUND_START = 5  # years on each side in which a mean age is matched: enough to even out most cycles
_R0_RANGE = 1.2, 60.0


def r0_for_mean_age(wanted: float, pack_at: Callable[[float], Pack], sources: Sources) -> float:
    """`pack_at` gives the scenario at an R0."""
    from scipy.optimize import brentq

    @cache
    def mean_age(log_r0: float) -> float:
        return _mean_age_at_start(pack_at(float(np.exp(log_r0))))

    low, high = np.log(_R0_RANGE)
    if not mean_age(high) <= wanted <= mean_age(low):
        raise sources.error(
            f"disease.mean_age_of_infection = {wanted:g} is not possible: R0 from {_R0_RANGE[0]:g} to "
            f"{_R0_RANGE[1]:g} gives {mean_age(low):.1f} to {mean_age(high):.1f} years here. Set disease.r0 "
            "instead."
        )
    return float(np.exp(brentq(lambda x: np.log(max(mean_age(x), 1e-9) / wanted), low, high, xtol=1e-4)))


def _mean_age_at_start(pack: Pack) -> float:
    time, p = pack.first.settings.time, pack.unvaccinated(np.float64)
    base = time.base - time.first
    years = range(min(base + _AROUND_START, time.burn_in + time.years))
    records = run_deterministically(
        pack.first.world.kind.engine, p, for_policy(endemic_state(pack), p), years
    )
    around = records[max(base - _AROUND_START, 0) :]
    infections = sum(year.incidence.sum() for year in around)
    return sum(year.infection_ages.sum() for year in around) / max(infections, 1e-300)
