"""Draw the studies' pictures in docs/figures: `python -m tests.validation.figures`."""

import os
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from tests.validation.studies import Studies

FOLDER = Path(__file__).parents[2] / "docs" / "figures"
OURS, OTHER, THIRD = "#0072b2", "#e69f00", "#009e73"
PAPER = {"color": "black", "marker": "x", "s": 18, "linewidths": 1, "label": "paper", "zorder": 3}


def panels(count):
    figure = Figure(figsize=(3.5 * count, 3.6), layout="constrained")
    axes = figure.subplots(1, count)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def against_paper(panel, table, column, **style):
    panel.scatter(table[f"{column}_published"], table[column], s=16, alpha=0.8, linewidths=0, **style)


def square(panel, title, top):
    panel.axline((0, 0), slope=1, color="grey", linewidth=0.8, zorder=0)
    panel.set(title=title, xlabel="paper", ylabel="metarub", xlim=(0, top), ylim=(0, top))


def madagascar(studies):
    figure, (routine, campaigns, burden) = panels(3)
    for panel, title, rows, departure, label in (
        (routine, "Routine only", studies.madagascar_routine, "own matrix", "metarub, as shipped"),
        (campaigns, "With campaigns", studies.madagascar_campaigns, "chance", "diaries, with chance"),
    ):
        recipe, other = rows(), rows(departure)
        panel.scatter(recipe["coverage"], recipe["crs_ratio_published"], **PAPER)
        panel.scatter(recipe["coverage"], recipe["crs_ratio"], s=16, color=OURS, label="metarub, diaries")
        colour = OTHER if panel is routine else THIRD
        panel.scatter(other["coverage"], other["crs_ratio"], s=16, color=colour, label=label)
        panel.set(title=title, xlabel="routine coverage", xlim=(0, 1), ylim=(-0.04, 1.1))
        panel.legend(frameon=False)
    routine.set_ylabel("CRS ratio (1 = as with no vaccine)")
    against_paper(burden, studies.madagascar_burden(), "crs_per_year", color=OURS)
    square(burden, "CRS a year, no vaccine", 80)
    return figure


def south_africa(studies):
    figure, axes = panels(3)
    cells = studies.south_africa_averted().query("horizon == 30")
    other = studies.south_africa_averted("raw contacts", "fixed beta").query("horizon == 30")
    titles = {2: "Routine only", 3: "With one campaign", 6: "With a dose at 9 years"}
    for panel, (scenario, title) in zip(axes, titles.items(), strict=True):
        rows, departed = (table[table["scenario"] == scenario] for table in (cells, other))
        coverage, paper = rows["routine_coverage"], rows["crs_averted_published"]
        panel.fill_between(coverage, 0.75 * paper, 1.25 * paper, color="0.92", label="within 25%")
        panel.scatter(coverage, paper, **PAPER)
        panel.plot(coverage, rows["crs_averted"], color=OURS, label="metarub, diaries")
        panel.plot(coverage, departed["crs_averted"], color=OTHER, label="raw contacts, fixed β")
        panel.set(title=title, xlabel="routine coverage", ylim=(0, 16_500))
    axes[0].set_ylabel("CRS averted in 30 years")
    axes[-1].legend(frameon=False, loc="lower right")
    return figure


def india(studies):
    figure, (incidence, months, reporting) = panels(3)
    for (area, rows), colour in zip(studies.india_in_2016().groupby("area"), (OURS, OTHER), strict=True):
        against_paper(incidence, rows, "crs_per_100k_births", color=colour, label=area)
    for (r0, rows), colour in zip(studies.india_outbreaks().groupby("r0"), (THIRD, OTHER, OURS), strict=True):
        against_paper(months, rows, "months_to_outbreak", color=colour, label=f"R0 = {r0}")
        against_paper(reporting, rows, "reporting_needed", color=colour)
    square(incidence, "CRS per 100,000 births, 2016", 105)
    square(months, "Months to the outbreak", 220)
    square(reporting, "Reporting needed to detect it", 1.05)
    incidence.legend(frameon=False, loc="upper left")
    months.legend(frameon=False, loc="upper left")
    return figure


if __name__ == "__main__":
    if not (reference_data := os.environ.get("METARUB_REFERENCE_DATA")):
        sys.exit("Set METARUB_REFERENCE_DATA to the folder of third-party files (docs/architecture.md).")
    with tempfile.TemporaryDirectory() as scratch:
        runs = Studies(Path(reference_data).resolve(), Path(scratch))
        for draw in (madagascar, south_africa, india):
            draw(runs).savefig(FOLDER / f"validation-{draw.__name__.replace('_', '-')}.png", dpi=90)
