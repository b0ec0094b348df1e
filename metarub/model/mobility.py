"""Distances between regions, and the visits that an infected person makes."""

import numpy as np

from metarub.errors import warn
from metarub.geo.distances import great_circle_km
from metarub.scenario.settings import Mobility, Settings
from metarub.scenario.sources import Sources


def distances(settings: Settings, sources: Sources) -> tuple[np.ndarray, str]:
    """The matrix [from, to], and what it measures."""
    mobility, regions = settings.mobility, sources.regions(settings)
    if mobility.friction:
        return sources.travel_times(settings), f"minutes ({mobility.method})"
    if mobility.distance != "great-circle":
        return sources.matrix(settings, "distance"), "as in the distance file"
    if regions.lon is not None and regions.lat is not None:
        return great_circle_km(regions.lon, regions.lat), "km (great circle)"
    if len(regions.names) > 1 and mobility.coupling > 0 and not mobility.flows:
        mend = "Add the columns lon and lat, or give a matrix as mobility.distance."
        if mobility.given("distance"):
            raise sources.error(
                f"great-circle distances need points, and {regions.table.source} has none. {mend}"
            )
        warn(f"{regions.table.source} has no points, so all regions count as equally far apart. {mend}")
    return 1 - np.eye(len(regions.names)), "none: all regions are equally far apart"


def visits_per_infection(settings: Settings, sources: Sources, distance: np.ndarray) -> np.ndarray | None:
    """[from, to], with a population-weighted mean row sum of `coupling`. None if nobody travels."""
    mobility, regions = settings.mobility, sources.regions(settings)
    population = regions.population
    if mobility.coupling == 0 or len(population) == 1:
        return None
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
                f"the distance from {one!r} to {other!r} is 0, so gravity between them is infinite. "
                "Give them different points, or merge them."
            )
        weights = gravity(population, distance, mobility)
    np.fill_diagonal(weights, 0)
    mean = np.average(weights.sum(axis=1), weights=population)
    if mean == 0:
        raise sources.error("mobility.flows has no trips between regions. Set mobility.coupling = 0 instead.")
    weights *= mobility.coupling / mean
    return weights.astype(np.float32)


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
