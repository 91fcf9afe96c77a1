"""Numbers: a Gaussian for each block, with tails as heavy as the data call for.

The blocks' means are integrated out, under a prior as wide as they are seen to lie apart along each
axis. The data are centred and have unit variance, so floors have no unit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._data import Array, Column
from ..._engine.linear import row_sums, total
from ..._engine.shortlists import (
    EVERY_BLOCK,
    Beliefs,
    Shortlists,
    beside,
    block_sums,
    joining,
    listing,
)
from . import student
from .distances import Centres, distances, without_holes
from .missing import Holes
from .views import NumericView, grain_of

# Each dimension adds this many observations of unit variance to the pooled covariance. Duplicate
# columns and one-valued blocks then stay regular, and a cluster a thousandth as wide still shows.
RIDGE = 0.005
_LEAST_SPREAD = 0.01  # of means, in variances: some signal must get through for EM to amplify
_NO_PRIOR = 1e9  # a spread of means that draws none of them
_ODDS_OF_EQUAL_SPREADS = 10.0  # nats
_CHUNK = 1 << 18  # numbers multiplied at a time
_MANY_NUMBERS = 16  # from which their second moments are worth taking in float32
_NULL_STEPS = 8  # of EM for the single block, if it has holes or heavy tails


@dataclass(frozen=True, eq=False)
class GaussianParameters:
    view: NumericView
    means: Array  # (k, d)
    covariances: Array  # (k, d, d), or (1, d, d) when the blocks share one
    tails: float = math.inf  # Student's degrees of freedom

    def table(self, columns: Sequence[Column]) -> Array:
        rows = _Rows(self.view.read(columns))
        groups = [self.means] if len(self.covariances) == 1 else self.means[:, None]
        tables = []
        for means, covariance in zip(groups, self.covariances, strict=True):
            axes = np.linalg.inv(np.linalg.cholesky(covariance)).T
            sure = Centres.exactly(means @ axes)
            votes = np.zeros((len(rows.values), len(means)), np.float32)
            squares, logs = rows.measured(rows.values, axes, sure, EVERY_BLOCK, votes)
            tables.append(rows.log_density(squares, logs, self.tails))
        return np.hstack(tables)


class _Rows:
    """Float32 values with 0 for what is missing, and where that is."""

    def __init__(self, values: Array) -> None:
        missing, d = np.isnan(values), values.shape[1]
        self.values = np.ascontiguousarray(values, np.float32)
        self.values[missing] = 0.0
        self.seen = d - missing.sum(axis=1) if missing.any() else np.full(len(values), d)
        self.present = (self.seen > 0).astype(np.float32)
        self.partial = np.flatnonzero((self.seen > 0) & (self.seen < d))
        self.gaps = missing[self.partial]
        self.dimensions = self.seen[:, None] if len(self.partial) else d

    def measured(
        self, values: Array, axes: Array, centres: Centres, blocks: Array, votes: Array
    ) -> tuple[Array, Array]:
        """Squared distances of the entries that are present, and the logs of their normalisers."""
        points = values @ axes.astype(np.float32)
        squares, variances = distances(points, blocks, votes, centres)
        logs = np.log(variances) * np.float32(self.dimensions / -2)
        logs += np.float32(np.linalg.slogdet(axes)[1])
        if len(some := self.partial):
            lists = blocks[some] if len(blocks) else blocks
            less, volumes = without_holes(
                points[some], lists, votes[some], centres, self.gaps, axes
            )
            squares[some] = (squares[some] - less).clip(min=0)
            logs[some] -= volumes[:, None]
        return squares / variances, logs

    def log_density(self, squares: Array, logs: Array, tails: float) -> Array:
        logs += student.log_density(squares, self.dimensions, tails)
        return logs if self.present.all() else logs * self.present[:, None]


class Gaussian:
    """Blocks share one covariance if ``tied``, or if some node has only part of its vector.

    Otherwise each block's is drawn toward the pooled one as far as their differences are noise.
    ``plain`` is maximum likelihood, as in the paper: no priors, and no heavy tails.
    """

    name = "gaussian"

    def __init__(
        self, view: NumericView, columns: Sequence[Column], tied: bool, plain: bool = False
    ) -> None:
        self.view, self.plain, self.rows = view, plain, _Rows(values := view.read(columns))
        self.tied, (n, d) = tied or len(self.rows.partial) > 0, values.shape
        self.work = n * d * (1 if self.tied else d)
        # Whole numbers are rounded ones, so no block is narrower than the rounding.
        self.floor = np.zeros(d) if plain or view.axes is not None else grain_of(values) ** 2 / 12
        self._second = _second_moment(self.rows.values)
        self.null = np.zeros((n, 1), np.float32)
        self._rough: Array | None = None
        one, single = np.ones((n, 1), np.float32), None
        for _ in range(_NULL_STEPS if d < _MANY_NUMBERS else _NULL_STEPS // 2):
            single = self.fit(one, single)
            if single.weights is None and not len(self.rows.partial):
                break
        assert single is not None
        self.null, self._rough, self.null_learning = single.table, single.weights, single.learning
        self._baseline = total(self.null) + self.null_learning
        self._baseline -= self.rows.seen.sum() * math.log(2 * math.pi) / 2
        self._baseline += view.log_slope(columns) if view.axes is None else 0.0

    def baseline(self) -> float:
        """In the caller's units, unless the view is a projection."""
        return self._baseline

    def fit(self, beliefs: Beliefs, previous: Any = None) -> "GaussianEstimate":
        """Weights and holes come from the estimate before. Without one, a first pass makes it."""
        if previous is None and self._rough is not None:
            previous = self._fit(beliefs, _relative(self._rough, beliefs), None)
        return self._fit(beliefs, previous and previous.weights, previous)

    def _fit(self, beliefs: Beliefs, weights: Array | None, previous: Any) -> "GaussianEstimate":
        rows, d = self.rows, self.rows.values.shape[1]
        own = rows.present if weights is None else rows.present * weights
        values, shifts, unseen = self._completed(beliefs, own, previous)
        moments = block_sums(beliefs, np.column_stack([values * own[:, None], own]))
        sums, sizes = moments[:, :-1] + shifts, moments[:, -1] + 1e-9
        between = sums.T @ (sums / sizes[:, None])

        # What the lists leave out belongs to any block, so it says nothing of the covariance.
        counted, second = own, self._second
        if isinstance(beliefs, Shortlists) and (listed := row_sums(beliefs.shares)).min() < 0.99:
            counted = own * np.minimum(listed[:, 0], 1)
        if counted is not rows.present or values is not rows.values:
            second = _second_moment(values, counted)
        blocks = 0.0 if self.plain else float(np.minimum(sizes, 1).sum())
        within = second + unseen - between + RIDGE * d * np.eye(d)
        # One more node, as wide as a block would be if the blocks tiled the data.
        within += 0 if self.plain else second / sizes.sum() / max(blocks, 1) ** (2 / d)
        within /= max(sizes.sum() - blocks, 0.0) + RIDGE * d + (not self.plain)
        within += np.diag((self.floor - within.diagonal()).clip(min=0))

        white = _whitener(within, RIDGE / len(values) / 10)
        ratios, turn = np.linalg.eigh(white.T @ between @ white)
        axes = white @ turn
        spread = np.full(d, _NO_PRIOR)
        if not self.plain:
            spread = _spread_of_means(sums @ axes, sizes, (ratios - blocks) / sizes.sum())
        centres, stiffness = Centres(sums @ axes, sizes, 1 / spread), math.inf
        if not self.tied and len(sizes) > 1:
            centres, stiffness = self._shaped(centres, beliefs, own, axes)
        return GaussianEstimate(self, values, own, axes, centres, stiffness, beliefs)

    def _shaped(
        self, centres: Centres, beliefs: Beliefs, weights: Array, axes: Array
    ) -> tuple[Centres, float]:
        """With a covariance for each block, and the number of nodes that the pooled one weighs."""
        (k, d), sizes, sums = centres.sums.shape, centres.sizes, centres.sums
        scatter, step = np.zeros((k, d * d)), _CHUNK // d**2 + 1
        blocks, shares = listing(beliefs)
        for at in range(0, len(weights), step):
            part = slice(at, at + step)
            x = self.rows.values[part]
            squares = ((x * weights[part, None])[:, :, None] * x[:, None, :]).reshape(len(x), -1)
            own = Shortlists(blocks[part], shares[part], k) if len(blocks) else shares[part]
            scatter += block_sums(own, squares)
        scatter = axes.T @ scatter.reshape(k, d, d) @ axes
        scatter -= sums[:, :, None] * (sums / sizes[:, None])[:, None, :]
        stiffness = RIDGE if self.plain else _stiffness(sizes, scatter)
        if math.isinf(stiffness):
            return centres, stiffness
        covariances = (scatter + stiffness * np.eye(d)) / (sizes + stiffness)[:, None, None]
        back = np.linalg.inv(axes)
        lacking = (self.floor - np.einsum("ai,kab,bi->ki", back, covariances, back)).clip(min=0)
        variances, vectors = np.linalg.eigh(covariances + axes.T * lacking[:, None, :] @ axes)
        variances = np.maximum(variances, (stiffness / (sizes + stiffness))[:, None])
        shapes = (vectors / np.sqrt(variances)[:, None, :]).swapaxes(1, 2)
        return replace(centres, shapes=shapes), stiffness

    def _completed(
        self, beliefs: Beliefs, weights: Array, previous: Any
    ) -> tuple[Array, Array | float, Array | float]:
        """The rows with each hole at its expected value, and what their sums and squares lack."""
        rows, some = self.rows, self.rows.partial
        if not len(some):
            return rows.values, 0.0, 0.0
        matrix = beliefs.matrix() if isinstance(beliefs, Shortlists) else beliefs
        if previous is None:
            seen = np.repeat(rows.present[:, None], rows.values.shape[1], axis=1)
            seen[some] = ~rows.gaps
            means = block_sums(beliefs, rows.values) / (block_sums(beliefs, seen) + 1)
            squares = (seen * (rows.values - matrix @ means) ** 2).sum(axis=0)
            covariance = np.diag((squares + 1) / (seen.sum(axis=0) + 1.0))
        else:
            means, covariance = (held := previous.hold()).means, held.covariances[0]
        (blocks, shares), values = listing(beliefs), rows.values.copy()
        blocks, shares = blocks[some] if len(blocks) else blocks, shares[some]
        centres = matrix[some] @ means / np.maximum(row_sums(shares), 1e-30)
        holes = Holes(np.where(rows.gaps, np.nan, values[some] - centres))
        residuals, shifts, unseen = holes.among(covariance, means, blocks, shares, weights[some])
        values[some] = residuals + centres
        return values, shifts, unseen


