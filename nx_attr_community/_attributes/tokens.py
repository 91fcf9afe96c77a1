"""The Dirichlet-multinomial that categories and words share.

The token probabilities are integrated out, and each node is scored against the *other* nodes'
tokens. A rare word or level therefore cannot vote for the block that it already sits in.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from .._data import Array, Column
from .._engine import token_kernels
from .._engine.shortlists import Beliefs, Shortlists, beside, listing
from .base import Likelihood, Statistics

_LEAST_EXCESS = 0.5  # of the blocks' spread over chance: some signal must get through for EM
_LOOSEST = 0.1  # pseudo-counts in all, which let a token all but rule a block out
_UNUSED = 1e-9  # the pseudo-count of a token that no node has


class TokenSource(Protocol):
    def read(self, columns: Sequence[Column]) -> tuple[sparse.csr_array, sparse.csr_array | None]:
        """The node-by-token amounts, and ones where an amount is unknown."""


@dataclass(frozen=True, eq=False)
class TokenParameters:
    source: TokenSource
    totals: sparse.csr_array  # (k, tokens)
    prior: Array

    def table(self, columns: Sequence[Column]) -> Array:
        (matrix, holes), totals = self.source.read(columns), self.totals
        logs = np.log1p(totals.data / self.prior[totals.indices])
        lifts = sparse.csr_array((logs, totals.indices, totals.indptr), totals.shape)
        lengths = np.outer(matrix.sum(axis=1), np.log1p(totals.sum(axis=1) / self.prior.sum()))
        table = (matrix @ lifts.T).toarray() - lengths
        if holes is not None:
            hidden = (holes @ totals.T).toarray() + (holes @ self.prior)[:, None]
            everything = totals.sum(axis=1) + self.prior.sum()
            table += matrix.sum(axis=1)[:, None] * _conditioning(hidden / everything)
        return table


@dataclass(frozen=True, eq=False)
class TokenRows:
    amounts: token_kernels.Arrays
    lengths: Array  # (n, 1)
    offset: Array  # (n, 1): the log-likelihood by the prior, less that by the overall frequencies
    holes: sparse.csr_array | None


@dataclass(frozen=True, eq=False)
class TokenTotals(Statistics):
    by_block = ("totals", "hidden")

    totals: Any  # (k, tokens): an array for a few blocks, and CSR for many
    hidden: sparse.csr_array | None  # the draws in which each token could not have been seen


class Tokens(Likelihood):
    """Each block draws tokens from its own distribution.

    The prior has ``pseudo_count`` for each token. Without one it lies around the overall
    frequencies, and is as tight as the blocks' differences are no more than noise.
    """

    def __init__(
        self,
        name: str,
        source: TokenSource,
        columns: Sequence[Column],
        pseudo_count: float | None = None,
    ) -> None:
        self.name, self.source = name, source
        matrix, holes = source.read(columns)
        self.work = matrix.nnz + sum(matrix.shape)
        self.overall = matrix.sum(axis=0).astype(np.float64)
        self.frequency = (self.overall + _UNUSED) / (self.overall + _UNUSED).sum()
        self.fixed_prior = None
        if pseudo_count is not None:
            self.fixed_prior = np.where(self.overall > 0, pseudo_count, _UNUSED)
        self.rows = self.rows_of(matrix, holes)

    def rows_of(self, matrix: sparse.csr_array, holes: sparse.csr_array | None) -> TokenRows:
        lengths = matrix.sum(axis=1).astype(np.float32)[:, None]
        offset = np.zeros_like(lengths)
        if self.fixed_prior is not None:
            logs = np.log(self.fixed_prior / self.fixed_prior.sum() / self.frequency)
            offset = (matrix @ logs).astype(np.float32)[:, None]
        return TokenRows(token_kernels.arrays_of(matrix), lengths, offset, holes)

    def baseline(self) -> float:
        return float(self.overall @ np.log(self.frequency))

    def statistics(self, rows: TokenRows, beliefs: Beliefs) -> TokenTotals:
        totals = token_kernels.tallied(rows.amounts, beliefs, len(self.overall))
        if rows.holes is None:
            return TokenTotals(totals, None)
        draws = rows.lengths / np.maximum(1 - rows.holes @ self.frequency, 1e-9)[:, None]
        hidden = token_kernels.arrays_of(sparse.csr_array(rows.holes.multiply(draws)))
        hidden = token_kernels.tallied(hidden, beliefs, len(self.overall))
        return TokenTotals(totals, sparse.csr_array(hidden))

    def estimate(self, statistics: TokenTotals) -> "TokenEstimate":
        if self.fixed_prior is not None:
            return TokenEstimate(statistics, self.source, self.fixed_prior, 1)
        sizes = statistics.totals.sum(axis=1, dtype=np.float64)
        blocks = max(int((sizes >= 1).sum()), 1)
        strength = max(self._strength(statistics.totals, sizes, blocks), _LOOSEST)
        return TokenEstimate(statistics, self.source, self.frequency * strength, blocks)

    def table(self, estimate: "TokenEstimate", rows: TokenRows, beliefs: Beliefs) -> Array:
        (blocks, shares), prior = listing(beliefs), estimate.prior
        table = token_kernels.scored(rows.amounts, beliefs, estimate.statistics.totals, prior)
        others = beside(beliefs, estimate.lengths.astype(np.float32)) - shares * rows.lengths
        table -= rows.lengths * np.log(1 + others.clip(min=0) / np.float32(prior.sum()))
        table += rows.offset
        if rows.holes is not None:
            table += rows.lengths * self._from_holes(estimate, rows.holes, beliefs)
        if not isinstance(beliefs, Shortlists):
            return table
        # A block that is not scored counts as 0, and is no likelier than the runner-up.
        second = np.sort(np.where(blocks >= 0, table, -np.inf), axis=1)[:, -2:-1]
        return table - np.minimum(np.nan_to_num(second, neginf=0), 0)

    def _from_holes(
        self, estimate: "TokenEstimate", holes: sparse.csr_array, beliefs: Beliefs
    ) -> Array:
        """Beside the beliefs: what it adds to know that a token is not among a node's holes."""
        totals, prior = estimate.statistics.totals, estimate.prior
        if isinstance(beliefs, Shortlists):
            blocks, (nodes, tokens) = beliefs.blocks.clip(0), holes.nonzero()
            own = [np.bincount(nodes, totals[one[nodes], tokens], len(one)) for one in blocks.T]
            hidden = np.transpose(own)
        else:
            hidden = holes @ totals.T
        everything = beside(beliefs, estimate.lengths + prior.sum())
        shares = (hidden + (holes @ prior)[:, None]) / everything
        overall = holes @ (self.overall + prior) / (self.overall + prior).sum()
        return _conditioning(shares) - _conditioning(overall)[:, None]

    def _strength(self, totals: Any, sizes: Array, blocks: int) -> float:
        """By the moments of Pearson's statistic."""
        pearson = (totals * totals) @ (1 / self.frequency) @ (1 / np.maximum(sizes, 1e-9))
        freedom = (np.count_nonzero(self.overall) - 1) * (blocks - 1)
        spread = (pearson - sizes.sum()) / max(freedom, 1)
        return float((sizes.sum() / blocks - spread) / max(spread - 1, _LEAST_EXCESS))


