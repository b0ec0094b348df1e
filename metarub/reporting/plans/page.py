"""A plan's index.html: one file, which asks for nothing else."""

from typing import Any

import numpy as np

from metarub.language import _, country_name, ngettext
from metarub.planning.advice import BEST_RULE, PLAN, Advice
from metarub.planning.objectives import OBJECTIVES
from metarub.reporting import phrases
from metarub.reporting.assumptions import failed_calibration, never_vaccinated
from metarub.reporting.atlas import Atlas
from metarub.reporting.blocks import StoredText, compact
from metarub.reporting.page import atlas_drawing
from metarub.reporting.plans import tables
from metarub.reporting.plans.brief import describe_base, plan_brief, plan_premises
from metarub.reporting.plans.maps import option_classes
from metarub.reporting.plans.wording import (
    AIMS,
    describe_option,
    goal,
    option_name,
    period,
    region_reasons,
)
from metarub.reporting.rendering import render
from metarub.reporting.scales import DISTINCT, NO_VALUE, good_chances
from metarub.reporting.words import (
    joined,
    quoted,
    sentences,
)
from metarub.scenario.wording import stated_settings
from metarub.version import __version__

_SCRIPTS = ("common.js", "charts.js", "labels.js", "maps.js", "brief.js", "plan.js")


def render_plan(advice: Advice, atlas: Atlas | None, files: list[str]) -> str:
    problem = advice.problem
    settings, regions = problem.settings, problem.study.regions
    reasons, posterior, maps = region_reasons(advice), problem.scenario.posterior, _maps(advice)
    brief, country = (
        plan_brief(advice, atlas and maps["option"]),
        problem.scenario.sources.country(settings.country),
    )
    data = {
        "regions": regions.names,
        "shown": [],
        "colours": DISTINCT,
        "noValue": NO_VALUE,
        "atlas": atlas and atlas_drawing(atlas, dots=regions.geometry is None),
        "options": [option_name(name) for name in advice.regions["option"]],
        "reasons": reasons,
        "maps": maps,
        "brief": brief.map,
    }
    return render(
        "plan.html",
        _SCRIPTS,
        title=_("A rubella plan for {country}", country=country_name(country.iso3, country.name)),
        scenario=problem.scenario.name,
        counts=[
            period(problem),
            phrases.regions(len(regions.names)),
            ngettext("{count} option", "{count} options", len(problem.menu) - 1),
        ],
        alerts=[failed_calibration()] if posterior and not posterior.converged else [],
        assumed="" if settings.has_history else never_vaccinated(settings.time.start),
        brief=brief,
        has_map=atlas is not None,
        maps=list(maps),
        by_option=tables.by_option(advice),
        by_year=tables.by_year(advice),
        beside_rules=tables.beside_rules(advice),
        by_region=tables.by_region(advice, reasons),
        charts=[_curve(advice, name) for name in dict.fromkeys((problem.asked.objective, *_others(advice)))],
        goal=_(AIMS[problem.asked.objective].goal),
        description=settings.description,
        question=_question(advice),
        model=plan_premises(problem).in_full(),
        menu={option_name(name): describe_option(problem, name) for name in problem.options},
        settings=stated_settings(settings.model_dump(mode="json"))
        | dict.fromkeys(problem.scenario.uncertainty.spreads, _("different in each simulation")),
        calibrated=bool(posterior),
        files=files,
        data=data,
    )


def _others(advice: Advice) -> list[str]:
    """The second curve."""
    if advice.problem.asked.objective != "crs":
        return ["crs"]
    return ["elimination"] * bool((advice.frontier["elimination"] > 0).any())


def _maps(advice: Advice) -> dict[str, Any]:
    classes, scale = option_classes(advice)
    maps = {
        "option": {
            "title": _("The option for each region"),
            "values": classes.tolist(),
            "scale": scale._asdict(),
        }
    }
    if advice.problem.study.random:
        holds = advice.regions["holds"].to_numpy()
        maps["holds"] = {
            "title": _("How often this option is the best"),
            "values": compact(holds),
            "scale": good_chances(holds)._asdict(),
        }
    return maps


def _curve(advice: Advice, objective: str) -> dict[str, Any]:
    aim, column, series = AIMS[objective], OBJECTIVES[objective].column, []
    for name, approach in ((_("The plan"), PLAN), (_("The best simple rule"), BEST_RULE)):
        rows = advice.frontier[advice.frontier["approach"] == approach]
        ends = {
            end: compact(rows[f"{column}_{end}"]) for end in ("low", "high") if objective == "elimination"
        }
        series.append({"name": name, "y": compact(rows[column]), **ends})
    return {
        "kind": "lines",
        "title": _(aim.title),
        "unit": aim.unit,
        "x": compact(np.round(rows["budget"])),
        "xTitle": _("Budget, in doses") if advice.problem.asked.unit == "doses" else _("Budget, in money"),
        "series": series,
    }


def _question(advice: Advice) -> dict[str, str]:
    problem = advice.problem
    asked, costs, rules = problem.asked, problem.settings.costs, []
    if asked.no_worse_than:
        rules.append(_("No region may have more CRS than with {policy}.", policy=quoted(asked.no_worse_than)))
    if asked.same_within:
        rules.append(
            _("Regions with the same {column} get the same option.", column=quoted(asked.same_within))
        )
    if asked.fixed:
        rules.append(_("The option is fixed for {regions}.", regions=joined(list(asked.fixed))))
    wasted = costs and (costs.routine_wastage or costs.campaign_wastage)
    spending = sentences(
        _("Only what is added to the base policy is counted."),
        _("Doses include wastage.") if wasted else _("Doses do not include wastage."),
        _("Costs are not discounted, and do not include the care of cases.") * bool(costs),
    )
    posterior, seed = problem.scenario.posterior, problem.settings.run.seed
    return {
        _("Aim"): goal(problem),
        _("Base policy"): describe_base(problem),
        _("Constraints"): sentences(*rules) or _("There are none."),
        _("Spending"): spending,
        **({_("Calibration"): StoredText(posterior.summary)} if posterior else {}),
        _("Software"): f"metarub {__version__}",
        _("Seed of the random numbers"): str(seed),
    }
