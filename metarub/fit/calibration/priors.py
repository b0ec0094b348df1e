"""The unknowns of a calibration. Each is a function of standard normal numbers, which the sampler moves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from metarub.model.evidence import DRAWN_FORCES, evidence_of
from metarub.model.observations import Data
from metarub.scenario.loading import Scenario
from metarub.scenario.observed import OF_CASES, OF_SEROLOGY
from metarub.scenario.settings import Settings
from metarub.scenario.uncertainty import Spread
from metarub.simulation.calibrated import shapes_the_past

# Judgements, for the keys of [observed] that the scenario leaves open. docs/calibration.md lists them.
USUAL_PRIORS = {
    "reporting": Spread(distribution="loguniform", low=1e-5, high=1),
    "reporting_spread": Spread(distribution="lognormal", mean=0.5, sd=0.4, high=2),
    "reporting_drift": Spread(distribution="lognormal", mean=0.15, sd=0.15, high=1),
    "overdispersion": Spread(distribution="lognormal", mean=0.4, sd=0.3, high=2),
    "false_positives_per_million": Spread(distribution="loguniform", low=1e-3, high=10),
    "outliers": Spread(distribution="loguniform", low=1e-4, high=0.1),
    "sensitivity": Spread(distribution="triangular", low=0.9, mode=0.99, high=1),
    "survey_overdispersion": Spread(distribution="lognormal", mean=0.2, sd=0.15, high=1),
}
_YEARS_TO_DRIFT = 3  # fewer cannot show it
_REPORTS_FOR_OUTLIERS = 500  # with fewer, a real epidemic could pass for an outlier
_EXTREME = 1e-6  # the share of a prior's tail that is cut off, as no scenario is checked beyond it


class Unknowns(NamedTuple):
    """Some that are drawn together."""

    names: list[str]
    values: Callable[[np.ndarray], list[float]]  # from as many standard normals


class Guess(NamedTuple):
    values: dict[str, float]  # by dotted key
    forces: np.ndarray | None  # [young or old, region]


@dataclass(frozen=True, eq=False)
class Priors:
    groups: list[Unknowns]
    places: np.ndarray | None  # [region] whose forces it has. Those are the last group

    @property
    def names(self) -> list[str]:
        return [name for group in self.groups for name in group.names]

    def values(self, normals: np.ndarray) -> list[float]:
        parts = np.split(normals, np.cumsum([len(group.names) for group in self.groups])[:-1])
        return [value for group, part in zip(self.groups, parts, strict=True) for value in group.values(part)]

    def guess(self, normals: np.ndarray) -> Guess:
        values = self.values(normals)
        settings = len(values) if self.places is None else len(values) - len(self.groups[-1].names)
        forces = None if self.places is None else np.reshape(values[settings:], (2, -1))[:, self.places]
        return Guess(dict(zip(self.names[:settings], values, strict=False)), forces)


def priors_of(scenario: Scenario, settings: Settings, data: Data) -> Priors:
    uncertainty, of_data = scenario.uncertainty, dict(_of_the_data(settings, data))
    spreads = {
        key: spread
        for key, spread in uncertainty.spreads.items()
        if shapes_the_past(key, settings) or key in of_data
    }
    spreads |= {key: spread for key, spread in of_data.items() if spread and key not in spreads}
    groups = [
        Unknowns([key], partial(_quantile, spread)) for key, spread in spreads.items() if not spread.file
    ]
    for leader in dict.fromkeys(uncertainty.leaders.values()):
        if keys := [key for key in spreads if uncertainty.leaders.get(key) == leader]:
            groups.append(_like(keys, np.column_stack([uncertainty.columns[key] for key in keys])))
    if not settings.draws_evidence:
        return Priors(groups, None)
    evidence, regions = evidence_of(settings, scenario.sources), scenario.sources.regions(settings).names
    used, first_region, places = np.unique(evidence.places, return_index=True, return_inverse=True)
    labels = [f" ({regions[at]})" if place else "" for place, at in zip(used, first_region, strict=True)]
    names = [f"{key}{label}" for key in DRAWN_FORCES for label in labels]
    return Priors(
        [*groups, _like(names, evidence.forces[:, :, used].reshape(len(evidence.forces), -1))], places
    )


def _of_the_data(settings: Settings, data: Data) -> Iterator[tuple[str, Spread | None]]:
    """The keys of [observed] that matter here, each with the prior that it gets if it has none."""
    given, reports = settings.observed, data.rows[data.rows["length"] > 0]
    too_little_to_show = {
        "reporting_spread": reports["place"].nunique() < 2,
        "reporting_drift": reports["time"].max() - reports["time"].min() < _YEARS_TO_DRIFT,
        "outliers": len(reports) < _REPORTS_FOR_OUTLIERS,
    }
    for key in (*(OF_CASES if given.cases else ()), *(OF_SEROLOGY if given.serology else ())):
        is_open = getattr(given, key) is None and not too_little_to_show.get(key)
        yield f"observed.{key}", USUAL_PRIORS[key] if is_open else None


def _quantile(spread: Spread, normal: np.ndarray) -> list[float]:
    return [spread.quantile(float(np.clip(ndtr(normal[0]), _EXTREME, 1 - _EXTREME)))]


def _like(names: list[str], sample: np.ndarray) -> Unknowns:
    """With the margins and rank correlations of a sample [draw, unknown]: a Gaussian copula."""
    scores = ndtri((rankdata(sample, axis=0) - 0.5) / len(sample))
    covariance = scores.T @ scores + 1e-6 * np.eye(len(names))
    scale = np.sqrt(np.diag(covariance))
    root = np.linalg.cholesky(covariance / np.outer(scale, scale))
    return Unknowns(names, partial(_from_copula, root, np.sort(sample, axis=0)))


def _from_copula(root: np.ndarray, ordered: np.ndarray, normals: np.ndarray) -> list[float]:
    ranks = ndtr((root * normals).sum(axis=1)) * len(ordered) - 0.5
    return [
        float(np.interp(rank, np.arange(len(own)), own)) for rank, own in zip(ranks, ordered.T, strict=True)
    ]
