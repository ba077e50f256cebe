"""Turn cells into numbers, correctly rounded. Whatever is unusual is left for Python."""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints, int64
from astrolink_cli.kernels import helper, kernel

EMPTY, WHOLE, PADDED_WHOLE, REAL, OTHER = range(5)
_PLUS, _MINUS, _ZERO = b"+-0"
_MOST_EXPONENT = 100
_ROOM_FOR_A_DIGIT = (2**63 - 10) // 10


class Numbers(NamedTuple):
    kinds: Ints
    reals: Floats
    wholes: Ints


def parse_numbers(data: Array, spans: Ints, decimal: str) -> Numbers:
    count = len(spans)
    numbers = Numbers(np.empty(count, np.uint8), np.empty(count), np.empty(count, np.int64))
    _parse(data, spans, ord(decimal), _powers_of_ten(), numbers)
    return numbers


@functools.cache
def _powers_of_ten() -> Floats:
    """Each power as the sum of two floats."""
    exact = [Fraction(10) ** power for power in range(-_MOST_EXPONENT, _MOST_EXPONENT + 1)]
    return np.array([(float(value), float(value - Fraction(float(value)))) for value in exact])


@kernel
def _parse(data: Array, spans: Ints, decimal: int, powers: Floats, numbers: Numbers) -> None:
    for row in range(len(spans)):
        position, end = spans[row, 0], spans[row, 1]
        numbers.kinds[row] = EMPTY if position == end else OTHER
        numbers.reals[row], numbers.wholes[row] = np.nan, 0
        if position == end:
            continue
        sign, first = _sign(data, position)
        digits, position = _digits(data, first, end, 0)
        count, exponent, whole = position - first, 0, position == end
        if position < end and data[position] == decimal:
            fraction = position + 1
            digits, position = _digits(data, fraction, end, digits)
            count, exponent = count + position - fraction, fraction - position
        if position + 1 < end and (data[position] | 33) == ord("e"):  # e, E, d or D
            power_sign, start = _sign(data, position + 1)
            power, position = _digits(data, start, min(end, start + 4), 0)
            count, exponent = count * (position > start), exponent + power_sign * power
        if position < end or count == 0 or abs(exponent) > _MOST_EXPONENT:
            continue
        if whole:
            numbers.kinds[row] = PADDED_WHOLE if count > 1 and data[first] == _ZERO else WHOLE
            numbers.reals[row], numbers.wholes[row] = sign * float(digits), sign * digits
        else:
            high, low = powers[exponent + _MOST_EXPONENT, 0], powers[exponent + _MOST_EXPONENT, 1]
            numbers.reals[row] = sign * _product(digits, high, low)
            numbers.kinds[row] = OTHER if np.isnan(numbers.reals[row]) else REAL


@helper
def _sign(data: Array, position: int) -> tuple[int, int]:
    negative = data[position] == _MINUS
    return 1 - 2 * negative, position + (negative | (data[position] == _PLUS))


@helper
def _digits(data: Array, position: int, end: int, value: int) -> tuple[int, int]:
    while position < end and value <= _ROOM_FOR_A_DIGIT:
        digit = int64(data[np.uint64(position)]) - _ZERO
        if not 0 <= digit <= 9:
            break
        value, position = 10 * value + digit, position + 1
    return value, position


@helper
def _product(digits: int, high: float, low: float) -> float:
    """digits * (high + low) in double-double arithmetic; NaN if the rounding is in any doubt."""
    rest = digits & 0x3FF if digits >> 53 else 0
    leading = float(digits - rest)
    product = leading * high
    (a, b), (c, d) = _halves(leading), _halves(high)
    error = (((a * c - product) + a * d + b * c) + b * d) + (leading * low + rest * high)
    margin = product * 2.0**-85
    below, above = product + (error - margin), product + (error + margin)
    return below if below == above else np.nan


@helper
def _halves(value: float) -> tuple[float, float]:
    """Two floats of 26 bits each, whose products are exact (Dekker)."""
    spread = 134217729.0 * value
    high = spread - (spread - value)
    return high, value - high
