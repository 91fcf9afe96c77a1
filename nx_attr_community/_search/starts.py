"""Starting partitions: tiny clusters, the spectrum, the attributes, and the known labels."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._attributes.numbers.features import WIDE
from .._attributes.numbers.gaussian import Gaussian
from .._data import Array, Network
from .._engine import coarse_kernels as kernels
from .._engine.contraction import writable
from .._engine.em import Model
from .._engine.linear import centred, one_hot, softmax, unit_rows
from .effort import LARGE_GRAPH
from .kmeans import kmeans, kmeans_centres
from .pulls import pulls_of
from .spectral import Spectrum

_CAUTION = 0.6  # the edges that a first cluster may expect from a typical node by chance, a member
_NODES_PER_CALL = 1 << 18  # Python looks for Ctrl-C between calls
_NEIGHBOURS_READ = 64  # of a node, which a hub's others are not worth
_LABEL_STEPS = 8  # over which known labels are spread


def fine_start(network: Network, rng: np.random.Generator) -> Array:
    """Clusters of a few nodes, from one pass of modularity moves at a high resolution.

    Heavier edges pull harder, and negative ones not at all. A node with no pull is labelled -1.
    """
    n, csr, weights = network.n_nodes, writable(network), pulls_of(network.scheme)
    strength = np.diff(network.indptr) * weights[0]
    if len(weights) > 1:
        strength = np.diff(np.append(0, weights[network.types].cumsum())[network.indptr])
    total = strength.sum() + 1e-9
    resolution = max(_CAUTION * n * weights.max() / (strength @ strength + 1e-9), 1 / total)
    labels, order = np.arange(n, dtype=np.int32), rng.permutation(n).astype(np.int32)
    state, work = (labels, strength.copy(), strength), (np.zeros(n), np.zeros(n, np.int32))
    for at in range(0, n, _NODES_PER_CALL):
        kernels.move_nodes(csr, weights, order[at : at + _NODES_PER_CALL], resolution, state, work)
    return np.where(strength > 0, labels, -1)


def first_neighbours(network: Network, points: Array) -> Array:
    """The clusters in which each node is with its most alike neighbour (Sarfraz et al. 2019)."""
    n, degrees = network.n_nodes, np.diff(network.indptr)
    nearest, least, nodes = np.arange(n), np.full(n, np.inf, np.float32), np.arange(n)
    for turn in range(min(int(degrees.max()), _NEIGHBOURS_READ)):
        nodes = nodes[degrees[nodes] > turn]
        others = network.indices[network.indptr[nodes] + turn]
        gaps = np.einsum("ij,ij->i", *[points[nodes] - points[others]] * 2)
        closer = gaps < least[nodes]
        nearest[nodes[closer]], least[nodes[closer]] = others[closer], gaps[closer]
    arcs = sparse.csr_array((np.ones(n), nearest, np.arange(n + 1)), (n, n))
    return np.asarray(connected_components(arcs, directed=False)[1])


class Starts:
    """K-means on views of the graph and of one set of attribute coordinates."""

    def __init__(self, spectrum: Spectrum, points: Array | None, rng: np.random.Generator) -> None:
        self._spectrum, self.points, self._rng = spectrum, points, rng
        self._smoothed = {0: points} if points is not None else {}
        self._clusters: dict[tuple[int, int, int], Array] = {}

    @property
    def essential(self) -> int:
        """How many of `mixed` it takes to try each source of information once."""
        return len(self._spectrum.contrasts) + 1 + (self.points is not None)

    def by_attributes(self, k: int, depth: int, restarts: int = 2) -> Array:
        if (key := (k, depth, restarts)) not in self._clusters:
            points = self.averaged(depth)
            self._clusters[key] = kmeans(points, min(k, len(points)), self._rng, restarts)
        return self._clusters[key]

    def mixed(self, k: int) -> Iterator[Array]:
        """Without end, the most promising first. Their blocks need not be communities."""
        return (kmeans(view, k, self._rng) for view in self._views(k))

    def averaged(self, depth: int) -> Array:
        if depth not in self._smoothed:
            done = max(reached for reached in self._smoothed if reached < depth)
            points = self._smoothed[done]
            for _ in range(depth - done):
                points = self._spectrum.smooth(points)
            self._smoothed[depth] = points
        points = self._smoothed[depth]
        return unit_rows(points) if points.shape[1] >= WIDE else points  # directions say more

    def _views(self, k: int) -> Iterator[Array]:
        contrasts = range(len(self._spectrum.contrasts))
        for lap in count():
            if self.points is not None:
                yield self.averaged(0)
            structures = []
            for contrast in contrasts:
                structures.append(self._structure(contrast, k + lap, assortative=False))
                yield structures[-1]
            if self.points is not None:
                yield _join(_join(*structures), self.averaged(0))
            yield self._structure(0, k + lap, assortative=True)
            if len(contrasts) > 1:
                yield _join(*structures)
            if self.points is not None:
                yield from map(self.averaged, (2, 8))

    def _structure(self, contrast: int, k: int, assortative: bool) -> Array:
        thorough = self._spectrum.ends <= LARGE_GRAPH
        wanted, products = (2 * k + 4, 48) if thorough else (k + 2, 20)
        values, vectors = self._spectrum.eigenvectors(contrast, wanted, products, self._rng)
        order = np.argsort(-values, kind="stable") if assortative else np.arange(len(values))
        # Centred contrasts have no trivial leading vector, so k blocks take k - 1 dimensions.
        whole = not self._spectrum.contrasts[contrast].centred
        keep = order[: k if whole else max(k - 1, 2)]
        points = vectors[:, keep] * np.abs(values[keep])
        return unit_rows(points) if whole else points


def _join(*views: Array) -> Array:
    """Side by side, each with the same total variance."""
    views = tuple(centred(view) for view in views)
    return np.hstack([v * float(np.sqrt(len(v) / (np.vdot(v, v) + 1e-20))) for v in views])


def from_labels(spectrum: Spectrum, known: Array, k: int) -> Iterator[Array]:
    """Beliefs that begin at the known nodes: as they are, and spread over the graph."""
    beliefs = one_hot(known, k)
    yield beliefs
    if known.max() == k - 1 and known.min() < 0:
        spread = beliefs * (known >= 0)[:, None]
        spread /= np.maximum(spread.sum(axis=0), 1)
        for _ in range(_LABEL_STEPS):
            spread = spectrum.smooth(spread)
        spread += np.float32(1e-20)
        yield np.where((known >= 0)[:, None], beliefs, spread / spread.sum(axis=1)[:, None])


def spread_labels(spectrum: Spectrum, labels: Array) -> Array:
    """Certain beliefs, since the M-step sees no contrast in faint ones."""
    k = int(labels.max()) + 1
    return one_hot([*from_labels(spectrum, labels, k)][-1].argmax(axis=1), k)


def paper_start(model: Model, k: int, rng: np.random.Generator) -> Array:
    """The beliefs after the first sweep of Kataoka et al.'s Algorithm 1.

    Its rates start equal, so the edges say nothing in that sweep and its random messages drop out.
    What is left is a Gaussian of unit variance, in the caller's units, around each k-means++
    centre. With no Gaussian attribute the beliefs stay random.
    """
    gaussians = [term.likelihood for term in model.terms if isinstance(term.likelihood, Gaussian)]
    if not gaussians:
        return softmax(np.log(1 - rng.random((len(model.edges.layout.order), k))))
    scales = [g.view.scale if g.view.axes is None else 1.0 for g in gaussians]
    points = np.hstack([g.given.values * scale for g, scale in zip(gaussians, scales, strict=True)])
    centres = kmeans_centres(points, k, rng)
    return softmax(points @ centres.T - (centres**2).sum(axis=1) / 2)
