"""The ``attr_community`` backend, as NetworkX's dispatcher sees it."""

import inspect
from importlib import import_module
from typing import Any

import networkx as nx

from . import _quality
from ._backend_info import NAME
from ._inputs.graph import CSRGraph, as_graph
from ._inputs.values import is_igraph

_MEASURES = ("is_partition", "modularity", "partition_quality")
_PLAIN_GRAPHS = (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph)
_PLAIN_COLLECTIONS = (list, tuple, set, frozenset)


def _undispatched(name: str) -> Any:
    """Our function without its dispatcher. It is imported late, as it brings in Numba."""
    return inspect.unwrap(getattr(import_module(".", __package__), name))


class Backend:
    """The functions served, and the conversions to and from NetworkX."""

    is_partition = staticmethod(_quality.is_partition)
    modularity = staticmethod(_quality.modularity)
    partition_quality = staticmethod(_quality.partition_quality)

    @staticmethod
    def attributed_sbm_communities(*args: Any, **kwargs: Any) -> Any:
        return _undispatched("attributed_sbm_communities")(*args, **kwargs)

    @staticmethod
    def fit_attributed_sbm(*args: Any, **kwargs: Any) -> Any:
        return _undispatched("fit_attributed_sbm")(*args, **kwargs)

    @staticmethod
    def overlapping_communities(*args: Any, **kwargs: Any) -> Any:
        return _undispatched("overlapping_communities")(*args, **kwargs)

    @staticmethod
    def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
        """NetworkX also takes objects that only behave as its graphs do."""
        if name not in _MEASURES:
            return True
        G = args[0] if args else kwargs.get("G")
        readable = isinstance(G, nx.Graph | CSRGraph) or is_igraph(G) or hasattr(G, "shape")
        return readable or "the graph is of an unknown type"

    @staticmethod
    def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
        """Under priority alone, take a NetworkX graph only where the answer is the very same."""
        if name not in _MEASURES:
            return True
        if name == "modularity":
            return "it rounds differently, and NetworkX's algorithms break ties on the last bit"
        given = (
            *args,
            *(kwargs[key] for key in ("G", "communities", "partition") if key in kwargs),
        )
        if len(given) != 2 or len(args) + len(kwargs) != 2:
            return "the arguments are not the usual ones"
        G, parts = given
        if type(G) not in _PLAIN_GRAPHS or nx.is_frozen(G):
            return "a subclass or a view may count its edges in its own way"
        plain = type(parts) in _PLAIN_COLLECTIONS and set(map(type, parts)) <= {*_PLAIN_COLLECTIONS}
        return plain or "the partition is not made of lists, tuples or sets"

    @staticmethod
    def convert_from_nx(G: nx.Graph, *, name: str | None = None, **_: Any) -> CSRGraph:
        """Wrap `G` for the one call of the function `name`, or else take a snapshot."""
        # NetworkX is about to store the result in this dict, and would serve it again after
        # `G[u][v]["weight"] = 5`. Detached from `G`, the dict is dropped when the call ends.
        cache = getattr(G, "__networkx_cache__", None) or {}
        cache.get("backends", {}).pop(NAME, None)
        return CSRGraph(G) if name is None else as_graph(G)

    @staticmethod
    def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
        """Rebuild a NetworkX graph from a `CSRGraph`. Any other result is returned as it is."""
        if not isinstance(result, CSRGraph):
            return result
        source, nodes = result._source, result.nodes
        if source.multigraph:
            G = nx.MultiDiGraph() if source.directed else nx.MultiGraph()
        else:
            G = nx.DiGraph() if source.directed else nx.Graph()
        G.add_nodes_from(zip(nodes, source.node_table.copy().records(), strict=True))
        tails, heads = (map(nodes.__getitem__, end.tolist()) for end in source.ends)
        G.add_edges_from(zip(tails, heads, source.edge_table.copy().records(), strict=True))
        return G
