"""The account of a history in words, for `check` and the report. It comes as the data that a store keeps."""

from collections.abc import Iterator, Mapping
from typing import Any

from metarub.language import N_, _, percentage
from metarub.scenario.wording import describe_age

_Data = Mapping[str, Any]
DOSES = {1: N_("first dose"), 2: N_("second dose")}
WHOM = {"all": N_("both sexes"), "female": N_("girls and women"), "male": N_("boys and men")}
_ONLY = {"female": N_("girls only"), "male": N_("boys only")}
_WHY_DIFFERENT = {
    "capped": N_("limited to the size of the population"),
    "surveyed": N_("coverage from a survey"),
    "uncounted": N_("a row has only a percentage"),
}


def history_notes(account: _Data) -> list[str]:
    return [*(f"{note['file']}: {note['text']}" for note in account["notes"]), *share_note(account)]


def share_note(account: _Data) -> Iterator[str]:
    if account["campaigns"] and (share := account["share_of_nation"]) is not None:
        yield _(
            "The regions hold {percent} of the country's people, as the UN counts them. Each campaign "
            "reaches the same share of its age group in the regions as in the whole country.",
            percent=percentage(f"{100 * share:.3g}"),
        )


def who_gets(dose: _Data) -> str:
    age = _("at {age}", age=describe_age(dose["age_months"] / 12))
    return age if dose["sex"] == "all" else f"{age}, {_(_ONLY[dose['sex']])}"


def why_different(campaigns: _Data) -> str:
    """Why one year's modelled doses may differ from the file's."""
    return _("; ").join(_(text) for key, text in _WHY_DIFFERENT.items() if campaigns[key])


def history_lines(account: _Data) -> Iterator[tuple[str, str]]:
    """The whole account, as items and what is said of each."""
    yield "policies", ", ".join(account["policies"])
    yield from (("note", note) for note in history_notes(account))
    years = [(dose["year"], *_routine_line(dose)) for dose in account["routine"]]
    years += [(each["year"], "campaigns", _campaign_line(each, account)) for each in account["campaigns"]]
    yield from ((f"{year} {what}", text) for year, what, text in sorted(years, key=lambda line: line[0]))
    for row in account["skipped"]:
        yield "skipped", f"{row['file']}, {row['line']} ({row['year']}): {row['reason']}"
    if immunity := account["immunity"]:
        for sex, shares in immunity["protected"].items():
            yield f"protected, {WHOM[sex]}", _cohorts_line(immunity["born"], shares)


def _routine_line(dose: _Data) -> tuple[str, str]:
    listed = "no figure" if dose["file"] is None else f"{100 * dose['file']:.3g}%"
    text = f"{listed} in the file, {100 * dose['modelled']:.3g}% modelled, {who_gets(dose)}"
    return DOSES[dose["dose"]], text


def _campaign_line(campaigns: _Data, account: _Data) -> str:
    listed = "no count of" if campaigns["file"] is None else f"{campaigns['file']:,}"
    text = f"{listed} doses in the file, {campaigns['national']:,} modelled"
    if account["share_of_nation"] is not None:
        text += f" for the nation, {campaigns['modelled']:,} in the regions"
    return f"{text} ({why})" if (why := why_different(campaigns)) else text


def _cohorts_line(born: list[int], shares: list[float]) -> str:
    """In runs of cohorts that are within five points of the run's first."""
    runs: list[list[int]] = []
    for at, share in enumerate(shares):
        if not runs or abs(share - shares[runs[-1][0]]) > 0.05:
            runs.append([])
        runs[-1].append(at)
    years = ("-".join(dict.fromkeys(str(born[run[end]]) for end in (0, -1))) for run in runs)
    means = (sum(shares[at] for at in run) / len(run) for run in runs)
    return "born " + "; ".join(f"{span}: {mean:.0%}" for span, mean in zip(years, means, strict=True))
