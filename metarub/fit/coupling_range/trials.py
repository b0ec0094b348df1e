"""Runs without vaccination at rising couplings, each reduced in memory to its regions' fade-outs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from metarub.analysis.community_size import USUAL_THRESHOLD, critical_size
from metarub.ensemble.executors import Threads
from metarub.ensemble.limits import require_within_limits
from metarub.ensemble.task import Task
from metarub.errors import listing, warn
from metarub.scenario.keys import join_key, split_key, with_values
from metarub.scenario.loading import Scenario, ScenarioLike, load_scenario
from metarub.simulation.model import Model
from metarub.simulation.packs import pack_size
from metarub.simulation.study import read_study

KEY = "mobility.coupling"
# From where hardly anybody travels to the most that a scenario takes.
COUPLINGS = (*(float(f"{step}e{power}") for power in range(-6, 1) for step in (1, 2, 5)), 10.0)
_FEWEST_REGIONS = 3


@dataclass(frozen=True, eq=False)
class Trial:
    coupling: float
    populations: np.ndarray  # [region] means over the recorded years
    zero_shares: np.ndarray  # [replicate, region]
    extinct: float  # the share of replicates that end with no infection anywhere

    def ccs(self, replicates: np.ndarray | slice = slice(None)) -> float:
        """As `table ccs` fits it. Unfitted, it is 0 if no region is above the threshold, and else NaN."""
        shares = np.median(self.zero_shares[replicates], axis=0)
        size = critical_size(self.populations, shares)
        return 0.0 if np.isnan(size) and shares.max() < USUAL_THRESHOLD else size


def unvaccinated(
    source: ScenarioLike, overrides: Mapping[str, Any], workers: int, progress: bool
) -> Scenario:
    """The scenario with no sweep and no policy, once it is known to have fade-outs to compare."""
    scenario = load_scenario(source, overrides, progress=progress)
    sources, fixed = scenario.sources, {join_key(split_key(key)) for key in overrides}
    if KEY in fixed:
        raise sources.error(f"{KEY} is what this fit estimates, so it cannot be set. Leave it out.")

    def matters(key: str) -> bool:
        return key not in {KEY, *fixed} and split_key(key)[0] not in (
            "policies",
            "history",
            "pockets",
            "vaccine",
            "crs",
        )

    first = scenario.sweep.values(scenario.sweep.points()[0])
    swept = dict.fromkeys(key for axis in scenario.sweep.axes for key in axis.labels())
    if varied := [key for key in swept if matters(key)]:
        warn(
            f"{sources.where}: the fit uses only the sweep's first value of {listing(varied)}. To use other "
            "values, add --set."
        )
    if drawn := [key for key in scenario.uncertainty.spreads if matters(key)]:
        warn(
            f"{sources.where}: the fit ignores [uncertainty] for {listing(drawn)}. To choose their values, "
            "add --set."
        )
    values = {key: value for key, value in first.items() if matters(key)}
    document = with_values(
        scenario.document,
        values | {"policies": None, "history": None, "pockets": None, KEY: 1},
        sources.where,
    )
    study = read_study(replace(scenario, written=document).changed({}))
    if not study.first.model.stochastic:
        raise sources.error(
            "a deterministic run has no fade-outs from which to estimate a CCS. Use the model msirv or tsir "
            'with model.noise = "transmission".'
        )
    if (sizes := len(set(study.regions.population))) < _FEWEST_REGIONS:
        raise sources.error(
            f"a CCS needs regions of at least {_FEWEST_REGIONS} sizes, but this scenario has {sizes}. Set "
            "regions.file to a file with more regions."
        )
    require_within_limits(study, 1, workers)
    return study.scenario


def trials(
    scenario: Scenario, replicates: int, workers: int, advance: Callable[[int], None]
) -> Iterator[Trial]:
    """One for each of COUPLINGS. Replicate k has the random numbers that `run` gives it, in all of them."""
    model, threads = Model.of(scenario), Threads(workers)
    for coupling in COUPLINGS:
        yield _trial(model, scenario.changed({KEY: coupling}), replicates, threads, advance)


def _trial(
    model: Model, scenario: Scenario, replicates: int, threads: Threads, advance: Callable[[int], None]
) -> Trial:
    settings = scenario.first
    regions = len(scenario.sources.regions(settings).names)
    zero_shares, extinct = np.empty((replicates, regions)), np.empty(replicates, bool)

    def simulate(some: range) -> int:
        for places, _, outcomes in model.outcomes(scenario, (), some):
            zero, at = outcomes["incidence"] == 0, some.start + np.array(places)
            zero_shares[at], extinct[at] = zero.mean(axis=1), zero[:, -1].all(axis=1)
        return len(some)

    size = pack_size(regions)
    parts = (range(first, min(first + size, replicates)) for first in range(0, replicates, size))
    threads.run((Task(f"from-{part.start}", partial(simulate, part)) for part in parts), advance)
    population = model.world(settings).population
    people = population.total[settings.time.burn_in * population.steps :].mean(axis=0)
    return Trial(settings.mobility.coupling, people, zero_shares, float(extinct.mean()))
