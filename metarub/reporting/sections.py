"""The time series and the analyses that apply to a point, as sections of the page."""

from typing import Any

import numpy as np

from metarub.analysis.community_size import USUAL_THRESHOLD
from metarub.analysis.elimination import THRESHOLD, VERIFICATION_YEARS
from metarub.analysis.outbreaks import OUTBREAK
from metarub.language import _
from metarub.reporting.assumptions import meaning_of_elimination
from metarub.reporting.blocks import (
    Cell,
    Chapter,
    PageTable,
    compact,
    estimate,
    likelihood,
    more_in_file,
    table_of,
    yes_or_no,
)
from metarub.reporting.findings import Detail
from metarub.reporting.harms import is_worse
from metarub.reporting.measures import Mapped, indicators
from metarub.reporting.parents import by_parent
from metarub.reporting.words import (
    Row,
    bound_columns,
    change,
    joined,
    number,
    percent,
    quoted,
    sentences,
    span,
    tenths,
    whole,
)

_MOST_ROWS = 15
_Maps = dict[str, Mapped]
_Chart = dict[str, Any]


def over_time(detail: Detail) -> Chapter:
    women = indicators()["susceptible_women_share"].title
    charts = [
        _series(detail, _("CRS cases in each year"), "burden", "crs"),
        _series(detail, _("Rubella infections in each year"), "burden", "infections"),
        _series(detail, women, "age", "susceptible_women_share", "share"),
        _series(detail, _("Mean age of infection, in years"), "age", "mean_age"),
        _series(detail, _("People whom one case would infect"), "age", "r_e") | {"level": 1},
    ]
    if detail.table("burden")["doses"].any():
        charts.append(_series(detail, _("Doses in each year"), "burden", "doses"))
    lead = [_("These charts are for the whole country.")]
    if detail.has_ranges:
        lead.append(_("A line is the mean, and its band holds the middle 95% of the simulations."))
    lead.append(
        _(
            "If one case would infect fewer than one other person, rubella cannot persist. But a national "
            "mean below 1 can hide places that are above 1."
        )
    )
    if detail.point.settings.mixing_exponent < 1:
        lead.append(
            _(
                "In this model, each case infects fewer people when there are many cases. So rubella can be "
                "steady, or even fall, when this number is above 1."
            )
        )
    return Chapter("years", _("Year by year"), sentences(*lead), charts=charts)


def analyses(detail: Detail, maps: _Maps) -> list[Chapter]:
    builders = {
        "averted": _gains,
        "elimination": _elimination,
        "inequity": _inequity,
        "ccs": _ccs,
        "risk": _risk,
    }
    return [
        *by_parent(detail),
        *(build(detail, maps) for name, build in builders.items() if detail.has(name)),
    ]


def _gains(detail: Detail, maps: _Maps) -> Chapter:
    by_horizon, count = detail.table("averted", "horizon").to_dict("records"), len(detail.horizons)
    rows = [
        [
            Cell(row["policy"]),
            *(
                estimate(each, "crs_ratio", change, harm=is_worse(each))
                for each in by_horizon[at * count : (at + 1) * count]
            ),
            estimate(row, "worse_years", tenths),
            estimate(row, "dalys_averted"),
            estimate(row, "doses_per_case_averted"),
        ]
        for at, row in enumerate(detail.rows("averted"))
    ]
    ends = [detail.first_year + years - 1 for years in detail.horizons]
    header = [_("Policy"), *(_("CRS up to {year}", year=year) for year in ends)]
    header += [_("Years with more CRS"), _("DALYs prevented"), _("Doses for each case prevented")]
    note = _("A DALY is one year of healthy life that is lost. DALYs are not discounted here.")
    caption = _("Compared with the baseline, from {year}", year=detail.first_year)
    tables = [PageTable(caption, header, rows[1:], note)]
    if detail.has("outbreak"):
        tables.append(_outbreaks(detail))
    lead = _(
        "If vaccination slows rubella but does not stop it, people are infected later in life, and more "
        "women are infected during pregnancy. So an early gain can become smaller with time. The quiet "
        "years after the vaccine is introduced can also end in an outbreak."
    )
    return Chapter("gains", _("Gains and harms"), lead, tables, maps=["crs_ratio"])


