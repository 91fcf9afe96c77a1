"""The tree of merges over the communities, and the coarser partitions that it gives."""

import numbers
from typing import Any

import numpy as np

from .._data import Array, Tree
from .._errors import InputError
from .._inputs.arrays import native
from .._inputs.values import show
from .ordering import order_labels
from .state import State


def restricted(tree: Tree, leaves: Array) -> Tree:
    """The tree over some of the blocks alone, which are renumbered by their place in `leaves`."""
    k, count = len(tree.merges) + 1, len(leaves)
    places = np.full(k, -1)
    places[leaves] = np.arange(count)
    groups = places.tolist()  # the new number of each group, or -1 if none of it is left
    firsts = list(range(count))  # the first leaf of each new group
    kept, merges = [], []
    for at, (left, right) in enumerate(tree.merges.tolist()):
        left, right = groups[left], groups[right]
        if left < 0 or right < 0:
            groups.append(max(left, right))
        else:
            groups.append(len(firsts))
            firsts.append(min(firsts[left], firsts[right]))
            kept.append(at)
            merges.append((left, right))
    pairs = np.array(merges, np.intp).reshape(-1, 2)
    contacts = places[tree.contacts[kept].astype(np.intp).reshape(-1, 2)]
    levels = count - np.searchsorted(kept, k - np.array(tree.levels, np.intp))
    return Tree(
        merges=pairs,
        heights=tree.heights[kept].astype(np.float64),
        contacts=np.where(contacts < 0, np.array(firsts, np.intp)[pairs], contacts),
        levels=tuple(sorted({count, *levels[levels > 1].tolist()}, reverse=True)),
    )


def tree_of(state: State) -> Tree:
    if state.tree is None:
        raise InputError(
            "This fit was stored by a version that kept no hierarchy. Refit the graph to get one: "
            "init=fit starts from these communities."
        )
    return state.tree


def totals(tree: Tree, values: Array) -> Array:
    """The sum of a value over the leaves of each group, the leaves themselves first."""
    sums = values.tolist()
    for left, right in tree.merges.tolist():
        sums.append(sums[left] + sums[right])
    return np.array(sums)


def linkage(tree: Tree) -> Array:
    count = len(tree.merges) + 1
    leaves = totals(tree, np.ones(count))[count:]
    return np.column_stack([np.sort(tree.merges, axis=1), tree.heights, leaves])


def cut(state: State, k: Any, min_size: Any) -> Array:
    """Each node's group, numbered from the largest."""
    tree, sizes = tree_of(state), state.sizes
    k, min_size = native(k), native(min_size)
    if k is not None:
        _check_count("k", k)
        if k > len(sizes):
            raise InputError(
                f"k is {k}, but a cut only merges, and the fit has {len(sizes):,} "
                f"{'community' if len(sizes) == 1 else 'communities'}. Pass a k up to that, or "
                f"refit with k={k}."
            )
    if min_size is not None:
        _check_count("min_size", min_size)
        if 0 < len(state.nodes) < min_size:
            raise InputError(
                f"min_size is {min_size}, but the graph has {len(state.nodes):,} nodes. Pass a "
                "smaller min_size."
            )
    # The contacts span the communities, and each pair joins two groups that are still apart.
    groups, contacts = _Groups(sizes), tree.contacts.tolist()
    if min_size is not None:
        for left, right in contacts:
            if min(groups.size(left), groups.size(right)) < min_size:
                groups.join(left, right)
    for left, right in contacts:
        if k is None or groups.count <= k:
            break
        groups.join(left, right)
    labels = np.array([groups.root(leaf) for leaf in range(len(sizes))], np.intp)[state.labels]
    return np.asarray(np.argsort(order_labels(labels, len(sizes)))[labels])


def _check_count(argument: str, value: Any) -> None:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or value < 1:
        raise InputError(
            f"{argument} cannot be {show(value)}. Pass a whole number from 1 up, or None."
        )


class _Groups:
    """Disjoint sets of communities, which know their numbers of nodes."""

    def __init__(self, sizes: Array) -> None:
        self.count = len(sizes)
        self._parents, self._sizes = list(range(len(sizes))), sizes.tolist()

    def root(self, leaf: int) -> int:
        while self._parents[leaf] != leaf:
            leaf = self._parents[leaf]
        return leaf

    def size(self, leaf: int) -> int:
        return int(self._sizes[self.root(leaf)])

    def join(self, left: int, right: int) -> None:
        """The smaller goes under the larger, which keeps the paths to the roots short."""
        small, large = sorted((self.root(left), self.root(right)), key=self._sizes.__getitem__)
        if small != large:
            self._parents[small] = large
            self._sizes[large] += self._sizes[small]
            self.count -= 1
