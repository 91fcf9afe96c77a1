"""Gaussian attributes, with a covariance per block or one for all.

The data are centred and have unit variance, so moments lose no precision and floors have no unit.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._data import Array, Column
from ..base import Estimate, Likelihood
from .missing import Holes
from .views import NumericView

# Each dimension adds this many observations of unit variance to the pooled covariance. Duplicate
# columns and one-valued blocks then stay regular, and a cluster a thousandth as wide still shows.
RIDGE = 0.005
_TINY = 1e-9
_ODDS_OF_EQUAL_SPREADS = 10.0  # nats
_CHUNK = 1 << 17  # numbers of the design matrix that are made at a time, so that they stay in cache
_MAX_KEPT = 1 << 23  # the largest design matrix that is kept between sweeps
_FIRST_STEPS = 4  # EM steps over missing entries when there is no earlier estimate


@dataclass(frozen=True, eq=False)
class GaussianParameters:
    view: NumericView
    means: Array  # (k, d)
    covariances: Array  # (k, d, d), or (1, d, d) when the blocks share one

    def table(self, columns: Sequence[Column]) -> Array:
        values = self.view.read(columns)
        holes = Holes(values, np.arange(len(values)))
        if len(self.covariances) == 1:
            return holes.log_density(self.means, self.covariances[0])
        blocks = zip(self.means, self.covariances, strict=True)
        return np.hstack([holes.log_density(mean[None], covariance) for mean, covariance in blocks])


@dataclass(frozen=True, eq=False)
class GaussianEstimate:
    parameters: GaussianParameters
    table: Array
    sizes: Array
    stiffness: float  # the pseudo-observations that tie each covariance to the pooled one
    log_likelihood: float
    tightening: float  # the log-determinant of the data's covariance over the blocks' own

    def gain(self) -> float:
        """Unequal covariances pay their Occam factor here, and more while it is small.

        Otherwise a block profits by widening to take in nodes that only its edges speak for.
        """
        d = self.parameters.means.shape[1]
        price = d * (d + 1) / 4 * float(np.log1p(self.sizes / self.stiffness).sum())
        return self.log_likelihood - price - min(2 * price, _ODDS_OF_EQUAL_SPREADS)

    def occam_factor(self) -> float:
        """Half the log of the information gained, for each mean.

        Its prior is as wide as the data, so tight blocks gain more information and pay more.
        """
        k, d = self.parameters.means.shape
        nodes = np.log1p(self.sizes).sum() - np.log1p(self.sizes.sum())
        return -(d * float(nodes) + k * self.tightening) / 2

    def hold(self) -> GaussianParameters:
        return self.parameters


class Gaussian:
    """Blocks share one covariance if ``tied``, or if some node has only part of its vector.

    Otherwise, with ``shrink``, each block's covariance is drawn toward the pooled one as far as
    their differences are no more than sampling noise.
    """

    name = "gaussian"

    def __init__(
        self, view: NumericView, columns: Sequence[Column], tied: bool, shrink: bool = True
    ) -> None:
        self.view, self._shrink = view, shrink
        values = view.read(columns)
        missing = np.isnan(values)
        self._whole = np.asarray(~missing.any(axis=1))
        partial = np.flatnonzero(~self._whole & ~missing.all(axis=1))
        self._holes = Holes(values[partial], partial) if len(partial) else None
        self._tied = tied or self._holes is not None
        values[~self._whole] = 0.0
        self.values = values
        self._second_moment = values.T @ values
        n, d = values.shape
        self._features = 1 + d + (0 if self._tied else d * d)
        self.work = n * self._features // 4 + len(partial) * d * d
        self._kept = list(self._make_design()) if n * self._features <= _MAX_KEPT else None

        null, moments, _, _ = self._estimate(np.ones((n, 1), np.float32), None)
        self._null_coefficients = self._coefficients(null)
        self._null_precision = np.linalg.inv(null.covariances[0])
        if self._holes:
            self._null_partial = self._holes.log_density(null.means, null.covariances[0])

        total = np.vdot(moments, self._null_coefficients.T)
        if self._tied:
            total -= np.vdot(self._null_precision, self._second_moment) / 2
        seen = np.full(d, self._whole.sum())
        if self._holes:
            total += self._null_partial.sum()
            seen += self._holes.seen
        total -= seen.sum() * math.log(2 * math.pi) / 2
        self._baseline = float(
            total if view.axes is not None else total - seen @ np.log(view.scale)
        )

    def baseline(self) -> float:
        """In the caller's units, unless the view is a projection."""
        return self._baseline

    def listed(self, literal: bool = False) -> Likelihood:
        from .listed import ListedGaussian  # which holds this module's parameters

        values = np.where(self._whole[:, None], self.values, np.nan)
        if self._holes:
            values[self._holes.rows] = self._holes.values
        return ListedGaussian(self.view, values, self._baseline)

    def fit(self, beliefs: Array, previous: Estimate | None = None) -> GaussianEstimate:
        earlier = previous.parameters if isinstance(previous, GaussianEstimate) else None
        parameters, moments, sizes, stiffness = self._estimate(beliefs, earlier)
        coefficients = self._coefficients(parameters) - self._null_coefficients
        gain = np.vdot(moments, coefficients.T)
        table = np.empty(beliefs.shape, np.float32)
        for rows, design in self._design():
            table[rows] = design @ coefficients
        if self._tied:
            # The quadratic term is the same in every block, but the table is relative to the null.
            curvature = np.linalg.inv(parameters.covariances[0]) - self._null_precision
            table -= np.einsum("ij,ij->i", self.values @ curvature, self.values)[:, None] / 2
            gain -= np.vdot(curvature, self._second_moment) / 2
        if self._holes:
            partial = self._holes.log_density(parameters.means, parameters.covariances[0])
            table[self._holes.rows] = partial - self._null_partial
            gain += np.vdot(beliefs[self._holes.rows], partial - self._null_partial)
        shrunk = np.linalg.slogdet(parameters.covariances @ self._null_precision)[1]
        tightening = max(-float(shrunk.mean()), 0.0)
        return GaussianEstimate(parameters, table, sizes, stiffness, float(gain), tightening)

    def _make_design(self) -> Iterator[tuple[slice, Array]]:
        step = max(_CHUNK // self._features, 1)
        for at in range(0, len(self.values), step):
            rows = slice(at, at + step)
            x = self.values[rows]
            squares = [] if self._tied else [(x[:, :, None] * x[:, None, :]).reshape(len(x), -1)]
            yield rows, np.hstack([self._whole[rows, None], x, *squares])

    def _design(self) -> Iterator[tuple[slice, Array]]:
        """Rows of 1, x and x x', in which the log-density is linear; zeros for incomplete nodes."""
        return self._make_design() if self._kept is None else iter(self._kept)

    def _moments(self, beliefs: Array) -> Array:
        moments = np.zeros((beliefs.shape[1], self._features))
        for rows, design in self._design():
            moments += beliefs[rows].T.astype(np.float64) @ design
        return moments

    def _estimate(
        self, beliefs: Array, earlier: GaussianParameters | None
    ) -> tuple[GaussianParameters, Array, Array, float]:
        k, d = beliefs.shape[1], self.values.shape[1]
        moments = self._moments(beliefs)
        sizes, sums = moments[:, 0] + _TINY, moments[:, 1 : 1 + d]
        if self._holes is None:
            means, pooled = _pool(sizes, sums, self._second_moment)
        else:
            partial = beliefs[self._holes.rows].astype(np.float64)
            sizes = sizes + partial.sum(axis=0)
            means = earlier.means if earlier else self._holes.rough_means(partial, moments)
            pooled = earlier.covariances[0] if earlier else np.eye(d)
            for _ in range(1 if earlier else _FIRST_STEPS * (4 if k == 1 else 1)):
                first, second = self._holes.expected_moments(partial, means, pooled)
                means, pooled = _pool(sizes, sums + first, self._second_moment + second)
        covariances, stiffness = pooled[None], math.inf
        if not self._tied and k > 1:
            scatter = moments[:, 1 + d :].reshape(k, d, d) - sums[:, :, None] * means[:, None, :]
            stiffness = _stiffness(sizes, scatter, pooled) if self._shrink else math.inf
            if math.isfinite(tie := stiffness if self._shrink else RIDGE):
                covariances = (scatter + tie * pooled) / (sizes + tie)[:, None, None]
        return GaussianParameters(self.view, means, covariances), moments, sizes, stiffness

    def _coefficients(self, parameters: GaussianParameters) -> Array:
        """The log-density as weights on the design's columns, without the 2 pi."""
        means = parameters.means
        k, d = means.shape
        precision = np.linalg.inv(parameters.covariances)
        weights = np.empty((k, self._features))
        weights[:, 1 : 1 + d] = linear = (precision @ means[:, :, None])[:, :, 0]
        weights[:, 0] = (np.linalg.slogdet(precision)[1] - (linear * means).sum(axis=1)) / 2
        if not self._tied:
            weights[:, 1 + d :] = precision.reshape(-1, d * d) / -2
        return weights.T


def _pool(sizes: Array, sums: Array, second_moment: Array) -> tuple[Array, Array]:
    """The block means, and the covariance around them."""
    d = len(second_moment)
    means = sums / sizes[:, None]
    scatter = second_moment - sums.T @ means
    scatter.flat[:: d + 1] += RIDGE * d
    return means, scatter / (sizes.sum() + RIDGE * d)


def _stiffness(sizes: Array, scatter: Array, pooled: Array) -> float:
    """The weight of the pooled covariance, by moments, from a chi-square test of equality."""
    k, d = scatter.shape[:2]
    off = np.linalg.inv(pooled) @ (scatter - sizes[:, None, None] * pooled)
    statistic = (off * off.transpose(0, 2, 1)).sum(axis=(1, 2)) @ (0.5 / (sizes + 1))
    excess = statistic / ((k - 1) * d * (d + 1) / 2) - 1
    return max(sizes.sum() / k / excess, d + 2) if excess > 0 else math.inf
