"""Draw graphs with planted communities and Gaussian node attributes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._data import Array
from ._errors import InputError
from ._inputs.arrays import native, rounding_of, unmasked
from ._inputs.options import read_seed

# Above this probability, trying every pair costs at most two draws an edge, while the number of
# random throws needed to hit a pair grows without bound as the probability nears 1.
_DENSE = 0.5
# Nodes are int32, which also lets one int64 hold an arc.
_INT32_MAX = np.iinfo(np.int32).max


@dataclass(frozen=True, eq=False, repr=False)
class AttributedSBMSample:
    """A graph on the nodes ``0..n-1``, as drawn by :func:`sample_attributed_sbm`.

    Attributes
    ----------
    adjacency : scipy.sparse.csr_array
        A float32 one at ``[i, j]`` for each edge from ``i`` to ``j``; symmetric if undirected.
    labels : numpy.ndarray
        Each node's block.
    attributes : numpy.ndarray or None
        A number or a row per node, or None if no means were given.
    directed : bool
        Whether the two directions of a pair were drawn apart.
    """

    adjacency: sparse.csr_array
    labels: Array
    attributes: Array | None
    directed: bool

    def to_networkx(self) -> nx.Graph:
        """Build a Graph or DiGraph whose nodes hold their ``"block"`` and attribute ``"d"``."""
        G = nx.DiGraph() if self.directed else nx.Graph()
        G.add_nodes_from((i, {"block": block}) for i, block in enumerate(self.labels.tolist()))
        if self.attributes is not None:
            nx.set_node_attributes(G, dict(enumerate(self.attributes.tolist())), "d")
        edges = self.adjacency.tocoo() if self.directed else sparse.triu(self.adjacency)
        G.add_edges_from(zip(edges.row.tolist(), edges.col.tolist(), strict=True))
        return G

    def __repr__(self) -> str:
        edges = f"{self.adjacency.nnz} directed" if self.directed else self.adjacency.nnz // 2
        return f"<AttributedSBMSample: {len(self.labels)} nodes, {edges} edges>"


def sample_attributed_sbm(
    sizes: ArrayLike,
    p: ArrayLike,
    *,
    means: ArrayLike | None = None,
    sigma: float = 1.0,
    propensities: ArrayLike | None = None,
    directed: bool = False,
    seed: Any = None,
) -> AttributedSBMSample:
    """Draw a graph from a stochastic block model, with Gaussian attributes on its nodes.

    Each pair of distinct nodes is linked independently, with exactly the stated probability.
    Nodes are dealt to the blocks at random, so a node's number says nothing about its block.

    Parameters
    ----------
    sizes : sequence of k ints
        The number of nodes in each block.
    p : k-by-k matrix
        ``p[r][s]`` is the probability of an edge from a node of block ``r`` to one of block
        ``s``. It must be symmetric unless `directed`.
    means : k numbers or k vectors, optional
        The mean attribute of each block. By default the nodes have no attribute.
    sigma : float, default 1
        The standard deviation of the attribute about its block's mean, in every dimension.
    propensities : n non-negative numbers, optional
        Makes the degrees uneven: the probability for nodes ``i`` and ``j`` is multiplied by
        ``propensities[i] * propensities[j]`` and capped at 1. Values that average 1 keep the
        mean degree, but for that cap.
    directed : bool, default False
        Whether to draw ``i -> j`` and ``j -> i`` apart.
    seed : int, random.Random, numpy.random.RandomState or numpy.random.Generator, optional
        The same seed gives the same blocks and edges whatever `means` and `sigma` are. With
        None, Python's ``random.seed`` governs.

    Returns
    -------
    AttributedSBMSample
        With ``adjacency`` (a SciPy CSR array), ``labels`` (each node's block), ``attributes``
        (an array or None), ``directed`` and ``to_networkx()``.

    Raises
    ------
    InputError
        If an argument has the wrong shape or an impossible value.

    Examples
    --------
    >>> import nx_attr_community as nac
    >>> p = [[0.3, 0.0], [0.0, 0.3]]
    >>> sample = nac.sample_attributed_sbm([60, 40], p, means=[0, 10], seed=0)
    >>> sample.adjacency.shape, sample.attributes.shape
    ((100, 100), (100,))
    >>> G = sample.to_networkx()
    >>> all(G.nodes[u]["block"] == G.nodes[v]["block"] for u, v in G.edges)
    True
    >>> sum(d > 5 for _, d in G.nodes(data="d"))
    40

    Notes
    -----
    Time and memory grow with the number of nodes and edges, not with the number of pairs.
    """
    counts = _read_sizes(sizes)
    k, n = len(counts), int(counts.sum())
    directed = native(directed)
    if not isinstance(directed, bool | np.bool_):
        raise InputError(f"directed is {directed!r}. Pass True or False.")
    probabilities = _read_probabilities(p, k, bool(directed))
    spread = _read_numbers("sigma", sigma, low=0)
    _require_shape("sigma", spread, spread.ndim == 0, "one number")
    centres = None if means is None else _read_numbers("means", means)
    if centres is not None:
        fits = centres.ndim in (1, 2) and len(centres) == k and centres.size > 0
        _require_shape("means", centres, fits, f"a number or a vector for each of the {k} blocks")
    weights = None if propensities is None else _read_numbers("propensities", propensities, low=0)
    if weights is not None:
        _require_shape("propensities", weights, weights.shape == (n,), f"{n} numbers, one a node")

    rng = read_seed(seed)
    labels = rng.permutation(np.repeat(np.arange(k, dtype=np.int32), counts))
    adjacency = _to_csr(_draw_arcs(labels, probabilities, weights, bool(directed), rng), n)
    attributes = None if centres is None else rng.normal(centres[labels], spread)
    return AttributedSBMSample(adjacency, labels, attributes, bool(directed))


def _read_numbers(name: str, given: ArrayLike, low: float = -np.inf, high: float = np.inf) -> Array:
    try:
        values = np.asarray(_opened(given))
        if values.dtype.kind not in "iufO":
            raise TypeError(f"its values are of type {values.dtype.name}")
        values = values.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name} cannot be read ({error}). Pass real numbers, in rows of equal length."
        ) from error
    bad = np.argwhere(~(np.isfinite(values) & (values >= low) & (values <= high)))
    if len(bad):
        place = "".join(f"[{i}]" for i in bad[0])
        least = f", at least {low}" if np.isfinite(low) else ""
        most = f", at most {high}" if np.isfinite(high) else ""
        raise InputError(
            f"{name}{place} is {values[tuple(bad[0])]}. Pass a finite number{least}{most}."
        )
    return values


def _opened(given: Any) -> Any:
    given = native(given)
    if isinstance(given, list | tuple):
        return [item if isinstance(item, float | int) else _opened(item) for item in given]
    return unmasked(given) if isinstance(given, np.ndarray) else given


def _require_shape(name: str, values: Array, fits: bool, wanted: str) -> None:
    if not fits:
        raise InputError(f"{name} has shape {values.shape}. Pass {wanted}.")


def _read_sizes(sizes: ArrayLike) -> Array:
    counts = _read_numbers("sizes", sizes, low=0)
    _require_shape("sizes", counts, counts.ndim == 1 and counts.size > 0, "a size for each block")
    if (counts % 1).any():
        block = np.flatnonzero(counts % 1)[0]
        raise InputError(f"sizes[{block}] is {counts[block]}. Pass a whole number of nodes.")
    if counts.sum() > _INT32_MAX:
        raise InputError(f"sizes sum to {counts.sum():.0f}. Ask for at most {_INT32_MAX} nodes.")
    return counts.astype(np.int64)


def _read_probabilities(p: ArrayLike, k: int, directed: bool) -> Array:
    values = _read_numbers("p", p, low=0, high=1)
    _require_shape("p", values, values.shape == (k, k), f"a {k}-by-{k} matrix, a row a block")
    uneven = np.argwhere(~np.isclose(values, values.T, rtol=max(1e-9, rounding_of(p)), atol=0))
    if len(uneven) and not directed:
        r, s = uneven[0]
        raise InputError(
            f"p[{r}][{s}] is {values[r, s]} but p[{s}][{r}] is {values[s, r]}. "
            "Make p symmetric, or pass directed=True."
        )
    return values


def _draw_arcs(
    labels: Array, p: Array, weights: Array | None, directed: bool, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield the arcs as ``source << 32 | target``, some more than once.

    Nodes are grouped by block and by propensity to within a factor of two. Pairs are proposed at
    the highest probability between two groups, and then thinned to their own.
    """
    groups = labels.astype(np.int64)
    if weights is not None:
        _, octave = np.frexp(np.maximum(weights, np.finfo(float).tiny))
        groups = groups + len(p) * octave.astype(np.int64)
    nodes = np.argsort(groups, kind="stable")
    _, starts, sizes = np.unique(groups[nodes], return_index=True, return_counts=True)
    blocks = labels[nodes[starts]]
    top = np.ones(len(starts)) if weights is None else np.maximum.reduceat(weights[nodes], starts)

    for g in range(len(starts)):
        others = np.arange(0 if directed else g, len(starts))
        base = p[blocks[g], blocks[others]]
        bound = np.minimum(base * top[g] * top[others], 1)
        cell, pair = _propose(sizes[g] * sizes[others], bound, rng)
        j, i = np.divmod(pair, sizes[g])
        i += starts[g]
        j += starts[others][cell]
        valid = i != j if directed else i < j
        i, j, cell = nodes[i[valid]], nodes[j[valid]], cell[valid]
        if weights is not None or (bound > _DENSE).any():
            chance = base[cell] if weights is None else base[cell] * weights[i] * weights[j]
            thrown = (bound <= _DENSE)[cell]
            chance[thrown] = np.log1p(-chance[thrown]) / np.log1p(-bound[cell[thrown]])
            kept = rng.random(len(cell)) < chance
            i, j = i[kept], j[kept]
        yield i << 32 | j
        if not directed:
            yield j << 32 | i


def _propose(n_pairs: Array, bound: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Propose pairs in several cells of the adjacency matrix: which cell, and where in it.

    A dense cell proposes each pair once. A sparse one throws a Poisson number of times, at the
    rate that hits each pair, independently of the others, with probability `bound`.
    """
    dense = bound > _DENSE
    throws = rng.poisson(n_pairs * -np.log1p(-np.where(dense, 0, bound)))
    hit = np.repeat(np.arange(len(bound)), throws)
    listed = np.repeat(np.flatnonzero(dense), n_pairs[dense])
    pairs = [rng.integers(n_pairs[hit]), *map(np.arange, n_pairs[dense])]
    return np.concatenate([hit, listed]), np.concatenate(pairs)


def _to_csr(batches: Iterator[Array], n: int) -> sparse.csr_array:
    arcs = np.concatenate([np.empty(0, np.int64), *batches])
    arcs.sort()
    first = np.ones(len(arcs), bool)
    first[1:] = arcs[1:] != arcs[:-1]
    arcs = arcs[first]
    index = np.int32 if len(arcs) <= _INT32_MAX else np.int64
    indptr = np.searchsorted(arcs, np.arange(n + 1, dtype=np.int64) << 32).astype(index)
    arcs &= 0xFFFFFFFF
    ones = np.ones(len(arcs), np.float32)
    return sparse.csr_array((ones, arcs.astype(index), indptr), shape=(n, n))
