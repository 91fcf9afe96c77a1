"""Every kind of column as one of two things: amounts of tokens, or standardised numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._data import Array, CategoricalColumn, Column, NumericColumn

_TAIL = 0.005  # the share of each column's values at either end that is drawn in to the rest


class Tokens(NamedTuple):
    """Categories and counts side by side, as a CSR matrix of nodes by features."""

    indptr: Array
    features: Array
    amounts: Array
    lengths: Array  # by entry: the node's total in the entry's column
    column: Array  # by feature
    base: Array  # by feature: its share of its column's total
    weights: Array  # by column

    @property
    def matrix(self) -> sparse.csr_array:
        shape = len(self.indptr) - 1, len(self.column)
        return sparse.csr_array((self.amounts, self.features, self.indptr), shape=shape)


class Numbers(NamedTuple):
    values: Array  # (n, d) with mean 0 and variance 1, and 0 where missing
    present: Array  # (n, d)
    weights: Array  # (d,)


def encode(columns: Sequence[Column], weights: Sequence[float], n: int) -> tuple[Tokens, Numbers]:
    """The columns whose weight is above 0."""
    tokens, numbers = [], []
    for column, weight in zip(columns, weights, strict=True):
        if not weight:
            continue
        if isinstance(column, NumericColumn):
            numbers.append((column.values, weight))
        elif isinstance(column, CategoricalColumn):
            nodes = np.flatnonzero(column.codes >= 0)
            entries = np.ones(len(nodes)), (nodes, column.codes[nodes])
            tokens.append((sparse.csr_array(entries, shape=(n, len(column.levels))), weight))
        elif column.matrix.shape[1] > 1:
            tokens.append((column.matrix, weight))
        else:  # a single count has no proportions, and its root has an even variance
            roots = np.sqrt(column.matrix.toarray())
            numbers.append((np.where(column.absent[:, None], np.nan, roots), weight))
    return _tokens([pair for pair in tokens if pair[0].nnz], n), _numbers(numbers, n)


def _tokens(columns: list[tuple[sparse.csr_array, float]], n: int) -> Tokens:
    blocks = [_in_mean_entries(matrix) for matrix, _ in columns]
    matrix = sparse.csr_array(sparse.hstack([sparse.csr_array((n, 0)), *blocks], format="csr"))
    column = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    cells = np.repeat(np.arange(n), np.diff(matrix.indptr)) * len(blocks) + column[matrix.indices]
    totals = np.bincount(matrix.indices, matrix.data, len(column))
    return Tokens(
        indptr=matrix.indptr.astype(np.int64),
        features=matrix.indices.astype(np.int64),
        amounts=matrix.data,
        lengths=np.bincount(cells, matrix.data)[cells].astype(float),
        column=column,
        base=totals / np.bincount(column, totals)[column],
        weights=np.array([weight for _, weight in columns], float),
    )


def _in_mean_entries(matrix: sparse.csr_array) -> sparse.csr_array:
    """The unit of the amounts is unknown, so the mean stored entry counts as one observation."""
    amounts = np.maximum(matrix.data / matrix.data.max(), np.finfo(np.float32).tiny)
    return sparse.csr_array((amounts / amounts.mean(), matrix.indices, matrix.indptr), matrix.shape)


def _numbers(columns: list[tuple[Array, float]], n: int) -> Numbers:
    dimensions = [
        (scaled, weight)
        for values, weight in columns
        for dimension in values.T
        if (scaled := _standardised(dimension)) is not None
    ]
    values = np.empty((n, len(dimensions)))
    for at, (scaled, _) in enumerate(dimensions):
        values[:, at] = scaled
    present = ~np.isnan(values)
    values[~present] = 0
    return Numbers(values, present, np.array([weight for _, weight in dimensions], float))


def _standardised(values: Array) -> Array | None:
    """None if they do not vary."""
    known = np.sort(values[~np.isnan(values)])
    tail = int(np.ceil(_TAIL * len(known)))
    if len(known) <= 2 * tail or (low := known[tail]) == (high := known[-1 - tail]):
        return None
    scaled = values.clip(low, high) / max(abs(low), abs(high))  # whose square cannot overflow
    return np.asarray((scaled - np.nanmean(scaled)) / np.nanstd(scaled))
