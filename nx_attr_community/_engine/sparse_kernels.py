"""The sweep with sparse messages, whose cost does not depend on the number of blocks.

An edge of type ``t`` is ``affinity[t] * lift[r]`` times as likely inside block ``r`` as between two
blocks. A message then only matters for the blocks that it names, so it keeps its `KEPT` largest
entries, and a node's *candidates* are the blocks that its messages and its own list name. All
other blocks are summed in one number, the *rest*, which keeps the beliefs calibrated.

edges
    ``order, starts, owned, neighbours, slots, types`` of a `Layout`.
model
    ``lift``, and ``blocks`` with the columns `PUSH` (the excess of a block's rate), `MASS`, `SIZE`
    and `LOG_SIZE`. Block ``r`` is in row ``r + 1``, so that the -1 of an empty entry is harmless.
    ``kinds[t]``: the type's affinity; what a message that is all rest adds to a factor; and how
    much of that is from edges inside blocks. ``background[g]``: at the propensity ``grid[g]``, the
    log of the prior times the non-edge factor summed over all blocks, and its slope. Then each
    node's ``cell`` of that grid, its ``propensity``, its ``known`` block, and the ``table`` of its
    attributes beside its list.
state
    The lists' ``blocks`` and ``shares``; the ``messages``, each a row of names and a row of values;
    ``inside``, which receives a node's expected edges within each of its first blocks; and
    ``evidence``, which receives the log prior and edge factors beside its list.
"""

import math

import numpy as np

from .._data import Array
from . import simd
from .jit import inlined, kernel
from .layout import LOOKAHEAD
from .shortlists import KEPT

PUSH, MASS, SIZE, LOG_SIZE = range(4)
PROPAGATE, FROM_BELIEFS, MEAN_FIELD = range(3)

_SLIGHT = 0.02  # an entry that would change its factor by less is left to the rest
_LOG_FLOOR = -30.0
_NODES_AHEAD = 6
_LANES = (0,) * KEPT

Arrays = tuple[Array, ...]


@inlined
def _rank(
    best: Array, keys: Array, used: int, first: int, room: int, which: int, key: float
) -> int:
    """Insert ``which`` into ``best[first:used]``, which is sorted by falling key."""
    place = min(used, room - 1)
    while place > first and keys[place - 1] < key:
        best[place], keys[place] = best[place - 1], keys[place - 1]
        place -= 1
    best[place], keys[place] = which, key
    return min(used + 1, room)


