"""Views of numeric columns: standardised, projected or binned, the same way for new nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy.special import ndtri

from ..._data import Array, Column, CountColumn, NumericColumn
from ..._engine.linear import principal_axes

_CHUNK = 1 << 17  # numbers read at a time
_CELLS, _LEAST_ROWS = 2_000_000, 5000  # in a sample of rows
_SAMPLE = 50_000  # values that settle a quantile
# A value sets no scale if it lies a whole range beyond the bulk, which is all but this share at
# each end. That is six sigmas for a Gaussian.
_TAIL = 0.025
_FEW = 3  # a small sample's bulk leaves out this many values at each end
_ABSURD = 1e3  # deviations, beyond which a value is read as missing: its square would drown float32
_MAX_BINS = 24
# A column is read on a logarithmic scale if that lifts its correlation with normal quantiles from
# under the first of these to over the second. A mixture of separate clusters gets to neither.
_SKEWED, _BELL_SHAPED = 0.95, 0.98
_KNEES = (1.0, 0.1, 0.01, 0.001)  # where the logarithm sets in, from the end toward the median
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
    bends: Array | None = None  # (2, d): see `_bent`, which comes before all else

    def log_slope(self, columns: Sequence[Column]) -> float:
        """The log Jacobian of the bends and the scale, summed over the values that are read."""
        values = _gather(columns, self.sources)
        bent = _bent(values, self.bends)
        seen = (bent >= self.fences[0]) & (bent <= self.fences[1])
        total = -seen.sum(axis=0) @ np.log(self.scale)
        if self.bends is not None:
            slopes = np.hypot(values - self.bends[0], self.bends[1])
            total -= np.log(slopes[seen & (self.bends[1] > 0)]).sum()
        return float(total)

    def read(self, columns: Sequence[Column]) -> Array:
        n, step = len(numbers_of(columns[self.sources[0][0]])), _CHUNK // len(self.sources) + 1
        parts = [self._read(columns, slice(at, at + step)) for at in range(0, max(n, 1), step)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _read(self, columns: Sequence[Column], rows: slice | Array) -> Array:
        values = _bent(_gather(columns, self.sources, rows), self.bends)
        wild = (values < self.fences[0]) | (values > self.fences[1])
        values = values - self.centre
        values /= self.scale
        if wild.any():
            values[wild] = np.nan
        if self.axes is None:
            return values
        if not np.isnan(
            projected := values.astype(np.float32) @ self.axes.astype(np.float32)
        ).any():
            return projected
        seen = ~np.isnan(values)
        # Each axis is estimated from the dimensions that are present, by least squares.
        share = seen @ self.axes**2 / (self.axes**2).sum(axis=0)
        projected = np.nan_to_num(values) @ self.axes
        return np.divide(projected, share, out=np.full_like(share, np.nan), where=share > 0.05)

    def unfenced(self) -> "NumericView":
        """This view, in which no value is too wild to be read."""
        return replace(self, fences=np.full(self.fences.shape, np.inf) * [[-1], [1]])

    def projected(self, columns: Sequence[Column], dimensions: int) -> tuple["NumericView", Array]:
        """This view on its leading principal axes, and the deviation along each."""
        values = np.nan_to_num(self._read(columns, _sampled_rows(columns, self.sources)))
        unit = self.scale / self.scale.max()
        if np.median(unit) < 1 / _SAME_UNIT:
            unit = np.ones_like(unit)
        axes = unit[:, None] * principal_axes(values * unit, dimensions)
        return replace(self, axes=axes), (values @ axes).std(axis=0)


def view_of(
    columns: Sequence[Column], sources: Sequence[tuple[int, int]], robust: bool, bend: bool = False
) -> NumericView:
    """Standardise the given dimensions, each of which varies.

    With ``robust`` the bulk of the values sets the scale, and with ``bend`` skew is taken out.
    """
    values = _gather(columns, sources, _sampled_rows(columns, sources))
    if not (np.fmin.reduce(values, axis=0) < np.fmax.reduce(values, axis=0)).all():
        values = _gather(columns, sources)  # a sample has missed all that varies
    bends = np.transpose([_bend(column) for column in values.T]) if bend else None
    bends = bends if bends is not None and bends[1].any() else None
    values = _bent(values, bends)
    used = np.asarray(values == values)
    if robust:
        low, high = bulk_of(values)
        used = (values >= low) & (values <= high)
    values = np.where(used, values, 0.0)
    size, count = np.abs(values).max(axis=0), used.sum(axis=0)
    values /= size  # which keeps squares finite
    centre = values.sum(axis=0) / count
    values -= centre
    values *= used
    centre, scale = centre * size, np.sqrt(np.einsum("ij,ij->j", values, values) / count) * size
    with np.errstate(over="ignore"):
        fences = centre + np.outer([-1, 1], scale) * (_ABSURD if robust else np.inf)
    return NumericView(tuple(sources), centre, scale, fences, None, bends)


def _bent(values: Array, bends: Array | None) -> Array:
    """``asinh((x - origin) / knee)`` in the dimensions with a knee: a logarithm that allows 0."""
    if bends is None:
        return values
    origin, knee = bends
    return np.where(knee > 0, np.arcsinh((values - origin) / np.where(knee > 0, knee, 1)), values)


def _bend(values: Array) -> tuple[float, float]:
    """The origin and the knee that make a skewed column bell-shaped, or no knee."""
    sample = _sorted_sample(values[~np.isnan(values)])
    tail = len(sample) // 200
    sample = sample[tail : len(sample) - tail] / (size := np.abs(sample).max() or 1.0)
    normal = ndtri((np.arange(len(sample)) + tail + 0.5) / (len(sample) + 2 * tail))

    def straightness(shaped: Array) -> float:
        shaped = shaped - shaped.mean()
        return float(shaped @ normal / np.sqrt((shaped @ shaped) * (normal @ normal) + 1e-300))

    median = sample[len(sample) // 2]
    origin = min(sample[0], sample[-1], key=lambda end: abs(end - median))
    if origin == median or straightness(sample) > _SKEWED:
        return 0.0, 0.0
    knees = abs(median - origin) * np.array(_KNEES)
    fits = [straightness(np.arcsinh((sample - origin) / knee)) for knee in knees]
    return (origin * size, knees[np.argmax(fits)] * size) if max(fits) > _BELL_SHAPED else (0, 0)


def _gather(
    columns: Sequence[Column], sources: Sequence[tuple[int, int]], rows: slice | Array = slice(None)
) -> Array:
    """It may be a view of the caller's values."""
    parts = []
    for column, group in groupby(sources, key=lambda source: source[0]):
        values, wanted = numbers_of(columns[column])[rows], [dimension for _, dimension in group]
        parts.append(values if wanted == list(range(values.shape[1])) else values[:, wanted])
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def _sampled_rows(columns: Sequence[Column], sources: Sequence[tuple[int, int]]) -> slice | Array:
    """Enough to settle the scales and axes of an embedding."""
    n, wanted = len(numbers_of(columns[sources[0][0]])), max(_CELLS // len(sources), _LEAST_ROWS)
    return slice(None) if n <= wanted else np.random.default_rng(0).choice(n, wanted, False)


def _sorted_sample(values: Array) -> Array:
    if len(values) > _SAMPLE:  # at random, since a stride could fall in step with the node order
        values = values[np.random.default_rng(0).integers(len(values), size=_SAMPLE)]
    return np.sort(values, axis=0)


def bulk_of(values: Array) -> tuple[Array, Array]:
    """Each dimension's limits for the values that set its scale."""
    sample, dimensions = _sorted_sample(values), np.arange(values.shape[1])
    count = np.count_nonzero(sample == sample, axis=0)  # NaN comes last
    tail = np.maximum(np.minimum(_FEW, count // 10), (_TAIL * count).astype(int))
    low, high = sample[tail, dimensions], sample[count - 1 - tail, dimensions]
    with np.errstate(over="ignore"):
        reach = np.where(high > low, high - low, np.inf)
        return low - reach, high + reach


def grain_of(values: Array) -> Array:
    """Each dimension's usual step between one value and the next: 1 for whole numbers."""
    steps = np.diff(_sorted_sample(values), axis=0).T
    return np.array([np.median(own[own > 0]) if (own > 0).any() else 0.0 for own in steps])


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
