import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit, logit

from metarub.analysis.community_size import critical_size, critical_size_with_interval
from metarub.analysis.indices import concentration, quintile_ratio, ranking
from metarub.analysis.outbreaks import first_outbreak
from metarub.analysis.tallies import Measure, Tally, quantiles, wilson
from metarub.analysis.thresholds import crossing
from metarub.simulation.summaries import yearly_outbreaks


def index(function, cases, births, by=None):
    cases, births = np.array(cases, float), np.array(births, float)
    above, below = function(cases, ranking(cases / births if by is None else np.array(by), births))
    return (above / below).item()


@pytest.mark.parametrize(
    ("cases", "births", "gini"),
    [
        ([2, 4, 6], [1, 2, 3], 0),
        ([0, 0, 0, 8], [1] * 4, 3 / 4),
        ([3, 1, 2], [1] * 3, 2 / 9),
        ([1, 1], [1, 3], 1 / 4),
    ],
)
def test_the_gini_index_matches_cases_worked_by_hand(cases, births, gini):
    assert index(concentration, cases, births) == pytest.approx(gini, abs=1e-12)


def test_the_gini_index_is_half_the_relative_mean_difference_between_births():
    rng = np.random.default_rng(1)
    births, rate = rng.integers(1, 9, 30), rng.integers(0, 6, 30)
    each = np.repeat(rate, births)
    expected = np.abs(each[:, None] - each).mean() / each.mean() / 2
    assert index(concentration, rate * births, births) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("by", "expected"), [([1, 2, 3], 2 / 9), ([3, 2, 1], -2 / 9), ([1, 1, 2], 1 / 6), ([5] * 3, 0)]
)
def test_the_concentration_index_has_the_sign_of_the_gradient_and_shares_ties(by, expected):
    assert index(concentration, [1, 2, 3], [1, 1, 1], by) == pytest.approx(expected, abs=1e-12)


def test_the_quintile_ratio_divides_a_region_that_lies_across_the_line():
    # Rates of 1, 2 and 10. The lowest 20 births have 10 + 20 cases, the highest 30 + 50.
    assert index(quintile_ratio, [10, 170, 50], [10, 85, 5]) == pytest.approx(80 / 30)


@pytest.mark.parametrize(("k", "n"), [(0, 1), (0, 100), (3, 10), (50, 100), (999, 1000), (7, 7)])
def test_wilsons_interval_is_scipys(k, n):
    expected = stats.binomtest(k, n).proportion_ci(method="wilson")
    np.testing.assert_allclose(wilson(k, n), expected, atol=1e-12)


def test_quantiles_are_numpys_and_pass_over_what_is_undefined():
    values = np.random.default_rng(2).normal(size=(5, 40))
    values[values > 1] = np.nan
    np.testing.assert_allclose(quantiles(values, (0.025, 0.5)), np.nanquantile(values, (0.025, 0.5), axis=1))


def test_the_interval_of_a_mean_gathered_in_batches_is_students():
    values, gathered = np.random.default_rng(3).normal(5, size=(1, 12)), Tally("confidence")
    for batch in np.split(values, [5], axis=1):
        gathered.add(Measure(batch))
    columns = gathered.columns("x")
    expected = stats.ttest_1samp(values[0], 0).confidence_interval()
    np.testing.assert_allclose([columns["x_low"][0], columns["x_high"][0]], expected)


def test_the_ccs_is_that_of_a_general_optimisers_regression():
    rng = np.random.default_rng(4)
    size = np.geomspace(1e4, 3e6, 40)
    shares = rng.binomial(50, expit(14 - 1.3 * np.log(size))) / 50

    def deviance(line):
        fitted = expit(line[0] + line[1] * np.log(size / 1e5))
        return -(shares * np.log(fitted) + (1 - shares) * np.log1p(-fitted)).sum()

    level, slope = optimize.minimize(deviance, [0, -1], tol=1e-10).x
    for threshold in (0.05, 0.2):
        expected = 1e5 * np.exp((logit(threshold) - level) / slope)
        assert critical_size(size, shares, threshold) == pytest.approx(expected, rel=1e-4)


def test_the_interval_of_the_ccs_covers_the_truth_about_as_often_as_it_says():
    rng, size = np.random.default_rng(5), np.geomspace(1e4, 3e6, 60)
    truth = np.exp((14 - logit(0.05)) / 1.3)
    samples = rng.binomial(50, expit(14 - 1.3 * np.log(size)), (100, 60)) / 50
    fits = [critical_size_with_interval(size, shares) for shares in samples]
    assert 88 <= sum(fit.low < truth < fit.high for fit in fits) < 100


@pytest.mark.parametrize(
    ("shares", "doubt"),
    [
        ([0, 0, 0, 0], "fades out in no region"),
        ([1, 1, 1, 1], "no region has any cases"),
        ([1, 0.5, 0, 0], "two sizes"),
        ([0.1, 0.2, 0.3, 0.4], "about as often"),
        ([0.9, 0.8, 0.6, 0.4], "outside the sizes observed"),
    ],
)
def test_a_doubtful_ccs_says_why(shares, doubt):
    fit = critical_size_with_interval(np.array([1e4, 2e4, 4e4, 8e4]), np.array(shares, float))
    assert doubt in fit.doubt
    assert np.isnan(fit.ccs) == ("outside" not in doubt)


@pytest.mark.parametrize(
    ("margins", "expected"),
    [([0, -1, -1, 3], 0.45), ([-1, 1, -2, 2], 0.5), ([0, 1, 2, 3], -np.inf), ([-1, 1, 1, -1], np.inf)],
)
def test_a_threshold_is_where_the_margin_last_rises_to_zero(margins, expected):
    assert crossing(np.array([0, 0.2, 0.4, 0.6]), np.array(margins, float)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        ([1, 50, 9, 4, 1, 5, 20, 8, 2, 90], (True, 4, 20)),
        ([1, 50, 9, 4, 1, 1, 1, 1, 1, 1], (True, np.nan, np.nan)),
        ([1, 50, 9, 6, 9, 9, 9, 9, 9, 9], (False, np.nan, np.nan)),
    ],
)
@pytest.mark.parametrize("steps", [1, 3, 9])
def test_an_outbreak_is_the_first_return_to_the_threshold_after_a_lull(series, expected, steps):
    cases = np.array([1] * (steps - 1) + series, float).reshape(1, 1, -1, 1)  # the second value opens a year
    yearly = yearly_outbreaks(cases, np.full((1, 1, 1 + 9 // steps, 1), 1e5))
    found = first_outbreak(*yearly, np.array([1]), steps)
    np.testing.assert_array_equal([each.item() for each in found], expected)
