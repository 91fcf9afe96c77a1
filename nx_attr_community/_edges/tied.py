"""A simpler account of a layer: one rate within blocks, and one between.

Without it, every layer of noise would charge for a rate between each two blocks, and enough of
them would lower the number of blocks that the other layers can pay for.
"""

import numpy as np
from scipy.special import gammaln

from .._data import Array
from .._engine.sweeper import EdgeStatistics


def gain_of_tying(stats: EdgeStatistics, free: Array, overall: Array) -> float:
    """What the log evidence gains if each type may take either account, at even odds.

    ``free`` is each type's log evidence with a rate for every two blocks, and ``overall`` its mean
    rate. A directed type shares its account with its mirror image, so each holds half of it.
    """
    halves = 3 - stats.repeats[:, 0, 0]
    totals = []
    for cells in (stats.counts, stats.exposure):
        within = cells.trace(axis1=1, axis2=2)
        totals.append(np.array([within, cells.sum(axis=(1, 2)) - within]).clip(0) * halves / 2)
    edges, pairs = totals
    tied = gammaln(edges + 1) - (edges + 1) * np.log(pairs + 1 / overall) - np.log(overall)
    return float(((np.logaddexp(tied.sum(axis=0) - free * halves, 0) - np.log(2)) / halves).sum())
