"""A plan in sentences: the answer, and the reason for each region's option."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from metarub.language import N_, _, ngettext
from metarub.planning.advice import Advice
from metarub.planning.objectives import OBJECTIVES
from metarub.planning.problem import Problem
from metarub.planning.rules import EVERYWHERE
from metarub.reporting.blocks import Cell, Statement, estimate
from metarub.reporting.phrases import cases, chance_of, doses, money, range_sentence, rounded
from metarub.reporting.words import Row, number, percent, quoted, sentences, whole, years_span
from metarub.scenario.budgets import NO_OPTION, Option
from metarub.scenario.policies import Policy
from metarub.scenario.wording import describe_policy

_UNSTEADY = 0.5  # of the draws
# By their names in comparison.csv.
RULE_NAMES = {
    EVERYWHERE: N_("the same everywhere"),
    "lowest coverage first": N_("lowest coverage first"),
    "largest first": N_("largest regions first"),
    "hubs first": N_("best-connected regions first"),
}


class Aim(NamedTuple):
    goal: str
    title: str
    gain: str
    unit: str  # as assets/common.js knows it


AIMS = {
    "crs": Aim(
        N_("The aim is the fewest cases of CRS."),
        N_("CRS cases"),
        N_("Advantage of the plan, in CRS cases"),
        "number",
    ),
    "worst-off": Aim(
        N_("The aim is the least CRS in the worst-off fifth: the 20% of births with the highest risk."),
        N_("CRS per 100,000 births in the worst-off fifth"),
        N_("Advantage of the plan, per 100,000 births"),
        "number",
    ),
    "elimination": Aim(
        N_("The aim is the highest chance of elimination."),
        N_("Chance of elimination"),
        N_("Advantage of the plan, in percentage points"),
        "chance",
    ),
}


def period(problem: Problem) -> str:
    return years_span(problem.settings.time.start, problem.settings.time.end)


def goal(problem: Problem) -> str:
    if chance := problem.asked.probability:
        return _(
            "The aim is the cheapest plan with a {percent} chance of elimination.", percent=percent(chance)
        )
    return _(AIMS[problem.asked.objective].goal)


def amount(problem: Problem, value: float) -> str:
    if problem.asked.unit == "doses":
        return doses(value)
    return money(value, problem.settings.costs.currency if problem.settings.costs else "")


def spent(problem: Problem, row: Row) -> float:
    return row["doses" if problem.asked.unit == "doses" else "cost"]


def gain(problem: Problem, row: Row) -> Cell:
    """The plan's advantage over that row, with its interval. A chance is in percentage points."""
    scale = 100 if problem.asked.objective == "elimination" else 1
    return estimate({name: scale * row[name] for name in ("gain", "gain_low", "gain_high")}, "gain")


def option_name(name: str) -> str:
    return _("No extra doses") if name == NO_OPTION else name


def describe_option(problem: Problem, name: str) -> str:
    if name == NO_OPTION:
        return _("Only the base policy, {policy}.", policy=quoted(problem.base))
    option = Option.model_validate(problem.menu[name])
    given = Policy.model_validate(option.model_dump(exclude_unset=True, exclude={"description"}))
    return option.description or describe_policy(given.model_dump())


def statements(advice: Advice) -> list[Statement]:
    base, plan, *rules = advice.comparison.to_dict("records")
    found = [_result(advice, base, plan), _spending(advice, plan), _against_rules(advice, plan, rules)]
    return found + list(filter(None, [_harm(advice, plan)]))


