"""Whether a scenario can go on from a calibration: it must have the past that was calibrated."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from metarub.model.schedule import Schedule
from metarub.model.stages import Stages
from metarub.model.vaccination import Layers
from metarub.scenario.keys import split_key
from metarub.scenario.loading import Scenario, SweepIndex
from metarub.scenario.policies import Policy
from metarub.scenario.settings import Settings
from metarub.simulation.provenance import flattened

# The sections that shape the years of the data. A policy's part is compared by its doses.
_SHAPING = {
    "country",
    "regions",
    "demography",
    "model",
    "disease",
    "vaccine",
    "mobility",
    "pockets",
    "history",
}
_YEARLY = re.compile(r"disease\.yearly_factors\.(\d+)")
_CHANGES_SHOWN = 4


def shapes_the_past(key: str, settings: Settings) -> bool:
    section, name, *_ = *split_key(key), ""
    return section in _SHAPING or (section == "policies" and name in ("*", next(iter(settings.policies))))


def past_layers(schedule: Schedule, last_year: int) -> Layers:
    """Those that the doses up to the end of this year need."""
    routine = tuple(dose for dose in schedule.routine if dose.first_year <= last_year)
    campaigns, reactive = (
        tuple(dose for dose in doses if dose.time < last_year + 1)
        for doses in (schedule.campaigns, schedule.reactive)
    )
    past = replace(schedule, routine=routine, campaigns=campaigns, reactive=reactive)
    return Layers(past if past.doses else Schedule(Policy()))


def past_of(scenario: Scenario, settings: Settings, stages: Stages, last_year: int) -> dict[str, Any]:
    """`settings` are those of the central draw."""
    years, programme = last_year + 1 - settings.time.first, stages.programmes(settings)[0]
    values = flattened(settings.model_dump(include=_SHAPING, exclude_defaults=True), [])
    values = {
        key: value
        for key, value in values.items()
        if not ((dated := _YEARLY.fullmatch(key)) and int(dated[1]) > last_year)
    }
    values |= {"the first year of burn-in": settings.time.first, "time.base_year": settings.time.base}
    values["the keys in [uncertainty]"] = sorted(
        key for key in scenario.uncertainty.spreads if shapes_the_past(key, settings)
    )
    totals = {
        "the first policy's routine doses": programme.deliveries.routine[:years].sum(axis=1),
        "the first policy's campaign doses": programme.deliveries.campaigns[:years].sum(axis=1),
        "the population": stages.society(settings).people[years - 1].sum(axis=0),
    }
    return {
        "values": values,
        "totals": {name: each.tolist() for name, each in totals.items()},
        "files": scenario.sources.hashes,
    }


def require_same_past(scenario: Scenario, point: SweepIndex, stages: Stages) -> None:
    posterior, settings = scenario.posterior, scenario.settings(point)
    assert posterior
    then, now = posterior.past, past_of(scenario, settings, stages, posterior.last_year)
    changes = [
        key for key in then["values"] | now["values"] if then["values"].get(key) != now["values"].get(key)
    ]
    changes += [
        f"the file {path}"
        for path, digest in now["files"].items()
        if then["files"].get(path, digest) != digest
    ]
    changes = changes or [
        name for name, each in now["totals"].items() if not _close(each, then["totals"][name])
    ]
    if changes:
        raise scenario.sources.error(
            f"it is not the scenario that {posterior.where} was calibrated to. These things differ: "
            f"{'; '.join(changes[:_CHANGES_SHOWN])}. Change them back, or calibrate again."
        )
    _require_fitting_policies(scenario, settings, stages, posterior.last_year)


def _require_fitting_policies(scenario: Scenario, settings: Settings, stages: Stages, last_year: int) -> None:
    schedules, years = stages.schedules(settings, settings), last_year + 1 - settings.time.first
    given = [np.add(*each.deliveries[:2])[:years] for each in stages.programmes(settings)]
    first, past = next(iter(schedules)), past_layers(next(iter(schedules.values())), last_year)
    stored_layers = len(scenario.posterior.draws[0].state["susceptible"]) if scenario.posterior else 0
    for (name, schedule), doses in zip(schedules.items(), given, strict=True):
        if doses.any() and not _close(doses, given[0]):
            raise scenario.sources.error(
                f"the policy {name!r} has different doses from {first!r} before {last_year + 1}. But all "
                f"policies must share the same past up to the end of the data, in {last_year}. Start its own "
                "doses after that year."
            )
        own, divided = Layers(schedule), len(past.share) > len(past.sexes)
        if len(own.sexes) < len(past.sexes):
            raise scenario.sources.error(
                f"the past doses of {first!r} were for one sex, and {name!r} does not have them. Move them "
                "to [history], which every policy shares."
            )
        if stored_layers != len(past.share) or (
            divided and (own.nested, own.never) != (past.nested, past.never)
        ):
            raise scenario.sources.error(
                f"the policy {name!r} needs the `overlap` and `never_reached` that the calibration had, "
                "because they say whom the past doses reached. Change them back, or calibrate again."
            )


def _close(values: Any, others: Any) -> bool:
    return np.shape(values) == np.shape(others) and bool(np.allclose(values, others, rtol=5e-3, atol=0.5))
