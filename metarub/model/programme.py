"""One policy, ready to run in a world, with the doses that it uses."""

from dataclasses import dataclass, replace

import numpy as np

from metarub.engines.arrays import Triggers, Vaccination
from metarub.model.coverage import Target
from metarub.model.population import Population
from metarub.model.schedule import SEX_SHARE, CampaignDose, Schedule, resolve_policy
from metarub.model.seir_population import CohortPopulation
from metarub.model.triggers import compile_triggers
from metarub.model.vaccination import campaign_step, compile_vaccination, from_year, in_years
from metarub.model.world import World
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources


@dataclass(frozen=True, eq=False)
class Programme:
    """Years run from the first of burn-in."""

    vaccination: Vaccination
    triggers: Triggers
    earlier: tuple[Vaccination, ...]  # one for each year of doses before the burn-in
    starts_early: bool  # it gives doses before time.start
    doses: np.ndarray  # [year, region] routine and in planned campaigns
    doses_per_reaction: np.ndarray  # [year, rule, region]
    routine_coverage: np.ndarray  # [year, region] the highest of its routine doses


def resolve_policies(settings: Settings, sources: Sources, world: World) -> list[Schedule]:
    target = Target(settings, sources, sources.regions(settings).population, world.connectivity)
    return [resolve_policy(name, target, world.population) for name in settings.policies]


def build_programme(schedule: Schedule, settings: Settings, world: World) -> Programme:
    time, steps, population, regions = settings.time, world.grid.steps, world.population, len(world.r0)
    years = range(time.first, time.end + 1)
    lead = time.first - int(min(schedule.first_year + 1e-9, time.first))
    vaccination = compile_vaccination(
        schedule, settings.vaccine, world.grid, range(time.first - lead, years.stop), regions
    )

    def per_round(dose: CampaignDose) -> np.ndarray:
        return _of_sex(population, dose.sex).aged(*dose.ages) * dose.coverage

    doses, highest = np.zeros((2, len(years), regions))
    for routine in schedule.routine:
        coverage = in_years(routine, years, regions)
        offered = _of_sex(population, routine.sex)
        doses += coverage * sum(share * offered.turning(months) for months, share in routine.ages.items())
        highest = np.maximum(highest, coverage)
    mean_total = population.yearly(population.total) / steps
    for campaign in schedule.campaigns:
        if campaign.time >= time.first:
            step = campaign_step(campaign, time.first, steps)
            year = step // steps
            doses[year] += per_round(campaign)[year] * population.total[step] / mean_total[year]
    per_reaction = np.array([per_round(dose) for dose in schedule.reactive]).reshape(-1, len(years), regions)

    return Programme(
        vaccination=from_year(vaccination, lead, steps),
        triggers=compile_triggers(schedule, years, steps, regions),
        earlier=tuple(from_year(vaccination, year, steps) for year in range(lead)),
        starts_early=schedule.first_year < time.start,
        doses=doses,
        doses_per_reaction=per_reaction.swapaxes(0, 1),
        routine_coverage=highest,
    )


def _of_sex(population: Population, sex: str) -> Population:
    if isinstance(population, CohortPopulation):
        return population.of_sex(sex)
    return replace(population, size=population.size * SEX_SHARE[sex])
