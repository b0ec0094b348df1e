"""All that a scenario's policies share, as frozen arrays."""

from dataclasses import dataclass

import numpy as np

from metarub.engines.arrays import Demography, Parameters, frozen, padded
from metarub.model.catalytic import OLD_FROM_AGE
from metarub.model.kinds import Kind, kind_of
from metarub.model.mixing import Mixing, mixing_by_age, mixing_matrix, season, transmission, unit_mixing
from metarub.model.mobility import Distances, Journeys
from metarub.model.pockets import Parts
from metarub.model.population import Population
from metarub.model.schedule import Schedule
from metarub.model.society import CHILDBEARING, Society, YearlyPeople
from metarub.model.susceptibility import Surveyed, flat_r0, from_forces
from metarub.model.triggers import compile_triggers
from metarub.model.vaccination import compile_vaccination
from metarub.scenario.policies import Policy
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources
from metarub.scenario.vaccine import Vaccine


@dataclass(frozen=True, eq=False)
class World(Society):
    """A society with the virus in it."""

    kind: Kind
    journeys: Journeys
    connectivity: np.ndarray  # [region]
    r0: np.ndarray  # [part]
    opening: np.ndarray  # [part] factor on transmission, for the equilibrium of the first day
    unvaccinated: Parameters


def build_society(
    settings: Settings, sources: Sources, whole: Population, parts: Parts, by_forces: bool
) -> Society:
    """Forces of infection change at an age that must then divide two groups."""
    kind, population = kind_of(settings), parts.split(whole)
    rates, steps = population.rates, population.steps
    least_groups = np.union1d(kind.flat_groups, [OLD_FROM_AGE] * by_forces)
    groups, contacts = mixing_matrix(settings, sources, least_groups)
    grid, people = kind.grid(settings, groups, rates.hazards), population.in_groups(groups)
    no_doses, years = Schedule(Policy()), range(settings.time.first, settings.time.end + 1)
    fertility = population.fertility(groups)
    if by_forces and not np.any(rates.fertility_given):
        fertility = _from_13_on(fertility, people, groups)
    yearly = YearlyPeople(
        births=padded(population.yearly(population.births)),
        population=padded(np.maximum(people.sum(axis=1), 1e-30), fill=1),
        women=padded(population.of_sex("female").aged(*CHILDBEARING)),
        fertility=padded(fertility),
    )
    demography = Demography(
        births=padded(population.births),
        population=padded(population.total, fill=1),
        dying=rates.dying(steps),
        mortality=padded(rates.mortality[rates.profile]),
        surviving=padded(kind.surviving(settings, population)),
    )
    return Society(
        parts,
        population,
        grid,
        groups,
        people,
        unit_mixing(contacts, people),
        frozen(yearly),
        frozen(kind.renewal(population, grid)),
        frozen(demography),
        compile_vaccination(no_doses, Vaccine(), grid, years, len(population.size)),
        compile_triggers(no_doses, years, steps, len(population.size)),
    )


def _from_13_on(fertility: np.ndarray, people: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The UN's youngest band of mothers starts at 10, but nearly all are 13 or 14. Births stay the same."""
    first, moved = np.searchsorted(groups, OLD_FROM_AGE), fertility.copy()
    moved[:, first] += (fertility * people)[:, :first].sum(axis=1) / np.maximum(people[:, first], 1e-30)
    moved[:, :first] = 0
    return moved


def build_world(
    settings: Settings,
    sources: Sources,
    society: Society,
    distances: Distances,
    journeys: Journeys,
    surveyed: Surveyed | None,
) -> World:
    kind, mixing, parts = kind_of(settings), society.mixing, society.parts
    if surveyed is None:
        r0, opening = _r0(settings, sources)[parts.region], np.ones(len(parts.region))
    else:
        r0, opening, mixing = _from_surveys(settings, society, surveyed)
        r0 /= 1 + journeys.coupling  # visits add to the transmission at home, and the surveys saw both

    people = society.people[settings.time.base - settings.time.first]
    if settings.disease.size_exponent and settings.model.rules.reads("disease.size_exponent"):
        sizes = sources.regions(settings).population
        usual = np.exp(np.average(np.log(sizes), weights=sizes))
        r0 = r0 * (sizes[parts.region] / usual) ** settings.disease.size_exponent

    def parameters(r0: np.ndarray) -> Parameters:
        spread = transmission(settings, mixing, society.groups, r0, parts.home, people)
        return Parameters(
            society.ageing, society.demography, spread, journeys.travel, society.no_doses, society.no_triggers
        )

    r0, unvaccinated = kind.with_virus(settings, sources, society, r0, parameters)
    return World(
        **vars(society),
        kind=kind,
        journeys=journeys,
        connectivity=distances.connectivity,
        r0=r0,
        opening=opening,
        unvaccinated=unvaccinated,
    )


def _from_surveys(
    settings: Settings, society: Society, surveyed: Surveyed
) -> tuple[np.ndarray, np.ndarray, Mixing]:
    forces, disease = np.array(surveyed[:2])[:, society.parts.region], settings.disease
    if not settings.model.rules.reads("disease.contacts"):
        return flat_r0(forces, np.array(surveyed.pyramid)), np.ones(forces.shape[1]), society.mixing
    maternal_years = 1 / (12 * disease.maternal_waning_per_month)
    r0, susceptibility, case_ages, earlier, opening = from_forces(forces, surveyed, society, maternal_years)
    # Generations multiply, so seasons lower the mean transmission.
    r0 /= np.exp(np.log(np.maximum(season(disease, society.grid.steps), 0.05)).mean())
    mixing = mixing_by_age(society.mixing.contacts, society.people, susceptibility, case_ages)
    scale = mixing.scale.copy()
    scale[: len(earlier), : len(r0)] *= earlier
    return r0, opening, mixing._replace(scale=scale)


def _r0(settings: Settings, sources: Sources) -> np.ndarray:
    given, table = settings.disease.r0, sources.regions(settings).table
    if isinstance(given, str):
        return table.numbers(sources.column(settings, given, "disease.r0"), low=0, high=200)
    return np.full(len(table), float(given))
