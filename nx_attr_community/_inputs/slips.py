"""Warn of input that is valid, but probably not what the caller meant."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from numbers import Real
from operator import eq

import numpy as np

from .._data import Network
from .._errors import InputError, InputWarning, warn
from .arrays import native
from .edge_arcs import read_arcs
from .edge_levels import ROUNDING
from .graph import CSRGraph
from .graph_matrix import ENTRY_NAME, MatrixSource
from .values import show

_NEARLY_COMPLETE = 0.8  # with this share of all pairs linked alike, the links say little
_FEWEST_NODES = 5  # a triangle or a square is complete by chance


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


def check_ignored_weights(graph: CSRGraph, network: Network) -> None:
    """`network` was read without weights. Warn if they are about all that the graph has."""
    n = network.n_nodes
    sides = network.sides
    ends = n * (n - 1) if sides is None else 2 * int(np.bincount(sides, minlength=2).prod())
    needed = _NEARLY_COMPLETE * ends
    if n < _FEWEST_NODES or len(network.types) < needed:
        return
    alike = np.bincount(network.types).max() * (1 if sides is None else 2)
    if alike < needed:  # direction or multiplicity tells pairs apart
        return
    source = graph._source
    names = [ENTRY_NAME] if isinstance(source, MatrixSource) else source.edge_table.names()
    for name in sorted(names, key=lambda name: name != ENTRY_NAME):
        if _weights_vary(graph, name):
            argument = "weights" if graph._from_igraph else "weight"
            warn(
                f"{len(network.types) / ends:.0%} of all pairs of nodes are linked, and "
                "their weights are ignored, so the edges say next to nothing. Pass "
                f"{argument}={name!r} to model the weights, or {argument}=False to ignore them.",
                InputWarning,
            )
            return


def _weights_vary(graph: CSRGraph, name: Hashable) -> bool:
    with suppress(InputError):  # the attribute is no weight
        weights = read_arcs(graph, name).matrix.data
        low, high = (float(weights.min()), float(weights.max())) if weights.size else (0, 0)
        has_zeros = weights.size < read_arcs(graph, None).matrix.nnz and weights.size > 0
        return has_zeros or high - low > ROUNDING * abs(high)
    return False
