"""The sweeps: belief propagation and mean field, with the statistics that the M-step needs.

Both take the same arguments, and visit the positions ``first`` to ``last`` of a `Layout`:

edges
    ``order, starts, owned, links, types``. The links are message slots for belief propagation
    and neighbours for mean field.
model
    ``rates[type, other, own]`` (its logarithm for mean field), ``repulsion[channel, other, own]``,
    ``propensity[node, channel]``, ``table[node]`` (log prior plus attribute log-likelihood) and
    ``mass[channel]``, the sum of propensity times belief when the call starts.
state
    ``beliefs``, ``messages``, and ``evidence``, which receives each node's
    log-likelihood from the graph alone.
work
    Zeroed float32 scratch: ``incoming`` (a row per edge of a node), the change in ``mass``, and
    ``pairs``, a matrix per edge type and then one per channel for the self-pairs.
sums
    Float64 totals of ``pairs``, flattened.

They return the nodes' share of the free entropy and the total absolute change in beliefs.
"""

import math
from typing import Any

from .._data import Array
from . import simd
from .jit import inlined, kernel
from .layout import LOOKAHEAD

# Beliefs stop at exp(-30) of the largest, so that no product becomes a slow subnormal float.
_LOG_FLOOR = -30.0
_FLUSH_EVERY = 2048  # terms summed in float32 before they move to float64
_NODES_AHEAD = 8
_LOG_2 = math.log(2)

Arrays = tuple[Array, ...]


@inlined
def _update_belief(
    lanes: Any, k: int, node: int, from_edges: Any, model: Arrays, state: Arrays, work: Arrays
) -> tuple[Any, Any, float]:
    """Add the non-edge field and the table to what the edges say, and keep the field current."""
    _, repulsion, propensity, table, mass, real = model
    beliefs, _, evidence = state
    _, moved, pairs = work
    channels = len(mass)
    old = simd.load(lanes, beliefs, node)
    from_graph = from_edges
    for channel in range(channels):
        facing = channels - channel if channel else 0  # out faces in; undirected faces itself
        others = simd.load(lanes, mass, facing) + simd.load(lanes, moved, facing)
        field = simd.times_matrix(others - old * propensity[node, facing], repulsion, channel, k)
        from_graph = from_graph - field * propensity[node, channel]
    simd.store(evidence, node, from_graph)

    logit = from_graph + simd.load(lanes, table, node)
    logit = simd.maximum(logit - simd.largest(logit), simd.full(lanes, _LOG_FLOOR))
    belief = simd.exp(logit) * simd.load(lanes, real, 0)
    norm = simd.total(belief)
    belief = belief / norm
    simd.store(beliefs, node, belief)

    step = belief - old
    for channel in range(channels):
        facing = channels - channel if channel else 0
        own = propensity[node, channel]
        simd.store(moved, channel, simd.load(lanes, moved, channel) + step * own)
        at = len(pairs) - channels + channel
        simd.add_outer(pairs, at, belief * propensity[node, facing], belief * own, k)
    log_belief = logit - simd.log(simd.full(lanes, norm))
    return belief, log_belief, simd.total(simd.maximum(step, old - belief))


@kernel
def _flush(pairs: Array, sums: Array) -> None:
    flat = pairs.flat
    for at in range(len(sums)):
        sums[at] += flat[at]
        flat[at] = 0.0


