"""Cutting many communities in two at once, to reach a k that coarsening has passed."""

import numpy as np
from scipy import sparse

from .._data import Array, Network
from .._engine.shortlists import Shortlists
from .effort import FEW, MANY, SMOOTHING
from .standards import NEGLIGIBLE

_STEPS = 40  # of the power method, which is enough for a start
_OUTSIDE = 1.06  # of the bulk's radius, which a random graph of 150 nodes seldom passes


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
    Known nodes do not move, which may leave the last blocks empty.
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
        cut, side = new[labels] >= 0, _sides(network, labels, blocks, points, free, rng)[0]
        sibling[cut] = np.where(side, labels, new[labels])[cut]
        labels, blocks = np.where(cut & side, new[labels], labels), blocks + len(chosen)

    result = Shortlists(lists.blocks.copy(), lists.shares.copy(), max(blocks, k))
    nodes = np.flatnonzero(((sibling >= 0) & free) | (lists.labels < 0))
    top = np.where(lists.labels[nodes] < 0, 2 / blocks, result.shares[nodes, 0]) / 2
    result.blocks[nodes], result.shares[nodes] = -1, 0.0
    result.blocks[nodes, 0], result.shares[nodes, 0] = (
        labels[nodes],
        top * (1 + NEGLIGIBLE * (blocks > 1)),
    )
    result.blocks[nodes, 1] = sibling[nodes]
    result.shares[nodes, 1] = top * (1 - NEGLIGIBLE) * (sibling[nodes] >= 0)
    return result


def hidden_halves(network: Network, labels: Array, among: Array, rng: np.random.Generator) -> Array:
    """The labels, with those of ``among`` halved whose own edges are not a random graph's.

    That is so where an eigenvalue lies outside the bulk (Krzakala et al. 2013).
    """
    k = len(among)
    spare = np.where(labels < 0, k, labels)
    side, growth = _sides(network, spare, k + 1, None, np.ones(len(labels), bool), rng)
    chosen = np.append(among & (growth[:k] > _OUTSIDE), False)
    return np.where(chosen[spare] & side, k + chosen.cumsum()[spare] - 1, labels)


def _sides(
    network: Network,
    labels: Array,
    k: int,
    points: Array | None,
    free: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """By the non-backtracking spectrum of each block's own edges, and by its attributes.

    Each block that has a free node and another gets some on each side. Also returns each
    block's leading eigenvalue over the radius of its bulk.
    """
    n = len(labels)
    inside = labels.repeat(np.diff(network.indptr)) == labels[network.indices]
    matrix = sparse.csr_array((inside.astype("f4"), network.indices, network.indptr), (n, n))
    degrees = matrix.sum(axis=1) + 1
    volume = np.maximum(np.bincount(labels, degrees, k), 1)
    sizes = np.bincount(labels, minlength=k)

    def centred(values: Array) -> Array:
        return values - (np.bincount(labels, values * degrees, k) / volume)[labels]

    def spread(values: Array) -> Array:
        return np.sqrt(np.bincount(labels, values**2, k) / np.maximum(sizes, 1) + 1e-60)

    def level(values: Array) -> Array:
        return (values := centred(values)) / spread(values)[labels]

    values = noise = level(rng.standard_normal(n))
    earlier, growth = np.zeros(n), np.zeros(k)
    steps = _STEPS if k < MANY else _STEPS // 2  # small blocks show their eigenvectors sooner
    for step in range(steps):
        earlier, values = values, centred(matrix @ values - (degrees - 2) * earlier)
        scale = np.maximum(spread(values), spread(earlier))
        earlier, values = earlier / scale[labels], values / scale[labels]
        growth += np.log(scale) * (step >= steps / 2) / (steps / 2)
    values = values + 1e-6 * noise
    for _ in range(SMOOTHING if n > 2 * FEW else _STEPS):  # a tiny graph has no bulk to speak of
        values = level(values + (matrix @ values + values) / degrees)
        if points is not None:
            axes = Shortlists.certain(labels, k, 1).sums((points * values[:, None]).astype("f4"))
            values = level(values + level(np.einsum("ij,ij->i", points, axes[labels])))
    side = (values > 0) & free
    ranked = np.lexsort((values, free, labels))
    ends = sizes.cumsum()[sizes > 0]
    side[ranked[ends - 1]] = True
    side[ranked[ends - sizes[sizes > 0]]] = False
    branching = np.bincount(labels, (degrees - 1) * (degrees - 2), k) / np.maximum(
        volume - sizes, 1
    )
    return side, np.exp(growth) / np.sqrt(np.maximum(branching, 1))
