"""The general block model: a rate for every pair of blocks, as in the paper.

Edges of type ``t`` between nodes ``i`` and ``j`` in blocks ``r`` and ``s`` are Poisson with mean
``propensity[i] * propensity[j] * rates[t, r, s]``. Messages are dense, and cost k^2 an edge.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import entr, gammaln

from .._data import Array
from .._engine.contraction import Contracted
from .._engine.sweeper import DenseGraph, EdgeStatistics, Sweep, Sweeper, clamp
from .._engine.threads import Threads
from .tied import gain_of_tying

_TINY = 1e-12
_CELLS = 1 << 20  # held at a time
# The loosest priors: half an edge to a pair of blocks and half a node to a block (Jeffreys).
_LOOSEST = 0.5
_TIGHTEST = 1e12
# Rates stay within this ratio of the mean, which float32 products can carry.
_RATE_RANGE = 1e9


@dataclass(frozen=True, eq=False)
class BlockModel:
    proportions: Array
    rates: Array  # (types, k, k)


def _pool(cells: Array) -> Array:
    """Replace each cell by the sum of its kind: a type's diagonal, or the rest of it."""
    k = cells.shape[-1]
    within = cells.trace(axis1=1, axis2=2)
    pooled = np.empty((len(cells), k * k))
    pooled[:] = (cells.sum(axis=(1, 2)) - within)[:, None]
    pooled[:, :: k + 1] = within[:, None]
    return pooled.reshape(cells.shape)


def _typical_rates(stats: EdgeStatistics) -> tuple[Array, Array]:
    """Each type's rate over the whole graph, and its rates within and between blocks."""
    overall = (stats.counts.sum(axis=(1, 2), keepdims=True) + _LOOSEST) / (
        stats.exposure.sum(axis=(1, 2), keepdims=True) + _LOOSEST
    )
    return overall, (_pool(stats.counts) + 1) / (_pool(stats.exposure) + 1 / overall)


def estimate(stats: EdgeStatistics, shrink: bool) -> BlockModel:
    """The M-step: maximum likelihood, or with ``shrink`` empirical-Bayes posterior means.

    Rates are drawn toward one rate within blocks and one between, and sizes toward equality, as
    far as their spread is no more than sampling noise. Real differences are left alone.
    """
    n, k = stats.sizes.sum(), len(stats.sizes)
    overall, typical = _typical_rates(stats)
    if shrink:
        expected = typical * stats.exposure
        pearson = ((stats.counts - expected) ** 2 - stats.repeats * expected) / (expected + 1)
        spread = _pool(pearson) / (_pool(expected) + _TINY)
        shape = stats.repeats * np.maximum(1 / np.maximum(spread, 1 / _TIGHTEST), _LOOSEST)
        # A rate's prior never outweighs a typical cell's data, or EM could not leave equal rates.
        shape = np.minimum(shape, _pool(expected) / _pool(np.ones_like(expected)) + 1)
        excess = ((stats.sizes - n / k) ** 2).sum() * k / n / max(k - 1, 1) - 1
        pseudo = max(n / k / excess, _LOOSEST) if excess > 0 else _TIGHTEST
    else:
        shape, pseudo = np.asarray(_TINY), _TINY
    rates = (stats.counts + shape) / (stats.exposure + shape / typical)
    return BlockModel(
        (stats.sizes + pseudo) / (n + k * pseudo),
        np.minimum(np.maximum(rates, overall / _RATE_RANGE), overall * _RATE_RANGE),
    )


def log_likelihood(stats: EdgeStatistics, model: BlockModel, weights: Array) -> float:
    """Expected, of the edges and the labels, without the propensities' own terms."""
    cells = stats.counts * np.log(model.rates) - stats.exposure * model.rates
    return float(weights @ cells.sum(axis=(1, 2)) / 2 + stats.sizes @ np.log(model.proportions))