@dataclass(frozen=True, eq=False)
class GaussianEstimate:
    likelihood: Gaussian
    values: Array = field(repr=False)  # with the holes filled
    counts: Array = field(repr=False)  # what each node weighed
    axes: Array  # along them the shared covariance is the identity, and the means are uncorrelated
    centres: Centres
    stiffness: float
    beliefs: Any = field(repr=False)

    @property
    def table(self) -> Array:
        return self._scored[0]

    @property
    def weights(self) -> Array | None:
        """Each node's, for the next estimate. None if the tails are a Gaussian's."""
        return self._scored[1]

    @cached_property
    def _scored(self) -> tuple[Array, Array | None, float]:
        owner, rows, (blocks, shares) = self.likelihood, self.likelihood.rows, listing(self.beliefs)
        centres, votes = self.centres, shares * self.counts[:, None]
        if owner.plain:
            centres = replace(Centres.exactly(centres.means), shapes=centres.shapes)
            votes[:] = 0
        squares, logs = rows.measured(self.values, self.axes, centres, blocks, votes)
        if len(shapes := self.centres.shapes):
            logs += beside(self.beliefs, np.linalg.slogdet(shapes)[1].astype(np.float32))
        weights, tails = None, math.inf
        if not owner.plain:
            listed = row_sums(shares)[:, 0]
            own = np.einsum("ij,ij->i", shares, squares) / np.maximum(listed, 1e-9)
            if (placed := (listed > 0.5) & (rows.seen > 0)).any():
                tails = student.tails_of(own[placed], rows.seen[placed])
            if math.isfinite(tails):
                weights = np.ones(len(own), np.float32)
                weights[placed] = student.weights_of(own[placed], rows.seen[placed], tails)
        logs -= self._rounding
        return rows.log_density(squares, logs, tails) - owner.null, weights, tails

    @property
    def _rounding(self) -> Array:
        """What the spread of the true values around rounded ones takes from a log-density.

        Without it, every whole number would pass for a tight cluster.
        """
        blur = self.axes.T * np.sqrt(self.likelihood.floor)
        if not len(shapes := self.centres.shapes):
            return np.asarray((blur**2).sum() / 2, np.float32)
        return beside(self.beliefs, ((shapes @ blur) ** 2).sum(axis=(1, 2)).astype(np.float32) / 2)

    @property
    def learning(self) -> float:
        """The evidence, less the score of each node given all the others."""
        if self.likelihood.plain:
            return 0.0
        sums, sizes, tightness = self.centres.sums, self.centres.sizes, self.centres.tightness
        information = sizes[:, None] / tightness
        prior = sums**2 / tightness / (1 + information) ** 2
        means = (2 * information / (1 + information) - np.log1p(information) - prior).sum() / 2
        means -= _price_of_axes(1 / tightness, sizes)
        # A block must not profit by widening, to take in nodes that only its edges speak for.
        d = len(tightness)
        price = d * (d + 1) / 4 * float(np.log1p(sizes / self.stiffness).sum())
        return float(means - price - min(2 * price, _ODDS_OF_EQUAL_SPREADS))

    def gain(self) -> float:
        expected = total(listing(self.beliefs)[1] * self.table)
        return expected + self.learning - self.likelihood.null_learning

    def merge_gains(self, pairs: Array) -> Array:
        sums, sizes, tightness = self.centres.sums, self.centres.sizes, self.centres.tightness

        def evidence(sizes: Array, sums: Array) -> Array:
            known = sizes[:, None] + tightness
            return (sums**2 / known - np.log(known / tightness)).sum(axis=1) / 2

        own, (one, other) = evidence(sizes, sums), pairs.T
        return evidence(sizes[one] + sizes[other], sums[one] + sums[other]) - own[one] - own[other]

    def joined(self, names: Array) -> "GaussianEstimate":
        join, old = joining(names), self.centres
        centres = Centres(join @ old.sums, join @ old.sizes, old.tightness)
        return replace(self, centres=centres, beliefs=None)

    def hold(self) -> GaussianParameters:
        back, shapes = np.linalg.inv(self.axes), self.centres.shapes
        roots = np.linalg.inv(shapes).swapaxes(1, 2) @ back if len(shapes) else back[None]
        means, covariances = self.centres.means @ back, roots.swapaxes(1, 2) @ roots
        return GaussianParameters(self.likelihood.view, means, covariances, self._scored[2])


