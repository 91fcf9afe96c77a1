"""Hand a fit to the next tool: onto a graph, or into a DataFrame."""

from collections.abc import Hashable, Iterable, Mapping
from importlib import import_module
from typing import Any

import networkx as nx
import numpy as np

from .._data import Array
from .._errors import InputError
from .._inputs.options import read_switch
from .._inputs.values import is_igraph, plain, show
from .beliefs import dense, runners_up
from .hierarchy import cut
from .room import check_room
from .state import State
from .views import SPARSE_REMEDY

_MAX_COLUMNS = 512  # the most blocks that get a column each in a DataFrame


def require(module: str, extra: str, feature: str) -> Any:
    """Import an optional dependency, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{feature} needs {package}. Run `pip install {package}`, or install this package "
            f"with its `{extra}` extra."
        ) from error


def to_frame(state: State, cuts: Any, ids: Any) -> Any:
    pandas = require("pandas", "pandas", "to_frame()")
    columns = {"community": state.labels, "confidence": state.confidence}
    if read_switch(ids, "ids"):
        columns["id"] = state.ids[state.labels]
    columns |= {f"cut_{k}": cut(state, k, None) for k in _read_cuts(cuts)}
    if state.k > _MAX_COLUMNS and not isinstance(state.beliefs, np.ndarray):
        second = runners_up(state.beliefs, state.proportions)
        columns |= dict(zip(("runner_up", "runner_up_belief"), second, strict=True))
    else:
        n, k = state.beliefs.shape
        check_room(16 * n * k, f"A DataFrame of {n:,} nodes by {k:,} beliefs", SPARSE_REMEDY)
        matrix = dense(state.beliefs, state.proportions)
        columns |= {f"belief_{block}": column for block, column in enumerate(matrix.T)}
    # Left to itself, pandas makes tuples a MultiIndex, and the ints beside a float floats.
    mixed = not isinstance(state.nodes, range) and len(set(map(type, state.nodes))) > 1
    index = pandas.Index(state.nodes, object if mixed else None, name="node", tupleize_cols=False)
    return pandas.DataFrame(columns, index, copy=True)


def _read_cuts(cuts: Any) -> list[Any]:
    counts = list(map(plain, cuts)) if np.iterable(cuts) else [plain(cuts)]
    if not all(type(k) is int and k > 0 for k in counts):
        raise InputError(
            f"cuts cannot be {show(cuts)}. Pass numbers of communities from 1 up, such as "
            "fit.levels."
        )
    return counts


def annotate(
    state: State, index: Mapping[Hashable, int], G: Any, names: tuple[str, str], ids: Any
) -> None:
    if not all(isinstance(name, str) for name in names) or names[0] == names[1]:
        raise InputError(
            f"community and confidence cannot be {show(names[0])} and {show(names[1])}. Pass two "
            "different strings."
        )
    if ids is not None and (not isinstance(ids, str) or ids in names):
        raise InputError(
            f"ids cannot be {show(ids)}. Pass a name for the attribute, such as 'community_id', "
            "that is neither community's nor confidence's."
        )
    columns = dict(zip(names, (state.labels, state.confidence), strict=True))
    if ids is not None:
        columns[ids] = state.ids[state.labels]
    if not isinstance(G, nx.Graph) and not is_igraph(G):
        raise InputError(
            f"annotate writes onto a NetworkX or igraph graph, not a {type(G).__name__}. Use "
            "to_frame() or labels instead."
        )
    rows = rows_of(state, index, G)
    for name, column in columns.items():
        values = column[rows].tolist()  # the file writers know only Python's own numbers
        if is_igraph(G):
            G.vs[name] = values
        else:
            nx.set_node_attributes(G, dict(zip(G, values, strict=True)), name)


def rows_of(state: State, index: Mapping[Hashable, int], G: Any) -> Array:
    """The fit's row for each node of `G`, all of which must have been fitted."""
    nodes: Iterable[Hashable] = G
    if is_igraph(G):
        nodes = _vertex_keys(state, index, G)
    elif hasattr(G, "shape"):
        nodes = _positions(state, G.shape[0])
    try:
        return np.fromiter(map(index.__getitem__, nodes), np.intp)
    except KeyError as error:
        raise InputError(
            f"The graph has the node {show(error.args[0])}, which was not fitted. Pass the fitted "
            "graph or a subgraph of it. fit.predict places new nodes."
        ) from None


def _vertex_keys(state: State, index: Mapping[Hashable, int], G: Any) -> Iterable[Hashable]:
    """A fit of a NetworkX graph finds its nodes by the names that igraph's converters keep."""
    if not isinstance(state.nodes, range):
        for name in ("_nx_name", "name"):
            if name in G.vs.attributes() and all(key in index for key in G.vs[name]):
                return list(G.vs[name])
    return _positions(state, G.vcount())


def _positions(state: State, n: int) -> range:
    if n != len(state.nodes):
        raise InputError(
            f"The graph has {n:,} nodes and the fit has {len(state.nodes):,}, and they are matched "
            "by number. Pass the graph that was fitted, and take any subgraph afterwards."
        )
    return range(n)
