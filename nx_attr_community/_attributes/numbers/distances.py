"""Squared distances from nodes to blocks, in units of the blocks' spread."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..._data import Array
from ..._engine.jit import kernel, summing_kernel

_OWN_VOTE = 1e-3  # a share of a node below which it has not moved a block's mean
_COUNTLESS = 1e9  # nodes, which leave no doubt about a mean


@dataclass(frozen=True, eq=False)
class Centres:
    """Blocks along axes on which their shared covariance is the identity."""

    sums: Array  # (k, d), of the members' weighted values
    sizes: Array  # their total weight
    tightness: Array  # (d,): the prior of a mean at 0, as a number of nodes
    # (k, d, d): what turns each block's own covariance into the identity. Empty if they have none.
    shapes: Array = field(default_factory=lambda: np.empty((0, 0, 0)))

    @classmethod
    def exactly(cls, means: Array) -> "Centres":
        return cls(means * _COUNTLESS, np.full(len(means), _COUNTLESS), np.zeros(means.shape[1]))

    @property
    def means(self) -> Array:
        return self.sums / (self.sizes[:, None] + self.tightness)


def distances(points: Array, blocks: Array, votes: Array, centres: Centres) -> tuple[Array, Array]:
    """Beside the lists, with each node's ``votes`` taken out of the means.

    The second array is the variance of a new member, which exceeds 1 by the doubt about the mean.
    """
    squares, variances = np.zeros(votes.shape, np.float32), np.ones(votes.shape, np.float32)
    doubts = (1 / (centres.sizes[:, None] + centres.tightness)).mean(axis=1)
    arrays = (centres.sums, centres.sizes, centres.tightness, centres.shapes, centres.means, doubts)
    model = tuple(np.ascontiguousarray(array, np.float32) for array in arrays)
    _distances(points, blocks, votes, model, np.empty(points.shape[1], "f4"), squares, variances)
    return squares, variances


def without_holes(
    points: Array, blocks: Array, votes: Array, centres: Centres, gaps: Array, axes: Array
) -> tuple[Array, Array]:
    """What integrating out the ``gaps`` takes from those squares, and from each log-density."""
    less, volumes = np.zeros(votes.shape, np.float32), np.zeros(len(points), np.float32)
    model, work = (centres.sums, centres.sizes, centres.tightness), np.zeros((len(axes) + 1,) * 2)
    model = tuple(np.ascontiguousarray(array, np.float64) for array in model)  # type: ignore[assignment]
    _project(points, blocks, votes, model, gaps, np.ascontiguousarray(axes), work, less, volumes)
    return less, volumes


@summing_kernel
def _distances(
    points: Array,
    blocks: Array,
    votes: Array,
    model: tuple[Array, ...],
    gap: Array,
    squares: Array,
    variances: Array,
) -> None:
    sums, sizes, tightness, shapes, means, doubts = model
    d = points.shape[1]
    for node in range(len(points)):
        for place in range(votes.shape[1]):
            block, vote = blocks[node, place] if len(blocks) else place, votes[node, place]
            if block < 0:
                break
            square, doubt = np.float32(0), doubts[block]
            if vote > _OWN_VOTE:
                size, doubt = max(sizes[block] - vote, np.float32(0)), np.float32(0)
                for axis in range(d):
                    weight, value = np.float32(1) / (size + tightness[axis]), points[node, axis]
                    gap[axis] = step = value - (sums[block, axis] - vote * value) * weight
                    square += step * step
                    doubt += weight
                doubt /= np.float32(d)
            else:
                for axis in range(d):
                    gap[axis] = step = points[node, axis] - means[block, axis]
                    square += step * step
            if len(shapes):
                square = np.float32(0)
                for row in range(d):
                    step = np.float32(0)
                    for axis in range(d):
                        step += shapes[block, row, axis] * gap[axis]
                    square += step * step
            squares[node, place], variances[node, place] = square, np.float32(1) + doubt


@kernel
def _project(
    points: Array,
    blocks: Array,
    votes: Array,
    model: tuple[Array, ...],
    gaps: Array,
    axes: Array,
    work: Array,
    less: Array,
    volumes: Array,
) -> None:
    """A missing entry is a direction along the axes. Gram-Schmidt makes those orthonormal."""
    sums, sizes, tightness = model
    d = points.shape[1]
    for node in range(len(points)):
        lost = 0
        for column in range(d):
            if not gaps[node, column]:
                continue
            for axis in range(d):
                work[lost, axis] = axes[column, axis]
            along = 1.0
            for earlier in range(lost + 1):
                along = 0.0
                for axis in range(d):
                    along += work[lost, axis] * work[earlier, axis]
                for axis in range(d):
                    if earlier < lost:
                        work[lost, axis] -= along * work[earlier, axis]
                    else:
                        work[lost, axis] /= math.sqrt(along)
            volumes[node] += math.log(along) / 2
            lost += 1
        for place in range(votes.shape[1]):
            block, vote = blocks[node, place] if len(blocks) else place, votes[node, place]
            if block < 0:
                break
            vote = vote if vote > _OWN_VOTE else 0.0
            for axis in range(d):
                value, size = points[node, axis], max(sizes[block] - vote, 0.0) + tightness[axis]
                work[d, axis] = value - (sums[block, axis] - vote * value) / size
            for earlier in range(lost):
                along = 0.0
                for axis in range(d):
                    along += work[d, axis] * work[earlier, axis]
                less[node, place] += along * along
