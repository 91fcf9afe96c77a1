"""Join the blocks that are one community seen in different batches.

Where edges keep to their batches, a block model finds each community once in each of them. Edges
that are missing between batches say nothing, so the few that exist and the attributes decide.
"""

import numpy as np

from .._data import Array, Network
from .._search.standards import SURE
from .tallies import crossed, sums

_SAME_BATCHES = 0.5  # the overlap of two blocks' batches, from which the edges did tell them apart
_LIFT = 1.5  # times the rate of edges between two batches, at which two blocks are one community
_MOST_MATCHED = 1000  # blocks, since every pair is compared


def follows_batches(labels: Array, codes: Array) -> bool:
    """Whether some two blocks lie mostly in different batches."""
    shape = int(labels.max()) + 1, int(codes.max()) + 1
    return shape[0] <= _MOST_MATCHED and not _siblings(crossed(labels, codes, shape)).all()


def _siblings(cells: Array) -> Array:
    """For each two rows of blocks by batches, whether they lie in much the same batches."""
    shares = cells / np.maximum(cells.sum(axis=1), 1)[:, None]
    return np.array([np.minimum(row, shares).sum(axis=1) for row in shares]) >= _SAME_BATCHES


class Matcher:
    """Of blocks with no empty one among them."""

    def __init__(self, network: Network, labels: Array, codes: Array) -> None:
        self._labels, self._sizes, k = labels, np.bincount(labels), int(labels.max()) + 1
        cells = crossed(labels, codes, (k, int(codes.max()) + 1))
        self._siblings = _siblings(cells)
        links = crossed(labels.repeat(np.diff(network.indptr)), labels[network.indices], (k, k))
        homes = np.unique(cells.argmax(axis=1), return_inverse=True)[1]
        volumes, count = links.sum(axis=1), int(homes.max()) + 1
        between = sums(homes, count, sums(homes, count, links).T)[np.ix_(homes, homes)]
        shares = volumes / np.maximum(np.bincount(homes, volumes)[homes], 1)
        expected = between * np.outer(shares, shares)
        linked = links > np.maximum(_LIFT * expected, expected + SURE * np.sqrt(expected + 1))
        self._lifts = np.where(linked, links / (expected + 1e-9), 0.0)

    def names(self, points: Array | None, nearer: float) -> Array:
        """Each block's community. Two blocks of the same batches never have the same one.

        Blocks join if they are well linked, or else if the squared distance of their `points` is
        under `nearer` times that to the nearest block that is known to be another community.
        """
        k = len(self._sizes)
        gaps = np.full((k, k), np.inf) if points is None else self._gaps(points)
        gaps[gaps > nearer] = np.inf
        order = np.where(self._lifts > 0, -self._lifts, gaps)
        first, second = np.nonzero(np.triu(np.isfinite(order) & ~self._siblings))
        names, barred = np.arange(k), self._siblings.copy()
        for at in np.argsort(order[first, second], kind="stable").tolist():
            if not barred[kept := names[first[at]], gone := names[second[at]]]:
                names[names == gone] = kept
                barred[kept] = barred[:, kept] = barred[kept] | barred[gone]
        return np.asarray(np.unique(names, return_inverse=True)[1])

    def _gaps(self, points: Array) -> Array:
        """Squared distances, less what chance could give, over those to the nearest sibling."""
        means = sums(self._labels, len(self._sizes), points) / self._sizes[:, None]
        noise = (points - means[self._labels]).var(axis=0)
        chance = np.add.outer(1 / self._sizes, 1 / self._sizes)
        gaps = np.array([((means - mean) ** 2).sum(axis=1) for mean in means])
        gaps = (gaps - noise.sum() * chance).clip(min=0)
        apart = gaps > SURE * np.sqrt(2 * noise @ noise) * chance
        nearest = np.where(self._siblings & apart, gaps, np.inf).min(axis=1)
        if not (known := np.isfinite(nearest)).any():
            return np.full_like(gaps, np.inf)
        nearest[~known] = np.median(nearest[known])
        # A block whose attributes are those of a sibling could be matched only by a guess.
        unclear = (self._siblings & ~apart).sum(axis=1) > 1
        return np.where(
            unclear | unclear[:, None], np.inf, gaps / np.minimum.outer(nearest, nearest)
        )
