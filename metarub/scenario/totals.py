"""The regions' people beside the UN's total for the country."""

import numpy as np

from metarub.inputs.country import Country
from metarub.inputs.regions import Regions
from metarub.scenario.settings import Settings

# A census and the UN's estimate seldom differ by more than this factor.
_USUAL_FACTOR = 1.3
_UNITS = {1e3: "thousands", 1e6: "millions"}
# Regions that span so much of the country, from north to south and from east to west, are all of it.
_WHOLE_SPAN = 0.9


def doubt_of_total(settings: Settings, country: Country, regions: Regions) -> str | None:
    """A small total alone is no cause for doubt, as the regions may be a part of the country."""
    if census := settings.demography.census:
        if census.population is None:
            return None
        total, year, what = census.population, census.year, "demography.census has"
    elif settings.regions.file:
        total, year = regions.population.sum(), settings.regions.year or settings.time.base
        what = f"the regions in {settings.regions.file} have"
    else:
        return None
    expected = country.people_in(year)
    units = [
        name for size, name in _UNITS.items() if 1 / _USUAL_FACTOR < total * size / expected < _USUAL_FACTOR
    ]
    if total > expected * _USUAL_FACTOR:
        fix = "Check the country, the year and the units, and that no row is a total of others."
    elif units:
        fix = f"If the numbers are {units[0]}, write them in full."
    elif total < expected / _USUAL_FACTOR and _span_the_country(regions, country):
        fix = "If this is the whole country, check the year, and that the numbers count people of all ages."
    else:
        return None
    return (
        f"{what} {total:,.0f} people, but the UN's estimate for {country.name} is {expected:,.0f} in {year}. "
        f"{fix}"
    )


def _span_the_country(regions: Regions, country: Country) -> bool:
    units = country.admin1
    if units is None or regions.lon is None or regions.lat is None or len(regions.names) < len(units):
        return False
    return all(
        np.ptp(np.clip(own, units[axis].min(), units[axis].max())) > _WHOLE_SPAN * np.ptp(units[axis])
        for own, axis in ((regions.lon, "lon"), (regions.lat, "lat"))
    )
