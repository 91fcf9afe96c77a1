"""One face for every kind of graph that the package accepts."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from .._backend_info import NAME
from .._data import Network
from .._errors import InputError
from .arrays import native, rounding_of
from .frames import is_table
from .graph_lists import ListSource, join_lists
from .graph_matrix import MatrixSource
from .graph_nodes import index_of
from .graph_sources import IgraphSource, NetworkXSource, Source, StoredSource
from .values import is_igraph, plain, show


class CSRGraph:
    """A read-only snapshot of a graph, converted once and fitted many times.

    It keeps the node and edge attributes, so ``attr`` and ``weight`` name them as they would on
    `G`. It pickles, and later edits of `G` do not reach it. ``networkx.community.modularity``,
    ``partition_quality`` and ``is_partition`` run on it without a conversion.

    Parameters
    ----------
    G : graph
        A NetworkX graph or view, an igraph graph, an adjacency matrix (SciPy, NumPy or a tensor),
        or a ``CSRGraph``. The nodes of an igraph graph or a matrix are ``0..n-1``. In a
        matrix, ``G[i, j]`` is the ``"weight"`` of the edge from ``i`` to ``j``, zero is no edge,
        and asymmetry beyond rounding makes the graph directed. For a table of edges, use
        `from_edges`.

    Raises
    ------
    InputError
        If `G` is none of these, or is a matrix that is not square, real and finite.

    Examples
    --------
    >>> import networkx as nx
    >>> import nx_attr_community as nac
    >>> graph = nac.CSRGraph(nx.barbell_graph(3, 0))
    >>> graph
    <CSRGraph: undirected, 6 nodes, 7 edges>
    >>> round(nx.community.modularity(graph, [{0, 1, 2}, {3, 4, 5}]), 3)
    0.357
    """

    __networkx_backend__ = NAME
    __slots__ = ("__weakref__", "_from_igraph", "_networks", "_positions", "_source")

    _source: Source
    _from_igraph: bool
    _networks: dict[Hashable, Network]  # by weight name, filled by `build_network`
    _positions: Mapping[Hashable, int] | None

    def __init__(self, G: Any) -> None:
        graph = as_graph(G)
        source = graph._source
        if isinstance(source, MatrixSource):
            source = source.detached()
        elif not isinstance(source, StoredSource | ListSource):
            source = StoredSource.of(source)
        self.__setstate__((source, graph._from_igraph))

    @classmethod
    def from_edges(
        cls,
        edges: Any,
        source: Hashable = "source",
        target: Hashable = "target",
        *,
        nodes: Any = None,
        id: Hashable = None,
        directed: bool = False,
    ) -> "CSRGraph":
        """Build a graph from a table of edges and a table of nodes, without NetworkX.

        Parameters
        ----------
        edges : table or array
            A pandas, Polars or Arrow table with a row per edge, whose other columns become edge
            attributes; an array or a list of pairs; or an ``edge_index`` of two rows, as in
            PyTorch Geometric. Repeated rows are parallel edges, and blank rows are skipped.
        source, target : name
            The columns of a table that hold the two ends. Like `id`, each also finds a header that
            differs only in case or outer spaces.
        nodes : table, list of ids or None
            The nodes in order, with those that have no edge. A table's columns become node
            attributes. With None, the nodes are the ends of the edges: sorted if they are
            integers, and otherwise in order of appearance. Those of an ``edge_index`` are 0 up to
            its largest entry.
        id : name or None
            The column of `nodes` that holds the ids. None takes its index, or its row numbers.
            A table that is later passed as ``attr`` is matched by its column of this name too.
        directed : bool
            Whether an edge runs from its source to its target. If not, an ``edge_index`` that
            lists every edge both ways gives each once.

        Returns
        -------
        CSRGraph
            It shares no memory with the tables.

        Raises
        ------
        InputError
            If an edge lacks an end, a node has two rows, or the ids are numbers in one place and
            text in another. An end that `nodes` lacks is added, with a warning.

        Examples
        --------
        >>> import pandas as pd
        >>> import nx_attr_community as nac
        >>> edges = pd.DataFrame({"source": ["ann", "bo"], "target": ["bo", "cy"]})
        >>> people = pd.DataFrame({"name": ["ann", "bo", "cy", "di"], "age": [31, 28, 45, 52]})
        >>> nac.CSRGraph.from_edges(edges, nodes=people, id="name")
        <CSRGraph: undirected, 4 nodes, 2 edges>
        """
        if not isinstance(directed, bool | np.bool_):
            raise InputError(f"directed cannot be {show(directed)}. Pass True or False.")
        graph = cls.__new__(cls)
        graph.__setstate__((join_lists(edges, source, target, nodes, id, bool(directed)), False))
        return graph

    def __getstate__(self) -> tuple[Source, bool]:
        return self._source, self._from_igraph

    def __setstate__(self, state: tuple[Source, bool]) -> None:
        self._source, self._from_igraph = state
        self._networks = {}
        self._positions = None

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The nodes, in the order that rows of attributes and beliefs follow."""
        return self._source.nodes

    def is_directed(self) -> bool:
        """Whether the edges have a direction."""
        return self._source.directed

    def is_multigraph(self) -> bool:
        """Whether this is a NetworkX multigraph, or another graph with parallel edges."""
        return self._source.multigraph

    def number_of_nodes(self) -> int:
        """The number of nodes."""
        return len(self.nodes)

    def number_of_edges(self) -> int:
        """The number of edges, with self-loops and each parallel edge."""
        source = self._source
        return source.n_edges if isinstance(source, MatrixSource) else len(source.ends[0])

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.nodes)

    def __contains__(self, node: object) -> bool:
        try:
            return node in self._index
        except TypeError:
            return False

    def __repr__(self) -> str:
        kind = "directed" if self.is_directed() else "undirected"
        if self.is_multigraph():
            kind += " multigraph"
        return f"<CSRGraph: {kind}, {len(self):,} nodes, {self.number_of_edges():,} edges>"

    @property
    def _index(self) -> Mapping[Hashable, int]:
        """Each node's position in `nodes`."""
        if self._positions is None:
            self._positions = index_of(self.nodes)
        return self._positions

    def _attribute_names(self) -> list[Hashable]:
        """The names of the node attributes."""
        return self._source.node_table.names()

    def _node_values(self, name: Hashable) -> list[Any]:
        """A value per node, None where absent. KeyError if no node has the attribute."""
        return self._source.node_table.values(name)


