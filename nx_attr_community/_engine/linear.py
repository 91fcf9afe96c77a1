"""Small dense helpers for tall arrays, where NumPy's reductions along a short axis are slow."""

from functools import reduce

import numpy as np

from .._data import Array


def row_sums(rows: Array) -> Array:
    return (rows @ np.ones(rows.shape[1], rows.dtype))[:, None]


def row_maxima(rows: Array) -> Array:
    return reduce(np.maximum, rows.T)[:, None]


def softmax(logits: Array) -> Array:
    weights = np.exp(logits - row_maxima(logits))
    return weights / row_sums(weights)


def log_sum_exp(logits: Array) -> Array:
    top = row_maxima(logits)
    return (top + np.log(row_sums(np.exp(logits - top))))[:, 0]


def total(values: Array) -> float:
    return float(values.sum(dtype=np.float64))


def one_hot(labels: Array, k: int) -> Array:
    """Certain beliefs, and even ones where the label is -1."""
    return np.vstack([np.eye(k), np.full(k, 1 / k)]).astype(np.float32).take(labels, axis=0)


def unit_rows(rows: Array) -> Array:
    return rows / np.maximum(np.sqrt(row_sums(rows * rows)), 1e-20)


def centred(rows: Array) -> Array:
    return rows - np.ones(len(rows), rows.dtype) @ rows / max(len(rows), 1)


def _spectrum(rows: Array) -> tuple[Array, Array]:
    """The eigenvalues of ``rows.T @ rows`` that are above rounding error, largest first."""
    values, vectors = np.linalg.eigh((rows.T @ rows).astype(np.float64))
    keep = values > values.max(initial=0) * 100 * np.finfo(rows.dtype).eps
    return values[keep][::-1], vectors[:, keep][:, ::-1]


def principal_axes(rows: Array, count: int) -> Array:
    return _spectrum(rows)[1][:, :count].astype(rows.dtype)


def whitening(rows: Array) -> Array:
    """The matrix that gives ``rows`` orthonormal columns, without those that repeat others."""
    values, vectors = _spectrum(rows)
    return (vectors / np.sqrt(values)).astype(rows.dtype)


def agreement(prior: Array, one: Array, other: Array) -> float:
    """The log-likelihood ratio of two tables describing the same blocks, against unrelated ones."""
    return total(
        log_sum_exp(prior + one + other) - log_sum_exp(prior + one) - log_sum_exp(prior + other)
    )
