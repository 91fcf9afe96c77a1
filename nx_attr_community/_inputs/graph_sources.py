"""What the package needs from a graph, and how NetworkX and igraph graphs provide it."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress
from typing import Any, Protocol

import networkx as nx
import numpy as np

from .._data import Array
from .graph_nodes import NodeList, check_node_count, index_of
from .graph_tables import DictTable, SequenceTable, Table

# Int nodes are looked up in an array, which beats a dict, while it has at most this many slots
# per node.
MAX_SLOTS_PER_NODE = 8


class Source(Protocol):
    """A graph of any kind, read in place."""

    @property
    def nodes(self) -> Sequence[Hashable]: ...
    @property
    def directed(self) -> bool: ...
    @property
    def multigraph(self) -> bool: ...
    @property
    def ends(self) -> tuple[Array, Array]:
        """The positions of each edge's tail and head. An undirected edge is listed once."""

    @property
    def node_table(self) -> Table: ...
    @property
    def edge_table(self) -> Table: ...


@dataclass(frozen=True, eq=False)
class StoredSource:
    """A copy that later edits of the graph do not reach."""

    nodes: Sequence[Hashable]
    directed: bool
    multigraph: bool
    ends: tuple[Array, Array]
    node_table: Table
    edge_table: Table

    @classmethod
    def of(cls, source: Source) -> "StoredSource":
        tables = source.node_table.copy(), source.edge_table.copy()
        return cls(source.nodes, source.directed, source.multigraph, source.ends, *tables)


class IgraphSource:
    def __init__(self, graph: Any) -> None:
        check_node_count(graph.vcount())
        self._graph = graph
        self.nodes = range(graph.vcount())
        self.directed = graph.is_directed()
        self.node_table = SequenceTable(graph.vs)
        self.edge_table = SequenceTable(graph.es)

    @cached_property
    def multigraph(self) -> bool:
        return bool(self._graph.has_multiple())

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        edges = self._graph.get_edgelist()
        flat = np.fromiter(chain.from_iterable(edges), np.int32, 2 * len(edges))
        return flat[0::2], flat[1::2]


class NetworkXSource:
    def __init__(self, graph: nx.Graph) -> None:
        if nx.is_frozen(graph) and not isinstance(graph._adj, dict):
            # A view that filters or merges rows can miscount them, and disagree with itself
            # about an edge's two ends. It is also slow to walk, and is walked several times.
            graph = graph.copy()
        check_node_count(len(graph))
        self._graph = graph
        self.nodes = NodeList(graph)
        self.directed = graph.is_directed()
        self.multigraph = graph.is_multigraph()

    @property
    def node_table(self) -> Table:
        return DictTable(lambda: (record for _, record in self._graph.nodes(data=True)))

    @property
    def edge_table(self) -> Table:
        return DictTable(self._edge_records)

    def some_edge_records(self, n_nodes: int) -> Iterator[Any]:
        """The attribute dicts of the edges at about so many nodes, evenly spread."""
        rows = self._neighbours[:: len(self.nodes) // n_nodes + 1]
        entries = chain.from_iterable(row.values() for row in rows)
        return chain.from_iterable(e.values() for e in entries) if self.multigraph else entries

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        tails, heads, _ = self._pairs
        if not self.multigraph:
            return tails, heads
        counts = np.fromiter(map(len, self._pair_entries()), np.intp, len(tails))
        return np.repeat(tails, counts), np.repeat(heads, counts)

    @cached_property
    def _neighbours(self) -> list[Any]:
        """Each node's adjacency dict, in the order of the nodes."""
        return list(map(dict(self._graph.adjacency()).__getitem__, self.nodes))

    @cached_property
    def _pairs(self) -> tuple[Array, Array, Array]:
        """The ends of the linked pairs, and which adjacency entries they came from."""
        degrees = np.fromiter(map(len, self._neighbours), np.intp, len(self.nodes))
        tails = np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)
        heads = self._positions(chain.from_iterable(self._neighbours), len(tails))
        kept = np.ones(len(tails), bool) if self.directed else tails <= heads
        return tails[kept], heads[kept], kept

    def _positions(self, members: Iterable[Any], count: int) -> Array:
        nodes: Sequence[Any] = self.nodes
        n = len(nodes)
        if set(map(type, nodes)) == {int} and min(nodes) >= 0:
            top = max(nodes)
            if top < MAX_SLOTS_PER_NODE * n:
                slots = np.empty(top + 1, np.int32)
                slots[np.fromiter(nodes, np.intp, n)] = np.arange(n)
                return slots[np.fromiter(members, np.intp, count)]
        return np.fromiter(map(index_of(nodes).__getitem__, members), np.int32, count)

    def _pair_entries(self) -> Iterator[Any]:
        entries = chain.from_iterable(row.values() for row in self._neighbours)
        return compress(entries, self._pairs[2].tobytes())

    def _edge_records(self) -> Iterator[Any]:
        if self.multigraph:
            return chain.from_iterable(keyed.values() for keyed in self._pair_entries())
        return self._pair_entries()
