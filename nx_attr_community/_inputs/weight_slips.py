"""Warn of weights that are ignored although they matter, or that run the wrong way."""

from collections import defaultdict
from collections.abc import Hashable
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from .._data import Array, Network
from .._errors import InputError, InputWarning, warn
from .arrays import native, natives
from .edge_arcs import read_arcs
from .edge_levels import ROUNDING
from .edge_weights import as_floats, edge_values, is_name
from .graph import CSRGraph
from .graph_matrix import ENTRY_NAME, MatrixSource
from .graph_sources import NetworkXSource
from .graph_tables import FieldTable

_NEARLY_COMPLETE = 0.8  # with this share of all pairs linked alike, the links say little
_FEWEST_NODES = 5  # a triangle or a square is complete by chance
_NEGATIVE_SHARE = 0.01  # fewer negative edges than this change no community
_PEEK = 2000  # nodes, among whose edges that share of negative ones would show
_WEDGES = 100_000  # pairs of edges sampled at a shared node, for a mean to within 0.003
_CLUSTERED = 2.0  # times the triangles of chance: such edges show the groups without weights
_PAIRS_SHARE = 0.25  # of the variance: with less, the weights follow the sizes of their two ends
_CLEAR_BALANCE = 0.04  # twenty clear groups give several times this
_FEWEST_TRIANGLES = 50  # with fewer, the standard error itself is unsure
_BEYOND_CHANCE = 4.0  # standard errors


def check_ignored_weights(graph: CSRGraph, network: Network, edge_type: Any) -> None:
    """`network` was read without weights. Warn if they are all that it has, or have signs."""
    source = graph._source
    share = _share_linked_alike(network) if edge_type is None else 0.0
    if share < _NEARLY_COMPLETE and isinstance(source, NetworkXSource) and _seems_unsigned(source):
        return
    names = [ENTRY_NAME] if isinstance(source, MatrixSource) else source.edge_table.names()
    for name in sorted(names, key=lambda name: name != ENTRY_NAME):
        if share >= _NEARLY_COMPLETE and _weights_vary(graph, name):
            cause = (
                f"{share:.0%} of all pairs of nodes are linked, and their weights are ignored, so "
                "the edges say next to nothing."
            )
        elif (negative := _share_negative(graph, name, edge_type)) >= _NEGATIVE_SHARE:
            cause = (
                f"{negative:.0%} of the edges have a negative {name!r}, and weights are ignored, "
                "so those count as ties like the others."
            )
        else:
            continue
        argument = "weights" if graph._from_igraph else "weight"
        warn(
            f"{cause} Pass {argument}={name!r} to model the weights, or {argument}=False to "
            "ignore them.",
            InputWarning,
        )
        return


def _seems_unsigned(source: NetworkXSource) -> bool:
    """A walk over all of NetworkX's dicts would take as long as reading the graph did."""
    values = (v for record in source.some_edge_records(_PEEK) for v in record.values())
    return not any(
        value.startswith("-") if isinstance(value, str) else isinstance(value, Real) and value < 0
        for value in natives(list(values))
    )


def _share_linked_alike(network: Network) -> float:
    """The share of all pairs that are linked, or 0 if direction or multiplicity parts them."""
    n, sides = network.n_nodes, network.sides
    ends = n * (n - 1) if sides is None else 2 * int(np.bincount(sides, minlength=2).prod())
    needed = _NEARLY_COMPLETE * ends
    if n < _FEWEST_NODES or not ends or len(network.types) < needed:
        return 0.0
    alike = np.bincount(network.types).max() * (1 if sides is None else 2)
    return len(network.types) / ends if alike >= needed else 0.0


def _weights_vary(graph: CSRGraph, name: Hashable) -> bool:
    with suppress(InputError):  # the attribute is no weight
        weights = read_arcs(graph, name).matrix.data
        low, high = (float(weights.min()), float(weights.max())) if weights.size else (0, 0)
        has_zeros = weights.size < read_arcs(graph, None).matrix.nnz and weights.size > 0
        return has_zeros or high - low > ROUNDING * abs(high)
    return False


