"""Cutting many communities in two at once, to reach a k that coarsening has passed."""

import numpy as np
from scipy import sparse

from .._data import Array, Network
from .._engine.shortlists import Shortlists

_STEPS = 30  # of the power method, which is enough for a start
_EDGE = 1e-3  # by which a node prefers its own half


def divided(
    network: Network,
    lists: Shortlists,
    k: int,
    points: Array | None,
    known: Array | None,
    rng: np.random.Generator,
) -> Shortlists:
    """``lists`` with the largest blocks halved until there are ``k``.

    Nothing has tested these cuts, so a node's belief is shared all but evenly by the two halves.
    """
    labels, first = lists.labels, lists.k
    labels = np.where(labels < 0, np.bincount(labels + 1, minlength=2)[1:].argmax(), labels)
    sibling, blocks = np.full(len(labels), -1), first
    free = np.ones(len(labels), bool) if known is None else known < 0
    while blocks < k:
        sizes, movable = (np.bincount(labels, w, blocks) for w in (None, free))
        sizes = sizes * (movable > 0) * (sizes > 1)
        chosen = np.argsort(-sizes, kind="stable")[: k - blocks]
        chosen = chosen[sizes[chosen] > sizes.max() / 2]
        if not len(chosen):
            break
        new = np.full(blocks, -1)
        new[chosen] = blocks + np.arange(len(chosen))
        cut, side = new[labels] >= 0, _sides(network, labels, blocks, points, free, rng)
        sibling[cut] = np.where(side, labels, new[labels])[cut]
        labels, blocks = np.where(cut & side, new[labels], labels), blocks + len(chosen)

    result = Shortlists(lists.blocks.copy(), lists.shares.copy(), blocks)
    nodes = np.flatnonzero(((sibling >= 0) & free) | (lists.labels < 0))
    top = np.where(lists.labels[nodes] < 0, 2 / blocks, result.shares[nodes, 0]) / 2
    result.blocks[nodes], result.shares[nodes] = -1, 0.0
    result.blocks[nodes, 0], result.shares[nodes, 0] = (
        labels[nodes],
        top * (1 + _EDGE * (blocks > 1)),
    )
    result.blocks[nodes, 1] = sibling[nodes]
    result.shares[nodes, 1] = top * (1 - _EDGE) * (sibling[nodes] >= 0)
    return result


def _sides(
    network: Network,
    labels: Array,
    k: int,
    points: Array | None,
    free: Array,
    rng: np.random.Generator,
) -> Array:
    """By the second eigenvector of each block's own edges, smoothing its attributes if it has any.

    Each block that has a free node and another gets some on each side.
    """
    n = len(labels)
    inside = labels.repeat(np.diff(network.indptr)) == labels[network.indices]
    matrix = sparse.csr_array((inside.astype("f4"), network.indices, network.indptr), (n, n))
    degrees = matrix.sum(axis=1) + 1
    volume = np.maximum(np.bincount(labels, degrees, k), 1)
    sizes = np.bincount(labels, minlength=k)

    def level(values: Array) -> Array:
        values = values - (np.bincount(labels, values * degrees, k) / volume)[labels]
        spread = np.sqrt(np.bincount(labels, values**2, k) / np.maximum(sizes, 1))
        return values / np.maximum(spread, 1e-30)[labels]

    values = level(rng.standard_normal(n))
    for _ in range(_STEPS):
        values = level((matrix @ values + values) / degrees + values)
        if points is not None:
            axes = Shortlists.certain(labels, k, 1).sums((points * values[:, None]).astype("f4"))
            values = level(values + level(np.einsum("ij,ij->i", points, axes[labels])))
    side = (values > 0) & free
    ranked = np.lexsort((values, free, labels))
    ends = sizes.cumsum()[sizes > 0]
    side[ranked[ends - 1]] = True
    side[ranked[ends - sizes[sizes > 0]]] = False
    return side
