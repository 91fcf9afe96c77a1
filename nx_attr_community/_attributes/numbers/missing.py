"""The missing entries of Gaussian vectors, given those that are present."""

from collections.abc import Iterator

import numpy as np

from ..._data import Array
from ..._engine.jit import kernel

_CHUNK = 1 << 20  # numbers held at a time
_SLIGHT = 1e-6  # a share of a node that is as good as none


class Holes:
    """Rows around a mean of 0 with NaN for what is missing, grouped by how many entries that is."""

    def __init__(self, values: Array) -> None:
        missing = np.isnan(values)
        self._values, counts = np.nan_to_num(values), missing.sum(axis=1)
        self._groups = []
        for count in np.unique(counts[counts > 0]):
            members = np.flatnonzero(counts == count)
            self._groups.append((members, np.nonzero(missing[members])[1].reshape(-1, count)))

    def completed(self, covariance: Array) -> tuple[Array, Array]:
        """The rows with each hole at its conditional mean, and the holes' summed covariance."""
        filled, unseen = self._values.copy(), np.zeros(covariance.shape)
        for _, gaps, spread in self._filling(np.linalg.inv(covariance), filled):
            cells = gaps[:, :, None] * len(unseen) + gaps[:, None, :]
            unseen += np.bincount(cells.ravel(), spread.ravel(), unseen.size).reshape(unseen.shape)
        return filled, unseen

    def among(
        self, covariance: Array, means: Array, blocks: Array, shares: Array, weights: Array
    ) -> tuple[Array, Array, Array, Array]:
        """As `completed`, for rows around the average of their listed blocks' ``means``.

        Each block would fill a hole in its own way. The second array is what that adds to the
        blocks' weighted sums, without which doubtful nodes would draw the means together. The
        last is the entropy of each row's holes, without the 2 pi.
        """
        precision, filled = np.linalg.inv(covariance), self._values.copy()
        shifts, unseen = np.zeros(means.shape), np.zeros(covariance.shape)
        lists, pulls, work = (
            (blocks, shares, weights),
            means @ precision,
            np.empty((2, len(unseen))),
        )
        entropy = np.zeros(len(filled))
        for members, gaps, spread in self._filling(precision, filled):
            _by_block(members, gaps, spread, lists, pulls, work, shifts, unseen)
            entropy[members] = (np.linalg.slogdet(spread)[1] + gaps.shape[1]) / 2
        return filled, shifts, unseen, entropy

    def _filling(self, precision: Array, filled: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Fill some rows at a time, and yield them, their holes, and the holes' covariances."""
        for all_members, all_gaps in self._groups:
            step = max(_CHUNK // (len(precision) + all_gaps.shape[1] ** 2), 1)
            for at in range(0, len(all_members), step):
                members, gaps = all_members[at : at + step], all_gaps[at : at + step]
                spread = np.linalg.inv(precision[gaps[:, :, None], gaps[:, None, :]])
                pull = np.take_along_axis(self._values[members] @ precision, gaps, axis=1)
                filled[members[:, None], gaps] = -(spread @ pull[:, :, None])[:, :, 0]
                yield members, np.ascontiguousarray(gaps), np.ascontiguousarray(spread)


@kernel
def _by_block(
    members: Array,
    gaps: Array,
    spread: Array,
    lists: tuple[Array, ...],
    pulls: Array,
    work: Array,
    shifts: Array,
    unseen: Array,
) -> None:
    blocks, shares, weights = lists
    lost = gaps.shape[1]
    for row in range(len(members)):
        node, listed = members[row], 0.0
        for hole in range(lost):
            work[0, hole] = 0.0
        for place in range(shares.shape[1]):
            block, share = blocks[node, place] if len(blocks) else place, shares[node, place]
            if share > _SLIGHT:
                listed += share
                for hole in range(lost):
                    work[0, hole] += share * pulls[block, gaps[row, hole]]
        for place in range(shares.shape[1]):
            block, share = blocks[node, place] if len(blocks) else place, shares[node, place]
            if share <= _SLIGHT:
                continue
            for hole in range(lost):
                step = 0.0
                for other in range(lost):
                    pull = pulls[block, gaps[row, other]] - work[0, other] / listed
                    step += spread[row, hole, other] * pull
                work[1, hole] = step
            for hole in range(lost):
                step = share * weights[node] * work[1, hole]
                shifts[block, gaps[row, hole]] += step
                for other in range(lost):
                    unseen[gaps[row, hole], gaps[row, other]] += step * work[1, other]
        for hole in range(lost):
            for other in range(lost):
                unseen[gaps[row, hole], gaps[row, other]] += listed * spread[row, hole, other]
