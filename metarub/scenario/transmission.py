"""The keys that say how rubella spreads within a region: `[model]`, `[disease]` and `[seir]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from metarub.scenario.fields import (
    ByWholeNumber,
    Positive,
    Section,
    Share,
    Year,
    either,
)
from metarub.scenario.kinds import RULES, KindRules
from metarub.scenario.place import MOST_YEARS


class ModelSection(Section):
    kind: Literal["msirv", "tsir", "seir"] = "msirv"
    """`"msirv"` has age groups and chance, and is the model for planning. `"tsir"` is simpler: people of all
    ages run the same risk. `"seir"` has ages and sexes but no chance, so it cannot answer questions about
    elimination."""

    noise: Literal["none", "transmission", "full"] = "transmission"
    """What is random. With `"transmission"`, new infections and travel are random. With `"none"`, nothing is
    random, and rubella never dies out completely. With `"full"`, births, deaths and doses are random too.
    `"full"` is only for `msirv`, and is very slow. `seir` never has noise."""

    steps_per_year: Annotated[int, Field(ge=12, le=53)] = 24
    """The number of time steps in a year. One step is one generation of infection. Only `tsir` allows a value
    other than 24."""

    susceptible_loss: bool = True
    """Whether susceptible people die. With `false`, they stay susceptible until they are infected or
    vaccinated, as in the published study of Madagascar."""

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        if not self.rules.any_step and self.steps_per_year != 24:
            raise ValueError(
                f"is {self.kind}, which has 24 steps a year. You can change steps_per_year only with kind = "
                '"tsir".'
            )
        if self.noise == "full" and self.noise not in self.rules.noises:
            raise ValueError(f'is {self.kind}, which cannot have noise = "full". That needs kind = "msirv".')
        if self.given("noise") and self.noise not in self.rules.noises:
            raise ValueError(f'is {self.kind}, which is deterministic. Remove `noise`, or set it to "none".')
        return self

    @property
    def rules(self) -> KindRules:
        return RULES[self.kind]

    @property
    def stochastic(self) -> bool:
        return self.noise != "none" and self.rules.can_be_random


class Forces(Section):
    """Of infection, per year, as a serosurvey gives them: under 13, and from 13 on."""

    foi_young: Annotated[float, Field(ge=1e-3, le=5)]
    """The force of infection for children under 13: the rate per year at which susceptible children are
    infected."""

    foi_old: Annotated[float, Field(ge=0, le=5)]
    """The force of infection for people aged 13 and over."""

    year: Year | None = None
    """The year that these two rates describe. If it is left out, it is `time.base_year`."""


class Disease(Section):
    r0: Annotated[
        Annotated[float, Field(ge=0, le=200)] | str,
        either("a number from 0 to 200, or a column of the regions"),
    ] = 5
    """The basic reproduction number, R0: how many people one case would infect if nobody were immune. Set
    only one of `r0`, `mean_age_of_infection` and `evidence`."""

    mean_age_of_infection: Annotated[float, Field(ge=1, le=40)] | None = None
    """The mean age at infection, in years. Use it instead of `r0`. metarub finds the R0 that leads to this
    age in the whole country, without vaccination, in the 5 years before and after `time.base_year`."""

    evidence: Annotated[
        str | Annotated[list[str], Field(min_length=1)] | Forces | None,
        either('"published", a list of survey files, or { foi_young = 0.1, foi_old = 0.05, year = 2010 }'),
    ] = None
    """Takes transmission from [serosurveys](../evidence.md). Use it instead of `r0`. `"published"` uses the
    published surveys that come with metarub, and a list of files adds your own surveys. Each replicate then
    draws its own values, so the results include this uncertainty. You can also state the two forces of
    infection yourself."""

    seasonal_amplitude: Share = 0.15
    """How much transmission rises and falls with the seasons. With 0.15, it is 15% above its mean at the
    peak, and 15% below it six months later."""

    seasonal_peak_month: Annotated[float, Field(ge=1, lt=13)] = 1
    """The month in which transmission is highest. 1 means the beginning of January."""

    seasonality: Annotated[list[Positive], Field(min_length=2)] | None = None
    """Your own seasonal pattern: factors that multiply transmission, evenly spaced through the year.
    `metarub fit tsir` estimates them. Use it instead of `seasonal_amplitude` and `seasonal_peak_month`."""

    mixing_exponent: Annotated[float, Field(ge=0.3, le=1.2)] = 0.97
    """The power to which the number of infectious people is raised (gamma in the equations). A value below 1
    makes large epidemics grow more slowly. With `evidence`, it is always 1."""

    exponent_per_class: bool = False
    """Applies `mixing_exponent` to each age class separately, as the published studies do, and not to the
    region's total. It needs `model.noise` to be `"none"` or `"full"`."""

    contacts: str = "country"
    """The contact matrix, which says how often people of different ages meet. `"country"` is the country's
    matrix from Prem et al. `"flat"` means that all ages meet equally often. Any other text is the name of a
    matrix file."""

    diaries: str | None = None
    """A folder of contact diaries from a survey such as POLYMOD, from which metarub builds the matrix. Use it
    instead of `contacts`."""

    contacts_country: str | None = None
    """The ISO code of the country in which the contacts were measured, such as `"GBR"` for British diaries.
    With `contacts = "country"`, metarub borrows that country's matrix. If it is left out, it is the
    scenario's own country."""

    contacts_exponent: Annotated[float, Field(ge=0, le=3)] = 1
    """How strongly people keep to their own age group. With 1, the contact matrix is used as it is. Below 1,
    ages mix more evenly than the matrix says. Above 1, they mix less evenly."""

    maternal_waning_per_month: Annotated[float, Field(ge=0.05)] = 0.95
    """The rate per month at which infants lose the immunity that they got from their mothers. With 0.95, it
    lasts about one month on average."""

    adult_contacts: Annotated[float, Field(gt=0, le=100)] = 1
    """Multiplies the contacts between people aged 20 and over. R0 does not change."""

    adult_own_sex: Annotated[Share, Field(lt=1)] = 0.5
    """The share of the contacts between adults that are with the same sex. It matters only if some doses are
    for one sex."""

    yearly_factors: Annotated[dict[str, Annotated[float, Field(gt=0, le=100)]], ByWholeNumber] | None = None
    """Multiplies transmission in the years that you name, as in `{ 2012 = 1.4, 2013 = 1.4 }`. There is a
    warning if one of the years is not simulated."""

    size_exponent: Annotated[float, Field(ge=-1, le=1)] = 0
    """Makes R0 depend on a region's population, raised to this power. With 0.1, a region with ten times as
    many people has 1.26 times the R0."""

    variation: Annotated[float, Field(ge=0, le=2)] = 0
    """Makes each region's transmission rise and fall at random over time. The value is the standard deviation
    of the logarithm of transmission: 0.1 means changes of about 10%."""

    variation_months: Annotated[float, Field(ge=0.1, le=120)] = 12
    """How long a random rise or fall of `variation` lasts. After this many months, about a third of it is
    left. A month or less gives sudden bursts of cases."""

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        self.at_most_one("r0", "mean_age_of_infection", "evidence")
        if self.evidence and self.given("mixing_exponent") and self.mixing_exponent != 1:
            raise ValueError(
                "has evidence, which needs a mixing_exponent of 1. With another value, a region's size "
                "would change its forces of infection. Remove mixing_exponent, or use r0 instead of "
                "evidence."
            )
        self.at_most_one("seasonality", "seasonal_amplitude")
        self.at_most_one("seasonality", "seasonal_peak_month")
        self.at_most_one("contacts", "diaries")
        return self

    @property
    def exponent(self) -> float:
        return 1.0 if self.evidence else float(self.mixing_exponent)