@dataclass(frozen=True, eq=False)
class Roles:
    """The general model's `EdgeEstimate`.

    Each rate has an exponential prior around the typical rate of its kind. The k! renamings of the
    blocks cancel against a Poisson(1) prior on k.
    """

    by_links = False

    stats: EdgeStatistics
    weights: Array  # of the types
    layered: bool
    doubt: float  # the entropy of the beliefs, and whatever else was summed node by node
    torn: Array  # (k, k): how much of that goes when two blocks merge
    typical: Array  # (2, types): within blocks, and between

    @classmethod
    def of(
        cls, stats: EdgeStatistics, weights: Array, layered: bool, doubt: float, torn: Array
    ) -> "Roles":
        return cls(stats, weights, layered, doubt, torn, _typical_rates(stats)[1][:, 0, [0, -1]].T)

    @property
    def sizes(self) -> Array:
        return self.stats.sizes

    def gain(self) -> float:
        stats, one = self.stats, _joined(self.stats, np.zeros(len(self.sizes), int))
        single = Roles.of(one, self.weights, self.layered, 0.0, self.torn)
        return (
            self._evidence(self._cells.sum(axis=(1, 2)), stats)
            + self.doubt
            - single._evidence(single._cells.sum(axis=(1, 2)), one)
        )

    def merge_gains(self, pairs: Array, links: Array) -> Array:
        stats, cells, (one, other) = self.stats, self._cells, pairs.T
        both = np.array([stats.counts, stats.exposure])
        corner = [both[..., r, s] for r in (one, other) for s in (one, other)]
        gains = self._within(*np.sum(corner, axis=0))
        gains -= sum(cells[:, r, s] for r in (one, other) for s in (one, other))
        for at in range(0, len(pairs), step := _CELLS // cells[:, 0].size + 1):
            r, s, own = one[at : at + step], other[at : at + step], slice(at, at + step)
            rows = self._between(*(both[:, :, r] + both[:, :, s])) - cells[:, r] - cells[:, s]
            each = np.arange(len(r))
            rows = rows.sum(axis=2) - rows[:, each, r] - rows[:, each, s]
            gains[:, own] += rows + rows[stats.mirror]  # a type's columns are its mirror's rows
        free, moved = cells.sum(axis=(1, 2)), corner[1] + corner[2]
        after = self._evidence(free + gains.T, stats, moved.transpose(0, 2, 1))
        return after - self._evidence(free, stats) - self.torn[one, other]

    def joined(self, names: Array, graph: Contracted) -> "Roles":
        join = np.eye(names.max() + 1)[names]
        torn = join.T @ self.torn @ join
        doubt = self.doubt - torn.trace() / 2
        np.fill_diagonal(torn, 0)
        return replace(self, stats=_joined(self.stats, names), doubt=doubt, torn=torn)

    def renewed(self) -> "Roles":
        return Roles.of(self.stats, self.weights, self.layered, self.doubt, self.torn)

    @cached_property
    def _cells(self) -> Array:
        """The log evidence of each rate. One that fills two cells has half of it in each."""
        stats, blocks = self.stats, np.arange(len(self.sizes))
        cells = self._between(stats.counts, stats.exposure)
        own = (both[:, blocks, blocks] for both in (stats.counts, stats.exposure))
        cells[:, blocks, blocks] = self._within(*own)
        return cells

    def _within(self, counts: Array, exposure: Array) -> Array:
        repeats = self.stats.repeats[:, 0, :1]
        return (
            _poisson(counts / repeats, exposure / repeats, self.typical[0, :, None]) * repeats / 2
        )

    def _between(self, counts: Array, exposure: Array) -> Array:
        return _poisson(counts, exposure, self.typical[1, :, None, None]) / 2

    def _evidence(self, free: Array, stats: EdgeStatistics, moved: Any = (0, 0)) -> Any:
        """From each type's with free rates, once ``moved`` edges and pairs are inside blocks."""
        return (free + gain_of_tying(stats, free, moved) if self.layered else free) @ self.weights


def _poisson(edges: Array, pairs: Array, mean: Array) -> Array:
    return gammaln(edges + 1) - (edges + 1) * np.log(pairs + 1 / mean) - np.log(mean)


def _joined(stats: EdgeStatistics, names: Array) -> EdgeStatistics:
    join = np.eye(names.max() + 1)[names]
    counts, exposure = (join.T @ cells @ join for cells in (stats.counts, stats.exposure))
    return EdgeStatistics(stats.sizes @ join, counts, exposure, stats.mirror)


@dataclass(frozen=True, eq=False)
class General(DenseGraph):
    name, sure = "general", False

    layered: bool = False

    def sweeper(
        self, beliefs: Array, threads: Threads, messages: Array | None, known: Array | None
    ) -> Sweeper:
        return Sweeper(self, beliefs, threads, messages, known)

    def sweep(
        self, sweeper: Sweeper, blocks: BlockModel, tables: list[Array], damping: float
    ) -> Sweep:
        table = sum(tables, np.log(blocks.proportions, dtype=np.float32))
        if not tables:
            table = np.tile(table, (len(self.layout.order), 1))
        sweep = sweeper.damped_sweep(blocks.rates, clamp(table, sweeper.known), damping)
        prior = float(sweep.stats.sizes @ np.log(blocks.proportions))
        return replace(sweep, score=sweep.score + prior)

    def estimate(self, stats: EdgeStatistics, shrink: bool) -> BlockModel:
        return estimate(stats, shrink)

    def restricted(self) -> "General":
        return self

    def bound(self, run: Any) -> float:
        """The mean-field log-likelihood of a run's beliefs."""
        expected = log_likelihood(run.stats, run.blocks, self._weights)
        return expected + self.degrees.log_propensity + float(entr(run.beliefs).sum(dtype=float))

    @property
    def _weights(self) -> Array:
        weights = self.degrees.type_weights
        return np.ones(len(self.mirror)) if weights is None else weights

    def tally(self, run: Any, credit: float) -> Roles:
        """What a run says of its blocks, with this ``credit`` for the entropy of its beliefs."""
        weights = self._weights
        doubt = run.edge_score - self.degrees.log_propensity
        doubt -= log_likelihood(run.stats, run.blocks, weights)
        # The entropy between two blocks is about this, and exactly so where a node is evenly torn.
        torn = 4 * np.log(2) * (run.beliefs.T @ run.beliefs) * (1 - np.eye(run.k))
        doubt *= credit * (run.k > 1)
        torn *= doubt / max(torn.sum() / 2, _TINY)
        return Roles.of(run.stats, weights, self.layered, doubt, torn)