def _outbreaks(detail: Detail) -> PageTable:
    def share(row: dict[str, Any], column: str) -> Cell:
        if detail.point.certain:
            return yes_or_no(row[column])
        return likelihood(row, column) if f"{column}_low" in row else Cell(percent(row[column]))

    rows = [
        [
            Cell(row["policy"], _("from {start}", start=row["since"])),
            share(row, "chance_of_lull"),
            share(row, "probability"),
            estimate(row, "months_to_outbreak"),
            estimate(row, "size_per_100k"),
            estimate(row, "reporting_needed", percent),
        ]
        for row in detail.rows("outbreak")
    ]
    happenings = [_("Chance of a quiet period"), _("Chance of an outbreak after it")]
    if detail.point.certain:
        happenings = [_("A quiet period"), _("An outbreak after it")]
    sizes = [
        _("Months until the outbreak"),
        _("Peak, per 100,000 people"),
        _("Reporting needed to detect it"),
    ]
    note = _(
        "A quiet period begins when there are fewer than {rate} infections per 100,000 people in one time "
        "step ({days} days). An outbreak is a return to that level.",
        rate=OUTBREAK,
        days=whole(365 / detail.results.steps_per_year),
    )
    return PageTable(
        _("The first outbreak after the quiet period"), [_("Policy"), *happenings, *sizes], rows, note
    )


def _elimination(detail: Detail, maps: _Maps) -> Chapter:
    times, after = detail.rows("time-to-elimination"), detail.rows("resurgence")
    columns = {
        _("Policy"): [Cell(name) for name in detail.policies],
        _("Years until elimination (median)"): [estimate(row, "years", tenths) for row in times],
        _("Years until verification (median)"): [
            estimate(row, "years_to_verification", tenths) for row in times
        ],
    }
    charts = [
        _series(
            detail, _("Chance of elimination in the whole country"), "elimination", "probability", "chance"
        )
    ]
    if detail.has("regions-free"):
        free = detail.rows("regions-free")
        columns[_("Regions free of rubella at the end")] = [
            estimate(row, "share_free", percent) for row in free
        ]
        chart = _series(detail, _("Regions free of rubella"), "regions-free", "share_free", "share")
        charts.append(chart | {"full": True})
    columns[_("Chance that all cases stop at some time")] = [
        likelihood(row, "chance_of_interruption") for row in after
    ]
    note = _(
        "The years are counted from the start of {first}, until an elimination that lasts to the end. A dash "
        "means that half of the simulations, or more, do not reach it by {last}.",
        first=detail.first_year,
        last=detail.last_year,
    )
    if detail.point.imported:
        columns[_("Reintroductions a year after that")] = [
            estimate(row, "reintroductions_per_year") for row in after
        ]
        columns[_("Chance that cases then continue for a year")] = [
            likelihood(row, "chance_of_resurgence") for row in after
        ]
        note = sentences(
            note, _("The last three columns count every case, also those in short imported chains.")
        )
    band = _(
        "The band around a chance is its 95% confidence interval. More simulations would make it narrower."
    )
    tables = [_standards(detail), table_of(_("How soon, and in how many regions"), columns, note)]
    lead = sentences(meaning_of_elimination(detail), band)
    return Chapter("elimination", _("Elimination"), lead, tables, charts, ["elimination"])


def _standards(detail: Detail) -> PageTable:
    columns = {
        _("Eliminated"): "probability",
        _("Ready for verification"): "verified",
        _("Under {rate} infections per million people", rate=THRESHOLD): "below_threshold",
    }
    rows = [
        [Cell(row["policy"]), *(likelihood(row, column) for column in columns.values())]
        for row in detail.rows("elimination")
    ]
    note = _(
        "WHO verifies elimination after it has lasted {months} months. Global studies use another limit: "
        "{rate} infections per million people in a year, including imported infections.",
        months=12 * VERIFICATION_YEARS,
        rate=THRESHOLD,
    )
    caption = _("The chances at the end of {year}", year=detail.last_year)
    return PageTable(caption, [_("Policy"), *columns], rows, note)


