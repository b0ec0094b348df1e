"""Elementary functions on lanes, good to about 1e-14. numba has no vector library to call."""

import math

import numpy as np

from metarub.engines.jit import inline
from metarub.engines.lanes import (
    Lanes,
    absolute,
    fma,
    from_bits,
    full,
    maximum,
    minimum,
    set_lanes,
    sqrt,
    to_bits,
    where,
)

_LN2 = math.log(2)
_LN2_REST = 2.3190468138462996e-17  # what _LN2 lacks of ln 2
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves a biased exponent in the lowest bits
_EXPM1_SERIES = tuple(1 / math.factorial(n) for n in range(11, 0, -1))
_ATANH_SERIES = tuple(2 / n for n in range(17, 0, -2))
_EXPONENT_AS_FLOAT = np.float64(2.0**52).view(np.uint64)
_ONE = np.float64(1).view(np.uint64)

# Wichura 1988, Applied Statistics 37:477, algorithm AS 241; highest power first.
# fmt: off
_CENTRE = (
    (2.5090809287301226727e3, 3.3430575583588128105e4, 6.7265770927008700853e4, 4.5921953931549871457e4,
     1.3731693765509461125e4, 1.9715909503065514427e3, 1.3314166789178437745e2, 3.3871328727963666080),
    (5.2264952788528545610e3, 2.8729085735721942674e4, 3.9307895800092710610e4, 2.1213794301586595867e4,
     5.3941960214247511077e3, 6.8718700749205790830e2, 4.2313330701600911252e1, 1.0),
)
_TAIL = (
    (7.7454501427834140764e-4, 2.2723844989269184583e-2, 2.4178072517745061177e-1, 1.2704582524523683826,
     3.6478483247632046050, 5.7694972214606914055, 4.6303378461565452959, 1.4234371107496835773),
    (1.0507500716444168432e-9, 5.4759380849953449460e-4, 1.5198666563616457197e-2, 1.4810397642748007459e-1,
     6.8976733498510000455e-1, 1.6763848301838038494, 2.0531916266377588219, 1.0),
)
_FAR_TAIL = (
    (2.0103343992922881327e-7, 2.7115555687434875782e-5, 1.2426609473880784386e-3, 2.6532189526576123093e-2,
     2.9656057182850489123e-1, 1.7848265399172913358, 5.4637849111641143699, 6.6579046435011037772),
    (2.0442631033899397856e-15, 1.4215117583164458887e-7, 1.8463183175100546818e-5, 7.8686913114561325910e-4,
     1.4875361290850614853e-2, 1.3692988092273580531e-1, 5.9983220655588793769e-1, 1.0),
)
# fmt: on


@inline
def _polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """Highest power first. Odd and even powers are summed side by side, which halves the wait."""
    square, higher, lower = x * x, full(coefficients[0]), full(coefficients[1])
    for coefficient in coefficients[2:]:
        higher, lower = lower, fma(higher, square, coefficient)
    return fma(higher, x, lower)


@inline
def _exp_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """A power of two and a small rest, with exp(x) = power x (1 + rest)."""
    x = maximum(x, -700.0)
    rounded = fma(x, 1 / _LN2, _ROUNDER)
    doublings = rounded - _ROUNDER
    small = fma(doublings, -_LN2_REST, fma(doublings, -_LN2, x))
    return from_bits(to_bits(rounded) << 52), small * _polynomial(small, _EXPM1_SERIES)


@inline
def exp(x: Lanes) -> Lanes:
    power_of_two, rest = _exp_parts(x)
    return fma(power_of_two, rest, power_of_two)


@inline
def expm1(x: Lanes) -> Lanes:
    power_of_two, rest = _exp_parts(x)
    return fma(power_of_two, rest, power_of_two - 1.0)


@inline
def log(x: Lanes) -> Lanes:
    """For positive x."""
    bits = to_bits(x)
    doublings = from_bits((bits >> 52) + _EXPONENT_AS_FLOAT) - (2.0**52 + 1023)
    mantissa = from_bits(((bits << 12) >> 12) + _ONE)
    large = mantissa > math.sqrt(2)
    mantissa = where(large, mantissa * 0.5, mantissa)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = ratio * _polynomial(ratio * ratio, _ATANH_SERIES)
    return fma(where(large, doublings + 1.0, doublings), _LN2, series)


@inline
def log1p(x: Lanes) -> Lanes:
    near_one = 1.0 + x
    return log(near_one) + (x - (near_one - 1.0)) / near_one


@inline
def power(x: Lanes, exponent: float) -> Lanes:
    """x ** exponent for positive x, and 0 for 0."""
    return where(x > 0.0, exp(exponent * log(maximum(x, 1e-300))), 0.0)


@inline
def normal_quantile(u: Lanes) -> Lanes:
    offset = u - 0.5
    central = absolute(offset) <= 0.425
    x = 0.180625 - offset * offset
    depth = sqrt(0.0 - log(minimum(u, 1.0 - u)))
    top, bottom = _polynomial(depth - 1.6, _TAIL[0]), _polynomial(depth - 1.6, _TAIL[1])
    far = depth > 5.0
    if set_lanes(far):
        top = where(far, _polynomial(depth - 5.0, _FAR_TAIL[0]), top)
        bottom = where(far, _polynomial(depth - 5.0, _FAR_TAIL[1]), bottom)
    top = where(central, offset * _polynomial(x, _CENTRE[0]), where(offset < 0.0, 0.0 - top, top))
    return top / where(central, _polynomial(x, _CENTRE[1]), bottom)
