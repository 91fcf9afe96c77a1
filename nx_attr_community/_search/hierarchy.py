"""The rest of the descent, from the answer down to one block: its tree, and the score of each k."""

import numpy as np

from .._data import Array, Tree
from .blocks import Blocks
from .moves import rounds


def tree_of(blocks: Blocks) -> tuple[Tree, dict[int, float]]:
    """A merge's height is the score that has been given up by then."""
    k, scores = blocks.k, {blocks.k: blocks.score}
    leaves, contacts, losses = np.arange(k), [np.empty((0, 2), np.int64)], [np.empty(0)]
    reached = []
    for step in rounds(blocks):
        after, names = step.after, np.empty(step.before.k, np.int64)
        contacts.append(leaves[step.pairs])
        losses.append(np.maximum(-step.prices, 0))
        names[step.before.names] = after.names
        leaves = leaves[
            np.lexsort((step.before.edges.sizes, names))[np.bincount(names).cumsum() - 1]
        ]
        scores[after.k] = after.score
        reached += [after.k] * step.ends_level
    pairs = np.concatenate(contacts)
    return Tree(_merges(k, pairs), np.concatenate(losses).cumsum(), pairs, tuple(reached)), scores


def _merges(k: int, contacts: Array) -> Array:
    """The groups that each pair of blocks joins, numbered as in SciPy."""
    root, merges = list(range(2 * k - 1)), []

    def find(item: int) -> int:
        while root[item] != item:
            root[item] = root[root[item]]
            item = root[item]
        return item

    for new, pair in enumerate(contacts.tolist(), k):
        merges.append([find(block) for block in pair])
        root[merges[-1][0]] = root[merges[-1][1]] = new
    return np.array(merges, np.int64).reshape(-1, 2)
