"""Bin weights into a few levels by their ranks, so that their unit cannot matter."""

import math
from itertools import pairwise

import numpy as np

from .._data import Array

# The relative gap under which two weights are one value: thousands of roundings of a float64, yet
# far finer than any measurement.
ROUNDING = 1e-12
# Each level costs a k-by-k affinity, so one is added each time the pairs double from this many.
PAIRS_PER_DOUBLING = 16
MAX_LEVELS = 8
# A directed pair has a level each way, so four levels already make 24 types.
MAX_DIRECTED_LEVELS = 4
# So few distinct values are kinds of edge, and keep a level each however small the graph.
FEW_VALUES = 4


def choose_cuts(weights: Array, n_pairs: int, max_levels: int) -> Array:
    """Cuts between the distinct weights if they are few, and otherwise near their quantiles.

    Bins are halved in turn, best balanced first, and never inside a tie. So a common value
    takes one level and leaves the other levels to the rest.
    """
    if not weights.size or weights.min() == weights.max():
        return np.empty(0)
    ordered = weights.astype(np.float64)
    ordered.sort()
    n_levels = min(max(round(math.log2(max(n_pairs, 1) / PAIRS_PER_DOUBLING)), 2), max_levels)
    few = max(n_levels, FEW_VALUES)
    first_positive = int(ordered.searchsorted(0.0))
    splits = [first_positive] if 0 < first_positive < len(ordered) else []
    while len(splits) < few:
        bins = pairwise([0, *sorted(splits), len(ordered)])
        smaller_side, split = max(_halve(ordered, start, stop) for start, stop in bins)
        if not smaller_side:
            break
        splits.append(split)
    if len(splits) == few:  # there are more values than `few`
        splits = splits[: n_levels - 1]
    at = np.array(sorted(splits), np.intp)
    return np.where(at == first_positive, 0.0, ordered[at - 1] / 2 + ordered[at] / 2)


def _halve(ordered: Array, start: int, stop: int) -> tuple[int, int]:
    """The size of the smaller side, and the position, of a bin's most even split."""
    median = float(ordered[(start + stop) // 2])
    margin = ROUNDING * abs(median)
    before = int(ordered.searchsorted(median - margin, side="left"))
    after = int(ordered.searchsorted(median + margin, side="right"))
    return max((max(min(split - start, stop - split), 0), split) for split in (before, after))


def levels_of(weights: Array, cuts: Array) -> Array:
    """``1 + searchsorted(cuts, weights)``, in a byte per weight instead of eight."""
    levels = np.ones(len(weights), np.uint8)
    for cut in cuts[:, None]:  # NumPy 1 would round a scalar cut to the weights' precision
        levels += weights > cut
    return levels
