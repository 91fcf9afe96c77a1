"""Cutting many communities in two at once, to reach a k that coarsening has passed."""

import numpy as np
from scipy import sparse

from .._data import Array, Network
from .._engine.shortlists import Shortlists
from .partitions import pieces_of
from .study import Study

_STEPS = 40  # of the power method, which is enough for a start
_SMOOTHING = 4  # steps of averaging the vector that it finds
_SMALL_BLOCK = 200  # nodes
_TINY_GRAPH = 40  # nodes
_TILT = 0.02  # by which a node of an untested cut prefers its own half


def divided(
    study: Study, lists: Shortlists, k: int, points: Array | None, known: Array | None
) -> Shortlists:
    """``lists`` with blocks cut in two until there are ``k``, where modularity suffers least.

    If a higher resolution has asked for them, the largest are cut instead. Nothing has tested these
    cuts, so a node's belief is shared all but evenly by the two halves. Known nodes do not move,
    which may leave the last blocks empty.
    """
    network, rng, finer = study.network, study.rng, study.request.resolution > 1
    labels, first = lists.labels, lists.k
    labels = np.where(labels < 0, np.bincount(labels + 1, minlength=2)[1:].argmax(), labels)
    sibling, blocks = np.full(len(labels), -1), first
    free = np.ones(len(labels), bool) if known is None else known < 0
    components = pieces_of(network)
    while blocks < k:
        sizes, movable = (np.bincount(labels, w, blocks) for w in (None, free))
        if not (count := np.count_nonzero(able := (movable > 0) & (sizes > 1))):
            break
        side = _sides(network, labels, blocks, points, free, rng)[0]
        gains = sizes
        if not finer:
            side = _or_other_components(components, labels, side, free)
            gains = _modularity_gains(network, labels, side, blocks)
        order = np.lexsort((-sizes, -gains, ~able))
        chosen = order[: min(k - blocks, -(-count // 2))]
        new = np.full(blocks, -1)
        new[chosen] = blocks + np.arange(len(chosen))
        cut = new[labels] >= 0
        sibling[cut] = np.where(side, labels, new[labels])[cut]
        labels, blocks = np.where(cut & side, new[labels], labels), blocks + len(chosen)

    result = Shortlists(lists.blocks.copy(), lists.shares.copy(), max(blocks, k))
    nodes = np.flatnonzero(((sibling >= 0) & free) | (lists.labels < 0))
    top = np.where(lists.labels[nodes] < 0, 2 / blocks, result.shares[nodes, 0]) / 2
    result.blocks[nodes], result.shares[nodes] = -1, 0.0
    result.blocks[nodes, 0], result.shares[nodes, 0] = (
        labels[nodes],
        top * (1 + _TILT * (blocks > 1)),
    )
    result.blocks[nodes, 1] = sibling[nodes]
    result.shares[nodes, 1] = top * (1 - _TILT) * (sibling[nodes] >= 0)
    return result


def halved(
    network: Network,
    labels: Array,
    chosen: Array,
    points: Array | None,
    known: Array | None,
    rng: np.random.Generator,
    evenly: bool = False,
) -> Array:
    """The labels with the chosen blocks cut in two. ``evenly`` allows no cut worse than 1 to 3."""
    k, nodes = len(chosen), np.flatnonzero(chosen[labels])
    free = np.ones(len(nodes), bool) if known is None else known[nodes] < 0
    inner = network.only(labels.repeat(np.diff(network.indptr)) == labels[network.indices])
    own, own_points = labels[nodes], None if points is None else points[nodes]
    side, values = _sides(inner.among(nodes), own, k, own_points, free, rng)
    if evenly:
        sizes, order = np.bincount(own, free, k), np.lexsort((-values, ~free, own))
        rank = np.empty(len(own))
        rank[order] = np.arange(len(own)) - own[order].searchsorted(own[order])
        side = free & (rank < np.bincount(own, side, k).clip(sizes / 4, 3 * sizes / 4)[own])
    labels = labels.copy()
    labels[nodes[side]] = (k + chosen.cumsum() - 1)[own[side]]
    return labels


def _or_other_components(components: Array, labels: Array, side: Array, free: Array) -> Array:
    """A block that spans components of the graph gives up its second largest part instead."""
    width = np.int64(components.max() + 1)
    cells, parts, sizes = np.unique(labels * width + components, False, True, True)
    order = np.lexsort((-sizes, cells // width))
    starts = np.flatnonzero(np.diff(cells[order] // width, prepend=-1))
    second = np.zeros(len(cells), bool)
    second[order[starts[np.diff(starts, append=len(cells)) > 1] + 1]] = True
    leaving = second[parts] & free & (sizes[parts] > 1)
    return np.where(np.isin(labels, labels[leaving]), leaving, side)


def _modularity_gains(network: Network, labels: Array, side: Array, k: int) -> Array:
    """Of each block's cut, in ends of edges."""
    degrees, halves = np.diff(network.indptr), 2 * labels + side
    near = halves.repeat(degrees)
    cuts = np.bincount(near // 2, (near ^ halves[network.indices]) == 1, k)
    volumes = np.bincount(halves, degrees, 2 * k).reshape(k, 2)
    return np.asarray(2 * volumes.prod(axis=1) / max(len(near), 1) - cuts)


def _sides(
    network: Network,
    labels: Array,
    k: int,
    points: Array | None,
    free: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """By the non-backtracking spectrum of each block's own edges, and by its attributes.

    Each block that has a free node and another gets some on each side. Also returns the
    values that were cut at 0.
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
    earlier = np.zeros(n)
    steps = (
        _STEPS if sizes.max() > _SMALL_BLOCK else _STEPS // 2
    )  # small blocks show their eigenvectors sooner
    for _ in range(steps):
        earlier, values = values, centred(matrix @ values - (degrees - 2) * earlier)
        scale = np.maximum(spread(values), spread(earlier))
        earlier, values = earlier / scale[labels], values / scale[labels]
    values = values + 1e-6 * noise
    for _ in range(
        _SMOOTHING if n > _TINY_GRAPH else _STEPS
    ):  # a tiny graph has no bulk to speak of
        values = level(values + (matrix @ values + values) / degrees)
        if points is not None:
            axes = Shortlists.certain(labels, k, 1).sums((points * values[:, None]).astype("f4"))
            values = level(values + level(np.einsum("ij,ij->i", points, axes[labels])))
    side = (values > 0) & free
    ranked = np.lexsort((values, free, labels))
    ends = sizes.cumsum()[sizes > 0]
    side[ranked[ends - 1]] = True
    side[ranked[ends - sizes[sizes > 0]]] = False
    return side, values
