"""The order in which a sweep visits nodes, and where each edge keeps its message.

An edge needs one message slot, not two. In a sweep its earlier end reads the message that came
from the later end and overwrites it with the answer, which the later end reads and overwrites in
turn. The earlier end *owns* the slot, so half of all accesses are sequential.

A large graph is coloured and visited colour by colour. Nodes of one colour share no edge, so a
*wave* of them can be cut into chunks for threads. The cuts depend on the graph alone, which is why
the number of threads cannot change a result.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._data import Array, Network
from .jit import kernel

LOOKAHEAD = 32  # how many edges ahead the kernels prefetch: about one trip to memory
_MIN_COLOURED = 1 << 21  # edge ends below which a sweep is too short to share among threads
_MIN_CHUNK = 1 << 15  # edge ends that outweigh the cost of a call from Python
_MAX_CHUNKS = 16
_MIN_WAVES = 16
_NODES_PER_CALL = 1 << 18  # Python looks for Ctrl-C between calls


@dataclass(frozen=True, eq=False)
class Layout:
    """Edges grouped by position in the sweep; those to earlier nodes come first in each group."""

    order: Array  # the node at each position
    starts: Array  # n + 1: where each position's edges begin
    owned: Array  # n: where its edges to later nodes begin
    neighbours: Array
    slots: Array  # followed by LOOKAHEAD zeros
    types: Array
    waves: tuple[tuple[tuple[int, int], ...], ...]  # each a tuple of ranges of positions
    max_degree: int


def lay_out(network: Network) -> Layout:
    n, ends = network.n_nodes, len(network.indices)
    degrees = np.diff(network.indptr)
    max_degree = int(degrees.max(initial=0))
    # Fresh or writable copies: a read-only array is another type, and another compilation.
    indptr, indices, types = (
        np.require(array, requirements=("C", "W"))
        for array in (network.indptr, network.indices, network.types)
    )
    waves: tuple[tuple[tuple[int, int], ...], ...]
    if network.sides is not None:
        # A side that moves all at once overshoots the other's non-edge field, so they take turns.
        colours = (np.arange(n) % _MIN_WAVES * 2 + network.sides).astype(np.uint8)
        order = np.argsort(colours, kind="stable").astype(np.int32)
        starts = np.concatenate([[0], np.cumsum(degrees[order])])
        waves = (((0, n),),) if ends < _MIN_COLOURED else _cut_waves(starts, np.bincount(colours))
    elif ends < _MIN_COLOURED:
        order, starts = np.arange(n, dtype=np.int32), indptr
        waves = (((0, n),),)
    else:
        colours = np.full(n, max_degree + 1, np.int32)
        _colour(indptr, indices, colours, np.full(max_degree + 2, -1, np.int32))
        small = colours.astype(np.min_scalar_type(colours.max()))  # sorted by counting
        order = np.argsort(small, kind="stable").astype(np.int32)
        starts = np.concatenate([[0], np.cumsum(degrees[order])])
        waves = _cut_waves(starts, np.bincount(colours))
    position = np.empty(n, np.int32)
    position[order] = np.arange(n, dtype=np.int32)
    layout = Layout(
        order=order,
        starts=starts,
        owned=np.empty(n, np.int64),
        neighbours=np.empty(ends, np.int32),
        slots=np.zeros(ends + LOOKAHEAD, np.int32),
        types=np.empty(ends, np.uint8),
        waves=waves,
        max_degree=max_degree,
    )
    layout.owned[:] = starts[:-1]
    mirror, slot = network.scheme.mirror.astype(np.uint8), 0
    out = (layout.owned, layout.neighbours, layout.slots, layout.types)
    for first in range(0, n, _NODES_PER_CALL):
        nodes = order[first : first + _NODES_PER_CALL]
        slot = _assign_slots((indptr, indices, types), mirror, nodes, position, out, slot)
    return layout


def _cut_waves(starts: Array, colour_sizes: Array) -> tuple[tuple[tuple[int, int], ...], ...]:
    """Cut each colour into waves, and each wave into a power of two of equal chunks.

    Chunks of a wave do not see each other's effect on the non-edge field, whose stiffness grows
    with the degree. A wave is therefore at most one part in the mean degree of the graph.
    """
    n = len(starts) - 1
    work = starts + np.arange(n + 1)
    largest = work[-1] / max(_MIN_WAVES, starts[-1] / n)

    def cut(first: int, last: int, parts: int) -> list[tuple[int, int]]:
        marks = np.linspace(work[first], work[last], parts + 1).round().astype(np.int64)
        return list(pairwise(np.unique(np.searchsorted(work, marks)).tolist()))

    waves = []
    for first, last in pairwise([0, *np.cumsum(colour_sizes).tolist()]):
        for low, high in cut(first, last, int(np.ceil((work[last] - work[first]) / largest))):
            chunks = min(_MAX_CHUNKS, max(1, int(work[high] - work[low]) // _MIN_CHUNK))
            waves.append(tuple(cut(low, high, 1 << (chunks.bit_length() - 1))))
    return tuple(waves)


@kernel
def _colour(indptr: Array, indices: Array, colours: Array, seen_by: Array) -> None:
    """Give each node the lowest colour that no neighbour has."""
    for node in range(len(colours)):
        for edge in range(indptr[node], indptr[node + 1]):
            seen_by[colours[indices[edge]]] = node
        colour = 0
        while seen_by[colour] == node:
            colour += 1
        colours[node] = colour


@kernel
def _assign_slots(
    csr: tuple[Array, Array, Array],
    mirror: Array,
    nodes: Array,
    position: Array,
    out: tuple[Array, Array, Array, Array],
    slot: int,
) -> int:
    """Each node in turn claims its edges to later nodes, and enters them in those nodes' lists."""
    indptr, indices, given_types = csr
    owned, neighbours, slots, types = out
    for node in nodes:
        here = position[node]
        mine = owned[here]
        for edge in range(indptr[node], indptr[node + 1]):
            other, kind = indices[edge], given_types[edge]
            there = position[other]
            if there > here:
                theirs = owned[there]
                neighbours[mine], slots[mine], types[mine] = other, slot, kind
                neighbours[theirs], slots[theirs], types[theirs] = node, slot, mirror[kind]
                owned[there] = theirs + 1
                mine += 1
                slot += 1
    return slot