def _share_negative(graph: CSRGraph, name: Hashable, edge_type: Any) -> float:
    """It is 0 unless the attribute has both signs, and within one layer if there are layers."""
    if (weights := _numbers(graph, name)) is None:
        return 0.0
    negative = weights < 0
    if not negative.any() or not (weights > 0).any():
        return 0.0
    if edge_type is not None:
        signs = defaultdict(set)
        layers = edge_values(graph, native(edge_type), "edge_type", "edge types")
        for layer, sign in zip(layers, np.sign(weights).tolist(), strict=True):
            signs[layer if is_name(layer) else repr(layer)].add(sign)
        if not any(own >= {-1, 1} for own in signs.values()):
            return 0.0
    return float(negative.mean())


def _numbers(graph: CSRGraph, name: Hashable) -> Array | None:
    source = graph._source
    if isinstance(source, MatrixSource):
        has_negatives = source.matrix.data.min(initial=0) < 0
        return read_arcs(graph, name).matrix.data if has_negatives else None
    table = source.edge_table
    if isinstance(table, FieldTable) and isinstance(data := table.fields[name].data, np.ndarray):
        if data.dtype.kind not in "if" or data.ndim != 1:
            return None
        return data if table.rows is None else data[table.rows]
    values = table.values(name)
    with suppress(InputError):  # the attribute is no weight, which its first value mostly shows
        as_floats(graph, values[:1])
        return as_floats(graph, values)
    return None


def check_distances(network: Network) -> None:
    """Warn if the weights are all that shows the groups, and are lowest within them.

    Around a triangle of similarities, the weights' deviations from the usual tend to have a
    positive product: all three are high, or one is. With distances the product is negative.
    """
    n, scheme = network.n_nodes, network.scheme
    if not len(scheme.cuts) or not network.n_pairs or n < _FEWEST_NODES:
        return
    indptr, indices, degrees = network.indptr, network.indices, np.diff(network.indptr)
    rng = np.random.default_rng(0)  # the caller's seed must not decide on a warning
    ends = rng.integers(len(indices), size=min(_WEDGES, n * len(indices)))
    third = indptr.searchsorted(ends, "right") - 1
    first, second = indices[ends], indices[indptr[third] + rng.integers(degrees[third])]
    by_type = np.maximum(scheme.forward, scheme.backward).astype(np.float32)
    levels = sparse.csr_array((by_type[network.types], indices, indptr), (n, n))
    closed = np.asarray(levels[first, second]).ravel() > 0
    if not 0 < closed.mean() < _CLUSTERED * len(indices) / (n * (n - 1)):
        return
    corners = np.array([first, second, third])[:, closed]
    tails, heads = corners.ravel(), np.roll(corners, 1, axis=0).ravel()
    sides, usual = np.asarray(levels[tails, heads]).ravel(), levels.sum(1) / np.maximum(degrees, 1)
    excess = sides - usual[tails] - usual[heads]  # or a hub would look like a far-off point
    if excess.var() <= _PAIRS_SHARE * sides.var() or not sides.var():
        return
    balance = ((excess - excess.mean()) / excess.std()).reshape(3, -1).prod(axis=0)
    n_triangles = closed.mean() * np.square(degrees, dtype=float).sum() / 6
    error = balance.std() * np.sqrt(1 / len(balance) + 1 / n_triangles)
    least = max(_CLEAR_BALANCE, _BEYOND_CHANCE * error)
    if n_triangles >= _FEWEST_TRIANGLES and balance.mean() < -least:
        warn(
            "The weights look like distances: they are lowest between nodes that are alike, while "
            "a community is expected to have high weights inside. Pass similarities, such as the "
            "negatives of the weights, or link each node to its nearest neighbours only.",
            InputWarning,
        )
