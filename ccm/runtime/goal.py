"""From an instance's raw value to what a search minimises, under each goal.

A raw value is a degree, a cost, or how far a `require` is from holding. It gives a `fault`, which
ranks states first, and an `energy`. A degree below the threshold is a fault too, a lesser one
than a violation: that is how `min` is served, and how `product` avoids a zero.

States are ranked by exact totals of energy. Moves are weighed by `soft` amounts, which only guide.
"""

from __future__ import annotations

import math

from ccm.native.intrinsics import inline, outline
from ccm.runtime.totals import Totalled, add_to, copy_total, difference

ORDER, COST, REQUIRE = 0, 1, 2
ROLES = {"order": ORDER, "cost": COST, "require": REQUIRE}
LINEAR, LOGARITHMIC, INVERSE = 0, 1, 2
ABSENT = math.inf  # the raw value of an instance whose `where` does not hold
VIOLATION = 1 << 32
ZERO_DEGREE = 0.03  # Kanada's stand-in
LARGEST_DISTANCE = 1_000_000.0
# The totals. PRESENCE is the weight of the orders that are present, where they come and go.
NOTHING, ENERGY, PRESENCE, BEST_ENERGY, TOTALS = 0, 1, 2, 3, 4
ROUNDING = 2.0**-46  # reals closer than this share may differ by rounding alone
_STEEPEST_LOSS = 2.0**30  # a guide that went on as steeply would drown every other instance


class Scored(Totalled):
    """`offset` is taken from every present order's loss. Where orders come and go, their mean is
    below the offset exactly when the soft amounts add up to less than 0."""

    curve: int
    threshold: float
    offset: float
    averages: bool
    is_integral: bool  # every energy is a whole number, so no difference is rounding
    is_blunt: bool  # a broken `require` counts 1, however far it is from holding

    faults: int
    best_faults: int
    best_merit: float


@inline
def loss_of(m: Scored, degree: float) -> float:
    if m.curve == LINEAR:
        return 1.0 - degree
    safe = degree if degree > 0.0 else ZERO_DEGREE
    return -math.log(safe) if m.curve == LOGARITHMIC else 1.0 / max(safe, 1e-250) - 1.0


@inline
def energy_of(m: Scored, role: int, weight: float, raw: float, offset: float) -> float:
    if role == REQUIRE or raw == ABSENT:
        return 0.0
    return raw if role == COST else weight * (loss_of(m, raw) - offset)


@inline
def soft_of(m: Scored, role: int, weight: float, raw: float) -> float:
    if m.curve == INVERSE and role == ORDER and raw != ABSENT:
        return weight * (_eased(loss_of(m, raw)) - _eased(m.offset))
    return energy_of(m, role, weight, raw, m.offset)


@outline
def _eased(loss: float) -> float:
    if loss <= _STEEPEST_LOSS:
        return loss
    return _STEEPEST_LOSS * (1.0 + math.log(loss / _STEEPEST_LOSS))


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
    add_to(m, ENERGY, energy_of(m, role, weight, raw, 0.0), sign)
    if m.averages and role == ORDER and raw != ABSENT:
        add_to(m, PRESENCE, weight, sign)


@inline
def merit(m: Scored) -> float:
    """What ranks states of equal faults; lower is better."""
    energy = difference(m, ENERGY, NOTHING)
    if not m.averages:
        return energy
    presence = difference(m, PRESENCE, NOTHING)
    return energy / presence if presence > 0.0 else 0.0


@inline
def gain(m: Scored) -> float:
    """In merit, over the best state. 0 where rounding could account for it."""
    if m.is_integral:
        return difference(m, BEST_ENERGY, ENERGY)
    gained = m.best_merit - merit(m)
    return gained if abs(gained) > ROUNDING * abs(m.best_merit) else 0.0


def mark_best(m: Scored) -> None:
    m.best_faults = m.faults
    m.best_merit = merit(m)
    copy_total(m, ENERGY, BEST_ENERGY)
