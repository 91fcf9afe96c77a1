"""A matrix of counts, or a single count, as a feature."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._data import Array, Column, CountColumn
from ..._engine.linear import centred, principal_axes, unit_rows, whitening
from ..base import Likelihood
from ..feature import MAX_DIMENSIONS, MAX_SCORES, Feature, Group, Setting, rank_scores
from ..numbers.features import Ranked, varying
from ..numbers.views import bulk_of, numbers_of
from ..tokens import Tokens
from .anchored import Anchored
from .multinomial import Amounts, amounts_of, row_totals
from .poisson import Poisson

_POWER_STEPS = 2
# Of each word, unless the model is taken to be true. A prior that followed the overall frequencies
# would trust the rare words of real text too much.
_PSEUDO_COUNT = 0.4


class Count(Ranked):
    def likelihood(self, group: Group, setting: Setting) -> Likelihood:
        bulk = bulk_of(numbers_of(self.columns[self.column]))[1][0]
        return Poisson(self.column, self.columns, bulk if self.weight is None else np.inf)


class Words(Feature):
    is_matrix = True

    def scores(self, nodes: Array | slice) -> Array:
        return rank_scores(self.topics)[nodes]

    def likelihood(self, group: Group, setting: Setting) -> Likelihood:
        if self.weight is None:
            amounts, matrix = self._robust
            amounts = replace(amounts, emphasis=setting.emphasis(matrix))
        else:
            amounts = amounts_of(self.columns, self.column, robust=False)
        return Tokens("counts", amounts, self.columns, None if setting.literal else _PSEUDO_COUNT)

    def anchored(self, likelihood: Likelihood, known: Array) -> Likelihood:
        return Anchored(likelihood, known)

    def points(self, group: Group, likelihood: Likelihood | None) -> Array:
        return self.topics

    @cached_property
    def _robust(self) -> tuple[Amounts, sparse.csr_array]:
        amounts = amounts_of(self.columns, self.column, robust=True)
        return amounts, amounts.read(self.columns)[0].astype(np.float32)

    @cached_property
    def topics(self) -> Array:
        """A matrix's leading principal components after TF-IDF weighting, with unit rows."""
        matrix = self._robust[1]
        n, d = matrix.shape
        rarity = 1 + np.log((1 + n) / (1 + np.bincount(matrix.indices, minlength=d)))
        entries = matrix.data * rarity.astype(np.float32)[matrix.indices]
        entries /= (
            np.sqrt(row_totals(entries**2, matrix)).astype("f4").repeat(np.diff(matrix.indptr))
        )
        matrix = sparse.csr_array((entries.astype("f4"), matrix.indices, matrix.indptr), (n, d))
        # A randomised SVD. Its seed is fixed because it only approximates an exact quantity.
        size = (d, min(MAX_DIMENSIONS + MAX_SCORES, d))
        axes = np.random.default_rng(0).standard_normal(size, np.float32)
        for _ in range(_POWER_STEPS):
            axes = (matrix.T @ centred(matrix @ axes)).astype(np.float64)
            axes = (axes @ whitening(axes)).astype(np.float32)
        points = centred(matrix @ axes)
        points[np.diff(matrix.indptr) == 0] = 0
        return unit_rows(points @ principal_axes(points, MAX_DIMENSIONS))


def features(columns: Sequence[Column], at: int, weight: float | None) -> list[Feature]:
    column = columns[at]
    assert isinstance(column, CountColumn)
    if column.matrix.shape[1] > 1:
        return [Words(columns, at, None, weight)] if column.matrix.nnz else []
    return [Count(columns, at, dimension, weight) for dimension in varying(column)]
