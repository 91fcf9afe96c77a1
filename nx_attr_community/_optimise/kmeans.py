"""K-means for starts.

SciPy's seeds less well and misses clusters, and importing scikit-learn takes longer than most fits.
"""

import numpy as np

from .._data import Array

_MAX_STEPS = 25
_SETTLED = 0.005  # the share of points still moving at which EM can take over
_MIN_SAMPLE, _MAX_SAMPLE, _SAMPLE_PER_CENTRE = 3000, 10_000, 200
_CHUNK = 1 << 14


def kmeans(points: Array, k: int, rng: np.random.Generator, restarts: int = 4) -> Array:
    """Each point's cluster."""
    points = points.astype(np.float32, copy=False)
    centres = kmeans_centres(points, k, rng, restarts)
    parts = (points[at : at + _CHUNK] for at in range(0, len(points), _CHUNK))
    return np.concatenate([_nearest(part, centres) for part in parts])


def kmeans_centres(points: Array, k: int, rng: np.random.Generator, restarts: int = 4) -> Array:
    """The best of a few runs on a sample, all advanced together, from greedy k-means++ seeds."""
    size = max(_MIN_SAMPLE, min(_SAMPLE_PER_CENTRE * k, max(_MAX_SAMPLE, 20 * k)))
    if len(points) > size:
        points = points[rng.integers(len(points), size=size)]
    centres = _seed(points, k, rng, restarts)
    labels = np.full((restarts, len(points)), -1)
    for _ in range(_MAX_STEPS):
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
