"""What can be mapped: each measure's words, its scale, and the table that it comes from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from metarub.analysis.options import MARGIN
from metarub.analysis.outlook import (
    FEWEST_INFECTIONS,
    HORIZONS,
    IMMUNE,
    IMMUNE_WOMEN,
    OUTBREAK,
    TIMES_USUAL,
    horizons_of,
)
from metarub.errors import InputError, suggestion
from metarub.language import _, decimal, ngettext, once_for_each_language
from metarub.reporting import scales
from metarub.reporting.findings import Detail
from metarub.reporting.scales import Scale
from metarub.reporting.words import (
    bound_columns,
    percent,
    sentences,
)


class Indicator(NamedTuple):
    title: str
    meaning: str
    table: str
    scale: Callable[[np.ndarray], Scale]
    unit: str = "number"  # or "share", "chance" or "flag"
    column: str = ""  # where the table has it under another name
    horizon: int = 0  # the years that it covers, if not the whole run


@once_for_each_language
def indicators() -> dict[str, Indicator]:
    return _of_policies() | _of_places() | _of_the_outlook()


def _of_policies() -> dict[str, Indicator]:
    whole_period = _("Over the whole period.")
    return {
        "crs_ratio": Indicator(
            _("CRS compared with the baseline"),
            _("Below 1 means less CRS, and above 1 means more. 0.5 is half as much."),
            "averted",
            scales.ratios,
        ),
        "crs_averted": Indicator(
            _("CRS cases prevented"), _("A negative number means more cases."), "averted", scales.gains
        ),
        "chance_worse_off": Indicator(
            _("Chance of more CRS than the baseline"),
            _("The share of simulations with over {percent} more CRS.", percent=percent(MARGIN)),
            "averted",
            scales.bad_chances,
            "chance",
        ),
        "crs_per_100k_births": Indicator(_("CRS per 100,000 births"), whole_period, "burden", scales.amounts),
        "crs": Indicator(_("CRS cases"), whole_period, "burden", scales.sizes),
        "elimination": Indicator(
            _("Chance of being free of rubella"),
            _("At the end of the period. Visitors from other regions may still bring it back."),
            "elimination",
            scales.good_chances,
            "chance",
            "probability",
        ),
        "doses": Indicator(_("Doses of vaccine"), whole_period, "burden", scales.sizes),
        "routine_coverage": Indicator(
            _("Routine coverage"),
            _("The stated coverage in the last year. With two doses, it is the higher one."),
            "",
            scales.good_chances,
            "share",
        ),
        "susceptible_women_share": Indicator(
            _("Women aged 15\u201344 who are not immune"),
            _("The mean over the whole period."),
            "age",
            scales.shares,
            "share",
        ),
        "mean_age": Indicator(_("Mean age of infection"), _("In years."), "age", scales.amounts),
        "mean_age_variance": Indicator(
            _("Variance of the mean age of infection"),
            _("How much the mean age changes from year to year, in years squared."),
            "age",
            scales.amounts,
        ),
        "ratio_to_nation": Indicator(
            _("CRS per birth, compared with the whole country"),
            _("Above 1 means more than in the whole country."),
            "inequity",
            scales.beside_nation,
        ),
        "zero_share": Indicator(
            _("Share of the time with no infection"),
            _("The median of the simulations."),
            "fade-outs",
            scales.spells,
            "share",
        ),
        "at_risk": Indicator(
            _("Remote, and too small for rubella to persist"),
            _("Among the least connected quarter of the regions, and below the critical community size."),
            "risk",
            scales.flags,
            "flag",
        ),
    }


def _of_places() -> dict[str, Indicator]:
    return {
        "population": Indicator(
            _("Population"), _("As given in the scenario."), "connectivity", scales.sizes
        ),
        "remoteness": Indicator(
            _("Remoteness"),
            _("The share of the regions that are better connected."),
            "connectivity",
            scales.shares,
            "share",
        ),
        "community": Indicator(
            _("Travel group"),
            _("Groups of regions with much travel between them."),
            "connectivity",
            scales.groups,
        ),
    }


def _of_the_outlook() -> dict[str, Indicator]:
    today = _("The mean over the first year of the run.")
    outbreak = _(
        "An outbreak is a year with at least {times} times the region's usual rate of infection, {rate} "
        "infections per 100,000 people, and {count} infections in total.",
        times=decimal(TIMES_USUAL),
        rate=OUTBREAK,
        count=FEWEST_INFECTIONS,
    )
    immune = (
        _("Immune today: aged 0\u20134"),
        _("Immune today: aged 5\u201314"),
        _("Immune today: aged 15\u201344"),
        _("Immune today: aged 45 and over"),
        _("Immune today: women aged 15\u201344"),
    )
    found = {}
    for years in HORIZONS:
        title = ngettext(
            "Chance of an outbreak within {count} year", "Chance of an outbreak within {count} years", years
        )
        found[f"chance_of_outbreak_{years}y"] = Indicator(
            title, outbreak, "outlook", scales.bad_chances, "chance", "chance_of_outbreak", years
        )
    for years in HORIZONS:
        title = ngettext("CRS cases within {count} year", "CRS cases within {count} years", years)
        found[f"crs_{years}y"] = Indicator(
            title, _("From the start of the run."), "outlook", scales.sizes, column="crs", horizon=years
        )
    for name, title in zip((*IMMUNE, IMMUNE_WOMEN), immune, strict=True):
        found[name] = Indicator(title, today, "outlook", scales.immunity, "share", horizon=1)
    found["r_e_today"] = Indicator(
        _("People whom one case would infect today"),
        sentences(today, _("Above 1, rubella can spread.")),
        "outlook",
        scales.reproduction,
        column="r_e",
        horizon=1,
    )
    return found


class Mapped(NamedTuple):
    """A measure at one point. Arrays are [policy, region], with one row where no policy changes it."""

    name: str
    measure: Indicator
    values: np.ndarray
    interval: tuple[np.ndarray, np.ndarray] | None

    @property
    def scale(self) -> Scale:
        """One for all policies, so that their maps compare."""
        return self.measure.scale(self.values)

    @property
    def by_policy(self) -> bool:
        return self.measure.table != "connectivity"

    @property
    def policies(self) -> range:
        """Those worth a map. Nothing is gained by comparing the baseline with itself."""
        return range(self.measure.table == "averted", len(self.values))

    def period(self, detail: Detail) -> str:
        return detail.first_years(self.measure.horizon) if self.measure.horizon else detail.period


def available(detail: Detail) -> list[str]:
    def applies(name: str, measure: Indicator) -> bool:
        if name == "routine_coverage":
            return bool(detail.point.complete[0])
        if measure.horizon > len(detail.results.years) or (measure.unit == "chance" and detail.point.certain):
            return False
        return detail.has(measure.table)

    return [name for name, measure in indicators().items() if applies(name, measure)]


def outlook_maps(detail: Detail) -> list[str]:
    """The measures that sum the outlook up. The first is its picture."""
    years, choices = horizons_of(detail.results)[-1], available(detail)
    return [name for name in (f"chance_of_outbreak_{years}y", f"crs_{years}y") if name in choices]


def mapped(detail: Detail, name: str) -> Mapped:
    if name not in (choices := available(detail)):
        problem = (
            f"which {detail.results.source} does not have" if name in indicators() else "which is unknown"
        )
        raise InputError(f"--measure is {name!r}, {problem}. {suggestion(name, choices)}")
    measure = indicators()[name]
    if name == "routine_coverage":
        return Mapped(name, measure, detail.point.shared(name)[:, -1].astype(float), None)
    if name == "at_risk":
        return Mapped(name, measure, _at_risk(detail), None)
    if measure.table == "connectivity":
        return Mapped(name, measure, detail.findings.table("connectivity")[name].to_numpy(float)[None], None)
    by = "" if measure.table == "fade-outs" else "region"
    table, column = detail.table(measure.table, by), measure.column or name
    rows = (table["horizon"] == measure.horizon).to_numpy() if measure.horizon else slice(None)

    def grid(column: str) -> np.ndarray:
        return table[column].to_numpy(float)[rows].reshape(len(detail.policies), -1)

    low, high = bound_columns(table, column)
    interval = (grid(low), grid(high)) if low in table and not detail.point.certain else None
    return Mapped(name, measure, grid(column), interval)


def all_mapped(detail: Detail) -> dict[str, Mapped]:
    return {name: mapped(detail, name) for name in available(detail)}


def policy_to_show(detail: Detail) -> int:
    """The one whose map tells most: that which is swept, or whose effect on the regions is most uneven."""
    if detail.findings.swept_policy:
        return detail.findings.swept_policy
    if not detail.has("averted"):
        return 0
    ratios = pd.DataFrame(detail.grid("averted", "region", "crs_ratio")[1:])
    harm = (ratios.max(axis=1) > 1 + MARGIN) & (ratios.min(axis=1) < 1 - MARGIN)
    return 1 + int(np.lexsort((ratios.std(axis=1).fillna(0), harm))[-1])


def _at_risk(detail: Detail) -> np.ndarray:
    """Unknown where no size could be fitted, unless no region ever fades out."""
    rows, flags = detail.table("risk"), np.zeros((len(detail.policies), len(detail.regions)))
    fades_out = detail.grid("fade-outs", "", "zero_share").any(axis=1)
    flags[detail.table("ccs")["ccs"].isna().to_numpy() & fades_out] = np.nan
    policies, regions = pd.Index(detail.policies), pd.Index(detail.regions)
    flags[policies.get_indexer(rows["policy"]), regions.get_indexer(rows["region"])] = 1
    return flags
