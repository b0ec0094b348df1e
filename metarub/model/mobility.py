"""Distances between regions, and the visits that an infected person makes."""

from dataclasses import dataclass, replace

import numpy as np

from metarub.engines.arrays import Routes, Travel
from metarub.engines.travel import prepare_routes, prepare_travel
from metarub.errors import warn
from metarub.geo.distances import great_circle_km
from metarub.geo.network import connectivity_index
from metarub.model.pockets import Parts
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources
from metarub.scenario.travel import Mobility

_UNKNOWN = "none: all regions are equally far apart"


@dataclass(frozen=True, eq=False)
class Distances:
    matrix: np.ndarray  # [from, to]
    units: str
    connectivity: np.ndarray  # [region]


@dataclass(frozen=True, eq=False)
class Network:
    routes: Routes
    total: np.ndarray  # [region] visits per infection, at a coupling of 1


@dataclass(frozen=True, eq=False)
class Journeys:
    travel: Travel  # between parts
    network: Network  # between regions
    coupling: float  # 0 if there is nowhere to go
    imports: np.ndarray  # [region] a year

    @property
    def visits(self) -> np.ndarray:
        """[from, to] between regions, per infection."""
        visits, regions = self.network.routes.visits[0], len(self.imports)
        return visits * np.float32(self.coupling) if len(visits) else np.zeros((regions, regions), np.float32)


def measure_distances(settings: Settings, sources: Sources) -> Distances:
    mobility, regions = settings.mobility, sources.regions(settings)
    if mobility.friction:
        matrix, units = sources.travel_times(settings), f"minutes ({mobility.method})"
    elif mobility.distance != "great-circle":
        matrix, units = sources.matrix(settings, "distance"), "as in the distance file"
    elif regions.lon is not None and regions.lat is not None:
        matrix, units = great_circle_km(regions.lon, regions.lat), "km (great circle)"
    else:
        matrix, units = 1 - np.eye(len(regions.names)), _UNKNOWN
    return Distances(matrix, units, connectivity_index(regions.population, matrix))


def travel_network(settings: Settings, sources: Sources, distances: Distances) -> Network | None:
    """Visits with a population-weighted mean of 1 for each infection. None if there is nowhere to go."""
    mobility, regions, distance = settings.mobility, sources.regions(settings), distances.matrix
    population = regions.population
    if len(population) == 1:
        return None
    if distances.units == _UNKNOWN and not mobility.flows:
        _complain_of_no_points(settings, sources)
    if mobility.flows:
        weights = sources.matrix(settings, "flows") / population[:, None]
    elif mobility.model == "radiation":
        weights = radiation(population, distance)
    else:
        touching = distance <= 0
        np.fill_diagonal(touching, False)
        if mobility.decay > 0 and touching.any():
            one, other = (regions.names[at] for at in np.argwhere(touching)[0])
            raise sources.error(
                f"the distance from {one!r} to {other!r} is 0, so the gravity model cannot calculate the "
                "travel between them. Move one of their points, or merge the two regions."
            )
        weights = gravity(population, distance, mobility)
    np.fill_diagonal(weights, 0)
    mean = np.average(weights.sum(axis=1), weights=population)
    if mean == 0:
        raise sources.error("mobility.flows has no trips between regions. Set mobility.coupling = 0 instead.")
    weights /= mean
    return Network(prepare_routes(weights), weights.sum(axis=1))


def travel_between(
    settings: Settings, sources: Sources, network: Network | None, parts: Parts, everyone: float
) -> Journeys:
    """`everyone` is the population in the base year."""
    mobility, people = settings.mobility, sources.regions(settings).population
    imports = (
        (mobility.imports_per_year + mobility.imports_per_million * everyone / 1e6) * people / people.sum()
    )
    per_step, most = imports / settings.model.steps_per_year, float(mobility.max_arrivals or np.inf)
    coupling = float(mobility.coupling_for(everyone / len(people))) if network else 0.0
    network = network or Network(prepare_routes(np.zeros((0, len(people)))), np.zeros(len(people)))
    journeys = Journeys(
        prepare_travel(network.routes, network.total, coupling, per_step, most), network, coupling, imports
    )
    if not len(parts.hosts):
        return journeys
    visits, per_step = parts.visits(journeys.visits), per_step[parts.region] * parts.share / parts.home
    return replace(
        journeys, travel=prepare_travel(prepare_routes(visits), visits.sum(axis=1), 1.0, per_step, most)
    )


def _complain_of_no_points(settings: Settings, sources: Sources) -> None:
    source = sources.regions(settings).table.source
    fix = "Add the columns lon and lat, or set mobility.distance to a matrix file."
    if settings.mobility.given("distance"):
        raise sources.error(
            f"great-circle distances need a point for each region, but {source} has none. {fix}"
        )
    warn(f"{source} has no points, so all regions count as equally far apart. {fix}")


def gravity(population: np.ndarray, distance: np.ndarray, mobility: Mobility) -> np.ndarray:
    relative = population / population.mean()
    with np.errstate(divide="ignore"):
        weights = distance.astype(float, copy=False) ** -float(mobility.decay)
    weights *= relative**mobility.destination_exponent
    weights *= relative[:, None] ** mobility.origin_exponent
    return weights


def radiation(population: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Simini et al. 2012, Nature 484:96, with each row scaled to 1 so that everyone travels equally often."""
    weights = np.zeros(distance.shape)
    for origin, own in enumerate(population):
        others = np.delete(np.arange(len(population)), origin)
        _, ring = np.unique(distance[origin, others], return_inverse=True)
        # Regions equally far away act as one, and share its trips by population.
        in_ring = np.bincount(ring, population[others])
        within = own + np.cumsum(in_ring)
        weights[origin, others] = population[others] * (own / (within * (within - in_ring)))[ring]
    return weights / weights.sum(axis=1, keepdims=True)
