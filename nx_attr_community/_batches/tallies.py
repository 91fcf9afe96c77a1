"""Sums of rows by batch and by group, and whether batches differ at all."""

from typing import Any

import numpy as np
from scipy import sparse

from .._data import Array

_TESTED_NODES = 20_000
_SHUFFLES = 30
_BEYOND_SHUFFLES = 5.0  # their deviations, which chance passes about once in a hundred at the most


def sums(codes: Array, count: int, rows: Any) -> Array:
    """The dense sum of the dense or sparse `rows` that have each code."""
    n = len(codes)
    totals = sparse.csc_array((np.ones(n), codes, np.arange(n + 1)), (count, n)) @ rows
    return np.asarray(totals.toarray() if sparse.issparse(totals) else totals)


def crossed(rows: Array, columns: Array, shape: tuple[int, int], weights: Any = None) -> Array:
    """The nodes, or their weights, with each pair of codes."""
    cells = np.bincount(rows * np.int64(shape[1]) + columns, weights, shape[0] * shape[1])
    return cells.reshape(shape).astype(np.float64)


def spread_out(n: int, most: int) -> Array:
    """All of ``n`` positions, or a fixed sample. It draws on no caller's seed."""
    if n <= most:
        return np.arange(n)
    return np.sort(np.random.default_rng(0).choice(n, most, replace=False))


def batches_differ(rows: Any, codes: Array) -> bool:
    """Whether the batches' mean rows lie further apart than with the labels shuffled."""
    nodes = spread_out(len(codes), _TESTED_NODES)
    rows, codes = rows[nodes], np.unique(codes[nodes], return_inverse=True)[1]
    sizes, rng = np.bincount(codes), np.random.default_rng(0)
    mean = rows.sum(axis=0) / len(codes)
    if not sparse.issparse(rows):
        rows, mean = rows - mean, 0 * mean
    variance = np.maximum((rows * rows).sum(axis=0) / len(codes) - mean**2, 0)
    precision = np.divide(1, variance, out=np.zeros(len(variance)), where=variance > 0)

    def apart(codes: Array) -> float:
        return float(
            sizes @ (sums(codes, len(sizes), rows) / sizes[:, None] - mean) ** 2 @ precision
        )

    chance = np.array([apart(rng.permutation(codes)) for _ in range(_SHUFFLES)])
    return apart(codes) > chance.mean() * (1 + 1e-9) + _BEYOND_SHUFFLES * chance.std()
