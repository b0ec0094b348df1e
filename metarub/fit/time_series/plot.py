"""The diagnostic figure of `fit tsir`."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metarub.fit.plots import DATA, FITTED, label_plainly
from metarub.fit.time_series.bootstrap import without_noise
from metarub.fit.time_series.regression import PROFILE_CUTOFF, Estimate
from metarub.inputs.series import Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_tsir(
    figure: "Figure", *, series: Series, fitted: Estimate, table: pd.DataFrame, simulated: NDArray
) -> None:
    figure.set_size_inches(11, 9)
    panels = figure.subplot_mosaic([["runs", "runs"], ["susceptible", "reporting"], ["beta", "profile"]])
    # Where intervals would mislead, so would the spread of the runs and the profile's cut-off.
    intervals = bool(table["low"].notna().any())
    _plot_runs(panels["runs"], series, fitted, simulated if intervals else None)
    panels["susceptible"].plot(series.time, 100 * fitted.susceptible / series.mean_population, color=FITTED)
    panels["susceptible"].set(title="Reconstructed susceptibles", ylabel="% of the mean population")
    panels["reporting"].plot(series.time, 100 * fitted.reporting_by_step, color=FITTED)
    panels["reporting"].set(
        title="Reporting", ylabel="% of infections", ylim=(0, 120 * fitted.reporting_by_step.max())
    )
    for name in ("runs", "susceptible", "reporting"):
        panels[name].set_xlabel("Year")
        panels[name].locator_params(axis="x", integer=True)
    _plot_beta(panels["beta"], table[table.index.str.startswith("beta_")], intervals)
    _plot_profile(panels["profile"], series, fitted, intervals)


def _plot_runs(axes: "Axes", series: Series, fitted: Estimate, simulated: NDArray | None) -> None:
    if simulated is not None:
        low, high = np.quantile(simulated, [0.1, 0.9], axis=0)
        axes.fill_between(series.time, low, high, color=FITTED, alpha=0.2, linewidth=0, label="80% of runs")
    axes.plot(series.time, without_noise(series, fitted), color=FITTED, linewidth=1.2, label="without noise")
    axes.plot(series.time, series.cases, color=DATA, linewidth=1, label="reported")
    axes.margins(y=0.15)
    axes.set(title="The fitted model, run forward from the first step", ylabel="Cases a step", ylim=0)
    axes.legend(frameon=False, ncols=3, loc="upper right")


def _plot_beta(axes: "Axes", betas: pd.DataFrame, intervals: bool) -> None:
    months = 12 * (np.arange(len(betas)) + 0.5) / len(betas)
    axes.fill_between(months, betas.low, betas.high, color=FITTED, alpha=0.2, linewidth=0)
    axes.plot(months, betas.estimate, "o-", color=FITTED, markersize=3.5)
    axes.set_xticks(np.arange(12) + 0.5, list("JFMAMJJASOND"))
    title = "Transmission, with 95% intervals" if intervals else "Transmission (no intervals)"
    axes.margins(y=0.15)
    axes.set(title=title, xlabel="Month", ylabel="beta", ylim=0)


def _plot_profile(axes: "Axes", series: Series, fitted: Estimate, intervals: bool) -> None:
    trials, loss = fitted.profile
    axes.plot(100 * trials / series.mean_population, loss, color=FITTED)
    if intervals:
        axes.axhline(PROFILE_CUTOFF, color="0.5", linestyle="--", linewidth=1, label="95% cut-off")
    axes.axvline(100 * fitted.susceptible.mean() / series.mean_population, color=DATA, label="value used")
    axes.set(
        title="Profile of mean susceptibles",
        xlabel="% of the mean population",
        ylabel="2 x loss of log-likelihood",
        xscale="log",
        ylim=(0, np.clip(1.5 * loss[-1], 10, 100)),
    )
    label_plainly(axes)
    axes.legend(frameon=False)
