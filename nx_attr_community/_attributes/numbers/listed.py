"""Gaussian attributes for any number of blocks, scored on shortlists only.

The blocks share one covariance. Their means are integrated out, under a prior as wide as they are
seen to be along each axis, and a node is scored against the *other* members of a block.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._data import Array
from ..._engine.jit import kernel
from ..._engine.shortlists import Shortlists, joining
from .gaussian import RIDGE, GaussianParameters
from .missing import Holes
from .views import NumericView

_LEAST_SPREAD = 0.01  # of means, in variances: some signal must get through for EM to amplify
_CHUNK = 1 << 16  # rows multiplied at a time


class ListedGaussian:
    name = "gaussian"

    def __init__(self, view: NumericView, values: Array, baseline: float) -> None:
        self.view, self._baseline = view, baseline
        n, d = values.shape
        missing = np.isnan(values)
        self.present = np.asarray(~missing.all(axis=1))
        self.partial = np.flatnonzero(self.present & missing.any(axis=1))
        self.gaps = missing[self.partial]
        self.holes = Holes(values[self.partial], self.partial) if len(self.partial) else None
        # A last column counts the nodes that have a value.
        self.rows = np.empty((n, d + 1), np.float32)
        self.rows[:, :d], self.rows[:, d] = values, self.present
        self.rows[:, :d][missing] = 0.0
        self.work, self._second = n * d, _second_moment(self.rows)
        self.null = self._fit_alone(n)

    def baseline(self) -> float:
        return self._baseline

    def listed(self, literal: bool = False) -> "ListedGaussian":
        return self

    def fit(self, beliefs: Shortlists, previous: Any = None) -> "ListedGaussianEstimate":
        rows, second = self.rows, self._second
        if self.holes:
            rows, second = self._completed(beliefs, previous)
        sums = beliefs.sums(rows)
        sizes, sums, d = sums[:, -1], sums[:, :-1], rows.shape[1] - 1
        n, blocks = second[-1, -1], float(np.minimum(sizes, 1).sum())
        # What the lists leave out belongs to any block, so it says nothing of the covariance.
        listed = np.minimum(beliefs.shares @ np.ones(beliefs.shares.shape[1], np.float32), 1)
        between = sums.T @ (sums / np.maximum(sizes, 1)[:, None])
        total = second[:-1, :-1]
        if listed.min() < 0.99:
            total = total - _second_moment(rows[listed < 0.99], 1 - listed[listed < 0.99])[:-1, :-1]
        freedom = max(sizes.sum() - blocks, 0.0)
        within = _positive(total - between) + RIDGE * d * np.eye(d) + second[:-1, :-1] / n
        within /= freedom + RIDGE * d + 1
        values, vectors = np.linalg.eigh(within)
        white = vectors / np.sqrt(values)
        ratios, turn = np.linalg.eigh(white.T @ between @ white)
        spread = np.maximum((ratios - blocks) / max(sizes.sum(), 1.0), _LEAST_SPREAD)
        axes = white @ turn
        return ListedGaussianEstimate(self, rows, second, axes, spread, sizes, sums @ axes, beliefs)

    def _fit_alone(self, n: int) -> Array:
        """The covariance of a single block, and each node's log-density under it."""
        one, estimate = Shortlists.certain(np.zeros(n, np.int32), 1), None
        for _ in range(8 if self.holes else 1):
            estimate = self.fit(one, estimate)
        assert estimate is not None
        axes, density = estimate.axes, np.empty(n, np.float32)
        for at in range(0, n, _CHUNK):
            white = self.rows[at : at + _CHUNK, :-1] @ axes.astype(np.float32)
            density[at : at + _CHUNK] = np.einsum("ij,ij->i", white, white) / -2
        density += np.linalg.slogdet(axes)[1]
        if self.holes:
            covariance = np.linalg.inv(axes @ axes.T)
            density[self.partial] = self.holes.log_density(np.zeros((1, len(axes))), covariance)[
                :, 0
            ]
        return density * self.present

    def _completed(self, beliefs: Shortlists, previous: Any) -> tuple[Array, Array]:
        """The rows with each hole at its expected value, and their expected second moment."""
        assert self.holes is not None
        d, rows = self.rows.shape[1] - 1, self.rows.copy()
        if previous is None:
            seen = np.repeat(self.present[:, None], d, axis=1).astype(np.float32)
            seen[self.partial] = ~self.gaps
            means = beliefs.sums(rows)[:, :d] / (beliefs.sums(seen) + 1)
            squares = (seen * (rows[:, :d] - beliefs.matrix() @ means) ** 2).sum(axis=0)
            precision = np.diag((seen.sum(axis=0) + 1.0) / (squares + 1))
        else:
            means, precision = previous.hold().means, previous.axes @ previous.axes.T
        centres = beliefs.matrix()[self.partial] @ means
        around = Holes(np.where(self.gaps, np.nan, rows[self.partial, :d] - centres), self.partial)
        filled = around.fill(np.ones((len(centres), 1)), np.zeros((1, d)), np.linalg.inv(precision))
        rows[self.partial, :d] = filled + centres
        second = _second_moment(rows)
        second[range(d), range(d)] += self.gaps.sum(axis=0) / precision.diagonal()
        return rows, second


