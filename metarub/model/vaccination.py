"""A schedule of doses as what it does to the susceptibles of each layer, class and region."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from metarub.engines.arrays import Vaccination, frozen, padded
from metarub.model.grids import AgeGrid
from metarub.model.nesting import Reach, Reached
from metarub.model.phases import reached_by_earlier_phases
from metarub.model.population import FEMALE_SHARE
from metarub.model.schedule import SEX_SHARE, CampaignDose, RoutineDose, Schedule
from metarub.scenario.vaccine import Vaccine


class Effect(NamedTuple):
    """See `Vaccination`. Both are [..., layer, region]."""

    keep: np.ndarray
    gain: np.ndarray

    def then(self, later: "Effect") -> "Effect":
        return Effect(
            self.keep * later.keep, self.gain * later.keep + np.roll(self.keep, 1, axis=-2) * later.gain
        )


def efficacy(vaccine: Vaccine, months: np.ndarray) -> np.ndarray:
    """Below a year it rises with age, as maternal antibodies fade."""
    infant = np.minimum(vaccine.efficacy, expit(-0.912 + 0.325 * months))
    return np.where(vaccine.infant_curve & (months < 12), infant, vaccine.efficacy)


class Layers:
    """Two sexes only if a dose is for one, and two kinds of access only if doses are not independent."""

    def __init__(self, schedule: Schedule) -> None:
        self.sexes = ("all",) if all(dose.sex == "all" for dose in schedule.doses) else ("female", "male")
        self.nested, self.never = schedule.policy.overlap == "nested", schedule.policy.never_reached
        # Nested: not yet reached, then reached in vain. Otherwise: within reach, then never reached.
        access = [1 - self.never, self.never] if self.nested or self.never else [1.0]
        self.share = np.outer([SEX_SHARE[sex] for sex in self.sexes], access).ravel()
        self.female = np.repeat([1.0, 0.0] if len(self.sexes) == 2 else [FEMALE_SHARE], len(access))

    def offered(self, sex: str, coverage: np.ndarray) -> np.ndarray:
        """Coverage [..., region] as [..., sex, region]."""
        return coverage[..., None, :] * np.array([[sex in ("all", own)] for own in self.sexes])

    def effect(self, reach: Reach, protection: np.ndarray | float) -> Effect:
        none = np.zeros_like(reach.fresh * protection)
        if self.nested:
            keep, gain = (
                [1 - reach.fresh + none, 1 - reach.again * protection],
                [none, reach.fresh * (1 - protection)],
            )
        elif self.never:
            keep, gain = [1 - reach.fresh * protection / (1 - self.never), 1 + none], [none, none]
        else:
            keep, gain = [1 - reach.fresh * protection], [none]
        shape = (*none.shape[:-2], len(self.share), none.shape[-1])
        return Effect(*(np.stack(parts, axis=-2).reshape(shape).clip(0, 1) for parts in (keep, gain)))


def compile_vaccination(
    schedule: Schedule, vaccine: Vaccine, grid: AgeGrid, years: range, regions: int
) -> Vaccination:
    layers = Layers(schedule)
    offers = [layers.offered(dose.sex, in_years(dose, years, regions)) for dose in schedule.routine]
    rounds = [*_first_infants(schedule, vaccine, grid), *((dose, None) for dose in schedule.campaigns)]
    reached = None
    if layers.nested:
        oldest = max((dose.ages[1] for dose, _ in rounds), default=0) + 1  # a birth cohort spans two ages
        classes_reached = int(np.searchsorted(grid.ageing.edges[:-1], oldest))
        by_dose = np.reshape(offers, (len(offers), len(years), len(layers.sexes), regions))
        reached = Reached(schedule.routine, by_dose, grid, classes_reached)

    rows: list[tuple[int, int, Effect]] = []
    counts = np.zeros(len(years) * grid.steps + 1, dtype=np.int64)
    for dose, own_efficacy in sorted(rounds, key=lambda round_: round_[0].time):
        step, offer = campaign_step(dose, years.start, grid.steps), layers.offered(dose.sex, dose.coverage)
        edges = grid.edges_at(step % grid.steps)
        classes, within, protection = _campaign_classes(dose, vaccine, edges)
        # A later phase passes by those whom the earlier ones reached, so it is shared among fewer.
        passed_by = reached_by_earlier_phases(dose, grid, edges)[classes]
        if reached:
            reach = reached.campaign(step, classes, within, offer, passed_by, protection)
        else:
            room = np.maximum(1 - passed_by / (1 - layers.never), 0)
            left = np.maximum(1 - (1 - room) * protection, 1e-12)
            chance = np.minimum(offer * within, room * (1 - layers.never)) / left
            reach = Reach(chance, chance)
        before = len(rows)
        effect = layers.effect(reach, protection if own_efficacy is None else own_efficacy)
        rows += _merged(classes, effect, edges)
        counts[step + 1] += len(rows) - before
    rule_rows = [len(rows)]
    for dose in schedule.reactive:
        offer = layers.offered(dose.sex, dose.coverage)
        edges = grid.edges_at(grid.steps // 2)
        classes, within, protection = _campaign_classes(dose, vaccine, edges)
        rows += _merged(classes, layers.effect(Reach(offer * within, offer * within), protection), edges)
        rule_rows.append(len(rows))

    at_boundary: dict[int, Effect] = {}
    for at, routine in enumerate(schedule.routine):
        reaches: Iterable[Reach]
        if reached:
            reaches = reached.routine(at, len(years))
        else:
            reaches = _exclusive_reaches(routine, offers[at], vaccine, layers)
        for months, reach in zip(routine.ages, reaches, strict=True):
            effect = layers.effect(reach, efficacy(vaccine, np.array(months)))
            boundary = grid.boundary(months)
            at_boundary[boundary] = at_boundary[boundary].then(effect) if boundary in at_boundary else effect

    boundaries = sorted(at_boundary)
    segments = np.unique([*grid.breaks, *boundaries])
    shape = len(layers.share), regions
    routine_keep, routine_gain = (
        np.array([at_boundary[b][part] for b in boundaries])
        .reshape(len(boundaries), len(years), *shape)
        .swapaxes(0, 1)
        for part in (0, 1)
    )
    row_keep, row_gain = (
        np.array([row[2][part] for row in rows]).reshape(len(rows), *shape) for part in (0, 1)
    )
    return frozen(
        Vaccination(
            layer_share=layers.share,
            female=layers.female,
            segments=segments,
            segment_dose=np.array([boundaries.index(a) if a in at_boundary else -1 for a in segments[:-1]]),
            routine_keep=padded(routine_keep, fill=1),
            routine_gain=padded(routine_gain),
            step_rows=np.cumsum(counts),
            rule_rows=np.array(rule_rows),
            row_classes=np.array([row[:2] for row in rows], dtype=np.int64).reshape(-1, 2),
            row_keep=padded(row_keep, fill=1),
            row_gain=padded(row_gain),
        )
    )


def from_year(doses: Vaccination, year: int, steps: int) -> Vaccination:
    """The same doses, with time counted from a later year."""
    return doses._replace(
        routine_keep=doses.routine_keep[year:],
        routine_gain=doses.routine_gain[year:],
        step_rows=doses.step_rows[year * steps :],
    )


def in_years(dose: RoutineDose, years: range, regions: int) -> np.ndarray:
    """Coverage [year, region] over years that run to the scenario's end."""
    return np.vstack([np.zeros((len(years), regions)), dose.coverage])[-len(years) :]


