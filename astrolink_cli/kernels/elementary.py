"""The exponential and the logarithm of a vector, to 1e-14, from sums and products alone."""

import math

from astrolink_cli.kernels.dispatch import helper
from astrolink_cli.kernels.lanes import Vector, maximum, minimum
from astrolink_cli.kernels.vectors import binary_exponent, power_of_two

_LN_2, _ROOT_2 = math.log(2), math.sqrt(2)
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number
_WIDEST = 300.0  # so that a product of two results is still a normal number, and quick


@helper
def exp(x: Vector) -> Vector:
    """2^k e^r, for x = k ln 2 + r, with Pade's [5/5] form of e^r. x is first held within 300."""
    x = minimum(maximum(x, -_WIDEST), _WIDEST)
    k = (x * (1 / _LN_2) + _ROUNDER) - _ROUNDER
    r = x - k * _LN_2
    square = r * r
    even = 1 + square * (1 / 9 + square * (1 / 1008))
    odd = r * (1 / 2 + square * (1 / 72 + square * (1 / 30240)))
    return power_of_two(k) * (even + odd) / (even - odd)


@helper
def log(x: Vector) -> Vector:
    """k ln 2 + 2 artanh(s), for x = 2^k m and s = (m - 1) / (m + 1), which is at most 0.172."""
    k = binary_exponent(x * _ROOT_2)
    scale = power_of_two(k)
    s = (x - scale) / (x + scale)
    square = s * s
    fourth = square * square
    low = (2 + square * (2 / 3)) + fourth * (2 / 5 + square * (2 / 7))
    high = (2 / 9 + square * (2 / 11)) + fourth * (2 / 13 + square * (2 / 15))
    return k * _LN_2 + s * (low + fourth * fourth * high)
