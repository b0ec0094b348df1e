"""A scenario checked at every point of its sweep."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from metarub.engines.arrays import STEPS_PER_WORD
from metarub.errors import suggestion, warn
from metarub.inputs.regions import Regions
from metarub.model.ages import BANDS, YEARLY_EDGES
from metarub.model.evidence import evidence_of
from metarub.model.world import World
from metarub.scenario.doubts import doubts
from metarub.scenario.loading import Scenario, SweepIndex
from metarub.scenario.settings import FORMULAS, Settings
from metarub.scenario.unused import without_effect
from metarub.simulation.variables import (
    AGE_GROUPS,
    CHAINS,
    DELIVERIES,
    RECORDABLE,
    SHARED,
    STATUSES,
    Variable,
    recorded,
)

_USUAL_REPLICATES = 100
_NOT_IN_A_WORLD = {"description", "policies", "vaccine", "crs", "run", "costs", "optimise"}


@dataclass(frozen=True, eq=False)
class Study:
    scenario: Scenario
    settings: dict[SweepIndex, Settings]
    regions: Regions

    @property
    def first(self) -> Settings:
        return next(iter(self.settings.values()))

    @property
    def random(self) -> bool:
        """Whether replicates differ."""
        drawn = (
            bool(self.scenario.uncertainty.spreads or self.scenario.posterior) or self.first.draws_evidence
        )
        return drawn or any(settings.model.stochastic for settings in self.settings.values())

    @property
    def replicates(self) -> int:
        usual = len(self.scenario.posterior.draws) if self.scenario.posterior else _USUAL_REPLICATES
        return self.first.run.replicates or (usual if self.random else 1)

    @property
    def sizes(self) -> dict[str, int]:
        """Of the store's dimensions, but for the replicates."""
        first = self.first
        return {
            **{axis.name: len(axis.rows) for axis in self.scenario.sweep.axes},
            "policy": len(first.policies),
            "year": first.time.years,
            "time": first.time.years * first.model.steps_per_year,
            "region": len(self.regions.names),
            "age": len(BANDS),
            "single_age": len(YEARLY_EDGES) - 1,
            "age_group": len(AGE_GROUPS),
            "status": len(STATUSES),
            "formula": len(FORMULAS),
            "delivery": len(DELIVERIES),
            "word": math.ceil(first.model.steps_per_year / STEPS_PER_WORD),
        }

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """Those that are recorded for each replicate."""
        drawn = self.scenario.uncertainty.spreads
        imported = any(
            each.model.stochastic and each.mobility.has_imports(drawn) for each in self.settings.values()
        )
        return recorded(self.first.run) | (
            CHAINS if imported and isinstance(self.first.run.record, str) else {}
        )

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Theirs, for one policy and one replicate."""
        sizes = self.sizes
        return {name: tuple(sizes[dim] for dim in variable.dims) for name, variable in self.variables.items()}

    @property
    def replicate_bytes(self) -> int:
        """Of one replicate of all policies, before compression."""
        return 4 * len(self.first.policies) * sum(map(math.prod, self.shapes.values()))

    def worlds(self) -> list[list[SweepIndex]]:
        """The points, with those that differ only in their policies or their CRS together."""
        worlds = defaultdict(list)
        for point, settings in self.settings.items():
            worlds[settings.model_dump_json(exclude=_NOT_IN_A_WORLD)].append(point)
        return list(worlds.values())


@dataclass(frozen=True, eq=False)
class Geography:
    """At the sweep's first point: the one that the store keeps."""

    world: World
    distance: np.ndarray
    distance_units: str
    histories: list[dict[str, Any]]  # the policies' past vaccination, as it was understood


def drawn_forces(scenario: Scenario, settings: Settings, replicate: int) -> np.ndarray | None:
    """[young or old, region], if each replicate has its own."""
    if not settings.draws_evidence:
        return None
    if scenario.posterior:
        return scenario.posterior.of(replicate).forces
    return evidence_of(settings, scenario.sources).draw(settings.run.seed, replicate)


def read_study(scenario: Scenario) -> Study:
    """Validate every point. Nothing large is built yet."""
    settings = {point: scenario.settings(point) for point in scenario.sweep.points()}
    sources, first = scenario.sources, next(iter(settings.values()))
    sources.country(first.country)
    regions = sources.regions(first)
    drawn = list(scenario.uncertainty.spreads)
    idle = without_effect(first, drawn)
    for other in settings.values():
        if sources.regions(other).names != regions.names or list(other.policies) != list(first.policies):
            raise sources.error(
                "the sweep changes the names of the regions or policies. Use a separate scenario for each "
                "set of names."
            )
        if (other.time.start, other.time.end, other.run) != (first.time.start, first.time.end, first.run):
            raise sources.error(
                "the sweep changes the years or [run]. Use a separate scenario for each value."
            )
        if other.model.steps_per_year != first.model.steps_per_year:
            raise sources.error(
                "the sweep changes model.steps_per_year. Use a separate scenario for each value."
            )
        if other.draws_evidence != first.draws_evidence:
            raise sources.error(
                "the sweep draws disease.evidence at only some of its points. Use separate scenarios for "
                "the points with and without it."
            )
        idle = {key: reason for key, reason in without_effect(other, drawn).items() if key in idle}
    study = Study(scenario, settings, regions)
    if first.run.interval_width and not study.random:
        idle["run.interval_width"] = "nothing is random"
    if first.run.given("by_age") and first.run.record != "all":
        idle["run.by_age"] = "run.record already says what is kept"
    for name in first.run.record if isinstance(first.run.record, list) else ():
        if name not in RECORDABLE and name not in SHARED:
            raise sources.error(
                f"run.record names {name!r}, which is not a variable. {suggestion(name, RECORDABLE)}"
            )
    if first.run.interval_width and study.random and isinstance(first.run.record, list):
        raise sources.error('run.interval_width needs run.record = "summary" or "all".')
    for key, reason in idle.items():
        warn(f"{sources.where}: {key} has no effect, because {reason}.")
    for doubt in dict.fromkeys(text for each in settings.values() for text in doubts(each, drawn)):
        warn(f"{sources.where}: {doubt}")
    return study
