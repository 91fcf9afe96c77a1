"""Turn a graph's edges into linked pairs, each with a small integer type."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._data import Array, EdgeScheme, Network
from .edge_arcs import Arcs, read_arcs
from .edge_codes import BASE, check_direction, coded_pairs
from .edge_layers import read_layers
from .edge_levels import MAX_DIRECTED_LEVELS, MAX_LEVELS, choose_cuts
from .edge_sets import layered, layered_like
from .edge_weights import is_name, weight_name
from .graph import CSRGraph
from .graph_matrix import row_of_entries
from .sides import find_sides
from .slips import check_tensor_nodes
from .two_mode import two_mode, two_mode_like
from .weight_slips import check_distances, check_ignored_weights


def build_network(
    graph: CSRGraph, weight: Any, scheme: EdgeScheme | None = None, edge_type: Any = None
) -> Network:
    """The pairs that the model sees. The result may be cached on `graph`: never write to it.

    Self-loops are left out. Parallel edges of one layer sum their weights, or are counted if
    `weight` is None, and a total of zero is no edge. With the `scheme` of an earlier fit, its cuts
    and types are used, and a type that it lacks becomes the nearest one that it has.
    """
    check_tensor_nodes(graph)
    by_default, weight = weight is None, weight_name(weight)
    if scheme is not None:
        one_mode = scheme if scheme.modes is None else replace(scheme, modes=None)
        if scheme.layers is None:
            network = _network_in_scheme(graph, read_arcs(graph, weight), one_mode)
        else:
            network = layered_like(graph, read_layers(graph, edge_type, weight), one_mode)
        return network if scheme.modes is None else two_mode_like(graph, network, scheme)
    marking = find_sides(graph)
    if edge_type is not None:
        sides = None if marking is None else marking.sides
        network = layered(graph, read_layers(graph, edge_type, weight), sides)
    elif not is_name(weight):
        network = _network(read_arcs(graph, weight))
    else:
        if weight not in graph._networks:
            graph._networks[weight] = _network(read_arcs(graph, weight))
        network = graph._networks[weight]
    if marking is not None:
        network = two_mode(graph, network, marking)
    if by_default:
        check_ignored_weights(graph, network, edge_type)
    elif weight is not None and edge_type is None:
        check_distances(network)
    return network


def _network(arcs: Arcs) -> Network:
    # Undirected is tried first, so that mutual arcs give just what undirected edges would.
    weights = arcs.matrix.data
    if arcs.form == "symmetric":  # half as much to sort, for the same quantiles
        weights = weights[row_of_entries(arcs.matrix) < arcs.matrix.indices]
    n_pairs = len(weights) // 2 if arcs.form == "general" else len(weights)
    cuts = choose_cuts(weights, n_pairs, MAX_LEVELS)
    pairs = coded_pairs(arcs, cuts)
    codes = _distinct(pairs.data)
    if len(cuts) and _is_directed(codes):
        cuts = choose_cuts(weights, len(weights), MAX_DIRECTED_LEVELS)
        pairs = coded_pairs(arcs, cuts)
        codes = _distinct(pairs.data)
    if not len(codes):
        codes = np.array([BASE + 1])
    scheme = EdgeScheme(cuts, *np.divmod(codes, BASE))
    return _assemble(pairs, _translate(pairs.data, codes, np.arange(len(codes))), scheme)


def _distinct(codes: Array) -> Array:
    if not codes.size or codes.min() == codes.max():
        return codes[:1].astype(np.intp)
    seen = np.zeros(BASE * BASE, bool)
    seen[codes] = True
    return np.flatnonzero(seen)


def _is_directed(codes: Array) -> bool:
    return bool((codes // BASE != codes % BASE).any())


def _translate(pair_codes: Array, codes: Array, types: Array) -> Array:
    if not types.any():
        return np.zeros(len(pair_codes), np.uint8)
    table = np.zeros(BASE * BASE, np.uint8)
    table[codes] = types
    return table[pair_codes]


def _assemble(pairs: sparse.csr_array, types: Array, scheme: EdgeScheme) -> Network:
    indices = pairs.indices.astype(np.int32, copy=False)
    return Network(pairs.indptr.astype(np.int64), indices, types, scheme)


def _network_in_scheme(graph: CSRGraph, arcs: Arcs, scheme: EdgeScheme) -> Network:
    pairs = coded_pairs(arcs, scheme.cuts)
    codes = _distinct(pairs.data)
    check_direction(graph, pairs, scheme)
    forward, backward = np.divmod(codes, BASE)
    # A pair is matched as seen from its stronger end, and the other end takes the mirror image.
    nearest = _nearest_types(np.maximum(forward, backward), np.minimum(forward, backward), scheme)
    nearest = np.where(forward < backward, scheme.mirror[nearest], nearest)
    types = _translate(pairs.data, codes, nearest)
    lopsided = (forward == backward) & (scheme.mirror[nearest] != nearest)
    if lopsided.any():  # an even pair has no stronger end, so its first node stands in
        second = np.isin(pairs.data, codes[lopsided]) & (row_of_entries(pairs) > pairs.indices)
        types[second] = scheme.mirror[types[second]]
    return _assemble(pairs, types, scheme)


def _nearest_types(forward: Array, backward: Array, scheme: EdgeScheme) -> Array:
    """Match first which arcs exist, then their levels, then whether the two levels are equal."""
    ours = np.stack([forward, backward])[:, :, None]
    listed = np.stack([scheme.forward, scheme.backward]).astype(np.intp)[:, None, :]
    arcs_apart = ((ours > 0) != (listed > 0)).sum(axis=0)
    levels_apart = np.abs(ours - listed).sum(axis=0)
    evenness_apart = (ours[0] == ours[1]) != (listed[0] == listed[1])
    return np.lexsort((evenness_apart, levels_apart, arcs_apart))[:, 0]