class Seir(Section):
    latent_days: Annotated[float, Field(ge=1, le=100)] = 14
    """The mean number of days from being infected to becoming infectious."""

    infectious_days: Annotated[float, Field(ge=1, le=100)] = 7
    """The mean number of days for which a person is infectious."""

    foi_young: Annotated[
        Annotated[float, Field(ge=1e-6, le=5)] | str | None,
        either("a force of infection per year, above 0 and up to 5, or a column of the regions"),
    ] = None
    """The force of infection for children under 13: the rate per year at which susceptible children are
    infected. Set it together with `foi_old`. The two then replace `disease.r0`. Without them, all ages mix
    equally. `metarub fit serology` estimates both."""

    foi_old: Annotated[
        Annotated[float, Field(ge=0, le=5)] | str | None,
        either("a force of infection per year, from 0 to 5, or a column of the regions"),
    ] = None
    """The force of infection for people aged 13 and over."""

    cross_mixing: Annotated[float, Field(ge=0.01, le=1)] = 0.7
    """Transmission between the two age groups, as a share of the transmission within the older group."""

    maternal_months: Annotated[float, Field(ge=0, le=12)] = 6
    """The number of months after birth in which infants cannot be infected. It is rounded to the nearest half
    month."""

    sex_ratio: Annotated[float, Field(ge=0.5, le=2)] = 1.05
    """The number of boys born for each girl."""

    importation_floor: Share = 1e-8
    """A small rate per year that is added to every force of infection, for infections from abroad."""

    start: Literal["equilibrium", "susceptible"] = "equilibrium"
    """How the simulation begins. With `"equilibrium"`, rubella has been present for a long time. With
    `"susceptible"`, almost nobody is immune, and the model first runs for `start_years`."""

    start_years: Annotated[int, Field(ge=1, le=MOST_YEARS)] = 30
    """With `start = "susceptible"`: the number of years that are simulated before the burn-in."""

    @model_validator(mode="after")
    def _has_both_forces(self) -> Self:
        if (self.foi_young is None) != (self.foi_old is None):
            raise ValueError(
                "has only one of foi_young and foi_old. Set both. Or remove both, so that all ages mix "
                "equally."
            )
        return self

    @property
    def two_groups(self) -> bool:
        return self.foi_young is not None

    @property
    def lead_in_years(self) -> int:
        """From a susceptible population to the burn-in. 0 for a start at equilibrium."""
        return self.start_years if self.start == "susceptible" else 0
