"""The folder of a plan."""

from pathlib import Path

import pandas as pd

from metarub.language import Language, speaking
from metarub.outputs import files_in, write_file
from metarub.planning.advice import Advice
from metarub.planning.scenario_file import scenario_text
from metarub.reporting.folder import rewriting
from metarub.reporting.plans.maps import plan_atlas, write_plan_layer, write_plan_map
from metarub.reporting.plans.page import render_plan
from metarub.reporting.plans.wording import region_reasons
from metarub.spreadsheets import write_table

FILES = (
    *("plan.csv", "frontier.csv", "comparison.csv", "years.csv"),
    *("plan.gpkg", "plan.png", "plan.svg", "scenario.toml", "index.html"),
)


def write_plan(advice: Advice, folder: Path, language: Language) -> pd.DataFrame:
    """Give the table of plan.csv. The tables and scenario.toml are the same in every language."""
    atlas = plan_atlas(advice.problem.study.regions)
    plan = advice.regions.assign(reason=[text.replace("\u00a0", " ") for text in region_reasons(advice)])
    tables = {
        "plan": plan,
        "frontier": advice.frontier,
        "comparison": advice.comparison,
        "years": advice.years,
    }
    with rewriting(folder) as draft:
        for name, table in tables.items():
            write_table(table, draft / f"{name}.csv")
        write_file(draft / "scenario.toml", scenario_text(advice.problem, advice.plan, folder))
        with speaking(language):
            write_plan_layer(advice, plan, draft / "plan.gpkg")
            if atlas:
                write_plan_map(advice, atlas, [draft / "plan.png", draft / "plan.svg"])
            write_file(draft / "index.html", render_plan(advice, atlas, files_in(draft)))
    return plan
