"""The people of `seir`: two sexes, in cohorts that are born and grow older on the first of January."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import exprel

from metarub.model.ages import MIDDLES, WIDTHS, YEARLY_EDGES, sum_into
from metarub.model.population import Population, initial_sizes
from metarub.model.vital_rates import VitalRates, national_hazards, pyramid_shares, vital_rates
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources

AGES = YEARLY_EDGES[:-1]
_SEXES = "female", "male"


@dataclass(frozen=True, eq=False)
class CohortPopulation(Population):
    """`total` is the year's mean in each of its steps. `by_class` spreads a cohort over its year of age."""

    cohorts: np.ndarray  # [year, sex, age, profile] as the year opens; women first
    hazards: np.ndarray  # [year, sex, age, profile]
    lead_in: np.ndarray  # as `cohorts`, for the years of a susceptible start; they have the first's hazards

    @property
    def means(self) -> np.ndarray:
        """[year, sex, age, profile] over the year."""
        return self.cohorts * exprel(-self.hazards)

    def of_sex(self, sex: str) -> "CohortPopulation":
        kept = np.array([sex in ("all", own) for own in _SEXES])[:, None, None]
        return replace(self, cohorts=self.cohorts * kept, by_class=_in_classes(self.means * kept))

    def turning(self, months: int) -> np.ndarray:
        age = 1 + np.abs(AGES[1:] - months / 12).argmin()
        return self.regional(self.cohorts[:, :, age].sum(axis=1))

    def fertility(self, lower_bounds: np.ndarray) -> np.ndarray:
        rates, women = self.rates, self.means[:, 0]
        mothers = women * np.stack([_by_age(own, axis=1) for own in rates.fertility], axis=-1)
        births = self.cohorts[:, :, 0].sum(axis=1)
        scale = np.where(rates.fertility_given, 1, births / np.maximum(mothers.sum(axis=1), 1e-300))
        mothers, women = (sum_into(lower_bounds, part, axis=1, ages=AGES) for part in (mothers, women))
        return (mothers / np.maximum(women, 1e-300) * scale[:, None])[..., rates.profile]


def project_cohorts(settings: Settings, sources: Sources) -> CohortPopulation:
    rates, steps = vital_rates(settings, sources), settings.model.steps_per_year
    at_birth = np.array([[1], [settings.seir.sex_ratio]]) / (1 + settings.seir.sex_ratio)
    hazards = _hazards(settings, sources, rates)
    pyramid = (
        sum_into(AGES, rates.pyramid, axis=0) * _sex_shares(settings, sources, rates, at_birth)[..., None]
    )

    cohorts, people = np.empty(hazards.shape), pyramid.copy()
    for year, (rate, dying) in enumerate(zip(rates.birth_rate, hazards, strict=True)):
        # The birth rate is of the year's mean population, which includes the newborn.
        lived = exprel(-dying)
        older, per_birth = (people * lived)[:, 1:].sum(axis=(0, 1)), (at_birth * lived[:, 0]).sum(axis=0)
        people[:, 0] = at_birth * rate * older / (1 - rate * per_birth)
        cohorts[year], people = people, _a_year_on(people, dying)
    size = initial_sizes(settings, sources, (cohorts * exprel(-hazards)).sum(axis=(1, 2))[:, rates.profile])

    lead_in = np.empty((settings.seir.lead_in_years, *pyramid.shape))
    if len(lead_in):
        # Births replace deaths. After that they are as many as without this detour.
        people = pyramid
        for year in range(len(lead_in)):
            lead_in[year], people = people, _a_year_on(people, hazards[0])
            people[:, 0] = at_birth * (lead_in[year] - people).sum(axis=(0, 1))
        cohorts[0] = people
        for year in range(1, len(cohorts)):
            cohorts[year, :, 1:] = _a_year_on(cohorts[year - 1], hazards[year - 1])[:, 1:]

    by_class = _in_classes(cohorts * exprel(-hazards))
    births, total = (
        np.repeat(yearly.sum(axis=1)[:, rates.profile] * size, steps, axis=0)
        for yearly in (cohorts[:, :, 0] / steps, by_class)
    )
    return CohortPopulation(
        rates, steps, size, births, total, by_class, by_class[0], cohorts, hazards, lead_in
    )


def _a_year_on(people: np.ndarray, hazards: np.ndarray) -> np.ndarray:
    """The survivors [sex, age, profile], a year older. Nobody is born yet."""
    survivors = people * np.exp(-hazards)
    older = np.zeros(people.shape)
    older[:, 1:] = survivors[:, :-1]
    older[:, -1] += survivors[:, -1]
    return older


def _hazards(settings: Settings, sources: Sources, rates: VitalRates) -> np.ndarray:
    """[year, sex, age, profile]. The sexes differ only if the user's table tells them apart."""
    years = np.arange(settings.time.first, settings.time.end + 1.0)
    tables = sources.demography_by_sex(settings, "death_rate")
    national = [national_hazards(rows, years) for rows in tables] or [rates.hazards] * 2
    return _by_age(np.stack(national, axis=1), axis=2)[..., None] * rates.mortality


def _sex_shares(settings: Settings, sources: Sources, rates: VitalRates, at_birth: np.ndarray) -> np.ndarray:
    """[sex, age] in the first pyramid: as in the user's national table, or else as at birth."""
    year, counts = settings.time.first - 0.5, []
    for rows in sources.demography_by_sex(settings, "pyramid"):
        totals = rows.groupby(rows["year"].fillna(0))["value"].sum()
        shares = sum_into(AGES, pyramid_shares(rows, year, rates.hazards[0]), axis=0)
        counts.append(shares * np.interp(year, totals.index, totals) + 1e-30)
    return np.array(counts) / sum(counts) if counts else at_birth


def _by_age(rates: np.ndarray, *, axis: int) -> np.ndarray:
    """The mean over each year of age, of rates whose last axis is the age class."""
    return sum_into(AGES, rates * WIDTHS, axis=axis)


def _in_classes(people: np.ndarray) -> np.ndarray:
    """[year, sex, age, profile] as [year, class, profile]."""
    return people.sum(axis=1)[:, MIDDLES.astype(int)] * WIDTHS[:, None]