@kernel
def propagate(
    first: int,
    last: int,
    mode: int,
    live: bool,
    edges: Arrays,
    model: Arrays,
    state: Arrays,
    work: Arrays,
    by_type: Array,
) -> tuple[float, float]:
    """Update the nodes at these positions, and their messages.

    With ``live`` each block's mass follows the beliefs at once. Returns the nodes' share of the
    free entropy, with the prior but without the non-edges and the attributes, and the probability
    that moved. ``by_type`` gains the expected ends of edges inside blocks.
    """
    order, starts, owned, neighbours, slots, types = edges
    lift, blocks, kinds, background, grid, cell, propensity, known, table, prior = model
    listed, shares, messages, inside, evidence = state
    heard, seen, named, best, keys, numbers, incoming, names, vague, mine, mine_names = work
    own_vote, everyone, open_ended = prior[0], prior[1], prior[2]
    width, lanes = listed.shape[1], _LANES
    rows = width // KEPT
    zero, one = simd.full(lanes, 0.0), simd.full(lanes, 1.0)
    for entry in range(KEPT):
        mine_names[entry] = -1
    nameless = simd.load(lanes, mine_names, 0)
    score, change, normalisers = 0.0, 0.0, 1.0
    for here in range(first, last):
        node, begin, middle, end = order[here], starts[here], owned[here], starts[here + 1]
        if here + _NODES_AHEAD < last:
            ahead = order[here + _NODES_AHEAD]
            simd.prefetch(lanes, listed, ahead * rows)
            simd.prefetch(lanes, shares, ahead * rows)
        theta, old, unlisted = propensity[node], 0, everyone
        while old < width and listed[node, old] >= 0:
            row, share = listed[node, old] + 1, shares[node, old]
            named[old], seen[row] = row, 1
            if share > 1e-3:  # the node neither repels nor votes for itself
                heard[row] = theta * theta * share * blocks[row, PUSH]
                if own_vote:
                    heard[row] += math.log(max(1 - share / blocks[row, SIZE], 1e-9))
            old += 1

        count = np.uint64(old)
        for edge in range(begin, end):
            kind, at = types[edge], np.uint64(edge - begin)
            if mode == MEAN_FIELD or (mode == FROM_BELIEFS and edge >= middle):
                if edge + LOOKAHEAD < len(neighbours):
                    simd.prefetch(lanes, listed, neighbours[edge + LOOKAHEAD] * rows)
                    simd.prefetch(lanes, shares, neighbours[edge + LOOKAHEAD] * rows)
                theirs = simd.load(lanes, listed, neighbours[edge] * rows)
                values = simd.load(lanes, shares, neighbours[edge] * rows)
            else:
                theirs = simd.load(lanes, messages, 2 * np.int64(slots[edge]))
                values = simd.load(lanes, messages, 2 * np.int64(slots[edge]) + 1)
            ratio = simd.gather(lift, theirs) * kinds[kind, 0]
            if mode == MEAN_FIELD:
                logs = values * simd.log(ratio)
            else:
                simd.prefetch(lanes, messages, 2 * np.int64(slots[edge + LOOKAHEAD]))
                rest = max(np.float32(1) - simd.total(values), np.float32(0))
                base = np.float32(1) + rest * kinds[kind, 1]
                values, vague[at] = values / base, rest * kinds[kind, 2] / base
                logs = simd.log(simd.maximum(values * (ratio - one) + one, one * 1e-6))
                if edge < middle:  # at the owner, this cancels against the edge's normaliser
                    normalisers *= base
                    if not 1e-200 < normalisers < 1e200:
                        score, normalisers = score + math.log(normalisers), 1.0
            simd.store(names, at, theirs)
            simd.store(incoming, at, values)
            simd.store(mine, 0, logs)
            for entry in range(KEPT):
                row = np.uint32(names[at, entry] + 1)
                named[count] = row
                count += np.uint64(1 - seen[row])
                seen[row] = 1
                heard[row] += mine[entry]

        used, lowest = 0, -np.inf
        for place in range(count):
            row = named[place]
            field = theta * blocks[row, PUSH] * blocks[row, MASS]
            logit = heard[row] + blocks[row, LOG_SIZE] - field
            heard[row], seen[row] = 0.0, 0
            unlisted -= blocks[row, SIZE]
            numbers[0, place], numbers[1, place] = logit, field
            if place < old:
                numbers[1, place] -= theta * theta * shares[node, place] * blocks[row, PUSH]
                if len(table):
                    logit += table[node, place]
                    numbers[1, place] -= table[node, place]
            if known[node] >= 0 and row != known[node] + 1:
                logit = -1e30
            numbers[2, place] = logit
            if logit > lowest:
                used = _rank(best, keys, used, 0, KEPT, place, logit)
                if used == KEPT:
                    lowest = keys[KEPT - 1]

        peak, norm, expected = keys[0] if used else 0.0, 0.0, 0.0
        if (open_ended or not used) and known[node] < 0 and unlisted > 1e-9 * everyone:
            slope = background[cell[node], 1]
            level = background[cell[node], 0] + slope * (theta - grid[cell[node]])
            peak = max(peak, level) if used else level
            if level - peak > _LOG_FLOOR:
                norm = math.exp(level - peak) * unlisted / everyone
                expected = -norm * slope * theta
        rest = norm
        least = peak + _LOG_FLOOR / 3 if open_ended else np.inf
        for entry in range(used):
            numbers[2, best[entry]] = -np.inf
        for place in range(count):
            logit = numbers[2, place]
            numbers[2, place] = 0.0
            if logit > least:
                numbers[2, place] = weight = math.exp(logit - peak)
                rest += weight
                expected += weight * numbers[1, place]
        for entry in range(KEPT):
            mine[entry] = (
                max(keys[entry] - peak, 2 * _LOG_FLOOR) if entry < used else 2 * _LOG_FLOOR
            )
            mine_names[entry] = named[best[entry]] - 1 if entry < used else -1
        logs = simd.load(lanes, mine, 0)
        belief = simd.where_above(logs, one * _LOG_FLOOR, simd.exp(logs), zero)
        norm = rest + simd.total(belief)
        belief, rest = belief / np.float32(norm), np.float32(rest / norm)
        simd.store(mine, 0, belief)
        score += peak + expected / norm
        for entry in range(used):
            score += mine[entry] * numbers[1, best[entry]]
        normalisers *= norm

        ours, within = simd.load(lanes, mine_names, 0), zero
        lifts = simd.gather(lift, ours)
        for edge in range(begin, end):
            kind, at = types[edge], np.uint64(edge - begin)
            ratio = lifts * kinds[kind, 0]
            agreed = simd.look_up(ours, simd.load(lanes, names, at), simd.load(lanes, incoming, at))
            if mode == MEAN_FIELD:
                both = belief * agreed
                by_type[kind] += simd.total(both)
                if edge >= middle:
                    score -= simd.total(both * simd.log(ratio))
            else:
                cavity = belief / simd.maximum(agreed * (ratio - one) + one, one * 1e-6)
                both, total = cavity * agreed * ratio, simd.total(cavity) + rest
                by_type[kind] += simd.total(both) + total * vague[at]
                if edge >= middle:
                    normalisers *= total
                    if not 1e-200 < normalisers < 1e200:
                        score, normalisers = score + math.log(normalisers), 1.0
                cavity, slot = cavity / total, 2 * np.int64(slots[edge])
                effect = cavity * simd.maximum(ratio, one * (1 / _SLIGHT))
                simd.store(messages, slot, simd.where_above(effect, one * _SLIGHT, ours, nameless))
                simd.store(
                    messages, slot + 1, simd.where_above(effect, one * _SLIGHT, cavity, zero)
                )
            within = within + both
        simd.store(inside, node, within)
        if not 1e-200 < normalisers < 1e200:
            score, normalisers = score + math.log(normalisers), 1.0

        earlier = simd.load(lanes, shares, node * rows)
        same = simd.look_up(ours, simd.load(lanes, listed, node * rows), earlier)
        step = belief - same
        change += simd.total(simd.maximum(step, zero - step) + earlier - same)
        for entry in range(KEPT if live else 0):
            blocks[listed[node, entry] + 1, MASS] -= theta * shares[node, entry]
            blocks[mine_names[entry] + 1, MASS] += theta * mine[entry]
        simd.store(listed, node * rows, ours)
        simd.store(shares, node * rows, belief)
        if width == KEPT:
            continue

        # The list goes on with the blocks that the edges favour, for the attributes to judge.
        for entry in range(used):
            evidence[node, entry] = numbers[0, best[entry]]
            numbers[0, best[entry]] = -np.inf
        lowest = -np.inf
        for place in range(count if used == KEPT else 0):
            if numbers[0, place] > lowest:
                used = _rank(best, keys, used, KEPT, width, place, numbers[0, place])
                if used == width:
                    lowest = keys[width - 1]
        for entry in range(KEPT, width):
            listed[node, entry], shares[node, entry] = -1, 0.0
            if entry < used:
                listed[node, entry] = named[best[entry]] - 1
                shares[node, entry] = numbers[2, best[entry]] / norm
                evidence[node, entry] = keys[entry]
    return score + math.log(normalisers), change