def as_graph(G: Any) -> CSRGraph:
    """Wrap `G` for the length of one call. It is read in place, so do not keep the result."""
    if isinstance(G, CSRGraph):
        return G
    source = _read(G)
    graph = CSRGraph.__new__(CSRGraph)
    graph.__setstate__((source, isinstance(source, IgraphSource)))
    return graph


def vertex_names(graph: CSRGraph) -> tuple[Hashable, ...] | None:
    """An igraph graph's, if they tell its vertices apart. Its numbers shift with deletions."""
    for key in ("_nx_name", "name") if graph._from_igraph else ():
        if key in graph._attribute_names():
            names = tuple(map(plain, graph._node_values(key)))
            if all(type(name) in (str, int) for name in names) and len(set(names)) == len(names):
                return names
    return None


def _read(G: Any) -> Source:
    if isinstance(G, nx.Graph):
        return NetworkXSource(G)
    if is_igraph(G):
        return IgraphSource(G)
    matrix = None if is_table(G) else native(G)
    if isinstance(matrix, np.ndarray) or sparse.issparse(matrix):
        return MatrixSource(matrix, max(rounding_of(G), rounding_of(matrix)))
    if is_table(G):
        remedy = "CSRGraph.from_edges, networkx.from_pandas_edgelist or from_pandas_adjacency"
    else:
        remedy = "CSRGraph.from_edges (for edges) or numpy.array (for the rows of a matrix)"
    raise InputError(
        "G must be a NetworkX graph, an igraph graph, a SciPy sparse or NumPy adjacency matrix, "
        f"or a CSRGraph, not {type(G).__name__}. Build one with {remedy}."
    )
