"""`fit cases`: R0, reporting and overdispersion from yearly counts of cases."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metarub.errors import InputError, listing, warn
from metarub.fit.annual_cases.likelihood import SIZES, CaseEstimate, estimate
from metarub.fit.annual_cases.plot import plot_cases
from metarub.fit.options import check_choice, check_number
from metarub.fit.result import Fit, as_setting
from metarub.inputs.cases import read_annual_cases
from metarub.scenario.loading import Scenario, ScenarioLike, load_scenario
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources
from metarub.scenario.unused import without_effect
from metarub.simulation.model import Model, with_r0

_FEWEST_YEARS = 4  # one more than the parameters
_WIDEST_USEFUL = 2  # ratio of the interval's ends
_ALL_REPORTED = 0.999


def cases(
    scenario: ScenarioLike,
    source: str | Path,
    *,
    policy: str | None = None,
    r0_range: tuple[float, float] = (1.5, 30),
    set: Mapping[str, Any] | None = None,
) -> Fit:
    """Estimate R0 and the share of infections that are reported, from a country's yearly cases.

    The scenario's model is fitted without its noise.

    Args:
        scenario: The path of a scenario file or of its folder, the name of an example, or a dictionary with
            the same keys as a file. Only the cases from `time.start` to `time.end` are used.
        source: A file with the columns `year` and `cases`, or WHO's workbook of all countries.
        policy: The policy that describes past vaccination. By default, the first.
        r0_range: The lowest and the highest R0 to try. All regions get the same R0.
        set: Settings to change, by their dotted keys, as in `{"disease.r0": 8}`.

    Returns:
        A `Fit`. Its table has `r0`, `reporting`, the dispersion `k`, and `reporting_by_ratio`, which is the
        cases divided by the infections at the scenario's own R0. If the cases say little about R0, there is a
        warning, and the settings keep the scenario's R0 where they can.

    Raises:
        InputError: If the scenario or the file cannot be used, or fewer than 4 years have a report.

    Example:
        >>> import pandas
        >>> reported = {"year": range(2015, 2021), "cases": [700, 760, 690, 810, 770, 800]}
        >>> pandas.DataFrame(reported).to_csv("cases.csv", index=False)
        >>> fit = metarub.fit.cases("madagascar", "cases.csv", set={"time.end": 2020})
        >>> print(fit.table.set_index("parameter")["estimate"]["reporting_by_ratio"].round(3))
        0.001
    """
    check_number("the lowest R0", r0_range[0], 0.1, 199)
    check_number("the highest R0", r0_range[1], round(r0_range[0] + 0.1, 6), 200)
    loaded = load_scenario(scenario, set)
    settings, sources = _one_model(loaded, policy), loaded.sources
    observed = _observed(source, settings, sources)
    counts, rows = observed.to_numpy(), observed.index.to_numpy() - settings.time.start

    model = Model.of(loaded)
    own_r0, own_infections = model.world(settings).r0, national_infections(model, settings)
    found = estimate(counts, lambda r0: national_infections(model, with_r0(settings, r0))[rows], r0_range)
    own_total = own_infections[rows].sum()
    ratio = counts.sum() / own_total if own_total >= 1 else np.nan
    vague = _why_unidentified(found, r0_range)
    for doubt in _doubts(found, vague):
        warn(f"{source}: {doubt}")

    table = pd.DataFrame(
        [
            ("r0", *found.r0),
            ("reporting", *found.reporting),
            ("k", *found.k),
            ("reporting_by_ratio", ratio, np.nan, np.nan),
        ],
        columns=["parameter", "estimate", "low", "high"],
    )
    r0, low, high = found.r0
    caveat = "; not identified" if vague else ""
    summary = (
        f"R0 is {r0:.3g} (95% interval {low:.3g} to {high:.3g}{caveat}), and "
        f"{found.reporting[0]:.2g} of infections are reported, from {len(counts)} years of cases."
    )
    fitted, own = ({"disease.r0": as_setting(value)} for value in (r0, own_r0.mean()))
    chosen, alternatives = fitted, {}
    if np.ptp(own_r0) == 0 and ratio > 0:
        by_ratio = f"the scenario's R0, at which {ratio:.2g} of the infections are reported"
        if vague:
            chosen, alternatives = own, {"Or the best fit, for which the evidence is weak:": fitted}
            summary += f" The settings keep {by_ratio}."
        else:
            alternatives = {f"Or keep {by_ratio}:": own}
    return Fit(
        table=table,
        settings=chosen,
        draws=None,
        summary=summary,
        _plot=partial(plot_cases, observed=observed, found=found, by_ratio=ratio * own_infections[rows]),
        _alternatives=alternatives,
    )


def _one_model(scenario: Scenario, policy: str | None) -> Settings:
    settings, sources = scenario.first, scenario.sources
    if scenario.sweep.axes:
        warn(
            f"{sources.where}: the fit uses only the first point of the sweep. To use other values, add "
            "--set."
        )
    if scenario.uncertainty.spreads:
        warn(f"{sources.where}: the fit uses the scenario's own values, and ignores [uncertainty].")
    for key, reason in without_effect(settings).items():
        warn(f"{sources.where}: {key} has no effect, because {reason}.")
    if settings.forces_given:
        raise sources.error(
            "seir.foi_young and seir.foi_old replace R0, so there is no R0 to fit. Remove them."
        )
    name = next(iter(settings.policies)) if policy is None else policy
    check_choice("policy", name, settings.policies)
    return settings.model_copy(update={"policies": {name: settings.policies[name]}})


def _observed(source: str | Path, settings: Settings, sources: Sources) -> pd.Series:
    """Cases by year. A blank is a year without a report, not one without cases."""
    table, time = read_annual_cases(source, country=sources.country(settings.country).iso3), settings.time
    reported = table.dropna().set_index("year")["cases"]
    used = reported.loc[time.start : time.end]
    if len(used) < _FEWEST_YEARS:
        first, last = reported.index[[0, -1]]
        widen = f"Set time.start = {first} and time.end = {last}."
        raise InputError(
            f"{source} has cases for {len(used)} of the scenario's years, {time.start} to {time.end}, and "
            f"the fit needs {_FEWEST_YEARS}. {widen if len(reported) >= _FEWEST_YEARS else 'Add more years.'}"
        )
    if not used.any():
        raise InputError(f"{source} has no case from {time.start} to {time.end}, so there is nothing to fit.")
    if len(outside := reported.index.difference(used.index)):
        warn(
            f"{source}: the cases of {listing(outside)} were left out, because they are outside the "
            "scenario's [time]."
        )
    return used


def national_infections(model: Model, settings: Settings) -> NDArray:
    """[year] under the settings' one policy."""
    (outcomes,) = model.without_noise(settings)
    return outcomes["infections"][0].sum(axis=1)


def _why_unidentified(found: CaseEstimate, r0_range: tuple[float, float]) -> str:
    _, low, high = found.r0
    if high > _WIDEST_USEFUL * low:
        return f"values as far apart as {low:.3g} and {high:.3g} fit about as well"
    if np.isclose([low, high], r0_range).any():
        return f"its interval reaches an end of the range that was tried, {r0_range[0]:g} to {r0_range[1]:g}"
    return "several separate values fit well" if found.in_pieces else ""


def _doubts(found: CaseEstimate, vague: str) -> Iterator[str]:
    if vague:
        yield (
            f"R0 is not identified by these cases: {vague}. Take R0 from a serosurvey instead, and take "
            "reporting from the row reporting_by_ratio."
        )
    if found.reporting[0] > _ALL_REPORTED:
        yield (
            "reporting is at its limit of 1, because the model has too few infections for these cases. "
            "Check the scenario's population and its past vaccination."
        )
    if found.k[0] == SIZES[0]:
        yield (
            f"the dispersion k is at its limit of {SIZES[0]:g}, which means that the model explains almost "
            "nothing of these cases."
        )
