"""Remake ranges.png: the simulations behind one mean and its range."""

import io
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
from pictures import save

import metarub

with TemporaryDirectory() as folder:
    metarub.init(Path(folder, "guinea"), country="GIN")
    results = metarub.Model(Path(folder, "guinea")).simulate(record=["crs"])
cases = results.crs.sel(policy="none").sum("region").mean("year").to_numpy()
low, high = np.quantile(cases, [0.025, 0.975])
figure, axis = plt.subplots(figsize=(7, 3.2), layout="constrained")
axis.axvspan(low, high, color="#dbeaf5", label="the 95% range")
axis.hist(cases, bins=30, color="#0072b2", edgecolor="white")
axis.axvline(cases.mean(), color="black", label="the mean")
axis.set(xlabel="cases of CRS a year, with no vaccine", ylabel=f"simulations, of {cases.size}", xlim=0)
axis.yaxis.get_major_locator().set_params(integer=True)
axis.spines[["top", "right"]].set_visible(False)
axis.legend()
figure.savefig(png := io.BytesIO(), dpi=130)
save(png.getvalue(), "ranges.png")
