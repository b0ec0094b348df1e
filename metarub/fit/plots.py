"""The diagnostic figure of each fit."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import binomtest, nbinom

from metarub.fit.case_likelihood import CaseEstimate
from metarub.fit.catalytic_likelihood import MODELS, PARAMETERS, positive_share
from metarub.fit.seroprevalence import smooth_seroprevalence
from metarub.fit.tsir_bootstrap import without_noise
from metarub.fit.tsir_regression import PROFILE_CUTOFF, Estimate
from metarub.inputs.series import Series
from metarub.inputs.serology import Survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DATA, _FITTED = "#222222", "#0072b2"
_MODEL_COLOURS = dict(zip(MODELS, [_FITTED, "#d55e00", "#009e73", "#cc79a7"], strict=True))


def plot_serology(figure: "Figure", *, survey: Survey, table: pd.DataFrame, draws: pd.DataFrame) -> None:
    figure.set_size_inches(11, 4.8)
    curves, risks = figure.subplots(1, 2, width_ratios=[5, 2])
    _plot_survey(curves, survey)
    edges = np.linspace(survey.age_from.min(), survey.age_to.max(), 300)
    ages = (edges[:-1] + edges[1:]) / 2

    def percent(parameters: pd.DataFrame | pd.Series) -> NDArray:
        return 100 * positive_share(edges[:-1], edges[1:], parameters[list(PARAMETERS)].to_numpy(float))

    for _, row in table.dropna(subset="deviance").iterrows():
        colour = _MODEL_COLOURS[row.model]
        label = f"{row.model}: {MODELS[row.model].description}"
        if np.isfinite(row.aicc):
            label += f", AICc {row.aicc:.1f}"
        if row.chosen:
            label += " (chosen; 95% band)"
        curves.plot(ages, percent(row), color=colour, linewidth=2.4 if row.chosen else 1.1, label=label)
        if row.chosen:
            band = np.quantile(percent(draws[:2000]), [0.025, 0.975], axis=0)
            curves.fill_between(ages, *band, color=colour, alpha=0.2, linewidth=0)
        risks.plot(
            [row.model] * 2, row[["crs_per_100k_births_low", "crs_per_100k_births_high"]], color=colour
        )
        risks.plot([row.model], [row.crs_per_100k_births], "o", color=colour)
    if smooth := smooth_seroprevalence(survey, survey.positive[np.newaxis]):
        curves.plot(smooth[0], 100 * smooth[1][0], ":", color=_DATA, label="spline")
    curves.set(title="Seroprevalence", xlabel="Age (years)", ylabel="Positive (%)", ylim=(0, 102), xlim=0)
    curves.legend(frameon=False, loc="lower right")
    risks.margins(x=0.2)
    risks.set(title="CRS risk, with 95% intervals", xlabel="Model", ylabel="Per 100,000 births", ylim=0)


def _plot_survey(axes: "Axes", survey: Survey) -> None:
    counts = zip(survey.positive, survey.tested, strict=True)
    intervals = 100 * np.array([binomtest(*count).proportion_ci(method="wilson") for count in counts])
    observed = 100 * survey.positive / survey.tested
    axes.vlines(survey.middles, *intervals.T, color="0.75", linewidth=1)
    axes.hlines(observed, survey.age_from, survey.age_to, color="0.75", linewidth=1)
    axes.plot(survey.middles, observed, "o", color=_DATA, markersize=3.5, label="survey, with 95% intervals")


def plot_tsir(
    figure: "Figure", *, series: Series, fitted: Estimate, table: pd.DataFrame, simulated: NDArray
) -> None:
    figure.set_size_inches(11, 9)
    panels = figure.subplot_mosaic([["runs", "runs"], ["susceptible", "reporting"], ["beta", "profile"]])
    _plot_runs(panels["runs"], series, fitted, simulated)
    panels["susceptible"].plot(series.time, 100 * fitted.susceptible / series.mean_population, color=_FITTED)
    panels["susceptible"].set(title="Reconstructed susceptibles", ylabel="% of the mean population")
    panels["reporting"].plot(series.time, 100 * fitted.reporting_by_step, color=_FITTED)
    panels["reporting"].set(
        title="Reporting", ylabel="% of infections", ylim=(0, 120 * fitted.reporting_by_step.max())
    )
    for name in ("runs", "susceptible", "reporting"):
        panels[name].set_xlabel("Year")
        panels[name].locator_params(axis="x", integer=True)
    _plot_beta(panels["beta"], table[table.index.str.startswith("beta_")])
    _plot_profile(panels["profile"], series, fitted)


def _plot_runs(axes: "Axes", series: Series, fitted: Estimate, simulated: NDArray) -> None:
    low, high = np.quantile(simulated, [0.1, 0.9], axis=0)
    axes.fill_between(series.time, low, high, color=_FITTED, alpha=0.2, linewidth=0, label="80% of runs")
    axes.plot(series.time, without_noise(series, fitted), color=_FITTED, linewidth=1.2, label="without noise")
    axes.plot(series.time, series.cases, color=_DATA, linewidth=1, label="reported")
    axes.margins(y=0.15)
    axes.set(title="The fitted model, run forward from the first step", ylabel="Cases a step", ylim=0)
    axes.legend(frameon=False, ncols=3, loc="upper right")


def _plot_beta(axes: "Axes", betas: pd.DataFrame) -> None:
    months = 12 * (np.arange(len(betas)) + 0.5) / len(betas)
    axes.fill_between(months, betas.low, betas.high, color=_FITTED, alpha=0.2, linewidth=0)
    axes.plot(months, betas.estimate, "o-", color=_FITTED, markersize=3.5)
    axes.set_xticks(np.arange(12) + 0.5, list("JFMAMJJASOND"))
    axes.set(title="Transmission, with 95% intervals", xlabel="Month", ylabel="beta", ylim=0)


def _plot_profile(axes: "Axes", series: Series, fitted: Estimate) -> None:
    trials, loss = fitted.profile
    axes.plot(100 * trials / series.mean_population, loss, color=_FITTED)
    axes.axhline(PROFILE_CUTOFF, color="0.5", linestyle="--", linewidth=1, label="95% cut-off")
    axes.axvline(100 * fitted.susceptible.mean() / series.mean_population, color=_DATA, label="value used")
    axes.set(
        title="Profile of mean susceptibles",
        xlabel="% of the mean population",
        ylabel="Twice the log-likelihood lost",
        xscale="log",
        ylim=(0, np.clip(1.5 * loss[-1], 10, 100)),
    )
    _label_plainly(axes)
    axes.legend(frameon=False)


def plot_cases(figure: "Figure", *, observed: pd.Series, found: CaseEstimate, by_ratio: NDArray) -> None:
    figure.set_size_inches(11, 4.8)
    series, profile = figure.subplots(1, 2, width_ratios=[3, 2])
    years, mean, k = observed.index, found.reporting[0] * found.infections, found.k[0]
    low, high = nbinom.interval(0.95, k, k / (k + mean))
    series.fill_between(years, low, high, color=_FITTED, alpha=0.2, linewidth=0, label="95% of counts")
    series.plot(years, mean, color=_FITTED, label=f"fitted: R0 {found.r0[0]:.3g}")
    series.plot(
        years, by_ratio, "--", color=_MODEL_COLOURS["B"], linewidth=1, label="the scenario's R0, by ratio"
    )
    series.plot(years, observed, "o", color=_DATA, markersize=4, label="reported")
    series.margins(y=0.2)
    series.locator_params(axis="x", integer=True)
    series.set(title="Cases", xlabel="Year", ylabel="Cases a year", ylim=0)
    series.legend(frameon=False, ncols=2, loc="upper right")

    profile.plot(*found.profile, color=_FITTED)
    profile.axhline(found.cutoff, color="0.5", linestyle="--", linewidth=1, label="95% cut-off")
    profile.plot(found.r0[0], 0, "o", color=_FITTED, clip_on=False, label="estimate")
    profile.set(
        title="Profile of R0",
        xlabel="R0",
        ylabel="Twice the log-likelihood lost",
        xscale="log",
        ylim=(0, found.cutoff * np.clip(1.1 * found.profile[1].max() / found.cutoff, 1.5, 8)),
    )
    _label_plainly(profile)
    profile.legend(frameon=False)


def _label_plainly(axes: "Axes") -> None:
    """A logarithmic x axis as 1, 2, 5, 10."""
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")