def _inequity(detail: Detail, maps: _Maps) -> Chapter:
    columns = {
        _("Gini index"): "gini",
        _("Worst fifth divided by best fifth"): "quintile_ratio",
        _("Concentration in remote regions"): "concentration",
    }
    if detail.point.stochastic:
        columns[_("Gini index in one simulation")] = "gini_one_run"
    header, indices = [_("Policy"), *columns], detail.rows("inequity")
    why_blank = _("CRS is too close to zero for an index to have a meaning.")
    if detail.point.replicates == 1 and not detail.point.certain:
        why_blank = _("One simulation cannot separate lasting differences from luck.")
    rows = [
        [
            Cell(row["policy"], row["note"] and why_blank),
            *(estimate(row, column, _index) for column in columns.values()),
        ]
        for row in indices
    ]
    if detail.point.stochastic and not detail.results.drawn_keys:
        header.append(_("CRS compared with a deterministic model"))
        for cells, row in zip(rows, indices, strict=True):
            ratio = {name: 1 + value for name, value in row.items() if name.startswith("stochastic_excess")}
            cells.append(estimate(ratio, "stochastic_excess", change))
    note = _(
        "The Gini index is 0 if every birth has the same risk, and near 1 if a few regions have all the "
        "risk. Concentration is from \u22121 to 1. It is above 0 if remote regions have more of the risk."
    )
    if detail.point.stochastic:
        note = sentences(note, _("The first three indices count only lasting differences, and not luck."))
    titles = {
        "routine_coverage": _("CRS per 100,000 births, by routine coverage"),
        "remoteness": _("CRS per 100,000 births, by remoteness"),
    }
    charts = [
        _scatter(title, maps[name].values, maps["crs_per_100k_births"].values)
        | {"xTitle": maps[name].measure.title, "xUnit": "share"}
        for name, title in titles.items()
        if np.ptp(maps[name].values) > 0
    ]
    lead = _(
        "The risk of CRS is not the same in every region. A policy can lower CRS everywhere, and still make "
        "the differences between regions larger."
    )
    table = PageTable(_("Inequality in CRS per birth"), header, rows, note)
    return Chapter("inequity", _("Inequity"), lead, [table], charts, ["ratio_to_nation"])


def _ccs(detail: Detail, maps: _Maps) -> Chapter:
    fits, zero = detail.rows("ccs"), maps["zero_share"]
    sizes = detail.grid("fade-outs", "", "population")
    chart = _scatter(zero.measure.title, sizes, zero.values)
    chart |= {"xTitle": _("Population"), "log": True, "unit": "share", "full": True, "level": USUAL_THRESHOLD}
    for series, fit in zip(chart["series"], fits, strict=True):
        series["mark"] = compact(fit["ccs"])
    ended = [sample.national_incidence()[:, :, -1, 0] == 0 for sample in detail.point.samples(steps=True)]
    rows = list(map(_community_size, fits, sizes, np.concatenate(ended, axis=1).mean(axis=1)))
    lead = _(
        "In a small population, rubella dies out until a visitor brings it back. The critical community size "
        "(CCS) is the smallest population that has infections more than {percent} of the time. In the chart, "
        "each dot is a region, and a vertical line is the CCS with one policy.",
        percent=percent(1 - USUAL_THRESHOLD),
    )
    table = PageTable(_("The critical community size"), [_("Policy"), _("People")], rows)
    return Chapter("ccs", _("Critical community size"), lead, [table], [chart], ["zero_share"])


def _community_size(fit: Row, people: np.ndarray, chance_of_no_infection: float) -> list[Cell]:
    if fit["ccs"] > people.sum():
        return [Cell(fit["policy"]), Cell(_("more than the whole country"))]
    doubts = []
    if np.isnan(fit["ccs"]):
        doubts.append(_("It cannot be estimated from these regions."))
    elif not people.min() <= fit["ccs"] <= people.max():
        observed = span(people.min(), people.max())
        doubts.append(
            _("This is an extrapolation. The populations of the regions are {range}.", range=observed)
        )
    elif np.isnan(fit["low"] + fit["high"]):
        doubts.append(_("Its interval is not complete, because rubella dies out in too few regions."))
    if chance_of_no_infection >= 0.5 and not np.isnan(fit["ccs"]):
        doubts.append(_("It is too high, because most simulations end with no infection anywhere."))
    return [Cell(fit["policy"], sentences(*doubts)), estimate(fit, "ccs")]


