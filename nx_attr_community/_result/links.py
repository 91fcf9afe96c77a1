"""The model's probability of an edge between two fitted nodes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._data import Array
from .._edges.planted import Planted
from .._engine.degrees import channels_of, side_propensities
from .._overlay import Matrix, Overlay, as_array
from .state import State

_CHUNK = 1 << 20  # numbers held at a time
_SPARSE_PAIR = 16  # of them for a pair of sparse rows
# A corrected rate can pass 1. From here it bends toward 1 instead, so that hubs keep their ranking.
_KNEE = 0.9
# A degree is drawn toward its community's mean by at least one edge, and at most this many.
_FIRMEST = 1e3


def link_probability(state: State, pairs: Array) -> Array:
    edges, modes = state.edges, state.edges.scheme.modes
    is_arc, propensity = edges.scheme.forward > 0, _propensities(state)
    if modes is None or edges.sides is None:
        mean = _mean_rates(state, propensity, is_arc, pairs) + edges.background[1]
    else:
        mean, (near, far) = np.zeros(len(pairs)), edges.sides[pairs.T]
        for side in (0, 1):
            own = (near == side) & (far != side)
            mean[own] = _mean_rates(state, propensity, is_arc & (modes.side == side), pairs[own])
        if isinstance(edges.rates, Planted):  # it spreads each side's types over all ordered pairs
            mean *= 4
        mean += np.take(edges.background[1:], near) * (near != far)
    mean[pairs[:, 0] == pairs[:, 1]] = 0.0
    if edges.degrees is not None:
        high = mean > _KNEE
        mean[high] = 1 - (1 - _KNEE) ** 2 / (mean[high] + 1 - 2 * _KNEE)
    return np.minimum(mean, 1.0)


def _mean_rates(state: State, propensity: Array | None, types: Array, pairs: Array) -> Array:
    edges, beliefs = state.edges, state.whole_beliefs
    channel, count = channels_of(edges.scheme)
    if propensity is None or propensity.shape[1] == 1:
        channel = np.zeros_like(channel)
    elif propensity.shape[1] < count:
        channel = channels_of(edges.scheme, divided=False)[0]
    rates = {c: _rate(edges.rates, types & (channel == c)) for c in set(channel[types])}
    mean = np.zeros(len(pairs))
    stays_sparse = isinstance(beliefs, Overlay) and isinstance(edges.rates, Planted)
    step = _CHUNK // (_SPARSE_PAIR if stays_sparse else max(state.k, 1)) + 1
    for at in range(0, len(pairs), step):
        tails, heads = pairs[at : at + step].T
        for c, rate in rates.items():
            part = rate(beliefs[tails], beliefs[heads])
            if propensity is not None:  # channel -c faces c: outgoing edges arrive as incoming
                part *= propensity[tails, c] * propensity[heads, -c]
            mean[at : at + step] += part
    return mean


def _rate(rates: Array | Planted, types: Array) -> Callable[[Matrix, Matrix], Array]:
    """The expected rate of these types of edge, from the beliefs at the two ends of each pair."""
    if not isinstance(rates, Planted):
        table = rates[types].sum(axis=0)
        return lambda tails, heads: np.einsum("ij,ij->i", tails @ table, as_array(heads))
    between = rates.between[types].sum()
    excess = rates.inside[types].sum(axis=0) - between

    def planted(tails: Any, heads: Any) -> Array:
        same = tails.paired(heads, excess) if isinstance(tails, Overlay) else tails * heads @ excess
        return np.asarray(np.maximum(between + same, 0.0))

    return planted


def _propensities(state: State) -> Array | None:
    degrees, sides, beliefs = state.edges.degrees, state.edges.sides, state.whole_beliefs
    if degrees is None:
        one_channel = isinstance(state.edges.rates, Planted)
        return side_propensities(sides)[:, None] if sides is not None and one_channel else None
    if sides is None:
        return np.asarray(_expected_degrees(degrees, beliefs) / _mean(degrees))
    expected = np.zeros(degrees.shape)
    for nodes in (np.flatnonzero(sides == side) for side in (0, 1)):
        expected[nodes] = _expected_degrees(degrees[nodes], beliefs[nodes])
    return np.asarray(expected / _mean(degrees))


def _mean(degrees: Array) -> Array:
    return np.asarray(np.maximum(degrees.mean(axis=0), 1 / len(degrees)))


def _expected_degrees(degrees: Array, beliefs: Matrix) -> Array:
    """Posterior means, under a gamma prior around each community's mean degree.

    The fit itself takes degrees at face value, which would deny an isolated node any edge.
    """
    sizes = np.ones(len(degrees)) @ beliefs
    usual = beliefs @ ((beliefs.T @ degrees + _mean(degrees)) / (sizes + 1)[:, None])
    excess = ((degrees - usual) ** 2 - degrees).sum(axis=0) / (usual**2).sum(axis=0)
    shape = 1 / np.clip(excess, 1 / _FIRMEST, 1.0)
    return np.asarray(usual * (degrees + shape) / (usual + shape))
