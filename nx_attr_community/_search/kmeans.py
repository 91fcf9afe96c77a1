"""K-means for starts.

SciPy's seeds less well and misses clusters, and importing scikit-learn takes longer than most fits.
"""

import numpy as np

from .._data import Array

_RESTARTS = 4
_CHUNK = 1 << 18  # distances held at a time
_LEAST_SAMPLE, _SAMPLE_EACH = 3000, 30  # points that place the centres: in all, and for each
_MAX_ROUNDS = 30
_SETTLED = 0.02  # the share of points that may still move when EM takes over


def kmeans(points: Array, k: int, rng: np.random.Generator, restarts: int = _RESTARTS) -> Array:
    """Each point's cluster."""
    points = points.astype(np.float32, copy=False)
    centres = kmeans_centres(points, k, rng, restarts)
    parts = np.array_split(points, len(points) * k // _CHUNK + 1)
    return np.concatenate([_nearest(part, centres) for part in parts])


def kmeans_centres(
    points: Array, k: int, rng: np.random.Generator, restarts: int = _RESTARTS
) -> Array:
    """The best of a few runs on a sample, all advanced together, from greedy k-means++ seeds."""
    size = max(_LEAST_SAMPLE, _SAMPLE_EACH * k)
    if len(points) > size:
        points = points[rng.integers(len(points), size=size)]
    centres = _seed(points, k, rng, restarts)
    labels = np.full((restarts, len(points)), -1)
    for _ in range(_MAX_ROUNDS):
        previous, labels = labels, _nearest(points, centres)
        if (previous != labels).sum(axis=1).max() <= _SETTLED * len(points):
            break
        members = (labels[:, None, :] == np.arange(k)[:, None]).astype(points.dtype)
        sizes = members.sum(axis=2, keepdims=True)
        centres = np.where(sizes > 0, members @ points / np.maximum(sizes, 1), centres)
    return centres[(sizes * centres**2).sum(axis=(1, 2)).argmax()]


def _nearest(points: Array, centres: Array) -> Array:
    closeness = points @ centres.swapaxes(-1, -2)
    closeness -= (centres**2).sum(axis=-1)[..., None, :] / 2
    return closeness.argmax(axis=-1)


def _seed(points: Array, k: int, rng: np.random.Generator, restarts: int) -> Array:
    n, runs = len(points), np.arange(restarts)
    norms = (points**2).sum(axis=1)

    def distances(picks: Array) -> Array:
        return np.maximum(norms[picks, None] + norms - 2 * points[picks] @ points.T, 0)

    chosen = [rng.integers(n, size=restarts)]
    gap = distances(chosen[0])
    for _ in range(k - 1):
        running = gap.cumsum(axis=1)
        draws = rng.random((restarts, 2 + int(np.log(k)))) * running[:, -1:]
        picks = np.minimum([running[run].searchsorted(draws[run]) for run in runs], n - 1)
        gaps = np.minimum(distances(picks), gap[:, None, :])
        best = gaps.sum(axis=2).argmin(axis=1)
        chosen.append(picks[runs, best])
        gap = gaps[runs, best]
    return points[np.transpose(chosen)]
