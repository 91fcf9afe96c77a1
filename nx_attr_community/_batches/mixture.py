"""Groups of like nodes that span the batches, found by the attributes before any search.

They are a Gaussian mixture with one covariance and a shift for each batch. It has more groups than
there are communities, so that a batch's own mix of those is not taken for a shift.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._attributes.counts.features import Words
from .._data import Array, Column, CountColumn, NumericColumn
from .._engine.linear import centred, log_sum_exp, one_hot, principal_axes, softmax, whitening
from .._search.kmeans import kmeans
from .shifts import filled, two_way
from .tallies import spread_out, sums

_DIMENSIONS = 50
_POWER_STEPS = 2
_SAMPLE, _SAMPLE_EACH = 4000, 100  # nodes that place the groups: in all, and for each batch
_MOST_SAMPLED = 50_000
_MOST_GROUPS, _NODES_EACH = 20, 60
_STEPS = 12  # of EM, at each number of groups
# Nats a node by which batches moved from afar must fit better than those left where they were.
# Two runs of k-means differ by about as much.
CLEARLY = 0.1
_NARROW = 0.25  # of the widest batch's variance: a batch with less lacks the others' communities
_RIDGE = 1e-4  # of the mean variance, which keeps a column of few values from being a wall
_CHUNK = 1 << 15


def coordinates(columns: Sequence[Column], codes: Array) -> Array | None:
    """Float32 points from the numbers and counts, with each column of the same total variance."""
    blocks = []
    for at, column in enumerate(columns):
        if isinstance(column, NumericColumn):
            values = filled(column.values, codes)
        elif not isinstance(column, CountColumn) or not column.matrix.nnz:
            continue
        elif column.matrix.shape[1] == 1:
            values = np.sqrt(column.matrix.toarray())
        else:
            values = Words(columns, at, None, None).topics.copy()
        values -= values.mean(axis=0)
        if (scale := np.sqrt(np.vdot(values, values) / len(values))) > 0:
            blocks.append(np.divide(values, scale, out=values).astype(np.float32))
    return _leading(np.hstack(blocks)) if blocks else None


def _leading(points: Array) -> Array:
    if points.shape[1] <= _DIMENSIONS:
        return points
    sample = points[spread_out(len(points), _SAMPLE)].astype(np.float64)
    axes = np.random.default_rng(0).standard_normal((points.shape[1], 2 * _DIMENSIONS))
    for _ in range(_POWER_STEPS):
        axes = sample.T @ (sample @ axes)
        axes = axes @ whitening(axes)
    return points @ (axes @ principal_axes(sample @ axes, _DIMENSIONS)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class _Mixture:
    shifts: Array
    means: Array
    white: Array  # the axes along which the noise has unit variance
    prior: Array

    @classmethod
    def of(cls, points: Array, codes: Array, count: int, weights: Array) -> "_Mixture":
        cells, by_batch, by_group = (
            sums(codes, count, weights),
            sums(codes, count, points),
            weights.T @ points,
        )
        shifts, means = two_way(cells, by_batch, by_group)
        left = points - shifts[codes]
        noise = (left.T @ left - means.T * cells.sum(axis=0) @ means) / len(points)
        values, vectors = np.linalg.eigh(noise)
        white = vectors / np.sqrt(values.clip(min=0) + _RIDGE * points.var())
        return cls(shifts, means, white, np.log((cells.sum(axis=0) + 1e-9) / len(points)))

    def logits(self, points: Array, codes: Array) -> Array:
        means = self.means @ self.white
        slopes, levels = self.white @ means.T, self.prior - (means**2).sum(axis=1) / 2
        return np.asarray((points - self.shifts[codes]) @ slopes + levels)

    def score(self, points: Array, codes: Array) -> float:
        """The mean log-likelihood, up to a constant."""
        squares = (((points - self.shifts[codes]) @ self.white) ** 2).sum(axis=1)
        volume = np.linalg.slogdet(self.white)[1]
        return float(np.mean(log_sum_exp(self.logits(points, codes)) - squares / 2) + volume)


def shared_groups(points: Array, codes: Array) -> Array:
    """Each node's group. One start leaves the batches where they are, and one centres each."""
    count = int(codes.max()) + 1
    nodes = spread_out(len(codes), min(max(_SAMPLE, _SAMPLE_EACH * count), _MOST_SAMPLED))
    sample, theirs = points[nodes].astype(np.float64), codes[nodes]
    if not centred(sample).any():
        return np.zeros(len(codes), np.intp)
    most = int(np.clip(len(nodes) // _NODES_EACH, 2, _MOST_GROUPS))
    centres = _centres(sample, theirs, count)
    left, moved = (_fitted(sample, theirs, shifts, most) for shifts in (0 * centres, centres))
    best = moved if moved.score(sample, theirs) > left.score(sample, theirs) + CLEARLY else left
    parts = (slice(at, at + _CHUNK) for at in range(0, len(codes), _CHUNK))
    return np.concatenate([best.logits(points[part], codes[part]).argmax(axis=1) for part in parts])


def _centres(points: Array, codes: Array, count: int) -> Array:
    """Each batch's mean, from that of the rest. A narrow one's says what it holds, so it has 0."""
    sizes, widths = np.bincount(codes, minlength=count), np.full(count, np.nan)
    for batch in np.flatnonzero(sizes >= _NODES_EACH):
        own = centred(points[codes == batch])
        widths[batch] = np.linalg.eigvalsh(own.T @ own)[-1] / len(own)
    broad = ~(widths < _NARROW * np.nanmax(widths, initial=0))
    totals = sums(codes, count, points - points[broad[codes]].mean(axis=0))
    return np.asarray(totals * (broad / (sizes + 1))[:, None])


def _fitted(points: Array, codes: Array, shifts: Array, most: int) -> _Mixture:
    """Few groups bring the batches together, and many then undo what was only their mix."""
    rng = np.random.default_rng(0)
    for k in sorted({max(most // 3, 2), most}):
        weights = one_hot(kmeans(points - shifts[codes], k, rng, 2), k).astype(np.float64)
        for _ in range(_STEPS):
            mixture = _Mixture.of(points, codes, len(shifts), weights)
            weights = softmax(mixture.logits(points, codes))
        shifts = mixture.shifts
    return mixture
