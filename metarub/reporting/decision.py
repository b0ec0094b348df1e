"""The report's first sentences: which policy gives the least CRS, and how sure that is."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from metarub.analysis.options import MARGIN
from metarub.language import N_, _, ngettext
from metarub.reporting.blocks import Statement
from metarub.reporting.findings import Detail
from metarub.reporting.phrases import (
    NAMED,
    cases,
    chance_of,
    chances,
    doses,
    how_often_worse,
    names,
    range_sentence,
    rounded,
)
from metarub.reporting.words import Row, change, percent, quoted, sentences

SURE = 0.9  # a chance from which a policy is "very likely" to do something


def decision(detail: Detail, *, rivals: bool = True) -> Iterator[Statement]:
    """Nothing if there is one policy. Chances need more than one simulation, and something that varies.

    Without `rivals`, the other policies' chances of being best are left to a table.
    """
    if not detail.has("averted"):
        return
    rows = detail.rows("averted")
    if not any(row["chance_better"] for row in rows):
        yield _no_gain(rows, detail)
    elif not detail.has_ranges:
        yield _least(rows, detail)
    elif rows[2:]:
        yield from (_with_caveat(_best(rows, rivals), detail), _better(rows))
    else:
        better = _better(rows)
        support = sentences(better.support, _gain(rows[1]), _("Cost is not counted."))
        yield _with_caveat(better._replace(support=support), detail)


def ranked(detail: Detail) -> list[Row]:
    """The rows of `averted`, from the policy that is most often best."""
    return [row for alike in _by_chance(detail.rows("averted"), "chance_best") for row in alike]


def meaning_of_best() -> str:
    return _("\u201cBest\u201d means the fewest cases of CRS. Cost is not counted.")


def note_on_ties(rows: Sequence[Row]) -> str:
    if sum(row["chance_best"] for row in rows) <= 1 + 1e-9:
        return ""
    return _("Policies that are almost equal all count as best, so the total is more than 100%.")


def _with_caveat(statement: Statement, detail: Detail) -> Statement:
    """Without draws, a chance is far surer than anyone can be."""
    if detail.results.drawn_keys:
        return statement
    caveat = _("This scenario treats all its inputs as exactly known, so the real uncertainty is greater.")
    return statement._replace(support=sentences(statement.support, caveat))


def _by_chance(rows: Sequence[Row], column: str) -> list[list[Row]]:
    """Those with the same chance together, from the highest. The one that averts the most leads its group."""
    ordered = sorted(rows, key=lambda row: (-row[column], -row["crs_averted"]))
    return [list(alike) for _chance, alike in groupby(ordered, key=lambda row: row[column])]


def _no_gain(rows: Sequence[Row], detail: Detail) -> Statement:
    if rows[2:]:
        headline = _("No policy gives less CRS than the baseline, {baseline}.", baseline=names(rows[:1]))
    else:
        headline = _(
            "{policy} does not give less CRS than the baseline, {baseline}.",
            policy=names(rows[1:]),
            baseline=names(rows[:1]),
        )
    margin = _("A difference of {percent} or less counts as no change.", percent=percent(MARGIN))
    return Statement(headline, sentences(_("This is true in every simulation.") * detail.has_ranges, margin))


def _best(rows: Sequence[Row], rivals: bool) -> Statement:
    leaders, *others = _by_chance(rows, "chance_best")
    said = {"policy": names(leaders), "chance": chance_of(leaders[0], "chance_best")}
    clear = leaders[0]["chance_best_low"] > 0.5
    if leaders[1:]:
        headline = _("{policy} are equally likely to be the best: the chance is {chance} for each.", **said)
    elif clear:
        headline = _("{policy} is the most likely to be the best policy: the chance is {chance}.", **said)
    else:
        headline = _("No policy is clearly the best. {policy} has the highest chance: {chance}.", **said)
    support = [_gain(max(rows, key=lambda row: row["crs_averted"])), meaning_of_best()]
    if rivals:
        next_best = [alike for alike in others if alike[0]["chance_best"] > 0]
        support += [chances(next_best, "chance_best") if next_best else "", note_on_ties(rows)]
    return Statement(headline, sentences(*support), "good" if clear else "doubt")


def _better(rows: Sequence[Row]) -> Statement:
    others, groups = rows[1:], _by_chance(rows[1:], "chance_better")
    likely = [row for alike in groups for row in alike if row["chance_better_low"] > 0.5]
    odds = chance_of(others[0], "chance_better")
    if groups[1:]:
        support = chances(groups, "chance_better")
    elif others[1:]:
        support = _("The chance is {chance} for each.", chance=odds)
    else:
        support = _("The chance is {chance}.", chance=odds)
    risky = max(others, key=lambda row: row["chance_worse_off"])
    if risky["chance_worse_off"] > 0:
        support = sentences(support, how_often_worse(risky))
    headline = _likely(likely, rows) if likely else _not_likely(rows)
    return Statement(
        headline, support, "good" if likely and risky["chance_worse_off"] <= 1 - SURE else "doubt"
    )


def _likely(likely: Sequence[Row], rows: Sequence[Row]) -> str:
    very, baseline = all(row["chance_better_low"] >= SURE for row in likely), names(rows[:1])
    if len(likely) == len(rows) - 1 > NAMED:
        if very:
            return _(
                "Every other policy is very likely to give less CRS than the baseline, {baseline}.",
                baseline=baseline,
            )
        return _(
            "Every other policy is likely to give less CRS than the baseline, {baseline}.", baseline=baseline
        )
    if very:
        return ngettext(
            "{policy} is very likely to give less CRS than the baseline, {baseline}.",
            "{policy} are very likely to give less CRS than the baseline, {baseline}.",
            len(likely),
            policy=names(likely),
            baseline=baseline,
        )
    return ngettext(
        "{policy} is likely to give less CRS than the baseline, {baseline}.",
        "{policy} are likely to give less CRS than the baseline, {baseline}.",
        len(likely),
        policy=names(likely),
        baseline=baseline,
    )


def _not_likely(rows: Sequence[Row]) -> str:
    said = {"policy": names(rows[1:]), "baseline": names(rows[:1])}
    if all(row["chance_better_high"] < 0.5 for row in rows[1:]):
        if rows[2:]:
            return _("No policy is likely to give less CRS than the baseline, {baseline}.", **said)
        return _("{policy} is unlikely to give less CRS than the baseline, {baseline}.", **said)
    if rows[2:]:
        return _("It is not clear whether any policy gives less CRS than the baseline, {baseline}.", **said)
    return _("It is not clear whether {policy} gives less CRS than the baseline, {baseline}.", **said)


def _least(rows: Sequence[Row], detail: Detail) -> Statement:
    first, *equals = _by_chance(rows, "chance_best")[0]
    as_well = equals and ngettext(
        "{policy} does as well, or almost as well.",
        "{policy} do as well, or almost as well.",
        len(equals),
        policy=names(equals),
    )
    support = sentences(as_well or "", _gain(first), _("Cost is not counted."))
    if detail.point.certain:
        return Statement(_("{policy} gives the fewest cases of CRS.", policy=names([first])), support, "good")
    headline = _("In this one simulation, {policy} gives the fewest cases of CRS.", policy=names([first]))
    return Statement(headline, support, "doubt")


def _gain(row: Row) -> str:
    """Empty if the policy does not lower the mean."""
    if not row["crs_ratio"] < 1 - MARGIN:
        return ""
    gain = _(
        "Compared with the baseline, {policy} prevents {cases} of CRS ({change}).",
        policy=quoted(row["policy"]),
        cases=cases(row, "crs_averted"),
        change=change(rounded(row, "crs_ratio")),
    )
    price = ""
    if row["extra_doses"] > 0:
        price = _(
            "It needs another {doses}: about {each} for each case prevented.",
            doses=doses(rounded(row, "extra_doses")),
            each=doses(rounded(row, "doses_per_case_averted")),
        )
    spread = range_sentence(N_("The 95% range of that change is {range}."), row, "crs_ratio", change)
    return sentences(gain, spread, price)
