"""What each community's attributes look like, from the final beliefs and in the caller's units."""

from typing import Any

import numpy as np
from scipy import sparse

from .._attributes.numbers.moments import TRACE, moments, tamed
from .._attributes.numbers.views import numbers_of
from .._data import Array, CategoricalColumn, Column, CountColumn, NumericColumn

# Vectors up to this long get a covariance. Longer ones are read this many dimensions at a time.
NARROW = 15


def profile(column: Column, beliefs: Array) -> dict[str, Any]:
    if isinstance(column, NumericColumn):
        return _of_numbers(column, beliefs)
    if isinstance(column, CategoricalColumn):
        return _of_categories(column, beliefs)
    if column.matrix.shape[1] == 1:
        return {"mean": moments(numbers_of(column), beliefs, crossed=False)["mean"][:, 0]}
    return {
        "features": column.features or range(column.matrix.shape[1]),
        "probabilities": _shares(mean_amounts(column, beliefs)),
    }


def _of_numbers(column: NumericColumn, beliefs: Array) -> dict[str, Any]:
    width = column.values.shape[1]
    parts, outliers = [], 0
    for at in range(0, width, NARROW):
        values, wild = tamed(column.values[:, at : at + NARROW], beliefs)
        parts.append(moments(values, beliefs, crossed=column.is_vector and width <= NARROW))
        outliers += wild
    joined = {key: np.hstack([part[key] for part in parts]) for key in parts[0]}
    if not column.is_vector:
        joined = {key: value[:, 0] for key, value in joined.items()}
    return {**joined, "outliers": outliers}


def _of_categories(column: CategoricalColumn, beliefs: Array) -> dict[str, Any]:
    slots, size = column.codes.astype(np.intp) + 1, len(column.levels) + 1
    counts = np.array([np.bincount(slots, belief, size)[1:] for belief in beliefs.T])
    overall = _shares(counts.sum(axis=0, keepdims=True))
    return {"levels": column.levels, "probabilities": _shares(counts + TRACE * overall)}


def mean_amounts(column: CountColumn, beliefs: Array) -> Array:
    """Each block's mean amount of each feature, over the nodes where that is known."""
    sums = _block_sums(column.matrix, beliefs)
    nodes = (~column.absent @ beliefs)[:, None]
    if column.holes is not None:
        nodes = np.maximum(nodes - _block_sums(column.holes, beliefs), 0.0)
    overall = sums.sum(axis=0) / np.maximum(nodes.sum(axis=0), TRACE)
    return np.asarray((sums + TRACE * overall) / (nodes + TRACE))


def _block_sums(matrix: sparse.csr_array, beliefs: Array) -> Array:
    return np.ascontiguousarray((matrix.T @ beliefs).T)


def _shares(amounts: Array) -> Array:
    """Rows that sum to 1, and are even where there is nothing to share."""
    amounts = np.where(amounts.any(axis=1, keepdims=True), amounts, 1.0)
    return np.asarray(amounts / amounts.sum(axis=1, keepdims=True))
