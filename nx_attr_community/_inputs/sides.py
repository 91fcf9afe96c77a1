"""Find a graph's two sides from their marker: ``bipartite`` in NetworkX, ``type`` in igraph."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from .._data import Array, Modes
from .._errors import InputError, InputWarning, warn
from .arrays import natives
from .graph import CSRGraph
from .values import Meaning, interpret, show, show_some

_STRAY_SHARE = 0.05  # of the edges may lie within a side: slips in the data, and not a second story


class Marking(NamedTuple):
    marker: str
    values: tuple[Hashable, ...]
    sides: Array


def find_sides(graph: CSRGraph, quiet: bool = False) -> Marking | None:
    """The sides, if a marker has two values and the edges respect it.

    Many graphs have a ``type`` that means something else. So it must be a flag, as igraph writes
    it, or else be on an igraph graph, on every vertex, and respected by every edge.
    """
    names = graph._attribute_names()
    for marker in ("bipartite", "type"):
        if marker not in names or (keys := _keys(graph, marker)) is None:
            continue
        values = tuple(sorted(set(keys) - {None}, key=str))
        is_flag = values == (0, 1) and (graph._from_igraph or _has_booleans(graph, marker))
        meant = marker == "bipartite" or is_flag
        if len(values) != 2 or not (meant or (graph._from_igraph and None not in keys)):
            continue
        sides = _sides(graph, keys, values)
        within, total = _edges_within(graph, sides)
        if total and within <= meant * _STRAY_SHARE * total:
            return Marking(marker, values, sides)
        if within and marker == "bipartite" and not quiet:
            warn(
                f"The node attribute 'bipartite' marks two sides, but {within:,} of {total:,} "
                "edges lie within a side, so the graph is read as having one kind of node. Remove "
                "those edges to fit it as a two-mode graph, or rename the attribute.",
                InputWarning,
            )
    return None


def sides_like(graph: CSRGraph, modes: Modes) -> Array:
    """The sides of a graph that is given to a two-mode fit."""
    for marker in (modes.marker, "bipartite", "type"):
        keys = _keys(graph, marker) if marker in graph._attribute_names() else None
        if keys is not None and set() < set(keys) - {None} <= set(modes.values):
            return _sides(graph, keys, modes.values)
    raise InputError(
        f"The model was fitted on a two-mode graph. Mark the sides of this one as well, with the "
        f"node attribute {show(modes.marker)} and the values {show_some(modes.values)}."
    )


def _keys(graph: CSRGraph, marker: str) -> list[Any] | None:
    """Each node's value, in one spelling whatever file it has been through. None if unhashable."""
    values = natives(graph._node_values(marker))
    try:
        keys = {value: _key(value) for value in set(values)}
    except TypeError:
        return None
    return list(map(keys.__getitem__, values))


def _key(value: Any) -> Any:
    meaning, key = interpret(value)
    if meaning in (Meaning.MISSING, Meaning.MARKER):
        return None
    return int(key == 1) if key in (0, 1) else key


def _has_booleans(graph: CSRGraph, marker: str) -> bool:
    return not {bool, np.bool_}.isdisjoint(map(type, graph._node_values(marker)))


def _sides(graph: CSRGraph, keys: list[Any], values: tuple[Hashable, ...]) -> Array:
    """A node without a mark is opposite most of its marked neighbours."""
    signs = np.fromiter(map({values[0]: -1, values[1]: 1, None: 0}.__getitem__, keys), np.int8)
    if not signs.all():
        (tails, heads), n = graph._source.ends, len(signs)
        votes = np.bincount(tails, signs[heads], n) + np.bincount(heads, signs[tails], n)
        signs = np.where(signs, signs, -votes)
    return (signs > 0).astype(np.uint8)


def _edges_within(graph: CSRGraph, sides: Array) -> tuple[int, int]:
    """The edges within a side, and all edges, without self-loops."""
    tails, heads = graph._source.ends
    total = int(np.count_nonzero(tails != heads))
    return total - int(np.count_nonzero(sides[tails] != sides[heads])), total
