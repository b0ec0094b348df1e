"""The tables under the report's first sentences, with a row for each policy."""

from collections.abc import Iterator

import numpy as np

from metarub.analysis.options import MARGIN
from metarub.language import _
from metarub.reporting.assumptions import policy_in_full
from metarub.reporting.blocks import Cell, Columns, PageTable, estimate, likelihood, table_of
from metarub.reporting.findings import Detail
from metarub.reporting.harms import is_worse
from metarub.reporting.phrases import successes
from metarub.reporting.words import (
    BLANK,
    Row,
    bounds,
    change,
    number,
    percent,
    sentences,
    span,
    whole,
)
from metarub.scenario.keys import split_key


def comparison(detail: Detail) -> list[PageTable]:
    """The chances have a table of their own, where there are any to compare."""
    described = {_("Policy"): [Cell(name, summary(detail, name)) for name in detail.policies]}
    caption = _("Results of each policy, {period}", period=detail.period)
    if not (detail.has("averted") and detail.has_ranges):
        columns = described | elimination_column(detail) | _amounts(detail)
        return [table_of(caption, columns, _note(detail)), *_costs(detail)]
    note = _(
        "Two policies count as equal if they differ by {percent} of the baseline's CRS or less. Below each "
        "chance is its 95% confidence interval. More simulations would make that interval narrower.",
        percent=percent(MARGIN),
    )
    named = {_("Policy"): [Cell(name) for name in detail.policies]}
    chances = described | _chances(detail) | best_column(detail) | elimination_column(detail)
    return [
        table_of(_("The chance of each result"), chances, note),
        table_of(caption, named | _amounts(detail), _note(detail)),
        *_costs(detail),
    ]


def _costs(detail: Detail) -> Iterator[PageTable]:
    """Nothing if the scenario has no prices."""
    if not detail.has("costs"):
        return
    rows, currency = detail.rows("costs"), detail.settings["costs"].get("currency")
    columns = {
        _("Policy"): [Cell(name) for name in detail.policies],
        _("Cost of vaccination"): [estimate(row, "cost") for row in rows],
    }
    notes = [_("Amounts are in {currency}.", currency=currency)] if currency else []
    notes.append(_("Later years are discounted, so they count for less."))
    if rows[1:]:
        titles = {
            "net_cost": _("Net cost"),
            "dalys_averted": _("DALYs averted"),
            "cost_per_daly_averted": _("Net cost per DALY averted"),
        }
        for column, title in titles.items():
            columns[title] = [Cell(_("baseline")), *(estimate(row, column) for row in rows[1:])]
        notes.append(
            _(
                "The net cost is the extra cost, minus the savings in care for CRS. Below 0, the policy "
                "saves money. A DALY is one lost year of healthy life."
            )
        )
    yield table_of(_("Costs, {period}", period=detail.period), columns, sentences(*notes))


def _chances(detail: Detail) -> Columns:
    rows = detail.rows("averted")
    return {
        _("Less CRS than the baseline"): [
            Cell(_("baseline")),
            *(_chance(row, "chance_better") for row in rows[1:]),
        ],
        _("More CRS than the baseline"): [
            Cell(BLANK),
            *(_chance(row, "chance_worse_off") for row in rows[1:]),
        ],
    }


def best_column(detail: Detail) -> Columns:
    return {_("Chance of being the best"): [_chance(row, "chance_best") for row in detail.rows("averted")]}


def elimination_column(detail: Detail) -> Columns:
    if not detail.has("elimination"):
        return {}
    cells = [_chance(row, "probability") for row in detail.rows("elimination")]
    return {_("Chance of elimination by {year}", year=detail.last_year): cells}


def main_columns(detail: Detail) -> Columns:
    burden = detail.rows("burden")
    columns = {_("CRS cases"): [estimate(row, "crs") for row in burden]}
    if detail.has("averted"):
        others = detail.rows("averted")[1:]
        columns[_("Change in CRS")] = [
            Cell(_("baseline")),
            *(estimate(row, "crs_ratio", change, harm=is_worse(row)) for row in others),
        ]
    else:
        columns[_("CRS per 100,000 births")] = [estimate(row, "crs_per_100k_births") for row in burden]
    return columns | {_("Doses"): [estimate(row, "doses") for row in burden]}


def _amounts(detail: Detail) -> Columns:
    crs, *others = main_columns(detail).items()
    columns = dict([crs])
    if detail.has("averted"):
        prevented = (estimate(row, "crs_averted", harm=is_worse(row)) for row in detail.rows("averted")[1:])
        columns[_("CRS cases prevented")] = [Cell(BLANK), *prevented]
    columns.update(others)
    if detail.has("averted") and detail.has("inequity"):
        cells = [_worse_off(row, detail) for row in detail.rows("inequity")[1:]]
        columns[_("Regions with more CRS, of {all}", all=whole(len(detail.regions)))] = [Cell(BLANK), *cells]
    return columns


def _note(detail: Detail) -> str:
    notes = [_("Below each number is its 95% range.")] * detail.has_ranges
    if detail.has("averted") and detail.has("inequity"):
        notes.append(
            _(
                "A region is counted if it has over {percent} more CRS than with the baseline.",
                percent=percent(MARGIN),
            )
        )
        if not detail.point.certain:
            notes.append(_("Its mean must also be higher than luck can explain."))
    return sentences(*notes)


def summary(detail: Detail, name: str) -> str:
    """The scenario's own words, unless a sweep or a draw may have made them untrue."""
    description, results = detail.settings["policies"][name]["description"], detail.results
    paths = map(split_key, (*results.sweep_keys, *results.drawn_keys))
    varied = any(path[0] == "policies" and path[1] in (name, "*") for path in paths)
    return str(description if description and not varied else policy_in_full(detail, name))


def _chance(row: Row, column: str) -> Cell:
    cell = likelihood(row, column)
    count = _("{some} of {all}", some=whole(successes(row, column)), all=whole(row["replicates"]))
    if not row[column]:  # or "under 9%" would look better than another policy's 5%
        return Cell(count, cell.text)
    return Cell(cell.text, cell.beneath or count)


def _worse_off(row: Row, detail: Detail) -> Cell:
    lasting, each = row["regions_worse_off_lasting"], span(*np.round(bounds(row, "regions_worse_off")))
    single = not detail.point.certain and each != number(lasting)
    return Cell(number(lasting), _("{range} in one simulation", range=each) if single else "", lasting > 0)