@kernel
def propagate(
    lanes: Any,
    k: int,
    first: int,
    last: int,
    edges: Arrays,
    model: Arrays,
    state: Arrays,
    work: Arrays,
    sums: Array,
) -> tuple[float, float]:
    """Update every message once, in O(degree k^2) a node.

    The product over a node's edges is taken once, and each edge is divided back out. An edge's
    pair belief and normaliser are taken at its owner. The new messages to later nodes and the old
    ones to earlier nodes are then one consistent set, on which the Bethe sum is exact.
    """
    order, starts, owned, slots, types = edges
    rates, table = model[0], model[3]
    beliefs, messages, evidence = state
    incoming, _, pairs = work
    score, change, normalisers, flushed = 0.0, 0.0, 1.0, starts[first] + first
    for here in range(first, last):
        begin, middle, end = starts[here], owned[here], starts[here + 1]
        if here + _NODES_AHEAD < last:
            simd.prefetch(lanes, beliefs, order[here + _NODES_AHEAD])
            simd.prefetch(lanes, table, order[here + _NODES_AHEAD])
            simd.prefetch(lanes, evidence, order[here + _NODES_AHEAD])
        product, exponent = simd.full(lanes, 1.0), simd.full(lanes, 0.0)
        for edge in range(begin, end):
            simd.prefetch(lanes, messages, slots[edge + LOOKAHEAD])
            message = simd.load(lanes, messages, slots[edge])
            factor = simd.times_matrix(message, rates, types[edge], k)
            simd.store(incoming, edge - begin, factor)
            product, power = simd.frexp(product * factor)
            exponent = exponent + power
        from_edges = simd.log(product) + exponent * _LOG_2
        belief, log_belief, moved = _update_belief(
            lanes, k, order[here], from_edges, model, state, work
        )
        score += simd.total(belief * (from_edges - log_belief))
        change += moved

        for edge in range(begin, end):
            cavity = belief / simd.load(lanes, incoming, edge - begin)
            norm = simd.total(cavity)
            if edge >= middle:
                message = simd.load(lanes, messages, slots[edge])
                simd.add_outer(pairs, types[edge], message, cavity, k)
                normalisers *= norm
                if not 1e-200 < normalisers < 1e200:
                    score, normalisers = score + math.log(normalisers), 1.0
            simd.store(messages, slots[edge], cavity / norm)
        if end + here - flushed > _FLUSH_EVERY or here == last - 1:
            _flush(pairs, sums)
            flushed = end + here
    return score + math.log(normalisers), change


@kernel
def mean_field(
    lanes: Any,
    k: int,
    first: int,
    last: int,
    edges: Arrays,
    model: Arrays,
    state: Arrays,
    work: Arrays,
    sums: Array,
) -> tuple[float, float]:
    """Update every belief once from its neighbours' beliefs. The score is their entropy."""
    order, starts, owned, neighbours, types = edges
    beliefs, pairs = state[0], work[2]
    score, change, flushed = 0.0, 0.0, starts[first] + first
    for here in range(first, last):
        begin, middle, end = starts[here], owned[here], starts[here + 1]
        from_edges = simd.full(lanes, 0.0)
        for edge in range(begin, end):
            other = simd.load(lanes, beliefs, neighbours[edge])
            from_edges = from_edges + simd.times_matrix(other, model[0], types[edge], k)
        belief, log_belief, moved = _update_belief(
            lanes, k, order[here], from_edges, model, state, work
        )
        score -= simd.total(belief * log_belief)
        change += moved
        for edge in range(begin, middle):
            other = simd.load(lanes, beliefs, neighbours[edge])
            simd.add_outer(pairs, types[edge], other, belief, k)
        if end + here - flushed > _FLUSH_EVERY or here == last - 1:
            _flush(pairs, sums)
            flushed = end + here
    return score, change


@kernel
def seed(
    lanes: Any,
    k: int,
    edges: Arrays,
    slots: Array,
    beliefs: Array,
    messages: Array,
    pairs: Array,
    sums: Array,
) -> None:
    """Count edges between blocks as if beliefs were independent, and start any messages there."""
    order, starts, owned, neighbours, types = edges
    flushed = 0
    for here in range(len(order)):
        belief = simd.load(lanes, beliefs, order[here])
        end = starts[here + 1]
        for edge in range(owned[here], end):
            if edge + LOOKAHEAD < len(neighbours):
                simd.prefetch(lanes, beliefs, neighbours[edge + LOOKAHEAD])
            other = simd.load(lanes, beliefs, neighbours[edge])
            simd.add_outer(pairs, types[edge], other, belief, k)
            if len(messages):
                simd.store(messages, slots[edge], other)
        if end - flushed > _FLUSH_EVERY or here == len(order) - 1:
            _flush(pairs, sums)
            flushed = end
