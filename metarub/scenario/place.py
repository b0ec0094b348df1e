"""The keys that say when and where: `[time]`, `[regions]` and `[demography]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from metarub.scenario.fields import (
    PerThousand,
    Positive,
    Section,
    Year,
    either,
)

MOST_YEARS = 500
_Rate = Annotated[
    PerThousand | str | None, either("a rate per 1,000 people a year, from 1 to 200, or a file")
]


class Time(Section):
    start: Year
    """The first year of the results."""

    end: Year
    """The last year of the results. With the burn-in, a run can be at most 500 years long."""

    burn_in: Annotated[int, Field(ge=0)] = 10
    """The number of years that are simulated before `start`, so that the results do not depend on how the
    simulation began. These years are not in the results. During them, rubella is not allowed to die out in
    the whole country."""

    base_year: Year | None = None
    """The year of every setting that has no year of its own: the regions' populations, the `start` of a dose,
    stated forces of infection, the mean age of infection and `imports_per_million`. If it is left out, it is
    the same as `start`. Set it if you want to change `start` without moving these settings. It must be one of
    the simulated years."""

    @property
    def base(self) -> int:
        """The year of whatever names none of its own."""
        return self.base_year or self.start

    @property
    def first(self) -> int:
        """The first year of burn-in."""
        return self.start - self.burn_in

    @property
    def years(self) -> int:
        """The number of years recorded."""
        return self.end - self.start + 1

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"ends in {self.end}, before it starts in {self.start}. Swap the years.")
        if (span := self.years + self.burn_in) > MOST_YEARS:
            raise ValueError(
                f"spans {span} years with its burn-in. The limit is {MOST_YEARS}. Use fewer years."
            )
        if not self.first <= self.base <= self.end:
            raise ValueError(f"has base_year {self.base}. Use a year from {self.first} to {self.end}.")
        return self


class RegionsSection(Section):
    file: str | None = None
    """A table or a map file (such as a GeoPackage) with one row for each region. If it is left out, the
    regions are the country's first-level units, such as provinces, which come with metarub."""

    name: str = "name"
    """The column of that file with the regions' names."""

    population: str = "population"
    """The column with the regions' populations."""

    parent: str | None = None
    """The column with the larger unit that each region belongs to, such as its state or province. If it is
    left out, a column named `parent` is used, if there is one."""

    code: str | None = None
    """The column with the regions' codes. If it is left out, a column named `code` is used, if there is one.
    Your other tables can name regions by their code or by their parent."""

    year: Year | None = None
    """The year that the file's populations, birth rates and life expectancies describe. If it is left out, it
    is `time.base_year`, or 2020 if there is no file."""


class Census(Section):
    year: Year
    """The year of the census."""

    population: Positive | None = None
    """The total population in that year. If it is left out, the UN's total is used."""


class DemographySection(Section):
    birth_rate: _Rate = None
    """Births per 1,000 people per year: one number, or a file by year and region. If it is left out, the UN's
    rates are used."""

    death_rate: _Rate = None
    """Deaths per 1,000 people per year: one number for all ages, or a file by year and age. If it is left
    out, the UN's rates are used. If the birth rate and the death rate are both constant, the age pyramid is
    the stable one for those rates."""

    life_expectancy: Annotated[float, Field(ge=15, le=110)] | None = None
    """Life expectancy at birth, in years. The death rates are scaled to match it."""

    pyramid: str | None = None
    """A file with the population by age, and by region if you have that. Only the share of each age is used,
    not the totals. If it is left out, the UN's pyramid is used."""

    fertility: str | None = None
    """A file with fertility by the mother's age. It is used without scaling. If it is left out, the UN's
    fertility is used, scaled to match each region's births."""

    birth_rate_projection: Literal["national", "constant", "sigmoid"] = "national"
    """How a region's own birth rate changes over time. With `"national"`, it follows the national trend. With
    `"constant"`, it does not change. With `"sigmoid"`, it follows an S-shaped curve that is fitted to the
    region's own series of rates, or else to the national series."""

    census: Census | None = None
    """Scales all regions so that together they match a census, as in
    `{ year = 2011, population = 1.21e9 }`."""
