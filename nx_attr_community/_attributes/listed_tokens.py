"""The Dirichlet-multinomial of `tokens` for any number of blocks, scored on shortlists only.

The work goes block by block, so no table of tokens by blocks is ever made.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from .._data import Array, Column
from .._engine.coarse_kernels import grouped
from .._engine.jit import kernel
from .._engine.shortlists import Shortlists, joining

if TYPE_CHECKING:
    from .tokens import Tokens, TokenSource

_LEAST_EXCESS = 0.5  # of the blocks' spread over chance: some signal must get through for EM
_LOOSEST = 0.1  # pseudo-counts in all, which let a token all but rule a block out
_SLIGHT = 0.003  # a share of a node that adds nothing to a block's totals


@dataclass(frozen=True, eq=False)
class ListedTokenParameters:
    source: "TokenSource"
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


class ListedTokens:
    def __init__(self, dense: "Tokens", literal: bool) -> None:
        self.name, self.work, self.source = dense.name, dense.work, dense.source
        self.csr, self.lengths, overall = dense.csr, dense.lengths[:, 0], dense.overall
        self.frequency = (overall + 1e-9) / (overall + 1e-9).sum()
        self.overall, self._prior = overall, None if literal else dense.fixed_prior()
        self.holes = dense.holes
        shape = (len(self.lengths), len(overall))
        self.matrix = sparse.csr_array(self.csr[::-1], shape)

    def baseline(self) -> float:
        return float(self.overall @ np.log(self.frequency))

    def fit(self, beliefs: Shortlists, previous: Any = None) -> "ListedTokenEstimate":
        totals = sparse.csr_array(beliefs.matrix(_SLIGHT).T.tocsr() @ self.matrix)
        prior = self._prior
        if prior is None:
            prior = self.frequency * max(_strength(totals, self.frequency), _LOOSEST)
        return ListedTokenEstimate(self, totals, prior, beliefs)

    def listed(self, literal: bool = False) -> "ListedTokens":
        return self


@dataclass(frozen=True, eq=False)
class ListedTokenEstimate:
    likelihood: ListedTokens
    totals: sparse.csr_array
    prior: Array
    beliefs: Shortlists | None = field(repr=False)

    @cached_property
    def table(self) -> Array:
        assert self.beliefs is not None
        owner, lists = self.likelihood, self.beliefs
        table = np.zeros(lists.blocks.shape, np.float32)
        model = (1 / self.prior).astype(np.float32), owner.lengths, float(self.prior.sum())
        work = np.zeros((2, len(self.prior)), np.float32)
        entries = grouped(lists.blocks.ravel(), lists.k)
        _score(owner.csr, _arrays(self.totals), entries, lists.shares, model, work, table)
        offset = owner.matrix @ np.log(self.prior / self.prior.sum() / owner.frequency)
        table += offset.astype(np.float32)[:, None]
        if owner.holes is not None:
            table += self._from_holes
        # A block that is not scored counts as 0, and is no likelier than the runner-up.
        second = np.sort(np.where(lists.blocks >= 0, table, -np.inf), axis=1)[:, -2:-1]
        return table - np.minimum(np.nan_to_num(second, neginf=0), 0)

    def gain(self) -> float:
        """Against one block with the same prior."""
        prior, totals = self.prior, self.totals
        own = prior[totals.indices]
        tokens = (gammaln(totals.data + own) - gammaln(own)).sum()
        lengths = self._of_lengths(totals.sum(axis=1, dtype=np.float64)).sum()
        counted = totals.sum(axis=0, dtype=np.float64)
        null = (gammaln(counted + prior) - gammaln(prior)).sum() + self._of_lengths(counted.sum())
        if self.likelihood.holes is not None and self.beliefs is not None:
            tokens += np.vdot(self.beliefs.shares, self._from_holes)
        return float(tokens + lengths - null)

    def occam_factor(self) -> float:
        return 0.0

    def hold(self) -> ListedTokenParameters:
        return ListedTokenParameters(self.likelihood.source, self.totals, self.prior)

    def merge_gains(self, pairs: Array) -> Array:
        entries = np.diff(self.totals.indptr)
        swap = entries[pairs[:, 0]] < entries[pairs[:, 1]]
        pairs = np.where(swap[:, None], pairs[:, ::-1], pairs).astype(np.int64)
        gains, work = np.zeros(len(pairs)), np.zeros((2, len(self.prior)))
        order = np.argsort(pairs[:, 0], kind="stable")
        _shared(_arrays(self.totals), pairs, order, self.prior, gammaln(self.prior), work, gains)
        one, other = self.totals.sum(axis=1, dtype=np.float64)[pairs.T]
        return (
            gains + self._of_lengths(one + other) - self._of_lengths(one) - self._of_lengths(other)
        )

    def joined(self, names: Array) -> "ListedTokenEstimate":
        return ListedTokenEstimate(self.likelihood, joining(names) @ self.totals, self.prior, None)

    @cached_property
    def _from_holes(self) -> Array:
        """Beside the lists: what it adds to know that no token is among a node's holes."""
        owner, totals, prior = self.likelihood, self.totals, self.prior
        assert self.beliefs is not None
        assert owner.holes is not None
        blocks, (nodes, tokens) = self.beliefs.blocks.clip(0), owner.holes.nonzero()
        totals.sort_indices()
        hidden = [np.bincount(nodes, totals[own[nodes], tokens], len(own)) for own in blocks.T]
        everything = totals.sum(axis=1, dtype=np.float64) + prior.sum()
        shares = (hidden + owner.holes @ prior).T / everything[blocks]
        overall = owner.holes @ (owner.overall + prior) / (owner.overall + prior).sum()
        return owner.lengths[:, None] * (_conditioning(shares) - _conditioning(overall)[:, None])

    def _of_lengths(self, lengths: Any) -> Any:
        return gammaln(self.prior.sum()) - gammaln(lengths + self.prior.sum())