@dataclass(frozen=True, eq=False)
class TokenEstimate:
    statistics: TokenTotals
    source: TokenSource
    prior: Array
    # The copies of the prior that a single block gets. With a fitted prior it gets those of all
    # the blocks, or blocks drawn at random would gain.
    copies: int

    def gain(self) -> float:
        prior, totals = self.prior, self._sparse
        own = prior[totals.indices]
        gain = (gammaln(totals.data + own) - gammaln(own)).sum()
        gain += self._of_lengths(self.lengths).sum()
        counted, prior = self.statistics.totals.sum(axis=0, dtype=np.float64), prior * self.copies
        gain -= (gammaln(counted + prior) - gammaln(prior)).sum()
        gain -= gammaln(prior.sum()) - gammaln(counted.sum() + prior.sum())
        if (hidden := self.statistics.hidden) is not None:
            gain += self._of_holes(hidden, totals).sum()
            gain -= hidden.sum(axis=0) @ (counted + prior) / (counted + prior).sum()
        return float(gain)

    def merge_gains(self, pairs: Array) -> Array:
        one, other = self.lengths[pairs.T]
        gains = self._of_lengths(one + other) - self._of_lengths(one) - self._of_lengths(other)
        if (hidden := self.statistics.hidden) is not None:
            both = (rows[pairs[:, 0]] + rows[pairs[:, 1]] for rows in (hidden, self._sparse))
            gains += self._of_holes(*both) - self._of_holes(hidden, self._sparse)[pairs].sum(axis=1)
        return gains + token_kernels.shared(self._sparse, pairs, self.prior)

    def joined(self, names: Array) -> "TokenEstimate":
        return replace(self, statistics=self.statistics.joined(names))

    def hold(self) -> TokenParameters:
        return TokenParameters(self.source, self._sparse, self.prior)

    @cached_property
    def lengths(self) -> Array:
        return np.asarray(self.statistics.totals.sum(axis=1, dtype=np.float64))

    @cached_property
    def _sparse(self) -> sparse.csr_array:
        if sparse.issparse(totals := self.statistics.totals):
            return totals
        there = totals > token_kernels.TRACE * self.prior
        indptr = np.append(0, np.count_nonzero(there, axis=1).cumsum())
        return sparse.csr_array((totals[there], there.nonzero()[1], indptr), there.shape)

    def _of_lengths(self, lengths: Any) -> Any:
        return gammaln(self.prior.sum()) - gammaln(lengths + self.prior.sum())

    def _of_holes(self, hidden: sparse.csr_array, totals: sparse.csr_array) -> Array:
        """By block, `_conditioning` to first order around the overall frequencies."""
        expected = hidden.multiply(totals).sum(axis=1) + hidden @ self.prior
        return np.asarray(expected / (totals.sum(axis=1) + self.prior.sum()))


def _conditioning(hidden: Array) -> Array:
    """Per token, given that it is not among features with this share of a block's tokens."""
    return -np.log(np.maximum(1 - hidden, 1e-9))
