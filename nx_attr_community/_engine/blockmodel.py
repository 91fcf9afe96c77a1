"""The block model of the edges: its parameters, their M-step, and their price in evidence.

Edges of type ``t`` between nodes ``i`` and ``j`` in blocks ``r`` and ``s`` are Poisson with mean
``propensity[i] * propensity[j] * rates[t, r, s]``. Propensities are 1 in the plain model, and
degrees over the mean degree in the corrected one. A corrected directed graph may have three
*channels* of propensity: for mutual, outgoing and incoming edges.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from .._data import Array, EdgeScheme, Network

_TINY = 1e-12
# The loosest priors: half an edge to a pair of blocks and half a node to a block (Jeffreys).
_LOOSEST = 0.5
_TIGHTEST = 1e12
# Rates stay within this ratio of the mean, which float32 products can carry.
_RATE_RANGE = 1e9


@dataclass(frozen=True, eq=False)
class Degrees:
    """What the model makes of degrees."""

    corrected: bool
    propensity: Array  # (n, channels) float32
    channel: Array  # of each edge type
    scale: Array  # the degree that has propensity 1, by channel
    log_propensity: float  # its sum over edge ends: the part of the likelihood that no fit moves

    @property
    def facing(self) -> Array:
        """The channel at the other end of each channel's edges."""
        channels = len(self.scale)
        return -np.arange(channels) % channels


@dataclass(frozen=True, eq=False)
class EdgeStatistics:
    """Expected values under the beliefs. Pairs are ordered, so each edge counts twice."""

    sizes: Array  # (k,)
    counts: Array  # (types, k, k)
    exposure: Array  # (types, k, k): the sum of propensity products over distinct nodes
    repeats: Array  # (types, k, k): 2 where both counts of an edge fall in the same cell, else 1

    def toward(self, other: "EdgeStatistics", step: float) -> "EdgeStatistics":
        return EdgeStatistics(
            self.sizes + step * (other.sizes - self.sizes),
            self.counts + step * (other.counts - self.counts),
            self.exposure + step * (other.exposure - self.exposure),
            self.repeats,
        )


@dataclass(frozen=True, eq=False)
class BlockModel:
    proportions: Array
    rates: Array  # (types, k, k)


def channels_of(scheme: EdgeScheme) -> Array:
    """Each type's channel: 0 for mutual or undirected, 1 for outgoing, 2 for incoming."""
    return np.asarray((scheme.backward == 0) + 2 * (scheme.forward == 0))


def count_degrees(network: Network) -> Array:
    """Each node's number of neighbours, in one channel or in three."""
    channel = channels_of(network.scheme)
    degrees = np.diff(network.indptr)
    if not channel.any():
        return degrees[:, None]
    cells = np.repeat(3 * np.arange(network.n_nodes), degrees) + channel[network.types]
    return np.bincount(cells, minlength=3 * network.n_nodes).reshape(-1, 3)


def model_degrees(
    network: Network, corrected: bool, scale: Array | None = None, by_direction: bool = True
) -> Degrees:
    """With a fitted ``scale``, propensities are relative to it and have its channels."""
    undivided = np.zeros(network.scheme.n_types, int)
    if not corrected:
        return Degrees(False, np.ones((network.n_nodes, 1), np.float32), undivided, np.ones(1), 0.0)
    by_direction = by_direction if scale is None else len(scale) > 1
    degrees = count_degrees(network) if by_direction else np.diff(network.indptr)[:, None]
    if scale is None:
        scale = np.maximum(degrees.mean(axis=0), _TINY)
    propensity = degrees / scale
    return Degrees(
        True,
        propensity.astype(np.float32),
        channels_of(network.scheme) if by_direction else undivided,
        scale,
        float(xlogy(degrees, propensity).sum()),
    )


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


def occam_factor(stats: EdgeStatistics, model: BlockModel) -> float:
    """What integrating the parameters out adds to a log-likelihood taken at ``model``.

    The priors are conjugate: flat on the proportions, and exponential on each rate, around the
    typical rate of its kind. The k! renamings of the blocks cancel against a Poisson(1) prior on k.
    """
    n, k = stats.sizes.sum(), len(stats.sizes)
    factor = gammaln(k) - gammaln(n + k) + gammaln(stats.sizes + 1).sum()
    factor -= stats.sizes @ np.log(model.proportions)

    typical = _typical_rates(stats)[1]
    counts, exposure = stats.counts / stats.repeats, stats.exposure / stats.repeats
    cells = gammaln(counts + 1) - (counts + 1) * np.log(exposure + 1 / typical) - np.log(typical)
    cells -= counts * np.log(model.rates) - exposure * model.rates
    return float(factor + (cells * stats.repeats).sum() / 2)  # other rates fill two cells
