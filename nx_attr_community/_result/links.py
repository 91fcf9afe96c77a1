"""The model's probability of an edge between two fitted nodes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._data import Array
from .._edges.planted import Planted
from .._engine.degrees import channels_of
from .._overlay import Matrix, Overlay, as_array
from .state import State

_CHUNK = 1 << 20  # numbers held at a time
_SPARSE_PAIR = 16  # of them for a pair of sparse rows
# A corrected rate can pass 1. From here it bends toward 1 instead, so that hubs keep their ranking.
_KNEE = 0.9
# A degree is drawn toward its community's mean by at least one edge, and at most this many.
_FIRMEST = 1e3


def link_probability(state: State, pairs: Array) -> Array:
    edges, beliefs = state.edges, state.whole_beliefs
    is_arc, channel = edges.scheme.forward > 0, channels_of(edges.scheme)
    propensity = None if edges.degrees is None else _propensities(edges.degrees, beliefs)
    if propensity is None or propensity.shape[1] == 1:
        channel = np.zeros_like(channel)
    rates = {c: _rate(edges.rates, is_arc & (channel == c)) for c in set(channel[is_arc])}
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
    mean[pairs[:, 0] == pairs[:, 1]] = 0.0
    if propensity is not None:
        high = mean > _KNEE
        mean[high] = 1 - (1 - _KNEE) ** 2 / (mean[high] + 1 - 2 * _KNEE)
    return np.minimum(mean, 1.0)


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


def _propensities(degrees: Array, beliefs: Matrix) -> Array:
    """Posterior means, under a gamma prior around each community's mean degree.

    The fit itself takes degrees at face value, which would deny an isolated node any edge.
    """
    overall = np.maximum(degrees.mean(axis=0), 1 / len(degrees))
    sizes = np.ones(len(degrees)) @ beliefs
    usual = beliefs @ ((beliefs.T @ degrees + overall) / (sizes + 1)[:, None])
    excess = ((degrees - usual) ** 2 - degrees).sum(axis=0) / (usual**2).sum(axis=0)
    shape = 1 / np.clip(excess, 1 / _FIRMEST, 1.0)
    return np.asarray(usual * (degrees + shape) / (usual + shape) / overall)
