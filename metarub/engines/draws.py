"""Exact random draws, for WIDTH regions at once.

The generator is SplitMix64 used as a tree of keys: replicate, step, purpose, region. No draw moves
a shared state, so no draw depends on how many came before it. Counts are drawn by inversion, one
uniform each, so two policies of a replicate keep meeting the same luck.
"""

import math
from typing import Any

import numpy as np
from numba.cpython.unsafe import numbers

from metarub.engines.functions import exp, log, log1p, normal_quantile
from metarub.engines.jit import compiled, inline
from metarub.engines.lanes import (
    WIDTH,
    Lanes,
    absolute,
    counting_from,
    floor,
    fma,
    from_bits,
    full,
    lane,
    maximum,
    set_lanes,
    sqrt,
    where,
    with_lane,
)

Key = np.uint64
trailing_zeros: Any = numbers.trailing_zeros

# What a step's key branches into.
SPREAD, INFECTIONS, DEPARTURES, DESTINATIONS, IMPORTS, REPORTS = range(6)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_ONE = np.float64(1).view(np.uint64)
_SUMMED_BELOW = 12.0  # a Poisson mean from which the normal expansion is quicker than summing
_MOST_TERMS = 96
_RECIPROCALS = 1 / np.arange(1.0, _MOST_TERMS + 1)


@inline
def _scramble(x: Key) -> Key:
    x = (x ^ (x >> np.uint64(30))) * _MIX[0]
    x = (x ^ (x >> np.uint64(27))) * _MIX[1]
    return x ^ (x >> np.uint64(31))


@inline
def branch(key: Key, index: int) -> Key:
    return _scramble(key + np.uint64(index + 1) * _GOLDEN)


@inline
def uniform(key: Key) -> float:
    """The number in (0, 1) that a key stands for."""
    return (np.int64(key >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def uniforms(key: Key, block: int) -> Lanes:
    """`uniform(branch(key, region))` for each region of a block."""
    keys = _scramble(key + counting_from(block * WIDTH + 1) * _GOLDEN)
    return from_bits((keys >> 12) + _ONE) - (1 - 2.0**-53)


@inline
def unit_gamma(shape: Lanes, key: Key, block: int) -> Lanes:
    """Gamma with mean 1, for shapes of 1 or more (Marsaglia and Tsang 2000, ACM TOMS 26:363)."""
    d = shape - 1 / 3
    c = 1.0 / sqrt(9.0 * d)
    drawn = full(0.0)
    attempt = 0
    while set_lanes(drawn == 0.0):
        z = normal_quantile(uniforms(branch(key, attempt), block))
        root = maximum(fma(c, z, 1.0), 1e-90)
        v = root * root * root
        accepted = log(uniforms(branch(key, attempt + 1), block)) < fma(d, 1.0 - v + log(v), 0.5 * z * z)
        drawn = where(accepted & (drawn == 0.0), d * v, drawn)
        attempt += 2
    return drawn / shape


@inline
def poisson(mean: Lanes, u: Lanes) -> Lanes:
    """The Poisson quantile of u."""
    small, large = mean < _SUMMED_BELOW, mean >= _SUMMED_BELOW
    count = full(0.0)
    if set_lanes(small & (u > 1.0 - mean)):  # else 0, as exp(-mean) >= 1 - mean
        count = _poisson_by_summing(where(small, mean, 0.0), u)
    if set_lanes(large):
        count = where(large, _poisson_by_expansion(mean, u), count)
    return count


@inline
def _poisson_by_summing(mean: Lanes, u: Lanes) -> Lanes:
    term = exp(0.0 - mean)
    left = u - term
    count = full(0.0)
    for first in range(0, _MOST_TERMS, 4):
        for k in range(first, first + 4):
            count = where(left > 0.0, count + 1.0, count)
            term *= mean * _RECIPROCALS[k]
            left -= term
        if not set_lanes((left > 0.0) & (term > 1e-18)):
            break
    return count


@inline
def _poisson_by_expansion(mean: Lanes, u: Lanes) -> Lanes:
    """Giles 2016, ACM TOMS 42:7: a series with an error bound. Where that leaves doubt, count exactly."""
    z = normal_quantile(u)
    z2 = z * z
    deviation = sqrt(maximum(mean, _SUMMED_BELOW))
    inverse = 1.0 / deviation
    smooth = fma(deviation, z, mean) + fma(z2, 1 / 6, 1 / 3) * fma(z * inverse, -1 / 12, 1.0)
    error = fma(fma(z2, 1 / 160, 1 / 80), z2, 1 / 40) * inverse * inverse
    count = floor(smooth + error)
    doubtful = set_lanes(((smooth - error < count) | (absolute(z) > 3.0)) & (mean >= _SUMMED_BELOW))
    while doubtful:
        k = trailing_zeros(doubtful)
        count = with_lane(count, _poisson_from_guess(lane(mean, k), lane(u, k), lane(count, k)), k)
        doubtful &= doubtful - 1
    return count


@compiled
def _poisson_from_guess(mean: float, u: float, guess: float) -> float:
    count = max(guess, 0.0)
    mass = math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))
    # Sum the nearer tail, whose terms fall away.
    tail, term, k = 0.0, mass, count
    if count < mean:
        while term > 1e-13 * tail:
            tail += term
            term *= k / mean
            k -= 1
        excess = tail - u
    else:
        while term > 1e-13 * tail:
            k += 1
            term *= mean / k
            tail += term
        excess = (1 - u) - tail
    # excess = P(X <= count) - u, and the answer is the least count that keeps it from being negative.
    while excess < 0 and mass > 0:
        count += 1
        mass *= mean / count
        excess += mass
    while count > 0 and excess >= mass > 0:
        excess -= mass
        mass *= count / mean
        count -= 1
    return count


@inline
def binomial(trials: Lanes, chance: Lanes, u: Lanes) -> Lanes:
    small = (trials * chance < 24.0) & (chance <= 0.5)
    summed = where(small, chance, 0.0)
    odds = summed / (1.0 - summed)
    term = exp(trials * log1p(0.0 - summed))
    left = u - term
    count = full(0.0)
    for k in range(_MOST_TERMS):
        going = (left > 0.0) & (trials > k)
        if not set_lanes(going):
            break
        count = where(going, count + 1.0, count)
        term *= (trials - k) * odds * _RECIPROCALS[k]
        left -= term
    others = set_lanes(small) ^ (2**WIDTH - 1)
    while others:
        k = trailing_zeros(others)
        count = with_lane(count, one_binomial(lane(trials, k), lane(chance, k), lane(u, k)), k)
        others &= others - 1
    return count


@compiled
def one_binomial(trials: float, chance: float, u: float) -> float:
    """One draw, by a search outwards from the most likely count."""
    if trials <= 0 or chance <= 0:
        return 0.0
    if chance >= 1:
        return trials
    odds = chance / (1 - chance)
    mode = low = high = min(np.floor((trials + 1) * chance), trials)
    ways = math.lgamma(trials + 1) - math.lgamma(mode + 1) - math.lgamma(trials - mode + 1)
    below = above = math.exp(ways + mode * math.log(chance) + (trials - mode) * math.log1p(-chance))
    u -= above
    while u > 0 and above + below > 1e-18:
        above *= (trials - high) / (high + 1) * odds
        high += 1
        u -= above
        if u <= 0:
            return high
        below *= low / ((trials - low + 1) * odds)
        low -= 1
        u -= below
        if u <= 0:
            return low
    return mode
