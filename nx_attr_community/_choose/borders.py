"""Which borders in a space are real: those that the attributes step across, and bottlenecks."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse.csgraph import dijkstra

from .._data import Array, Network
from .._engine.shortlists import Shortlists
from .._optimise.centroids import Centroids
from .._optimise.coarsening import lists_of
from .._optimise.effort import SETTLE
from .._optimise.regions import Regions
from .._optimise.standards import SURE
from .connected import components_of, matrix_of
from .coupling import Potts

# A squared distance in deviations. Two slices of an even slope are 12 apart, and the halves of a
# bell 7, so it takes a step or a gap to exceed four deviations.
SLICED = 16.0
_NARROW = 1 / 3  # of the cuts inside its sides. The cuts of a plain mesh differ by less.


@dataclass(frozen=True, eq=False)
class Residuals:
    """What is left of the points around their blocks' means."""

    white: Array  # the axes along which that has unit variance
    shared: Array  # along them, its covariance between neighbours in one block
    correlation: float  # and that along the directions in which the blocks differ

    @classmethod
    def of(cls, points: Array, labels: Array, k: int, edges: tuple[Array, Array]) -> "Residuals":
        near, far = edges
        inside = (labels[near] == labels[far]) & (labels[near] >= 0)
        near, far = near[inside], far[inside]
        centroids = Centroids.of(labels, k, points)
        means = centroids.means.astype(np.float32)
        one, other = (points[ends] - means[labels[ends]] for ends in (near, far))
        count = max(len(near), 1)
        values, vectors = np.linalg.eigh((one.T @ one + other.T @ other) / (2.0 * count))
        white = vectors / np.sqrt(values.clip(min=0) + 1e-3)
        shared = white.T @ (one.T @ other + other.T @ one) @ white / (2 * count)
        apart = centroids.means @ white * np.sqrt(centroids.sizes)[:, None]
        correlation = np.vdot(apart @ shared, apart) / max(np.vdot(apart, apart), 1e-30)
        correlation *= correlation > SURE / np.sqrt(count)
        return cls(white.astype(np.float32), shared, float(np.clip(correlation, 0, 1)))

    def sliced(self, regions: Regions, pairs: Array) -> Array:
        """Whether the pairs differ by no more than the smooth variation inside blocks explains."""
        means = regions.centroids.means
        gaps = means[pairs[:, 0]] - means[pairs[:, 1]]
        shared = (gaps @ self.shared * gaps).sum(axis=1)
        return (gaps**2).sum(axis=1) ** 2 <= SLICED * shared


def bottlenecks(potts: Potts, k: int | None) -> Shortlists:
    """Regions by the edges alone. Merges across a bottleneck come last, and only to reach ``k``.

    Sweeps straighten the borders whenever the regions have halved in number. A component that is
    smaller than a neighbourhood does not use up one of the ``k``.
    """
    study, floor = potts.study, max(k or 1, potts.labelled)
    network = study.network
    coarsener = replace(potts, reading=()).coarsener(potts.initial)
    components = components_of(network)
    crumbs = (np.bincount(components)[components] < potts.degree) & (k is not None)
    lists = lists_of(np.where(crumbs, -1, np.arange(network.n_nodes)), study.request.known)
    before = 0
    while floor < lists.k != before:
        before, regions = lists.k, Regions.of(network, lists.labels, lists.k, None)
        small = lists.k > network.n_nodes / 4  # too small to have a width
        wide = None if small else partial(_wide, _widths(network, lists))
        regions = regions.merged(max(floor, before // 2), potts.labelled, True, wide)
        lists = lists.renamed(regions.names)
        swept = coarsener.settle(lists, SETTLE).beliefs.labels
        if (swept := lists_of(swept, study.request.known)).k >= floor:
            lists = swept
    if k is None or lists.k <= k:
        return lists
    regions = Regions.of(network, lists.labels, lists.k, None)
    return lists.renamed(regions.merged(k, potts.labelled).names)


def _wide(widths: Array, regions: Regions, pairs: Array, cuts: Array) -> Array:
    """Whether each cut is no bottleneck. A few edges more or less may be chance."""
    widest = np.sqrt(np.bincount(regions.names, widths**2))  # as areas add up in a plane
    usual = np.minimum(_NARROW * np.sqrt(widest[pairs].prod(axis=1)), widest[pairs].min(axis=1))
    return (cuts > 0) & (cuts + np.sqrt(cuts) + 1 > usual)


def _widths(network: Network, lists: Shortlists) -> Array:
    """The edges that halve each block, into the nodes near one far corner and the others."""
    labels, n = lists.labels + 1, network.n_nodes
    near, sizes = np.arange(n).repeat(np.diff(network.indptr)), np.bincount(labels)
    inside = labels[near] == labels[network.indices]
    near, far = near[inside], network.indices[inside]
    matrix = matrix_of(network, inside)
    order, last = np.argsort(labels, kind="stable"), sizes.cumsum()[sizes > 0] - 1
    for _ in range(2):
        hops = dijkstra(matrix, indices=order[last], min_only=True).clip(max=n)
        hops += matrix @ hops / np.diff(matrix.indptr).clip(min=1)  # which breaks ties
        order = np.lexsort((hops, labels))
    beyond = np.empty(n, bool)
    beyond[order] = np.arange(n) >= (sizes.cumsum() - sizes // 2).repeat(sizes)
    return np.bincount(labels[near], beyond[near] & ~beyond[far], lists.k + 1)[1:]
