"""The opening sentences, in stores whose truth is known."""

import re

import numpy as np
import pytest

import metarub
from metarub.reporting import answer, sweeps, words
from metarub.reporting.findings import Findings
from tests.reporting.rounding import ROUNDED

TWO = {"none": {}, "some": {"routine": [{"start": 2020, "coverage": 0.6}]}}


def said(dataset, **at):
    detail = Findings(dataset).only(at)
    sentences = [f"{each.headline} {each.support}" for each in answer.statements(detail)]
    return " ".join(sentences + answer.limits(detail))


@pytest.fixture(scope="module")
def loaded(islands):
    return islands.isel(policy=[0, 1]).compute()


def with_crs(loaded, factors):
    """The second policy's CRS as the baseline's times factors that broadcast to [replicate, year, region]."""
    dataset = loaded.copy(deep=True)
    dataset["crs"].values[1] = dataset["crs"].values[0] * factors
    return dataset


def test_the_report_opens_with_the_best_policy_and_what_it_averts(islands):
    crs = islands.crs.sum(["year", "region"]).mean("replicate").values
    text = said(islands)
    assert text.startswith("“plan” is the most likely to be the best policy: the chance is over 75%.")
    assert "Cost is not counted" in text
    assert "treats all its inputs as exactly known" in text
    for words_before, expected in (("the model gives", crs[0]), ("“plan” prevents", crs[0] - crs[2])):
        shown = re.search(rf"{words_before} about (\d+) cases", text)
        assert float(shown[1]) == pytest.approx(expected, rel=0.03)
    assert "Elimination by the end of 2029 is likely with “plan”." in text
    assert "cannot return after it is gone" in text


def test_two_policies_that_both_end_crs_are_equally_good(islands):
    dataset = islands.isel(policy=[0, 1, 2]).compute()
    dataset["crs"].values[1:] = dataset["crs"].values[0] * np.reshape([0.001, 0.004], (2, 1, 1, 1))
    text = said(dataset)
    assert text.startswith(
        "“Plan” and “plan” are equally likely to be the best: the chance is over 75% for each."
    )
    assert "“Plan” and “plan” are likely to give less CRS than the baseline" in text


def test_a_rise_that_the_map_calls_no_change_is_no_harm(loaded):
    text = said(with_crs(loaded, 1.001))
    assert "no policy gives any region clearly more CRS" in text
    assert "gives more CRS" not in text and "give more CRS" not in text


def test_a_region_that_gains_on_average_is_named_if_it_often_loses(loaded):
    factors = np.full((12, 1, 5), 0.5)
    factors[:3, :, 0] = 1.2
    assert "</script>, with “Plan”: the chance of more CRS there is 25%" in said(with_crs(loaded, factors))


def test_a_baseline_alone_is_compared_with_nothing_and_none_of_100_is_under_4_percent(simulate):
    text = said(simulate([2e7], replicates=100, time={"start": 2020, "end": 2020, "burn_in": 0}))
    assert "no other policy" in text
    assert "With 100 simulations, this means that the chance is under 4%." in text
    assert "baseline" not in text


def test_a_policy_that_raises_crs_is_said_to_and_never_to_avert(loaded):
    text = said(with_crs(loaded, 1.25))
    assert "“Plan” gives more CRS than the baseline." in text
    assert "(25% more). “Plan” gives more CRS than the baseline in 12 of the 12 simulations" in text
    assert "5 of the 5 regions have more CRS" in text
    assert "prevent" not in text


def test_a_rise_in_half_of_the_simulations_is_not_called_sure(loaded):
    text = said(with_crs(loaded, np.tile([1.2, 0.9], 6)[:, None, None]))
    assert text.startswith("It is not clear whether “Plan” gives less")
    assert "may give more CRS" in text
    assert "6 of the 12 simulations" in text
    assert "gives more CRS than the baseline." not in text


