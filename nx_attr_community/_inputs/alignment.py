"""Match the keys of a dict, or the index of a pandas object, to the graph's nodes."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._data import Array
from .._errors import InputError, InputWarning, warn
from .arrays import natives
from .graph import CSRGraph
from .graph_nodes import index_of
from .values import is_pandas, show, show_some, show_typed


def keys_and_values(keyed: Any) -> tuple[list[Any], list[Any]]:
    """The two sides of a mapping or a pandas Series."""
    if is_pandas(keyed, "Series"):
        return keyed.index.tolist(), keyed.tolist()
    return list(keyed), list(keyed.values())


def locate(graph: CSRGraph, keys: Sequence[Any], argument: str) -> Array:
    """The position of each key's node, or -1. A node that is given twice is an error."""
    positions = _look_up(graph._index, keys)
    if names := _vertex_names(graph):
        by_name = _look_up({name: i for i, name in enumerate(names)}, keys)
        n_ids, n_names = (positions >= 0).sum(), (by_name >= 0).sum()
        if n_names > n_ids:
            _refuse_shared_names(names, by_name, argument)
            positions = by_name
        elif n_names == n_ids and (by_name != positions).any():
            warn(
                f"The keys of {argument} fit both the vertex ids and the vertex names, and were "
                "read as ids. If they are names, turn the names and the keys into strings.",
                InputWarning,
            )
    repeated = np.flatnonzero(np.bincount(positions[positions >= 0]) > 1)
    if len(repeated):
        key = keys[int(np.argmax(positions == repeated[0]))]
        raise InputError(f"{argument} holds node {show(key)} more than once. Give each node once.")
    return positions


def locate_all(graph: CSRGraph, keys: Sequence[Any], argument: str) -> Array:
    """As `locate`, but a key that is no node is an error."""
    positions = locate(graph, keys, argument)
    if (positions < 0).any():
        strangers = [keys[i] for i in np.flatnonzero(positions < 0).tolist()]
        raise InputError(
            f"{argument} holds {show_typed(strangers)}, not in the graph, whose nodes are "
            f"{_describe_nodes(graph)}. Use the graph's own nodes."
        )
    return positions


def locate_some(graph: CSRGraph, keys: Sequence[Any], argument: str, remedy: str) -> Array:
    """As `locate`, but at least one key must be a node."""
    positions = locate(graph, keys, argument)
    if not (positions >= 0).any():
        raise InputError(
            f"No key of {argument} is a node: its keys are {show_typed(keys)}, and the nodes are "
            f"{_describe_nodes(graph)}. {remedy}"
        )
    return positions


def keyed_nodes(graph: CSRGraph) -> list[Mapping[Hashable, int]]:
    """The position of each node by its id, and by its name if the vertices have names."""
    with suppress(TypeError):  # unhashable names are no keys
        if names := _vertex_names(graph):
            return [graph._index, index_of(names)]
    return [graph._index]


def rows_by_key(graph: CSRGraph, keys: Sequence[Any]) -> Array:
    """For each node, its place among a dict's keys or -1. Leaving a node out is no surprise."""
    remedy = "Key the dict by the graph's own nodes; for a dict of columns, pass a DataFrame."
    rows = invert(locate_some(graph, keys, "attr", remedy), len(graph.nodes))
    if (rows >= 0).sum() < len(keys):
        _warn_of_absent(graph, rows, remedy)
    return rows


def rows_by_index(graph: CSRGraph, index: Sequence[Any]) -> Array:
    """For each node, its row in a table's index or -1."""
    remedy = (
        "Rows are matched by index: use set_index on the column of nodes, and give the index the "
        "nodes' type, as in table.index = table.index.astype(str)."
    )
    rows = invert(locate_some(graph, index, "attr", remedy), len(graph.nodes))
    _warn_of_absent(graph, rows, remedy)
    return rows


def invert(positions: Array, n: int) -> Array:
    """For each of ``0..n-1``, its place in `positions` or -1."""
    rows = np.full(n, -1)
    matched = np.flatnonzero(positions >= 0)
    rows[positions[matched]] = matched
    return rows


def _warn_of_absent(graph: CSRGraph, rows: Array, remedy: str) -> None:
    if absent := np.flatnonzero(rows < 0).tolist():
        warn(
            f"attr has no row for {len(absent)} of the {len(rows)} nodes "
            f"({show_some(graph.nodes[i] for i in absent)}), so their values are missing. {remedy}",
            InputWarning,
        )


def _look_up(index: Mapping[Hashable, int], keys: Sequence[Any]) -> Array:
    def position(key: Any) -> int:
        try:
            return index.get(key, -1)
        except TypeError:  # unhashable, so no node
            return -1

    positions = np.fromiter(map(position, keys), np.int64, len(keys))
    missed = np.flatnonzero(positions < 0).tolist()  # a tensor hashes by identity
    positions[missed] = list(map(position, natives([keys[i] for i in missed])))
    return positions


def _vertex_names(graph: CSRGraph) -> list[Any]:
    if graph._from_igraph and "name" in graph._attribute_names():
        return graph._node_values("name")
    return []


def _refuse_shared_names(names: list[Any], used: Array, argument: str) -> None:
    last = _look_up({name: i for i, name in enumerate(names)}, names)
    shared = (last != np.arange(len(names))) & np.isin(last, used)
    if shared.any():
        raise InputError(
            f"Several vertices are named {show(names[int(shared.argmax())])}, so {argument} "
            "cannot be matched by name. Key it by vertex id."
        )


def _describe_nodes(graph: CSRGraph) -> str:
    names = _vertex_names(graph)
    return show_typed(graph.nodes) + (f", named {show_typed(names)}" if names else "")
