"""`metarub.check`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from metarub.ensemble.endemic import reach_endemic
from metarub.ensemble.limits import estimate_core_seconds, estimate_needs, in_bytes, require_within_limits
from metarub.ensemble.study import Geography, Study, read_study, set_up
from metarub.machine import usable_cores
from metarub.model.life_tables import life_expectancy
from metarub.scenario.loading import ScenarioLike, load_scenario
from metarub.scenario.wording import data_sources, describe_policy, stated_settings

_Row = tuple[str, str, str]


def check(scenario: ScenarioLike, *, set: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Read a scenario and all that it names, without running it.

    Returns the resolved model, the data's sources and what a run would need, as `section`, `item` and
    `value`. Bad input raises the error that `run` would.
    """
    study = read_study(load_scenario(scenario, set))
    require_within_limits(study, study.replicates, usable_cores())
    geography, first, loaded = set_up(study), study.first, study.scenario
    rows = [
        *_model(study, geography),
        *(("settings", key, value) for key, value in stated_settings(first.model_dump()).items()),
        *(
            ("policies", name, describe_policy(policy.model_dump()))
            for name, policy in first.policies.items()
        ),
        *(
            ("sweep", key, ", ".join(map(str, values)))
            for axis in loaded.sweep.axes
            for key, values in axis.labels().items()
        ),
        *(
            (
                "uncertainty",
                key,
                ", ".join(f"{name} {value}" for name, value in spread.model_dump(exclude_unset=True).items()),
            )
            for key, spread in loaded.uncertainty.spreads.items()
        ),
        *(("sources", what, source) for what, source in data_sources(first.model_dump()).items()),
        *_estimates(study),
    ]
    return pd.DataFrame(rows, columns=["section", "item", "value"])


def _model(study: Study, geography: Geography) -> Iterator[_Row]:
    first, world, sources = study.first, geography.world, study.scenario.sources
    if first.disease.mean_age_of_infection:
        world = reach_endemic(world, first, sources).world
    rates, year = world.population.rates, first.time.burn_in
    people = world.people[year].sum(axis=0)
    yield "model", "country", sources.country(first.country).name
    yield "model", "regions", f"{len(people):,}, of {_span(people, ',.0f')} people"
    yield "model", f"population in {first.time.start}", f"{people.sum():,.0f}"
    yield "model", f"population in {first.time.end}", f"{world.people[-1].sum():,.0f}"
    yield "model", f"births per 1,000 in {first.time.start}", _span(1000 * rates.birth_rate[year], ".1f")
    expectancy = life_expectancy(np.outer(rates.hazards[year], rates.mortality))
    yield "model", f"life expectancy in {first.time.start}", _span(expectancy, ".1f")
    yield "model", "R0", _span(world.r0, ".3g")
    yield "model", "age classes", f"{len(world.grid.ageing.group)}, in {len(world.groups)} groups"
    yield "model", "distances", geography.distance_units


def _estimates(study: Study) -> Iterator[_Row]:
    cores, points = usable_cores(), len(study.settings)
    needs = estimate_needs(study, study.replicates, cores)
    seconds = 2 + estimate_core_seconds(study) / cores
    unit, length = next(
        (pair for pair in (("hours", 3600), ("minutes", 60)) if seconds >= 2 * pair[1]), ("seconds", 1)
    )
    yield (
        "estimates",
        "replicates",
        f"{study.replicates:,}" + (f" at each of {points:,} points" if points > 1 else ""),
    )
    yield (
        "estimates",
        "time",
        f"about {seconds / length:,.0f} {unit} on {cores} cores, and 15 seconds once to compile",
    )
    yield "estimates", "memory", f"about {in_bytes(needs.memory_bytes)}"
    yield "estimates", "disk", f"about {in_bytes(needs.disk_bytes)}"


def _span(values: np.ndarray, style: str) -> str:
    return " to ".join(dict.fromkeys(format(value, style) for value in (values.min(), values.max())))