@kernel
def add_mass(
    nodes: Array, listed: Array, shares: Array, propensity: Array, sign: float, mass: Array
) -> None:
    for node in nodes:
        for at in range(KEPT):
            if listed[node, at] < 0:
                break
            mass[listed[node, at]] += sign * propensity[node] * shares[node, at]


@kernel
def add_up(listed: Array, shares: Array, inside: Array, propensity: Array, sums: Array) -> None:
    """By block: nodes, propensity, the pairs of a node with itself, and edge ends."""
    for node in range(len(listed)):
        theta = propensity[node]
        for at in range(listed.shape[1]):
            block, share = listed[node, at], shares[node, at]
            if block < 0:
                break
            sums[block, 0] += share
            sums[block, 1] += share * theta
            sums[block, 2] += (share * theta) ** 2
            if at < KEPT:
                sums[block, 3] += inside[node, at]


@kernel
def count_inside(
    first: int, last: int, edges: Arrays, labels: Array, tops: Array, inside: Array, by_type: Array
) -> None:
    """Count the edges inside each node's likeliest block, as if beliefs were independent."""
    order, starts, _, neighbours, _, types = edges
    for here in range(first, last):
        node, total = order[here], 0.0
        for edge in range(starts[here], starts[here + 1]):
            other = neighbours[edge]
            if labels[other] == labels[node]:
                both = tops[node] * tops[other]
                total += both
                by_type[types[edge]] += both
        inside[node, 0] = total
