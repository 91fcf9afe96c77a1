"""Whether degrees vary more than a plain block model allows."""

import numpy as np

from .._data import Array, Network
from .._engine.degrees import count_degrees
from .._search.kmeans import kmeans
from .._search.standards import SURE

_CLASSES = 3


def has_classes(network: Network, rng: np.random.Generator) -> bool:
    """Whether a few classes of degree explain its spread, as they do no heavy tail."""
    if not overdispersed(network, np.diff(network.indptr).clip(max=1)):  # isolated nodes are none
        return False
    points = np.sqrt(count_degrees(network))
    return not overdispersed(network, kmeans(points, min(_CLASSES, len(points)), rng))


def overdispersed(network: Network, labels: Array | None = None) -> bool:
    """Fisher's test of Poisson degrees, by channel. It is enough that one block fails."""
    degrees = count_degrees(network)
    labels = np.zeros(len(degrees), np.intp) if labels is None else labels
    if network.sides is not None:
        labels = 2 * labels + network.sides
    sizes = np.maximum(np.bincount(labels), 1)
    statistics, freedom = np.zeros((2, len(sizes)))
    for column in degrees.T:
        means = np.bincount(labels, column) / sizes
        statistics += np.bincount(labels, (column - means[labels]) ** 2) / np.maximum(means, 1e-9)
        freedom += (sizes - 1) * (means > 0)
    return bool((statistics > freedom + SURE * np.sqrt(2 * freedom)).any())
