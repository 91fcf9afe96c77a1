"""Comparing and lining up partitions whose blocks have arbitrary numbers."""

import numpy as np

from .._data import Array
from .effort import SAMPLE


def matching(overlap: Array) -> Array:
    """For each row, the column of the one-to-one matching with the greatest overlap."""
    favourites = overlap.argmax(axis=1)
    if len(set(favourites.tolist())) == len(favourites):
        return favourites
    from scipy.optimize import linear_sum_assignment  # slower to import than a small fit is to run

    return linear_sum_assignment(overlap, maximize=True)[1]


def aligned(beliefs: Array, reference: Array) -> Array:
    """``beliefs`` with its blocks renumbered to match ``reference``."""
    return beliefs[:, matching(reference.T @ beliefs)]


def distance(a: Array, b: Array) -> float:
    """The share of the probability on which two sets of beliefs differ, once aligned."""
    step = len(a) // SAMPLE + 1
    a, b = a[::step], b[::step]
    return float(np.abs(a - aligned(b, a)).sum()) / (2 * len(a))


def filled(beliefs: Array) -> Array:
    """Whether each block is some node's likeliest."""
    return np.bincount(beliefs.argmax(axis=1), minlength=beliefs.shape[1]) > 0
