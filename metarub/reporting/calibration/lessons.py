"""What the data told, and what they could not tell."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from metarub.fit.calibration.checks import Agreement
from metarub.fit.calibration.result import Calibration
from metarub.language import N_, _
from metarub.reporting.blocks import Statement
from metarub.reporting.unknowns import unknown
from metarub.reporting.words import (
    capitalised,
    joined,
    percent,
    sentences,
    tenths,
    whole,
)

# On the scale on which each prior is standard normal.
_HARDLY_NARROWER, _HARDLY_MOVED, _AT_THE_EDGE = 0.7, 0.6, 2.3
_TIED = 0.8  # correlation
_BEYOND_CHANCE = 3  # standard errors of the regions' mean level of transmission
# By kind of data, and whether the model does better than the rule.
_VERDICTS = {
    ("cases", True): N_("The model predicts the reported cases better than a simple rule."),
    ("cases", False): N_("The model predicts the reported cases worse than a simple rule."),
    ("serology", True): N_("The model predicts the serosurveys better than a simple rule."),
    ("serology", False): N_("The model predicts the serosurveys worse than a simple rule."),
}
_RULES = {  # as in fit/calibration/rules.py
    "cases": N_("The rule expects each report to be like the last one from the same place."),
    "serology": N_("The rule expects the same share of people with antibodies at every age."),
}


def plain_name(parameter: str) -> str:
    key, bracket, region = parameter.partition(" (")
    return unknown(key).name + bracket + region


def untold(calibration: Calibration) -> np.ndarray:
    """[unknown] whether its posterior is much like its prior."""
    normals = calibration._sampled.normals
    return (normals.std(axis=0) > _HARDLY_NARROWER) & (np.abs(normals.mean(axis=0)) < _HARDLY_MOVED)


def statements(calibration: Calibration) -> Iterator[Statement]:
    names, unclear = np.array([*map(plain_name, calibration.table["parameter"])]), untold(calibration)
    yield from map(_agreement, calibration._agreements)
    if not calibration._sampled.converged:
        yield Statement(_("The estimates below are unfinished."), _("Do not use them as results."), "harm")
        return
    if told := names[~unclear].tolist():
        headline = _(
            "The data give information about {some} of the {all} uncertain inputs.",
            some=len(told),
            all=len(names),
        )
        yield Statement(headline, f"{capitalised(joined(told, most=20))}.", "good")
    if others := names[unclear].tolist():
        headline = _("The data say little about {inputs}.", inputs=joined(others, most=20))
        yield Statement(
            headline, _("Here, the results still depend on the ranges that you assumed."), "doubt"
        )
    yield from _cautions(names, calibration._sampled.normals)
    yield from _strain(np.array([draw.state["level"] for draw in calibration._posterior.draws]))
    if (power := calibration._sampled.powers.min()) < 1:
        yield Statement(
            _("The ranges are up to {number} times as wide as the data allow.", number=tenths(power**-0.5)),
            _(
                "The particle filter had too much random error to give the data their full weight. More "
                "particles (--particles) make the ranges narrower, but take longer."
            ),
            "doubt",
        )


def _cautions(names: np.ndarray, normals: np.ndarray) -> Iterator[Statement]:
    for one, other in combinations(range(len(names)), 2):
        if abs(tie := np.corrcoef(normals[:, one], normals[:, other])[0, 1]) > _TIED:
            headline = _("The data cannot separate {one} from {other}.", one=names[one], other=names[other])
            support = _("The model fits equally well if both values are higher.")
            if tie < 0:
                support = _("The model fits equally well if one value is higher and the other is lower.")
            yield Statement(headline, support, "doubt")
    for name, middle in zip(names, np.median(normals, axis=0), strict=True):
        if abs(middle) > _AT_THE_EDGE:
            headline = _("The data push {input} to the top of the range that you assumed.", input=name)
            if middle < 0:
                headline = _("The data push {input} to the bottom of the range that you assumed.", input=name)
            support = _("Make that range wider, or look for a mistake in the scenario or the data.")
            yield Statement(headline, support, "doubt")


def _strain(levels: np.ndarray) -> Iterator[Statement]:
    """`levels` [draw, region] are independent by chance. If they lean one way, they hide a wrong model."""
    if abs(lean := levels.mean() * np.sqrt(levels.shape[1])) > _BEYOND_CHANCE:
        headline = _("Forecasts will probably have too many cases at first.")
        if lean > 0:
            headline = _("Forecasts will probably have too few cases at first.")
        support = _(
            "The model follows the last data only because transmission is unusual in most regions at once. "
            "In a forecast it returns to its usual level. Check the past vaccination and the range of R0."
        )
        yield Statement(headline, support, "harm")


def _agreement(agreement: Agreement) -> Statement:
    better = agreement.log_score > agreement.rule_log_score
    within = _(
        "Rows of data that are within the model's 95% range: {percent} of {all}.",
        percent=percent(agreement.within),
        all=whole(agreement.rows),
    )
    return Statement(
        _(_VERDICTS[agreement.kind, better]),
        sentences(_(_RULES[agreement.kind]), within),
        "good" if better and agreement.explained else "harm",
    )
