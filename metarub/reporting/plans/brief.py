"""The first page of a plan's report."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from metarub.analysis.tallies import TAILS
from metarub.language import _, ngettext
from metarub.planning.advice import Advice
from metarub.planning.problem import Problem
from metarub.reporting.answer import no_ranges, too_few
from metarub.reporting.blocks import Cell, PageTable
from metarub.reporting.brief import LONGEST_NAME, MOST_ROWS, Brief, abridged, why_no_map, with_short_names
from metarub.reporting.plans.tables import by_option
from metarub.reporting.plans.wording import goal, option_name, statements, steadiness
from metarub.reporting.premises import Premises
from metarub.reporting.words import joined, labelled, quoted, sentences, shortened, whole
from metarub.scenario.budgets import NO_OPTION
from metarub.scenario.keys import are_rivals
from metarub.scenario.policies import Doses
from metarub.scenario.wording import describe_policy, stated_settings

_MOST_REGIONS = 10  # named for one option
_DRAWS = 200  # from which an uncertain setting's range is told


def plan_brief(advice: Advice, option_map: dict[str, Any] | None) -> Brief:
    problem = advice.problem
    base = abridged(describe_base(problem))
    brief = Brief(
        statements(advice),
        _main_options(advice),
        option_map and option_map | {"meaning": ""},
        why_no_map(len(advice.regions)),
        list(filter(None, [_limits(advice), steadiness(advice)])),
        {_("Aim"): goal(problem), _("Base policy"): base, **plan_premises(problem).main()},
        abridged(problem.settings.description),
    )
    return with_short_names(brief, [*problem.options, *problem.settings.policies])


def describe_base(problem: Problem) -> str:
    base, shared = problem.settings.policies[problem.base], problem.settings.history != Doses()
    return labelled(quoted(problem.base), describe_policy(base.model_dump(), shared_history=shared))


def plan_premises(problem: Problem) -> Premises:
    scenario, settings = problem.scenario, problem.settings
    draws = [scenario.drawn(settings.run.seed, replicate) for replicate in range(_DRAWS)]
    ranges = {key: np.quantile([each[key] for each in draws], TAILS) for key in draws[0]}
    stated = stated_settings(settings.model_dump(mode="json"))
    return Premises(
        settings,
        {key for key in stated if not any(are_rivals(key, each) for each in ranges)} | set(ranges),
        {key: (low, high) for key, (low, high) in ranges.items()},
        len(problem.study.regions.names),
        scenario.posterior.last_year if scenario.posterior else None,
    )


def _main_options(advice: Advice) -> PageTable:
    """Those with the most doses."""
    table, doses = by_option(advice), advice.regions.groupby("option")["doses"].sum()
    main = doses.nlargest(MOST_ROWS).index
    rows = {row[0].text: row for row in table.rows}
    table.rows = [_with_regions(rows[option_name(name)], advice, name) for name in main]
    if len(main) < len(doses):
        table.note = _(
            "These are the {count} options with the most doses, of the {all} in the plan.",
            count=len(main),
            all=whole(len(doses)),
        )
    return table


def _with_regions(row: Sequence[Cell], advice: Advice, option: str) -> list[Cell]:
    """Below the option's description: where it is used, from the region with the most doses."""
    own = advice.regions[advice.regions["option"] == option].sort_values("doses", ascending=False)
    names = joined([shortened(name, LONGEST_NAME) for name in own["region"]], most=_MOST_REGIONS)
    where = _("Regions: {names}.", names=names) if option != NO_OPTION else ""
    return [row[0]._replace(beneath=sentences(abridged(row[0].beneath), where)), *row[1:]]


def _limits(advice: Advice) -> str:
    study = advice.problem.study
    tried = ngettext(
        "The search tried {count} plan, and a better one may exist.",
        "The search tried {count} plans, and a better one may exist.",
        advice.plans_tried,
    )
    caveat = _(study.first.model.rules.caveat)
    if not study.random:
        return sentences(tried, no_ranges(), caveat)
    means = ngettext(
        "The results come from {count} new simulation, which the search did not use.",
        "The results are means of {count} new simulations, which the search did not use.",
        study.replicates,
    )
    if study.scenario.posterior:
        ranges = _("The ranges reflect chance, and the uncertainty that remains after the calibration.")
    elif study.scenario.uncertainty.spreads or study.first.draws_evidence:
        ranges = _("The ranges reflect chance, and the uncertain inputs of the scenario.")
    else:
        ranges = _("The ranges reflect only chance. They treat all inputs as exactly known.")
    return sentences(tried, means, too_few(study.replicates), ranges, caveat)
