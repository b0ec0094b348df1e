"""The keys of `[costs]` and `[optimise]`. No simulated number depends on them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from metarub.scenario.fields import ByWholeNumber, NotNegative, Positive, Section, Share, either
from metarub.scenario.policies import Campaign, Reactive, Routine

NO_OPTION = "none"
REMOTENESS = "remoteness"
PRICES = ("routine_dose", "campaign_dose", "reactive_dose", "per_campaign", "crs_case")
_A_PRICE = either("a price of 0 or more, or a column of the regions")
_Price = Annotated[NotNegative | str, _A_PRICE]
_BelowOne = Annotated[Share, Field(lt=1)]


class Costs(Section):
    currency: Annotated[str, Field(max_length=20)] = ""
    """The name of the currency, such as `"USD"`. The reports show it. No price is converted."""

    routine_dose: _Price
    """The price of one routine dose."""

    campaign_dose: _Price
    """The price of one dose in a planned campaign."""

    reactive_dose: Annotated[NotNegative | str | None, _A_PRICE] = None
    """The price of one dose in a reactive campaign. If it is left out, it is the same as `campaign_dose`."""

    routine_wastage: _BelowOne = 0
    """The share of routine doses that are paid for but not given."""

    campaign_wastage: _BelowOne = 0
    """The same share for planned and reactive campaigns."""

    per_campaign: _Price = 0
    """A fixed cost for each campaign in each region. Planned campaigns on the same date count as one."""

    last_dose_factor: Annotated[float, Field(ge=1)] = 1
    """Makes the last children more expensive to reach. Above the coverage `rising_from`, the price of a dose
    rises in a straight line. At 100% coverage, it is this many times the normal price. The highest coverage
    of a year sets the price of all doses of that kind in that year."""

    rising_from: _BelowOne = 0.8
    """With `last_dose_factor`: the coverage above which the price rises."""

    surcharge: NotNegative = 0
    """Makes some regions more expensive. A region's costs are multiplied by 1 + `surcharge` x its value of
    `surcharge_by`."""

    surcharge_by: str = REMOTENESS
    """With `surcharge`: a column of the regions, or `"remoteness"`, which metarub calculates and which goes
    from 0 to 1."""

    crs_case: _Price = 0
    """The cost of caring for one case of CRS. It is counted in the year of the infection."""

    discount: _BelowOne = 0.03
    """The yearly discount rate for costs and DALYs in the table `costs`. Discounting begins in
    `time.start`."""

    threshold: NotNegative | None = None
    """The most that you would pay to avert one DALY. With it, the table `costs` shows the chance that each
    policy is cost-effective."""

    @model_validator(mode="after")
    def _uses_what_it_is_given(self) -> Self:
        for key, needed in (("rising_from", "last_dose_factor"), ("surcharge_by", "surcharge")):
            if self.given(key) and not self.given(needed):
                raise ValueError(f"has {key}, which does nothing without {needed}. Add that, or remove it.")
        return self

    @property
    def columns(self) -> dict[str, str]:
        """The columns of the regions that it names, by key."""
        named = {key: value for key in PRICES if isinstance(value := getattr(self, key), str)}
        return named | ({} if self.surcharge_by == REMOTENESS else {"surcharge_by": self.surcharge_by})


class Option(Section):
    """Doses that a region can get on top of the base policy."""

    description: str = ""
    """Your own description of the option. The report shows it."""

    routine: list[Routine] = Field(default_factory=list)
    """Routine doses, written as in a policy. Each is a `top_up`: it raises the coverage of the base policy,
    and only the extra doses count against the budget."""

    campaigns: list[Campaign] = Field(default_factory=list)
    """Planned campaigns, written as in a policy."""

    reactive: list[Reactive] = Field(default_factory=list)
    """Reactive campaigns, written as in a policy."""

    @model_validator(mode="after")
    def _can_be_given_to_any_region(self) -> Self:
        doses = [*self.routine, *self.campaigns, *self.reactive]
        if not doses:
            raise ValueError("has no doses, so it does nothing. Add `routine`, `campaigns` or `reactive`.")
        if any(dose.hubs for dose in doses):
            raise ValueError("has `hubs`, but the plan chooses the regions. Remove it.")
        if any(dose.given("top_up") and not dose.top_up for dose in self.routine):
            raise ValueError("has top_up = false, but an option always adds to the base. Remove it.")
        return self


class Optimise(Section):
    base: str | None = None
    """The name of the policy that every region has in any case. If it is left out, it is the first policy."""

    budget: Annotated[
        Positive | Annotated[dict[str, NotNegative], ByWholeNumber] | None,
        either("a number above 0, or an amount for each year as in { 2027 = 5e6, 2028 = 1e6 }"),
    ] = None
    """How much may be added to the base policy, over all years together. Or a limit for each year: each
    amount then applies until the next year that has one, and the limit is 0 before the first."""

    unit: Literal["doses", "money"] = "doses"
    """The unit of the budget. `"money"` uses the prices in `[costs]`. Wasted doses count. Money is not
    discounted, and the cost of caring for cases is not included."""

    objective: Literal["crs", "elimination", "worst-off"] = "crs"
    """The aim of the plan. `"crs"` is the fewest cases of CRS. `"elimination"` is the highest chance of
    elimination by `time.end`. `"worst-off"` is the lowest CRS per birth in the fifth of births that have the
    highest risk."""

    probability: Annotated[Share, Field(gt=0, lt=1)] | None = None
    """With `objective = "elimination"`: finds the cheapest plan that has this chance of elimination. Use it
    instead of `budget`."""

    no_worse_than: str | None = None
    """The name of a policy. No region may have clearly more CRS under the plan than under this policy.
    "Clearly more" means over 1% more, with 95% confidence."""

    fixed: dict[str, str] = Field(default_factory=dict)
    """Options that you have already decided, by region or by parent, as in
    `{ Northern = "catch_up", Southern = "none" }`."""

    same_within: str | None = None
    """A column of the regions, such as `"parent"`. Regions that have the same value in it get the same
    option."""

    options: Annotated[dict[str, Option], Field(min_length=1)] | None = None
    """The options that a region can get on top of the base policy. Write one table for each, with a name of
    your choice in place of NAME. If there is none, metarub uses its
    [default options](../planning.md#options)."""

    @model_validator(mode="after")
    def _asks_one_question(self) -> Self:
        self.at_most_one("budget", "probability")
        if self.probability and self.objective != "elimination":
            raise ValueError('has a probability, which is for objective = "elimination". Set that too.')
        for name in self.options or ():
            if name.strip().casefold() in ("", NO_OPTION):
                raise ValueError(f'has an option named {name!r}, but that name means "no option". Rename it.')
        return self
