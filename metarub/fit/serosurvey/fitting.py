"""`fit serology`: forces of infection, the CRS risk, the mean age of infection and R0 from a serosurvey."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import binom, chi2

from metarub.errors import InputError, warn
from metarub.fit.options import check_bootstrap, check_choice, check_number, chosen_rows
from metarub.fit.result import Fit, as_setting
from metarub.fit.serosurvey.averaging import AVERAGE, akaike_weights, mixed_draws
from metarub.fit.serosurvey.likelihood import MODELS, PARAMETERS, best_parameters, deviance, positive_share
from metarub.fit.serosurvey.plot import plot_serology
from metarub.fit.serosurvey.seroprevalence import spline_mean_age
from metarub.inputs.country import load_country
from metarub.inputs.serology import SURVEY_COLUMNS, Survey, survey_in
from metarub.model import catalytic

_CRS, _MEAN_AGE = "crs_per_100k_births", "mean_age_of_infection"
_ESTIMATES = (*PARAMETERS, _MEAN_AGE, "r0", _CRS)
_SPLINE = ("spline_mean_age", "spline_mean_age_low", "spline_mean_age_high")
_NEAR_BOUND = 1e-4
# By the usual rule, a model within 2 of the lowest AICc has as much support.
_AS_GOOD_AICC = 2
_COHORT_CAUTION = (
    "\nThat mean age is for one birth cohort, so it is too high for a young population. To use it in a "
    "scenario, fit again with --country."
)


@dataclass(frozen=True)
class _ModelFit:
    name: str
    estimates: pd.Series
    draws: pd.DataFrame
    deviance: float
    aicc: float
    notes: list[str]

    @property
    def parameters(self) -> NDArray:
        return self.estimates[list(PARAMETERS)].to_numpy()

    @property
    def fitted(self) -> bool:
        return not self.draws.empty


def serology(
    source: str | Path | pd.DataFrame,
    *,
    where: Mapping[str, object] | None = None,
    model: str | None = None,
    country: str | None = None,
    year: int = 2020,
    life_expectancy: float = 70,
    bootstraps: int = 1000,
    seed: int = 1,
) -> Fit:
    """Estimate the forces of infection, the risk of CRS and R0 from a serosurvey of unvaccinated people.

    Four catalytic models, named A to D, are fitted to the survey and then averaged.

    Args:
        source: A file or a DataFrame with the columns `age` (or `age_from` and `age_to`), `tested` and
            `positive`.
        where: Use only the rows that have these values, as in `{"area": "rural"}`.
        model: "A", "B", "C" or "D", to take the settings and draws from that model alone. By default they
            come from the "average" of the four, whose intervals include the uncertainty about which model is
            right.
        country: The country's three-letter ISO code. The mean age of infection then allows for its age
            pyramid, as a scenario does. Without it, the mean age is that of one birth cohort, which is
            higher.
        year: The year of that age pyramid. Use the first year of your scenario.
        life_expectancy: The life expectancy L, in years. It is used for a birth cohort's mean age of
            infection A, and for R0 = 1 + L / A.
        bootstraps: The number of bootstrap samples of each model, from which the intervals are calculated.
        seed: The seed of the random numbers.

    Returns:
        A `Fit`. Its table has a row for each model, and one for their average. Its settings have
        `disease.mean_age_of_infection`.

    Raises:
        InputError: If the survey cannot be read, or has too little data for the chosen model.

    Example:
        >>> import pandas
        >>> survey = pandas.DataFrame({"age": [2, 7, 12, 20, 30], "tested": 100})
        >>> survey["positive"] = [25, 62, 80, 90, 95]
        >>> fit = metarub.fit.serology(survey, country="KEN", bootstraps=100)
        >>> round(fit.settings["disease.mean_age_of_infection"])
        7
    """
    if model is not None:
        check_choice("model", model, [*MODELS, AVERAGE])
    check_number("life_expectancy", life_expectancy, 20, 120)
    check_number("year", year, 1950, 2100, whole=True)
    check_bootstrap(bootstraps, seed)
    survey = survey_in(chosen_rows(source, SURVEY_COLUMNS, where))

    pyramid = None if country is None else _pyramid(country, year)
    derive = partial(_with_consequences, life_expectancy=life_expectancy, pyramid=pyramid)
    *streams, spline_stream, mixing_stream = np.random.default_rng(seed).spawn(len(MODELS) + 2)
    fits = {
        name: _fit_model(name, survey, derive, bootstraps, stream)
        for name, stream in zip(MODELS, streams, strict=True)
    }
    weights = _weights(fits)
    average, best = _average(fits, weights, mixing_stream), fits[str(weights.idxmax())]
    chosen = fits.get(model or AVERAGE, average)
    if not chosen.fitted:
        raise InputError(f"{survey.source}: model {model} is {chosen.notes[0]}. Choose a simpler model.")
    doubts = _doubts_of_survey(survey, fits)
    if chosen is average:
        doubts += _poor_fit(survey, best, "even the best model, {},")
    else:
        doubts += _poor_fit(survey, chosen, "model {}") + _rivals(chosen, fits)
    for doubt in doubts:
        warn(f"{survey.source}: {doubt}")

    spline = dict(
        zip(_SPLINE, spline_mean_age(survey, best.parameters, bootstraps, spline_stream), strict=True)
    )
    table = pd.DataFrame(
        _row(fit) | spline | {"chosen": fit is chosen, "note": "; ".join(fit.notes)}
        for fit in (*fits.values(), average)
    )
    table["weight"] = table["model"].map(weights)
    setting = chosen.estimates.map(as_setting).to_dict()
    return Fit(
        table=table,
        settings={f"disease.{_MEAN_AGE}": setting[_MEAN_AGE]},
        draws=chosen.draws,
        summary=_summary(chosen, weights) + _COHORT_CAUTION * (country is None),
        _plot=partial(plot_serology, survey=survey, table=table, draws=chosen.draws),
        _alternatives={
            f"Or, if the population is not growing, R0 = 1 + L / A with L = {life_expectancy:g}:": {
                "disease.r0": setting["r0"]
            },
            "Or use the SEIR model with two age groups instead:": {
                "model.kind": "seir",
                "seir.foi_young": setting["foi_young"],
                "seir.foi_old": setting["foi_old"],
            },
        },
    )


def _pyramid(country: str, year: int) -> NDArray:
    """People by single year of age, up to the open band."""
    bands = load_country(country).pyramids.pivot(index="year", columns="age", values="value")
    people = np.array([np.interp(year, bands.index, bands[age]) for age in bands.columns[:-1]])
    widths = np.diff(bands.columns).astype(int)
    return np.repeat(people / widths, widths)


def _fit_model(
    name: str,
    survey: Survey,
    derive: Callable[[NDArray], pd.DataFrame],
    bootstraps: int,
    random: np.random.Generator,
) -> _ModelFit:
    model = MODELS[name]
    if obstacle := _obstacle(name, survey):
        nothing = pd.DataFrame(columns=_ESTIMATES, dtype=float)
        return _ModelFit(name, pd.Series(np.nan, _ESTIMATES), nothing, np.nan, np.nan, [obstacle])

    best = best_parameters(model, survey, survey.positive[np.newaxis])
    share = positive_share(survey.age_from, survey.age_to, best[0])
    # Drawn from the fitted curve: a band's own share of 0 or 1 would resample with no variance.
    resamples = random.binomial(survey.tested, share, (bootstraps, len(share)))

    notes = [
        f"{PARAMETERS[index]} is at its limit of {best[0, index]:.0f}"
        for index in model.free
        if not _NEAR_BOUND < best[0, index] < 1 - _NEAR_BOUND
    ]
    count, bands = len(model.free), len(share)
    if bands > count + 1:
        log_likelihood = binom.logpmf(survey.positive, survey.tested, share).sum()
        aicc = -2 * log_likelihood + 2 * count * bands / (bands - count - 1)
    else:
        aicc = np.nan
        notes.append(f"too few age groups for AICc (it needs {count + 2})")
    return _ModelFit(
        name,
        derive(best).iloc[0],
        derive(best_parameters(model, survey, resamples)),
        float(deviance(survey.tested, survey.positive, share)),
        aicc,
        notes,
    )


def _obstacle(name: str, survey: Survey) -> str | None:
    model = MODELS[name]
    if len(survey.tested) < len(model.free):
        return f"not fitted: too few age groups (it needs {len(model.free)})"
    if model.two_forces and survey.age_to.max() <= catalytic.OLD_FROM_AGE:
        return f"not fitted: nobody aged {catalytic.OLD_FROM_AGE:g} or over was tested"
    return None


def _with_consequences(parameters: NDArray, life_expectancy: float, pyramid: NDArray | None) -> pd.DataFrame:
    young, old, sensitivity = parameters.T
    mean_age = catalytic.mean_age_of_infection(young, old, life_expectancy)
    r0, crs = 1 + life_expectancy / mean_age, catalytic.crs_per_100k_births(young, old)
    if pyramid is not None:
        mean_age = catalytic.mean_age_of_cases(young, old, pyramid)
    return pd.DataFrame(np.column_stack([young, old, sensitivity, mean_age, r0, crs]), columns=_ESTIMATES)


def _weights(fits: dict[str, _ModelFit]) -> pd.Series:
    """By name, of the models that could be fitted."""
    names = [name for name, fit in fits.items() if fit.fitted]
    deviances, counts = [fits[name].deviance for name in names], [len(MODELS[name].free) for name in names]
    return pd.Series(akaike_weights(deviances, counts), names)


def _average(fits: dict[str, _ModelFit], weights: pd.Series, random: np.random.Generator) -> _ModelFit:
    draws = mixed_draws([fits[name].draws for name in weights.index], weights.to_numpy(), random)
    # Medians, since one model's adult force at its bound of 1 would swamp a mean.
    return _ModelFit(AVERAGE, draws.median(), draws, np.nan, np.nan, [])


def _doubts_of_survey(survey: Survey, fits: dict[str, _ModelFit]) -> list[str]:
    doubts = [f"model {fit.name}: {'; '.join(fit.notes)}." for fit in fits.values() if fit.notes]
    if survey.age_to.max() <= catalytic.CHILDBEARING_AGES[0]:
        doubts.append("nobody of childbearing age was tested, so the CRS risk is an extrapolation.")
    if survey.age_from.min() >= catalytic.OLD_FROM_AGE:
        doubts.append("no children were tested, so the mean age of infection and R0 are extrapolations.")
    if survey.age_from.min() < catalytic.MATERNAL_YEARS:
        doubts.append(
            "the youngest band includes infants under 6 months, who are assumed to have their mothers' "
            "antibodies. If no such infant was tested, start the band at the youngest age that was tested, "
            "such as 0.75."
        )
    return doubts


def _poor_fit(survey: Survey, fit: _ModelFit, called: str) -> list[str]:
    share = positive_share(survey.age_from, survey.age_to, fit.parameters)
    expected = survey.tested * share
    pearson = ((survey.positive - expected) ** 2 / (expected * (1 - share))).sum()
    freedom = len(share) - len(MODELS[fit.name].free)
    if not freedom or chi2.sf(pearson, freedom) >= 0.01:
        return []
    return [
        f"{called.format(fit.name)} fits poorly (chi-squared {pearson:.1f} on {freedom} degrees of freedom), "
        "so the intervals are too narrow. Past epidemics, clustered sampling or vaccination can cause this."
    ]


def _rivals(chosen: _ModelFit, fits: dict[str, _ModelFit]) -> list[str]:
    low, high = _interval(chosen.draws[_CRS])
    return [
        f"model {rival.name} fits about as well as {chosen.name} or better, but gives "
        f"{rival.estimates[_CRS]:.0f} CRS per 100,000 births, outside {chosen.name}'s {low:.0f}-{high:.0f}."
        for rival in fits.values()
        if rival.aicc < chosen.aicc + _AS_GOOD_AICC and not low <= rival.estimates[_CRS] <= high
    ]


def _interval(draws: pd.Series) -> tuple[float, float]:
    """At rank (n + 1) x p. The usual ranks would hold one more draw less than 95% of the time."""
    low, high = np.quantile(draws, [0.025, 0.975], method="weibull") if len(draws) else (np.nan, np.nan)
    return low, high


def _columns(name: str, estimate: float, draws: pd.Series) -> dict[str, float]:
    low, high = _interval(draws)
    return {name: estimate, f"{name}_low": low, f"{name}_high": high}


def _row(fit: _ModelFit) -> dict[str, object]:
    def estimates(*names: str) -> dict[str, float]:
        groups = (_columns(name, fit.estimates[name], fit.draws[name]) for name in names)
        return {column: value for group in groups for column, value in group.items()}

    goodness = {"deviance": fit.deviance, "aicc": fit.aicc}
    return {"model": fit.name, **estimates(*PARAMETERS), **goodness, **estimates(_CRS, _MEAN_AGE, "r0")}


def _summary(fit: _ModelFit, weights: pd.Series) -> str:
    def quoted(name: str, decimals: int) -> str:
        values = (fit.estimates[name], *_interval(fit.draws[name]))
        return "{} ({}-{})".format(*(f"{value:.{decimals}f}" for value in values))

    if fit.name == AVERAGE:
        shares = ", ".join(f"{name} {weight:.0%}" for name, weight in weights.items())
        source = f"Average of the models ({shares})"
    else:
        source = f"Model {fit.name} ({MODELS[fit.name].description}), as asked"
    return (
        f"{source}: mean age of infection "
        f"{quoted(_MEAN_AGE, 1)}, R0 {quoted('r0', 1)}, CRS {quoted(_CRS, 0)} per 100,000 births."
    )
