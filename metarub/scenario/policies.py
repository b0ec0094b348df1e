"""The keys of a vaccination policy."""

import math
from itertools import combinations
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from metarub.scenario.fields import (
    AgeBand,
    Coverage,
    NotNegative,
    Positive,
    Section,
    Sex,
    Share,
    Shares,
    Year,
)


class Hubs(Section):
    """Coverage raised in the best-connected regions."""

    count: Annotated[int, Field(ge=0)]
    """The number of regions. Those with the highest connectivity index are chosen."""

    coverage: Share
    """The coverage that these regions get, if their own is lower."""


class Dose(Section):
    coverage: Coverage
    """The share of the target group that gets the dose. A file has coverage by region, by year or by both. A
    year's value is used until the next year that has one. If a file has several indicators, choose one as in
    `{ file = "dhis2.csv", indicator = "MR1" }`."""

    sex: Sex = "all"
    """Who gets the dose."""

    regions: Annotated[list[str], Field(min_length=1)] | None = None
    """The regions that get the dose: their names, their codes, or the names of their parents. If it is left
    out, all regions get it."""

    hubs: Hubs | None = None
    """Raises the coverage in the best-connected regions, as in `{ count = 3, coverage = 0.95 }`."""


class Period(Section):
    start: Year | None = None
    """The first year to which this applies. If it is left out, there is no first year."""

    end: Year | None = None
    """The last year to which this applies. If it is left out, there is no last year."""

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"ends in {self.end}, before it starts in {self.start}. Swap the years.")
        return self


class Ongoing(Period, Dose):
    """A dose that is given over a period."""


class HistoryDose(Period):
    """Who got a history's routine doses in these years, which WHO's files do not say."""

    age_months: Annotated[int, Field(ge=1, le=1200)] | None = None
    """The age at the first dose, in months. If it is left out, the age is 9 months with WHO's files, and the
    file's own age with VIMC's."""

    sex: Sex | None = None
    """Who got the routine doses. It applies to the first and the second dose, but not to campaigns."""

    def covers(self, year: int) -> bool:
        return (self.start or year) <= year <= (self.end or year)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.age_months is None and self.sex is None:
            raise ValueError("has neither an age nor a sex. Add `age_months` or `sex`.")
        return self


class Routine(Ongoing):
    start: Year | None = None
    """The first year of this dose. If it is left out, it is the first year that `coverage` names, or else
    `time.base_year`."""

    age_months: Annotated[int, Field(ge=1, le=1200)] = 9
    """The age at which the dose is given, in months."""

    age_distribution: Shares | None = None
    """The share of the doses that is given at each age in months, as in `{ 9 = 0.6, 12 = 0.4 }`. The shares
    must add up to 1. Use it instead of `age_months`."""

    top_up: bool = False
    """With `true`, this is not an extra dose. It raises the coverage of the routine dose for the same age and
    sex, wherever that is lower. If you state no age, it raises the first dose. The doses of a history
    continue."""

    @model_validator(mode="after")
    def _has_one_age(self) -> Self:
        self.at_most_one("age_months", "age_distribution")
        if self.age_distribution:
            if not all(1 <= int(months) <= 1200 for months in self.age_distribution):
                raise ValueError(
                    "has an age_distribution with ages outside 1 to 1200 months. Correct those ages."
                )
            if abs((total := sum(self.age_distribution.values())) - 1) > 0.005:
                raise ValueError(f"has an age_distribution that adds up to {total:g}. Make it add up to 1.")
        return self


class Campaign(Dose):
    year: Year
    """The year of the campaign, or of its first round."""

    month: Annotated[int, Field(ge=1, le=12)] = 1
    """The month of the campaign. 1 is January."""

    ages: AgeBand
    """The ages that the campaign is for. `[1, 5]` means from the first birthday up to the fifth. 9 months is
    0.75."""

    every: Annotated[float, Field(ge=0.25)] | None = None
    """Repeats the campaign, with this number of years between rounds. If it is left out, there is only one
    round."""

    until: Year | None = None
    """With `every`: the last year in which a round can take place. If it is left out, rounds continue until
    `time.end`."""

    delay_years: NotNegative = 0
    """Moves every round later by this number of years."""

    @model_validator(mode="after")
    def _repeats_until(self) -> Self:
        if self.until and not self.every:
            raise ValueError("has `until` but does not repeat. Add `every`, in years.")
        if self.until and self.until < self.year:
            raise ValueError(f"repeats until {self.until}, before it starts in {self.year}. Swap the years.")
        return self


