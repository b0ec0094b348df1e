"""Draw the two figures of docs/elimination.md.

    python -m docs.figures.elimination STORE REFERENCE_DATA

STORE is the example `madagascar-elimination`, run with 100 replicates.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import metarub
from tests.validation.test_england_wales import beyond, predicted, simulate_towns

MODELS = {
    "TSIR, no loss, constant population (the paper's form)": "#d55e00",
    "TSIR, no loss, growing population": "#e69f00",
    "TSIR with loss": "#009e73",
    "age-structured": "#0072b2",
}


def draw_models(store: str) -> None:
    runs = xr.open_zarr(store).sel({"mobility.coupling": [0.003]})
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    everywhere, hubs, decline = figure.subplots(1, 3)
    for row, (label, colour) in enumerate(MODELS.items()):
        chances = metarub.table(runs.isel(row=[row]), "elimination").set_index("policy")
        chances = 100 * chances[["probability", "low", "high"]]
        national, places = chances.iloc[:4], np.arange(4) + 0.16 * (row - 1.5)
        everywhere.vlines(places, national.low, national.high, color=colour)
        everywhere.plot(places, national.probability, "o", color=colour)
        raised = chances.loc[["reported", *chances.index[4:], "all_95"]]
        hubs.plot(raised.probability.array, ".-", color=colour, label=label)
        yearly = runs.infections.isel(row=row).sel(policy="all_90").sum("region").mean("replicate").squeeze()
        decline.plot(yearly.year, yearly, color=colour)
    everywhere.set_xticks(range(4), ["reported", "80%", "90%", "95%"])
    everywhere.set(
        title="Coverage everywhere", xlabel="Routine coverage", ylabel="Eliminated in 20 years (%)"
    )
    hubs.set(title="Hubs first", xlabel="Regions raised to 95%", ylabel="Eliminated in 20 years (%)")
    decline.locator_params(axis="x", steps=[5, 10])
    decline.set(title="At 90% coverage", xlabel="Year", ylabel="Mean infections a year", yscale="log")
    decline.set_ylim(10, 2e6)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    save(figure, "elimination-models.png")


def draw_towns(towns: pd.DataFrame) -> None:
    """Means of groups only: the towns' own data may not be redistributed."""
    held_out = towns.assign(size_alone=predicted(towns, "observed", degree=1))[towns.held_out]
    classes = np.digitize(held_out.population, [2500, 5000, 1e4, 2e4, 4e4, 8e4, 16e4, 32e4])
    means = held_out.groupby(classes).mean(numeric_only=True)
    figure = Figure(figsize=(10, 4), layout="constrained")
    sizes, residuals = figure.subplots(1, 2)
    sizes.plot(means.population, 100 * means.observed, "o", color="#222222", label="observed", zorder=3)
    sizes.plot(means.population, 100 * means.simulated, ".-", color="#0072b2", label="simulated")
    sizes.plot(means.population, 100 * means.size_alone, "--", color="#d55e00", label="size alone")
    sizes.set(title="Held-out towns, in classes of size", xlabel="People", xscale="log")
    sizes.set_ylabel("Fortnights without a report (%)")
    sizes.xaxis.set_major_formatter("{x:,.0f}")
    sizes.legend(frameon=False)
    left = 100 * beyond(towns)
    tenths = left.groupby(pd.qcut(left.simulated, 10, labels=False))
    residuals.axhline(0, color="0.5", linestyle=":")
    residuals.errorbar(tenths.mean().simulated, tenths.mean().observed, 1.96 * tenths.sem().observed, fmt="o")
    residuals.set(title="What size leaves unexplained, in tenths", xlabel="Simulated (percentage points)")
    residuals.set_ylabel("Observed, with 95% intervals")
    save(figure, "elimination-england-wales.png")


def save(figure: Figure, name: str) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(Path(__file__).with_name(name), dpi=110)


if __name__ == "__main__":
    draw_models(sys.argv[1])
    with TemporaryDirectory() as folder:
        draw_towns(simulate_towns(Path(sys.argv[2], "england_wales"), Path(folder)).towns)
