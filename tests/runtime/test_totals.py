import random
from fractions import Fraction

import pytest


def test_a_running_total_is_exact():
    from ccm.runtime import totals

    chance, m = random.Random(1), totals.Totalled()
    totals.clear_totals(m, 2)
    amounts = [chance.uniform(-1, 1) * 10.0 ** chance.randint(-250, 300) for _ in range(200)]
    for amount in [*amounts, 3.0]:
        totals.add_to(m, 1, amount, 1)
    while amounts:
        totals.add_to(m, 1, amounts.pop(chance.randrange(len(amounts))), -1)
        expected = 3 + sum(map(Fraction, amounts))
        assert totals.exact_total(m, 1) == expected
        assert totals.difference(m, 1, 0) == pytest.approx(float(expected), rel=1e-15)
