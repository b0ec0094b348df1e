"""`metarub.check`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from metarub.ensemble.batching import core_seconds
from metarub.ensemble.limits import estimate_needs, require_within_limits
from metarub.machine import in_bytes, usable_cores
from metarub.model.evidence import evidence_of
from metarub.model.life_tables import life_expectancy
from metarub.model.observations import KINDS_OF_DATA
from metarub.scenario.history_wording import history_lines
from metarub.scenario.keys import are_rivals
from metarub.scenario.loading import ScenarioLike, load_scenario
from metarub.scenario.wording import (
    data_sources,
    describe_history,
    describe_policy,
    describe_spread,
    stated_settings,
)
from metarub.simulation.model import Model
from metarub.simulation.study import Geography, Study, read_study

_Row = tuple[str, str, str]


def check(scenario: ScenarioLike, *, set: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Read a scenario and all its files, and show how they are understood. Nothing is simulated.

    Args:
        scenario: The path of a scenario file or of its folder, the name of an example, or a dictionary with
            the same keys as a file.
        set: Settings to change, by their dotted keys, as in `{"disease.r0": 8}`.

    Returns:
        A table with the columns `section`, `item` and `value`. It describes the model, the settings, past
        vaccination and the sources of the data. It also estimates the time, memory and disk space of a run.

    Raises:
        InputError: If the scenario or one of its files cannot be used. `run` would raise the same error.

    Example:
        >>> checked = metarub.check("madagascar", set={"disease.r0": 8}).set_index("item")["value"]
        >>> checked["country"], checked["R0"]
        ('Madagascar', '8')
    """
    study = read_study(load_scenario(scenario, set))
    require_within_limits(study, study.replicates, usable_cores())
    model = Model.of(study.scenario)
    geography = model.set_up(study)
    rows = [
        *_model(study, model, geography),
        *_as_stated(study),
        *_history(geography),
        *_observed(study, model),
        *_estimates(study),
    ]
    return pd.DataFrame(rows, columns=["section", "item", "value"])


def _as_stated(study: Study) -> Iterator[_Row]:
    settings = study.first.model_dump()
    for key, value in stated_settings(settings).items():
        if not any(key == drawn or are_rivals(key, drawn) for drawn in study.scenario.uncertainty.spreads):
            yield "settings", key, value
    if history := describe_history(settings):
        yield "history", "shared by all policies", history
    elif not study.first.has_history:
        yield (
            "history",
            "none",
            "The model assumes that nobody was ever vaccinated. If that is wrong, add a [history].",
        )
    for name, policy in settings["policies"].items():
        yield "policies", name, describe_policy(policy, shared_history=bool(history))
    for axis in study.scenario.sweep.axes:
        for key, values in axis.labels().items():
            yield "sweep", key, ", ".join(map(str, values))
    for key, spread in study.scenario.uncertainty.spreads.items():
        yield "uncertainty", key, describe_spread(spread.model_dump(exclude_unset=True))
    for what, source in data_sources(settings).items():
        yield "sources", what, source


def _observed(study: Study, model: Model) -> Iterator[_Row]:
    if not (study.first.observed.cases or study.first.observed.serology):
        return
    for kind, rows in model.data(study.first).rows.groupby("kind"):
        count, tested = rows["count"].sum(), rows["tested"].sum()
        what = f"{count:,.0f} positive of {tested:,.0f} tested" if tested else f"{count:,.0f} reported"
        years, places = f"{int(rows['time'].min())} to {int(rows['time'].max())}", rows["place"].nunique()
        where = f"{places:,} places" if places > 1 else rows["place"].iloc[0] or "the nation"
        yield "observed", KINDS_OF_DATA[kind], f"{what}, in {where}, from {years}"


def _history(geography: Geography) -> Iterator[_Row]:
    for account in geography.histories:
        yield from (("history", item, value) for item, value in history_lines(account))


def _model(study: Study, model: Model, geography: Geography) -> Iterator[_Row]:
    first, world, sources = study.first, model.world(study.first), study.scenario.sources
    rates, year = world.population.rates, first.time.burn_in
    people = world.parts.total(world.people[year].sum(axis=0))
    yield "model", "country", sources.country(first.country).name
    yield (
        "model",
        "regions",
        f"{len(people):,}, with {_span(people, ',.0f')} people" + " each" * (len(people) > 1),
    )
    yield "model", f"population in {first.time.start}", f"{people.sum():,.0f}"
    yield "model", f"population in {first.time.end}", f"{world.people[-1].sum():,.0f}"
    yield "model", f"births per 1,000 in {first.time.start}", _span(1000 * rates.birth_rate[year], ".1f")
    expectancy = life_expectancy(np.outer(rates.hazards[year], rates.mortality))
    yield "model", f"life expectancy in {first.time.start}", _span(expectancy, ".1f")
    yield (
        "model",
        "R0",
        _span(world.r0, ".3g") + " (each replicate draws its own value)" * first.draws_evidence,
    )
    if first.draws_evidence:
        yield "model", "evidence", evidence_of(first, sources).summary
    yield "model", "age classes", f"{len(world.grid.ageing.group)}, in {len(world.groups)} groups"
    yield "model", "distances", geography.distance_units


def _estimates(study: Study) -> Iterator[_Row]:
    cores, points = usable_cores(), len(study.settings)
    needs = estimate_needs(study, study.replicates, cores)
    seconds = 2 + core_seconds(study) / cores
    at_each = f" at each of the sweep's {points:,} points" if points > 1 else ""
    yield "estimates", "replicates", f"{study.replicates:,}{at_each}"
    yield (
        "estimates",
        "time",
        f"about {_duration(seconds)} on {cores} cores. The very first run needs half a minute more, to "
        "compile the model",
    )
    yield "estimates", "memory", f"about {in_bytes(needs.memory_bytes)}"
    yield "estimates", "disk", f"about {in_bytes(needs.disk_bytes)}"


def _duration(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:,.0f} seconds"


def _span(values: np.ndarray, style: str) -> str:
    return " to ".join(dict.fromkeys(format(value, style) for value in (values.min(), values.max())))
