"""Where the spin-up of `seir` begins, and the years that it takes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from metarub.engines.arrays import Parameters
from metarub.engines.state import State, new_state
from metarub.model.seir import OLD_FROM, people_of, susceptible_shares
from metarub.model.seir_population import AGES, CohortPopulation
from metarub.model.world import World
from metarub.scenario.settings import Settings

# Without seasons or noise, the waves that follow a rough start die away slowly.
_SETTLING_YEARS = 170
_SEEDED = 3e-6  # infectious share of a susceptible start


def first_state(world: World, settings: Settings) -> State:
    """As a year ends: all susceptible, or near the equilibrium of the first year's pyramid."""
    p: Any = world.unvaccinated
    regions = len(world.r0)
    if settings.seir.lead_in_years:
        infectious = np.full((len(AGES), regions), _SEEDED)
        susceptible, exposed = 1 - infectious, 0 * infectious
    else:
        forces = _steady_forces(p, regions)
        at_birthday = susceptible_shares(forces, p.course.maternal_steps / world.grid.steps)
        susceptible = np.vstack([at_birthday[1:], at_birthday[-1:]])
        new = susceptible * np.where(AGES[:, None] < OLD_FROM, *forces)
        exposed, infectious = new / p.course.onset, new / p.course.recovery
    state = new_state(p, np.zeros((0, regions)), susceptible[None], np.vstack([exposed, infectious]))
    state.infectious[:regions] = world.population.size * infectious.mean(axis=0)
    return state


def spin_up_years(world: World, settings: Settings) -> Iterator[Parameters]:
    """Each is run for its first year."""
    p: Any = world.unvaccinated
    population = world.population
    assert isinstance(population, CohortPopulation)
    for cohorts in population.lead_in:
        yield p._replace(people=people_of(population, cohorts[None], population.hazards[:1]))
    if not settings.seir.lead_in_years:
        yield from [p] * _SETTLING_YEARS


def _steady_forces(p: Any, regions: int) -> np.ndarray:
    """[group, region] forces that cause the infections which they need, were births spread over the year."""
    people = p.people.cohorts[0][:, p.people.profile[:regions]]
    people = people / people.sum(axis=0)
    beta = p.course.mixing[0, :, :regions] * p.transmission.scale[0, :regions]
    forces = np.ones((2, regions))
    for _ in range(100):
        left = susceptible_shares(forces, p.course.maternal_steps / len(p.transmission.season))
        infections = people[:-1] * -np.diff(left, axis=0)
        infections = np.vstack([infections, people[-1] * left[-1] * -np.expm1(-forces[1])])
        forces = beta[:2] * infections[:OLD_FROM].sum(axis=0) + beta[1:] * infections[OLD_FROM:].sum(axis=0)
    return forces
