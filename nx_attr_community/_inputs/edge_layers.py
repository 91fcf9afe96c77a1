"""Read the ``edge_type`` argument: the layer of each edge."""

from collections.abc import Hashable
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from .._data import Array
from .._errors import InputError
from .arrays import listed, native, natives
from .edge_weights import edge_values, edge_weights, is_name
from .graph import CSRGraph
from .graph_matrix import MatrixSource
from .values import is_null, plain, show

_SEVERAL = (list, set, np.ndarray)  # a tuple or a frozenset is hashable, and so one category


class LayeredEdges(NamedTuple):
    """An edge in several layers is listed once for each. Self-loops are left out."""

    names: tuple[Hashable, ...]  # in order if they have one, and None, for missing, last
    layer: Array
    tails: Array
    heads: Array
    weights: Array | None


def read_layers(graph: CSRGraph, edge_type: Any, weight: Any) -> LayeredEdges:
    """`edge_type` is an attribute's name or, as in igraph, a value per edge."""
    if isinstance(graph._source, MatrixSource):
        raise InputError(
            "A matrix has no edge attributes for edge_type to name. Put the layers in one "
            "networkx.MultiGraph, with G.add_edges_from(zip(*A.nonzero()), layer=name) for each "
            "triangle or directed matrix A, and pass edge_type='layer'."
        )
    values = natives(edge_values(graph, native(edge_type), "edge_type", "edge types"))
    tails, heads = graph._source.ends
    edges = np.arange(len(values))
    if any(issubclass(kind, _SEVERAL) for kind in set(map(type, values))):
        lists = [(listed(v) or [None]) if isinstance(v, _SEVERAL) else [v] for v in values]
        values, edges = list(chain.from_iterable(lists)), edges.repeat(list(map(len, lists)))
    try:
        spellings = {value: _category(value) for value in dict.fromkeys(values)}
    except TypeError:
        at = next(at for at, value in enumerate(values) if not is_name(value))
        tail, head = graph.nodes[tails[edges[at]]], graph.nodes[heads[edges[at]]]
        raise InputError(
            f"Edge ({tail!r}, {head!r}) has the type {show(values[at])}, which cannot be a "
            "category. Use a string, a number or another hashable value, or a list of them."
        ) from None
    names = _in_order(list(dict.fromkeys(spellings.values())))
    places = {name: at for at, name in enumerate(names)}
    codes = {value: places[name] for value, name in spellings.items()}
    layer = np.fromiter(map(codes.__getitem__, values), np.intp, len(values))
    kept = (tails != heads)[edges]
    edges = edges[kept]
    weights = None if weight is None else edge_weights(graph, weight)[edges]
    return LayeredEdges(names, layer[kept], tails[edges], heads[edges], weights)


def _category(value: Any) -> Any:
    return None if is_null(value) or (isinstance(value, str) and not value) else plain(value)


def _in_order(names: list[Any]) -> tuple[Hashable, ...]:
    given = [name for name in names if name is not None]
    with suppress(TypeError):
        given = sorted(given)
    return (*given, *[None] * (len(given) < len(names)))
