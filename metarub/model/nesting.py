"""Nested doses: each goes first to those whom an earlier one reached."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metarub.model.grids import AgeGrid
from metarub.model.schedule import RoutineDose


class Reach(NamedTuple):
    """The chance of getting a dose, [..., sex, region]."""

    fresh: np.ndarray  # for those never vaccinated
    again: np.ndarray  # for the others


class Reached:
    """Follows the share of each class that was ever vaccinated. Ask about campaigns in their order."""

    def __init__(
        self,
        doses: Sequence[RoutineDose],
        offers: Sequence[np.ndarray],
        grid: AgeGrid,
        shape: tuple[int, int],
    ) -> None:
        """`offers` holds each routine dose's coverage, [year, sex, region]."""
        self._doses, self._offers, self._grid = doses, offers, grid
        self._share = np.zeros((len(grid.ageing.group), *shape))
        self._step = 0
        # For each dose and age, summed over a year's steps: newly reached, unreached, reached again, reached.
        self._sums = [
            np.zeros((len(dose.ages), 4, *offer.shape)) for dose, offer in zip(doses, offers, strict=True)
        ]

    def campaign(self, step: int, classes: slice, within: np.ndarray, offer: np.ndarray) -> Reach:
        self._run_to(step + self._grid.ages_first)
        before = self._share[classes].copy()
        fresh, again = np.maximum(offer - before, 0) * within, np.minimum(offer, before) * within
        self._share[classes] += fresh
        return _chances(fresh, 1 - before, again, before)

    def routine(self, dose: int, years: int) -> list[Reach]:
        """One for each of the dose's ages, by year."""
        self._run_to(years * self._grid.steps)
        return [_chances(*sums) for sums in self._sums[dose]]

    def _run_to(self, stop: int) -> None:
        for step in range(self._step, stop):
            year, step_of_year = divmod(step, self._grid.steps)
            if (turnover := self._grid.turnover(step_of_year)) is not None:
                entering = np.concatenate([np.zeros_like(self._share[:1]), self._share[:-1]])
                for dose, offer, sums in zip(self._doses, self._offers, self._sums, strict=True):
                    self._give(dose, offer[year], entering, sums[:, :, year])
                self._share += turnover[:, None, None] * (entering - self._share)
        self._step = stop

    def _give(self, dose: RoutineDose, offer: np.ndarray, entering: np.ndarray, sums: np.ndarray) -> None:
        repeats = np.minimum(offer, entering[self._grid.boundary(min(dose.ages))])
        so_far = 0.0
        for at, (months, share) in enumerate(dose.ages.items()):
            so_far += share
            before = entering[self._grid.boundary(months)]
            fresh = np.maximum(offer * so_far - before, 0)
            sums[at] += fresh, 1 - before, share * repeats, before
            before += fresh


def _chances(fresh: np.ndarray, unreached: np.ndarray, again: np.ndarray, reached: np.ndarray) -> Reach:
    return Reach(fresh / np.maximum(unreached, 1e-12), np.minimum(again / np.maximum(reached, 1e-12), 1))
