"""Births, deaths, fertility and the first pyramid, from the country's data and the user's."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from metarub.errors import warn
from metarub.inputs.country import Country
from metarub.inputs.gazetteer import NATION
from metarub.inputs.regions import Regions
from metarub.model.ages import WIDTHS, people_by_class, rates_by_class
from metarub.model.birth_rates import RateSeries, project_own, project_series
from metarub.model.life_tables import hazard_multiples, stable_pyramid
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources

_ADMIN1_YEAR = 2020
_NATION = -1  # in place of a region's index
_Rows = dict[int, pd.DataFrame]


@dataclass(frozen=True, eq=False)
class VitalRates:
    """Years run from the first of burn-in. Regions with the same rates and pyramid share a profile."""

    profile: np.ndarray  # [region]
    birth_rate: np.ndarray  # [year, profile] per person
    hazards: np.ndarray  # [year, class] national deaths per person-year
    mortality: np.ndarray  # [profile] multiple of those
    pyramid: np.ndarray  # [class, profile] shares at the start
    fertility: list[np.ndarray]  # [profile] of [year, class] births per woman-year
    fertility_given: np.ndarray  # [profile] whether it is the user's own

    def dying(self, steps: int) -> np.ndarray:
        """[year, class] share per step. Births are per step in the same way, so equal rates balance."""
        return np.minimum(self.hazards / steps, 1 / max(self.mortality.max(), 1))


def reference_year(settings: Settings) -> int:
    """The year that the regions' populations, birth rates and life expectancies describe."""
    if settings.demography.census:
        return settings.demography.census.year
    return settings.regions.year or (settings.time.base if settings.regions.file else _ADMIN1_YEAR)


def vital_rates(settings: Settings, sources: Sources) -> VitalRates:
    country, regions = sources.country(settings.country), sources.regions(settings)
    years = np.arange(settings.time.first, settings.time.end + 1.0)
    tables = {
        key: _by_region(sources.demography(settings, key), regions)
        for key in ("birth_rate", "death_rate", "pyramid", "fertility")
    }
    national_births, births = _birth_rates(settings, sources, tables["birth_rate"], years)
    hazards, mortality = _death_rates(settings, sources, tables["death_rate"], years)

    own_tables = _table_owners(tables["pyramid"], tables["fertility"], len(regions.names))
    traits = np.vstack([births, mortality, own_tables])
    _, examples, profile = np.unique(traits, axis=1, return_index=True, return_inverse=True)
    births, mortality, owners = births[:, examples], mortality[examples], own_tables[examples]

    if (national := tables["fertility"].get(_NATION, country.fertility)) is None:
        raise sources.error(
            f"metarub has no fertility data for {country.name}. Set demography.fertility to a file."
        )
    fertility = {
        owner: _by_year(rows, years, rates_by_class)
        for owner, rows in {**tables["fertility"], _NATION: national}.items()
        if owner == _NATION or owner in owners
    }
    rates = VitalRates(
        profile=profile.ravel(),
        birth_rate=births / 1000,
        hazards=hazards,
        mortality=mortality,
        pyramid=np.empty((len(WIDTHS), len(examples))),
        fertility=[fertility.get(owner, fertility[_NATION]) for owner in owners],
        fertility_given=np.array([bool({owner, _NATION} & set(tables["fertility"])) for owner in owners]),
    )
    rates.pyramid[:] = _pyramids(settings, country, rates, tables["pyramid"].get(_NATION), national_births[0])
    for at, owner in enumerate(owners):
        if owner != _NATION and owner in tables["pyramid"]:
            rates.pyramid[:, at] = pyramid_shares(tables["pyramid"][owner], years[0] - 0.5, hazards[0])
    return rates


def pyramid_shares(rows: pd.DataFrame, year: float, hazards: np.ndarray) -> np.ndarray:
    """Shares by class. Tables describe the middle of their years."""

    def shares(ages: np.ndarray, people: np.ndarray) -> np.ndarray:
        return people_by_class(ages, people / people.sum(), hazards)

    return _by_year(rows, np.array([year]), shares)[0]


def national_hazards(rows: pd.DataFrame, years: np.ndarray) -> np.ndarray:
    """[year, class]. Death rates fall by a share each year, so they are interpolated on the log scale."""
    return np.exp(_by_year(rows, years, lambda *table: np.log(np.maximum(rates_by_class(*table), 1e-12))))


