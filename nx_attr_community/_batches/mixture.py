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
_NARROW = 0.25  # of a broad batch's variance: a batch with less lacks the others' communities
_INERTIA = 0.1  # of a batch's nodes, which hold its last shift, so that a few strays cannot drag it
_FAR = 2.0  # times the median distance from the centre. Wilder points would each take a group.
_SOFTER = 5.0  # a temperature, at which a group takes in its like from other batches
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
    priors: Array  # of the groups, for each batch
    narrow: Array  # whether each batch lacks the others' communities

    @classmethod
    def of(
        cls, points: Array, codes: Array, narrow: Array, weights: Array, last: Array
    ) -> "_Mixture":
        """Batches share their proportions, which draws them together, but for the `narrow`."""
        cells, by_batch = (sums(codes, len(narrow), rows) for rows in (weights, points))
        anchor = 1 + _INERTIA * cells.sum(axis=1)[:, None]
        shifts, means = two_way(cells, by_batch + anchor * last, weights.T @ points, anchor)
        left, shares = points - shifts[codes], (cells.sum(axis=0) + 1e-9) / len(points)
        values, vectors = np.linalg.eigh(left.T @ left / len(points) - means.T * shares @ means)
        white = vectors / np.sqrt(values.clip(min=0) + _RIDGE * points.var())
        own = (cells + shares) / (cells.sum(axis=1)[:, None] + 1)
        return cls(shifts, means, white, np.log(np.where(narrow[:, None], own, shares)), narrow)

    def logits(self, points: Array, codes: Array) -> Array:
        means = self.means @ self.white
        slopes = self.white @ means.T
        levels = self.priors - (means**2).sum(axis=1) / 2 - self.shifts @ slopes
        return np.asarray(points @ slopes + levels[codes])

    def score(self, points: Array, codes: Array) -> float:
        """The mean log-likelihood, up to a constant."""
        squares = (((points - self.shifts[codes]) @ self.white) ** 2).sum(axis=1)
        volume = np.linalg.slogdet(self.white)[1]
        return float(np.mean(log_sum_exp(self.logits(points, codes)) - squares / 2) + volume)


def shared_groups(points: Array, codes: Array) -> Array:
    """Each node's group."""
    if (mixture := _best(points, codes, centring=True)) is None:
        return np.zeros(len(codes), np.intp)
    return np.concatenate(
        [mixture.logits(points[p], codes[p]).argmax(axis=1) for p in _parts(codes)]
    )


def evened(points: Array, codes: Array) -> Array:
    """Corrected points without what is left: a shift of each batch in each group of like nodes.

    Those are shrunk by empirical Bayes, and a node takes them by its beliefs in the groups. A
    narrow batch takes no part, since it may be a community that the others lack.
    """
    return _evened(_evened(points, codes, _NODES_EACH), codes, _NODES_EACH // 2)


def _evened(points: Array, codes: Array, nodes_each: int) -> Array:
    leading = _leading(points)
    if (mixture := _best(leading, codes, False, nodes_each)) is None:
        return points
    members = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    members = [own for own, narrow in zip(members, mixture.narrow, strict=False) if not narrow]
    weights = [
        softmax(mixture.logits(leading[own], codes[own]) / _SOFTER).astype("f4") for own in members
    ]
    cells = np.array([own.sum(axis=0, dtype=np.float64) for own in weights])[..., None]
    totals = np.array([w.T @ points[own] for w, own in zip(weights, members, strict=True)], float)
    means = totals.sum(axis=0) / (cells.sum(axis=0) + 1e-9)
    squares = sum((points[own] ** 2).sum(axis=0, dtype=np.float64) for own in members)
    noise = np.maximum((squares - (means * totals.sum(axis=0)).sum(axis=0)) / cells.sum(), 1e-30)
    left = totals - cells * means
    excess = (left**2 / (cells + 1)).sum(axis=(0, 1)) / noise - (cells / (cells + 1)).sum()
    ratio = (excess + len(means)).clip(min=0) / cells.sum()
    shifts, points = (left * ratio / (ratio * cells + 1)).astype(np.float32), points.copy()
    for own, beliefs, rows in zip(members, weights, shifts, strict=True):
        points[own] -= beliefs @ rows
    return points


def _parts(codes: Array) -> list[slice]:
    return [slice(at, at + _CHUNK) for at in range(0, len(codes), _CHUNK)]


def _best(
    points: Array, codes: Array, centring: bool, nodes_each: int = _NODES_EACH
) -> _Mixture | None:
    """One start leaves the batches where they are, and with `centring` another centres them."""
    count = int(codes.max()) + 1
    nodes = spread_out(len(codes), min(max(_SAMPLE, _SAMPLE_EACH * count), _MOST_SAMPLED))
    points, codes = points[nodes].astype(np.float64), codes[nodes]
    if not np.ptp(points, axis=0).any():
        return None
    narrow = _narrow(points, codes, count)
    left = _fitted(points, codes, narrow, np.zeros((count, points.shape[1])), nodes_each)
    if not centring:
        return left
    totals = sums(codes, count, points - points[~narrow[codes]].mean(axis=0))
    centres = totals * (~narrow / (np.bincount(codes, minlength=count) + 1))[:, None]
    moved = _fitted(points, codes, narrow, centres, nodes_each)
    return moved if moved.score(points, codes) > left.score(points, codes) + CLEARLY else left


def _narrow(points: Array, codes: Array, count: int) -> Array:
    """Batches that lack the others' communities. Their means show what they hold, not a shift."""
    widths = np.full(count, np.nan)
    for batch in np.flatnonzero(np.bincount(codes) >= _NODES_EACH):
        own = centred(points[codes == batch])
        widths[batch] = np.linalg.eigvalsh(own.T @ own)[-1] / len(own)
    broad = widths[widths >= _NARROW * np.nan_to_num(widths).max()]
    return np.asarray(widths < _NARROW * (np.median(broad) if len(broad) else 0))


def _drawn_in(points: Array) -> Array:
    norms = np.linalg.norm(points := centred(points), axis=1)[:, None] + 1e-30
    reach = _FAR * np.median(norms)
    return points * np.minimum(reach / norms, 1) if reach > 1e-6 * norms.max() else points


def _fitted(points: Array, codes: Array, narrow: Array, shifts: Array, nodes_each: int) -> _Mixture:
    """Few groups bring the batches together, and many then undo what was only their mix.

    One of few groups may hold two communities, so a `narrow` batch waits for the many.
    """
    rng, most = np.random.default_rng(0), int(np.clip(len(codes) // nodes_each, 2, _MOST_GROUPS))
    for k in sorted({max(most // 3, 2), most}):
        taking_part = ~narrow[codes] | (k == most)
        rows, theirs = points[taking_part], codes[taking_part]
        weights = one_hot(kmeans(_drawn_in(rows - shifts[theirs]), k, rng, 2), k).astype(np.float64)
        for _ in range(_STEPS):
            mixture = _Mixture.of(rows, theirs, narrow, weights, shifts)
            weights, shifts = softmax(mixture.logits(rows, theirs)), mixture.shifts
    return mixture