def test_a_national_gain_does_not_hide_a_regions_loss_or_a_late_rebound(loaded):
    text = said(with_crs(loaded, np.array([0.5, 0.5, 2, 0.5, 0.5])))
    assert "“Plan” prevents about" in text
    assert (
        "1 of the 5 regions has more CRS than with the baseline. "
        "CRS rises most in these regions: $x^$ (100% more)." in text
    )
    text = said(with_crs(loaded, np.array([0.1] * 7 + [1.1] * 3)[:, None]))
    assert "“Plan” gives more CRS than the baseline in 2027\u20132029" in text


def test_a_policy_that_changes_nothing_neither_helps_nor_harms(loaded):
    text = said(with_crs(loaded, 1))
    assert "“Plan” does not give less CRS" in text
    assert "no policy gives any region clearly more CRS" in text
    assert "gives more CRS" not in text and "give more CRS" not in text


def test_one_simulation_settles_nothing(islands):
    text = said(islands.isel(replicate=[0]))
    assert "may be luck" in text
    assert "is likely" not in text
    assert "region" not in text


@pytest.mark.parametrize(
    ("sections", "present", "absent"),
    [
        ({"mobility": {"imports_per_year": 5}}, "as WHO defines it", "cannot return"),
        ({"model": {"noise": "none"}}, "cannot say whether rubella is eliminated", "simulation"),
        ({"disease": {"r0": 0}}, "gives 0 cases", "prevents"),
        pytest.param({"model": {"kind": "tsir"}}, "same risk", "deterministic", marks=pytest.mark.slow),
        pytest.param({"model": {"kind": "seir"}}, "have no ranges", "simulation", marks=pytest.mark.slow),
        (
            {
                "model": {"noise": "none"},
                "uncertainty": {"disease.r0": {"distribution": "uniform", "low": 4, "high": 8}},
            },
            "ranges reflect doubt about the infectiousness of rubella (R0)",
            "have no ranges",
        ),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_each_kind_of_run_says_what_it_can_and_cannot_tell(simulate, tmp_path, sections, present, absent):
    dataset = simulate(replicates=3, policies=TWO, **sections)
    assert present in said(dataset)
    assert absent not in said(dataset)
    assert present in metarub.report(dataset, tmp_path).read_text("utf-8")


def test_a_sweep_counts_the_points_with_more_crs_and_gives_each_settings_effect(swept):
    findings, crs = Findings(swept), swept.crs.sum(["year", "region"]).isel(replicate=0).values
    text = " ".join(" ".join(each[:2]) for each in sweeps.statements(findings))
    assert (
        f"Of the 6 combinations, this is true for {(crs[..., 1] > crs[..., 0]).sum()} with “routine”" in text
    )
    assert text.startswith(f"“routine” is the best in {(crs[..., 1] <= 1.01 * crs[..., 0]).sum()} of the 6")
    assert "the lowest coverage that gives no more CRS than the baseline is" in text
    fall = np.sort(crs[2, :, 1] - crs[0, :, 1])
    assert sweeps.influence(findings).rows[0][2].text == f"{words.number(fall[0])} to {words.number(fall[1])}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (words.chance(0, 0, 0.037), "under 4%"),
        (words.chance(0, 0, 0.00038), "under 0.04%"),
        (words.chance(1, 0.9962, 1), "over 99.6%"),
        (words.percent(0.996), "99.6%"),
        (words.percent(0.9999), "over 99.9%"),
        (words.percent(0.0001), "under 0.1%"),
        (words.number(999_600), "1\u00a0million"),
        (words.number(-0.0001), "0"),
        (words.span(0.33, 0.4, words.change), "60\u201367% less"),
        (words.span(0.9, 1.2, words.change), "10% less to 20% more"),
        (words.span(9e5, 2e6), "900,000 to 2\u00a0million"),
        (words.span(-3, 5), "\u22123 to 5"),
        (words.span(5, np.nan), "5 or more"),
    ],
)
def test_rounding_never_misleads(text, expected):
    assert text == expected


@pytest.mark.parametrize(("given", "expected"), ROUNDED)
def test_a_figure_keeps_the_digits_that_its_range_supports(given, expected):
    assert words.supported(*given) == pytest.approx(expected, nan_ok=True)
