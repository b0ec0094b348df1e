"""All that a scenario's policies share, as frozen arrays."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from metarub.engines.arrays import Demography, Parameters, frozen, padded
from metarub.engines.travel import prepare_travel
from metarub.geo.network import connectivity_index
from metarub.model.grids import AgeGrid, age_grid
from metarub.model.mixing import mixing_matrix, transmission
from metarub.model.mobility import distances, visits_per_infection
from metarub.model.population import Population, project_population
from metarub.model.schedule import Schedule
from metarub.model.seir import mixing_and_r0, with_cohorts
from metarub.model.seir_population import CohortPopulation, project_cohorts
from metarub.model.triggers import compile_triggers
from metarub.model.vaccination import compile_vaccination
from metarub.scenario.policies import Policy
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources

_NOT_IN_A_WORLD = {"description", "policies", "vaccine", "crs", "run"}


@dataclass(frozen=True, eq=False)
class World:
    """Years run from the first of burn-in."""

    population: Population
    grid: AgeGrid
    groups: np.ndarray  # lower bounds of the age groups that mix
    people: np.ndarray  # [year, group, region]
    fertility: np.ndarray  # [year, group, region] births per woman-year
    connectivity: np.ndarray  # [region]
    r0: np.ndarray  # [region]
    unvaccinated: Parameters

    def with_r0(self, r0: float) -> "World":
        given = self.unvaccinated.transmission
        scale = padded(given.scale[:, : len(self.r0)] * r0 / self.r0)
        parameters = self.unvaccinated._replace(transmission=given._replace(scale=scale))
        return replace(self, r0=np.full(len(self.r0), r0), unvaccinated=frozen(parameters))


def world_key(settings: Settings) -> str:
    """Settings with the same key have the same world, and the same endemic start."""
    text = settings.model_dump_json(exclude={**dict.fromkeys(_NOT_IN_A_WORLD, True), "model": {"noise"}})
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def build_world(settings: Settings, sources: Sources, distance: np.ndarray | None = None) -> World:
    regions, steps, mobility = sources.regions(settings), settings.model.steps_per_year, settings.mobility
    if distance is None:
        distance, _ = distances(settings, sources)
    project = project_cohorts if settings.model.kind == "seir" else project_population
    population = project(settings, sources)
    groups, contacts = mixing_matrix(settings, sources)
    grid = age_grid(settings, groups, population.rates.hazards)
    people, r0 = population.in_groups(groups), _r0(settings, sources)
    if isinstance(population, CohortPopulation):
        mixing, r0 = mixing_and_r0(settings, sources, population, r0)

    imports = mobility.imports_per_year / steps * regions.population / regions.population.sum()
    visits = visits_per_infection(settings, sources, distance)
    no_doses, years = Schedule(Policy()), range(settings.time.first, settings.time.end + 1)
    parameters = Parameters(
        grid.ageing,
        _demography(settings, population),
        transmission(settings.disease, contacts, people, r0, steps),
        prepare_travel(visits, imports, float(mobility.max_arrivals or np.inf)),
        compile_vaccination(no_doses, settings.vaccine, grid, years, len(r0)),
        compile_triggers(no_doses, years, steps, len(r0)),
    )
    if isinstance(population, CohortPopulation):
        parameters = with_cohorts(parameters, settings, population, mixing)
    connectivity = connectivity_index(regions.population, distance)
    return World(population, grid, groups, people, population.fertility(groups), connectivity, r0, parameters)


def _r0(settings: Settings, sources: Sources) -> np.ndarray:
    given, table = settings.disease.r0, sources.regions(settings).table
    if isinstance(given, str):
        return table.numbers(sources.column(settings, given, "disease.r0"), low=0, high=200)
    return np.full(len(table), float(given))


def _demography(settings: Settings, population: Population) -> Demography:
    rates, total = population.rates, population.total
    surviving: np.ndarray = np.ones((0, total.shape[1]))
    if settings.model.kind == "tsir" and settings.model.susceptible_loss:
        surviving = (total - population.births) / np.vstack([population.size, total[:-1]])
    elif settings.model.kind == "tsir":
        surviving = np.ones(total.shape)
    return frozen(
        Demography(
            births=padded(population.births),
            population=padded(total, fill=1),
            dying=rates.dying(population.steps),
            mortality=padded(rates.mortality[rates.profile]),
            surviving=padded(surviving),
        )
    )
