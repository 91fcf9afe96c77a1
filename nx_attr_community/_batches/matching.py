"""Join the blocks that are one community seen in different batches.

Where edges keep to their batches, a block model finds each community once in each of them. Edges
that are missing between batches say nothing, so the corrected attributes decide.
"""

import numpy as np

from .._data import Array
from .tallies import crossed, sums

_SAME_BATCHES = 0.5  # the overlap of two blocks' batches, from which the edges did tell them apart
_NEARER = 0.25  # in squared distance: half way to the nearest block that is known to be another
_CHANCE = 3.0  # standard errors of a squared distance
MOST_MATCHED = 1000  # blocks, since every pair is compared


def overlaps(cells: Array) -> Array:
    """For each two rows of blocks by batches, the share of their nodes that could be paired."""
    shares = cells / np.maximum(cells.sum(axis=1), 1)[:, None]
    return np.array([np.minimum(row, shares).sum(axis=1) for row in shares])


def follows_batches(labels: Array, codes: Array) -> bool:
    """Whether some two blocks lie mostly in different batches."""
    shape = int(labels.max()) + 1, int(codes.max()) + 1
    return (
        shape[0] <= MOST_MATCHED and overlaps(crossed(labels, codes, shape)).min() < _SAME_BATCHES
    )


def matched(labels: Array, codes: Array, points: Array) -> Array:
    """Each block's community. The likest two join first, and never two of the same batches."""
    k = int(labels.max()) + 1
    cells, sizes = crossed(labels, codes, (k, int(codes.max()) + 1)), np.bincount(labels)
    totals = sums(labels, k, points)
    noise = (points - (totals / sizes[:, None])[labels]).var(axis=0)
    means, names = totals / sizes[:, None], np.arange(k)
    siblings = overlaps(cells) >= _SAME_BATCHES

    def gaps_from(block: int) -> Array:
        """Squared, less what chance could give."""
        chance = (noise.sum() + _CHANCE * np.sqrt(2 * noise @ noise)) * (
            1 / sizes + 1 / sizes[block]
        )
        return np.asarray(((means - means[block]) ** 2).sum(axis=1) - chance)

    gaps = np.array([gaps_from(block) for block in range(k)])
    nearest = np.where(siblings & (gaps > 0), gaps, np.inf).min(axis=1)
    if not np.isfinite(nearest).any():  # the attributes tell no two blocks of any batch apart
        return names
    bars = _NEARER * np.where(np.isfinite(nearest), nearest, np.median(nearest[nearest < np.inf]))
    # A block whose attributes are those of another in its batch could be matched only by a guess.
    unclear = (siblings & (gaps <= 0)).sum(axis=1) > 1
    barred = siblings | unclear | unclear[:, None]
    gaps = np.where(barred | (gaps > np.minimum.outer(bars, bars)), np.inf, gaps)
    while np.isfinite(gaps.min()):
        kept, gone = divmod(int(gaps.argmin()), k)
        share = sizes[gone] / (sizes[gone] + sizes[kept])
        means[kept] += share * (means[gone] - means[kept])
        sizes[kept] += sizes[gone]
        names[names == gone], barred[kept] = kept, barred[kept] | barred[gone]
        barred[:, kept], barred[gone], barred[:, gone] = barred[kept], True, True
        row = gaps_from(kept)
        row[barred[kept] | (row > np.minimum(bars, bars[kept]))] = np.inf
        gaps[kept], gaps[:, kept], gaps[gone], gaps[:, gone] = row, row, np.inf, np.inf
    return np.asarray(np.unique(names, return_inverse=True)[1])