def campaign_step(dose: CampaignDose, first_year: int, steps: int) -> int:
    return int((dose.time - first_year) * steps + 1e-6)


def _first_infants(
    schedule: Schedule, vaccine: Vaccine, grid: AgeGrid
) -> Iterator[tuple[CampaignDose, float]]:
    """Where a dose acts at birth, those born just before it starts would miss it. They get it then."""
    for dose in schedule.routine if grid.first_infants else ():
        early = {
            months: share for months, share in dose.ages.items() if grid.boundary(months) == 0 and share > 0
        }
        if early and len(dose.coverage):
            months, shares = np.array(list(early)), list(early.values())
            ages = 0.0, float(np.average(months, weights=shares)) / 12
            protection = float(np.average(efficacy(vaccine, months), weights=shares))
            yield CampaignDose(dose.first_year, ages, dose.sex, dose.coverage[0] * sum(shares)), protection


def _exclusive_reaches(
    dose: RoutineDose, offer: np.ndarray, vaccine: Vaccine, layers: Layers
) -> Iterator[Reach]:
    """Each child gets the dose at one age. A later age's share is of those that earlier ones left."""
    protected = 0.0
    for months, share in dose.ages.items():
        reach = offer * share / np.maximum(1 - offer * protected / (1 - layers.never), 1e-12)
        yield Reach(reach, reach)
        protected += share * float(efficacy(vaccine, np.array(months)))


def _campaign_classes(
    dose: CampaignDose, vaccine: Vaccine, edges: np.ndarray
) -> tuple[slice, np.ndarray, np.ndarray]:
    """The classes touched; and for each, [class, 1, 1], the share within the ages and its mean efficacy."""
    clipped = np.clip(edges, *dose.ages)
    overlap = np.diff(clipped)
    touched = np.flatnonzero(overlap > 1e-9)
    classes = slice(touched[0], touched[-1] + 1) if len(touched) else slice(0, 0)
    months = np.arange(12 * edges[-1] + 1)
    accrued = np.interp(12 * clipped, months, np.cumsum([0, *efficacy(vaccine, months[:-1])])) / 12
    within, protection = (
        overlap[classes] / np.diff(edges)[classes],
        np.diff(accrued)[classes] / overlap[classes],
    )
    return classes, within.round(9)[:, None, None], protection.round(9)[:, None, None]


def _merged(classes: slice, effect: Effect, edges: np.ndarray) -> list[tuple[int, int, Effect]]:
    """One row for each run of classes that fare alike."""
    differs = (np.abs(np.diff(np.concatenate(effect, axis=1), axis=0)) > 1e-9).any(axis=(1, 2))
    # Which infants fare alike depends on the efficacy, and replicates with other rows cannot share a pack.
    differs |= edges[classes][:-1] < 1
    starts = [0, *np.flatnonzero(differs) + 1, len(effect.keep)] if len(effect.keep) else []
    return [
        (classes.start + first, classes.start + stop, Effect(effect.keep[first], effect.gain[first]))
        for first, stop in pairwise(starts)
    ]