def _birth_rates(
    settings: Settings, sources: Sources, table: _Rows, years: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """National [year] and regional [year, region]."""
    given, columns = settings.demography.birth_rate, sources.regions(settings).table
    if isinstance(given, float | int):
        national = RateSeries(np.zeros(1), np.array([given]))
    else:
        national = RateSeries.of(table.get(_NATION, sources.country(settings.country).birth_rates))
    own = {region: RateSeries.of(rows) for region, rows in table.items() if region != _NATION}
    if columns.has("birth_rate"):
        rates = columns.numbers("birth_rate", low=0, high=200, blank_ok=True)
        columns.refuse(rates < 1, "birth_rate", "is too small. Enter births per 1,000 people a year.")
        if given is not None and not own and np.isfinite(rates).all():
            warn("every region has its own birth_rate, so demography.birth_rate sets only their trend.")
        own = {
            int(at): RateSeries(np.zeros(1), rates[[at]]) for at in np.flatnonzero(np.isfinite(rates))
        } | own
    how = years, settings.demography.birth_rate_projection, reference_year(settings)
    projected = project_series(national, *how)
    regional = np.tile(projected[:, None], len(columns))
    for region, series in own.items():
        regional[:, region] = project_own(series, national, *how)
    return projected, regional


def _death_rates(
    settings: Settings, sources: Sources, table: _Rows, years: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Hazards [year, class], and each region's multiple of them."""
    given, columns = settings.demography, sources.regions(settings).table
    if set(table) - {_NATION}:
        raise sources.error(
            "demography.death_rate has rows for single regions. Use national rates there, and add a "
            "life_expectancy column to the regions."
        )
    if isinstance(given.death_rate, float | int):
        hazards = np.full((len(years) + 1, len(WIDTHS)), given.death_rate / 1000)
    else:
        rows = table.get(_NATION, sources.country(settings.country).death_rates)
        hazards = national_hazards(rows, np.append(years, reference_year(settings)))
    expectancy = np.full(len(columns), given.life_expectancy or np.nan, dtype=float)
    if columns.has("life_expectancy"):
        own = columns.numbers("life_expectancy", low=15, high=110, blank_ok=True)
        expectancy = np.where(np.isfinite(own), own, expectancy)
    multiples = np.ones(len(columns))
    if (known := np.isfinite(expectancy)).any():
        multiples[known] = hazard_multiples(hazards[-1], expectancy[known])
    return hazards[:-1], multiples


def _pyramids(
    settings: Settings, country: Country, rates: VitalRates, own: pd.DataFrame | None, national_births: float
) -> np.ndarray:
    """The national pyramid, tilted as each profile's stable pyramid differs from the nation's."""
    given, year, steps = settings.demography, np.array([settings.time.first]), settings.model.steps_per_year
    stable = stable_pyramid(rates.birth_rate[0], np.outer(rates.dying(steps)[0], rates.mortality), steps)
    if own is None and all(isinstance(rate, float | int) for rate in (given.birth_rate, given.death_rate)):
        return stable
    hazards = rates.hazards[0]
    if own is None:
        own, hazards = country.pyramids, national_hazards(country.death_rates, year)[0]
        national_births = RateSeries.of(country.birth_rates).at(year)[0]
    usual = stable_pyramid(np.array([national_births / 1000]), hazards[:, None] / steps, steps)
    tilted = pyramid_shares(own, year[0] - 0.5, hazards)[:, None] * (stable + 1e-9) / (usual + 1e-9)
    return tilted / tilted.sum(axis=0)


def _by_region(table: pd.DataFrame | None, regions: Regions) -> _Rows:
    """The nation's rows, and those of each region that has its own or its parent's."""
    if table is None:
        return {}
    by_place = {str(place): rows for place, rows in table.groupby("region")}
    owners = {at: place for at, place in enumerate(regions.owners(by_place)) if place != NATION}
    return {at: by_place[place] for at, place in (owners | {_NATION: NATION}).items() if place in by_place}


def _table_owners(pyramids: _Rows, fertility: _Rows, count: int) -> np.ndarray:
    """For each region, the first with the very same tables, so that a parent's regions share a profile."""
    first: dict[tuple[int, int], int] = {(id(None), id(None)): _NATION}
    return np.array(
        [first.setdefault((id(pyramids.get(at)), id(fertility.get(at))), at) for at in range(count)]
    )


def _by_year(
    rows: pd.DataFrame, years: np.ndarray, by_class: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """[year, class], interpolated between the table's years and level beyond them."""
    listed, ages, values = (rows[column].fillna(0).to_numpy(float) for column in ("year", "age", "value"))
    known = np.unique(listed)
    place = np.interp(years, known, np.arange(len(known)))
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    profiles = np.zeros((len(known), len(WIDTHS)))
    for at in {*before, *after}:
        chosen = np.flatnonzero(listed == known[at])
        chosen = chosen[np.argsort(ages[chosen])]
        profiles[at] = by_class(ages[chosen], values[chosen])
    return profiles[before] + (place - before)[:, None] * (profiles[after] - profiles[before])
