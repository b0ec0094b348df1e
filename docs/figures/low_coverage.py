"""Remake low-coverage.png: how routine coverage changes the age of infection, and CRS."""

import io

import matplotlib.pyplot as plt
from matplotlib.ticker import PercentFormatter
from pictures import save

import metarub

COVERAGE = "policies.routine.routine.0.coverage"
scenario = {
    "country": "GIN",
    "time": {"start": 2027, "end": 2056},
    "regions": {"file": "geodata:nation.csv"},
    "demography": {"census": {"year": 2020}},
    "model": {"noise": "none"},
    "mobility": {"imports_per_million": 2},
    "policies": {"none": {}, "routine": {"routine": [{"coverage": 0.5}]}},
    "sweep": {"disease.r0": [4, 8, 12], COVERAGE: [step / 20 for step in range(20)]},
}
results = metarub.Model(scenario).simulate()
figure, (age, crs) = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
for axis, table, column in ((age, "age", "mean_age"), (crs, "averted", "crs_ratio")):
    groups = metarub.table(results, table).query("policy == 'routine'").groupby("disease.r0")
    for (r0, rows), colour, line in zip(
        groups, ("#0072b2", "#e69f00", "#b2182b"), ("-", "--", "-."), strict=True
    ):
        axis.plot(rows[COVERAGE], rows[column], line, color=colour, label=f"R0 = {r0:g}")
    axis.set(xlabel="routine coverage", ylim=0, xlim=(0, 1))
    axis.xaxis.set_major_formatter(PercentFormatter(1))
    axis.spines[["top", "right"]].set_visible(False)
age.set(title="People are infected later", ylabel="mean age of infection, years")
crs.set(title="CRS can rise before it falls", ylabel="CRS, compared with no vaccine")
crs.axhline(1, color="grey", linewidth=0.8)
crs.yaxis.set_major_formatter(PercentFormatter(1))
crs.legend(frameon=False, loc="lower left")
figure.savefig(png := io.BytesIO(), dpi=130)
save(png.getvalue(), "low-coverage.png")
