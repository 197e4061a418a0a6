"""Random binary fuzzy problems, as the papers on GENET and SRS use them."""

from __future__ import annotations

import numpy as np

from ccm import limits
from ccm.api.memory import Memory
from ccm.api.opening import loads
from ccm.arguments import explained
from ccm.errors import Error
from ccm.formats.sheet import Sheet

PROGRAM = """\
param size = 10
atom Variable { var value: 0..size - 1 }
link constraint: Variable -- Variable { relation: int }
table degree(int, int, int) default 0.0 {}
order holds(c: constraint(a, b)) = degree(c.relation, a.value, b.value)
goal min
"""


@explained
def random_problem(
    variables: int,
    size: int,
    density: float,
    tightness: float,
    seed: int = 0,
    *,
    forbids: bool = False,
    spare: int = 0,
) -> Memory:
    """`density` is the share of pairs that have a constraint, `size` that of each domain.

    Degrees follow Beta(8(1 - t), 8t), whose mean is 1 - `tightness`. With `forbids`, that share
    of value pairs has degree 0 instead, and the rest are uniform. Constraint i has the relation
    i; `spare` more relations follow, for edits to swap in.
    """
    pairs = variables * (variables - 1) // 2
    if (
        variables < 1
        or size < 1
        or seed < 0
        or spare < 0
        or not (0 <= density <= 1 and 0 <= tightness <= 1)
    ):
        raise Error("variables and size start at 1; density and tightness lie between 0 and 1")
    count = round(density * pairs)
    if max(variables, (count + spare) * size * size) > limits.ATOMS:
        raise Error(f"a random problem may have {limits.ATOMS:,} variables, and as many degrees")
    chance = np.random.default_rng(seed)
    chosen = np.sort(chance.choice(pairs, count, replace=False))
    second = ((1 + np.sqrt(1 + 8 * chosen.astype(np.float64))) // 2).astype(np.int64)
    first = chosen - second * (second - 1) // 2
    shape = (count + spare, size, size)
    if forbids:
        degrees = chance.random(shape) * (chance.random(shape) >= tightness)
    else:
        degrees = chance.beta(max(8 * (1 - tightness), 1e-9), max(8 * tightness, 1e-9), shape)
    keys = {
        f"key{axis + 1}": index.ravel().astype(np.int64)
        for axis, index in enumerate(np.indices(shape))
    }
    data = {
        "Variable": [f"x{index}" for index in range(variables)],
        "constraint": [
            (f"x{a}", f"x{b}", index)
            for index, (a, b) in enumerate(zip(first, second, strict=True))
        ],
        "degree": Sheet("<random>", keys | {"value": degrees.ravel()}, range(degrees.size)),
    }
    return loads(PROGRAM, {"size": size}, data)
