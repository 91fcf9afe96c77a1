"""The tree over a fit's communities, from their edges and their attributes together.

Two rules make it. *Levels* are found without regard to size: by average linkage on the rate of
edges (as in Paris; Bonald et al. 2018), or failing that on the attributes' means. A level is clear
where that dissimilarity jumps. Between levels, nothing tells the merges apart so well, and the
order is Ward's: small and alike first, and sooner for being linked.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._data import Array, Network, Tree
from .._engine.threads import ONE_THREAD, Threads
from .centroids import Centroids
from .contraction import Contracted, contract, matched

_ALL_PAIRS = 40  # groups up to which every two are compared
_PARTNERS = 6  # of a group otherwise: the neighbours of a region on a map
_HURRY_FROM, _HURRY_UNDER = 256, 0.1  # groups, and the share of them that merge in a slow round
JUMP = np.log(2.5)  # in dissimilarity from one merge to the next, which makes a level clear

Cost = Callable[[Centroids, Array, Array, Array], Array]
Merges = tuple[Array, Array]  # a block on each side, and the log of the cost


def tree_of(
    network: Network,
    labels: Array,
    k: int,
    points: Array | None,
    threads: Threads = ONE_THREAD,
    by_size: float = 1.0,
    jump: float = JUMP,
) -> Tree:
    """Nodes labelled -1 are left out. ``by_size`` is the power of size in Ward's cost."""
    graph = contract(network, labels, k, np.zeros(network.scheme.n_types), threads)
    centroids = Centroids.of(labels, k, points)
    small = strays(graph, centroids.sizes)
    large = np.flatnonzero(~small)
    order = np.argsort(centroids.sizes[small], kind="stable")
    home = np.full(k, large[centroids.sizes[large].argmax()])
    if points is not None and small.any() and centroids.sizes.any():
        home = centroids.nearest(centroids.means, 1, ~small)[:, 0]
    first = np.column_stack([np.flatnonzero(small), home[small]])[order]
    names = (np.cumsum(~small) - 1)[np.where(small, home, np.arange(k))]
    if small.any():
        graph, centroids = graph.joined(names), centroids.joined(names)

    by_rate = _levels(graph, centroids, _by_rate, jump)
    partitions = [names for names in by_rate if _binds(graph, names)]
    if not partitions and points is not None:
        partitions = _levels(graph, centroids, _by_means, jump)
    contacts, costs, leaves, done = [first], [np.zeros(len(first))], large, np.arange(len(large))
    for upper in [*partitions, np.zeros(len(large), int)]:
        parent = np.zeros(graph.k, int)
        parent[done] = upper
        pairs, cost = _agglomerate(graph, centroids, partial(_by_ward, by_size), parent)
        contacts.append(leaves[pairs])
        costs.append(cost - cost.min(initial=np.inf) + costs[-1].max(initial=0) + JUMP)
        ranked = np.lexsort((centroids.sizes, parent))
        leaves = leaves[ranked[np.bincount(parent).cumsum() - 1]]
        graph, centroids, done = graph.joined(parent), centroids.joined(parent), upper
    levels = tuple(int(upper.max()) + 1 for upper in partitions)
    return _tree(k, np.concatenate(contacts), np.concatenate(costs), levels)


def strays(graph: Contracted, sizes: Array) -> Array:
    """The blocks that are empty, or whose whole component is under half of a typical block."""
    matrix = sparse.csr_array((graph.links[:, 0], graph.indices, graph.indptr), (graph.k,) * 2)
    component = connected_components(matrix, directed=False)[1]
    small = np.bincount(component, sizes)[component] < sizes @ sizes / max(sizes.sum(), 1) / 2
    small[sizes.argmax()] = False
    return np.asarray(small | ((sizes == 0) & (np.arange(graph.k) != sizes.argmax())))


def cut(tree: Tree, groups: int, apart: int = 0) -> Array:
    """Each block's group after the first merges. The first ``apart`` blocks keep their numbers."""
    k = len(tree.merges) + 1
    root = list(range(k))
    for one, other in tree.contacts.tolist():
        if k <= groups:
            break
        one, other = sorted((_find(root, one), _find(root, other)))
        if other >= apart:
            root[other], k = one, k - 1
    names = np.array([_find(root, block) for block in range(len(root))])
    return np.unique(names, return_inverse=True)[1]


def _by_rate(centroids: Centroids, pairs: Array, edges: Array, expected: Array) -> Array:
    return np.log((expected + 1e-9) / (edges + 1e-6 * expected + 1e-15))


def _by_means(centroids: Centroids, pairs: Array, edges: Array, expected: Array) -> Array:
    return np.log(centroids.distances(pairs) + 1e-9) / 2


def _by_ward(
    power: float, centroids: Centroids, pairs: Array, edges: Array, expected: Array
) -> Array:
    sizes = np.maximum(centroids.sizes[pairs], 1)
    cost = (sizes.prod(axis=1) / sizes.sum(axis=1)) ** power
    cost = cost * (centroids.distances(pairs) + 1e-9) if centroids.sums.size else cost**0.25
    return np.log(cost / np.sqrt((edges + 1) / (expected + 1)))


