"""The attributes as features: the smallest parts that can be counted or left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._data import Array, CategoricalColumn, Column, CountColumn
from .._engine.linear import centred, principal_axes, unit_rows, whitening
from .._likelihoods.categorical import Levels
from .._likelihoods.counts import amounts_of
from .._likelihoods.numeric import bins_of, numbers_of

MAX_DIMENSIONS = 64  # of a wide attribute, in starts and in the Gaussian
_MAX_SCORES = 8
_POWER_STEPS = 3
_TIE_SHARE, _FEW_TIES = 0.1, 8  # a value that is more common than both is not there by chance


@dataclass(frozen=True, eq=False)
class Feature:
    """One numeric dimension, one categorical column, or one matrix of counts."""

    columns: Sequence[Column]
    column: int
    dimension: int | None  # for numbers and single counts
    weight: float | None  # None where the data decide

    @property
    def source(self) -> tuple[int, int]:
        return self.column, self.dimension or 0

    @property
    def kind(self) -> str:
        return self.columns[self.column].kind

    @property
    def is_matrix(self) -> bool:
        return self.kind == "counts" and self.dimension is None

    @cached_property
    def levels(self) -> Levels:
        """Its categories or bins. A matrix has none."""
        column = self.columns[self.column]
        if isinstance(column, CategoricalColumn):
            return Levels(self.column, len(column.levels))
        bins = bins_of(self.columns, self.source)
        return Levels(bins, len(bins.cuts) + 1)

    @cached_property
    def codes(self) -> Array:
        return self.levels.codes(self.columns).astype(np.min_scalar_type(-self.levels.count))

    @cached_property
    def level_sizes(self) -> Array:
        return np.bincount(self.codes[self.codes >= 0], minlength=self.levels.count)

    @property
    def has_ties(self) -> bool:
        """Whether a number often repeats exactly, which a Gaussian would take for a cluster."""
        values = numbers_of(self.columns[self.column])[:, self.dimension]
        counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
        return bool(counts.max() > max(_TIE_SHARE * counts.sum(), _FEW_TIES))

    def scores(self, nodes: Array | slice) -> Array:
        """A few bounded functions of the value, the most telling first, and 0 where missing."""
        if self.is_matrix:
            return rank_scores(self.topics)[nodes]
        share = self.level_sizes / self.level_sizes.sum()
        if self.dimension is None:
            commonest = np.argsort(-share, kind="stable")[: min(_MAX_SCORES, len(share) - 1)]
            lookup = (np.arange(len(share))[:, None] == commonest) * 1.0
        else:
            rank = 2 * np.cumsum(share) - share - 1
            lookup = rank[:, None] ** np.arange(1, min(4, len(share)))
        lookup = np.vstack([lookup - share @ lookup, np.zeros(lookup.shape[1])])
        return lookup.astype(np.float32).take(self.codes[nodes], axis=0)

    @cached_property
    def topics(self) -> Array:
        """A matrix's leading principal components after TF-IDF weighting, with unit rows."""
        matrix = amounts_of(self.columns, self.column, True).read(self.columns)[0]
        n, d = matrix.shape
        rarity = 1 + np.log((1 + n) / (1 + np.bincount(matrix.indices, minlength=d)))
        entries = matrix.data * rarity[matrix.indices]
        rows = np.repeat(np.arange(n), np.diff(matrix.indptr))
        entries /= np.sqrt(np.bincount(rows, entries**2, n))[rows]
        matrix = sparse.csr_array((entries.astype("f4"), matrix.indices, matrix.indptr), (n, d))
        # A randomised SVD. Its seed is fixed because it only approximates an exact quantity.
        size = (d, min(MAX_DIMENSIONS + _MAX_SCORES, d))
        axes = np.random.default_rng(0).standard_normal(size, np.float32)
        for _ in range(_POWER_STEPS):
            axes = (matrix.T @ centred(matrix @ axes)).astype(np.float64)
            axes = (axes @ whitening(axes)).astype(np.float32)
        points = centred(matrix @ axes)
        points[np.diff(matrix.indptr) == 0] = 0
        return unit_rows(points @ principal_axes(points, MAX_DIMENSIONS))


def rank_scores(points: Array) -> Array:
    """The leading coordinates, squashed so that no few nodes carry them."""
    leading = points[:, :_MAX_SCORES]
    return np.tanh(leading / np.maximum(leading.std(axis=0), 1e-12))


def features_of(columns: Sequence[Column], weights: Sequence[float | None]) -> list[Feature]:
    """Every part of the columns that has some weight and is not the same for all nodes."""
    features = []
    for at, (column, weight) in enumerate(zip(columns, weights, strict=True)):
        dimensions: Sequence[int | None]
        if isinstance(column, CategoricalColumn):
            present = column.codes[column.codes >= 0]
            dimensions = [None] if len(present) and present.min() < present.max() else []
        elif isinstance(column, CountColumn) and column.matrix.shape[1] > 1:
            dimensions = [None] if column.matrix.nnz else []
        else:
            values = numbers_of(column)
            varies = np.fmin.reduce(values, axis=0) < np.fmax.reduce(values, axis=0)
            dimensions = np.flatnonzero(varies).tolist()
        if weight != 0:
            features += [Feature(columns, at, dimension, weight) for dimension in dimensions]
    return features
