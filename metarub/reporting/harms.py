"""The opening's sentences on harm: to the nation, to some regions, and in some years."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from metarub.analysis.options import MARGIN
from metarub.language import _, ngettext
from metarub.reporting.blocks import Statement
from metarub.reporting.findings import Detail
from metarub.reporting.phrases import NAMED, cases, chance_of, how_often_worse, names, rounded
from metarub.reporting.words import (
    Row,
    change,
    joined,
    number,
    percent,
    quoted,
    sentences,
    whole,
    years_span,
)

_WORTH_A_WARNING = 0.1  # the chance of more CRS in a region


def is_worse(row: Row) -> bool:
    """Whether a row of `averted` has more CRS on average, by more than the margin."""
    return bool(worse(row["paradox"], row["crs_ratio"]))


def worse(paradox: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """A ratio is blank where the baseline has no CRS, and then any CRS is more."""
    return np.asarray((paradox == 1) & np.logical_not(ratios <= 1 + MARGIN))


def harms(detail: Detail) -> list[Statement]:
    return [*_national(detail), *_regional(detail), *_late(detail)] if detail.has("averted") else []


def _national(detail: Detail) -> Iterator[Statement]:
    harmful = sorted(filter(is_worse, detail.rows("averted")), key=lambda row: row["crs_averted"])
    sure = [row for row in harmful if detail.point.certain or row["chance_worse_off_low"] > 0.5]
    if sure:
        headline = ngettext(
            "{policy} gives more CRS than the baseline.",
            "{policy} give more CRS than the baseline.",
            len(sure),
            policy=names(sure),
        )
        yield Statement(headline, _size_of_harm(detail, sure[0]), "harm")
    if unsure := [row for row in harmful if row not in sure]:
        headline = ngettext(
            "{policy} may give more CRS than the baseline.",
            "{policy} may give more CRS than the baseline.",
            len(unsure),
            policy=names(unsure),
        )
        doubt = _("The mean is higher than with the baseline, but that is not enough to be sure.")
        yield Statement(headline, sentences(doubt, how_often_worse(unsure[0])), "doubt")


def _size_of_harm(detail: Detail, row: Row) -> str:
    said = {"policy": quoted(row["policy"]), "cases": cases(row, "crs_averted")}
    if np.isfinite(row["crs_ratio"]):
        found = [_("{policy} adds {cases} ({change}).", change=change(rounded(row, "crs_ratio")), **said)]
    else:
        found = [_("{policy} adds {cases}.", **said)]
    if not detail.point.certain:
        found.append(how_often_worse(row))
    ages = detail.table("age").set_index("policy")["mean_age"]
    before, after = ages.iloc[0], ages[row["policy"]]
    if after > 1.02 * before:
        found.append(
            _(
                "The mean age of infection rises from {before} to {after} years.",
                before=number(before),
                after=number(after),
            )
        )
    return sentences(*found)


def _regional(detail: Detail) -> Iterator[Statement]:
    if not detail.has("inequity"):
        return
    counts = detail.table("inequity")["regions_worse_off_lasting"].to_numpy()
    if np.isnan(counts).any():
        return
    regions = len(detail.regions)
    by_policy = np.nan_to_num(detail.grid("averted", "region", "crs_ratio"))
    harmful = [int(at) for at in np.lexsort((-by_policy.max(axis=1), -counts)) if counts[at]]
    if not harmful:
        yield _regional_risk(detail)
        return
    worst, others = harmful[0], [quoted(detail.policies[at]) for at in harmful[1:]]
    ratios, rows = by_policy[worst], detail.table("averted", "region").iloc[worst * regions :]
    highest = np.argsort(-ratios)[: min(int(counts[worst]), NAMED)]
    rises = {at: change(rounded(rows.iloc[at], "crs_ratio")) for at in highest if ratios[at] > 1 + MARGIN}
    support = []
    if len(rises) > 1 and change(ratios.min()) == change(ratios.max()):
        support.append(_("The change is the same in each: {change}.", change=rises[highest[0]]))
    elif rises:
        places = [f"{detail.regions[at]} ({rise})" for at, rise in rises.items()]
        support.append(_("CRS rises most in these regions: {regions}.", regions=joined(places)))
    if others:
        support.append(_("Some regions also have more CRS with {policies}.", policies=joined(others)))
    luck = not detail.point.certain and counts[worst] <= regions / 40
    if luck:
        support.append(_("With so few, this could be luck: up to 1 region in 40 may be counted by mistake."))
    headline = ngettext(
        "With {policy}, {count} of the {all} regions has more CRS than with the baseline.",
        "With {policy}, {count} of the {all} regions have more CRS than with the baseline.",
        int(counts[worst]),
        policy=quoted(detail.policies[worst]),
        all=whole(regions),
    )
    yield Statement(headline, sentences(*support), "doubt" if luck else "harm")


def _regional_risk(detail: Detail) -> Statement:
    """No region's mean is clearly worse, but a mean can hide a real chance of harm."""
    table = detail.table("averted", "region")
    row = table.loc[table["chance_worse_off"].idxmax()]
    if detail.point.certain or row["chance_worse_off"] < _WORTH_A_WARNING:
        headline = _("Over the whole period, no policy gives any region clearly more CRS than the baseline.")
        margin = _("A difference of {percent} or less counts as no change.", percent=percent(MARGIN))
        return Statement(headline, margin)
    return Statement(
        _("No region clearly has more CRS than with the baseline, but there is a risk."),
        _(
            "The risk is highest for {region}, with {policy}: the chance of more CRS there is {chance}.",
            region=row["region"],
            policy=quoted(row["policy"]),
            chance=chance_of(row, "chance_worse_off"),
        ),
        "doubt",
    )


def _late(detail: Detail) -> Iterator[Statement]:
    """A gain over the whole period can hide a rebound."""
    usually = detail.grid("averted", "year", "chance_worse_off_low") > 0.5
    on_average = worse(*(detail.grid("averted", "year", column) for column in ("paradox", "crs_ratio")))
    found = [
        _worse_years(quoted(row["policy"]), detail.results.years[years].tolist())
        for row, years in zip(detail.rows("averted"), usually & on_average, strict=True)
        if years.any() and row["crs_averted"] > 0
    ]
    if (others := len(found) - NAMED) > 0:
        found[NAMED:] = [
            ngettext(
                "This also happens with {count} other policy.",
                "This also happens with {count} other policies.",
                others,
            )
        ]
    if found:
        headline = _("A policy that lowers CRS over the whole period can raise it in some years.")
        yield Statement(headline, sentences(*found), "doubt")


def _worse_years(policy: str, years: list[int]) -> str:
    groups = groupby(enumerate(years), lambda pair: pair[1] - pair[0])
    runs = [[pair[1] for pair in run] for _gap, run in groups]
    if len(runs) > NAMED:
        return _(
            "{policy} gives more CRS than the baseline in {count} of the years from {first} to {last}.",
            policy=policy,
            count=len(years),
            first=years[0],
            last=years[-1],
        )
    spans = joined([years_span(run[0], run[-1]) for run in runs])
    return _("{policy} gives more CRS than the baseline in {years}.", policy=policy, years=spans)
