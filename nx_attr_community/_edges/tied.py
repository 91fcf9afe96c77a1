"""A simpler account of a layer: one rate within blocks, and one between.

Without it, every layer of noise would charge for a rate between each two blocks, and enough of
them would lower the number of blocks that the other layers can pay for.
"""

from typing import Any

import numpy as np
from scipy.special import gammaln

from .._data import Array
from .._engine.sweeper import EdgeStatistics


def gain_of_tying(stats: EdgeStatistics, free: Array, moved: Any = (0, 0)) -> Array:
    """What each type's log evidence gains if it may take either account, at even odds.

    ``free`` is its log evidence with a rate for every two blocks, and ``moved`` the counts and the
    exposure that a merge brings inside. A directed type shares its account with its mirror image,
    so each holds half of it.
    """
    halves, sums = 3 - stats.repeats[:, 0, 0], []
    for cells, more in zip((stats.counts, stats.exposure), moved, strict=True):
        within = cells.trace(axis1=1, axis2=2) + more
        sums.append(np.array([within, cells.sum(axis=(1, 2)) - within]).clip(0) * halves / 2)
    edges, pairs = sums
    overall = (edges.sum(axis=0) + 0.5) / (pairs.sum(axis=0) + 0.5)
    tied = gammaln(edges + 1) - (edges + 1) * np.log(pairs + 1 / overall) - np.log(overall)
    return np.asarray((np.logaddexp(tied.sum(axis=0) - free * halves, 0) - np.log(2)) / halves)
