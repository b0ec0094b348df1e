"""The answer in sentences, and its limits.

Each sentence must be true of any store, so each says only what a table shows.
"""

from itertools import groupby

from metarub.analysis.burden import DIES_OUT
from metarub.language import N_, _, ngettext
from metarub.reporting.assumptions import has_no_vaccine, meaning_of_elimination
from metarub.reporting.blocks import Statement
from metarub.reporting.decision import decision
from metarub.reporting.drivers import what_to_measure
from metarub.reporting.findings import Detail
from metarub.reporting.harms import harms
from metarub.reporting.phrases import NAMED, cases, chance_of, chances, names, range_sentence, rounded
from metarub.reporting.unknowns import unknown
from metarub.reporting.words import Row, joined, number, quoted, sentences, whole

_FEW_REPLICATES = 40  # below this, the middle 95% is little more than the least and the most
_CLEAR_FALL = 0.2  # in the chance of elimination


def statements(detail: Detail) -> list[Statement]:
    return [
        *decision(detail),
        burden(detail),
        *harms(detail),
        elimination(detail),
        *what_to_measure(detail),
    ]


def limits(detail: Detail) -> list[str]:
    """What the reader must know to weigh the numbers."""
    point, found = detail.point, []
    if any(DIES_OUT in note for note in detail.findings.cautions.get("burden", [])):
        found.append(
            _(
                "In some simulations, rubella dies out without any vaccine, and nothing brings it back. So "
                "CRS is too low there, and the comparisons may mislead. To correct this, set "
                "mobility.imports_per_year."
            )
        )
    if point.certain:
        found.append(no_ranges())
    elif point.replicates == 1:
        found.append(
            _("This is only one simulation. Its numbers have no ranges, and any difference may be luck.")
        )
    else:
        found.append(
            _(
                "Each number is the mean of {count} simulations, and its range holds the middle 95% of them.",
                count=whole(point.replicates),
            )
        )
        found += [too_few(point.replicates), _sources_of_ranges(detail)]
    return list(filter(None, [*found, _(point.settings.model.rules.caveat)]))


def too_few(replicates: int) -> str:
    return (1 < replicates < _FEW_REPLICATES) * _("With so few simulations, the ranges are too narrow.")


def no_ranges() -> str:
    return _(
        "Nothing is random in this run (it is deterministic), so the numbers have no ranges. They are still "
        "estimates, and the real results may be very different."
    )


def _sources_of_ranges(detail: Detail) -> str:
    drawn = detail.results.drawn_keys
    if not drawn:
        return _(
            "The ranges come only from chance in who is infected. They leave out all uncertainty about the "
            "model and its inputs, which can matter much more."
        )
    inputs = joined([unknown(key).name for key in drawn])
    if drawn[NAMED:]:
        inputs = _("the {count} uncertain inputs that are listed in the assumptions", count=len(drawn))
    if detail.point.stochastic:
        causes = _("The ranges reflect chance in who is infected, and doubt about {inputs}.", inputs=inputs)
    else:
        causes = _("The ranges reflect doubt about {inputs}.", inputs=inputs)
    return sentences(causes, _("They leave out any other error in the model or its inputs."))


def burden(detail: Detail) -> Statement:
    """Of the baseline."""
    row, compared = detail.rows("burden")[0], detail.has("averted")
    said = {"policy": quoted(row["policy"]), "cases": cases(row, "crs"), "period": detail.period}
    if has_no_vaccine(detail, row["policy"]):
        headline = _("Without a vaccine, the model gives {cases} of CRS in {period}.", **said)
    elif compared:
        headline = _("With the baseline, {policy}, the model gives {cases} of CRS in {period}.", **said)
    else:
        headline = _("With {policy}, the model gives {cases} of CRS in {period}.", **said)
    yearly, rate = (number(rounded(row, column)) for column in ("crs_per_year", "crs_per_100k_births"))
    support = sentences(
        range_sentence(N_("The 95% range is {range}."), row, "crs"),
        _("The mean is about {yearly} a year, or {rate} per 100,000 births.", yearly=yearly, rate=rate),
        "" if compared else _("The scenario has no other policy to compare it with."),
    )
    return Statement(headline, support)


def elimination(detail: Detail) -> Statement:
    if not detail.has("elimination"):
        return Statement(
            _("This run cannot say whether rubella is eliminated."),
            _("In a deterministic model, infections can become very rare, but they never reach zero."),
        )
    rows = sorted(detail.rows("elimination"), key=lambda row: -row["probability"])
    tied = [list(group) for _chance, group in groupby(rows, key=lambda row: row["probability"])]
    best = rows[0]
    if best["probability"] == 0:
        headline = _(
            "Rubella is not eliminated by the end of {year} in any simulation.", year=detail.last_year
        )
        odds = ngettext(
            "With {count} simulation, this means that the chance is {chance}.",
            "With {count} simulations, this means that the chance is {chance}.",
            best["replicates"],
            chance=chance_of(best, "probability"),
        )
    else:
        headline, odds = _verdict(tied, detail.last_year), chances(tied, "probability")
    support = sentences(odds, _elimination_lost(detail), _return_from_abroad(detail, best))
    return Statement(headline, support, "good" if best["low"] > 0.5 else "plain")


def _return_from_abroad(detail: Detail, best: Row) -> str:
    if detail.point.imported:
        return sentences(_("Cases still arrive from abroad."), meaning_of_elimination(detail))
    if not best["probability"]:
        return ""
    closed = _("In this scenario, no case arrives from abroad, so rubella cannot return after it is gone.")
    r_e = detail.grid("age", "year", "r_e")[detail.policies.index(best["policy"]), -1]
    could = _(
        "In reality it could return: in {year}, with {policy}, so many people are not immune that one case "
        "would infect {number} others.",
        year=detail.last_year,
        policy=quoted(best["policy"]),
        number=number(r_e),
    )
    return sentences(closed, could if r_e > 1 else "")


def _elimination_lost(detail: Detail) -> str:
    """The chance at the end can hide that a policy ends rubella for some years only."""
    low, high = (detail.grid("elimination", "year", column) for column in ("low", "high"))
    falls = low.max(axis=1) - high[:, -1]
    if falls.max() < _CLEAR_FALL:
        return ""
    policy, years = int(falls.argmax()), low.shape[1]
    peak = detail.table("elimination", "year").iloc[policy * years + int(low[policy].argmax())]
    return _(
        "Rubella can come back: with {policy}, the chance of elimination is {chance} in {year}, and then it "
        "falls.",
        policy=quoted(peak["policy"]),
        chance=chance_of(peak, "probability"),
        year=peak["year"],
    )


def _verdict(tied: list[list[dict]], year: int) -> str:
    best, said = tied[0][0], {"year": year, "policy": names(tied[0])}
    if best["low"] > 0.5:
        return _("Elimination by the end of {year} is likely with {policy}.", **said)
    if best["high"] >= 0.5:
        return _("Elimination by the end of {year} is possible with {policy}.", **said)
    if tied[1:]:
        return _("Elimination by the end of {year} is unlikely, even with {policy}.", **said)
    return _("Elimination by the end of {year} is unlikely with {policy}.", **said)
