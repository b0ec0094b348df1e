"""Names and quantities from the rows of a table, to fill the placeholders of sentences."""

from collections.abc import Sequence

from metarub.language import _, ngettext
from metarub.reporting.words import (
    Format,
    Row,
    bounds,
    chance,
    in_millions,
    joined,
    number,
    quoted,
    span,
    supported,
    whole,
)

NAMED = 3  # policies or regions in one sentence


def names(rows: Sequence[Row]) -> str:
    return joined([quoted(row["policy"]) for row in rows], most=NAMED)


def cases(row: Row, column: str) -> str:
    """As in "about 22,000 cases", without a sign."""
    count = abs(rounded(row, column))
    if count < 1:
        return _("less than one case") if count else _("0 cases")
    if in_millions(count):
        return _("about {millions} cases", millions=number(count))
    return ngettext("about {count} case", "about {count} cases", round(count), count=number(round(count)))


def doses(count: float) -> str:
    if in_millions(count):
        return _("{millions} doses", millions=number(count))
    return ngettext("{count} dose", "{count} doses", float(f"{count:.3g}"), count=number(count))


def money(amount: float, currency: str) -> str:
    if currency:
        return _("{number} {currency}", number=number(amount), currency=currency)
    return _("{number} (in the scenario's currency)", number=number(amount))


def regions(count: int) -> str:
    return ngettext("{count} region", "{count} regions", count)


def rounded(row: Row, column: str) -> float:
    return supported(row[column], *bounds(row, column))[0]


def range_sentence(message: str, row: Row, column: str, form: Format = number) -> str:
    """The message with its {range} filled. Empty if that would only repeat the estimate."""
    value, low, high = supported(row[column], *bounds(row, column))
    return "" if (text := span(low, high, form)) in ("", form(value)) else _(message, range=text)


def chance_of(row: Row, column: str) -> str:
    return chance(row[column], *bounds(row, column))


def chances(groups: Sequence[Sequence[Row]], column: str) -> str:
    """Of groups of policies with the same chance, as in "The chance is 80% for a and 20% for b."."""
    shown = groups[:NAMED] if groups[NAMED + 1 :] else groups
    parts = [
        _("{chance} for {policies}", chance=chance_of(alike[0], column), policies=names(alike))
        for alike in shown
    ]
    text = _("; ").join(parts) if any(alike[1:] for alike in shown) else joined(parts)
    if len(shown) < len(groups):
        return _("The chance is {chances}. The table has the other policies.", chances=text)
    return _("The chance is {chance}.", chance=text)


def successes(row: Row, column: str) -> int:
    return round(row[column] * row["replicates"])


def how_often_worse(row: Row) -> str:
    return ngettext(
        "{policy} gives more CRS than the baseline in {count} of the {all} simulations.",
        "{policy} gives more CRS than the baseline in {count} of the {all} simulations.",
        successes(row, "chance_worse_off"),
        policy=quoted(row["policy"]),
        all=whole(row["replicates"]),
    )
