"""Warn of input that is valid, but probably not what the caller meant."""

from collections.abc import Hashable, Sequence
from numbers import Real
from operator import eq

import numpy as np

from .._errors import InputWarning, warn
from .arrays import native
from .graph import CSRGraph
from .values import show


def check_row_order(graph: CSRGraph, argument: str, is_table: bool = False) -> None:
    """Rows with no index follow the graph's order. Warn if they may follow the nodes' numbers."""
    if _are_shuffled_numbers(nodes := graph.nodes):
        by_number = f"{argument} as a pandas table" if is_table else f"dict(enumerate({argument}))"
        place = next(at for at, node in enumerate(nodes) if node != at)
        in_order = "a column of the nodes" if is_table else f"dict(zip(G, {argument}))"
        warn(
            f"The nodes are the numbers 0 to {len(nodes) - 1} in another order "
            f"(place {place} holds {show(nodes[place])}), and {argument} is read in that order. "
            "If row i is for node i, "
            f"pass {by_number}, or put the nodes in order: H = nx.empty_graph(len(G), type(G)); "
            f"H.update(G). If the rows do follow list(G), {in_order} says so.",
            InputWarning,
        )


def _are_shuffled_numbers(nodes: Sequence[Hashable]) -> bool:
    if isinstance(nodes, range) or not all(issubclass(k, Real) for k in set(map(type, nodes))):
        return False
    in_order = range(len(nodes))
    return not all(map(eq, nodes, in_order)) and set(nodes) == set(in_order)


def check_tensor_nodes(graph: CSRGraph) -> None:
    """A tensor hashes by identity, so each mention of a node has made a new one."""
    tensors = [] if isinstance(graph.nodes, range) else _tensors_among(graph.nodes)
    values = [value for value in map(native, tensors) if isinstance(value, np.generic)]
    if (distinct := len(set(values))) < len(values):
        warn(
            f"{len(values)} nodes are tensors with only {distinct} distinct values, which NetworkX "
            "keeps apart. Build the graph from plain numbers, as in edges.tolist().",
            InputWarning,
        )


def _tensors_among(nodes: Sequence[Hashable]) -> list[Hashable]:
    kinds = {kind for kind in set(map(type, nodes)) if hasattr(kind, "__array__")}
    kinds = {kind for kind in kinds if not issubclass(kind, np.generic)}
    return [node for node in nodes if type(node) in kinds] if kinds else []
