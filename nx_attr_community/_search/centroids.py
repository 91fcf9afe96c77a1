"""The blocks' mean coordinates, by which any kind of attribute says which blocks are alike."""

from dataclasses import dataclass

import numpy as np

from .._data import Array
from .._engine.shortlists import Shortlists, joining

_CHUNK = 1 << 18  # distances held at a time
_MAX_COMPARED = 256  # blocks, the largest, among which a point looks for its nearest
_PRIOR_NODES = 5  # at the origin, which keeps a tiny block from looking like everything


@dataclass(frozen=True, eq=False)
class Centroids:
    sizes: Array
    sums: Array  # with no columns if there are no attributes

    @classmethod
    def of(cls, labels: Array, k: int, points: Array | None) -> "Centroids":
        sizes = np.bincount(labels + 1, minlength=k + 1)[1:].astype(np.float64)
        if points is None:
            return cls(sizes, np.empty((k, 0)))
        return cls(sizes, Shortlists.certain(labels, k, 1).sums(np.ascontiguousarray(points)))

    @property
    def means(self) -> Array:
        return self.sums / np.maximum(self.sizes, 1)[:, None]

    def joined(self, names: Array) -> "Centroids":
        sizes = np.bincount(names, self.sizes)
        return Centroids(
            sizes, joining(names) @ self.sums if self.sums.size else np.empty((len(sizes), 0))
        )

    def distances(self, pairs: Array) -> Array:
        """Squared, between the means."""
        means = self.means
        return ((means[pairs[:, 0]] - means[pairs[:, 1]]) ** 2).sum(axis=1)

    def nearest(self, points: Array, count: int, among: Array | None = None) -> Array:
        """The ``count`` blocks nearest to each point, of the largest."""
        sizes = self.sizes if among is None else self.sizes * among
        large = np.argsort(-sizes, kind="stable")[: min(_MAX_COMPARED, np.count_nonzero(sizes))]
        centres = (self.sums[large] / (sizes[large, None] + _PRIOR_NODES)).astype(np.float32)
        found = np.empty((len(points), min(count, len(large))), np.int32)
        step = _CHUNK // max(len(large), 1)
        for at in range(0, len(points), step):
            closeness = points[at : at + step].astype(np.float32, copy=False) @ centres.T
            closeness -= (centres**2).sum(axis=1) / 2
            for turn in range(found.shape[1]):
                best = closeness.argmax(axis=1)
                found[at : at + step, turn] = large[best]
                closeness[np.arange(len(best)), best] = -np.inf
        return found

    def partners(self) -> Array | None:
        """For each block, another that is like it."""
        if not self.sums.size or np.count_nonzero(self.sizes) < 2:
            return None
        first, second = self.nearest(self.means, 2).T
        return np.where(first == np.arange(len(first)), second, first)
