"""What `[optimise]` asks, checked against the rest of the scenario."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from metarub.errors import suggestion, warn
from metarub.folding import name_key
from metarub.inputs.names import spelt_alike
from metarub.inputs.regions import Regions
from metarub.planning.menu import Document, read_menu
from metarub.scenario.budgets import NO_OPTION, Optimise
from metarub.scenario.keys import join_key
from metarub.scenario.loading import Scenario
from metarub.scenario.settings import Settings
from metarub.simulation.study import Study

FREE = -1


class Plan(NamedTuple):
    choices: tuple[int, ...]  # [area] the place of its option in the menu; 0 is none
    share: float = 1  # of the options' coverage. Only a rule of thumb spreads its doses thinly

    @classmethod
    def of(cls, choices: np.ndarray, share: float = 1) -> "Plan":
        return cls(tuple(choices.tolist()), share)


@dataclass(frozen=True, eq=False)
class Problem:
    """An area is a set of regions that get one option: a single region, unless `same_within` joins some."""

    study: Study
    asked: Optimise
    base: str
    menu: dict[str, Document]  # with none first
    areas: list[str]
    area_of: np.ndarray  # [region]
    fixed: np.ndarray  # [area] its option, or FREE

    @property
    def scenario(self) -> Scenario:
        return self.study.scenario

    @property
    def settings(self) -> Settings:
        return self.study.first

    @property
    def options(self) -> list[str]:
        return list(self.menu)

    @property
    def nothing(self) -> Plan:
        """The base policy alone."""
        return Plan((0,) * len(self.areas))

    def everywhere(self, option: int, share: float = 1) -> Plan:
        """But for the areas that are fixed."""
        return Plan.of(np.where(self.fixed == FREE, option, self.fixed), share)

    def by_area(self, values: np.ndarray) -> np.ndarray:
        """[region, ...] summed to [area, ...]."""
        totals = np.zeros((len(self.areas), *values.shape[1:]))
        np.add.at(totals, self.area_of, values)
        return totals


def read_problem(study: Study) -> Problem:
    settings, sources = study.first, study.scenario.sources
    asked = settings.optimise
    if asked is None or not (asked.budget or asked.probability):
        raise sources.error(
            "there is no budget to plan for. Add [optimise] with a line such as budget = 8e6, or use --set "
            "optimise.budget=8e6."
        )
    if study.scenario.sweep.axes:
        raise sources.error(
            f"it sweeps {study.scenario.sweep.keys[0]}, but a plan is for one scenario. Choose a value with "
            "--set, or move the key to [uncertainty] to plan for all its values."
        )
    for key in ("base", "no_worse_than"):
        if (name := getattr(asked, key)) is not None and name not in settings.policies:
            raise sources.error(
                f"optimise.{key} = {name!r} is not a policy. {suggestion(name, settings.policies)}"
            )
    if asked.unit == "money" and not settings.costs:
        raise sources.error('optimise.unit = "money" needs prices. Add [costs], or set it to "doses".')
    if asked.objective == "elimination" and not settings.model.stochastic:
        raise sources.error(
            'optimise.objective = "elimination" needs a model with chance, because infections never reach '
            'zero in a deterministic run. Use the model msirv or tsir with model.noise = "transmission".'
        )
    if isinstance(asked.budget, dict):
        _check_years(asked.budget, study)
    if not study.scenario.posterior and (settings.observed.cases or settings.observed.serology):
        warn(
            f"{sources.where}: this plan does not use [observed]. To use it, first run `metarub calibrate`, "
            "and then add --calibration with the folder that it writes."
        )
    if settings.run.interval_width:
        warn(f"{sources.where}: run.interval_width has no effect on a plan. Set run.replicates.")
    base = asked.base or next(iter(settings.policies))
    menu: dict[str, Document] = {NO_OPTION: {}, **read_menu(settings, base, sources)}
    areas, area_of = _areas(study, asked.same_within)
    return Problem(study, asked, base, menu, areas, area_of, _fixed(study, asked, list(menu), areas, area_of))


def _check_years(budget: dict[str, float], study: Study) -> None:
    time, sources = study.first.time, study.scenario.sources
    for year in (year for year in budget if not time.start <= int(year) <= time.end):
        raise sources.error(
            f"optimise.budget has an amount for {year}. Use only years from {time.start} to {time.end}."
        )
    if not any(budget.values()):
        raise sources.error("optimise.budget is 0 in every year. Set an amount above 0.")


def _areas(study: Study, column: str | None) -> tuple[list[str], np.ndarray]:
    regions, sources = study.regions, study.scenario.sources
    if column is None:
        return list(regions.names), np.arange(len(regions.names))
    if name_key(column) == "parent" and any(regions.parents):
        labels = list(regions.parents)
    else:
        labels = regions.table.text(sources.column(study.first, column, "optimise.same_within"))
    if "" in labels:
        raise sources.error(
            f"optimise.same_within = {column!r}, but {regions.names[labels.index('')]!r} has no value in "
            "that column. Fill it in for every region."
        )
    area_of, areas = pd.factorize(pd.Index(spelt_alike(labels)))
    return areas.tolist(), area_of


def _fixed(
    study: Study, asked: Optimise, options: list[str], areas: list[str], area_of: np.ndarray
) -> np.ndarray:
    regions: Regions = study.regions
    sources, fixed, first_named = study.scenario.sources, np.full(len(areas), FREE), dict[int, str]()
    places = regions.match(list(asked.fixed), where=f"{sources.where}: optimise.fixed")
    for place, (written, option) in zip(places, asked.fixed.items(), strict=True):
        if option not in options:
            key = join_key(["optimise", "fixed", written])
            raise sources.error(f"{key} = {option!r} is not an option. {suggestion(option, options)}")
        for area in np.unique(area_of[regions.members(place)]).tolist():
            other = first_named.setdefault(area, written)
            if asked.fixed[other] != option:
                because = ", because of optimise.same_within" if asked.same_within else ""
                raise sources.error(
                    f"optimise.fixed gives {other!r} the option {asked.fixed[other]!r} and {written!r} the "
                    f"option {option!r}, but {areas[area]!r} can have only one{because}. Change one of them."
                )
            fixed[area] = options.index(option)
    return fixed
