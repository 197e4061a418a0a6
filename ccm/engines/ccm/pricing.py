"""Turns the prices of shared sums on and off."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from ccm.engines.ccm.kernels.prices import BAND_WORDS, ENDLESS, PRICE, Priced
from ccm.memory.rows import Column
from ccm.native.record import ids
from ccm.network.bands import Bands
from ccm.network.kernels.network import SUMMED, Network
from ccm.network.problem import Problem


def lay_out_prices(s: Priced, problem: Problem, bands: Bands) -> None:
    n = s.net
    scale = n.level_scale[problem.levels(n, bands.instance)]
    slopes = [np.where(bands.is_hard, ENDLESS, each * scale) for each in (bands.under, bands.over)]
    give = _typical_terms(n, bands) ** 2
    prices = s.bands[PRICE::BAND_WORDS] if len(s.bands) else np.zeros(len(bands))
    columns = [bands.low, bands.high, *slopes, prices, give]
    s.bands, s.band_tally = np.column_stack(columns).ravel(), bands.tally.astype(np.int32)
    s.band_of = ids(n.tallies, -1)
    s.band_of[bands.tally] = np.arange(len(bands))


def _typical_terms(n: Network, bands: Bands) -> Column:
    """The mean size of those that now count, in all tallies of the same constraint."""
    kind = np.full(n.tallies + 1, -1)
    kind[bands.tally] = n.rows[n.row_at[bands.instance]]
    counted = np.flatnonzero((kind[n.term_tally] >= 0) & (n.term_amount != 0))
    amounts = np.where(n.term_way[counted] == SUMMED, np.abs(n.term_amount[counted]), 1.0)
    of, size = kind[n.term_tally[counted]], kind.max() + 1
    means = np.bincount(of, amounts, size) / np.maximum(np.bincount(of, minlength=size), 1)
    return np.asarray(np.maximum(means, 1.0)[kind[bands.tally]])


@contextlib.contextmanager
def priced(s: Priced, bands: Bands) -> Iterator[None]:
    """Meanwhile a priced `require` has no other weight."""
    n = s.net
    n.penalty[bands.instance], n.may_overfill, s.band_count = 0, True, len(bands)
    try:
        yield
    finally:
        n.penalty[bands.instance], n.may_overfill, s.band_count = 1, False, 0
