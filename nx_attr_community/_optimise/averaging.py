"""Averaging the optima that the data can hardly tell apart.

Where the model is only roughly true, as for words, differences in likelihood that look decisive
are within the noise of which parts of the graph were sampled. The answer with the fewest expected
mistakes is then no single optimum, but what the plausible ones agree on.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from .._data import Array
from .partitions import aligned, distance
from .race import SAME

_NEGLIGIBLE = 0.02
# Of a run's mean agreement with the others, as a factor on its weight. An average over far-apart
# optima is none of them, so the largest family of like ones should carry it.
_KINSHIP = 4


def weights_of(beliefs: Sequence[Array], scores: Array, noise: float, prior: Array) -> Array:
    """The ``prior`` times the likelihood of Vuong's statistic against the best, summing to 1.

    ``noise`` is the standard error of the difference between two runs that disagree everywhere.
    """
    apart = _distances(beliefs)
    errors = abs(noise) * np.sqrt(apart[scores.argmax()]) + 1e-9
    weights = prior * np.exp(-(((scores.max() - scores) / errors) ** 2) / 2)
    weights *= ((1 - apart) @ weights / weights.sum()) ** _KINSHIP
    weights *= weights > _NEGLIGIBLE * weights.max()
    return np.asarray(weights / weights.sum())


def consensus(beliefs: Sequence[Array], weights: Array) -> Array:
    """The weighted mean, with blocks matched to the weightiest run and then to that mean."""
    mean = beliefs[int(weights.argmax())]
    for _ in range(2):
        pairs = zip(beliefs, weights.tolist(), strict=True)
        mean = sum((aligned(one, mean) * w for one, w in pairs if w), np.zeros_like(mean))
    return mean


def novelty(beliefs: Sequence[Array]) -> Array:
    """Shares that sum to 1, and count an optimum once however many starts reach it."""
    shares = 1 / (_distances(beliefs) < SAME).sum(axis=1)
    return np.asarray(shares / max(shares.sum(), 1))


def _distances(beliefs: Sequence[Array]) -> Array:
    apart = np.zeros((len(beliefs),) * 2)
    for one, other in combinations(range(len(beliefs)), 2):
        apart[one, other] = apart[other, one] = distance(beliefs[one], beliefs[other])
    return apart
