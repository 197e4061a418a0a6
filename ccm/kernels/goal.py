"""From an instance's raw value to what a search minimises, under each goal.

A raw value is a degree, a cost, or how far a `require` is from holding. It gives a `fault`, which
ranks states first, and a `soft` energy. A degree below the threshold is a fault too, a lesser one
than a violation: that is how `min` is served, and how `product` avoids a zero.
"""

from __future__ import annotations

import math

from ccm.kernels.store import Store
from ccm.native.intrinsics import inline

ORDER, COST, REQUIRE = 0, 1, 2
ROLES = {"order": ORDER, "cost": COST, "require": REQUIRE}
LINEAR, LOGARITHMIC, INVERSE = 0, 1, 2
ABSENT = math.inf  # the raw value of an instance whose `where` does not hold
VIOLATION = 1 << 32
ZERO_DEGREE = 0.03  # Kanada's stand-in
LARGEST_DISTANCE = 1_000_000.0


class Scored(Store):
    """`offset` is taken from every present order's loss. Where orders come and go, their mean is
    below the offset exactly when the energy is negative."""

    curve: int
    threshold: float
    offset: float
    averages: bool
    is_blunt: bool  # a broken `require` counts 1, however far it is from holding
    tolerance: float

    faults: int
    soft: float
    presence: float


@inline
def loss_of(m: Scored, degree: float) -> float:
    if m.curve == LINEAR:
        return 1.0 - degree
    safe = max(degree, 1e-300) if degree > 0.0 else ZERO_DEGREE
    return -math.log(safe) if m.curve == LOGARITHMIC else 1.0 / safe - 1.0


@inline
def soft_of(m: Scored, role: int, weight: float, raw: float) -> float:
    if role == REQUIRE or raw == ABSENT:
        return 0.0
    return raw if role == COST else weight * (loss_of(m, raw) - m.offset)


@inline
def hard_of(m: Scored, role: int, weight: float, raw: float) -> int:
    if role == REQUIRE:
        return 0 if raw == ABSENT else math.ceil(min(raw, 1.0 if m.is_blunt else LARGEST_DISTANCE))
    return int(role == ORDER and raw < m.threshold and weight > 0.0)


@inline
def fault_of(m: Scored, role: int, weight: float, raw: float) -> int:
    if hard_of(m, role, weight, raw) == 0:
        return 0
    return VIOLATION if role == REQUIRE else 1


@inline
def order_of(role: int, weight: float, raw: float) -> float:
    """The order degree as a trace shows it."""
    if raw == ABSENT:
        return 0.0
    if role == REQUIRE:
        return float(raw == 0.0)
    return -raw if role == COST else weight * raw


@inline
def account(m: Scored, role: int, weight: float, raw: float, sign: int) -> None:
    m.faults += sign * fault_of(m, role, weight, raw)
    m.soft += sign * soft_of(m, role, weight, raw)
    if m.averages and role == ORDER and raw != ABSENT:
        m.presence += sign * weight


@inline
def merit(m: Scored) -> float:
    """What ranks states of equal faults; lower is better."""
    if not m.averages:
        return m.soft
    return m.soft / m.presence + m.offset if m.presence > 1e-9 else 0.0
