"""Draw elimination-models.png: `python docs/figures/elimination.py STORE`, for `madagascar-elimination`."""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import metarub

MODELS = {
    "TSIR, no deaths, constant population": "#d55e00",
    "TSIR, no deaths, growing population": "#e69f00",
    "TSIR with deaths": "#009e73",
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
        title="Coverage in all regions", xlabel="Routine coverage", ylabel="Eliminated in 20 years (%)"
    )
    hubs.set(
        title="Best-connected regions first",
        xlabel="Regions raised to 95%",
        ylabel="Eliminated in 20 years (%)",
    )
    decline.locator_params(axis="x", steps=[5, 10])
    decline.set(title="At 90% coverage", xlabel="Year", ylabel="Mean infections a year", yscale="log")
    decline.set_ylim(10, 2e6)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(Path(__file__).with_name("elimination-models.png"), dpi=110)


if __name__ == "__main__":
    draw_models(sys.argv[1])
