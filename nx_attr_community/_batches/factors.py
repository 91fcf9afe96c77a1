"""What a batch does to counts and categories: it multiplies the rate of each word or level."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from .._data import Array, CategoricalColumn, CountColumn
from .tallies import crossed, sums

Tokens: TypeAlias = CategoricalColumn | CountColumn

_ROUNDS = 20  # of proportional fitting
_BEYOND_CHANCE = 3.0  # standard errors of Pearson's statistic


def amounts_of(column: Tokens) -> tuple[sparse.csr_array, Array]:
    """The matrix, and each node's exposure: its total, or 1 for a single count."""
    if isinstance(column, CountColumn):
        single = column.matrix.shape[1] == 1
        return column.matrix, 1.0 * ~column.absent if single else column.matrix.sum(axis=1)
    present, shape = column.codes >= 0, (len(column.codes), len(column.levels))
    entries = np.ones(present.sum()), column.codes[present], np.append(0, present.cumsum())
    return sparse.csr_array(entries, shape), 1.0 * present


@dataclass(frozen=True, eq=False)
class Factors:
    """Of one column of counts or categories. Stored in pickled fits."""

    by_batch: Array  # (batches, d)
    rates: Array  # (groups, d), without the factors
    overall: Array  # (d,): the rates of all nodes
    prior: Array  # (d,): the amount, observed and expected, that draws a factor toward 1
    size: float  # the typical factor, up or down

    @classmethod
    def of(cls, column: Tokens, codes: Array, groups: Array) -> "Factors | None":
        """Shrunk by a gamma prior whose variance is estimated. None if they could be chance."""
        matrix, exposure = amounts_of(column)
        count, k = int(codes.max()) + 1, int(groups.max()) + 1
        cells = crossed(codes, groups, (count, k), exposure)
        by_batch, by_group = sums(codes, count, matrix), sums(groups, k, matrix)
        totals = by_batch.sum(axis=0)
        rates = by_group / (cells.sum(axis=0)[:, None] + 1e-12)
        expected = cells @ rates
        # The variance of a unit amount: words come in bursts, and TF-IDF has a scale of its own.
        squares = (matrix * matrix).sum(axis=0)
        if matrix.shape[1] == 1:
            squares = (squares - (by_group * rates).sum(axis=0)).clip(min=totals)
        burst = np.where(totals > 0, squares / (totals + 1e-12), 1.0)
        freedom = (count - 1) * np.count_nonzero(totals)
        excess = ((by_batch - expected) ** 2 / (burst * expected + 1e-12)).sum() - freedom
        if excess <= _BEYOND_CHANCE * np.sqrt(2 * freedom):
            return None
        prior = burst * (totals / burst).sum() / excess
        for _ in range(_ROUNDS):
            factors = (by_batch + prior) / (expected + prior)
            rates = by_group / (cells.T @ factors + 1e-12)
            expected = cells @ rates
        size = np.exp(np.average(np.abs(np.log(factors)), weights=by_batch))
        return cls(factors, rates, totals / exposure.sum(), prior, float(size))

    def removed(self, column: Tokens, codes: Array) -> Tokens:
        if isinstance(column, CategoricalColumn):
            return self._evened(column, codes)
        matrix = column.matrix
        data = matrix.data / self.by_batch[codes.repeat(np.diff(matrix.indptr)), matrix.indices]
        divided = sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
        return replace(column, matrix=divided)

    def _evened(self, column: CategoricalColumn, codes: Array) -> CategoricalColumn:
        """A level cannot be divided, so a batch's excess of one goes to those it is short of."""
        levels, (stay, where) = (
            column.codes.copy(),
            np.random.default_rng(0).random((len(codes), 2)).T,
        )
        moved = (levels >= 0) & (stay * self.by_batch[codes, levels] > 1)
        short = ((1 - self.by_batch).clip(min=0) + 1e-9) * self.overall
        bounds = short.cumsum(axis=1) / short.sum(axis=1)[:, None] + np.arange(len(short))[:, None]
        places = bounds.ravel().searchsorted(codes[moved] + where[moved])
        levels[moved] = places % short.shape[1]
        return replace(column, codes=levels)

    def regrouped(self, column: Tokens, codes: Array, groups: Array) -> "Factors":
        """The same factors, with the rates of other groups."""
        (matrix, exposure), k = amounts_of(column), int(groups.max()) + 1
        cells = crossed(groups, codes, (k, len(self.by_batch)), exposure)
        return replace(self, rates=sums(groups, k, matrix) / (cells @ self.by_batch + 1e-12))

    def of_new(self, column: Tokens, weights: Array) -> Array:
        """The row of one more batch, whose nodes are in the groups by these `weights`."""
        matrix, exposure = amounts_of(column)
        expected = exposure @ weights @ self.rates
        return np.asarray((matrix.sum(axis=0) + self.prior) / (expected + self.prior))

    @property
    def neutral(self) -> Array:
        return np.ones(len(self.prior))
