"""The order degrees that a trace shows around a move."""

from __future__ import annotations

from ccm.native.intrinsics import outline
from ccm.network.kernels.network import (
    HARD_INSTANCES,
    SECTIONS,
    Network,
    pair_cell,
)
from ccm.runtime.goal import order_of
from ccm.runtime.store import staged_writes, swap_writes


@outline
def seen_order(n: Network, after: bool) -> float:
    """For a trace: the summed order degrees around the weighed move."""
    if after != n.applied:
        swap_writes(n)
    total = 0.0
    for index in range(staged_writes(n)):
        var = n.write_at[index]
        for arc in range(n.arc_start[var], n.arc_stop[var]):
            counted = False
            for earlier in range(index):
                counted = counted or n.write_at[earlier] == n.arc_other[arc]
            if not counted:
                instance = n.arc_instance[arc]
                total += order_of(
                    n.role[instance], n.weight[instance], n.table_raw[pair_cell(n, instance)]
                )
    if after != n.applied:
        swap_writes(n)
    if n.applied:
        total += _seen_general_order(n, after)
    return total


def _seen_general_order(n: Network, after: bool) -> float:
    total = 0.0
    n.stamp += 1
    for index in range(n.changed):
        for section in range(HARD_INSTANCES, SECTIONS, 2):
            at = SECTIONS * n.changed_source[index] + section
            for reader in range(n.reader_at[at], n.reader_at[at + 1]):
                instance = n.readers[reader]
                if n.instance_stamp[instance] != n.stamp:
                    n.instance_stamp[instance] = n.stamp
                    total += order_of(n.role[instance], n.weight[instance], n.raw[instance])
    for index in range(n.touched if after else 0):
        instance = n.touched_instance[index]
        total += order_of(n.role[instance], n.weight[instance], n.touched_raw[index])
        total -= order_of(n.role[instance], n.weight[instance], n.raw[instance])
    return total
