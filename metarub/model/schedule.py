"""A policy's settings as dated doses, each with its coverage in every region."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from metarub.errors import listing, warn
from metarub.inputs import histories
from metarub.inputs.histories import History, PastCampaign
from metarub.model.coverage import Target, dose_coverage
from metarub.model.population import FEMALE_SHARE, Population
from metarub.scenario.fields import OLDEST
from metarub.scenario.keys import join_key
from metarub.scenario.policies import Campaign, Policy, Reactive, Routine

SEX_SHARE = {"all": 1.0, "female": FEMALE_SHARE, "male": 1 - FEMALE_SHARE}
_USUAL_MONTHS = {1: 9, 2: 18}  # of the first and second dose, where a history does not say
HISTORIES = {
    "who_coverage": histories.read_who_coverage,
    "who_campaigns": histories.read_who_campaigns,
    "vimc_coverage": histories.read_vimc_coverage,
}


@dataclass(frozen=True, eq=False)
class RoutineDose:
    ages: dict[int, float]  # by months of age, the share of the doses given then
    sex: str
    first_year: int
    coverage: np.ndarray  # [year from first_year to the scenario's end, region]


@dataclass(frozen=True, eq=False)
class CampaignDose:
    time: float  # in years: 2020.5 is the first of July
    ages: tuple[float, float]
    sex: str
    coverage: np.ndarray  # [region]


@dataclass(frozen=True, eq=False)
class Schedule:
    policy: Policy
    routine: tuple[RoutineDose, ...] = ()
    campaigns: tuple[CampaignDose, ...] = ()
    reactive: tuple[CampaignDose, ...] = ()  # one for each of the policy's rules, timed at its start

    @property
    def doses(self) -> tuple[RoutineDose | CampaignDose, ...]:
        return *self.routine, *self.campaigns, *self.reactive

    @property
    def first_year(self) -> float:
        times = [dose.time for dose in self.campaigns + self.reactive]
        return min([dose.first_year for dose in self.routine] + times, default=np.inf)


def resolve_policy(name: str, target: Target, population: Population) -> Schedule:
    policy, time = target.settings.policies[name], target.settings.time
    key = join_key(["policies", name])
    routine = [_routine(dose, target, f"{key}.routine.{at}") for at, dose in enumerate(policy.routine)]
    campaigns = [
        held
        for at, dose in enumerate(policy.campaigns)
        for held in _rounds(dose, target, f"{key}.campaigns.{at}")
    ]
    reactive = [_reaction(rule, target, f"{key}.reactive.{at}") for at, rule in enumerate(policy.reactive)]

    taken_over = min([dose.first_year for dose in routine], default=time.end + 1)
    for setting, reader in HISTORIES.items():
        if written := getattr(policy, setting):
            country = target.sources.country(target.settings.country).iso3
            history = target.sources.read(reader, written, f"{key}.{setting}", country=country)
            routine += _past_routine(history, target, taken_over)
            campaigns += _past_campaigns(history, target, population, written)

    schedule = Schedule(
        policy, tuple(routine), tuple(sorted(campaigns, key=lambda dose: dose.time)), tuple(reactive)
    )
    highest = max((dose.coverage.max(initial=0) for dose in schedule.doses), default=0)
    if highest > 1 - policy.never_reached + 1e-9:
        raise target.sources.error(
            f"{key} has a coverage of {highest:g}, which is impossible with never_reached = "
            f"{policy.never_reached:g}. Lower one of them."
        )
    return schedule


def _routine(dose: Routine, target: Target, key: str) -> RoutineDose:
    time = target.settings.time
    first_year, coverage = dose_coverage(dose, target, key, dose.start)
    _warn_if_too_late(first_year, target, key)
    coverage[np.arange(first_year, time.end + 1) > (dose.end or time.end)] = 0
    shares = {
        int(months): share for months, share in (dose.age_distribution or {str(dose.age_months): 1}).items()
    }
    ages = {months: shares[months] / sum(shares.values()) for months in sorted(shares)}
    return RoutineDose(ages, dose.sex, first_year, coverage)


def _rounds(campaign: Campaign, target: Target, key: str) -> Iterator[CampaignDose]:
    """A delay moves every round, the last one too."""
    end = target.settings.time.end + 1
    first_year, coverage = dose_coverage(campaign, target, key, campaign.year)
    first = campaign.year + (campaign.month - 1) / 12
    _warn_if_too_late(first + campaign.delay_years, target, key)
    planned = (
        np.arange(first, (campaign.until or end) + 1 - 1e-9, campaign.every) if campaign.every else [first]
    )
    for time in planned:
        if (held := time + campaign.delay_years) < end - 1e-9:
            ages = campaign.ages[0], campaign.ages[1]
            yield CampaignDose(held, ages, campaign.sex, coverage[int(time + 1e-9) - first_year])


def _reaction(rule: Reactive, target: Target, key: str) -> CampaignDose:
    start = rule.start or target.settings.time.start
    _warn_if_too_late(start, target, key)
    _, coverage = dose_coverage(rule, target, key, min(start, target.settings.time.end))
    if (coverage != coverage[0]).any():
        raise target.sources.error(f"{key}.coverage changes by year. Write one rule for each period instead.")
    return CampaignDose(start, (rule.ages[0], rule.ages[1]), rule.sex, coverage[0])


def _warn_if_too_late(time: float, target: Target, key: str) -> None:
    if time >= target.settings.time.end + 1:
        warn(f"{target.sources.where}: {key} starts in {int(time)}, after time.end, and so does nothing.")


def _past_routine(history: History, target: Target, taken_over: int) -> Iterator[RoutineDose]:
    """Each dose goes on at its last coverage, until the policy's own routine takes over."""
    end, regions = target.settings.time.end, len(target.population)
    for dose, sex in dict.fromkeys((entry.dose, entry.sex) for entry in history.routine):
        entries = sorted((e for e in history.routine if (e.dose, e.sex) == (dose, sex)), key=lambda e: e.year)
        years = np.arange(entries[0].year, end + 1)
        latest = np.searchsorted([entry.year for entry in entries], years, side="right") - 1
        shares = np.array([entry.coverage for entry in entries])[latest] * (years < taken_over)
        ages = np.array([round(entry.age_months or _USUAL_MONTHS[dose]) for entry in entries])[latest]
        for months in np.unique(ages[shares > 0]):
            coverage = np.where(ages == months, shares, 0)
            first = int(np.argmax(coverage > 0))
            yield RoutineDose(
                {int(months): 1.0}, sex, int(years[first]), np.outer(coverage[first:], np.ones(regions))
            )