@dataclass(frozen=True, eq=False)
class ListedGaussianEstimate:
    likelihood: ListedGaussian
    rows: Array = field(repr=False)
    second: Array
    axes: Array  # along them the covariance is the identity, and the means are uncorrelated
    spread: Array  # the variance of the means along each
    sizes: Array
    sums: Array  # along the axes
    beliefs: Shortlists | None = field(repr=False)

    @cached_property
    def table(self) -> Array:
        assert self.beliefs is not None
        owner, lists = self.likelihood, self.beliefs
        table, d = np.zeros(lists.blocks.shape, np.float32), len(self.axes)
        axes = self.axes.astype(np.float32)
        model = tuple(a.astype(np.float32) for a in (self.sums, self.sizes, 1 / self.spread))
        hidden = np.zeros(len(table), np.int32)
        hidden[owner.partial] = np.arange(1, len(owner.partial) + 1)
        holes, work = (owner.gaps, axes), np.zeros((d + 1, d), np.float32)
        offset = np.float32(np.linalg.slogdet(self.axes)[1]) - owner.null
        for at in range(0, len(table), _CHUNK):
            part = slice(at, at + _CHUNK)
            nodes = (self.rows[part, :-1] @ axes, owner.present[part], hidden[part], offset[part])
            _score(nodes, lists.blocks[part], lists.shares[part], model, holes, work, table[part])
        return table

    def gain(self) -> float:
        """Of the nodes so far as they are listed, with the means integrated out."""
        assert self.beliefs is not None
        return float(np.vdot(self.beliefs.shares, self.table)) + self._learning()

    def _learning(self) -> float:
        """The evidence, less the score of each node given all the others."""
        information = self.sizes[:, None] * self.spread
        known = information / (1 + information)
        prior = self.sums**2 * self.spread / (1 + information) ** 2
        return float((2 * known - np.log1p(information) - prior).sum() / 2)

    def occam_factor(self) -> float:
        return 0.0

    def hold(self) -> GaussianParameters:
        back = np.linalg.inv(self.axes)
        means = self.sums / (self.sizes[:, None] + 1 / self.spread) @ back
        return GaussianParameters(self.likelihood.view, means, (back.T @ back)[None])

    def merge_gains(self, pairs: Array) -> Array:
        own, (one, other) = self._evidence(self.sizes, self.sums), pairs.T
        joined = self._evidence(
            self.sizes[one] + self.sizes[other], self.sums[one] + self.sums[other]
        )
        return joined - own[one] - own[other]

    def joined(self, names: Array) -> "ListedGaussianEstimate":
        join = joining(names)
        return replace(self, sizes=join @ self.sizes, sums=join @ self.sums, beliefs=None)

    def _evidence(self, sizes: Array, sums: Array) -> Array:
        information = sizes[:, None] * self.spread
        return (sums**2 * self.spread / (1 + information) - np.log1p(information)).sum(axis=1) / 2


def _second_moment(rows: Array, weights: Array | None = None) -> Array:
    total = np.zeros((rows.shape[1],) * 2)
    for at in range(0, len(rows), _CHUNK):
        part = rows[at : at + _CHUNK].astype(np.float64)
        total += part.T @ (part if weights is None else part * weights[at : at + _CHUNK, None])
    return total


def _positive(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 0)) @ vectors.T


@kernel
def _score(
    nodes: tuple[Array, ...],
    blocks: Array,
    shares: Array,
    model: tuple[Array, ...],
    holes: tuple[Array, Array],
    work: Array,
    table: Array,
) -> None:
    """The predictive log-density. Missing entries are integrated out by projecting them away."""
    points, present, hidden, offset = nodes
    sums, sizes, tightness = model
    gaps, axes = holes
    d = points.shape[1]
    for node in range(len(points)):
        if not present[node]:
            continue
        lost, volume = 0, 0.0
        for column in range(d if hidden[node] else 0):
            if not gaps[hidden[node] - 1, column]:
                continue
            for axis in range(d):
                work[lost, axis] = axes[column, axis]
            for earlier in range(lost + 1):
                along = 0.0
                for axis in range(d):
                    along += work[lost, axis] * work[earlier, axis]
                for axis in range(d):
                    if earlier < lost:
                        work[lost, axis] -= along * work[earlier, axis]
                    else:
                        work[lost, axis] /= math.sqrt(along)
            volume += math.log(along) / 2
            lost += 1
        for place in range(blocks.shape[1]):
            block, share = blocks[node, place], shares[node, place]
            if block < 0:
                break
            size = max(sizes[block] - share, np.float32(0))
            square, doubt = np.float32(0), np.float32(0)
            for axis in range(d):
                weight = np.float32(1) / (size + tightness[axis])
                value = points[node, axis]
                work[d, axis] = gap = value - (sums[block, axis] - share * value) * weight
                square += gap * gap
                doubt += weight
            for earlier in range(lost):
                along = 0.0
                for axis in range(d):
                    along += work[d, axis] * work[earlier, axis]
                square -= np.float32(along * along)
            variance = np.float32(1) + doubt / np.float32(d)
            density = square / variance + (d - lost) * math.log(variance)
            table[node, place] = offset[node] - volume - density / 2
