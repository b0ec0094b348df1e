"""A dose's coverage in each year and region, however the scenario gives it."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from metarub.errors import listing
from metarub.inputs.coverage import coverage_column
from metarub.scenario.policies import Dose
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources


@dataclass(frozen=True, eq=False)
class Target:
    """The scenario and the regions that a policy is for."""

    settings: Settings
    sources: Sources
    population: np.ndarray
    connectivity: np.ndarray


def dose_coverage(dose: Dose, target: Target, key: str, start: int | None) -> tuple[int, np.ndarray]:
    """The dose's first year, and its coverage [year, region] from then to the end.

    A listed value holds until the next one.
    """
    settings, sources = target.settings, target.sources
    regions = sources.regions(settings)
    served = np.full(len(regions.names), not dose.regions)
    for place in regions.match(dose.regions or [], where=f"{sources.where}: {key}.regions"):
        served[regions.members(place)] = True
    listed, values = _listed_coverage(dose, target, f"{key}.coverage", served)
    dated = listed[np.isfinite(listed)]
    first_year = start or (int(dated[0]) if len(dated) else settings.time.base)

    years = np.arange(first_year, max(settings.time.end, first_year) + 1)
    latest = np.searchsorted(listed, years, side="right") - 1
    coverage = np.where(latest[:, None] >= 0, pd.DataFrame(values).ffill().to_numpy()[latest], np.nan)
    if (lacking := np.isnan(coverage[0]) & served).any():
        whom = "" if lacking.all() else f" for {listing(np.array(regions.names)[lacking])}"
        raise sources.error(
            f"{key}.coverage = {dose.coverage!r} has no value{whom} in {first_year}. Add it (0 for no "
            "vaccination), or limit the dose with `start` or `regions`."
        )
    coverage[:, ~served] = 0
    if dose.hubs:
        if dose.hubs.count > served.sum():
            raise sources.error(
                f"{key}.hubs.count = {dose.hubs.count}, but there are only {served.sum()} regions. Use a "
                "smaller count."
            )
        hubs = np.argsort(-np.where(served, target.connectivity, -np.inf), kind="stable")[: dose.hubs.count]
        coverage[:, hubs] = np.maximum(coverage[:, hubs], dose.hubs.coverage)
    return first_year, coverage[years <= settings.time.end]


def _listed_coverage(
    dose: Dose, target: Target, key: str, served: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rising years, -inf for "always", and values [year, region] with NaN where none is listed."""
    given, sources = dose.coverage, target.sources
    regions = sources.regions(target.settings)
    always, everywhere = np.array([-np.inf]), np.ones(len(served))
    if isinstance(given, float | int):
        return always, np.outer([given], everywhere)
    if isinstance(given, dict):
        entries: dict[Any, Any] = given
        if "file" in entries:
            return _from_file(target, entries["file"], entries.get("indicator"), key)
        keys = sorted(entries, key=int)
        return np.array(keys, dtype=float), np.outer([entries[year] for year in keys], everywhere)
    if not regions.table.has(given) and given.rstrip("% ").replace(".", "", 1).isdecimal():
        share = float(given.rstrip("% ")) / (100 if "%" in given or float(given) > 1 else 1)
        raise sources.error(f"{key} = {given!r} is text. Write coverage = {share:g}, without quotes.")
    if regions.table.has(given) or not PurePath(given).suffix:
        return always, coverage_column(regions.table, sources.column(target.settings, given, key))[None]
    return _from_file(target, given, None, key)


def _from_file(
    target: Target, written: str, indicator: str | None, key: str
) -> tuple[np.ndarray, np.ndarray]:
    """A region takes its own rows or, if it has none, its parent's, or else the nation's."""
    rows = target.sources.coverage(target.settings, written, indicator, key)
    owners = target.sources.regions(target.settings).owners(rows["region"])
    by_place = rows.fillna({"year": -np.inf}).pivot(index="year", columns="region", values="value")
    return by_place.index.to_numpy(float), by_place.reindex(columns=owners).to_numpy(float)
