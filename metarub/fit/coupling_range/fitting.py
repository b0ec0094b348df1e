"""`fit coupling`: the couplings that give a target critical community size (CCS) without vaccination."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from metarub.analysis.tallies import TAILS, quantiles
from metarub.errors import InputError, warn
from metarub.fit.coupling_range.plot import plot_coupling
from metarub.fit.coupling_range.trials import COUPLINGS, KEY, Trial, trials, unvaccinated
from metarub.fit.options import check_number
from metarub.fit.result import Fit
from metarub.machine import usable_cores
from metarub.progress import progress_bar
from metarub.scenario.loading import Scenario, ScenarioLike

_PARAMETERS = ("least_coupling", "coupling", "most_coupling")
_RESAMPLES = 200
# From this share of extinct replicates on, a region's median share of zero steps measures the extinction.
_MOSTLY_EXTINCT = 0.5
_OFTEN = 0.1
# Rare visitors set off violent epidemics, so the CCS can rise a little with the weakest couplings.
_PAST_THE_PEAK = 0.001
_WIDE_INTERVAL = 2  # as a ratio of its ends


class Sizes(NamedTuple):
    low: float
    high: float

    def __str__(self) -> str:
        return f"{_people(self.low)} to {_people(self.high)}"


def coupling(
    scenario: ScenarioLike,
    *,
    low: float = 350_000,
    high: float = 1_000_000,
    replicates: int = 50,
    seed: int | None = None,
    workers: int | None = None,
    set: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> Fit:
    """Find the values of `mobility.coupling` that lead to a known critical community size (CCS).

    The CCS is the smallest population in which rubella persists. The scenario is simulated without
    vaccination, with a range of couplings.

    Args:
        scenario: The path of a scenario file or of its folder, the name of an example, or a dictionary with
            the same keys as a file.
        low: The smallest CCS to accept, in people.
        high: The largest CCS to accept, in people.
        replicates: The number of simulations for each coupling.
        seed: The seed of the random numbers. By default, the scenario's `run.seed`.
        workers: How many of this computer's processor cores to use. By default, all of them.
        set: Settings to change, by their dotted keys, as in `{"disease.r0": 8}`.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A `Fit` with the weakest, the middle and the strongest coupling that fit. If no coupling fits, its
        table is blank, it has no settings, and its summary says why.

    Raises:
        InputError: If the scenario cannot be used for this fit, or `low` is not below `high`.

    Example:
        Sixteen made-up towns in a row, with 10,000 to 3 million people:

        >>> import numpy, pandas
        >>> towns = pandas.DataFrame({"population": numpy.geomspace(1e4, 3e6, 16), "lon": 45})
        >>> towns.assign(name=list("ABCDEFGHIJKLMNOP"), lat=towns.index / 10).to_csv("towns.csv", index=False)
        >>> scenario = {"country": "MDG", "time": {"start": 2020, "end": 2039}, "model": {"kind": "tsir"}}
        >>> scenario["regions"] = {"file": "towns.csv"}
        >>> fit = metarub.fit.coupling(scenario, low=50_000, high=100_000, progress=False)
        >>> fit.settings
        {'mobility.coupling': 0.025}
    """
    check_number("low", low, 1000, 10**9)
    check_number("high", high, 1000, 10**9)
    if low >= high:
        raise InputError(f"low is {low:,.0f} and high is {high:,.0f}. Set low to less than high.")
    check_number("replicates", replicates, 10, 10_000, whole=True)
    workers = usable_cores() if workers is None else workers
    check_number("workers", workers, 1, 10_000, whole=True)
    overrides = {**(set or {}), **({} if seed is None else {"run.seed": seed})}
    plain, target = unvaccinated(scenario, overrides, workers, progress), Sizes(low, high)
    tried = _scan(plain, target, replicates, workers, progress)

    # All couplings share their random numbers, so all take the same resamples of the replicates.
    resamples = np.random.default_rng(1).integers(replicates, size=(_RESAMPLES, replicates))
    resampled = np.array([[trial.ccs(chosen) for trial in tried] for chosen in resamples])
    curve = _curve(tried, resampled)
    regions = Sizes(tried[0].populations.min(), tried[0].populations.max())
    found = _couplings_for(target, regions, curve, curve["ccs"].to_numpy())
    draws = np.array([_couplings_for(target, regions, curve, sizes) for sizes in resampled])
    below, above = quantiles(draws.T, TAILS)
    table = pd.DataFrame(
        {"estimate": found, "low": np.minimum(below, found), "high": np.maximum(above, found)},
        pd.Index(_PARAMETERS, name="parameter"),
    )
    exists = not np.isnan(found).any()
    doubts = _doubts_of_range(target, regions, curve, table) if exists else []
    if (dissent := np.mean(np.isnan(draws[:, 0]) == exists)) > TAILS[0]:
        doubts.append(
            f"it is uncertain whether any coupling fits: {dissent:.0%} of the bootstrap samples give the "
            "opposite answer. Use more --replicates."
        )
    for doubt in doubts:
        warn(f"{plain.sources.where}: {doubt}")
    least, middle, most = ({KEY: float(f"{value:.2g}")} for value in found)
    ends = {"The weakest coupling that fits:": least, "The strongest:": most}
    return Fit(
        table=table.reset_index(),
        settings=middle if exists else {},
        draws=None,
        summary=_answer(target, regions, found) if exists else _why_none(target, regions, curve),
        _plot=partial(plot_coupling, tried=tried, curve=curve, target=target, found=found),
        _alternatives=ends if exists else {},
    )


def _scan(scenario: Scenario, target: Sizes, replicates: int, workers: int, progress: bool) -> list[Trial]:
    """Upwards, until the CCS is far below the target: the strongest couplings are the slowest to run."""
    tried: list[Trial] = []
    with progress_bar("Replicates", len(COUPLINGS) * replicates, show=progress) as advance:
        for trial in trials(scenario, replicates, workers, advance):
            tried.append(trial)
            if trial.coupling >= _PAST_THE_PEAK and all(last.ccs() < target.low / 2 for last in tried[-2:]):
                break
        advance((len(COUPLINGS) - len(tried)) * replicates)
    return tried


def _curve(tried: list[Trial], resampled: np.ndarray) -> pd.DataFrame:
    low, high = quantiles(resampled.T, TAILS)
    rows = [{"coupling": trial.coupling, "ccs": trial.ccs(), "extinct": trial.extinct} for trial in tried]
    curve = pd.DataFrame(rows).assign(low=low, high=high)
    return curve.assign(persists=curve["extinct"] < _MOSTLY_EXTINCT)


def _visible(target: Sizes, regions: Sizes) -> Sizes:
    """The part of the target that the regions can show. Beyond their sizes a CCS is an extrapolation."""
    return Sizes(max(target.low, regions.low), min(target.high, regions.high))


def _couplings_for(target: Sizes, regions: Sizes, curve: pd.DataFrame, sizes: np.ndarray) -> np.ndarray:
    """The least, middle and most, or NaN. From its peak the CCS is made to fall, and interpolated in logs."""
    usable = curve["persists"].to_numpy() & ~np.isnan(sizes)
    if not usable.any():
        return np.full(3, np.nan)
    couplings = curve["coupling"].to_numpy()[usable]
    # Far outside the regions' sizes, all that is known is on which side the CCS lies.
    heights = np.log(np.clip(sizes[usable], regions.low / 2, regions.high * 2))
    peak, wanted = heights.argmax(), np.log(_visible(target, regions))
    falling = isotonic_regression(heights[peak:], increasing=False).x
    bottom, top = max(wanted[0], falling[-1]), min(wanted[1], falling[0])
    if bottom > top:
        return np.full(3, np.nan)
    levels = -np.array([top, (top + bottom) / 2, bottom])
    least, middle, most = np.exp(np.interp(levels, -falling, np.log(couplings[peak:])))
    if top == falling[0]:  # the peak is within the target, so the range goes on below it
        first = max(np.flatnonzero(heights[:peak] < wanted[0]), default=-1) + 1
        least = 0.0 if first == 0 and usable[0] else couplings[first]
    return np.array([least, middle, most])


def _answer(target: Sizes, regions: Sizes, found: np.ndarray) -> str:
    least, middle, most = found
    span = f"from {least:.2g} to {most:.2g}" if least else f"up to {most:.2g}"
    return (
        f"Couplings {span} give a CCS within {_visible(target, regions)}. The middle is {KEY} = {middle:.2g}."
    )


def _why_none(target: Sizes, regions: Sizes, curve: pd.DataFrame) -> str:
    none = f"No coupling gives a CCS of {target}"
    unknown = f"No coupling can be shown to give a CCS of {target} in these regions"
    lasting = curve[curve["persists"]]
    if lasting.empty:
        return (
            f"{none}: with every coupling, most replicates end with no infection anywhere. Add the "
            "neighbouring regions, or set mobility.imports_per_year."
        )
    if (fitted := lasting.dropna(subset="ccs")).empty:
        return (
            f"{unknown}: rubella does not fade out less often in the larger ones. Use more regions, of more "
            "varied sizes."
        )
    weakest, largest = lasting["coupling"].iloc[0], fitted["ccs"].max()
    if largest < regions.low and target.low < regions.low:
        return (
            f"{unknown}: even with the weakest coupling, the CCS is below the smallest region, which has "
            f"{_people(regions.low)} people. Divide them into smaller regions, or run a range of couplings."
        )
    if target.high < regions.low or target.low > regions.high:
        return (
            f"{unknown}: they have {regions} people. Use regions that are both smaller and larger than that "
            "CCS."
        )
    if fitted["ccs"].iloc[-1] > _visible(target, regions).high:
        return (
            f"{none}: even with the strongest coupling, the CCS is above "
            f"{_people(_visible(target, regions).high)}."
        )
    reached = f"about {_people(largest)}" if largest >= regions.low else f"below {_people(regions.low)}"
    extinct = (
        ""
        if curve["persists"].iloc[0]
        else f" Below {weakest:g}, rubella mostly dies out in the whole country."
    )
    return f"{none}: the largest CCS is {reached}.{extinct}"


def _doubts_of_range(target: Sizes, regions: Sizes, curve: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    doubts, (least, _, most) = [], table["estimate"]
    visible = _visible(target, regions)
    if visible.low > target.low or visible.high < min(target.high, curve["ccs"].max()):
        doubts.append(
            f"its regions have {regions} people, so they can test only a CCS of {visible}. The true range of "
            "couplings may be wider."
        )
    if table["low"].iloc[0] == 0:
        doubts.append(
            "the weakest coupling that fits is not well defined, because the CCS stops rising as the "
            "coupling gets weaker."
        )
    if np.isclose(most, COUPLINGS[-1]):
        doubts.append(
            f"there is no strongest coupling: even {COUPLINGS[-1]:g}, the highest that a scenario allows, "
            "fits the target."
        )
    extinct = np.interp(np.log(max(least, COUPLINGS[0])), np.log(curve["coupling"]), curve["extinct"])
    if extinct > _OFTEN:
        doubts.append(
            f"with the weakest coupling, {extinct:.0%} of replicates end with no infection anywhere, which "
            "makes the CCS too high. Trust the upper part of the range more."
        )
    # An interval that reaches 0 comes of a flat curve, which more replicates do not fix.
    bounded = table[table["low"] > 0]
    if (bounded["high"] > _WIDE_INTERVAL * bounded["low"]).any():
        doubts.append(
            f"chance alone can change the range by a factor of more than {_WIDE_INTERVAL}. Use more "
            "--replicates."
        )
    return doubts


def _people(count: float) -> str:
    return f"{float(f'{count:.3g}'):,.0f}"
