"""`fit tsir`: reporting, seasonal transmission and the mixing exponent from a series of cases."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import warn
from metarub.fit.options import FEWEST_BOOTSTRAPS, check_bootstrap, check_choice, check_number, chosen_rows
from metarub.fit.result import Fit, as_setting
from metarub.fit.time_series.bootstrap import Runs, bootstrap, noise_share, parameters, simulate
from metarub.fit.time_series.plot import plot_tsir
from metarub.fit.time_series.regression import (
    PROFILE_CUTOFF,
    SMOOTHERS,
    Estimate,
    Method,
    estimate,
    usable_pairs,
)
from metarub.inputs.series import SERIES_COLUMNS, Series, series_in

# A series is sparse when more than this share of its steps have fewer than so many cases.
_SPARSE_SHARE, _FEW_CASES = 0.1, 5
_GENERATION_DAYS = (12, 23)
_FEW_YEARS = 8
_LARGE_GROWTH = 1.5
_SCENARIO_EXPONENTS = (0.3, 1.2)
# In a large city, an exponent this much too low makes beta about a fifth too high.
_LARGE_EXPONENT_BIAS = 0.02
# Noise biases the exponent by about its share. Beyond this, the runs no longer measure that bias.
_MOST_NOISE = 0.04


def tsir(
    source: str | Path | pd.DataFrame,
    *,
    where: Mapping[str, object] | None = None,
    periods: int = 26,
    smoother: str = "linear",
    mixing_exponent: float | None = None,
    r0: float | None = None,
    bootstraps: int = 500,
    seed: int = 1,
) -> Fit:
    """Estimate seasonal transmission and reporting from a long series of cases, with the TSIR model.

    The cases must be from one place where the infection is endemic. If the series is monthly, has few cases
    or is noisy, there are estimates but no intervals: `low` and `high` are blank, and `draws` is None.

    Args:
        source: A file or a DataFrame with the columns `time`, `cases`, `births` and `pop`. `births` are those
            in the period of the row, minus the infants who were immunised. If the table names a country
            instead of the last two, as WHO's monthly workbook does, the UN's figures are used.
        where: Use only the rows that have these values, as in `{"city": "London"}`.
        periods: The number of time steps in a year. One step should be about one generation of infection. The
            rows are added up into these steps.
        smoother: "linear" if the share of infections that are reported is constant, or "spline" if it
            changes.
        mixing_exponent: Use this mixing exponent, instead of estimating it. 0.97 suits a series with few
            cases.
        r0: Set the mean number of susceptible people to the population divided by this R0.
        bootstraps: The number of series that are simulated and fitted again, to calculate the intervals.
        seed: The seed of the random numbers.

    Returns:
        A `Fit`. Its settings have R0, the mixing exponent and the seasonality, for the model `tsir`.

    Raises:
        InputError: If the series cannot be read, is too short, or cannot be fitted.

    Example:
        Simulate 20 years in Nepal, report a tenth of the infections, and estimate that share again:

        >>> import pandas
        >>> scenario = {"country": "NPL", "time": {"start": 2000, "end": 2019}, "model": {"kind": "tsir"}}
        >>> results = metarub.Model(scenario).simulate(replicates=1).squeeze().sum("region")
        >>> series = pandas.DataFrame({"time": results["time"], "cases": results["incidence"] // 10})
        >>> series["births"] = results["births"].values.repeat(24) / 24
        >>> series["pop"] = results["population"].values.repeat(24)
        >>> fit = metarub.fit.tsir(series, periods=24, bootstraps=100)
        >>> print(fit.table.set_index("parameter")["estimate"]["reporting"].round(1))
        0.1
    """
    check_number("periods", periods, 12, 53, whole=True)
    check_choice("smoother", smoother, SMOOTHERS)
    if mixing_exponent is not None:
        check_number("mixing_exponent", mixing_exponent, 0.5, 1)
    if r0 is not None:
        check_number("r0", r0, 1, 100)
    check_bootstrap(bootstraps, seed)
    series = series_in(chosen_rows(source, SERIES_COLUMNS, where), periods)

    method = Method(smoother, mixing_exponent, series.mean_population / r0 if r0 else None)
    fitted = estimate(series, method)
    runs = simulate(series, fitted, bootstraps, np.random.default_rng(seed))
    doubts = _doubts_of_series(series, method) + _doubts_of_estimate(series, method, fitted)
    draws, obstacle = _trusted_draws(series, method, fitted, runs)
    if obstacle:
        doubts.append(f"there are no intervals and no draws, because {obstacle}")
    elif len(draws) < bootstraps:
        doubts.append(
            f"only {len(draws)} of {bootstraps} simulated series could be fitted for the intervals."
        )
    if draws["mixing_exponent"].median() - fitted.mixing_exponent > _LARGE_EXPONENT_BIAS:
        doubts.append(_low_exponent(fitted))
    for doubt in doubts:
        warn(f"{series.source}: {doubt}")

    point = pd.Series(parameters(fitted))
    # The draws are corrected for bias, and can all fall to one side of the estimate.
    low, high = np.minimum(draws.quantile(0.025), point), np.maximum(draws.quantile(0.975), point)
    table = pd.DataFrame({"estimate": point, "low": low, "high": high})
    usable = _for_scenarios(point.to_frame().T, fitted).iloc[0]
    return Fit(
        table=table.reset_index(names="parameter"),
        settings={
            "model.kind": "tsir",
            "model.steps_per_year": int(periods),
            "disease.r0": as_setting(usable["r0"]),
            "disease.mixing_exponent": as_setting(usable["mixing_exponent"]),
            "disease.seasonality": [as_setting(beta) for beta in fitted.beta / fitted.beta.mean()],
        },
        draws=None if draws.empty else _for_scenarios(draws, fitted),
        summary=(
            f"The TSIR model was fitted to {len(series.cases)} steps, with the {smoother} smoother. "
            f"Reporting is {fitted.reporting:.3g}, the mixing exponent is {fitted.mixing_exponent:.3f}, and "
            f"disease.r0 is {usable['r0']:.3g}. On average, {point['mean_susceptible']:,.0f} people are "
            "susceptible." + " No intervals." * draws.empty
        ),
        _plot=partial(plot_tsir, series=series, fitted=fitted, table=table, simulated=runs.cases),
        _alternatives={"For the model with ages (msirv), use only the seasonality.": {}},
    )


def _trusted_draws(series: Series, method: Method, fitted: Estimate, runs: Runs) -> tuple[pd.DataFrame, str]:
    """The draws, or else no rows and the reason."""
    nothing = pd.DataFrame(columns=list(parameters(fitted)), dtype=float)
    row_days = 365.25 / series.periods / series.rows_a_step
    if series.rows_a_step < 1 or row_days > _GENERATION_DAYS[1]:
        return nothing, (
            f"rows of {row_days:.0f} days hide the randomness in each step of transmission, so intervals "
            "would be far too narrow. For intervals, use weekly or fortnightly counts, and 18 to 26 periods."
        )
    if _is_sparse(series):
        return nothing, (
            "the bias cannot be measured in a sparse series (one with few cases), so intervals would often "
            "miss the true value. For intervals, use a larger area or years with more cases."
        )
    if (noise := noise_share(series, fitted)) > _MOST_NOISE:
        return nothing, (
            f"noise in the counts is {noise:.1%} of their variation between years. Above {_MOST_NOISE:.0%}, "
            "intervals often miss the true value. For intervals, use a larger area."
            + f" Also, {_low_exponent(fitted)}"
            * (method.mixing_exponent is None)
        )
    draws = bootstrap(series, method, fitted, runs)
    if len(draws) < FEWEST_BOOTSTRAPS:
        return nothing, f"only {len(draws)} of {len(runs.cases)} simulated series could be fitted."
    return draws, ""


def _low_exponent(fitted: Estimate) -> str:
    return (
        f"the counts are too small or noisy to estimate the mixing exponent: {fitted.mixing_exponent:.2f} is "
        "too low, which makes transmission (beta) too high. Set it with --mixing-exponent 0.97."
    )


def _for_scenarios(estimates: pd.DataFrame, fitted: Estimate) -> pd.DataFrame:
    """With exponents that a scenario takes, and beta scaled to keep transmission in a typical step."""
    typical_infections = np.exp(np.log(fitted.infections[fitted.infections > 0]).mean())
    capped = estimates.assign(mixing_exponent=estimates["mixing_exponent"].clip(*_SCENARIO_EXPONENTS))
    excess = estimates["mixing_exponent"] - capped["mixing_exponent"]
    betas = estimates.filter(regex="^(r0|beta_)").columns
    capped[betas] = estimates[betas].mul(typical_infections**excess, axis=0)
    return capped


def _is_sparse(series: Series) -> bool:
    return bool(np.mean(series.cases < _FEW_CASES) > _SPARSE_SHARE)


def _doubts_of_series(series: Series, method: Method) -> list[str]:
    doubts = []
    if _is_sparse(series):
        few = np.mean(series.cases < _FEW_CASES)
        held = {"--mixing-exponent 0.97": method.mixing_exponent, "--r0 R0": method.mean_susceptible}
        offers = " and ".join(option for option, value in held.items() if value is None)
        doubts.append(
            f"the series is sparse: {few:.0%} of steps have under {_FEW_CASES} cases, and "
            f"{np.mean(series.cases == 0):.0%} have none. "
            + (
                "The mixing exponent is then too low, and the mean number of susceptible people is unclear. "
                f"Set them with {offers}."
                if offers
                else "Steps were left out, so the level of transmission (beta) is biased. Its seasonal "
                "pattern is more reliable."
            )
        )
    unseen = series.periods - len(set(series.season[usable_pairs(series.cases)]))
    if unseen:
        doubts.append(
            f"{unseen} of the year's steps never have cases to fit, so their transmission (beta) is "
            "interpolated."
        )
    days = 365.25 / series.periods
    if not _GENERATION_DAYS[0] <= days <= _GENERATION_DAYS[1]:
        doubts.append(
            f"a step of {days:.0f} days is not a generation of rubella or measles (14 to 21 days), so beta "
            "cannot be read as a reproduction number. Use 18 to 26 periods."
        )
    years = len(series.cases) / series.periods
    if years < _FEW_YEARS:
        doubts.append(
            f"{years:.1f} years may include too few epidemics to estimate both reporting and the number of "
            "susceptible people. Use a longer series if you can."
        )
    growth = series.population.max() / series.population.min()
    if growth > _LARGE_GROWTH:
        doubts.append(
            f"the population changes by a factor of {growth:.1f}, but the fit uses its mean. Fit shorter "
            "periods."
        )
    return doubts


def _doubts_of_estimate(series: Series, method: Method, fitted: Estimate) -> list[str]:
    doubts = []
    _, loss = fitted.profile
    if method.mean_susceptible is None and loss[-1] < PROFILE_CUTOFF:
        doubts.append(
            "the mean number of susceptible people is not identified: it could even be the whole "
            "population. So the level of transmission (beta) is arbitrary. Add --r0, which sets that number "
            "to the population / R0."
        )
    if fitted.reporting > 1:
        doubts.append(
            f"reporting is {fitted.reporting:.2f}: there are more cases than births. Check that both are "
            "counts for the same place and period."
        )
    if fitted.mixing_exponent > 1:
        doubts.append(
            f"the mixing exponent is {fitted.mixing_exponent:.3f}, and above 1 epidemics grow faster than "
            "exponentially. Set it with --mixing-exponent 0.97."
        )
    return doubts
