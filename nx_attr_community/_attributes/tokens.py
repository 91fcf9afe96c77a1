"""The Dirichlet-multinomial that categories and words share.

The token probabilities are integrated out, and each node is scored against the *other* nodes'
tokens. A rare word or level therefore cannot vote for the block that it already sits in.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from .._data import Array, Column
from .._engine import token_kernels
from .._engine.linear import total
from .._engine.shortlists import Beliefs, Shortlists, beside, joining, listing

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


class Tokens:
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
        matrix, self.holes = source.read(columns)
        self.csr, self.work = token_kernels.arrays_of(matrix), matrix.nnz + sum(matrix.shape)
        self.lengths = matrix.sum(axis=1).astype(np.float32)[:, None]
        self.overall = matrix.sum(axis=0).astype(np.float64)
        self.frequency = (self.overall + _UNUSED) / (self.overall + _UNUSED).sum()
        self.fixed_prior, self.offset = None, np.zeros_like(self.lengths)
        if pseudo_count is not None:
            self.fixed_prior = np.where(self.overall > 0, pseudo_count, _UNUSED)
            logs = np.log(self.fixed_prior / self.fixed_prior.sum() / self.frequency)
            self.offset = (matrix @ logs).astype(np.float32)[:, None]

    def baseline(self) -> float:
        return float(self.overall @ np.log(self.frequency))

    def fit(self, beliefs: Beliefs, previous: Any = None) -> "TokenEstimate":
        totals = token_kernels.tallied(self.csr, beliefs, len(self.overall))
        prior = self.fixed_prior
        if prior is None:
            prior = self.frequency * max(self._strength(totals), _LOOSEST)
        return TokenEstimate(self, totals, prior, beliefs)

    def _strength(self, totals: Any) -> float:
        """By the moments of Pearson's statistic."""
        sizes = totals.sum(axis=1, dtype=np.float64)
        pearson = (totals * totals) @ (1 / self.frequency) @ (1 / np.maximum(sizes, 1e-9))
        blocks, used = max(int((sizes >= 1).sum()), 1), np.count_nonzero(self.overall)
        spread = (pearson - sizes.sum()) / max((used - 1) * (blocks - 1), 1)
        return float((sizes.sum() / blocks - spread) / max(spread - 1, _LEAST_EXCESS))


@dataclass(frozen=True, eq=False)
class TokenEstimate:
    likelihood: Tokens
    totals: Any  # (k, tokens): an array for a few blocks, and CSR for many
    prior: Array
    beliefs: Any = field(repr=False)

    @cached_property
    def table(self) -> Array:
        owner, (blocks, shares) = self.likelihood, listing(self.beliefs)
        table = token_kernels.scored(owner.csr, self.beliefs, self.totals, self.prior)
        others = beside(self.beliefs, self._lengths.astype(np.float32)) - shares * owner.lengths
        table -= owner.lengths * np.log(1 + others.clip(min=0) / np.float32(self.prior.sum()))
        table += owner.offset
        if owner.holes is not None:
            table += self._from_holes
        if not isinstance(self.beliefs, Shortlists):
            return table
        # A block that is not scored counts as 0, and is no likelier than the runner-up.
        second = np.sort(np.where(blocks >= 0, table, -np.inf), axis=1)[:, -2:-1]
        return table - np.minimum(np.nan_to_num(second, neginf=0), 0)

    def gain(self) -> float:
        """Against one block. A fitted prior gives it as many pseudo-counts as all of these have."""
        prior, totals = self.prior, self._sparse
        own = prior[totals.indices]
        tokens = (gammaln(totals.data + own) - gammaln(own)).sum()
        counted = self.totals.sum(axis=0, dtype=np.float64)
        if self.likelihood.fixed_prior is None:  # or blocks drawn at random would gain
            prior = prior * max(np.count_nonzero(self._lengths >= 1), 1)
        null = (gammaln(counted + prior) - gammaln(prior)).sum()
        null += gammaln(prior.sum()) - gammaln(counted.sum() + prior.sum())
        if self.likelihood.holes is not None:
            tokens += total(listing(self.beliefs)[1] * self._from_holes)
        return float(tokens + self._of_lengths(self._lengths).sum() - null)

    def merge_gains(self, pairs: Array) -> Array:
        one, other = self._lengths[pairs.T]
        lengths = self._of_lengths(one + other) - self._of_lengths(one) - self._of_lengths(other)
        return token_kernels.shared(self._sparse, pairs, self.prior) + lengths

    def joined(self, names: Array) -> "TokenEstimate":
        return TokenEstimate(self.likelihood, joining(names) @ self.totals, self.prior, None)

    def hold(self) -> TokenParameters:
        return TokenParameters(self.likelihood.source, self._sparse, self.prior)

    @cached_property
    def _sparse(self) -> sparse.csr_array:
        if sparse.issparse(self.totals):
            return self.totals
        there = self.totals > token_kernels.TRACE * self.prior
        indptr = np.append(0, np.count_nonzero(there, axis=1).cumsum())
        return sparse.csr_array((self.totals[there], there.nonzero()[1], indptr), there.shape)

    @cached_property
    def _lengths(self) -> Array:
        return np.asarray(self.totals.sum(axis=1, dtype=np.float64))

    @cached_property
    def _from_holes(self) -> Array:
        """Beside the beliefs: what it adds to know that no token is among a node's holes."""
        owner, totals, prior, holes = (
            self.likelihood,
            self.totals,
            self.prior,
            self.likelihood.holes,
        )
        assert holes is not None
        if isinstance(self.beliefs, Shortlists):
            blocks, (nodes, tokens) = self.beliefs.blocks.clip(0), holes.nonzero()
            own = [np.bincount(nodes, totals[one[nodes], tokens], len(one)) for one in blocks.T]
            hidden = np.transpose(own)
        else:
            hidden = holes @ totals.T
        everything = beside(self.beliefs, self._lengths + prior.sum())
        shares = (hidden + (holes @ prior)[:, None]) / everything
        overall = holes @ (owner.overall + prior) / (owner.overall + prior).sum()
        return owner.lengths * (_conditioning(shares) - _conditioning(overall)[:, None])

    def _of_lengths(self, lengths: Any) -> Any:
        return gammaln(self.prior.sum()) - gammaln(lengths + self.prior.sum())


def _conditioning(hidden: Array) -> Array:
    """Per token, given that it is not among features with this share of a block's tokens."""
    return -np.log(np.maximum(1 - hidden, 1e-9))
