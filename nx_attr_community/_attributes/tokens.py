"""The Dirichlet-multinomial that categories, bins and counts share.

The token probabilities are integrated out, and each node is scored against the *other* nodes'
tokens. A rare word or level therefore cannot vote for the block that it already sits in.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from .._data import Array, Column
from .._engine import simd, token_kernels
from .._engine.jit import padded
from .base import Estimate
from .listed_tokens import ListedTokens

_TINY = 1e-9
# Nodes tallied in float32 before the sums move to float64. A long float32 sum drops small beliefs.
_FLUSH_EVERY = 4096


class TokenSource(Protocol):
    def read(self, columns: Sequence[Column]) -> tuple[sparse.csr_array, sparse.csr_array | None]:
        """The node-by-token amounts, and ones where an amount is unknown."""


@dataclass(frozen=True, eq=False)
class TokenParameters:
    source: TokenSource
    probabilities: Array  # (tokens, k)

    def table(self, columns: Sequence[Column]) -> Array:
        matrix, holes = self.source.read(columns)
        table = matrix @ np.log(self.probabilities)
        return table + _unseen_share(holes, self.probabilities) * matrix.sum(axis=1)[:, None]


@dataclass(frozen=True, eq=False)
class TokenEstimate:
    likelihood: "Tokens"
    table: Array
    totals: Array  # (tokens, k)
    prior: Array
    from_holes: float

    def gain(self) -> float:
        return _log_evidence(self.totals, self.prior) + self.from_holes - self.likelihood.baseline()

    def occam_factor(self) -> float:
        return 0.0

    def hold(self) -> TokenParameters:
        return TokenParameters(self.likelihood.source, _posterior_mean(self.totals, self.prior))


class Tokens:
    """Each block draws tokens from its own distribution. Subclasses choose the prior."""

    name: str

    def __init__(self, source: TokenSource, columns: Sequence[Column]) -> None:
        self.source = source
        matrix, self.holes = source.read(columns)
        self.csr = (
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int32),
            matrix.data.astype(np.float32),
        )
        self.lengths = matrix.sum(axis=1).astype(np.float32)[:, None]
        self.overall = matrix.sum(axis=0).astype(np.float64)
        self.work = matrix.nnz + matrix.shape[0] + matrix.shape[1]
        self._offset: Array | float = 0.0
        null = self.fit(np.ones((matrix.shape[0], 1), np.float32))
        self._offset = null.table
        self._baseline = _log_evidence(null.totals, null.prior) + null.from_holes

    def prior(self, totals: Array) -> Array:
        """The pseudo-count of each token, given the blocks' totals."""
        raise NotImplementedError

    def fixed_prior(self) -> Array | None:
        """The pseudo-counts in place of fitted ones, where the model is only roughly true."""
        return None

    def listed(self, literal: bool = False) -> ListedTokens:
        return ListedTokens(self, literal)

    def baseline(self) -> float:
        return self._baseline

    def fit(self, beliefs: Array, previous: Estimate | None = None) -> TokenEstimate:
        k = beliefs.shape[1]
        width = simd.width_for(k)
        lanes, rows = simd.lanes_for(width), padded(beliefs, width)
        sums = self._tally(lanes, rows)
        totals, tallies, table = sums[:, :k], sums.astype(np.float32), np.empty_like(rows)
        prior = self.prior(totals)
        token_kernels.leave_one_out(lanes, self.csr, rows, tallies, (1 / prior).astype("f4"), table)

        others = np.maximum(totals.sum(axis=0).astype(np.float32) - beliefs * self.lengths, 0)
        table = table[:, :k] - self.lengths * np.log1p(others / float(prior.sum()))
        from_holes = 0.0
        if self.holes is not None:
            unseen = self.lengths * _unseen_share(self.holes, _posterior_mean(totals, prior))
            table += unseen
            from_holes = float(np.vdot(beliefs, unseen))
        table -= self._offset
        return TokenEstimate(self, table, totals, prior, from_holes)

    def _tally(self, lanes: tuple[int, ...], rows: Array) -> Array:
        indptr, tokens, amounts = self.csr
        sums = np.zeros((len(self.overall), rows.shape[1]))
        step = max(_FLUSH_EVERY, len(sums))  # so that flushing never costs more than tallying
        for at in range(0, len(rows), step):
            part = np.zeros(sums.shape, np.float32)
            token_kernels.tally(lanes, (indptr[at:], tokens, amounts), rows[at : at + step], part)
            sums += part
        return sums


def _posterior_mean(totals: Array, prior: Array) -> Array:
    return (totals + prior[:, None]) / (totals.sum(axis=0) + prior.sum())


def _unseen_share(holes: sparse.csr_array | None, probabilities: Array) -> Array | float:
    """Per token, the cost of conditioning on the features whose amounts are known."""
    return 0.0 if holes is None else -np.log(np.maximum(1 - holes @ probabilities, _TINY))


def _log_evidence(totals: Array, prior: Array) -> float:
    tokens = gammaln(totals + prior[:, None]).sum() - totals.shape[1] * gammaln(prior).sum()
    return float(tokens - (gammaln(totals.sum(axis=0) + prior.sum()) - gammaln(prior.sum())).sum())
