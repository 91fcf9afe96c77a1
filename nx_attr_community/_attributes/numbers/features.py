"""Numbers as features, one for each dimension."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._data import Array, Column
from ..._engine.linear import unit_rows
from ..base import Likelihood
from ..categories.categorical import Levels
from ..feature import MAX_DIMENSIONS, Feature, Group, Levelled, Setting, rank_scores
from .gaussian import Gaussian
from .views import NumericView, bins_of, numbers_of, view_of

# From this many dimensions numbers are an embedding: one covariance for all blocks, and their
# clusters are taken as evidence, like the topics of words.
WIDE = 16
_NODES_PER_DIMENSION = 20  # with fewer, EM can separate any partition of a wide attribute


class Ranked(Levelled):
    """An ordered value, whose levels are its own quantile bins."""

    @cached_property
    def levels(self) -> Levels:
        bins = bins_of(self.columns, self.source)
        return Levels(bins, len(bins.cuts) + 1)

    def _level_scores(self, share: Array) -> Array:
        rank = 2 * np.cumsum(share) - share - 1
        return rank[:, None] ** np.arange(1, min(4, len(share)))

    def points(self, group: Group, likelihood: Likelihood | None) -> Array:
        return self.scores(slice(None))[:, :1]


class Number(Ranked):
    joint = True

    def is_wide(self, group: Group) -> bool:
        return len(group) >= WIDE

    def likelihood(self, group: Group, setting: Setting) -> Likelihood:
        wide, n = self.is_wide(group), len(numbers_of(self.columns[self.column]))
        room = int(np.clip(n // _NODES_PER_DIMENSION, WIDE // 2, MAX_DIMENSIONS))
        view = self._shape(group).view
        if wide and len(group) > room:
            view = self._shape(group).whitened(room)
        return Gaussian(view, self.columns, setting.tied or wide, setting.paper)

    def points(self, group: Group, likelihood: Likelihood | None) -> Array:
        if self.is_wide(group):
            return self._shape(group).points
        if isinstance(likelihood, Gaussian):
            return likelihood.given.values
        return super().points(group, likelihood)

    def hidden_scores(self, group: Group, rest: Group) -> Iterator[tuple[Group, Array]]:
        """An embedding as a whole, or what each of a few correlated numbers adds to the others."""
        if self.is_wide(rest):
            yield rest, rank_scores(self._shape(rest).points)
        elif rest and 1 < len(group) < WIDE:
            values = np.nan_to_num(self._shape(group).view.read(self.columns))
            scatter = values.T @ values + np.eye(len(group))
            for feature, residual in zip(group, np.linalg.solve(scatter, values.T), strict=True):
                yield (feature,), rank_scores(residual[:, None])

    def _shape(self, group: Group) -> "_Shape":
        key = tuple(feature.source for feature in group)
        shapes = vars(group[0]).setdefault("_shapes", {})
        return shapes[key] if key in shapes else shapes.setdefault(key, _Shape(group))


class _Shape:
    """The scales and principal axes of some numbers, each worked out once."""

    def __init__(self, group: Group) -> None:
        self._columns, robust = group[0].columns, group[0].weight is None
        sources = [feature.source for feature in group]
        self.view = view_of(self._columns, sources, robust, bend=robust and len(group) < WIDE)

    def whitened(self, dimensions: int) -> NumericView:
        view, deviations = self._principal
        assert view.axes is not None
        return replace(view, axes=(view.axes / deviations)[:, :dimensions])

    @cached_property
    def points(self) -> Array:
        points = self._principal[0].read(self._columns).astype(np.float32, copy=False)
        return unit_rows(np.nan_to_num(points, copy=False))

    @cached_property
    def _principal(self) -> tuple[NumericView, Array]:
        return self.view.projected(self._columns, MAX_DIMENSIONS)


def varying(column: Column) -> list[int]:
    """The dimensions that are not the same for all nodes."""
    values = numbers_of(column)
    return np.flatnonzero(np.fmin.reduce(values, axis=0) < np.fmax.reduce(values, axis=0)).tolist()


def features(columns: Sequence[Column], at: int, weight: float | None) -> list[Feature]:
    return [Number(columns, at, dimension, weight) for dimension in varying(columns[at])]
