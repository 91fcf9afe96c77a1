"""Starts for the geometric model: clusters of the attributes, once averaged over neighbours."""

import numpy as np

from .._data import Array
from .._engine.linear import one_hot, softmax
from .effort import FINE_SAMPLE, LONG_LAP
from .kmeans import kmeans


def clusters(points: Array, k: int, rng: np.random.Generator) -> Array:
    """K-means, and then a Gaussian mixture with one covariance, which lets the sizes differ."""
    sample = (
        points
        if len(points) <= FINE_SAMPLE
        else points[rng.integers(len(points), size=FINE_SAMPLE)]
    )
    shares = one_hot(kmeans(sample, k, rng), k)
    second = sample.T.astype(np.float64) @ sample
    ridge = (1e-4 * np.trace(second) / len(second) + 1e-9) * np.eye(len(second))
    for step in range(LONG_LAP):
        sizes, sums = shares.sum(axis=0, dtype=np.float64) + 1e-9, shares.T @ sample
        means = sums / sizes[:, None]
        slopes = np.linalg.solve((second - sums.T @ means + ridge) / len(sample), means.T)
        offsets = np.log(sizes) - (means.T * slopes).sum(axis=0) / 2
        logits = (sample if step < LONG_LAP - 1 else points) @ slopes.astype(np.float32)
        logits += offsets.astype(np.float32)
        if step < LONG_LAP - 1:
            shares = softmax(np.maximum(logits, logits.max(axis=1, keepdims=True) - 30))
    return logits.argmax(axis=1)
