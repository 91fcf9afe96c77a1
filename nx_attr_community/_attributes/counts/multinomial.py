"""Counts of many features (words, tags, TF-IDF), as a multinomial given each node's total."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import digamma

from ..._data import Array, Column, CountColumn

_SAMPLE = 200_000  # entries, which settle the cap and whether they are whole
_URN_STEPS = 20
_CAP_QUANTILE = 0.999  # above it a single entry could outweigh the rest of its block


@dataclass(frozen=True, eq=False)
class Amounts:
    """A count column in units of one observation."""

    column: int
    unit: float
    cap: float
    emphasis: Array | None = None  # a factor on each feature
    usual: float = np.inf  # a total, beyond which a node's amounts grow as the root of its own
    freshness: Array | None = None  # of each feature, as in `fresh_draws`

    def read(self, columns: Sequence[Column]) -> tuple[sparse.csr_array, sparse.csr_array | None]:
        column = columns[self.column]
        assert isinstance(column, CountColumn)
        matrix = column.matrix
        amounts = np.minimum(matrix.data, self.cap) / self.unit
        if self.freshness is not None:
            amounts = fresh_draws(amounts, self.freshness, matrix.indices)
        if self.usual < np.inf:  # or a few long lists that repeat each other would win a block
            excess = np.maximum(row_totals(amounts, matrix) / self.usual, 1)
            amounts /= np.sqrt(excess).repeat(np.diff(matrix.indptr))
        if self.emphasis is not None:
            amounts *= self.emphasis[matrix.indices]
        entries = (amounts, matrix.indices, matrix.indptr)
        return sparse.csr_array(entries, shape=matrix.shape), column.holes


def row_totals(entries: Array, matrix: sparse.csr_array) -> Array:
    """Of values that stand beside the matrix's own."""
    totals, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    totals[filled] = np.add.reduceat(entries, matrix.indptr[:-1][filled]) if len(entries) else 0
    return totals


def amounts_of(columns: Sequence[Column], at: int, robust: bool) -> Amounts:
    """Multiples of the smallest entry are counts. Anything else is scaled to a mean entry of 1.

    Either way the unit of the values has no effect. ``robust`` caps the very largest entries,
    and damps the nodes that have over twice the median total.
    """
    column = columns[at]
    assert isinstance(column, CountColumn)
    data = column.matrix.data
    some, least = data[:: len(data) // _SAMPLE + 1], data.min()
    cap = float(np.quantile(some, _CAP_QUANTILE, method="lower") if robust else data.max())
    data, multiples = np.minimum(data, cap), np.minimum(some, cap) / least
    whole = cap / least < 1e5 and np.abs(multiples - multiples.round()).max() < 1e-2
    unit = float(least if whole else data.mean())
    if not robust:
        return Amounts(at, unit, cap)
    counts = data / unit
    freshness = _freshness(counts, column.matrix) if whole and cap > least else None
    if freshness is not None:
        counts = fresh_draws(counts, freshness, column.matrix.indices)
    totals = row_totals(counts, column.matrix)
    return Amounts(at, unit, cap, None, 2 * float(np.median(totals[totals > 0])), freshness)


def fresh_draws(counts: Array, freshness: Array, features: Array) -> Array:
    """How many of each count's uses are expected to be no mere repeat of an earlier one.

    As in Polya's urn, a use that follows c others is fresh at odds of the feature's ``freshness``
    to c. So a rare word counts about once however often it is used, and a common one each time.
    """
    fresh, many = counts.copy(), np.flatnonzero(counts > 1)
    own = freshness[features[many]]
    fresh[many] = own * (digamma(own + counts[many]) - digamma(own))
    return fresh


def _freshness(counts: Array, matrix: sparse.csr_array) -> Array:
    """The urn under which the rows are likeliest, by Minka's (2000) fixed point on a sample."""
    shares = np.bincount(matrix.indices, minlength=matrix.shape[1]) + 0.5
    shares, step = shares / shares.sum(), len(counts) // _SAMPLE + 1
    lengths = row_totals(counts, matrix)
    lengths, strength = lengths[:: len(lengths) // _SAMPLE + 1], float(lengths.mean())
    for _ in range(_URN_STEPS):
        fresh = fresh_draws(counts[::step], strength * shares, matrix.indices[::step]).mean()
        expected = (digamma(strength + lengths) - digamma(strength)).mean()
        strength = fresh * len(counts) / matrix.shape[0] / expected
    return strength * shares