def _risk(detail: Detail, maps: _Maps) -> Chapter:
    table = detail.table("risk")
    lead = _(
        "Some regions are remote (among the least connected quarter) and also smaller than the critical "
        "community size (CCS). There, children can grow up between two outbreaks, and first meet rubella as "
        "adults. A strong policy raises the CCS, so it has more regions in this list. That is not a harm, "
        "but these regions must keep their coverage high."
    )
    if unknown := np.flatnonzero(np.isnan(maps["at_risk"].values).any(axis=1)).tolist():
        policies = joined([quoted(detail.policies[at]) for at in unknown])
        lead = sentences(lead, _("The CCS could not be estimated with {policies}.", policies=policies))
    section = Chapter("risk", _("Small and remote regions"), lead)
    if table.empty:
        section.lead = sentences(lead, _("No region is known to be both small and remote."))
        return section
    rows = [
        [
            Cell(row["region"]),
            Cell(row["policy"]),
            *(estimate(row, name) for name in ("population", "arrivals_per_year", "mean_age")),
            estimate(row, "mean_age_variance"),
        ]
        for row in table.sort_values("mean_age_variance", ascending=False)[:_MOST_ROWS].to_dict("records")
    ]
    visitors, variance_title = _("Infectious visitors a year"), indicators()["mean_age_variance"].title
    header = [_("Region"), _("Policy"), _("Mean population"), visitors, _("Mean age of infection")]
    note = sentences(
        _("The regions where the age of infection changes most are first."),
        more_in_file(len(rows), len(table), "tables/risk.csv"),
    )
    section.tables.append(
        PageTable(_("The regions at risk"), [*header, variance_title], rows, note, labels=2)
    )
    wide = table.pivot(index="policy", columns="region", values=["arrivals_per_year", "mean_age_variance"])
    arrivals, variance = (wide[name].reindex(detail.policies) for name in wide.columns.unique(0))
    chart = _scatter(variance_title, arrivals.to_numpy(), variance.to_numpy())
    section.charts.append(chart | {"xTitle": visitors, "names": list(arrivals.columns)})
    section.maps.append("at_risk")
    return section


def hubs(detail: Detail) -> PageTable:
    table = detail.findings.table("connectivity").sort_values("hub_rank", kind="stable")
    rows = [
        [Cell(row["region"]), *(Cell(number(row[name])) for name in ("population", "hub_rank", "community"))]
        for row in table[:10].to_dict("records")
    ]
    note = ""
    if len(detail.results.all_points) > 1:
        note = _("This is the travel in the first combination of the sweep. A store keeps no other.")
    header = [_("Region"), _("Population"), _("Rank as a hub"), _("Travel group")]
    return PageTable(_("The main hubs"), header, rows, note)


def _index(value: float) -> str:
    return number(round(value, 2))


def _series(detail: Detail, title: str, table: str, column: str, unit: str = "number") -> _Chart:
    low, high = bound_columns(detail.table(table, "year"), column)
    parts = {"y": column} | ({} if detail.point.certain else {"low": low, "high": high})
    grids = {part: compact(detail.grid(table, "year", name)) for part, name in parts.items()}
    series = [{part: grid[at] for part, grid in grids.items()} for at in range(len(detail.policies))]
    years = detail.results.years.tolist()
    return {"kind": "lines", "title": title, "unit": unit, "x": years, "xUnit": "plain", "series": series}


def _scatter(title: str, x: np.ndarray, y: np.ndarray) -> _Chart:
    pairs = zip(*np.broadcast_arrays(x, y), strict=True)
    return {"kind": "dots", "title": title, "series": [{"x": compact(x), "y": compact(y)} for x, y in pairs]}
