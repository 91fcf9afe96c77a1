"""Groups of blocks that are merged before any others: small components, and clear levels.

The price of a merge grows with the blocks' sizes, so alone it would join two small classes before
the parts of a large one. Levels are found without regard to size: by average linkage on the rate of
edges (as in Paris; Bonald et al. 2018), or failing that on the attributes' means. A level is clear
where that dissimilarity jumps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._data import Array
from .._engine.contraction import Contracted, matched
from .centroids import Centroids

_ALL_PAIRS = 40  # groups up to which every two are compared
_PARTNERS = 6  # of a group otherwise: the neighbours of a region on a map
_HURRY_FROM, _HURRY_UNDER = 256, 0.1  # groups, and the share of them that merge in a slow round
_JUMP = np.log(2.5)  # in dissimilarity from one merge to the next, which makes a level clear

Cost = Callable[[Centroids, Array, Array, Array], Array]
Merges = tuple[Array, Array]  # a block on each side, and the log of the cost


class Grouping(NamedTuple):
    groups: Array  # of each block
    is_clear: bool  # or else it only takes in the small components


def groupings(graph: Contracted, centroids: Centroids) -> list[Grouping]:
    """The finest first."""
    homes, found = _homes(graph, centroids), []
    if homes.max() + 1 < graph.k:
        graph, centroids, found = (
            graph.joined(homes),
            centroids.joined(homes),
            [Grouping(homes, False)],
        )
    levels = [names for names in _levels(graph, centroids, _by_rate) if _binds(graph, names)]
    if not levels and centroids.sums.size:
        levels = _levels(graph, centroids, _by_means)
    return found + [Grouping(names[homes], True) for names in levels]


def _homes(graph: Contracted, centroids: Centroids) -> Array:
    """A stray goes with the block that is most like it, or else with the largest."""
    small, home = strays(graph, centroids.sizes), np.full(graph.k, centroids.sizes.argmax())
    if centroids.sums.size and small.any() and centroids.sizes.any():
        home = centroids.nearest(centroids.means, 1, ~small)[:, 0]
    return np.asarray((np.cumsum(~small) - 1)[np.where(small, home, np.arange(graph.k))])


def strays(graph: Contracted, sizes: Array) -> Array:
    """The blocks that are empty, or whose whole component is under half of a typical block."""
    matrix = sparse.csr_array((graph.links[:, 0], graph.indices, graph.indptr), (graph.k,) * 2)
    component = connected_components(matrix, directed=False)[1]
    small = np.bincount(component, sizes)[component] < sizes @ sizes / max(sizes.sum(), 1) / 2
    small[sizes.argmax()] = False
    return np.asarray(small | ((sizes == 0) & (np.arange(graph.k) != sizes.argmax())))


def _by_rate(centroids: Centroids, pairs: Array, edges: Array, expected: Array) -> Array:
    return np.log((expected + 1e-9) / (edges + 1e-6 * expected + 1e-15))


def _by_means(centroids: Centroids, pairs: Array, edges: Array, expected: Array) -> Array:
    return np.log(centroids.distances(pairs) + 1e-9) / 2


def _levels(graph: Contracted, centroids: Centroids, cost: Cost) -> list[Array]:
    """The partitions of the blocks at the clear levels, finest first.

    A few outlying blocks beside all the others make a jump too, but no level.
    """
    k = graph.k
    if k < 4:
        return []
    pairs, costs = _agglomerate(graph, centroids, cost)
    found = []
    for done in np.flatnonzero(np.diff(costs) > _JUMP) + 1:
        joined = sparse.coo_array((np.ones(done), tuple(pairs[:done].T)), (k, k))
        names = connected_components(joined, directed=False)[1]
        if np.mean(np.bincount(names) > 1) > 0.5:
            found.append(names)
    return found


def _binds(graph: Contracted, names: Array) -> bool:
    """Whether most blocks are linked to their own group well above any block outside it.

    Pairing off a ring of communities makes a jump too, though each is as close to its other side.
    """
    rates = graph.links[:, 0] / graph.row_sums()[graph.indices] * (graph.rows != graph.indices)
    best = np.zeros((graph.k, 2))
    np.maximum.at(best, (graph.rows, (names[graph.rows] == names[graph.indices]) * 1), rates)
    return bool(np.mean(best[:, 1] > np.exp(_JUMP / 2) * best[:, 0]) > 0.5)


def _agglomerate(graph: Contracted, centroids: Centroids, cost: Cost) -> Merges:
    """Merge the groups, in rounds of those that are each other's first choice.

    If few of very many are, the others merge too.
    """
    leaves, floor = np.arange(graph.k), np.full(graph.k, -np.inf)
    contacts, costs = [np.empty((0, 2), int)], [np.empty(0)]
    while graph.k > 1:
        k, sizes = graph.k, centroids.sizes
        volume = graph.row_sums()
        pairs, edges = _candidates(graph, centroids, volume)
        values = cost(centroids, pairs, edges, volume[pairs].prod(axis=1) / max(volume.sum(), 1))
        order = np.argsort(values, kind="stable")
        choice = np.full(k, len(order))
        np.minimum.at(choice, pairs[order].ravel(), np.arange(len(order)).repeat(2))
        wanted = np.bincount(choice, minlength=len(order) + 1)[:-1]
        slow = k > _HURRY_FROM and np.count_nonzero(wanted > 1) < _HURRY_UNDER * k
        taken = order[wanted > (0 if slow else 1)]
        names = matched(pairs[taken], sizes, 0, k)[0]
        taken = taken[names[pairs[taken, 0]] == names[pairs[taken, 1]]]
        heights = np.maximum(values[taken], floor[pairs[taken]].max(axis=1))
        contacts.append(leaves[pairs[taken]])
        costs.append(heights)
        largest = np.lexsort((sizes, names))[np.bincount(names).cumsum() - 1]
        leaves, floor = leaves[largest], floor[largest]
        np.maximum.at(floor, names[pairs[taken, 0]], heights)
        graph, centroids = graph.joined(names), centroids.joined(names)
    order = np.argsort(np.concatenate(costs), kind="stable")
    return np.concatenate(contacts)[order], np.concatenate(costs)[order]


def _candidates(graph: Contracted, centroids: Centroids, volume: Array) -> tuple[Array, Array]:
    """Some pairs, and their edges. Each group is in one."""
    if graph.k <= _ALL_PAIRS:
        pairs, links = graph.all_pairs()
    else:
        ranked, following = np.argsort(centroids.sizes, kind="stable"), np.arange(graph.k)
        following[ranked[:-1]] = ranked[1:]
        keys = graph.links[:, 0] / volume.take(graph.indices)
        pairs, links = graph.best_pairs(keys, _PARTNERS, following, centroids.partners())
    return pairs, links[:, 0]
