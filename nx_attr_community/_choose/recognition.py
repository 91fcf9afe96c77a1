"""Whether a graph comes from a space: a grid, a mesh, a map, or nearest neighbours.

Such a graph has many more short cycles than any blocks explain. So has a social one, but that has
hubs too. The cheap tests come first, and all but the degrees' look at a sample of bounded size.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._data import Array, EdgeScheme, Network
from .._edges.assortative import Assortative
from .._engine.degrees import model_degrees
from .._engine.em import Model
from .._engine.layout import lay_out
from .._engine.sparse_sweeper import SparseGraph
from .._optimise.coarsening import Coarsener, fine_start, lists_of
from .._optimise.effort import TRIES
from .._optimise.race import Racer
from .._runtime.progress import logger
from .transitivity import transitivity

_SAMPLE = 30_000  # edge ends, which give `transitivity` all the swaps that it wants
_UNEVEN = 0.8  # a coefficient of variation of degree that social graphs exceed, and spaces do not
_LATTICE = 6  # the cubic lattice's degree. A space with more neighbours has triangles.


def spatial_signs(network: Network, racer: Racer) -> str:
    """What shows that the graph is geometric, or nothing. It draws on no caller's seed."""
    degrees = np.diff(network.indptr)
    degrees = degrees[degrees > 0]
    if not len(degrees):
        return ""
    if degrees.max() == 2 and np.mean(degrees == 2) > 0.5:
        return "" if _triangles(_ball(network)).nnz else "the graph is a chain"
    nearest, variation = _has_floor(network, degrees), degrees.std() / degrees.mean()
    if variation > _UNEVEN and not nearest:
        return ""
    ball, rng = _ball(network), np.random.default_rng(0)
    some = rng.permutation(ball.shape[0])[: _SAMPLE // 30 * ball.shape[0] // (ball.nnz + 1) + 1]
    closed = _triangles(ball, some).nnz > ball[some].nnz / 4
    if not (closed or (nearest and variation > 0.2) or degrees.max() <= _LATTICE):
        return ""
    sample = _as_network(ball)
    labels = fine_start(sample, rng)
    if not nearest and (fine := transitivity(sample, labels, rng)).excess < -2 * fine.error:
        return ""
    found = transitivity(sample, _own_communities(sample, labels, racer), rng)
    logger.info("short cycles beyond the blocks: %.2f, to within %.2f", found.excess, found.error)
    if found.least <= (0 if nearest else max(variation / 5, 0.05)) or (closed and _beads(ball)):
        return ""
    return "the edges are like those of a mesh or of nearest neighbours"


def _own_communities(network: Network, labels: Array, racer: Racer) -> Array:
    """These clusters after some rounds of coarsening, by the edges alone."""
    degrees = model_degrees(network, True, by_direction=False)
    edges = Assortative(SparseGraph.of(network, lay_out(network), degrees, False))
    return Coarsener(racer, network, Model(edges)).coarsen(lists_of(labels, None), 2, TRIES).labels


def _has_floor(network: Network, degrees: Array) -> bool:
    """Whether each node seems to have chosen the same number of neighbours, some of them mutual."""
    if network.scheme.directed:
        arcs = np.append(0, (network.scheme.forward > 0)[network.types].cumsum())
        out = np.diff(arcs[network.indptr])
        if out.max() > 2 and np.mean(out == out.max()) > 0.9:
            return True
    counts = np.bincount(degrees)
    least = int(counts.cumsum().searchsorted(len(degrees) / 100))
    return bool(least > 2 and counts[least] > len(degrees) / 20 and degrees.mean() < 1.9 * least)


def _ball(network: Network) -> sparse.csr_array:
    """The subgraph that a breadth-first search reaches, starting afresh where it runs out."""
    n, indptr, indices = network.n_nodes, network.indptr, network.indices
    if len(indices) <= _SAMPLE:
        return sparse.csr_array((np.ones(len(indices), np.float32), indices, indptr), (n, n))

    def neighbours(nodes: Array) -> tuple[Array, Array]:
        counts = indptr[nodes + 1] - indptr[nodes]
        at = np.arange(counts.sum()) + (indptr[nodes] - counts.cumsum() + counts).repeat(counts)
        return indices[at], counts

    rng, seen = np.random.default_rng(0), np.zeros(n, bool)
    front, room, seeds = np.empty(0, int), _SAMPLE, 1
    while room > 0:
        if not len(front):
            front, seeds = indices[rng.integers(len(indices), size=seeds)], min(2 * seeds, _SAMPLE)
        front, votes = np.unique(front[~seen[front]], return_counts=True)
        front = front[np.argsort(-votes, kind="stable")]  # the last shell is cut to the nearest
        front = front[: (indptr[front + 1] - indptr[front]).cumsum().searchsorted(room) + 1]
        seen[front] = True
        front = neighbours(front)[0]
        room -= len(front)
    nodes = np.flatnonzero(seen)
    far, counts = neighbours(nodes)
    near, inside = np.arange(len(nodes)).repeat(counts), seen[far]
    ends = near[inside], nodes.searchsorted(far[inside])
    return sparse.csr_array((np.ones(len(ends[0]), np.float32), ends), (len(nodes),) * 2)


def _as_network(matrix: sparse.csr_array) -> Network:
    scheme = EdgeScheme(np.empty(0), np.ones(1, int), np.ones(1, int))
    indptr, indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
    return Network(indptr, indices, np.zeros(matrix.nnz, np.uint8), scheme)


def _triangles(matrix: sparse.csr_array, nodes: Array | slice = slice(None)) -> sparse.csr_array:
    """These nodes' edges that lie on a triangle."""
    rows = matrix[nodes]
    return sparse.csr_array((rows @ matrix).multiply(rows))


def _beads(matrix: sparse.csr_array) -> bool:
    """Whether the triangles fall into little cliques, which are too small for blocks to resolve."""
    pieces = connected_components(_triangles(matrix), directed=False)[1]
    return bool(np.median(np.bincount(pieces)[pieces]) <= _LATTICE + 1)