def _conditioning(hidden: Array) -> Array:
    """Per token, given that it is not among features with this share of a block's tokens."""
    return -np.log(np.maximum(1 - hidden, 1e-9))


def _strength(totals: sparse.csr_array, frequency: Array) -> float:
    """The pseudo-counts of a Dirichlet prior around ``frequency``, by Pearson's statistic."""
    sizes = totals.sum(axis=1, dtype=np.float64)
    inverse = np.repeat(1 / np.maximum(sizes, 1e-9), np.diff(totals.indptr))
    pearson = (totals.data**2 * inverse) @ (1 / frequency[totals.indices]) - sizes.sum()
    blocks, used = max(int((sizes >= 1).sum()), 1), int((frequency > 1e-11).sum())
    spread = pearson / max((used - 1) * (blocks - 1), 1)
    return float((sizes.sum() / blocks - spread) / max(spread - 1, _LEAST_EXCESS))


def _arrays(matrix: sparse.csr_array) -> tuple[Array, Array, Array]:
    indices = matrix.indices.astype(np.int32, copy=False)
    return matrix.indptr.astype(np.int64), indices, matrix.data.astype(np.float32, copy=False)


@kernel
def _score(
    csr: tuple[Array, ...],
    totals: tuple[Array, ...],
    entries: tuple[Array, Array],
    shares: Array,
    model: tuple[Array, Array, float],
    work: Array,
    table: Array,
) -> None:
    """Score each listed node against the other nodes' totals, relative to the prior."""
    indptr, tokens, amounts = csr
    starts, present, sums = totals
    per_prior, lengths, strength = model
    width = shares.shape[1]
    for block in range(len(starts) - 1):
        length = 0.0
        for at in range(starts[block], starts[block + 1]):
            token = np.uint32(present[at])
            work[0, token], work[1, token] = sums[at], math.log1p(sums[at] * per_prior[token])
            length += sums[at]
        for entry in entries[1][entries[0][block] : entries[0][block + 1]]:
            node, place = divmod(entry, width)
            share, value = shares[node, place], 0.0
            if share > _SLIGHT or not place:
                for at in range(indptr[node], indptr[node + 1]):
                    token = np.uint32(tokens[at])
                    others = max(work[0, token] - share * amounts[at], np.float32(0))
                    value += amounts[at] * math.log(np.float32(1) + others * per_prior[token])
            else:
                share = np.float32(0)
                for at in range(indptr[node], indptr[node + 1]):
                    value += amounts[at] * work[1, np.uint32(tokens[at])]
            others = max(length - share * lengths[node], 0.0)
            table[node, place] = value - lengths[node] * math.log1p(others / strength)
        for at in range(starts[block], starts[block + 1]):
            work[0, present[at]] = work[1, present[at]] = 0.0


@kernel
def _shared(
    totals: tuple[Array, ...],
    pairs: Array,
    order: Array,
    prior: Array,
    log_gammas: Array,
    work: Array,
    gains: Array,
) -> None:
    """What the tokens that two blocks share add to the evidence when they merge."""
    starts, present, sums = totals
    spread = -1
    for pair in order:
        large, small = pairs[pair, 0], pairs[pair, 1]
        if large != spread:
            for at in range(starts[max(spread, 0)], starts[spread + 1]):
                work[0, present[at]] = 0.0
            for at in range(starts[large], starts[large + 1]):
                token = present[at]
                work[0, token] = sums[at] + prior[token]
                work[1, token] = math.lgamma(work[0, token]) - log_gammas[token]
            spread = large
        for at in range(starts[small], starts[small + 1]):
            token = present[at]
            if work[0, token]:
                together = math.lgamma(work[0, token] + sums[at])
                gains[pair] += together - math.lgamma(sums[at] + prior[token]) - work[1, token]
