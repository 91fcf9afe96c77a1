"""A categorical column as a feature."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._data import Array, CategoricalColumn, Column
from ..base import Likelihood
from ..feature import MAX_SCORES, Feature, Group, Levelled, Setting
from ..tokens import Tokens
from .categorical import Levels

MAX_ONE_HOT = 32  # coordinates for one column


class Category(Levelled):
    @cached_property
    def levels(self) -> Levels:
        column = self.columns[self.column]
        assert isinstance(column, CategoricalColumn)
        return Levels(self.column, len(column.levels))

    def _level_scores(self, share: Array) -> Array:
        commonest = np.argsort(-share, kind="stable")[: min(MAX_SCORES, len(share) - 1)]
        return (np.arange(len(share))[:, None] == commonest) * 1.0

    def likelihood(self, group: Group, setting: Setting) -> Likelihood:
        return Tokens("categorical", self.levels, self.columns)

    def points(self, group: Group, likelihood: Likelihood | None) -> Array:
        count = self.levels.count
        lookup = np.eye(min(count, MAX_ONE_HOT))
        if count > MAX_ONE_HOT:  # random directions are all but orthogonal
            lookup = np.random.default_rng(0).standard_normal((count, MAX_ONE_HOT))
        lookup -= self.level_sizes @ lookup / self.level_sizes.sum()
        return np.vstack([lookup, np.zeros(lookup.shape[1])]).astype("f4")[self.codes]


def features(columns: Sequence[Column], at: int, weight: float | None) -> list[Feature]:
    column = columns[at]
    assert isinstance(column, CategoricalColumn)
    present = column.codes[column.codes >= 0]
    varies = len(present) and present.min() < present.max()
    return [Category(columns, at, None, weight)] if varies else []
