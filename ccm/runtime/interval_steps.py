"""Bounds on an expression from bounds on its operands, one postfix step at a time."""

from __future__ import annotations

import math

from ccm.native.record import Reals

# Leaves, whose bounds the caller pushes, then operators.
CONSTANT, INT_SLOT, REAL_SLOT, VARIABLE, TALLY, REAL_TALLY = range(6)
NEGATE, ABSOLUTE, NOT, FLOOR, CEIL, ROUND = range(6, 12)
ADD, SUBTRACT, MULTIPLY, DIVIDE, MODULO, MINIMUM, MAXIMUM = range(12, 19)
LESS, AT_MOST, EQUAL, CHOOSE = range(19, 23)

_EXACT = 9e15  # beyond this a real no longer holds every integer


def push_bounds(low: Reals, high: Reals, top: int, least: float, most: float) -> int:
    """NaN, from infinities that cancel, fails both tests and so widens too."""
    low[top] = min(least, _EXACT) if least >= -_EXACT else -math.inf
    high[top] = max(most, -_EXACT) if most <= _EXACT else math.inf
    return top + 1


def apply_step(step: int, low: Reals, high: Reals, top: int) -> int:
    """Replaces the operands on top of the stack by the result; gives the new height."""
    c, d = low[top - 1], high[top - 1]
    if step < ADD:
        return _unary(step, low, high, top - 1, c, d)
    a, b = low[top - 2], high[top - 2]
    if step == CHOOSE:
        if low[top - 3] >= 1.0:
            return push_bounds(low, high, top - 3, a, b)
        if high[top - 3] <= 0.0:
            return push_bounds(low, high, top - 3, c, d)
        return push_bounds(low, high, top - 3, min(a, c), max(b, d))
    least, most = -math.inf, math.inf
    if step == ADD:
        least, most = a + c, b + d
    elif step == SUBTRACT:
        least, most = a - d, b - c
    elif step == MULTIPLY:
        least = min(_times(a, c), _times(a, d), _times(b, c), _times(b, d))
        most = max(_times(a, c), _times(a, d), _times(b, c), _times(b, d))
    elif step == DIVIDE and (c > 0.0 or d < 0.0) and max(abs(c), abs(d)) < math.inf:
        least, most = min(a / c, a / d, b / c, b / d), max(a / c, a / d, b / c, b / d)
    elif step == MODULO:
        least, most = min(0.0, c), max(0.0, d)
    elif step == MINIMUM:
        least, most = min(a, c), min(b, d)
    elif step == MAXIMUM:
        least, most = max(a, c), max(b, d)
    elif step == LESS:
        least, most = float(b < c), float(a < d)
    elif step == AT_MOST:
        least, most = float(b <= c), float(a <= d)
    elif step == EQUAL:
        least, most = float(a == b and c == d and a == c), float(a <= d and c <= b)
    return push_bounds(low, high, top - 2, least, most)


def _unary(step: int, low: Reals, high: Reals, top: int, a: float, b: float) -> int:
    if step == NEGATE:
        return push_bounds(low, high, top, -b, -a)
    if step == ABSOLUTE:
        return push_bounds(low, high, top, max(0.0, a, -b), max(-a, b))
    if step == NOT:
        return push_bounds(low, high, top, 1.0 - b, 1.0 - a)
    return push_bounds(low, high, top, _rounded(step, a), _rounded(step, b))


def _rounded(step: int, value: float) -> float:
    if abs(value) > _EXACT:
        return value
    if step == ROUND:
        return float(round(value))
    return float(math.floor(value) if step == FLOOR else math.ceil(value))


def _times(a: float, b: float) -> float:
    return 0.0 if a == 0.0 or b == 0.0 else a * b
