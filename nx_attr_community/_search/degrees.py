"""Whether degrees vary more than the plain block model allows."""

import numpy as np

from .._data import Array

_Z = 3.0  # standard deviations


def overdispersed(degrees: Array, labels: Array | None = None, slack: float = 0.0) -> bool:
    """Fisher's test of Poisson degrees, within blocks. ``slack`` is the excess variance allowed."""
    labels = np.zeros(len(degrees), np.intp) if labels is None else labels
    sizes = np.maximum(np.bincount(labels), 1)
    statistic = freedom = 0.0
    for column in degrees.T:
        means = np.bincount(labels, column) / sizes
        squares = np.bincount(labels, (column - means[labels]) ** 2)
        statistic += (squares[means > 0] / means[means > 0]).sum()
        freedom += (sizes[means > 0] - 1).sum()
    return bool(statistic > freedom * (1 + slack) + _Z * np.sqrt(2 * freedom))
