"""Averaging the optima that the data can hardly tell apart.

Where the model is only roughly true, as for words, differences in likelihood that look decisive
are within the noise of which parts of the graph were sampled. The answer with the fewest expected
mistakes is then no single optimum, but what the plausible ones agree on.
"""

from collections.abc import Sequence

import numpy as np

from .._data import Array
from .partitions import aligned, distance
from .standards import NEGLIGIBLE

# Vuong's test needs independent units. Optima differ by whole communities, of which a graph has
# about a hundred.
_UNITS = 100


def weights_of(beliefs: Sequence[Array], scores: Array, prior: Array) -> Array:
    """The ``prior`` times the likelihood of Vuong's statistic against the best, summing to 1."""
    apart = np.array([distance(one, beliefs[int(scores.argmax())]) for one in beliefs])
    errors = abs(scores.max()) * np.sqrt(apart / _UNITS) + 1e-9
    weights = prior * np.exp(-(((scores.max() - scores) / errors) ** 2) / 2)
    weights *= weights > NEGLIGIBLE * weights.max()
    return np.asarray(weights / weights.sum())


def consensus(beliefs: Sequence[Array], weights: Array) -> Array:
    """The weighted mean, with blocks matched to the weightiest run and then to that mean."""
    mean = beliefs[int(weights.argmax())]
    for _ in range(2):
        pairs = zip(beliefs, weights.tolist(), strict=True)
        mean = sum((aligned(one, mean) * w for one, w in pairs if w), np.zeros_like(mean))
    return mean
