"""Who meets whom, and when in the year."""

from typing import NamedTuple

import numpy as np

from metarub.engines.arrays import Transmission, frozen, padded
from metarub.engines.reproduction import dominant_eigenvalues
from metarub.model.ages import EDGES, band_of, shares_within, sum_into
from metarub.model.vital_rates import national_hazards, pyramid_shares
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources
from metarub.scenario.transmission import Disease

_SURVEY_YEAR = 2020  # of the pyramids behind Prem et al.'s matrices
_ADULT_AGE = 20


class Mixing(NamedTuple):
    """`Transmission` at an R0 of 1, without seasons."""

    contacts: np.ndarray
    scale: np.ndarray
    susceptibility: np.ndarray
    visitor_ages: np.ndarray


def mixing_matrix(
    settings: Settings, sources: Sources, least_groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The age groups' lower bounds, and the symmetric contacts between two given people, up to a factor."""
    groups, contacts = _as_surveyed(settings, sources, least_groups)
    if settings.model.rules.reads("disease.adult_contacts"):
        contacts = np.where(_between_adults(groups), settings.disease.adult_contacts, 1) * contacts
    return groups, contacts


def _between_adults(groups: np.ndarray) -> np.ndarray:
    return np.outer(groups >= _ADULT_AGE, groups >= _ADULT_AGE)


def _as_surveyed(
    settings: Settings, sources: Sources, least_groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    contacts = sources.contacts(settings)
    if contacts is None:
        return least_groups, np.ones((len(least_groups), len(least_groups)))
    bounds = EDGES[np.abs(EDGES[:-1, None] - np.asarray(contacts.ages)).argmin(axis=0)]
    if bounds[0] > 0 or (np.diff(bounds) <= 0).any():
        raise sources.error(
            "the contact matrix's age bands must start at 0. Each must be at least a month wide below age "
            "20, and a year wide above it. Merge the narrow bands."
        )
    described = sources.country(settings.disease.contacts_country or settings.country)
    hazards = national_hazards(described.death_rates, np.array([_SURVEY_YEAR]))[0]
    shares = sum_into(bounds, pyramid_shares(described.pyramids, _SURVEY_YEAR, hazards), axis=0)
    per_pair = contacts.per_day / np.maximum(shares, 1e-9)
    groups = np.union1d(least_groups, bounds)
    band = band_of(groups, bounds)
    return groups, (((per_pair + per_pair.T) / 2) ** settings.disease.contacts_exponent)[np.ix_(band, band)]


def unit_mixing(contacts: np.ndarray, people: np.ndarray) -> Mixing:
    """`people` is [year, group, region]. Visitors have the ages of cases at the start of an epidemic."""
    visitor_ages = shares = people[0] / people[0].sum(axis=0)
    for _ in range(30):
        visitor_ages = shares * np.einsum("aj,jr->ar", contacts, visitor_ages)
        visitor_ages /= visitor_ages.sum(axis=0)
    return mixing_by_age(contacts, people, np.ones(shares.shape), visitor_ages)


def mixing_by_age(
    contacts: np.ndarray, people: np.ndarray, susceptibility: np.ndarray, visitor_ages: np.ndarray
) -> Mixing:
    """Beta is scaled so that R0 holds in each region and year."""
    even = 1 / len(contacts)
    shares = padded(people / people.sum(axis=1, keepdims=True) * susceptibility, fill=even)
    scale, ages = 1 / dominant_eigenvalues(contacts, shares), padded(visitor_ages, fill=even)
    return frozen(Mixing(np.ascontiguousarray(contacts), scale, padded(susceptibility), ages))


def transmission(
    settings: Settings,
    mixing: Mixing,
    groups: np.ndarray,
    r0: np.ndarray,
    home: np.ndarray,
    people: np.ndarray,
) -> Transmission:
    """`home` is the share of a region's contacts that are within it. `people` is [group, region]."""
    disease, reads, regions = settings.disease, settings.model.rules.reads, len(r0)
    scale = mixing.scale[:, :regions] * (r0 * home) * yearly_factors(settings)[:, None]
    own_sex = np.where(_between_adults(groups), disease.adult_own_sex, 0.5)
    by_sex = disease.adult_own_sex != 0.5 and reads("disease.adult_own_sex")
    import_ages = settings.mobility.import_ages if reads("mobility.import_ages") else None
    kept = np.exp(-12 / settings.model.steps_per_year / disease.variation_months)
    return frozen(
        Transmission(
            contacts=mixing.contacts,
            r0=padded(r0),
            scale=padded(scale),
            season=padded(
                np.repeat(season(disease, settings.model.steps_per_year)[:, None], regions, axis=1)
            ),
            susceptibility=mixing.susceptibility,
            visitor_ages=mixing.visitor_ages,
            exponent=padded(np.full(regions, disease.exponent)),
            per_class=disease.exponent_per_class,
            # Or a finer map, with more visitors, would change the ages of infection.
            visitors_like_cases=bool(disease.evidence),
            import_ages=padded(_shares_aged(import_ages, groups, people) if import_ages else people[:0]),
            own_sex=own_sex if by_sex else own_sex[:0],
            variation=padded(
                np.outer([disease.variation, kept] if disease.variation else [], np.ones(regions))
            ),
        )
    )


def yearly_factors(settings: Settings) -> np.ndarray:
    """[year] on transmission, from the first of burn-in."""
    given = settings.disease.yearly_factors if settings.model.rules.reads("disease.yearly_factors") else None
    by_year = {int(year): factor for year, factor in (given or {}).items()}
    return np.array([by_year.get(year, 1.0) for year in range(settings.time.first, settings.time.end + 1)])


def _shares_aged(ages: list[float], groups: np.ndarray, people: np.ndarray) -> np.ndarray:
    """[group, region] of the people of these ages."""
    within = people * shares_within(groups, *ages)[:, None] + 1e-300
    return within / within.sum(axis=0)


def season(disease: Disease, steps: int) -> np.ndarray:
    times = np.arange(steps) / steps
    if disease.seasonality is None:
        return 1 + disease.seasonal_amplitude * np.cos(
            2 * np.pi * (times - (disease.seasonal_peak_month - 1) / 12)
        )
    # Each step takes the table's mean over its own part of the year.
    table = disease.seasonality
    so_far = np.interp(
        np.linspace(0, 1, steps + 1), np.linspace(0, 1, len(table) + 1), np.cumsum([0, *table])
    )
    return np.diff(so_far) * steps / so_far[-1]
