"""Make a pair's type tell the side that it is seen from, as if its edge ran from side to side."""

from dataclasses import replace

import numpy as np

from .._data import Array, EdgeScheme, Modes, Network
from .._errors import InputWarning, warn
from .edge_sets import type_distances
from .graph import CSRGraph
from .sides import Marking, sides_like


def two_mode(graph: CSRGraph, network: Network, marking: Marking) -> Network:
    network, scheme = _across(graph, network, marking.sides), network.scheme
    from_first = marking.sides.repeat(np.diff(network.indptr)) == 0
    seen = np.flatnonzero(np.bincount(network.types[from_first])) if network.n_pairs else [0]
    types = np.concatenate([seen, scheme.mirror[seen]])
    if (layers := scheme.layers) is not None:
        layers = replace(layers, forward=layers.forward[types], backward=layers.backward[types])
    modes = Modes(marking.marker, marking.values, np.arange(2).repeat(len(seen)))
    doubled = EdgeScheme(scheme.cuts, scheme.forward[types], scheme.backward[types], layers, modes)
    return _retyped(network, marking.sides, doubled)


def two_mode_like(graph: CSRGraph, network: Network, scheme: EdgeScheme) -> Network:
    """In the types of an earlier fit."""
    assert scheme.modes is not None
    sides = sides_like(graph, scheme.modes)
    return _retyped(_across(graph, network, sides), sides, scheme)


def _across(graph: CSRGraph, network: Network, sides: Array) -> Network:
    """Without the pairs within a side."""
    kept = sides.repeat(np.diff(network.indptr)) != sides[network.indices]
    if kept.all():
        return network
    entry = kept.argmin()
    ends = np.searchsorted(network.indptr, entry, "right") - 1, network.indices[entry]
    warn(
        f"The graph is marked as two-mode, so its links within a side are left out: "
        f"{np.count_nonzero(~kept) // 2:,} of {network.n_pairs:,}, such as "
        f"({graph.nodes[ends[0]]!r}, {graph.nodes[ends[1]]!r}). Remove them, correct the sides, "
        "or rename the attribute that marks the sides to fit one kind of node.",
        InputWarning,
    )
    indptr = np.append(0, kept.cumsum())[network.indptr]
    return Network(indptr, network.indices[kept], network.types[kept], network.scheme)


def _retyped(network: Network, sides: Array, scheme: EdgeScheme) -> Network:
    """The types of side 0 come first in `scheme`, and side 1 takes their mirror images."""
    distances = type_distances(np.hstack(network.scheme.levels), scheme)
    first = distances[:, : scheme.n_types // 2].argmin(axis=1)
    table = np.array([first, scheme.mirror[first[network.scheme.mirror]]], np.uint8)
    types = table[sides.repeat(np.diff(network.indptr)), network.types]
    return Network(network.indptr, network.indices, types, scheme, sides)