def _past_campaigns(
    history: History, target: Target, population: Population, written: str
) -> Iterator[CampaignDose]:
    unknown = []
    for past in history.campaigns:
        if past.year > target.settings.time.end:
            continue
        if (share := _national_coverage(past, target, population)) is None:
            unknown.append(past.year)
        elif share > 0:
            time = past.year + ((past.month or 1) - 1) / 12
            ages = past.age_from, min(past.age_to, OLDEST)
            yield CampaignDose(time, ages, past.sex, np.full(len(target.population), share))
    if unknown:
        warn(
            f"{written}: the campaigns of {listing(unknown)} were left out, as it does not say how many they "
            "reached. Add them to the policy's campaigns."
        )


def _national_coverage(past: PastCampaign, target: Target, population: Population) -> float | None:
    """A campaign in part of the country is spread over all of it: the files do not say where it was."""
    if past.national and past.coverage is not None:
        return past.coverage
    doses = past.doses or (past.target * past.coverage if past.target and past.coverage is not None else None)
    if doses is None:
        return None
    settings = target.settings
    year = max(past.year - settings.time.first, 0)
    share = population.aged(past.age_from, past.age_to)[year].sum() / population.aged(0, OLDEST)[year].sum()
    totals = target.sources.country(settings.country).pyramids.groupby("year")["value"].sum()
    eligible = np.interp(past.year, totals.index, totals) * share * SEX_SHARE[past.sex]
    return min(doses / eligible, past.coverage or 1)
