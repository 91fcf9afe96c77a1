"""Turn a graph's edges into linked pairs, each with a small integer type."""

from typing import Any

import numpy as np
from scipy import sparse

from .._data import Array, EdgeScheme, Network
from .._errors import InputError
from .edge_arcs import Arcs, _off_diagonal, read_arcs
from .edge_levels import MAX_DIRECTED_LEVELS, MAX_LEVELS, choose_cuts, levels_of
from .edge_weights import _given_values, is_name, weight_name
from .graph import CSRGraph
from .graph_matrix import row_of_entries, same_pattern, with_entries
from .slips import check_ignored_weights, check_tensor_nodes

# A pair's code is `forward * BASE + backward`, from its level in each direction. It fits a byte.
BASE = MAX_LEVELS + 1


def build_network(
    graph: CSRGraph, weight: Any, scheme: EdgeScheme | None = None, edge_type: Any = None
) -> Network:
    """The pairs that the model sees. The result is cached on `graph`: never write to it.

    Self-loops are left out. Parallel edges sum their weights, or are counted if `weight` is
    None, and a total of zero is no edge. With the `scheme` of an earlier fit, its cuts and types
    are used, and a type that it lacks becomes the nearest one that it has.
    """
    check_tensor_nodes(graph)
    by_default, weight = weight is None, weight_name(weight)
    if edge_type is not None:
        return _network(_layer_arcs(graph, edge_type))
    if scheme is not None:
        return _network_in_scheme(graph, read_arcs(graph, weight), scheme)
    if not is_name(weight):
        return _network(read_arcs(graph, weight))
    if weight not in graph._networks:
        graph._networks[weight] = _network(read_arcs(graph, weight))
    if by_default:
        check_ignored_weights(graph, graph._networks[weight])
    return graph._networks[weight]


def _layer_arcs(graph: CSRGraph, edge_type: Any) -> Arcs:
    """Each category is a bit of the pair's value."""
    codes: dict[Any, int] = {}
    values = [2.0 ** codes.setdefault(v, len(codes)) for v in _given_values(graph, edge_type)]
    tails, heads = graph._source.ends
    matrix = sparse.csr_array((values, (tails, heads)), shape=(len(graph),) * 2)
    matrix = matrix if graph.is_directed() else matrix + matrix.T
    return Arcs(_off_diagonal(matrix), "general")


def _network(arcs: Arcs) -> Network:
    # Undirected is tried first, so that mutual arcs give just what undirected edges would.
    weights = arcs.matrix.data
    if arcs.form == "symmetric":  # half as much to sort, for the same quantiles
        weights = weights[row_of_entries(arcs.matrix) < arcs.matrix.indices]
    n_pairs = len(weights) // 2 if arcs.form == "general" else len(weights)
    cuts = choose_cuts(weights, n_pairs, MAX_LEVELS)
    pairs = _coded_pairs(arcs, cuts)
    codes = _distinct(pairs.data)
    if len(cuts) and _is_directed(codes):
        cuts = choose_cuts(weights, len(weights), MAX_DIRECTED_LEVELS)
        pairs = _coded_pairs(arcs, cuts)
        codes = _distinct(pairs.data)
    if not len(codes):
        codes = np.array([BASE + 1])
    scheme = EdgeScheme(cuts, *np.divmod(codes, BASE))
    return _assemble(pairs, _translate(pairs.data, codes, np.arange(len(codes))), scheme)


def _coded_pairs(arcs: Arcs, cuts: Array) -> sparse.csr_array:
    """The code of each pair in both of its rows, in arrays that the caller's graph does not own."""
    forward = with_entries(arcs.matrix, levels_of(arcs.matrix.data, cuts))
    if arcs.form != "general":
        forward.data *= BASE + 1
        return forward + forward.T if arcs.form == "upper" else forward.copy()
    backward = forward.T.tocsr()
    forward.data *= BASE
    if not same_pattern(forward, backward):
        return forward + backward
    backward.data += forward.data
    return backward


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
    pairs = _coded_pairs(arcs, scheme.cuts)
    codes = _distinct(pairs.data)
    _check_direction(graph, pairs, codes, scheme)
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


def _check_direction(
    graph: CSRGraph, pairs: sparse.csr_array, codes: Array, scheme: EdgeScheme
) -> None:
    if _is_directed(codes) and not scheme.directed:
        entry = (pairs.data // BASE > pairs.data % BASE).argmax()
        tail, head = graph.nodes[row_of_entries(pairs)[entry]], graph.nodes[pairs.indices[entry]]
        raise InputError(
            f"The model was fitted on edges without direction, but the edge ({tail!r}, {head!r}) "
            "has no equal edge back. Make this graph undirected, or fit on a directed one."
        )
    knows_mutual = ((scheme.forward > 0) & (scheme.backward > 0)).any()
    if len(codes) and not _is_directed(codes) and not knows_mutual:
        raise InputError(
            "The model was fitted on one-way edges only, but every edge of this graph goes both "
            "ways. Pass a directed graph, or fit on an undirected one."
        )
