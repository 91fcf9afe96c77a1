"""Number the blocks by size, and list their nodes."""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._data import Array
from .._engine.linear import row_maxima


def order_blocks(beliefs: Array) -> Array:
    """The blocks, largest first, then by first node, and the empty ones last.

    A node whose top beliefs are tied goes to whichever of those blocks is numbered first, as
    ``argmax`` will have it. Sizes thus depend on the order, so blocks are taken one at a time.
    """
    n, k = beliefs.shape
    claims = np.ascontiguousarray((beliefs == row_maxima(beliefs)).T)
    sizes = np.array([np.count_nonzero(claim) for claim in claims])
    firsts = claims.argmax(axis=1)
    order: list[int] = []
    for _ in range(k):
        contested = sizes.clip(min=0).sum() > n
        block = int(np.lexsort((firsts, -sizes))[0])
        order.append(block)
        n -= sizes[block]
        if contested:
            taken = np.flatnonzero(claims[block])
            sizes -= np.count_nonzero(claims[:, taken], axis=1)
            claims[:, taken] = False
            firsts = claims.argmax(axis=1)
        sizes[block] = -1
    return np.array(order)


def order_labels(labels: Array, k: int) -> Array:
    """The same order, where each node has one label."""
    firsts = np.full(k, len(labels))
    np.minimum.at(firsts, labels, np.arange(len(labels)))
    return np.lexsort((firsts, -np.bincount(labels, minlength=k)))


def sets_of(nodes: Sequence[Hashable], labels: Array) -> list[set[Any]]:
    sizes = np.bincount(labels)
    small = labels.astype(np.min_scalar_type(len(sizes)))  # which NumPy sorts by counting
    members = np.argsort(small, kind="stable").tolist()
    if not isinstance(nodes, range):
        members = list(map(nodes.__getitem__, members))
    return [set(members[start:stop]) for start, stop in pairwise([0, *sizes.cumsum().tolist()])]
