"""Candidates for new communities, where the links are more than the cover explains."""

import numpy as np
from scipy import sparse

from .._data import Array
from .._engine.jit import kernel
from .edges import Cover

_LEAST_STAR = 3  # nodes, since any link by itself would make a perfect community


def stars(cover: Cover, rng: np.random.Generator) -> Array:
    """A label for each node, or -1: disjoint stars of links, drawn as often as they surprise."""
    pairs, n = cover.pairs, len(cover.activity)
    drawn = np.flatnonzero(rng.random(len(pairs.first)) < np.exp(-cover.means))
    ends = pairs.first[drawn], pairs.second[drawn]
    half = sparse.csr_array((np.ones(len(drawn), bool), ends), shape=(n, n))
    both = half + half.T
    labels = np.full(n, -1, np.int64)
    _label(both.indptr.astype(np.int64), both.indices.astype(np.int64), rng.permutation(n), labels)
    return labels


@kernel
def _label(indptr: Array, indices: Array, order: Array, labels: Array) -> None:
    count = 0
    for centre in order:
        size = 1
        for end in range(indptr[centre], indptr[centre + 1]):
            size += labels[indices[end]] < 0
        if labels[centre] < 0 and size >= _LEAST_STAR:
            labels[centre] = count
            for end in range(indptr[centre], indptr[centre + 1]):
                if labels[indices[end]] < 0:
                    labels[indices[end]] = count
            count += 1
