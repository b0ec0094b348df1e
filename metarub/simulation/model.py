"""`metarub.Model`: the one place that joins a world, its start, the programmes and the run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from metarub.errors import InputError, warn
from metarub.machine import usable_cores
from metarub.model.ages import YEARLY_EDGES, sum_into
from metarub.model.evidence import evidence_of
from metarub.model.memo import Memo
from metarub.model.observations import Data
from metarub.model.stages import Stages
from metarub.model.vaccination import Layers
from metarub.model.world import World
from metarub.scenario.loading import Scenario, ScenarioLike, SweepIndex, load_scenario
from metarub.scenario.settings import Settings
from metarub.simulation.calibrated import past_layers, past_of, require_same_past
from metarub.simulation.dataset import as_dataset, empty_results, require_memory
from metarub.simulation.mean_age import r0_for_mean_age
from metarub.simulation.outcomes import Outcomes
from metarub.simulation.packs import Member, Pack, Resumed, in_packs, pack_size
from metarub.simulation.particles import Particles
from metarub.simulation.replicates import replicate_key, run_policies, run_without_noise
from metarub.simulation.snapshots import Snapshot, in_fewest_layers
from metarub.simulation.study import Geography, Study, drawn_forces, read_study
from metarub.simulation.variables import RECORDABLE, Arrays, recorded, shared

_PACKS_PER_TASK = 8


class Model:
    """A scenario that is read once, and can then be simulated many times in memory, with different settings.

    Only `simulate` is public. The other methods are for metarub's own commands.

    Args:
        scenario: The path of a scenario file or of its folder, the name of an example, or a dictionary with
            the same keys as a file.
        set: Settings to change for all simulations, by their dotted keys, as in `{"time.end": 2050}`.
        calibration: A folder that `metarub.calibrate` wrote. Each replicate then continues from one of the
            calibration's draws.

    Raises:
        InputError: If the scenario or one of its files cannot be used.

    Example:
        With a higher R0, more girls are infected before they grow up, so there is less CRS:

        >>> model = metarub.Model("madagascar", set={"time.end": 2024, "model.noise": "none"})
        >>> for r0 in (5, 8):
        ...     results = model.simulate(replicates=1, set={"disease.r0": r0})
        ...     print(r0, round(float(results["crs"].sel(policy="none").sum()), -2))
        5 6100.0
        8 2300.0
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        set: Mapping[str, Any] | None = None,
        calibration: str | Path | None = None,
    ) -> None:
        self._begin(load_scenario(scenario, set, calibration=calibration))
        self.set_up(read_study(self.scenario))

    def simulate(
        self,
        replicates: int | None = None,
        *,
        seed: int | None = None,
        set: Mapping[str, Any] | None = None,
        record: str | Sequence[str] | None = None,
        workers: int | None = None,
    ) -> xr.Dataset:
        """Simulate the scenario in memory. The numbers are the same as those that `metarub.run` would store.

        Args:
            replicates: The number of simulations of each policy. By default, the scenario's `run.replicates`.
            seed: The seed of the random numbers. By default, the scenario's `run.seed`.
            set: Settings to change for this call only, by their dotted keys, as in `{"disease.r0": 7}`.
            record: Which results to keep: "all", "summary", or the names of variables. By default, the
                scenario's `run.record`.
            workers: How many of this computer's processor cores to use. By default, all of them.

        Returns:
            An `xarray.Dataset` with the same layout as a store. You can pass it to `metarub.table`,
            `metarub.report` and `metarub.export`.

        Raises:
            InputError: If a setting cannot be used, or the results would not fit in memory.

        Example:
            >>> model = metarub.Model("madagascar", set={"time.end": 2019})
            >>> results = model.simulate(replicates=3, seed=1, record=["infections", "crs"])
            >>> dict(results["crs"].sizes)
            {'policy': 4, 'replicate': 3, 'year': 5, 'region': 22}
        """
        if workers is not None and workers < 1:
            raise InputError(f"workers = {workers} cannot be used. Use 1 or more.")
        if isinstance(record, str) and record not in ("all", "summary"):
            record = [record]
        given = {"run.replicates": replicates, "run.seed": seed, "run.record": record}
        overrides = {**(set or {}), **{key: value for key, value in given.items() if value is not None}}
        study = read_study(self.scenario.changed(overrides))
        if study.first.run.interval_width and study.random:
            warn(
                f"{study.scenario.sources.where}: run.interval_width has no effect in memory. To use it, "
                "call `metarub.run`."
            )
        require_memory(study)
        geography, results = self.set_up(study), empty_results(study)
        with threadpool_limits(1), ThreadPoolExecutor(workers or usable_cores()) as pool:
            try:
                for _ in pool.map(lambda task: self._fill(study, results, *task), _tasks(study)):
                    pass
            finally:
                pool.shutdown(cancel_futures=True)
        return as_dataset(study, geography, results)

    @classmethod
    def of(cls, scenario: Scenario) -> "Model":
        """For a scenario that is already loaded. Nothing is built until it is needed."""
        model = cls.__new__(cls)
        model._begin(scenario)
        return model

    def for_workers(self) -> "Model":
        return self.of(replace(self.scenario, sources=self.scenario.sources.for_workers()))

    def set_up(self, study: Study) -> Geography:
        """Read every file that any point names, so that bad input is found before anything is simulated."""
        first, stages = study.first, self._stages
        for settings in study.settings.values():
            self.scenario.sources.preload(settings)
            if settings.draws_evidence:
                evidence_of(settings, self.scenario.sources)
        with threadpool_limits(1):  # as on a worker, so that sums are rounded alike
            world, distances = stages.world(first), stages.distances(first)
            stages.programmes(first)
        for settings in study.settings.values():
            same_place = (settings.country, settings.regions, settings.time) == (
                first.country,
                first.regions,
                first.time,
            )
            stages.schedules(settings, first if same_place else settings)
        for point in study.settings if study.scenario.posterior else ():
            require_same_past(study.scenario, point, stages)
        return Geography(world, distances.matrix, distances.units, stages.histories(first))

    def world(self, settings: Settings, forces: np.ndarray | None = None) -> World:
        """With R0 found first, if a mean age of infection stands in for it."""
        world, wanted = self._stages.world(settings, forces), settings.disease.mean_age_of_infection
        if not wanted or settings.forces_given:
            return world

        def pack_at(r0: float) -> Pack:
            return Pack([Member(settings, self._stages.world(with_r0(settings, r0)), ())], self._memo)

        def find() -> World:
            return pack_at(r0_for_mean_age(wanted, pack_at, self.scenario.sources)).first.world

        return self._memo.get("mean age", (world,), find)

    def pack(self, settings: Settings) -> Pack:
        """The engines' arrays for one replicate."""
        return Pack([self._member(settings)], self._memo)

    def data(self, settings: Settings) -> Data:
        """What [observed] names."""
        return self._stages.data(settings)

    def particles(
        self,
        settings: Settings,
        forces: np.ndarray | None,
        count: int,
        key: np.uint64,
        *,
        scores: bool = False,
    ) -> Particles:
        pack = Pack([self._member(_first_policy_alone(settings), forces)], self._memo)
        return Particles(pack, self.data(settings), count, key, scores=scores)

    def handed_on(self, settings: Settings, snapshot: Snapshot) -> Snapshot:
        """A particle's last state, as any policy with its past can go on from it."""
        settings = _first_policy_alone(settings)
        (schedule,) = self._stages.schedules(settings, settings).values()
        past = past_layers(schedule, settings.time.first + self.data(settings).years - 1)
        return in_fewest_layers(snapshot, Layers(schedule), past, len(self._stages.society(settings).groups))

    def past(self, settings: Settings, last_year: int) -> dict[str, Any]:
        return past_of(self.scenario, settings, self._stages, last_year)

    def without_noise(self, settings: Settings) -> Iterator[Outcomes]:
        """For each policy: the deterministic counterpart of a replicate."""
        pack = self.pack(settings)
        for policy in range(len(settings.policies)):
            yield Outcomes(pack, policy, run_without_noise(pack, policy))

    def outcomes(
        self,
        scenario: Scenario,
        point: SweepIndex,
        replicates: range,
        *,
        chains: bool = False,
        only: Sequence[int] = (),
    ) -> Iterator[tuple[list[int], int, Outcomes]]:
        """For each pack and policy: its places among the replicates, the policy, and the outcomes."""
        settings, uncertainty = scenario.settings(point), scenario.uncertainty
        seed, policies = settings.run.seed, only or range(len(settings.policies))

        def member(replicate: int) -> Member:
            own = (
                scenario.settings(point, scenario.drawn(seed, replicate)) if uncertainty.spreads else settings
            )
            return self._member(own, drawn_forces(scenario, own, replicate), replicate)

        first = member(replicates[0])
        others = (
            map(member, replicates[1:]) if _differ(scenario, settings) else [first] * (len(replicates) - 1)
        )
        size = 1 if settings.model.noise == "full" else pack_size(first.world.regions)
        for places, together in in_packs(chain([first], others), size):
            pack, keys = Pack(together, self._memo), [replicate_key(seed, replicates[at]) for at in places]
            for policy, records in zip(policies, run_policies(pack, keys, policies, chains), strict=True):
                yield places, policy, Outcomes(pack, policy, records)

    def fill(self, scenario: Scenario, point: SweepIndex, replicates: range, results: Arrays) -> None:
        """Put these replicates' values into arrays [policy, replicate, ...], named as the variables."""
        settings = scenario.settings(point)
        alike = not (settings.model.stochastic or _differ(scenario, settings))
        variables, distinct = RECORDABLE | recorded(settings.run), replicates[:1] if alike else replicates
        for places, policy, outcomes in self.outcomes(
            scenario, point, distinct, chains="steps_endemic" in results
        ):
            for name, values in results.items():
                values[policy, slice(None) if alike else places] = variables[name].rounded(outcomes[name])

    def shared(self, settings: Settings) -> Arrays:
        """The variables that are the same for all replicates."""
        _, world, programmes, _ = self._member(settings)
        population, years = world.population, slice(settings.time.burn_in, None)
        by_age = sum_into(YEARLY_EDGES[:-1], population.by_class[years], axis=1)
        values = {
            "routine_coverage": np.array([programme.routine_coverage[years] for programme in programmes]),
            "coverage_by_delivery": np.array([each.coverage_by_delivery[years] for each in programmes]),
            "planned_campaigns": np.array([each.planned_campaigns[years] for each in programmes]),
            "population_by_age": (by_age * np.bincount(population.rates.profile, population.size)).sum(
                axis=-1
            ),
            "r0": world.r0[: world.parts.regions],
            "connectivity": world.connectivity,
        }
        if "crs_deterministic" in shared(settings.run):
            values["crs_deterministic"] = np.array([each["crs"][0] for each in self.without_noise(settings)])
        return values

    def _begin(self, scenario: Scenario) -> None:
        self.scenario, self._stages, self._memo = scenario, Stages(scenario.sources), Memo()

    def _member(
        self, settings: Settings, forces: np.ndarray | None = None, replicate: int | None = None
    ) -> Member:
        resumed = None
        if posterior := self.scenario.posterior:
            draw = posterior.of(posterior.central if replicate is None else replicate)
            forces, resumed = draw.forces, Resumed(posterior.last_year + 1 - settings.time.first, draw.state)
        return Member(settings, self.world(settings, forces), self._stages.programmes(settings), resumed)

    def _fill(self, study: Study, results: Arrays, point: SweepIndex, replicates: range) -> None:
        span: Any = (*point, slice(None), slice(replicates.start, replicates.stop))
        self.fill(study.scenario, point, replicates, {name: results[name][span] for name in study.variables})
        if replicates.start == 0:
            for name, values in self.shared(study.settings[point]).items():
                results[name][point] = values


def with_r0(settings: Settings, r0: float) -> Settings:
    others = {"mean_age_of_infection": None, "evidence": None, "mixing_exponent": settings.disease.exponent}
    disease = settings.disease.model_copy(update={"r0": float(r0), **others})
    return settings.model_copy(update={"disease": disease})


def _first_policy_alone(settings: Settings) -> Settings:
    return settings.model_copy(update={"policies": dict([next(iter(settings.policies.items()))])})


def _differ(scenario: Scenario, settings: Settings) -> bool:
    """Whether replicates have their own parameters."""
    return bool(scenario.uncertainty.spreads or scenario.posterior) or settings.draws_evidence


def _tasks(study: Study) -> Iterator[tuple[SweepIndex, range]]:
    pack = pack_size(len(study.regions.names))
    size = pack * min(math.ceil(study.replicates / pack / _PACKS_PER_TASK), _PACKS_PER_TASK)
    for point in chain.from_iterable(study.worlds()):
        for first in range(0, study.replicates, size):
            yield point, range(first, min(first + size, study.replicates))