class Reactive(Ongoing):
    start: Year | None = None
    """The first year in which a campaign can be triggered. If it is left out, it is `time.base_year`."""

    ages: AgeBand
    """The ages that the campaign is for. `[1, 5]` means from the first birthday up to the fifth."""

    cases: Positive | None = None
    """A campaign is triggered when a region reports this number of cases within `window_months`. Set either
    `cases` or `susceptible_share`."""

    susceptible_share: Share | None = None
    """A campaign is triggered when this share of a region's people is susceptible."""

    reporting: Annotated[Share, Field(gt=0)] = 1
    """With `cases`: the share of infections that are reported."""

    window_months: Annotated[float, Field(gt=0, le=60)] = 3
    """With `cases`: the number of months over which cases are counted."""

    delay_months: NotNegative = 2
    """The number of months from the trigger to the campaign."""

    cooldown_months: NotNegative = 24
    """The number of months after a campaign before another can be triggered in the same region."""

    @model_validator(mode="after")
    def _has_one_trigger(self) -> Self:
        if self.cases is None and self.susceptible_share is None:
            raise ValueError("has no trigger. Add `cases` or `susceptible_share`.")
        for about_cases in ("cases", "reporting", "window_months"):
            self.at_most_one("susceptible_share", about_cases)
        return self


class Doses(Section):
    """What a policy and the history that all policies share can both have."""

    routine: list[Routine] = Field(default_factory=list)
    """Routine doses, which people get when they reach a certain age."""

    campaigns: list[Campaign] = Field(default_factory=list)
    """Planned campaigns, also called supplementary immunisation activities (SIAs). Each vaccinates a range of
    ages at one time."""

    who_coverage: str | None = None
    """WHO's file of past routine coverage with rubella vaccine (RCV1)."""

    who_campaigns: str | None = None
    """WHO's file of past measles and rubella campaigns."""

    vimc_coverage: str | None = None
    """A coverage file of the Vaccine Impact Modelling Consortium (VIMC), with one scenario. Use it instead of
    WHO's files."""

    who_measles: str | None = None
    """WHO's file of measles coverage (MCV2), which is used for the second dose. It needs `who_coverage`."""

    history_doses: list[HistoryDose] = Field(default_factory=list)
    """The age and sex of the people who got the past routine doses, which WHO's files do not say. Each entry
    is for a span of years, and the spans must not overlap."""

    @property
    def has_history(self) -> bool:
        return bool(self.who_coverage or self.who_campaigns or self.vimc_coverage)

    @model_validator(mode="after")
    def _has_one_history(self) -> Self:
        for who in ("who_coverage", "who_campaigns", "who_measles"):
            self.at_most_one("vimc_coverage", who)
        if self.who_measles and not self.who_coverage:
            raise ValueError(
                "has who_measles, but nothing says when rubella vaccine came into use. Add who_coverage."
            )
        if self.history_doses and not (self.who_coverage or self.vimc_coverage):
            raise ValueError("has history_doses, but no routine history. Add who_coverage or vimc_coverage.")
        for (first, one), (second, other) in combinations(enumerate(self.history_doses), 2):
            if max(one.start or 0, other.start or 0) <= min(one.end or math.inf, other.end or math.inf):
                raise ValueError(
                    f"has history_doses.{first} and history_doses.{second} for the same years. Give each a "
                    "`start` and an `end`, so that they do not overlap."
                )
        return self


HISTORY_FILE_KEYS = tuple(key for key in Doses.model_fields if key not in ("routine", "campaigns"))


class Policy(Doses):
    description: str = ""
    """Your own description of the policy. The report shows it."""

    reactive: list[Reactive] = Field(default_factory=list)
    """Reactive campaigns, which take place in a region only when an outbreak, or a high share of susceptible
    people, triggers them."""

    overlap: Literal["independent", "nested"] = "independent"
    """Whether different doses reach the same people. With `"independent"`, everybody has the same chance of
    each dose. With `"nested"`, a dose goes first to the people whom other doses reach, so the same people are
    missed every time. Reactive campaigns are always independent."""

    never_reached: Annotated[Share, Field(lt=1)] = 0
    """The share of people whom no dose ever reaches. Coverage is still a share of all people, including
    these. It cannot be used with `overlap = "nested"`."""

    @model_validator(mode="after")
    def _has_one_kind_of_access(self) -> Self:
        if self.overlap == "nested" and self.never_reached:
            raise ValueError(
                'has overlap = "nested", so its highest coverage already decides who is never reached. '
                "Remove never_reached."
            )
        return self
