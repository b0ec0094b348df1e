"""The SIMD functions and samplers, against numpy and scipy."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from metarub.engines import draws, functions
from metarub.engines.arrays import padded
from metarub.engines.lanes import WIDTH, lanes

KEY = np.uint64(20261220)
SAMPLE = 200_000


@numba.njit
def evaluate(x, out):
    for block in range(len(x) // WIDTH):
        value = lanes(x)[block]
        lanes(out)[0, block] = functions.exp(value * -600.0)
        lanes(out)[1, block] = functions.expm1(0.0 - value)
        lanes(out)[2, block] = functions.log(value)
        lanes(out)[3, block] = functions.log1p(value * -0.5)
        lanes(out)[4, block] = functions.normal_quantile(value)
        lanes(out)[5, block] = functions.power(value, 0.97)


@numba.njit
def poisson_quantiles(mean, u):
    out = np.empty_like(u)
    for block in range(len(u) // WIDTH):
        lanes(out)[block] = draws.poisson(lanes(mean)[block], lanes(u)[block])
    return out


@numba.njit
def sample(size, chance):
    out = np.empty((4, len(size)))
    for block in range(len(size) // WIDTH):
        u = lanes(out)[0, block] = draws.uniforms(draws.branch(KEY, 0), block)
        lanes(out)[1, block] = draws.uniforms(draws.branch(KEY, 1), block)
        lanes(out)[2, block] = draws.unit_gamma(lanes(size)[block], KEY, block)
        lanes(out)[3, block] = draws.binomial(lanes(size)[block], lanes(chance)[block], u)
    return out


def test_the_elementary_functions_match_numpy():
    rng = np.random.default_rng(1)
    x = padded(
        np.r_[rng.random(5000), 10 ** rng.uniform(-16, 0, 5000), 1 - 10 ** rng.uniform(-15, 0, 5000)], 0.3
    )
    out = np.empty((6, len(x)))
    evaluate(x, out)
    expected = [np.exp(-600 * x), np.expm1(-x), np.log(x), np.log1p(-x / 2), special.ndtri(x), x**0.97]
    np.testing.assert_allclose(out, expected, rtol=1e-13)


def test_poisson_draws_are_the_exact_quantiles():
    rng = np.random.default_rng(2)
    mean, u = 10 ** rng.uniform(-4, 6.5, SAMPLE), rng.random(SAMPLE)
    u[:2000], u[2000:4000] = 10 ** rng.uniform(-10, -2, 2000), 1 - 10 ** rng.uniform(-9, -2, 2000)
    mean[:4000] = 10 ** rng.uniform(-4, 4, 4000)
    count = poisson_quantiles(mean, u)
    assert np.all(stats.poisson.cdf(count, mean) >= u)
    assert np.all(stats.poisson.cdf(count - 1, mean) < u)


def test_poisson_draws_step_at_the_right_place_where_the_expansion_is_weakest():
    mean, count = (a.ravel() for a in np.meshgrid(np.linspace(11, 60, 160), np.arange(90.0)))
    edge = stats.poisson.cdf(count, mean)
    clear = (edge > 1e-6) & (edge < 1 - 1e-6)
    mean, count, edge = padded(mean[clear]), padded(count[clear]), padded(edge[clear], 0.5)
    np.testing.assert_array_equal(poisson_quantiles(mean, edge - 1e-10), count)
    np.testing.assert_array_equal(poisson_quantiles(mean, edge + 1e-10), count + (mean > 0))


def test_uniforms_are_uniform_and_unrelated_between_regions_and_keys():
    first, second, *_ = sample(np.ones(SAMPLE), np.zeros(SAMPLE))
    for x, y in ((first, second), (first[::2], first[1::2])):
        assert stats.chisquare(np.histogram2d(x, y, bins=30, range=[[0, 1]] * 2)[0].ravel()).pvalue > 0.001


@pytest.mark.parametrize("shape", [1, 2, 17, 1e6])
def test_gamma_draws_have_the_gamma_distribution(shape):
    drawn = sample(np.full(SAMPLE, float(shape)), np.zeros(SAMPLE))[2]
    assert stats.kstest(drawn, stats.gamma(shape, scale=1 / shape).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("trials", "chance"), [(1, 0.3), (5, 0.9), (200, 0.01), (400, 0.3), (2e8, 1e-8), (1e6, 0.01)]
)
def test_binomial_draws_have_the_binomial_distribution(trials, chance):
    drawn = sample(np.full(SAMPLE, float(trials)), np.full(SAMPLE, chance))[3]
    counts = np.arange(drawn.min(), drawn.max() + 1)
    observed = np.searchsorted(np.sort(drawn), counts, side="right") / SAMPLE
    # Kolmogorov's 0.1% point, which is conservative for counts.
    assert np.abs(observed - stats.binom.cdf(counts, trials, chance)).max() < 1.95 / np.sqrt(SAMPLE)
    assert drawn.max() <= trials
