"""Which borders in a space are real: those that the attributes step across, and bottlenecks."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from .._data import Array, Network
from .._engine.shortlists import Shortlists
from .._search.blocks import Blocks
from .._search.centroids import Centroids
from .._search.partitions import inner_edges
from .._search.problem import Candidate, Prices
from .._search.standards import SURE

# A squared distance in deviations. Two slices of an even slope are 12 apart, and the halves of a
# bell 7, so it takes a step or a gap to exceed four deviations.
SLICED = 16.0
_NARROW = 1 / 3  # of the cuts inside its sides. The cuts of a plain mesh differ by less.
_WILD = 5.0  # times the median residual
# Of the coupling. That is twice what orders the labels, and a border could run in many ways.
_BORDER_PRICE = 0.5
PREDICTED = 0.5  # a correlation, from which the edges were as good as made from the attributes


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
        one, other, count = _tamed(one), _tamed(other), max(len(near), 1)
        values, vectors = np.linalg.eigh((one.T @ one + other.T @ other) / (2.0 * count))
        white = vectors / np.sqrt(values.clip(min=0) + 1e-3)
        shared = white.T @ (one.T @ other + other.T @ one) @ white / (2 * count)
        apart = centroids.means @ white * np.sqrt(centroids.sizes)[:, None]
        correlation = np.vdot(apart @ shared, apart) / max(np.vdot(apart, apart), 1e-30)
        correlation *= correlation > SURE / np.sqrt(count)
        return cls(white, shared, float(np.clip(correlation, 0, 0.99)))

    def design_effect(self, degree: float) -> float:
        """How many nodes' attributes say as much as one independent node's.

        It is Kish's for a neighbourhood, or an autoregression's if that is larger.
        """
        return max(1 + self.correlation * degree, (1 + self.correlation) / (1 - self.correlation))

    def steps(self, centroids: Centroids, pairs: Array) -> Array:
        """Squared, in deviations of the smooth variation inside blocks."""
        gaps = (centroids.means[pairs[:, 0]] - centroids.means[pairs[:, 1]]) @ self.white
        smooth = (gaps @ self.shared * gaps).sum(axis=1)
        return np.asarray((gaps**2).sum(axis=1) ** 2 / np.maximum(smooth, 1e-12))


@dataclass(frozen=True, eq=False)
class Borders:
    """The judge of a space. A border goes unless there is a step across it, or a bottleneck."""

    exact: bool  # whether the noise is independent, as the model has it
    edges: tuple[Array, Array]  # a sample
    # If it is held: measured again after each merge, it would grow, and excuse the next.
    noise: Residuals | None = None

    def score(self, fit: Candidate) -> float:
        return fit.run.score

    def prices(self, fit: Candidate, lists: Shortlists) -> Prices:
        network, points = fit.problem.study.network, fit.problem.points
        n, degree = network.n_nodes, len(network.indices) / network.n_nodes
        noise = self.noise
        if noise is None and points is not None:
            noise = Residuals.of(points, lists.labels, lists.k, self.edges)
        widths = None
        if noise is None or noise.correlation > PREDICTED:
            widths = _widths(network, lists)

        def gains(blocks: Blocks, pairs: Array, links: Array) -> Array:
            wide = np.ones(len(pairs)) if widths is None else _wide(widths, blocks, pairs, links)
            if noise is None:
                return wide
            # A block smaller than a neighbourhood may be scattered outliers: each pays its place.
            size = 1 / (1 / np.maximum(blocks.totals.sizes[pairs], 1)).sum(axis=1)
            saved = _BORDER_PRICE * links[:, 1] + np.log(n) * np.where(size < degree, size, 1)
            lost = -sum(estimate.merge_gains(pairs) for estimate in blocks.estimates)
            by_evidence = 1 - lost / noise.design_effect(degree) / saved
            by_step = 1 - noise.steps(blocks.centroids, pairs) / SLICED
            if widths is not None:
                return np.where(wide > 0, by_step, -1.0)
            return np.maximum(by_evidence, by_step) if noise.correlation else by_evidence

        return gains


def _tamed(rows: Array) -> Array:
    """A few wild rows side by side would pass for smooth variation."""
    norms = np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9
    return rows * np.minimum(_WILD * np.median(norms) / norms, 1) if len(rows) else rows


def _wide(widths: Array, blocks: Blocks, pairs: Array, links: Array) -> Array:
    """Positive, and the more so the wider, where a cut is no bottleneck beyond chance."""
    widest, cuts = np.sqrt(np.bincount(blocks.names, widths**2))[pairs], links[:, 0]
    usual = np.minimum(_NARROW * np.sqrt(widest.prod(axis=1)), widest.min(axis=1))
    conductance = cuts * (1 / (blocks.totals.mass[pairs] + 1e-9)).sum(axis=1)
    return np.where(cuts + np.sqrt(cuts) + 1 > usual, conductance, -1.0)


def _widths(network: Network, lists: Shortlists) -> Array:
    """The edges that halve each block, into the nodes near one far corner and the others."""
    labels, n = lists.labels + 1, network.n_nodes
    matrix, sizes = inner_edges(network, labels), np.bincount(labels)
    order, last = np.argsort(labels, kind="stable"), sizes.cumsum()[sizes > 0] - 1
    for _ in range(2):
        hops = dijkstra(matrix, indices=order[last], min_only=True).clip(max=n)
        hops += matrix @ hops / np.diff(matrix.indptr).clip(min=1)  # which breaks ties
        order = np.lexsort((hops, labels))
    beyond = np.empty(n, bool)
    beyond[order] = np.arange(n) >= (sizes.cumsum() - sizes // 2).repeat(sizes)
    return np.bincount(labels, beyond * (matrix @ ~beyond), lists.k + 1)[1:]
