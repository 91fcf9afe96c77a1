"""Numbers: a Gaussian for each block, with tails as heavy as the data call for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
    listing,
)
from ..base import Fitted, Likelihood
from . import student
from .distances import Centres, distances, without_holes
from .estimates import Gaussians, Moments
from .missing import Holes
from .views import NumericView, grain_of

_CHUNK = 1 << 18  # numbers multiplied at a time
_MANY_NUMBERS = 16  # from which their second moments are worth taking in float32
_WHOLE = 0.9999  # a sum of shares that leaves nothing out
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
        self.null = np.zeros((len(values), 1), np.float32)  # each one's score in a single block
        self.second = _second_moment(self.values)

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


@dataclass(frozen=True, eq=False)
class Completed:
    """Rows as one step of EM reads them: weighted, and with each hole at its expected value."""

    given: _Rows
    values: Array
    counts: Array  # what each node weighs
    terms: Array | float = 0.0  # each node's in the log-likelihood, for its weight and its holes
    shifts: Array | float = 0.0  # what the blocks' sums lack, and what the second moment does
    unseen: Array | float = 0.0


class Gaussian(Likelihood):
    """Blocks share one covariance if ``tied``, or if some node has only part of its vector.

    Otherwise each block's is drawn toward the pooled one as far as their differences are noise.
    ``plain`` is maximum likelihood, as in the paper: no priors, and no heavy tails.
    """

    name = "gaussian"

    def __init__(
        self, view: NumericView, columns: Sequence[Column], tied: bool, plain: bool = False
    ) -> None:
        self.view, self.plain = view, plain
        self.rows = self.rows_of(columns)
        self.given = given = self.rows.given
        n, d = given.values.shape
        self.tied = tied or len(given.partial) > 0
        self.work = n * d * (1 if self.tied else d)
        # Whole numbers are rounded ones, so no block is narrower than the rounding.
        rounded = not plain and view.axes is None
        self.floor = grain_of(view.read(columns)) ** 2 / 12 if rounded else np.zeros(d)
        self._null, one = 0.0, np.ones((n, 1), np.float32)
        single = self._fit(one, None, math.inf, None)
        for _ in range(1, _NULL_STEPS if d < _MANY_NUMBERS else _NULL_STEPS // 2):
            if single.weights is not None or len(given.partial):
                single = self.fit(one, single)
        self._rough, self._rough_tails = single.weights, single.tails
        given.null, self._null = single.table, single.gain()
        self._baseline = self._null - given.seen.sum() * math.log(2 * math.pi) / 2
        self._baseline += view.log_slope(columns) if view.axes is None else 0.0

    def rows_of(self, columns: Sequence[Column]) -> Completed:
        """Before any weights, and with each hole at the overall mean."""
        given = _Rows(self.view.read(columns))
        return Completed(given, given.values, given.present)

    def baseline(self) -> float:
        """In the caller's units, unless the view is a projection."""
        return self._baseline

    def statistics(self, rows: Completed, beliefs: Beliefs) -> Moments:
        given, values, counts = rows.given, rows.values, rows.counts
        sums = block_sums(
            beliefs, np.column_stack([values * counts[:, None], counts, given.present])
        )
        # What the lists leave out belongs to any block, so it counts as in a single one.
        counted, second, rest = counts, given.second, np.sum(rows.terms)
        if isinstance(beliefs, Shortlists) and (listed := row_sums(beliefs.shares)).min() < _WHOLE:
            counted = counts * (listed := np.minimum(listed, 1))[:, 0]
            rest = total(listed[:, 0] * rows.terms) + total((1 - listed) * given.null)
        if counted is not given.present or values is not given.values:
            second = _second_moment(values, counted)
        return Moments(
            nodes=sums[:, -1],
            sizes=sums[:, -2],
            sums=sums[:, :-2] + rows.shifts,
            squares=None if self.tied else _squares(values, counts, beliefs),
            second=second + rows.unseen,
            rest=float(rest),
        )

    def estimate(self, statistics: Moments) -> Any:
        return Gaussians.of(statistics, self.floor, self.plain, self._null)

    def table(self, estimate: Gaussians, rows: Completed, beliefs: Beliefs) -> Array:
        return self.scored(estimate, rows, beliefs)[0]

    def scored(
        self, estimate: Gaussians, rows: Completed, beliefs: Beliefs
    ) -> tuple[Array, Array | None, float]:
        """The table; the nodes' next weights, unless the tails are a Gaussian's; and the tails."""
        given, (blocks, shares) = rows.given, listing(beliefs)
        centres, votes = estimate.centres, shares * rows.counts[:, None]
        if self.plain:
            centres = replace(Centres.exactly(centres.means), shapes=centres.shapes)
            votes[:] = 0
        squares, logs = given.measured(rows.values, estimate.axes, centres, blocks, votes)
        if len(shapes := centres.shapes):
            volumes = np.linalg.slogdet(shapes)[1] - estimate.rounding(shapes)
            logs += beside(beliefs, volumes.astype(np.float32))
        else:
            logs -= np.float32(estimate.rounding())
        weights, tails = None, math.inf
        if not self.plain:
            listed = row_sums(shares)[:, 0]
            own = np.einsum("ij,ij->i", shares, squares) / np.maximum(listed, 1e-9)
            if (placed := (listed > 0.5) & (given.seen > 0)).any():
                tails = student.tails_of(own[placed], given.seen[placed])
            if math.isfinite(tails):
                weights = np.ones(len(own), np.float32)
                weights[placed] = student.weights_of(own[placed], given.seen[placed], tails)
        return given.log_density(squares, logs, tails) - given.null, weights, tails

    def fit(self, beliefs: Beliefs, previous: Any = None) -> "FittedGaussian":
        """Weights and holes come from the fit before. Without one, a first pass makes it."""
        if previous is None:
            rough = None if self._rough is None else _relative(self._rough, beliefs)
            previous = self._fit(beliefs, rough, self._rough_tails, None)
            if rough is None and previous.weights is None and not len(self.given.partial):
                return previous
        return self._fit(beliefs, previous.weights, previous.tails, previous)

    def _fit(
        self, beliefs: Beliefs, weights: Array | None, tails: float, previous: Any
    ) -> "FittedGaussian":
        rows, given = self.rows, self.given
        if weights is not None:
            terms = student.weight_terms(weights, np.ravel(given.dimensions), tails)
            rows = Completed(given, given.values, given.present * weights, given.present * terms)
        if len(given.partial):
            rows = _filled(rows, beliefs, previous and previous.estimate)
        return FittedGaussian(self, self.estimate(self.statistics(rows, beliefs)), rows, beliefs)


