"""Kernels for the graph of communities: a first fine partition, contraction and matching."""

import numpy as np

from .._data import Array
from .jit import kernel

Arrays = tuple[Array, ...]


@kernel
def move_nodes(
    csr: Arrays, weights: Array, nodes: Array, resolution: float, state: Arrays, work: Arrays
) -> None:
    """Move each node to the neighbouring cluster that adds most modularity at this resolution."""
    indptr, indices, types = csr
    labels, volume, strength = state
    links, seen = work
    for node in nodes:
        count, own = 0, labels[node]
        for edge in range(indptr[node], indptr[node + 1]):
            label, weight = labels[indices[edge]], weights[types[edge]]
            if weight > 0:
                if not links[label]:
                    seen[count] = label
                    count += 1
                links[label] += weight
        volume[own] -= strength[node]
        price = resolution * strength[node]
        best, most = own, links[own] - price * volume[own]
        for at in range(count):
            label = seen[at]
            gain = links[label] - price * volume[label]
            if gain > most:
                best, most = label, gain
            links[label] = 0.0
        labels[node] = best
        volume[best] += strength[node]


@kernel
def contract(
    csr: Arrays, values: Array, names: Array, groups: Arrays, first: int, last: int, out: Arrays
) -> int:
    """Sum the entries between the groups ``first`` to ``last`` and all groups.

    ``csr`` is ``indptr, indices, types``. An entry's two values are ``values[type]``, or the row
    of ``values`` beside it if there are no types. Nodes named -1 are left out.
    """
    indptr, indices, types = csr
    starts, members = groups
    lengths, others, sums, place_of = out
    used = 0
    for group in range(first, last):
        begin = used
        for node in members[starts[group] : starts[group + 1]]:
            for edge in range(indptr[node], indptr[node + 1]):
                other = names[indices[edge]]
                if other < 0:
                    continue
                place, row = place_of[other], np.int64(types[edge]) if len(types) else edge
                if place < begin:
                    place = place_of[other] = used
                    others[place], sums[place, 0], sums[place, 1] = other, 0.0, 0.0
                    used += 1
                sums[place, 0] += values[row, 0]
                sums[place, 1] += values[row, 1]
        lengths[group - first] = used - begin
    return used


@kernel
def _group(names: Array, starts: Array, members: Array) -> None:
    """A counting sort, which leaves out the nodes named -1. ``starts`` is zeroed, k + 2 long."""
    for name in names:
        if name >= 0:
            starts[name + 2] += 1
    for name in range(2, len(starts)):
        starts[name] += starts[name - 1]
    for node in range(len(names)):
        if names[node] >= 0:
            members[starts[names[node] + 1]] = node
            starts[names[node] + 1] += 1


@kernel
def best_entries(indptr: Array, indices: Array, keys: Array, wanted: Array, best: Array) -> None:
    """In each row the off-diagonal entries with the largest keys, and then the wanted ones."""
    room = best.shape[1] - wanted.shape[1]
    for row in range(len(best)):
        used = 0
        for entry in range(indptr[row], indptr[row + 1]):
            if indices[entry] == row:
                continue
            for at in range(wanted.shape[1]):
                if indices[entry] == wanted[row, at]:
                    best[row, room + at] = entry
            place = used
            while place and keys[best[row, place - 1]] < keys[entry]:
                if place < room:
                    best[row, place] = best[row, place - 1]
                place -= 1
            if place < room:
                best[row, place] = entry
                used = min(used + 1, room)


@kernel
def pair_off(
    pairs: Array, sizes: Array, labelled: Array, most: int, target: Array, taken: Array
) -> int:
    """Take the merges in order, while each still describes the two groups that it was priced for.

    A group moves only if nothing has joined it, and takes in others until it has grown by half,
    which the zeroed ``taken`` keeps count of.
    """
    done = 0
    for at in range(len(pairs)):
        small, large = pairs[at, 0], pairs[at, 1]
        if sizes[small] > sizes[large]:
            small, large = large, small
        if target[small] != small or target[large] != large or taken[small]:
            continue
        if (labelled[small] and labelled[large]) or done == most:
            continue
        if taken[large] and taken[large] + sizes[small] > sizes[large] / 2:
            continue
        target[small], labelled[large] = large, labelled[large] or labelled[small]
        taken[large] += sizes[small] + 1e-9
        done += 1
    return done


def grouped(names: Array, k: int) -> tuple[Array, Array]:
    """Where each name's positions start, and those positions. The name -1 is left out."""
    starts, members = np.zeros(k + 2, np.int64), np.empty(len(names), np.int32)
    _group(names, starts, members)
    return starts, members
