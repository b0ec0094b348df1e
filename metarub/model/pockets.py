"""Pockets: a part of a region that has lower coverage, and mixes mostly with itself.

The engines see parts. The first are the regions less their pockets, and the pockets follow. A contact with
the other part of one's region is a visit to it, and takes the place of a contact at home.
"""

from dataclasses import dataclass, replace

import numpy as np

from metarub.model.population import Population
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources


@dataclass(frozen=True, eq=False)
class Parts:
    regions: int
    region: np.ndarray  # [part]
    share: np.ndarray  # [part] of its region's people
    home: np.ndarray  # [part] share of its contacts that are within it

    @property
    def hosts(self) -> np.ndarray:
        """[pocket] the region of each."""
        return self.region[self.regions :]

    def total(self, values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        """[..., part] as [..., region]."""
        if not len(self.hosts):
            return values
        totals = values[..., : self.regions].copy()
        totals[..., self.hosts] = combine(totals[..., self.hosts], values[..., self.regions :])
        return totals

    def split(self, population: Population) -> Population:
        if not len(self.hosts):
            return population
        births, total, size = (
            each[..., self.region] * self.share
            for each in (population.births, population.total, population.size)
        )
        rates = replace(population.rates, profile=population.rates.profile[self.region])
        return replace(population, rates=rates, size=size, births=births, total=total)

    def coverage(self, regional: np.ndarray, relative: float, most: float) -> np.ndarray:
        """[..., region] as [..., part], with the same mean. A pocket gets what the rest have no room for."""
        mean, pocket = regional[..., self.hosts], self.share[self.regions :]
        rest = np.minimum(mean * (1 - relative * pocket) / (1 - pocket), np.maximum(most, mean))
        parts = regional[..., self.region]
        parts[..., self.hosts], parts[..., self.regions :] = (
            rest,
            np.maximum(mean - rest * (1 - pocket), 0) / pocket,
        )
        return parts

    def visits(self, between_regions: np.ndarray) -> np.ndarray:
        """[from, to] by part, per infection. A part's transmission is scaled by `home`, which this undoes."""
        visits = between_regions[np.ix_(self.region, self.region)] * self.share
        pockets = np.arange(self.regions, len(self.region))
        visits[pockets, self.hosts], visits[self.hosts, pockets] = (
            1 - self.home[pockets],
            1 - self.home[self.hosts],
        )
        return visits / self.home

    def reproduction(self, at_home: np.ndarray) -> np.ndarray:
        """R_E [..., region], from each part's through contacts at home: the pair's larger eigenvalue."""
        rest, pocket = at_home[..., self.hosts], at_home[..., self.regions :]
        across = (1 / self.home[self.hosts] - 1) * (1 / self.home[self.regions :] - 1) * rest * pocket
        regional = at_home[..., : self.regions].copy()
        regional[..., self.hosts] = (rest + pocket) / 2 + np.sqrt((rest - pocket) ** 2 / 4 + across)
        return regional


def divide_regions(settings: Settings, sources: Sources) -> Parts:
    regions, given = sources.regions(settings), settings.pockets
    count = len(regions.names)
    if not settings.model.rules.reads("pockets"):
        shares = np.zeros(count)
    elif isinstance(given.share, str):
        column = sources.column(settings, given.share, "pockets.share")
        shares = np.nan_to_num(regions.table.shares(column, blank_ok=True))
    else:
        shares = np.full(count, float(given.share))
    if shares.max() > min(given.own_contacts, 0.5):
        raise sources.error(
            f"pockets.share is {shares.max():g} in {regions.names[shares.argmax()]!r}. A pocket can be at "
            "most half of its region, and its share cannot be above pockets.own_contacts "
            f"({given.own_contacts:g}). Lower pockets.share."
        )
    hosts = np.flatnonzero(shares)
    # As many contacts lead into a pocket as out of it.
    home = 1 - shares * (1 - given.own_contacts) / (1 - shares)
    return Parts(
        count,
        region=np.append(np.arange(count), hosts),
        share=np.append(1 - shares, shares[hosts]),
        home=np.append(home, np.full(len(hosts), given.own_contacts)),
    )
