"""NetworkX's measures of a partition, computed on arrays. The arguments keep NetworkX's names."""

from collections.abc import Collection, Hashable, Iterable
from itertools import chain, repeat
from typing import Any

import networkx as nx
import numpy as np
from networkx.algorithms.community.quality import NotAPartition

from ._data import Array
from ._inputs.edge_weights import as_floats
from ._inputs.graph import CSRGraph, as_graph
from ._inputs.graph_matrix import ENTRY_NAME, MatrixSource

Partition = Iterable[Collection[Hashable]]


def is_partition(G: CSRGraph, communities: Partition) -> bool:
    """Whether each node is in exactly one community, and nothing else is in any."""
    return _labels(as_graph(G), list(communities)) is not None


def modularity(
    G: CSRGraph, communities: Partition, weight: Hashable = "weight", resolution: float = 1
) -> float:
    """The share of the weight inside communities, less the share that the degrees predict."""
    graph, communities = as_graph(G), list(communities)
    labels = _labels(graph, communities)
    if labels is None:
        raise NotAPartition(graph, communities)
    tails, heads, weights = _weighted_edges(graph, weight)
    tails, heads = labels[tails], labels[heads]
    total = float(weights.sum())
    if total == 0:  # NetworkX answers 0 from version 3.7, and raises before it
        return nx.community.modularity(nx.empty_graph(1), [{0}], backend="networkx")
    inside = float(weights[tails == heads].sum()) / total
    leaving = np.bincount(tails, weights, len(communities)) / total
    entering = np.bincount(heads, weights, len(communities)) / total
    if not graph.is_directed():
        leaving = entering = (leaving + entering) / 2
    return float(inside - resolution * (leaving * entering).sum())


def partition_quality(G: CSRGraph, partition: Partition) -> tuple[float, float]:
    """The coverage and the performance, which is -1 for a multigraph."""
    graph = as_graph(G)
    labels = _labels(graph, list(partition))
    if labels is None:
        raise nx.NetworkXError("`partition` must hold each node of G exactly once")
    tails, heads = graph._source.ends
    inside = int(np.count_nonzero(labels[tails] == labels[heads]))
    coverage = inside / len(tails)
    if graph.is_multigraph():
        return coverage, -1.0
    n, orders = len(graph), 1 if graph.is_directed() else 2
    pairs_between = (n * n - int((np.bincount(labels) ** 2).sum())) // orders
    unlinked_between = pairs_between - (len(tails) - inside)
    return coverage, (inside + unlinked_between) / (n * (n - 1) // orders)


def _labels(graph: CSRGraph, communities: list[Collection[Hashable]]) -> Array | None:
    """Each node's community, or None if these are no partition."""
    n, sizes = len(graph), np.fromiter(map(len, communities), np.intp, len(communities))
    if sizes.sum() != n:
        return None
    members: list[Any] = list(chain.from_iterable(communities))
    if isinstance(graph.nodes, range) and set(map(type, members)) <= {int, np.int32, np.int64}:
        found: Iterable[int] = members
    else:
        found = map(graph._index.get, members, repeat(-1))
    try:
        positions = np.fromiter(found, np.intp, n)
    except (TypeError, OverflowError):  # unhashable or huge, so not a node
        return None
    if ((positions < 0) | (positions >= n)).any():
        return None
    labels = np.full(n, -1)
    labels[positions] = np.repeat(np.arange(len(sizes)), sizes)
    return None if (labels < 0).any() else labels


def _weighted_edges(graph: CSRGraph, weight: Hashable) -> tuple[Array, Array, Array]:
    """Unlike a fit, NetworkX gives every edge 1 when none has the attribute."""
    source = graph._source
    if isinstance(source, MatrixSource):
        tails, heads, entries = source.edges()
        return tails, heads, entries.astype(float) if weight == ENTRY_NAME else np.ones(len(tails))
    tails, heads = source.ends
    try:
        values = None if weight is None else source.edge_table.values(weight)
    except KeyError:
        values = None
    return tails, heads, np.ones(len(tails)) if values is None else as_floats(graph, values)
