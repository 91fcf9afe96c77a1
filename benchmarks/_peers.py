"""What a user would run instead of this package: k-means, and Leiden brought down to k."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import normalize, scale

from ._graphs import Array, Case

DIMENSIONS = 32
SMOOTHING_STEPS = 4
RESTARTS = 5


def points_of(attr: Any) -> Array:
    """Attributes of any kind as a few complete columns. Only a table's numbers are rescaled."""
    if sparse.issparse(attr):
        return normalize(_leading(TfidfTransformer().fit_transform(attr)))
    table = pd.DataFrame(attr)
    if isinstance(attr, pd.DataFrame) and len(numbers := table.select_dtypes("number").columns):
        table = table.assign(**{name: scale(table[name].astype(float)) for name in numbers})
    table = pd.get_dummies(table).astype(float)
    return _leading((table - table.mean()).fillna(0).to_numpy())


def _leading(x: Any) -> Array:
    if x.shape[1] > DIMENSIONS:
        return TruncatedSVD(DIMENSIONS, random_state=0).fit_transform(x)
    return x.toarray() if sparse.issparse(x) else x


def averaged(case: Case, points: Array) -> Array:
    """Each point replaced, a few times over, by the mean of itself and its neighbours."""
    members = 1 + case.adjacency.sum(axis=1)[:, None]
    for _ in range(SMOOTHING_STEPS):
        points = (points + case.adjacency @ points) / members
    return points


def k_means(points: Array, k: int, weights: Array | None = None) -> Array:
    return KMeans(k, n_init=RESTARTS, random_state=0).fit_predict(points, sample_weight=weights)


def merged(labels: Array, points: Array, k: int) -> Array:
    """At most k unions of communities, by k-means on their mean points."""
    sizes = np.bincount(labels)
    if len(sizes) <= k:
        return labels
    sums = np.zeros((len(sizes), points.shape[1]))
    np.add.at(sums, labels, points)
    return k_means(sums / sizes[:, None], k, sizes)[labels]
