"""From the blocks' moments to a Gaussian for each, and to its evidence. No node is read here.

The blocks' means are integrated out, under a prior as wide as they are seen to lie apart along each
axis. The data are centred and have unit variance, so floors have no unit.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._data import Array
from ..base import Statistics
from .distances import Centres

# Each dimension adds this many observations of unit variance to the pooled covariance. Duplicate
# columns and one-valued blocks then stay regular, and a cluster a thousandth as wide still shows.
_RIDGE = 0.005
_LEAST_SPREAD = 0.01  # of means, in variances: some signal must get through for EM to amplify
_NO_PRIOR = 1e9  # a spread of means that draws none of them
_ODDS_OF_EQUAL_SPREADS = 10.0  # nats


@dataclass(frozen=True, eq=False)
class Moments(Statistics):
    """Each node is weighted as Student's t has it, and has its holes filled."""

    by_block = ("nodes", "sizes", "sums", "squares")

    nodes: Array  # (k,), without the weights
    sizes: Array  # (k,)
    sums: Array  # (k, d)
    squares: Array | None  # (k, d * d), if blocks may have covariances of their own
    second: Array  # (d, d): those of all blocks together
    rest: float  # the log-likelihood's terms for the weights, the holes and the unlisted shares


@dataclass(frozen=True, eq=False)
class Gaussians:
    statistics: Moments
    floor: Array  # the least variance of each dimension
    plain: bool  # maximum likelihood, with no priors
    axes: Array  # along them the shared covariance is the identity, and the means are uncorrelated
    tightness: Array  # as in `Centres`
    stiffness: float  # the nodes that the shared covariance counts as, in each block's own
    price: float  # of all that the blocks share, with the evidence of a single block

    @classmethod
    def of(cls, stats: Moments, floor: Array, plain: bool, null: float) -> "Gaussians":
        """``null`` is the log evidence that gains are measured from."""
        sums, sizes, d = stats.sums, stats.sizes + 1e-9, len(floor)
        between = sums.T @ (sums / sizes[:, None])
        blocks = 0.0 if plain else float(np.minimum(sizes, 1).sum())
        within = stats.second - between + _RIDGE * d * np.eye(d)
        # One more node, as wide as a block would be if the blocks tiled the data.
        within += 0 if plain else stats.second / sizes.sum() / max(blocks, 1) ** (2 / d)
        within /= max(sizes.sum() - blocks, 0.0) + _RIDGE * d + (not plain)
        within += np.diag((floor - within.diagonal()).clip(min=0))
        white = _whitener(within, _RIDGE / max(sizes.sum(), 1) / 10)
        ratios, turn = np.linalg.eigh(white.T @ between @ white)
        axes, spread, price = white @ turn, np.full(d, _NO_PRIOR), null
        if not plain:
            spread = _spread_of_means(sums @ axes, sizes, (ratios - blocks) / sizes.sum())
            price += _price_of_axes(spread, sizes)
        tied = cls(stats, floor, plain, axes, 1 / spread, math.inf, price)
        if stats.squares is None or len(sizes) < 2:
            return tied
        if plain:
            return replace(tied, stiffness=_RIDGE)
        shaped = replace(tied, stiffness=_stiffness(sizes, tied._scatter(stats)))
        # A block must not profit by widening, to take in nodes that only its edges speak for.
        odds = min(2 * float(shaped._price_of_shapes(sizes).sum()), _ODDS_OF_EQUAL_SPREADS)
        return replace(shaped, price=price + odds)

    @cached_property
    def centres(self) -> Centres:
        stats = self.statistics
        centres = Centres(stats.sums @ self.axes, stats.sizes + 1e-9, self.tightness)
        return replace(centres, shapes=self._shapes(stats)) if self._is_shaped else centres

    def gain(self) -> float:
        stats = self.statistics
        shared = stats.nodes.sum() * (np.linalg.slogdet(self.axes)[1] - self.rounding())
        shared -= np.vdot(stats.second @ self.axes, self.axes) / 2
        return float(shared + self._own.sum() + stats.rest - self.price)

    def merge_gains(self, pairs: Array) -> Array:
        rows = {name: getattr(self.statistics, name) for name in Moments.by_block}
        both: Any = {name: None if x is None else x[pairs].sum(axis=1) for name, x in rows.items()}
        return self._by_block(replace(self.statistics, **both)) - self._own[pairs].sum(axis=1)

    def joined(self, names: Array) -> "Gaussians":
        return replace(self, statistics=self.statistics.joined(names))

    def parameters(self) -> tuple[Array, Array]:
        """The means, and the covariances or the one that is shared."""
        back, shapes = np.linalg.inv(self.axes), self.centres.shapes
        roots = np.linalg.inv(shapes).swapaxes(1, 2) @ back if len(shapes) else back[None]
        return self.centres.means @ back, roots.swapaxes(1, 2) @ roots

    def rounding(self, shapes: Array | None = None) -> Array:
        """What the spread of the true values around rounded ones takes from a log-density.

        Without it, every whole number would pass for a tight cluster. Along any axis it is no
        wider than the block, as columns that repeat each other repeat their rounding too.
        """
        blur = self.axes.T * np.sqrt(self.floor)
        along = ((blur if shapes is None else shapes @ blur) ** 2).sum(axis=-1)
        return np.asarray(along.clip(max=1).sum(axis=-1) / 2)

    @property
    def _is_shaped(self) -> bool:
        return math.isfinite(self.stiffness)

    @cached_property
    def _own(self) -> Array:
        return self._by_block(self.statistics)

    def _by_block(self, stats: Moments) -> Array:
        """What each block's own mean and covariance add to the evidence."""
        known = stats.sizes[:, None] + self.tightness
        gains = (stats.sums @ self.axes) ** 2 / known
        gains = (gains if self.plain else gains - np.log(known / self.tightness)).sum(axis=1) / 2
        if not self._is_shaped:
            return gains
        shapes, scatter = self._shapes(stats), self._scatter(stats)
        volumes = np.linalg.slogdet(shapes)[1] + self.rounding() - self.rounding(shapes)
        squares = scatter.trace(axis1=1, axis2=2) - (shapes @ scatter * shapes).sum(axis=(1, 2))
        gains += stats.nodes * volumes + squares / 2
        return gains if self.plain else gains - self._price_of_shapes(stats.sizes)

    def _price_of_shapes(self, sizes: Array) -> Array:
        return len(self.floor) * (len(self.floor) + 1) / 4 * np.log1p(sizes / self.stiffness)

    def _scatter(self, stats: Moments) -> Array:
        """Around each block's mean, along the axes."""
        assert stats.squares is not None
        sums, d = stats.sums @ self.axes, len(self.floor)
        scatter = self.axes.T @ stats.squares.reshape(-1, d, d) @ self.axes
        return scatter - sums[:, :, None] * (sums / (stats.sizes + 1e-9)[:, None])[:, None, :]

    def _shapes(self, stats: Moments) -> Array:
        """What turns each block's covariance, drawn toward the shared one, into the identity."""
        axes, weights = self.axes, stats.sizes + self.stiffness
        covariances = self._scatter(stats) + self.stiffness * np.eye(len(axes))
        covariances /= weights[:, None, None]
        back = np.linalg.inv(axes)
        lacking = (self.floor - ((covariances @ back) * back).sum(axis=1)).clip(min=0)
        variances, vectors = np.linalg.eigh(covariances + axes.T * lacking[:, None, :] @ axes)
        variances = np.maximum(variances, (self.stiffness / weights)[:, None])
        return np.asarray((vectors / np.sqrt(variances)[:, None, :]).swapaxes(1, 2))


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
