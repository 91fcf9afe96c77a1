"""The model's probability of an edge between two fitted nodes."""

from collections.abc import Callable, Hashable, Mapping, Set
from typing import Any

import numpy as np

from .._data import Array
from .._edges.planted import Planted
from .._engine.degrees import channels_of
from .._errors import InputError
from .._inputs.values import is_pandas, show
from .._overlay import Matrix, Overlay, as_array
from .state import State

_CHUNK = 1 << 20  # numbers held at a time
_SPARSE_PAIR = 16  # of them for a pair of sparse rows
# A corrected rate can pass 1. From here it bends toward 1 instead, so that hubs keep their ranking.
_KNEE = 0.9
# A degree is drawn toward its community's mean by at least one edge, and at most this many.
_FIRMEST = 1e3


def read_pairs(pairs: Any, index: Mapping[Hashable, int]) -> Array:
    """The positions of the two nodes of each pair."""
    if is_pandas(pairs, "DataFrame"):
        pairs = pairs.itertuples(index=False, name=None)
    elif isinstance(pairs, np.ndarray):
        pairs = pairs.tolist()
    if isinstance(pairs, str | bytes) or not np.iterable(pairs):
        raise InputError(f"pairs cannot be {show(pairs)}. Pass a list of pairs of nodes, [(u, v)].")
    positions = []
    for pair in pairs:
        if type(pair) is not tuple or len(pair) != 2:
            _check_pair(pair)
        for node in pair:
            try:
                positions.append(index[node])
            except (KeyError, TypeError):
                raise InputError(
                    f"The pair {show(pair)} holds {show(node)}, which is not a node of the fitted "
                    "graph. Pass pairs of fitted nodes, or fit a graph that has this one."
                ) from None
    return np.array(positions, np.intp).reshape(-1, 2)


def _check_pair(pair: Any) -> None:
    ordered = np.iterable(pair) and not isinstance(pair, str | bytes | Set | Mapping)
    if not (ordered and hasattr(pair, "__len__") and len(pair) == 2):
        raise InputError(
            f"pairs holds {show(pair)}, which is not a pair of nodes. Pass a list such as "
            "[(u, v)], without edge keys or data."
        )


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
