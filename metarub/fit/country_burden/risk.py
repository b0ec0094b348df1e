"""One country's CRS per birth, for each draw of the forces of infection."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from metarub.errors import InputError, warn
from metarub.fit.country_burden.pools import Pool
from metarub.inputs.country import Country
from metarub.inputs.regions import Regions, read_regions
from metarub.model.catalytic import crs_per_100k_births
from metarub.model.published_surveys import FORCES
from metarub.model.schedule import HISTORIES
from metarub.model.seir import two_group_matrix
from metarub.model.seir_population import project_cohorts
from metarub.scenario.loading import Scenario
from metarub.scenario.settings import FORMULAS, Settings
from metarub.scenario.sources import Sources
from metarub.scenario.sweeps import Sweep
from metarub.scenario.uncertainty import Uncertainty
from metarub.simulation.model import Model

_MOTHERS = np.arange(15, 55, 5)  # lower bounds of age bands
_LEAST_FORCE = 1e-6


class _Draws(Sources):
    """Sources whose regions are copies of the nation, one for each draw, so that all run at once."""

    def take(self, forces: NDArray) -> None:
        names = [f"draw {at + 1}" for at in range(forces.shape[1])]
        columns = {"name": names, "population": 1_000_000, **dict(zip(FORCES, forces, strict=True))}
        self._regions = read_regions(pd.DataFrame(columns))

    def regions(self, settings: Settings) -> Regions:
        return self._regions


class CountryRisk:
    """`histories` maps a policy's keys, such as who_coverage, to files that list this country."""

    def __init__(self, country: Country, years: NDArray, histories: Mapping[str, str]) -> None:
        self._country, self._years, self._histories = country, years, dict(histories)
        self._sources = _Draws(Path(), country.name)
        past = [
            self._sources.read(HISTORIES[key], path, key, country=country.iso3)
            for key, path in histories.items()
        ]
        dosed = [dose.year for history in past for dose in history.routine if dose.coverage]
        dosed += [dose.year for history in past for dose in history.campaigns if dose.coverage or dose.doses]
        self._first_dose = min(dosed, default=years[-1] + 1)
        self._vaccinates = self._first_dose <= years[-1]
        self.model = "seir" if self._vaccinates else "catalytic"
        self._people = _by_year_and_age(country.pyramids, years)
        rates = country.birth_rates
        self.births = (
            self._people.sum(axis=1).to_numpy() * np.interp(years, rates["year"], rates["value"]) / 1000
        )

    def per_birth(self, pool: Pool) -> NDArray:
        """[draw, year]."""
        return self._with_vaccine(pool) if self._vaccinates else self._without_vaccine(pool.forces)

    def _without_vaccine(self, forces: NDArray) -> NDArray:
        assert self._country.fertility is not None
        births = (_by_year_and_age(self._country.fertility, self._years) * self._people)[_MOTHERS].to_numpy()
        risks = crs_per_100k_births(forces[0, :, None], forces[1, :, None], _MOTHERS, _MOTHERS + 5) / 1e5
        return risks @ births.T / births.sum(axis=1)

    def _with_vaccine(self, pool: Pool) -> NDArray:
        settings, sources = self._settings(), self._sources
        forces = np.maximum(pool.forces, np.array([[_LEAST_FORCE], [0]]))
        sources.take(forces[:, :1])
        matrix = two_group_matrix(settings.seir, project_cohorts(settings, sources), forces)
        impossible = matrix[:, 0].min(axis=0) < 0
        used = forces[:, _stand_ins(pool, impossible)]
        sources.take(used)
        risk = _simulated(settings, sources)[self._years - settings.time.start].T
        # A stand-in gives only the share of the risk that vaccination leaves.
        own, borrowed = (self._without_vaccine(each[:, impossible]) for each in (forces, used))
        risk[impossible] *= own / np.maximum(borrowed, 1e-30)
        return risk

    def _settings(self) -> Settings:
        """The model of Vynnycky et al., from an equilibrium before the first dose."""
        start = min(self._first_dose, self._years[0])
        return Settings.model_validate(
            {
                "country": self._country.iso3,
                "time": {"start": int(start), "end": int(self._years[-1]), "burn_in": 0},
                "model": {"kind": "seir"},
                "seir": {"latent_days": 10, "infectious_days": 11, **{force: force for force in FORCES}},
                "mobility": {"coupling": 0},
                # The files seldom give an age, and in this model an infant dose acts at the first birthday.
                "vaccine": {"efficacy": 0.95, "infant_curve": False},
                "policies": {"history": self._histories},
            }
        )


def _simulated(settings: Settings, sources: Sources) -> NDArray:
    """[year, region] CRS per birth, among the same mothers as without vaccine."""
    model = Model.of(Scenario("burden", {}, Sweep(), Uncertainty({}, {}, {}), sources))
    world, (outcomes,) = model.world(settings), model.without_noise(settings)
    fertility = world.yearly.fertility[..., : world.parts.regions] * (world.groups >= _MOTHERS[0])[:, None]
    births = (fertility * world.population.of_sex("female").in_groups(world.groups)).sum(axis=1)
    return (
        outcomes.crs_of_mothers(_MOTHERS[0])[:, FORMULAS.index("susceptibles"), : world.parts.regions]
        / births
    )


def _stand_ins(pool: Pool, impossible: NDArray) -> NDArray:
    """[draw] itself or, if it needs a negative b1, the nearest of its survey's that does not."""
    chosen, roots = np.arange(len(impossible)), np.sqrt(pool.forces.T)
    for at, survey in enumerate(pool.surveys):
        good, bad = (np.flatnonzero((pool.origin == at) & kind) for kind in (~impossible, impossible))
        if not len(good):
            raise InputError(
                f"{survey.name}: the force of infection for children is much lower than for adults. The "
                "model with two age groups would need negative transmission among children (b1). Use the "
                "draws of `fit serology --model D` instead."
            )
        chosen[bad] = good[cdist(roots[bad], roots[good]).argmin(axis=1)]
    if impossible.any():
        warn(
            f"{impossible.sum()} of {len(impossible)} draws would need negative transmission among children "
            "(b1). For these, the effect of vaccination was taken from the most similar draw that does not."
        )
    return chosen


def _by_year_and_age(rows: pd.DataFrame, years: NDArray) -> pd.DataFrame:
    table = rows.pivot(index="year", columns="age", values="value")
    return pd.DataFrame({int(age): np.interp(years, table.index, table[age]) for age in table.columns})
