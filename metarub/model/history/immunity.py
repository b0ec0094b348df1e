"""The share of each birth cohort that a history's doses protect. Infection is left out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from metarub.model.doses import CampaignDose
from metarub.model.history.past import Past
from metarub.model.vaccination import efficacy
from metarub.scenario.policies import Policy
from metarub.scenario.vaccine import Vaccine


class _Offer(NamedTuple):
    """One dose, by month of birth."""

    coverage: np.ndarray
    protection: np.ndarray
    passed_by: np.ndarray  # the share that earlier phases of its campaign reached


def protected_by_cohort(past: Past, policy: Policy, vaccine: Vaccine, cohorts: range, sex: str) -> np.ndarray:
    """[cohort] for "female" or "male", once all the history's doses are given."""
    births = cohorts.start + (np.arange(12 * len(cohorts)) + 0.5) / 12
    offers = list(_offers(past, vaccine, births, sex))
    if not offers:
        return np.zeros(len(cohorts))
    stacked = _Offer(*(np.array(part) for part in zip(*offers, strict=True)))
    protected = (
        _nested(stacked) if policy.overlap == "nested" else _independent(stacked, policy.never_reached)
    )
    return protected.reshape(-1, 12).mean(axis=1)


def _offers(past: Past, vaccine: Vaccine, births: np.ndarray, sex: str) -> Iterator[_Offer]:
    nobody = np.zeros(len(births))
    routine: dict[tuple[int, int], np.ndarray] = {}
    for dose in past.routine:
        if dose.sex in ("all", sex):
            due = np.floor(births + dose.age_months / 12) == dose.year
            key = dose.row.dose, dose.age_months
            routine[key] = np.maximum(routine.get(key, nobody), due * dose.coverage)
    for (_, months), coverage in routine.items():
        yield _Offer(coverage, nobody + efficacy(vaccine, np.array(months)), nobody)

    def reached(dose: CampaignDose) -> np.ndarray:
        ages = dose.time - births
        return dose.coverage[0] * ((dose.ages[0] <= ages) & (ages < dose.ages[1]))

    for campaign in (held.dose for held in past.campaigns if held.dose.sex in ("all", sex)):
        protection = efficacy(vaccine, np.floor(12 * (campaign.time - births)))
        yield _Offer(reached(campaign), protection, sum(map(reached, campaign.after), nobody))


def _independent(offers: _Offer, never: float) -> np.ndarray:
    left = np.maximum(1 - never - offers.passed_by * offers.protection, 1e-12)
    room = np.maximum(1 - never - offers.passed_by, 0)
    missed = 1 - np.minimum(offers.coverage, room) * offers.protection / left
    return (1 - never) * (1 - missed.prod(axis=0))


def _nested(offers: _Offer) -> np.ndarray:
    """People stand in one queue for every dose. A later phase starts where the earlier ones stopped."""
    starts, stops = offers.passed_by.clip(0, 1), (offers.passed_by + offers.coverage).clip(0, 1)
    places = np.sort(np.concatenate([starts, stops]), axis=0)
    middles, missed = (places[1:] + places[:-1]) / 2, np.ones((len(places) - 1, places.shape[1]))
    for start, stop, protection in zip(starts, stops, offers.protection, strict=True):
        missed *= 1 - protection * ((start < middles) & (middles < stop))
    return (np.diff(places, axis=0) * (1 - missed)).sum(axis=0)
