"""Give each linked pair a type from its set of layers, with its direction and level in each.

While the sets that occur are few, each is a type. Otherwise layers of like pattern are pooled, and
their edges add up as parallel edges do. Every type gets rates of its own, so a coarser type can
lose information but cannot mislead.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._data import Array, EdgeScheme, Layers, Network
from .._errors import InputError, InputWarning, warn
from .edge_arcs import Arcs, merge_edges
from .edge_codes import BASE, check_direction, coded_pairs
from .edge_layers import LayeredEdges
from .edge_levels import MAX_DIRECTED_LEVELS, MAX_LEVELS, PAIRS_PER_DOUBLING, choose_cuts
from .graph import CSRGraph
from .graph_matrix import compact_csr, row_of_entries
from .layer_cohesion import cohesion
from .layer_patterns import layer_patterns, poolings
from .values import show, show_some

_MAX_TYPES = 127  # two sides double them, and they must fit a byte
_FEW_TYPES = 31  # all the sets of five layers, which even a small graph keeps
_RARE_SHARE = 0.1  # of the pairs, by their worth, which may have a set too rare to be a type
_MAX_LAYERS = 64  # that are told apart in any graph
# More are if they have this many edges each. Sorting smaller ones by pattern would sort noise.
_EDGES_PER_LAYER, _MOST_LAYERS = 100, 512
_CHUNK = 1 << 14  # sets matched to types at a time


class _Sets(NamedTuple):
    """The linked pairs in both of their rows, in order, and the distinct sets among them."""

    keys: Array  # row << 32 | column
    kind: Array  # each one's set
    first: Array  # an entry of each set
    counts: Array  # the entries of each set
    pools: Array  # how many link each entry
    by_pool: list[tuple[Array, Array]]  # the entries that a pool links, and its codes for them

    def levels(self, kinds: Array) -> tuple[Array, Array]:
        """Forward and backward, with a row for each of these sets and a column for each pool."""
        table = np.zeros((len(kinds), len(self.by_pool)), np.uint8)
        row = np.full(len(self.keys), -1)
        row[self.first[kinds]] = np.arange(len(kinds))
        for pool, (entries, codes) in enumerate(self.by_pool):
            wanted = row[entries] >= 0
            table[row[entries[wanted]], pool] = codes[wanted]
        return table // BASE, table % BASE


def layered(graph: CSRGraph, edges: LayeredEdges, sides: Array | None) -> Network:
    """The network with as many pools as leave few sets."""
    edges = edges if edges.names else edges._replace(names=(None,))
    unit = _units(edges)
    sizes = np.bincount(unit[edges.layer], minlength=unit.max() + 1)
    patterns = layer_patterns(len(graph), edges.tails, edges.heads, unit[edges.layer], len(sizes))
    for pooling in poolings(patterns, _MAX_TYPES):
        pooling = np.argsort(np.argsort(np.bincount(pooling, sizes), kind="stable"))[pooling]
        arcs = list(_arcs_by_pool(graph, edges, pooling[unit][edges.layer], pooling.max() + 1))
        cuts = tuple(_cuts(one, alone=len(arcs) == 1) for one in arcs)
        pairs = list(map(coded_pairs, arcs, cuts))
        sets = _sets(pairs)
        common = _common(sets)
        # A pair in many pools is rare by nature, and tells much. It counts for each two of them.
        worth = sets.counts * sets.pools[sets.first] ** 2
        if worth[common].sum() >= (1 - _RARE_SHARE) * worth.sum():
            break
    forward, backward = sets.levels(common) if len(common) else np.ones((2, 1, len(arcs)), np.uint8)
    shares = (pooling == np.arange(len(arcs))[:, None]) * (sizes + 1.0)
    patterns = shares @ patterns / shares.sum(axis=1, keepdims=True)
    tight = cohesion([one.matrix for one in arcs], sides)
    ends = np.array([one.nnz for one in pairs])
    apart = 2 * np.array([np.count_nonzero(sets.pools[at] == 1) for at, _ in sets.by_pool]) > ends
    layers = Layers(
        edges.names, pooling[unit], cuts, ends // 2, apart, forward, backward, patterns, tight
    )
    out, back = np.max([forward, backward], axis=2).astype(np.intp)
    return _network(len(graph), sets, EdgeScheme(np.empty(0), out, back, layers))


def layered_like(graph: CSRGraph, edges: LayeredEdges, scheme: EdgeScheme) -> Network:
    """The network in the pools, levels and types of an earlier fit."""
    layers = scheme.layers
    assert layers is not None
    pools = dict(zip(layers.names, layers.pool.tolist(), strict=True))
    pool = np.array([pools.get(name, -2) for name in edges.names], np.intp)[edges.layer]
    if (pool < -1).any():
        at = pool.argmin()
        tail, head = graph.nodes[edges.tails[at]], graph.nodes[edges.heads[at]]
        raise InputError(
            f"Edge ({tail!r}, {head!r}) has the type {show(edges.names[edges.layer[at]])}, and "
            f"the fit knows only {show_some(layers.names, 10)}. Give it the fitted type that it "
            "is most like, remove it, or fit this graph afresh."
        )
    arcs = _arcs_by_pool(graph, edges, pool, len(layers.cuts))
    pairs = list(map(coded_pairs, arcs, layers.cuts))
    one_way = [one for one in pairs if (one.data // BASE != one.data % BASE).any()]
    for one in one_way or pairs:
        check_direction(graph, one, scheme)
    return _network(len(graph), _sets(pairs), scheme)


def _units(edges: LayeredEdges) -> Array:
    """Each layer's number. If they are too many to compare, runs of small ones share one."""
    sizes = np.bincount(edges.layer, minlength=len(edges.names))
    most = int(np.clip(len(edges.layer) // _EDGES_PER_LAYER, _MAX_LAYERS, _MOST_LAYERS))
    if len(sizes) <= most:
        return np.arange(len(sizes))
    step = len(edges.layer) // (most // 2) + 1
    small = sizes < step
    runs = np.where(small, (sizes * small).cumsum() // step, -1 - np.arange(len(sizes)))
    unit = np.unique(runs, return_inverse=True)[1]
    warn(
        f"edge_type has {len(sizes):,} values on {len(edges.layer):,} edges, too many to learn a "
        f"pattern for each, so runs of them in sorted order were pooled into {unit.max() + 1}. "
        "Group them yourself, such as times into periods, or pass amounts as the weights.",
        InputWarning,
    )
    return unit


def _arcs_by_pool(graph: CSRGraph, edges: LayeredEdges, pool: Array, count: int) -> Iterator[Arcs]:
    """Edges in pool -1 are left out."""
    order = np.argsort(pool.astype(np.int16), kind="stable")
    for own in np.split(order, np.bincount(pool + 1, minlength=count + 1).cumsum()[:-1])[1:]:
        weights = None if edges.weights is None else edges.weights[own]
        yield merge_edges(graph, edges.tails[own], edges.heads[own], weights)


def _cuts(arcs: Arcs, alone: bool) -> Array:
    """The levels of several pools multiply, so each gets half as many."""
    most = MAX_LEVELS if arcs.form == "upper" else MAX_DIRECTED_LEVELS
    return choose_cuts(arcs.matrix.data, arcs.matrix.nnz, most if alone else most // 2)


def _sets(pairs: Sequence[sparse.csr_array]) -> _Sets:
    own = [row_of_entries(one).astype(np.int64) << 32 | one.indices for one in pairs]
    keys, places = np.unique(np.concatenate(own), return_inverse=True)
    entries = np.split(places, np.cumsum([one.nnz for one in pairs])[:-1])
    by_pool = [(at, one.data) for at, one in zip(entries, pairs, strict=True)]
    kind, used = np.zeros(len(keys), np.int64), 1
    for at, codes in by_pool:  # each pool divides the sets so far
        found, new = np.unique(kind[at] * BASE**2 + codes, return_inverse=True)
        kind[at], used = used + new, used + len(found)
    _, first, kind, counts = np.unique(kind, True, True, True)
    return _Sets(keys, kind, first, counts, np.bincount(places), by_pool)


def _common(sets: _Sets) -> Array:
    """The sets that become types: all if they are few, or else those with pairs for a rate."""
    counts = sets.counts
    if len(counts) > np.clip(len(sets.keys) / PAIRS_PER_DOUBLING, _FEW_TYPES, _MAX_TYPES):
        counts = counts * ((sets.pools[sets.first] == 1) | (counts >= PAIRS_PER_DOUBLING))
    # A set is as common as its mirror image, so a threshold keeps both or neither.
    return np.flatnonzero(counts > np.sort(counts)[:-_MAX_TYPES].max(initial=0))


def _network(n: int, sets: _Sets, scheme: EdgeScheme) -> Network:
    levels = np.hstack(sets.levels(np.arange(len(sets.first))))
    nearest = np.zeros(len(levels), np.uint8)
    for at in range(0, len(levels), _CHUNK):
        nearest[at : at + _CHUNK] = type_distances(levels[at : at + _CHUNK], scheme).argmin(axis=1)
    rows, columns = sets.keys >> 32, sets.keys.astype(np.int32)
    indptr = np.append(0, np.bincount(rows, minlength=n).cumsum())
    types = nearest[sets.kind]
    if scheme.directed:  # the two ends of a pair may have broken a tie differently
        opposite = compact_csr(types, columns, indptr).T.tocsr().data
        types = np.where(rows < columns, types, scheme.mirror[opposite]).astype(np.uint8)
    return Network(indptr, columns, types, scheme)


def type_distances(levels: Array, scheme: EdgeScheme) -> Array:
    """How far each row of forward and backward levels is from each type.

    First, a type should claim no arc that the pair lacks. Then it should leave out as few as it
    can, and those of the largest pools, whose edges surprise least. Then the levels should be near.
    """
    ours, theirs = levels.astype(np.float64), np.hstack(scheme.levels).astype(np.float64)
    has, lists, width = np.sign(ours), np.sign(theirs), ours.shape[1]
    worth = np.tile(width**2 - np.arange(width // 2), 2)
    claimed, lost = (1 - has) @ lists.T, (has * worth) @ (1 - lists).T
    apart = ours**2 @ lists.T + has @ theirs.T**2 - 2 * ours @ theirs.T
    return np.asarray((claimed * (worth.sum() + 1) + lost) * width * BASE**2 + apart)
