"""The general block model: a rate for every pair of blocks, as in the paper.

Edges of type ``t`` between nodes ``i`` and ``j`` in blocks ``r`` and ``s`` are Poisson with mean
``propensity[i] * propensity[j] * rates[t, r, s]``. Messages are dense, and cost k^2 an edge.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, xlogy

from .._data import Array
from .._engine.sweeper import DenseGraph, EdgeStatistics, Sweep, Sweeper, clamp
from .._engine.threads import Threads
from .tied import gain_of_tying

_TINY = 1e-12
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


def occam_factor(stats: EdgeStatistics, model: BlockModel, layered: bool = False) -> float:
    """What integrating the parameters out adds to a log-likelihood taken at ``model``.

    The priors are conjugate: flat on the proportions, and exponential on each rate, around the
    typical rate of its kind. The k! renamings of the blocks cancel against a Poisson(1) prior on k.
    """
    n, k = stats.sizes.sum(), len(stats.sizes)
    factor = gammaln(k) - gammaln(n + k) + gammaln(stats.sizes + 1).sum()
    factor -= stats.sizes @ np.log(model.proportions)

    overall, typical = _typical_rates(stats)
    counts, exposure = stats.counts / stats.repeats, stats.exposure / stats.repeats
    cells = gammaln(counts + 1) - (counts + 1) * np.log(exposure + 1 / typical) - np.log(typical)
    if layered:
        factor += gain_of_tying(
            stats, (cells * stats.repeats).sum(axis=(1, 2)) / 2, overall.ravel()
        )
    cells -= counts * np.log(model.rates) - exposure * model.rates
    return float(factor + (cells * stats.repeats).sum() / 2)  # other rates fill two cells


def merge_costs(stats: EdgeStatistics) -> Array:
    """About how much log-likelihood the edges and the labels lose by each merge of two blocks."""
    sizes = stats.sizes + _TINY
    both, own = sizes[:, None] + sizes, xlogy(sizes, sizes)
    return rate_contrasts(stats) + own[:, None] + own - xlogy(both, both)


def rate_contrasts(stats: EdgeStatistics) -> Array:
    """The log-likelihood ratio of each two blocks having rates of their own."""

    def fit(edges: Array, pairs: Array) -> Array:
        return xlogy(edges, (edges + _TINY) / (pairs + _TINY)).sum(axis=0)

    def corner(cells: Array) -> Array:
        diagonal = cells.diagonal(axis1=1, axis2=2)
        return diagonal[:, :, None] + diagonal[:, None, :] + cells + cells.transpose(0, 2, 1)

    counts, exposure = stats.counts, stats.exposure
    apart = fit(counts, exposure)
    costs = (corner(apart[None])[0] - fit(corner(counts), corner(exposure))) / 2
    for block in range(len(apart)):
        joined = fit(counts[:, [block]] + counts, exposure[:, [block]] + exposure)
        lost = apart[block] + apart - joined  # by partner and third block
        costs[block] += lost.sum(axis=1) - lost[:, block] - lost.diagonal()
    return costs


@dataclass(frozen=True, eq=False)
class General(DenseGraph):
    name = "general"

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

    def occam_factor(self, stats: EdgeStatistics, blocks: BlockModel) -> float:
        return occam_factor(stats, blocks, self.layered)

    def merge_gains(self, stats: EdgeStatistics, pairs: Array) -> Array:
        return -merge_costs(stats)[pairs[:, 0], pairs[:, 1]]
