"""The two regressions of the TSIR fit (Finkenstädt and Grenfell 2000).

The first rebuilds infections and susceptibles from cases and births. The second fits
I' = beta I^m S / N to them, with N the mean population.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.stats import chi2

from metarub.errors import InputError
from metarub.fit.spline import smoothing_spline
from metarub.inputs.series import Series

SMOOTHERS = ("linear", "spline")
PROFILE_CUTOFF = chi2.ppf(0.95, 1)
# Stiff enough to follow a drift in reporting and not the epidemics.
_SPLINE_DEGREES_OF_FREEDOM = 3
_PROFILE_POINTS = 80
_SPARE_PAIRS = 10


@dataclass(frozen=True)
class Method:
    """How to fit. A value that is given is held, not estimated."""

    smoother: str
    mixing_exponent: float | None
    mean_susceptible: float | None


@dataclass(frozen=True)
class Estimate:
    reporting_by_step: NDArray
    infections: NDArray
    susceptible: NDArray
    mixing_exponent: float
    beta: NDArray
    # Per step, of log I' from it to the next; NaN where either has no case.
    residuals: NDArray
    # Trial values of mean susceptibles, and twice the log-likelihood that each loses against the best.
    profile: tuple[NDArray, NDArray]

    @property
    def reporting(self) -> float:
        return float(np.average(self.reporting_by_step, weights=self.infections))


def usable_pairs(cases: NDArray) -> NDArray:
    """The steps that have cases, and are followed by cases: the others have no logarithm."""
    return np.flatnonzero((cases[:-1] > 0) & (cases[1:] > 0))


def estimate(series: Series, method: Method) -> Estimate:
    pairs = usable_pairs(series.cases)
    if len(pairs) < series.periods + _SPARE_PAIRS:
        raise InputError(
            f"{series.source}: the series is too sparse to fit. Only {len(pairs)} steps with cases are "
            f"followed by another step with cases, and {series.periods + _SPARE_PAIRS} are needed. Use a "
            "longer series or a larger area."
        )
    reporting, deviation = _reconstruct(series, method.smoother)
    infections = series.cases / reporting
    regression = _Transmission(series, infections, deviation, pairs, method.mixing_exponent)

    fewest = -deviation.min()
    if fewest >= series.mean_population:
        raise InputError(
            f"{series.source}: births and cases imply more susceptible people ({fewest:,.0f}) than the whole "
            f"population ({series.mean_population:,.0f}). Check `pop`, and look for an abrupt change in "
            "reporting."
        )
    trials = np.geomspace(max(fewest * 1.001, 1), series.mean_population, _PROFILE_POINTS)
    misfits = regression.misfit(trials)
    nearest = int(misfits.argmin())
    around = trials[max(nearest - 1, 0)], trials[min(nearest + 1, len(trials) - 1)]
    best = minimize_scalar(regression.misfit, bounds=around, method="bounded", options={"xatol": 0.1})
    mean_susceptible = method.mean_susceptible or best.x
    if mean_susceptible <= fewest:
        raise InputError(
            f"{series.source}: with r0 = {series.mean_population / mean_susceptible:g} the epidemics would "
            "need more susceptible people than there are. Use an r0 below "
            f"{series.mean_population / fewest:.3g}."
        )

    exponent, beta, residuals = regression.solve(mean_susceptible)
    by_step = np.full(len(infections), np.nan)
    by_step[pairs] = residuals
    profile = trials, misfits - best.fun
    return Estimate(reporting, infections, mean_susceptible + deviation, exponent, beta, by_step, profile)


def _reconstruct(series: Series, smoother: str) -> tuple[NDArray, NDArray]:
    """Each step's reporting, and the susceptibles' deviation from their mean after it."""
    cases, births = series.cases.cumsum(), series.births.cumsum()
    if smoother == "linear":
        slope, intercept = np.polyfit(cases, births, 1)
        trend, slopes = intercept + slope * cases, np.full(len(cases), slope)
    else:
        spline = smoothing_spline(cases, births, np.ones(len(cases)), _SPLINE_DEGREES_OF_FREEDOM)
        trend, slopes = spline(cases), spline(cases, nu=1)
    if slopes.min() <= 0:
        raise InputError(
            f"{series.source}: the {smoother} smoother finds negative reporting near "
            f"{series.time[slopes.argmin()]:.1f}. Use --smoother linear, or a period with steadier reporting."
        )
    return 1 / slopes, births - trend


class _Transmission:
    """log I' - log(S / N) = log beta + m log I, by least squares, for any mean of S."""

    def __init__(
        self, series: Series, infections: NDArray, deviation: NDArray, pairs: NDArray, exponent: float | None
    ) -> None:
        self._series = series
        self._exponent = exponent
        self._deviation = deviation[pairs]
        self._log_now, self._log_next = np.log(infections[pairs]), np.log(infections[pairs + 1])
        self._seasons, self._season = np.unique(series.season[pairs], return_inverse=True)
        members = self._season[:, np.newaxis] == np.arange(len(self._seasons))
        self._averaging = members / members.sum(axis=0)
        self._spread = self._within_season(self._log_now)
        if exponent is None and np.allclose(self._spread, 0):
            raise InputError(
                f"{series.source}: cases are the same every year, so the mixing exponent cannot be "
                "estimated. Set it with --mixing-exponent 0.97."
            )

    def misfit(self, mean_susceptible: NDArray) -> NDArray:
        """Minus twice the log-likelihood, but for a constant."""
        _, log_beta = self._exponent_and_log_beta(mean_susceptible)
        squares = (self._within_season(log_beta) ** 2).sum(axis=-1)
        return len(self._season) * np.log(squares + np.finfo(float).tiny)

    def solve(self, mean_susceptible: float) -> tuple[float, NDArray, NDArray]:
        """The exponent, beta by season, and the residuals. A season with no data follows its neighbours."""
        exponent, log_beta = self._exponent_and_log_beta(np.asarray(mean_susceptible))
        periods = self._series.periods
        seasonal = np.interp(np.arange(periods), self._seasons, log_beta @ self._averaging, period=periods)
        return float(exponent), np.exp(seasonal), self._within_season(log_beta)

    def _exponent_and_log_beta(self, mean_susceptible: NDArray) -> tuple[NDArray, NDArray]:
        share = np.add.outer(mean_susceptible, self._deviation) / self._series.mean_population
        response = self._log_next - np.log(share)
        if self._exponent is None:
            exponent = response @ self._spread / (self._spread @ self._spread)
        else:
            exponent = np.asarray(self._exponent)
        return exponent, response - np.multiply.outer(exponent, self._log_now)

    def _within_season(self, values: NDArray) -> NDArray:
        return values - (values @ self._averaging)[..., self._season]
