"""What `seir` adds to a world: its cohorts, the course of an infection, and the two-group matrix."""

from typing import cast

import numpy as np
from scipy.special import exprel

from metarub.engines import seir
from metarub.engines.arrays import Parameters, frozen, padded
from metarub.model.ages import BANDS
from metarub.model.seir_population import AGES, CohortPopulation
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources
from metarub.scenario.transmission import Seir

OLD_FROM = 13
# Fertility and susceptibility both change fast with age, so CRS is summed over single years.
GROUPS = np.union1d(BANDS, np.arange(OLD_FROM, 45.0))
_DAYS = 365


def stated_forces(settings: Settings, sources: Sources) -> np.ndarray:
    """[group, region] for the young and the old."""
    table = sources.regions(settings).table

    def force(key: str, least: float) -> np.ndarray:
        given = getattr(settings.seir, key)
        if isinstance(given, str):
            return table.numbers(sources.column(settings, given, f"seir.{key}"), low=least, high=5)
        return np.full(len(table), float(given))

    return np.array([force("foi_young", 1e-6), force("foi_old", 0)])


def maternal_steps(given: Seir, steps: int) -> int:
    return round(given.maternal_months * steps / 12)


def susceptible_shares(forces: np.ndarray, maternal_years: float) -> np.ndarray:
    """[age, region] at each birthday, under forces [group, region] that never change."""
    young = np.clip(AGES, maternal_years, OLD_FROM) - maternal_years
    return np.exp(-np.outer(young, forces[0]) - np.outer(np.maximum(AGES - OLD_FROM, 0), forces[1]))


def two_group_matrix(given: Seir, population: CohortPopulation, forces: np.ndarray) -> np.ndarray:
    """[year, pair, region]: b1, 0.7 b2 and b2, as infections per infection if all were of the other group.

    Each year's matrix is the one that keeps these forces in that year's pyramid, if nobody is vaccinated.
    A group's infectious are its force x its susceptibles x the infectious period.
    """
    maternal = maternal_steps(given, population.steps) / population.steps
    exposure = np.where(AGES[:, None] < OLD_FROM, *forces) * np.where(AGES > 0, 1, 1 - maternal)[:, None]
    attack = susceptible_shares(forces, maternal) * exposure * exprel(-exposure)
    young, old = np.zeros((2, len(population.cohorts), forces.shape[1]))
    for year, people in enumerate(_shares(population)):
        infections = people[:, population.rates.profile] * attack
        young[year], old[year] = infections[:OLD_FROM].sum(axis=0), infections[OLD_FROM:].sum(axis=0)
    among_old = forces[1] / (given.cross_mixing * young + old)
    between = given.cross_mixing * among_old
    return np.stack([(forces[0] - between * old) / young, between, among_old], axis=1)


def reproduction_number(matrix: np.ndarray, young: np.ndarray, old: np.ndarray) -> np.ndarray:
    """The dominant eigenvalue [year, region], with these shares of the people [year, region] susceptible."""
    first, last = matrix[:, 0] * young, matrix[:, 2] * old
    return (first + last) / 2 + np.sqrt((first - last) ** 2 / 4 + matrix[:, 1] ** 2 * young * old)


def mixing_and_r0(
    settings: Settings, sources: Sources, population: CohortPopulation, r0: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The matrix [year, pair, region] per unit of R0; and R0, which the forces of infection overrule."""
    if not settings.seir.two_groups:
        return np.ones((len(population.cohorts), 3, len(r0))), r0
    forces = stated_forces(settings, sources)
    matrix = two_group_matrix(settings.seir, population, forces)
    for year, region in np.argwhere(matrix[:, 0] < 0)[:1]:
        raise sources.error(
            f"seir.foi_young = {forces[0, region]:g} and seir.foi_old = {forces[1, region]:g} would need "
            f"negative transmission among children (b1) in {sources.regions(settings).names[region]!r} in "
            f"{settings.time.first + year}: adults alone would infect more of them than that. Lower "
            "seir.cross_mixing, or use the same force for both, as `fit serology --model D` estimates it."
        )
    young = _shares(population)[:, :OLD_FROM].sum(axis=1)[:, population.rates.profile]
    r0 = reproduction_number(matrix, young, 1 - young)[settings.time.burn_in]
    return matrix / r0, r0


def with_cohorts(
    shared: Parameters, settings: Settings, population: CohortPopulation, mixing: np.ndarray
) -> Parameters:
    """Parameters for the `seir` engine. All that handles the other kinds' can handle them."""
    given = settings.seir
    young = _shares(population)[0, :OLD_FROM].sum(axis=0)[population.rates.profile]
    # As in the other kinds, visitors have the ages that cases have at the start of an epidemic.
    growth = reproduction_number(mixing[:1], young, 1 - young)[0]
    of_young, of_old = mixing[0, 1] * young, np.maximum(growth - mixing[0, 0] * young, 0)
    onset, recovery = _DAYS / given.latent_days, _DAYS / given.infectious_days
    course = seir.Course(
        mixing=padded(mixing),
        young_visitors=padded((of_young + 1e-9) / (of_young + of_old + 1e-9)),
        old_from=OLD_FROM,
        onset=onset,
        recovery=recovery,
        floor=float(given.importation_floor),
        maternal_steps=maternal_steps(given, population.steps),
        parts=seir.solver_parts(
            onset, recovery, shared.transmission.scale.max() * mixing.max(), population.steps
        ),
    )
    people = people_of(population, population.cohorts, population.hazards)
    lead_in = people_of(population, population.lead_in, population.hazards[:1])
    return cast(Parameters, frozen(seir.SeirParameters(*shared, people, lead_in, course)))


def people_of(population: CohortPopulation, cohorts: np.ndarray, hazards: np.ndarray) -> seir.People:
    """From cohorts and their hazards, [year, sex, age, profile]."""
    cohorts = cohorts + 1e-100
    everyone, means = cohorts.sum(axis=1), cohorts * exprel(-hazards)
    surviving = ((cohorts * np.exp(-hazards)).sum(axis=1) / everyone) ** (0.5 / population.steps)
    profile = padded(population.rates.profile, dtype=np.int64)
    return frozen(
        seir.People(everyone, surviving, means[:, 0] / means.sum(axis=1), profile, padded(population.size))
    )


def _shares(population: CohortPopulation) -> np.ndarray:
    """[year, age, profile] of the year's mean population."""
    people = population.means.sum(axis=1)
    return people / people.sum(axis=1, keepdims=True)
