"""Profiles that are shares of a whole: of a block's nodes by level, or of its words."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._data import Array
from .._overlay import Matrix, Overlay, as_array
from .kind import Subject, Traits
from .numbers.moments import TRACE

_DENSE_CELLS = 1 << 20  # under sparse beliefs, a larger table stays sparse too


def mean_amounts(
    matrix: sparse.csr_array, absent: Array, holes: sparse.csr_array | None, beliefs: Matrix
) -> Matrix:
    """Each block's mean amount of each feature, over the nodes where that is known."""
    sums, nodes = _block_sums(matrix, beliefs), ~absent @ beliefs
    lost = None if holes is None else _block_sums(holes, beliefs)
    if isinstance(sums, Overlay):
        return _sparse_means(sums, nodes, lost if isinstance(lost, Overlay) else None)
    nodes = nodes[:, None] if lost is None else np.maximum(nodes[:, None] - as_array(lost), 0.0)
    overall = sums.sum(axis=0) / np.maximum(nodes.sum(axis=0), TRACE)
    return np.asarray((sums + TRACE * overall) / (nodes + TRACE))


def _block_sums(matrix: sparse.csr_array, beliefs: Matrix) -> Matrix:
    if not isinstance(beliefs, Overlay):
        return np.ascontiguousarray((matrix.T @ beliefs).T)
    sums: Overlay = beliefs.T @ matrix
    return as_array(sums) if len(sums) * sums.shape[1] <= _DENSE_CELLS else sums


def _sparse_means(sums: Overlay, nodes: Array, lost: Overlay | None) -> Overlay:
    """A hole is taken out of the blocks that its node lists. The others have little of the node."""
    ones = np.ones(len(nodes))
    known = nodes.sum() - (0.0 if lost is None else ones @ lost)
    overall = ones @ sums / np.maximum(known, TRACE)
    sums = sums.plus(TRACE * ones[:, None], overall[None])
    means = sums.scaled(1 / (nodes + TRACE))
    if lost is None:
        return means
    cells = lost.excess.nonzero()
    exact = sums.at(*cells) / (np.maximum(nodes[cells[0]] - lost.at(*cells), 0.0) + TRACE)
    correction = sparse.csr_array((exact - means.at(*cells), cells), shape=means.shape)
    return replace(means, excess=means.excess + correction)


def shares_of(amounts: Matrix) -> Matrix:
    """Rows that sum to 1, and are even where there is nothing to share."""
    if isinstance(amounts, Overlay):
        ones = np.ones(amounts.shape[1])
        if (empty := amounts @ ones <= 0).any():
            amounts = amounts.plus(empty[:, None], ones[None])
        return amounts.scaled(1 / (amounts @ ones))
    amounts = np.where(amounts.any(axis=1, keepdims=True), amounts, 1.0)
    return np.asarray(amounts / amounts.sum(axis=1, keepdims=True))


class Shares(Traits):
    """Traits with a name each, and a share in every block and in the whole graph."""

    def __init__(self, subject: Subject, keys: Sequence[Hashable]) -> None:
        self._subject, self._keys = subject, keys
        table = subject.profile["probabilities"]
        self._values = as_array(table[: subject.count])
        self._overall = np.maximum(subject.shares @ table, np.finfo(float).tiny)

    def _key(self, at: int) -> str:
        prefix = "#" if isinstance(self._keys, range) else ""
        return prefix + self._subject.text(self._keys[at])

    def label(self, at: int) -> str:
        return f"{self._subject.name}: {self._key(at)}"