def _levels(graph: Contracted, centroids: Centroids, cost: Cost, jump: float) -> list[Array]:
    """The partitions of the blocks at the clear levels, finest first.

    A few outlying blocks beside all the others make a jump too, but no level.
    """
    k = graph.k
    if k < 4:
        return []
    pairs, costs = _agglomerate(graph, centroids, cost, np.zeros(k, int))
    found = []
    for done in np.flatnonzero(np.diff(costs) > jump) + 1:
        joined = sparse.coo_array((np.ones(done), tuple(pairs[:done].T)), (k, k))
        names = connected_components(joined, directed=False)[1]
        if np.median(np.bincount(names)) > 1 and np.mean(np.bincount(names) > 1) > 0.5:
            found.append(names)
    return found


def _binds(graph: Contracted, names: Array) -> bool:
    """Whether most blocks are linked to their own group well above any block outside it.

    Pairing off a ring of communities makes a jump too, though each is as close to its other side.
    """
    rates = graph.links[:, 0] / graph.row_sums()[graph.indices] * (graph.rows != graph.indices)
    best = np.zeros((graph.k, 2))
    np.maximum.at(best, (graph.rows, (names[graph.rows] == names[graph.indices]) * 1), rates)
    return bool(np.mean(best[:, 1] > np.exp(JUMP / 2) * best[:, 0]) > 0.5)


def _agglomerate(graph: Contracted, centroids: Centroids, cost: Cost, parent: Array) -> Merges:
    """Merge the groups of each parent, in rounds of those that are each other's first choice.

    If few of very many are, the others merge too.
    """
    leaves, floor = np.arange(graph.k), np.full(graph.k, -np.inf)
    contacts, costs = [np.empty((0, 2), int)], [np.empty(0)]
    while graph.k > parent.max() + 1:
        k, sizes = graph.k, centroids.sizes
        volume = graph.row_sums()
        pairs, edges = _candidates(graph, centroids, volume, parent)
        values = cost(centroids, pairs, edges, volume[pairs].prod(axis=1) / max(volume.sum(), 1))
        order = np.argsort(values, kind="stable")
        choice = np.full(k, len(order))
        np.minimum.at(choice, pairs[order].ravel(), np.arange(len(order)).repeat(2))
        wanted = np.bincount(choice, minlength=len(order) + 1)[:-1]
        slow = k > _HURRY_FROM and np.count_nonzero(wanted > 1) < _HURRY_UNDER * (
            k - parent.max() - 1
        )
        taken = order[wanted > (0 if slow else 1)]
        names = matched(pairs[taken], sizes + 1e-9, 0, k)
        taken = taken[names[pairs[taken, 0]] == names[pairs[taken, 1]]]
        heights = np.maximum(values[taken], floor[pairs[taken]].max(axis=1))
        contacts.append(leaves[pairs[taken]])
        costs.append(heights)
        largest = np.lexsort((sizes, names))[np.bincount(names).cumsum() - 1]
        leaves, parent, floor = leaves[largest], parent[largest], floor[largest]
        np.maximum.at(floor, names[pairs[taken, 0]], heights)
        graph, centroids = graph.joined(names), centroids.joined(names)
    order = np.argsort(np.concatenate(costs), kind="stable")
    return np.concatenate(contacts)[order], np.concatenate(costs)[order]


def _candidates(
    graph: Contracted, centroids: Centroids, volume: Array, parent: Array
) -> tuple[Array, Array]:
    """Pairs of one parent, and their edges. Each group that is not alone there is in some pair."""
    if graph.k <= _ALL_PAIRS:
        edges = np.zeros((graph.k, graph.k))
        edges[graph.rows, graph.indices] = graph.links[:, 0]
        pairs = np.argwhere(np.triu(parent[:, None] == parent, 1))
        return pairs, edges[pairs[:, 0], pairs[:, 1]]
    ranked, following = np.lexsort((centroids.sizes, parent)), np.arange(graph.k)
    following[ranked[:-1]] = ranked[1:]
    keys = graph.links[:, 0] / volume.take(graph.indices)
    if parent.any():
        keys *= parent[graph.rows] == parent[graph.indices]
    pairs, links = graph.best_pairs(keys, _PARTNERS, following, centroids.partners())
    same = parent[pairs[:, 0]] == parent[pairs[:, 1]]
    return pairs[same], links[same, 0]


def _tree(k: int, contacts: Array, heights: Array, levels: tuple[int, ...]) -> Tree:
    root, merges = list(range(2 * k - 1)), []
    for new, pair in enumerate(contacts.tolist(), k):
        merges.append([_find(root, block) for block in pair])
        root[merges[-1][0]] = root[merges[-1][1]] = new
    return Tree(
        np.array(merges, np.int64).reshape(-1, 2), heights, contacts.astype(np.int64), levels
    )


def _find(root: list[int], item: int) -> int:
    while root[item] != item:
        root[item] = root[root[item]]
        item = root[item]
    return item