def _result(advice: Advice, base: Row, plan: Row) -> Statement:
    problem = advice.problem
    asked, policy, year = problem.asked, quoted(problem.base), problem.settings.time.end
    crs = _(
        "With the plan, the model gives {cases} of CRS in {period}. With only the base policy, {policy}, it "
        "gives about {before}.",
        cases=cases(plan, "crs"),
        period=period(problem),
        policy=policy,
        before=number(rounded(base, "crs")),
    )
    if asked.objective == "crs":
        support = [range_sentence(N_("With the plan, the 95% range is {range}."), plan, "crs")]
        if not math.isnan(plan["elimination"]):
            odds = chance_of(plan, "elimination")
            support.append(
                _("The chance of elimination by the end of {year} is {chance}.", year=year, chance=odds)
            )
        return Statement(crs, sentences(*support), "good" if plan["crs"] < base["crs"] else "doubt")
    if asked.objective == "worst-off":
        headline = _(
            "In the 20% of births with the highest risk, CRS per 100,000 births is about {after} with the "
            "plan, and about {before} without it.",
            after=number(rounded(plan, "worst_off")),
            before=number(rounded(base, "worst_off")),
        )
        return Statement(headline, crs, "good" if plan["worst_off"] < base["worst_off"] else "doubt")
    if not plan["elimination"]:
        chosen = _("Among the plans with the same chance, the search chose the one with the least CRS.")
        headline = _("With this budget, rubella is not eliminated in any of the new simulations.")
        return Statement(headline, sentences(chosen, crs), "harm")
    headline = _(
        "The chance of elimination by the end of {year} is {after} with the plan, and {before} without it.",
        year=year,
        after=chance_of(plan, "elimination"),
        before=chance_of(base, "elimination"),
    )
    interval = N_("The 95% confidence interval with the plan is {range}.")
    crs = sentences(range_sentence(interval, plan, "elimination", percent), crs)
    if asked.probability and plan["elimination"] < asked.probability:
        short = _(
            "That is below the {percent} that you asked for. Search again with more simulations "
            "(--replicates).",
            percent=percent(asked.probability),
        )
        return Statement(headline, sentences(short, crs), "doubt")
    return Statement(headline, crs, "good" if plan["elimination_low"] > 0.5 else "doubt")


def _spending(advice: Advice, plan: Row) -> Statement:
    problem, served = advice.problem, advice.regions["option"] != NO_OPTION
    total, budget = amount(problem, spent(problem, plan)), amount(problem, advice.budget)
    if served.all():
        uses = _("The plan adds vaccination in every region, and uses {amount}.", amount=total)
    elif served.any():
        uses = _(
            "The plan adds vaccination in {some} of the {all} regions, and uses {amount}.",
            some=whole(served.sum()),
            all=whole(len(served)),
            amount=total,
        )
    else:
        uses = _("The plan adds no vaccination in any region.")
    if problem.asked.probability:
        return Statement(uses, goal(problem))
    years, column = advice.years, "doses" if problem.asked.unit == "doses" else "cost"
    if "budget" in years:
        limit = _("The total budget is {amount}, with a limit for each year.", amount=budget)
        over = (years[column] > years["budget"]).any()
    else:
        limit, over = _("The budget is {amount}.", amount=budget), spent(problem, plan) > advice.budget
    if over:
        why = _("Spending differs between simulations. In the new ones, its mean is above the budget.")
        return Statement(uses, sentences(limit, why), "doubt")
    return Statement(uses, limit)


def _against_rules(advice: Advice, plan: Row, rules: list[Row]) -> Statement:
    """The best rule is that of the new draws, which can only understate the plan's gain."""
    problem, rule = advice.problem, min(rules, key=lambda row: (row["gain"], row["crs"]))
    objective, support = problem.asked.objective, _best_rule(problem, rule)
    if math.isnan(rule["gain_low"]):
        headline = _("One simulation cannot show whether the plan is better than a simple rule.")
        return Statement(headline, support, "doubt")
    if rule["gain"] == 0 and (rule["doses"], rule["crs"]) == (plan["doses"], plan["crs"]):
        return Statement(_("The search found no better plan than a simple rule."), support, "doubt")
    if rule["gain_high"] < 0:
        return Statement(_("A simple rule does better than the plan."), support, "harm")
    if rule["gain"] < 0:
        headline = _("A simple rule may do better than the plan, but the difference is not clear.")
        return Statement(headline, support, "doubt")
    if rule["gain_low"] <= 0:
        return Statement(_("The plan is not clearly better than the best simple rule."), support, "doubt")
    if objective == "elimination":
        headline = _(
            "The chance is {number} percentage points higher than with the best simple rule.",
            number=gain(problem, rule).text,
        )
        return Statement(headline, support, "good")
    share = percent(rule["gain"] / rule[OBJECTIVES[objective].column])
    headline = _("The plan gives {percent} less CRS than the best simple rule.", percent=share)
    if objective == "worst-off":
        headline = _(
            "In those births, the plan gives {percent} less CRS than the best simple rule.", percent=share
        )
    return Statement(headline, support, "good")


