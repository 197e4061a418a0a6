"""Running sums of reals that lose nothing, however far apart their amounts are in size.

A total is a row of digits in base 2**32, as in Kulisch's accumulator. No carry is ever taken: a
digit is the sum of that digit over the amounts now in the total, which fits a word for a billion
amounts. So a total depends only on what is in it, never on what came and went.
"""

from __future__ import annotations

from fractions import Fraction

from ccm.native.intrinsics import as_bits, as_real, inline, outline
from ccm.native.record import Ints, Own, Record, ints

_DIGITS = 64
_UNITS = 31  # the place of the digit worth 1. Amounts below 2**-940 count as 0
_DIGIT = (1 << 32) - 1
_HIDDEN_BIT = 1 << 52
_EXPONENT_OF_UNITS = 1075
_ONE_DIGIT = float(1 << 31)


class Totalled(Record):
    """A total goes by its number. All have their digits between `lowest` and `highest`."""

    digits: Own[Ints]
    lowest: int
    highest: int


def clear_totals(m: Totalled, count: int) -> None:
    m.digits, m.lowest, m.highest = ints(count * _DIGITS), 0, 0


def absorb_totals(m: Totalled, part: Totalled) -> None:
    m.digits += part.digits
    m.lowest, m.highest = min(m.lowest, part.lowest), max(m.highest, part.highest)


def exact_total(m: Totalled, total: int) -> int | Fraction:
    digits = m.digits[_at(total, m.lowest) : _at(total, m.highest) + 1].tolist()
    scaled = sum(digit << 32 * place for place, digit in enumerate(digits))
    return Fraction(scaled, 1 << -32 * m.lowest) if m.lowest else int(scaled)


@inline
def _at(total: int, place: int) -> int:
    return total * _DIGITS + _UNITS + place


@inline
def add_to(m: Totalled, total: int, amount: float, sign: int) -> None:
    if abs(amount) < _ONE_DIGIT and amount == float(int(amount)):
        m.digits[_at(total, 0)] += sign * int(amount)
    else:
        _add_digits(m, total, as_bits(abs(amount)), sign if amount > 0.0 else -sign)


@outline
def _add_digits(m: Totalled, total: int, bits: int, sign: int) -> None:
    exponent = (bits >> 52) - _EXPONENT_OF_UNITS
    place, shift = exponent >> 5, exponent & 31
    if place < -_UNITS:
        return
    low = (bits & _DIGIT) << shift
    high = ((bits & (_HIDDEN_BIT - 1) | _HIDDEN_BIT) >> 32) << shift
    m.digits[_at(total, place)] += sign * (low & _DIGIT)
    m.digits[_at(total, place + 1)] += sign * ((low >> 32) + (high & _DIGIT))
    m.digits[_at(total, place + 2)] += sign * (high >> 32)
    m.lowest, m.highest = min(m.lowest, place), max(m.highest, place + 2)


@inline
def difference(m: Totalled, total: int, other: int) -> float:
    """Rounded only at the end, so it is 0 just when the two are equal."""
    if m.lowest == m.highest:
        return float(m.digits[_at(total, 0)] - m.digits[_at(other, 0)])
    return _long_difference(m, total, other)


@outline
def _long_difference(m: Totalled, total: int, other: int) -> float:
    """From the top, where digits that cancel do so exactly."""
    value = 0.0
    for place in range(m.highest, m.lowest - 1, -1):
        digit = m.digits[_at(total, place)] - m.digits[_at(other, place)]
        if digit != 0:
            value += float(digit) * as_real((32 * place + 1023) << 52)
    return value


@inline
def copy_total(m: Totalled, total: int, target: int) -> None:
    for place in range(m.lowest, m.highest + 1):
        m.digits[_at(target, place)] = m.digits[_at(total, place)]
