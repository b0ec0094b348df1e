"""The tables of a plan's page."""

from metarub.language import _
from metarub.planning.advice import BASE, PLAN, Advice
from metarub.reporting.blocks import Cell, PageTable, estimate, likelihood
from metarub.reporting.plans.wording import (
    AIMS,
    RULE_NAMES,
    describe_option,
    gain,
    option_name,
)
from metarub.reporting.words import BLANK, Row, capitalised, number, percent, tenths, whole
from metarub.scenario.budgets import NO_OPTION


def beside_rules(advice: Advice) -> PageTable:
    problem = advice.problem
    chances = problem.settings.model.stochastic

    def name(row: Row) -> Cell:
        if row["approach"] == BASE:
            return Cell(_("Only the base policy"), problem.base)
        if row["approach"] == PLAN:
            return Cell(_("The plan"))
        option = option_name(row["option"])
        if (share := row["share_of_coverage"]) < 1:
            option = _("{option}, at {percent} of its coverage", option=option, percent=percent(share))
        return Cell(capitalised(_(RULE_NAMES[row["approach"]])), option)

    def cells(row: Row) -> list[Cell]:
        return [
            name(row),
            *_spending(advice, row),
            estimate(row, "crs"),
            estimate(row, "worst_off"),
            *([likelihood(row, "elimination")] if chances else []),
            Cell(BLANK) if row["approach"] == PLAN else gain(problem, row),
        ]

    header = [_("Approach"), *_spending_header(advice), _("CRS cases"), _(AIMS["worst-off"].title)]
    header += [*[_("Chance of elimination")] * chances, _(AIMS[problem.asked.objective].gain)]
    note = problem.study.random * _(
        "Below a number of cases is its 95% range. Below a chance or an advantage is its 95% confidence "
        "interval."
    )
    rows = [cells(row) for row in advice.comparison.to_dict("records")]
    return PageTable(_("Results with the same budget"), header, rows, note)


def by_option(advice: Advice) -> PageTable:
    problem, rows = advice.problem, []
    for name in problem.options:
        if len(own := advice.regions[advice.regions["option"] == name]):
            totals = own[["doses", "cost"]].sum()
            rows.append(
                [
                    Cell(option_name(name), describe_option(problem, name)),
                    Cell(whole(len(own))),
                    *_spending(advice, totals),
                ]
            )
    return PageTable(
        _("The options that the plan uses"), [_("Option"), _("Regions"), *_spending_header(advice)], rows
    )


def by_year(advice: Advice) -> PageTable:
    years = advice.years[advice.years["doses"].abs() >= 0.5]
    limited = "budget" in years
    return PageTable(
        _("Spending in each year"),
        [_("Year"), *_spending_header(advice), *[_("Budget")] * limited],
        [
            [Cell(str(row["year"])), *_spending(advice, row), *[Cell(number(row.get("budget", 0)))] * limited]
            for row in years.to_dict("records")
        ],
    )


def by_region(advice: Advice, reasons: list[str]) -> PageTable:
    table, random = advice.regions.assign(reason=reasons), advice.problem.study.random
    table = table.assign(idle=table["option"] == NO_OPTION, change=table["crs"] - table["crs_base"])
    return PageTable(
        _("Every region, with the reason for its option"),
        [
            *(
                _("Region"),
                _("Option"),
                *_spending_header(advice),
                _("CRS with only the base policy"),
                _("CRS with the plan"),
            ),
            *[_("How often this option is the best")] * random,
        ],
        [
            [
                *(
                    Cell(row["region"], row["reason"]),
                    Cell(option_name(row["option"])),
                    *_spending(advice, row),
                ),
                *(Cell(tenths(row["crs_base"])), Cell(tenths(row["crs"]))),
                *[Cell(percent(row["holds"]))] * random,
            ]
            for row in table.sort_values(["idle", "change"], kind="stable").to_dict("records")
        ],
        _("The reasons come from the search. The other numbers come from the new simulations."),
    )


def _spending_header(advice: Advice) -> list[str]:
    return [_("Extra doses"), *[_("Extra cost")] * bool(advice.problem.settings.costs)]


def _spending(advice: Advice, row: Row) -> list[Cell]:
    return [Cell(number(round(row[name]))) for name in ("doses", "cost")[: len(_spending_header(advice))]]