def _best_rule(problem: Problem, rule: Row) -> str:
    objective, name = problem.asked.objective, quoted(_(RULE_NAMES[rule["approach"]]))
    found = [_("The best simple rule is {rule}.", rule=name)]
    if rule["option"] not in ("", NO_OPTION):
        option = quoted(rule["option"])
        found = [_("The best simple rule is {rule}, with the option {option}.", rule=name, option=option)]
    result = {
        "crs": _("It gives {cases} of CRS.", cases=cases(rule, "crs")),
        "worst-off": _(
            "It gives about {number} per 100,000 births.", number=number(rounded(rule, "worst_off"))
        ),
        "elimination": _("Its chance of elimination is {chance}.", chance=chance_of(rule, "elimination")),
    }
    found.append(result[objective])
    if interval := gain(problem, rule).beneath:
        measure = _(AIMS[objective].gain)
        found.append(_("{measure}: {range} (95% confidence interval).", measure=measure, range=interval))
    if problem.asked.no_worse_than and (count := rule["regions_worse_off"]):
        found.append(
            ngettext(
                "That rule gives more CRS in {count} region.",
                "That rule gives more CRS in {count} regions.",
                count,
            )
        )
    return sentences(*found)


def _harm(advice: Advice, plan: Row) -> Statement | None:
    asked, count = advice.problem.asked, plan["regions_worse_off"]
    policy = quoted(asked.no_worse_than or advice.problem.base)
    if not count:
        safe = Statement(_("No region clearly has more CRS than with {policy}.", policy=policy))
        return safe if asked.no_worse_than else None
    headline = ngettext(
        "{count} region clearly has more CRS than with {policy}.",
        "{count} regions clearly have more CRS than with {policy}.",
        count,
        policy=policy,
    )
    if asked.no_worse_than:
        return Statement(headline, _("The search did not see this, but the new simulations show it."), "harm")
    return Statement(headline, _("To forbid this, set optimise.no_worse_than in the scenario."), "harm")


def steadiness(advice: Advice) -> str:
    """Empty if every region's option is the best in most of the draws."""
    holds = advice.regions["holds"].dropna()
    if not advice.problem.study.random or not (unsteady := int((holds < _UNSTEADY).sum())):
        return ""
    return _(
        "For {some} of the {all} regions, the chosen option is the best in fewer than half of the "
        "simulations. There, another option is almost as good, or the choice depends on what is not known.",
        some=whole(unsteady),
        all=whole(len(holds)),
    )


def region_reasons(advice: Advice) -> list[str]:
    rows = zip(advice.regions["option"], advice.reasons.to_dict("records"), strict=True)
    return [_reason(advice.problem, option != NO_OPTION, row) for option, row in rows]


def _reason(problem: Problem, served: bool, row: Row) -> str:
    if row["fixed"]:
        return _("The scenario fixes this option.")
    said = [_("One option is chosen for all of {area}.", area=row["area"])] * bool(problem.asked.same_within)
    if row["weighed"] == NO_OPTION:
        return sentences(*said, _("No option was found that lowers CRS here."))
    if not served:
        said.append(
            _(
                "The best value here would be {option}, which needs {amount}.",
                option=quoted(row["weighed"]),
                amount=amount(problem, row["spent"]),
            )
        )
    elif row["harmed_without"]:
        policy = quoted(str(problem.asked.no_worse_than))
        said.append(
            _("Without an option, this region would have more CRS than with {policy}.", policy=policy)
        )
    said += _effect_on_the_aim(problem, row)
    if row["averted"] <= 0:
        return sentences(*said, _("The option's effect on CRS is too small to measure."))
    each = amount(problem, max(row["spent"], 0) / row["averted"])
    said.append(_("The option uses {amount} for each case that it prevents.", amount=each))
    if served and (share := min(row["averted_elsewhere"] / row["averted"], 1)) >= 0.1:
        said.append(
            _("About {percent} of those cases are in other regions.", percent=percent(round(share, 1)))
        )
    return sentences(*said)


def _effect_on_the_aim(problem: Problem, row: Row) -> Iterator[str]:
    if problem.asked.objective == "elimination":
        ends = {"before": percent(row["endemic_without"]), "after": percent(row["endemic_with"])}
        if row["endemic_with"] < row["endemic_without"]:
            yield _("The option lowers the chance that rubella stays here from {before} to {after}.", **ends)
        else:
            yield _("Without an option, the chance that rubella stays here is {before}.", **ends)
    elif problem.asked.objective == "worst-off":
        if row["worst_off"]:
            yield _("With only the base policy, this region is in the worst-off fifth.")
        if row["rate_with"] < row["rate_without"]:
            ends = {"before": number(row["rate_without"]), "after": number(row["rate_with"])}
            yield _("The option lowers CRS from {before} to {after} per 100,000 births.", **ends)
