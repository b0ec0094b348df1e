"""What drives the results: the advice on what to measure, and the bars that the page and the figure draw."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from metarub.analysis.drivers import UNEXPLAINED
from metarub.analysis.variance import fewest_replicates
from metarub.language import N_, _
from metarub.reporting.blocks import Cell, PageTable, Statement
from metarub.reporting.decision import SURE, ranked
from metarub.reporting.findings import Detail
from metarub.reporting.scales import DISTINCT
from metarub.reporting.unknowns import unknown
from metarub.reporting.words import (
    capitalised,
    percent,
    quoted,
    sentences,
    span,
)

TITLE = N_("Which uncertain inputs matter most")
READING = N_(
    "The simulations give different results. Each bar shows how much of that variation each cause explains. "
    "A wide part is an input that is worth measuring. \u2191 means that a higher value raises the result, "
    "\u2193 that it lowers the result, and \u2195 that it can do either."
)
_RESULTS = {
    "crs": N_("CRS cases"),
    "crs_ratio": N_("CRS compared with the baseline"),
    "elimination": N_("Elimination"),
}
_ARROWS = {"up": "\u2191", "down": "\u2193", "both": "\u2195", "": ""}
_DIRECTIONS = {
    "up": N_("raises the result"),
    "down": N_("lowers the result"),
    "both": N_("can do either"),
    "": "",
}
_EXPLAINS = {
    "crs": N_("It explains about {percent} of the uncertainty about the number of CRS cases with {policy}."),
    "crs_ratio": N_("It explains about {percent} of the uncertainty about how much {policy} changes CRS."),
    "elimination": N_("It explains about {percent} of the uncertainty about elimination with {policy}."),
}
_EFFECTS = {
    ("crs", "up"): N_("A higher value gives more cases."),
    ("crs", "down"): N_("A higher value gives fewer cases."),
    ("crs_ratio", "up"): N_("With a higher value, the policy does worse."),
    ("crs_ratio", "down"): N_("With a higher value, the policy does better."),
    ("elimination", "up"): N_("A higher value makes elimination more likely."),
    ("elimination", "down"): N_("A higher value makes elimination less likely."),
}
_LIGHT = ("#e69f00", "#56b4e9", "#f0e442", "#cc79a7")
_LEAST_WORTH_MEASURING = 0.05
_LEAST_LABELLED = 0.075


class Cause(NamedTuple):
    name: str
    colour: str

    @property
    def ink(self) -> str:
        return "#ffffff" if self.colour in DISTINCT and self.colour not in _LIGHT else "#1c2833"


class Segment(NamedTuple):
    cause: Cause
    share: float
    arrow: str = ""

    @property
    def text(self) -> str:
        return f"{self.arrow}{_whole(self.share)}"

    @property
    def label(self) -> str:
        return self.text if self.share >= _LEAST_LABELLED else ""


class DriverBars(NamedTuple):
    causes: list[Cause]
    results: dict[str, dict[int, list[Segment]]]  # by title, and then by the policy's position


def driver_bars(detail: Detail) -> DriverBars | None:
    """An unknown has a colour of its own where its effect is clear. None if there is nothing to draw."""
    if (table := _known(detail)).empty:
        return None
    clear = table[table["direction"] != ""]
    keys = clear.groupby("unknown")["share"].sum().sort_values(ascending=False, kind="stable").index
    causes = {
        key: Cause(capitalised(unknown(key).name), colour)
        for key, colour in zip(keys, DISTINCT, strict=False)
    }
    others = Cause(_("Inputs whose effect is small or not clear"), "#aab3bc")
    rest = Cause(_rest(detail), "#e6e9ec")
    results: dict[str, dict[int, list[Segment]]] = {}
    for result, title in _RESULTS.items():
        for policy, group in table[table["result"] == result].groupby("policy", sort=False):
            rows = group.set_index("unknown")
            own = [key for key in causes if rows["direction"][key]]
            results.setdefault(_(title), {})[detail.policies.index(str(policy))] = [
                *(Segment(causes[key], rows["share"][key], _ARROWS[rows["direction"][key]]) for key in own),
                Segment(others, rows["share"].drop([*own, UNEXPLAINED]).sum()),
                Segment(rest, rows["share"][UNEXPLAINED]),
            ]
    return DriverBars([*causes.values(), others, rest], results)


def driver_table(detail: Detail) -> PageTable:
    """The numbers behind the bars."""
    table = _known(detail)
    table = table[(table["direction"] != "") | (table["unknown"] == UNEXPLAINED)]
    rows = [
        [
            Cell(_(title)),
            Cell(row["policy"]),
            Cell(
                capitalised(_rest(detail) if row["unknown"] == UNEXPLAINED else unknown(row["unknown"]).name)
            ),
            Cell(_whole(row["share"]), span(row["share_low"], row["share_high"], _whole)),
            Cell(_(_DIRECTIONS[row["direction"]])),
        ]
        for result, title in _RESULTS.items()
        for row in table[table["result"] == result].to_dict("records")
    ]
    header = [_("Result"), _("Policy"), _("Cause"), _("Share of the variation"), _("A higher value")]
    note = _("Below each share is its 95% confidence interval. The file tables/drivers.csv has every input.")
    return PageTable(_("The numbers behind the bars"), header, rows, note, labels=3)


def what_to_measure(detail: Detail) -> Iterator[Statement]:
    if not detail.has("drivers") or not detail.has_ranges:
        return
    if detail.point.replicates < (fewest := fewest_replicates(len(detail.results.drawn_keys))):
        yield Statement(
            _("There are too few simulations to say what to measure next."),
            _("At least {count} are needed, and 100 or more are better.", count=fewest),
        )
        return
    if (table := _known(detail)).empty:
        return
    clear = table[(table["direction"] != "") & (table["share"] >= _LEAST_WORTH_MEASURING)]
    largest = clear.sort_values("share", ascending=False).to_dict("records")
    found = [
        row for asked in _questions(detail) for row in largest if (row["result"], row["policy"]) == asked
    ]
    if not found:
        yield Statement(
            _("No single uncertain input clearly decides the answer."),
            _("Chance, or several inputs together, may explain why the simulations differ."),
        )
        return
    first, row = unknown(found[0]["unknown"]), found[0]
    support = [
        _(_EXPLAINS[row["result"]], percent=_whole(row["share"]), policy=quoted(row["policy"])),
        _(_EFFECTS.get((row["result"], row["direction"]), "")),
        first.measured_by,
    ]
    if second := [each["unknown"] for each in found if each["unknown"] != row["unknown"]]:
        support.append(_("The second most useful is {input}.", input=unknown(second[0]).name))
    headline = _("The most useful thing to measure next is {input}.", input=first.name)
    yield Statement(headline, sentences(*support))


def _questions(detail: Detail) -> Iterator[tuple[str, str]]:
    """Results and policies, from what is most likely to change a decision to the mere size of the burden."""
    best = ranked(detail)[0]["policy"] if detail.has("averted") else detail.policies[0]
    if detail.has("averted"):
        others = sorted(detail.rows("averted")[1:], key=lambda row: abs(row["chance_better"] - 0.5))
        yield from (("crs_ratio", row["policy"]) for row in others if _in_doubt(row["chance_better"]))
    if detail.has("elimination"):
        rows = sorted(detail.rows("elimination"), key=lambda row: -row["probability"])
        yield from (("elimination", row["policy"]) for row in rows if _in_doubt(row["probability"]))
    yield from (("crs_ratio", best), ("crs", detail.policies[0]))


def _in_doubt(chance: float) -> bool:
    return 1 - SURE <= chance <= SURE


def _known(detail: Detail) -> pd.DataFrame:
    return detail.table("drivers").dropna(subset="share") if detail.has("drivers") else pd.DataFrame()


def _rest(detail: Detail) -> str:
    return (
        _("Chance, and several inputs together") if detail.point.stochastic else _("Several inputs together")
    )


def _whole(share: float) -> str:
    return percent(round(share, 2))