@dataclass(frozen=True, eq=False)
class FittedGaussian(Fitted):
    @cached_property
    def _scored(self) -> tuple[Array, Array | None, float]:
        return self.likelihood.scored(self.estimate, self.rows, self.beliefs)

    @cached_property
    def table(self) -> Array:
        return self._scored[0]

    @property
    def weights(self) -> Array | None:
        return self._scored[1]

    @property
    def tails(self) -> float:
        return self._scored[2]

    def hold(self) -> GaussianParameters:
        means, covariances = self.estimate.parameters()
        return GaussianParameters(self.likelihood.view, means, covariances, self.tails)


def _filled(rows: Completed, beliefs: Beliefs, before: Gaussians | None) -> Completed:
    given, some = rows.given, rows.given.partial
    matrix = beliefs.matrix() if isinstance(beliefs, Shortlists) else beliefs
    if before is None:
        seen = np.repeat(given.present[:, None], given.values.shape[1], axis=1)
        seen[some] = ~given.gaps
        means = block_sums(beliefs, given.values) / (block_sums(beliefs, seen) + 1)
        squares = (seen * (given.values - matrix @ means) ** 2).sum(axis=0)
        covariance = np.diag((squares + 1) / (seen.sum(axis=0) + 1.0))
    else:
        means, (covariance,) = before.parameters()
    (blocks, shares), values = listing(beliefs), given.values.copy()
    blocks, shares = blocks[some] if len(blocks) else blocks, shares[some]
    centres = matrix[some] @ means / np.maximum(row_sums(shares), 1e-30)
    holes = Holes(np.where(given.gaps, np.nan, values[some] - centres))
    residuals, shifts, unseen, entropy = holes.among(
        covariance, means, blocks, shares, rows.counts[some]
    )
    values[some], terms = residuals + centres, rows.terms + np.zeros(len(values))
    terms[some] += entropy
    return Completed(given, values, rows.counts, terms, shifts, unseen)


def _squares(values: Array, counts: Array, beliefs: Beliefs) -> Array:
    """Each block's second moments, in a row."""
    (blocks, shares), k, d = listing(beliefs), beliefs.shape[1], values.shape[1]
    sums, step = np.zeros((k, d * d)), _CHUNK // d**2 + 1
    for at in range(0, len(values), step):
        part = slice(at, at + step)
        x = values[part]
        squares = ((x * counts[part, None])[:, :, None] * x[:, None, :]).reshape(len(x), -1)
        own = Shortlists(blocks[part], shares[part], k) if len(blocks) else shares[part]
        sums += block_sums(own, squares)
    return sums


def _relative(weights: Array, beliefs: Beliefs) -> Array:
    """To those of a node's own blocks, or a small distant block would have too little to go on."""
    sums = block_sums(beliefs, np.column_stack([weights, np.ones_like(weights)])) + 1e-9
    usual, shares = (sums[:, 0] / sums[:, 1]).astype(np.float32), listing(beliefs)[1]
    unlisted = (1 - row_sums(shares)).clip(min=0)
    return weights / (row_sums(shares * beside(beliefs, usual)) + unlisted)[:, 0]


def _second_moment(values: Array, weights: Array | None = None) -> Array:
    """In float64 if there are few numbers, since a cluster may be a thousandth as wide as all."""
    d = values.shape[1]
    second, step = np.zeros((d, d)), _CHUNK // d
    for at in range(0, len(values), step):
        part: Array = values[at : at + step].astype(np.float64 if d < _MANY_NUMBERS else np.float32)
        part *= 1 if weights is None else np.sqrt(weights[at : at + step, None])
        second += part.T @ part
    return second
