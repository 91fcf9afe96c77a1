"""Views of numeric columns: standardised, projected or binned, the same way for new nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ..._data import Array, Column, CountColumn, NumericColumn
from ..._engine.linear import principal_axes

_SAMPLE = 50_000  # values that settle a quantile
# A value is wild when it lies a whole range beyond the bulk, which is all but this share at each
# end. That is six sigmas for a Gaussian.
_TAIL = 0.025
_FEW = 3  # a small sample's bulk leaves out this many values at each end
_MAX_BINS = 24
# Dimensions whose median spread is within this ratio of the largest are taken to share a unit.
_SAME_UNIT = 30


def numbers_of(column: Column) -> Array:
    """The values of a numeric column, or of a single count, with NaN where missing."""
    if isinstance(column, NumericColumn):
        return column.values
    assert isinstance(column, CountColumn)
    return np.where(column.absent[:, None], np.nan, column.matrix.toarray())


@dataclass(frozen=True, eq=False)
class NumericView:
    """Some dimensions of the numeric columns, centred and scaled."""

    sources: tuple[tuple[int, int], ...]  # (column, dimension)
    centre: Array
    scale: Array
    fences: Array  # (2, d): values outside are read as missing
    axes: Array | None = None  # (d, q): a projection

    def read(self, columns: Sequence[Column]) -> Array:
        values = _gather(columns, self.sources)
        wild = (values < self.fences[0]) | (values > self.fences[1])
        values = (values - self.centre) / self.scale
        values[wild] = np.nan
        if self.axes is None:
            return values
        seen = ~np.isnan(values)
        if seen.all():
            return values @ self.axes
        # Each axis is estimated from the dimensions that are present, by least squares.
        share = seen @ self.axes**2 / (self.axes**2).sum(axis=0)
        projected = np.nan_to_num(values) @ self.axes
        return np.divide(projected, share, out=np.full_like(share, np.nan), where=share > 0.05)

    def projected(
        self, columns: Sequence[Column], dimensions: int, whiten: bool = True
    ) -> "NumericView":
        """This view on its leading principal axes, with ``whiten`` each of unit variance."""
        values = self.read(columns)
        values = np.nan_to_num(values[:: len(values) // _SAMPLE + 1])
        unit = self.scale / self.scale.max()
        if np.median(unit) < 1 / _SAME_UNIT:
            unit = np.ones_like(unit)
        axes = unit[:, None] * principal_axes(values * unit, dimensions)
        return replace(self, axes=axes / (values @ axes).std(axis=0) if whiten else axes)


def view_of(
    columns: Sequence[Column], sources: Sequence[tuple[int, int]], robust: bool
) -> NumericView:
    """Standardise the given dimensions, each of which varies. ``robust`` fences off wild values."""
    values = _gather(columns, sources)
    centre, scale = np.zeros(len(sources)), np.ones(len(sources))
    fences = np.outer([-np.inf, np.inf], scale)
    for at, column in enumerate(values.T):
        column = column[~np.isnan(column)]
        if robust:
            low, high = fences[:, at] = _fences(column)
            column = column[(column >= low) & (column <= high)]
        size = np.abs(column).max()  # dividing by it keeps squares finite
        centre[at], scale[at] = (column / size).mean() * size, (column / size).std() * size
    return NumericView(tuple(sources), centre, scale, fences)


def _gather(columns: Sequence[Column], sources: Sequence[tuple[int, int]]) -> Array:
    parts = [
        numbers_of(columns[column])[:, [dimension for _, dimension in group]]
        for column, group in groupby(sources, key=lambda source: source[0])
    ]
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def _sorted_sample(values: Array) -> Array:
    if len(values) > _SAMPLE:  # at random, since a stride could fall in step with the node order
        values = values[np.random.default_rng(0).integers(len(values), size=_SAMPLE)]
    return np.sort(values)


def _fences(values: Array) -> tuple[float, float]:
    sample = _sorted_sample(values)
    tail = max(min(_FEW, len(sample) // 10), int(_TAIL * len(sample)))
    low, high = sample[tail], sample[-1 - tail]
    return (2 * low - high, 2 * high - low) if high > low else (-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Bins:
    """One numeric dimension, cut at its own quantiles."""

    source: tuple[int, int]
    cuts: Array

    def read(self, columns: Sequence[Column]) -> Array:
        values = numbers_of(columns[self.source[0]])[:, self.source[1]]
        return np.where(np.isnan(values), -1, np.searchsorted(self.cuts, values)).astype(np.int32)


def bins_of(columns: Sequence[Column], source: tuple[int, int]) -> Bins:
    """About the cube root of n bins, as for a histogram. A much repeated value is a bin."""
    values = numbers_of(columns[source[0]])[:, source[1]]
    values = values[~np.isnan(values)]
    sample = _sorted_sample(values)
    count = min(max(round(len(values) ** (1 / 3)), 4), _MAX_BINS)
    steps = np.flatnonzero(sample[1:] > sample[:-1])
    if len(steps) >= count:
        wanted = np.arange(1, count) * len(sample) / count - 1
        after = np.minimum(np.searchsorted(steps, wanted), len(steps) - 1)
        tied = after[(steps[after] - wanted > len(sample) / count / 2) & (after > 0)]
        steps = steps[np.union1d(after, tied - 1)]
    return Bins(source, sample[steps] / 2 + sample[steps + 1] / 2)