def _relative(weights: Array, beliefs: Beliefs) -> Array:
    """To those of a node's own blocks, or a small distant block would have too little to go on."""
    sums = block_sums(beliefs, np.column_stack([weights, np.ones_like(weights)])) + 1e-9
    usual, shares = (sums[:, 0] / sums[:, 1]).astype(np.float32), listing(beliefs)[1]
    unlisted = (1 - row_sums(shares)).clip(min=0)
    return weights / (row_sums(shares * beside(beliefs, usual)) + unlisted)[:, 0]


def _spread_of_means(sums: Array, sizes: Array, first: Array) -> Array:
    """Along each axis, by a few steps of EM. A tiny block counts as much as a large one."""
    spread, there = np.maximum(first, _LEAST_SPREAD), np.minimum(sizes, 1)
    for _ in range(3):
        doubt = 1 / (sizes[:, None] + 1 / spread)
        spread = np.maximum(there @ ((sums * doubt) ** 2 + doubt) / there.sum(), _LEAST_SPREAD)
    return spread


def _price_of_axes(spread: Array, sizes: Array) -> float:
    """What integrating over the axes takes from the evidence, as in Minka's (2000) Bayesian PCA.

    The means chose the axes of their own prior. Were that free, many dimensions would always have
    some along which a bell seems to fall into clusters.
    """
    blocks = np.minimum(sizes, 1).sum()
    variances = spread + blocks / sizes.sum()
    ratios = variances[:, None] / variances
    curvature = max(blocks - 1, 0) * (ratios + 1 / ratios - 2)  # in the angle between two axes
    return float(np.log1p(curvature / len(spread)).sum() / 4)


