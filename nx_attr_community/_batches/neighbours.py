"""A graph of nearest neighbours carries the batch effect itself, so it is built again."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._data import Array, Column, EdgeScheme, Network, NumericColumn
from .._engine.jit import kernel
from .._plan.recognition import joins_nearest
from .._runtime.progress import logger
from .tallies import spread_out, sums

_EXACT_NODES = 10_000  # beyond them a node's neighbours are sought in its own cell
_CELL = 500  # nodes
_REACH = 3  # cells, its nearest, in which a node can be found
_CROWDED = 8  # times the usual number of candidates, of which only like points give more
_CELL_SAMPLE, _CELL_ROUNDS = 30, 2  # points for each centre, and rounds of k-means
_CHUNK = 1 << 19  # distances held at a time
_DENSE = 1 / 6  # of the nodes. With more neighbours, any edges would pass for the nearest.
_PROBES = 300  # nodes whose new neighbours say whether the graph needs them
_KEPT = 0.5  # of the edges between batches: a graph that has as many already joins them
_FLOOR = 0.5  # of the mean degree. Nodes that each chose their nearest cannot have fewer edges.
_FEWEST = 0.6  # of the mean degree. A node is chosen by others about as often as it chooses.


def positions(columns: Sequence[Column]) -> Array | None:
    """The numbers side by side, centred, in their own proportions, and 0 where missing."""
    if not (blocks := [c.values for c in columns if isinstance(c, NumericColumn)]):
        return None
    values = np.hstack(blocks)
    gaps = np.isnan(values)
    values[gaps] = 0
    values -= values.sum(axis=0) / np.maximum(len(values) - gaps.sum(axis=0), 1)
    values[gaps] = 0
    values /= max(values.max(), -values.min(), 1e-300)
    return values.astype(np.float32)


def neighbour_count(network: Network, columns: Sequence[Column]) -> int:
    """How many nearest neighbours in `columns` each node chose, or 0 for any other graph."""
    if not network.n_pairs or network.sides is not None or network.scheme.layers is not None:
        return 0
    degrees = np.diff(network.indptr)
    if degrees.mean() > _DENSE * len(degrees):
        return 0
    if np.quantile(degrees, 0.01) < _FLOOR * degrees.mean():
        return 0
    if (points := positions(columns)) is None or not joins_nearest(network, points):
        return 0
    return int(np.ceil(max(np.quantile(degrees, 0.05), _FEWEST * degrees.mean())))


def crossing_share(network: Network, codes: Array) -> float:
    """Of the edges, those between batches."""
    small = codes.astype(np.min_scalar_type(codes.max()))
    crossing = small.repeat(np.diff(network.indptr)) != small[network.indices]
    return np.count_nonzero(crossing) / max(len(crossing), 1)


def parts_batches(network: Network, points: Array, codes: Array, count: int) -> bool:
    """Whether the graph lacks most of the edges between batches that `points` would give it."""
    probes = spread_out(len(codes), _PROBES)
    found = _nearest(points[probes], points, count + 1)[:, 1:]
    given, due = crossing_share(network, codes), np.mean(codes[found] != codes[probes, None])
    logger.info("%.2f of the edges join batches, and %.2f would once corrected", given, due)
    return bool(given < _KEPT * due)


def nearest_network(points: Array, count: int) -> Network:
    """Each node linked to its `count` nearest. In a large graph they are approximate."""
    n = len(points)
    found = _nearest(points, points, count + 1) if n <= _EXACT_NODES else _by_cells(points, count)
    others = found != np.arange(n)[:, None]
    entries = (
        np.ones(others.sum(), np.uint8),
        found[others],
        np.append(0, others.sum(axis=1).cumsum()),
    )
    chosen = sparse.csr_array(entries, (n, n))
    chosen.sort_indices()
    pairs, one = sparse.csr_array(chosen + chosen.T), np.ones(1, np.intp)
    pairs.sort_indices()
    indptr, indices = pairs.indptr.astype(np.int64), pairs.indices.astype(np.int32, copy=False)
    return Network(
        indptr, indices, np.zeros(pairs.nnz, np.uint8), EdgeScheme(np.empty(0), one, one)
    )


def _by_cells(points: Array, count: int) -> Array:
    n, k = len(points), len(points) // _CELL
    sample = points[spread_out(n, _CELL_SAMPLE * k)]
    centres = sample[spread_out(len(sample), k)]
    for _ in range(_CELL_ROUNDS):
        cells = _nearest(sample, centres, 1)[:, 0]
        sizes = np.bincount(cells, minlength=k)
        centres = (sums(cells, k, sample)[sizes > 0] / sizes[sizes > 0, None]).astype(np.float32)
    cells = _nearest(points, centres, _REACH)
    order = np.argsort(cells.ravel(), kind="stable")
    found = np.repeat(np.arange(n, dtype=np.int32)[:, None], count + 1, axis=1)
    for places in np.split(order, np.bincount(cells.ravel()).cumsum()[:-1]):
        nodes, rank = np.divmod(places, cells.shape[1])
        if len(own := nodes[rank == 0]):
            nodes = nodes[spread_out(len(nodes), _CROWDED * _REACH * _CELL)]
            near = _nearest(points[own], points[nodes], count + 1)
            found[own, : near.shape[1]] = nodes[near]
    return found


def _nearest(queries: Array, points: Array, count: int) -> Array:
    """For each query the nearest points, in order."""
    found = np.zeros((len(queries), min(count, len(points))), np.int32)
    halves = np.einsum("ij,ij->i", points, points) / 2
    step = max(_CHUNK // len(points), 32)
    for at in range(0, len(queries), step):
        _keep_least(queries[at : at + step] @ points.T, halves, found[at : at + step])
    return found


@kernel
def _keep_least(products: Array, halves: Array, found: Array) -> None:
    last = found.shape[1] - 1
    least = np.empty(last + 1, np.float32)
    for row in range(len(products)):
        least[:] = np.inf
        bar = least[last]
        for point in range(len(halves)):
            value = halves[point] - products[row, point]
            if value < bar:
                at = last
                while at > 0 and least[at - 1] > value:
                    least[at], found[row, at] = least[at - 1], found[row, at - 1]
                    at -= 1
                least[at], found[row, at] = value, point
                bar = least[last]
