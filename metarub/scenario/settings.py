"""A scenario's settings: its tables, and the rules that join several of them.

The string below each key, here and in the other tables, is its description in docs/reference/keys.md.
"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from metarub.scenario.budgets import Costs, Optimise
from metarub.scenario.fields import (
    NotNegative,
    Section,
    Share,
    either,
)
from metarub.scenario.observed import Observed
from metarub.scenario.place import DemographySection, RegionsSection, Time
from metarub.scenario.policies import HISTORY_FILE_KEYS, Doses, Policy
from metarub.scenario.transmission import Disease, ModelSection, Seir
from metarub.scenario.travel import Mobility
from metarub.scenario.vaccine import Pockets, Vaccine

MOST_REPLICATES = 10_000_000
FORMULAS = ("infections", "susceptibles", "trimesters")


class Crs(Section):
    formula: Literal["infections", "susceptibles", "trimesters"] = "infections"
    """Which [formula](../models.md#crs) the tables and the report use. `"infections"` counts the infections
    of women in early pregnancy. `"susceptibles"` starts from the susceptible women and their risk of
    infection. `"trimesters"` has a separate risk for each third of a pregnancy. The store keeps all three
    results."""

    window_weeks: Annotated[float, Field(gt=0, le=42)] = 16
    """The number of weeks at the start of a pregnancy in which an infection can cause CRS."""

    risk: Share = 0.65
    """The chance that an infection in those weeks causes CRS."""

    trimester_risks: list[Share] = Field(default=[0.90, 0.25, 0.01], min_length=3, max_length=3)
    """With `formula = "trimesters"`: the chance of CRS after an infection in the first, second and third
    trimester."""

    dalys_per_case: NotNegative = 22.9
    """The disability-adjusted life years (DALYs) that are lost for each case of CRS, without discounting."""


class Run(Section):
    replicates: Annotated[int, Field(ge=1, le=MOST_REPLICATES)] | None = None
    """The number of simulations of each policy. More replicates make the results more precise. If it is left
    out, it is 100, or 1 if nothing is random. With a calibration, it is the number of the calibration's
    draws."""

    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    """The seed of the random numbers. The same scenario with the same seed always has the same results."""

    interval_width: Annotated[float, Field(ge=0.001, lt=1)] | None = None
    """Adds replicates until every chance of elimination is known this precisely. With 0.1, no 95% interval is
    wider than 10 percentage points."""

    by_age: bool = True
    """Whether to store infections and susceptible people by age group. They take nearly half of the space of
    a store."""

    record: Annotated[
        Literal["all", "summary"] | Annotated[list[str], Field(min_length=1)],
        either('"all", "summary", or a list of variables such as ["infections", "crs"]'),
    ] = "all"
    """Which results the [store](../store.md) keeps: all of them, a smaller summary, or only the variables
    that you list. A report needs `"all"` or `"summary"`."""


class Settings(Section):
    country: str
    """The country's three-letter ISO code, such as `"KEN"`. It chooses the population data, the fertility and
    the contact matrix that come with metarub."""

    description: str = ""
    """Your own description of the scenario. The report shows it."""

    time: Time
    """The years to simulate."""

    regions: RegionsSection = RegionsSection()
    """The regions of the country, and the file that describes them. The file may also have the columns `lon`
    and `lat`, `birth_rate` (per 1,000 people) and `life_expectancy`. A blank birth rate or life expectancy
    takes the national value. See [input files](../inputs.md)."""

    demography: DemographySection = DemographySection()
    """Births, deaths and the ages of the population. Without this table, metarub uses the United Nations (UN)
    estimates for the country."""

    model: ModelSection = ModelSection()
    """The kind of model, and what is random in it. [Models](../models.md) has the equations."""

    disease: Disease = Disease()
    """How easily rubella spreads within a region. The keys from `adult_contacts` to `variation_months`
    describe [uneven transmission](../models.md#uneven-transmission), such as outbreaks among adults."""

    seir: Seir = Seir()
    """The settings of the [SEIR model](../seir.md)."""

    vaccine: Vaccine = Vaccine()
    """How well the vaccine protects, and how far the stated coverage can be trusted."""

    mobility: Mobility = Mobility()
    """How rubella [travels between regions](../models.md#travel), and how often it arrives from abroad."""

    pockets: Pockets = Pockets()
    """A [pocket](../models.md#pockets) is a part of a region that has lower coverage, and whose people mostly
    meet each other. Pockets make elimination harder. They double the time of a run."""

    crs: Crs = Crs()
    """How cases of congenital rubella syndrome (CRS) are calculated from the infections of women."""

    observed: Observed = Observed()
    """Your own data, for [`metarub calibrate`](../calibration.md). The keys from `reporting` on say how the
    data relate to the true infections. If you leave one of them out, the calibration estimates it. To choose
    its prior range yourself, put it in `[uncertainty]`, as in `"observed.reporting"`."""

    history: Doses = Field(default_factory=Doses)  # a default that holds lists would be copied, slowly
    """[Past vaccination](../histories.md), which all policies share. Without a history, the model assumes
    that nobody was ever vaccinated."""

    policies: dict[str, Policy] = Field(default_factory=lambda: {"none": Policy()}, min_length=1)
    """The vaccination [policies](../scenarios.md#policies) to compare. Write one table for each, with a name
    of your choice in place of NAME. The first policy is the baseline: the others are compared with it. If
    there is no policy, metarub simulates one named `none`, which adds no doses."""

    costs: Costs | None = None
    """Prices, all in one currency, for the table `costs` and for a budget in money. They do not change the
    simulation. See [planning](../planning.md)."""

    optimise: Optimise | None = None
    """The budget and the aim for [`metarub optimise`](../planning.md), which chooses one option for each
    region."""

    run: Run = Run()
    """How many simulations to run, and which results to keep."""

    @model_validator(mode="after")
    def _can_be_simulated(self) -> Self:
        if (
            self.disease.exponent_per_class
            and self.model.rules.reads("disease.exponent_per_class")
            and self.model.noise == "transmission"
        ):
            raise ValueError('has disease.exponent_per_class, which needs model.noise = "none" or "full".')
        if (
            self.model.rules.reads("seir")
            and self.seir.lead_in_years
            and self.disease.mean_age_of_infection
            and not self.forces_given
        ):
            raise ValueError('has disease.mean_age_of_infection, which needs seir.start = "equilibrium".')
        only_fast = {
            "disease.adult_own_sex": self.disease.adult_own_sex != 0.5,
            "disease.variation": self.disease.variation,
            "mobility.import_ages": self.mobility.import_ages,
        }
        for key in (key for key, used in only_fast.items() if used and self.model.rules.reads(key)):
            if self.model.noise == "full":
                raise ValueError(
                    f'has {key}, which model.noise = "full" does not support. Remove one of them.'
                )
            if self.disease.exponent_per_class:
                raise ValueError(f"has {key} and disease.exponent_per_class. Remove one of them.")
        if self.pockets.share and self.mobility.max_arrivals:
            raise ValueError(
                "has mobility.max_arrivals, which cannot be used with pockets, because it would block their "
                "contacts with their regions. Remove it."
            )
        for name in (
            name for name, policy in self.policies.items() if policy.has_history and self.history.has_history
        ):
            raise ValueError(
                f"has files of past vaccination in [history] and in the policy {name!r}. Keep them in only "
                "one place."
            )
        if not all(name.strip() for name in self.policies):
            raise ValueError("has a policy without a name. Add a name, as in [policies.routine].")
        return self

    @property
    def forces_given(self) -> bool:
        """Whether forces of infection take the place of R0."""
        return self.model.rules.reads("seir") and self.seir.two_groups

    @property
    def mixing_exponent(self) -> float:
        """1 in a kind of model that has none."""
        return self.disease.exponent if self.model.rules.reads("disease.mixing_exponent") else 1.0

    @property
    def draws_evidence(self) -> bool:
        """Whether each replicate draws its forces of infection."""
        return isinstance(self.disease.evidence, str | list) and not self.forces_given

    @property
    def has_history(self) -> bool:
        """Whether anybody may have been vaccinated before time.start."""
        everyone = [self.history, *self.policies.values()]
        routine = [dose for doses in everyone for dose in doses.routine]
        years = [dose.start for dose in routine if dose.start]
        years += [dose.year for doses in everyone for dose in doses.campaigns]
        years += [
            int(year)
            for dose in routine
            if not dose.start and isinstance(dose.coverage, dict)
            for year in dose.coverage
            if year.isdecimal()
        ]
        years += [
            self.time.base for dose in routine if not dose.start and not isinstance(dose.coverage, dict)
        ]
        stated = bool(self.history.routine or self.history.campaigns)
        return (
            stated
            or any(doses.has_history for doses in everyone)
            or min(years, default=self.time.start) < self.time.start
        )

    def with_history(self, name: str) -> Policy:
        """A policy, with the files of the history that all share."""
        files = {key: getattr(self.history, key) for key in HISTORY_FILE_KEYS if self.history.has_history}
        return self.policies[name].model_copy(update=files)

    @property
    def sexes_fare_alike(self) -> bool:
        """Whether all doses are surely for both. A file of past vaccination may have some that are not."""
        everyone = [self.history, *self.policies.values()]
        sexes = {dose.sex for doses in everyone for dose in (*doses.routine, *doses.campaigns)}
        sexes |= {dose.sex for policy in self.policies.values() for dose in policy.reactive}
        return sexes <= {"all"} and not any(doses.has_history for doses in everyone)