def _stiffness(sizes: Array, scatter: Array) -> float:
    """The weight of the pooled covariance, by moments, from a chi-square test of equality."""
    k, d = np.count_nonzero(sizes > 1), scatter.shape[1]
    if k < 2:
        return math.inf
    off = scatter - (sizes - 1).clip(min=0)[:, None, None] * np.eye(d)
    excess = (off**2).sum(axis=(1, 2)) @ (0.5 / (sizes + 1)) / ((k - 1) * d * (d + 1) / 2) - 1
    return max(sizes.sum() / k / excess, d + 2) if excess > 0 else math.inf


def _whitener(covariance: Array, least: float) -> Array:
    """Axes along which it is the identity, with no variance taken to be under ``least``."""
    try:
        root = np.linalg.cholesky(covariance)
        if root.diagonal().min() ** 2 > least:
            return np.linalg.inv(root).T
    except np.linalg.LinAlgError:
        pass
    variances, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors / np.sqrt(np.maximum(variances, least)))


def _second_moment(values: Array, weights: Array | None = None) -> Array:
    """In float64 if there are few numbers, since a cluster may be a thousandth as wide as all."""
    d = values.shape[1]
    second, step = np.zeros((d, d)), _CHUNK // d
    for at in range(0, len(values), step):
        part: Array = values[at : at + step].astype(np.float64 if d < _MANY_NUMBERS else np.float32)
        part *= 1 if weights is None else np.sqrt(weights[at : at + step, None])
        second += part.T @ part
    return second
