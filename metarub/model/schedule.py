"""A policy's settings as dated doses, each with its coverage in every region."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from metarub.errors import warn
from metarub.model.coverage import Target, dose_coverage
from metarub.model.doses import SEX_SHARE, CampaignDose, RoutineDose
from metarub.model.history.past import HISTORIES, Past, understand_history
from metarub.model.history.routine import routine_doses
from metarub.model.population import Population
from metarub.model.top_ups import topped_up
from metarub.scenario.keys import join_key
from metarub.scenario.policies import Campaign, Doses, Policy, Reactive, Routine

__all__ = ["HISTORIES", "SEX_SHARE", "CampaignDose", "RoutineDose", "Schedule", "resolve_policy"]
_Change = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Schedule:
    policy: Policy
    routine: tuple[RoutineDose, ...] = ()
    campaigns: tuple[CampaignDose, ...] = ()
    reactive: tuple[CampaignDose, ...] = ()  # one for each of the policy's rules, timed at its start
    past: Past | None = None  # how its history was understood. Those doses are among the ones above

    @property
    def doses(self) -> tuple[RoutineDose | CampaignDose, ...]:
        return *self.routine, *self.campaigns, *self.reactive

    def with_coverage(self, of_routine: _Change, of_campaigns: _Change | None = None) -> "Schedule":
        """With every dose's coverage [..., region] changed. By default campaigns change as routine does."""
        change = of_campaigns or of_routine

        def changed(dose: CampaignDose) -> CampaignDose:
            after = tuple(replace(phase, coverage=change(phase.coverage), after=()) for phase in dose.after)
            return replace(dose, coverage=change(dose.coverage), after=after)

        routine = tuple(replace(dose, coverage=of_routine(dose.coverage)) for dose in self.routine)
        return replace(
            self,
            routine=routine,
            campaigns=tuple(map(changed, self.campaigns)),
            reactive=tuple(map(changed, self.reactive)),
        )

    @property
    def first_year(self) -> float:
        times = [dose.time for dose in self.campaigns + self.reactive]
        return min([dose.first_year for dose in self.routine] + times, default=np.inf)


def resolve_policy(name: str, target: Target, population: Population) -> Schedule:
    policy, time, shared = target.settings.with_history(name), target.settings.time, target.settings.history
    key = join_key(["policies", name])
    routine, campaigns = _stated(policy, target, key)
    past_routine, past_campaigns = _stated(shared, target, "history")
    # As in a file, the history's routine goes on until the policy's own starts.
    taken_over = min((dose.first_year for dose in routine), default=time.end + 1)
    for dose in past_routine:
        dose.coverage[max(taken_over - dose.first_year, 0) :] = 0
    routine, campaigns = past_routine + routine, past_campaigns + campaigns
    reactive = [_reaction(rule, target, f"{key}.reactive.{at}") for at, rule in enumerate(policy.reactive)]

    if past := understand_history(
        policy, "history" if shared.has_history else key, routine, target, population
    ):
        routine += routine_doses(past.routine, time.end, len(target.population))
        campaigns += [held.dose for held in past.campaigns]
        for remarks in past.remarks:
            for doubt in remarks.doubts:
                warn(f"{remarks.file}: {doubt}")

    for doses, where in ((shared, "history"), (policy, key)):
        for at, stated in enumerate(doses.routine):
            if stated.top_up:
                extra = _routine(stated, target, f"{where}.routine.{at}")
                has_age = stated.given("age_months") or stated.given("age_distribution")
                routine = topped_up(routine, extra, has_age=has_age)

    campaigns.sort(key=lambda dose: dose.time)
    schedule = Schedule(policy, tuple(routine), tuple(campaigns), tuple(reactive), past)
    highest = max((dose.coverage.max(initial=0) for dose in schedule.doses), default=0)
    if highest > 1 - policy.never_reached + 1e-9:
        raise target.sources.error(
            f"{key} has a coverage of {highest:g}, which is impossible with never_reached = "
            f"{policy.never_reached:g}. Lower one of them."
        )
    return schedule


def _stated(doses: Doses, target: Target, key: str) -> tuple[list[RoutineDose], list[CampaignDose]]:
    """Without the top-ups, which neither end a history nor can be placed before it is known."""
    numbered = ((at, dose) for at, dose in enumerate(doses.routine) if not dose.top_up)
    routine = [_routine(dose, target, f"{key}.routine.{at}") for at, dose in numbered]
    rounds = (_rounds(dose, target, f"{key}.campaigns.{at}") for at, dose in enumerate(doses.campaigns))
    return routine, [held for each in rounds for held in each]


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
    start = rule.start or target.settings.time.base
    _warn_if_too_late(start, target, key)
    _, coverage = dose_coverage(rule, target, key, min(start, target.settings.time.end))
    if (coverage != coverage[0]).any():
        raise target.sources.error(
            f"{key}.coverage changes by year, which a reactive campaign does not allow. Write one entry for "
            "each period instead, each with its `start` and `end`."
        )
    return CampaignDose(start, (rule.ages[0], rule.ages[1]), rule.sex, coverage[0])


def _warn_if_too_late(time: float, target: Target, key: str) -> None:
    if time >= target.settings.time.end + 1:
        warn(f"{target.sources.where}: {key} starts in {int(time)}, after time.end, so it does nothing.")
