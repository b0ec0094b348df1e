"""The diagnostic figure of `fit cases`."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import nbinom

from metarub.fit.annual_cases.likelihood import CaseEstimate
from metarub.fit.plots import DATA, FITTED, OTHER, label_plainly

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_cases(figure: "Figure", *, observed: pd.Series, found: CaseEstimate, by_ratio: NDArray) -> None:
    figure.set_size_inches(11, 4.8)
    series, profile = figure.subplots(1, 2, width_ratios=[3, 2])
    years, mean, k = observed.index, found.reporting[0] * found.infections, found.k[0]
    low, high = nbinom.interval(0.95, k, k / (k + mean))
    series.fill_between(years, low, high, color=FITTED, alpha=0.2, linewidth=0, label="95% of counts")
    series.plot(years, mean, color=FITTED, label=f"fitted: R0 {found.r0[0]:.3g}")
    series.plot(years, by_ratio, "--", color=OTHER, linewidth=1, label="the scenario's R0, by ratio")
    series.plot(years, observed, "o", color=DATA, markersize=4, label="reported")
    series.margins(y=0.2)
    series.locator_params(axis="x", integer=True)
    series.set(title="Cases", xlabel="Year", ylabel="Cases a year", ylim=0)
    series.legend(frameon=False, ncols=2, loc="upper right")

    profile.plot(*found.profile, color=FITTED)
    profile.axhline(found.cutoff, color="0.5", linestyle="--", linewidth=1, label="95% cut-off")
    profile.plot(found.r0[0], 0, "o", color=FITTED, clip_on=False, label="estimate")
    profile.set(
        title="Profile of R0",
        xlabel="R0",
        ylabel="2 x loss of log-likelihood",
        xscale="log",
        ylim=(0, found.cutoff * np.clip(1.1 * found.profile[1].max() / found.cutoff, 1.5, 8)),
    )
    label_plainly(profile)
    profile.legend(frameon=False)
