"""The memory that a search allocates at its peak, worked out from the sizes of its input.

The search's path depends on the data. This follows the costliest one that the options allow. The
constants count the arrays that are alive together, and the tests hold them to traced peaks.
"""

from dataclasses import dataclass

import numpy as np

from .._attributes.kinds import sizes_of
from .._engine.em import MAX_KEPT_MESSAGES
from .._engine.simd import width_for
from .._request import Request
from .._search.effort import DENSE_K, LARGE_GRAPH, MAX_K
from .._search.spectral import contrasts_of

_PAIR, _NODE = 26, 40  # bytes in the layout, the adjacency matrix and the degrees
_PAIR_SETUP = 24  # and more for a moment, while the spectrum's matrix is made
_SWEEP_ROWS = 9  # arrays of a row per node beside a sweep: its own, the spectrum's, temporaries
_THOROUGH_ROWS = 6  # smaller graphs get twice the eigenvectors
_TERM_ROWS = 2  # a likelihood's table, and the one that replaces it
_MATRICES = 32  # k-by-k float64 matrices for each edge type, with a sum for each chunk of a wave
_LAPS = 2  # starts are compared in laps, and a run is held twice during its second
_SHORT_PATHS = 1.2e7  # bytes, at the most, while a pilot counts them
_SPARE_BYTES = 60_000_000  # smaller problems get more starts, within a budget

# The share of each estimate that the cheapest path takes. A fit is refused only for lack of that.
_LEAST_DENSE, _LEAST_SPARSE = 0.5, 0.75

_FIRST_BLOCKS = 4  # that a general search for k must have room for
_SPARSE_MESSAGE = 32  # bytes
_LIST = 330  # bytes for each node in the lists of a run, their copies and the tables beside them
_CONTRACTED = 80  # bytes for each pair in the graph of the first, small communities
_LISTED_ATTRIBUTES = 280  # more for each node, whose list is then twice as long
_LISTED_VALUE = 24  # bytes for each number or count, in the likelihood and its totals

_VALUE_SETUP = 28  # bytes for each number or count, while it is standardised or weighted
_TOKEN_SETUP = 1500  # bytes for each feature of a count matrix in its truncated SVD
_TOKEN_BLOCK = 36  # bytes for each token and block in an M-step
_COORDINATE = 32  # bytes for each node and coordinate of the starts, with the smoothed copies


@dataclass(frozen=True)
class _Attributes:
    held: int  # bytes throughout the search
    setup: int  # bytes while they are first read
    values: int
    terms: int
    tokens: int


def largest_k(request: Request) -> int:
    """The most blocks that a general fit must have room for. Without k, it takes what there is."""
    if request.k is None:
        return max(_FIRST_BLOCKS, 0 if request.known is None else int(request.known.max()) + 1)
    return request.k if isinstance(request.k, int) else request.k[-1]


def starts_dense(request: Request) -> bool:
    """Whether the search needs the general model, and does not only try it if there is room."""
    if request.edge_model is not None or request.paper:
        return request.edge_model == "general" or request.paper
    return request.k is not None and largest_k(request) <= DENSE_K


def peak_bytes(request: Request) -> int:
    """Beyond the request's own arrays."""
    return dense_bytes(request) if starts_dense(request) else sparse_bytes(request)


def least_bytes(request: Request) -> int:
    """What the search can hardly do without."""
    return int(peak_bytes(request) * (_LEAST_DENSE if starts_dense(request) else _LEAST_SPARSE))


def sparse_bytes(request: Request) -> int:
    """It does not depend on k."""
    attributes, n, m = _attributes(request), request.network.n_nodes, request.network.n_pairs
    sweeping = (0 if request.mean_field else _SPARSE_MESSAGE * m) + _LIST * n
    sweeping += (_LISTED_ATTRIBUTES * n + _LISTED_VALUE * attributes.values) * (
        attributes.terms > 0
    )
    passing = max(attributes.setup, sweeping + _CONTRACTED * m)
    return int(_PAIR * m + _NODE * n + attributes.held + passing)


def dense_bytes(request: Request) -> int:
    network, attributes = request.network, _attributes(request)
    n, m, types = network.n_nodes, network.n_pairs, network.scheme.n_types
    contrasts = 1 if types == 1 else len(contrasts_of(network.scheme, np.ones(types)))
    k = _widest(request)

    width = width_for(k)
    messages = 0 if request.uses_mean_field else 4 * m * width
    paused = 8 * n * width + (messages if messages <= MAX_KEPT_MESSAGES else 0)
    rows = _SWEEP_ROWS + _TERM_ROWS * attributes.terms + contrasts - 1
    rows += _THOROUGH_ROWS if 2 * m <= LARGE_GRAPH else 0
    per_lane = 4 * n * rows + _TOKEN_BLOCK * attributes.tokens + 8 * _MATRICES * types * width
    start = 4 * n * k + _LAPS * paused
    if request.n_init or request.paper or request.init is not None:
        starts = (request.n_init or 1) * start
    else:
        essential = contrasts + 1 + bool(attributes.terms)
        starts = max(essential * start, min(DENSE_K * start, _SPARE_BYTES))
    sweeping = messages + width * per_lane + starts
    piloting = 0 if request.paper or 2 * m > LARGE_GRAPH else _SHORT_PATHS
    passing = max(piloting, _PAIR_SETUP * m, attributes.setup, sweeping)
    return int(_PAIR * m + _NODE * n + attributes.held + passing)


def _widest(request: Request) -> int:
    """The most blocks in a run. A search for k comes down from one more than it may choose."""
    k = largest_k(request)
    if request.init is not None:
        return max(k, int(request.init.max()) + 1)
    return min(k + (not isinstance(request.k, int)), MAX_K, request.network.n_nodes)


def _attributes(request: Request) -> _Attributes:
    n = request.network.n_nodes
    columns = [c for c, weight in zip(request.columns, request.weights, strict=True) if weight != 0]
    sizes = sizes_of(columns)
    per_node = _COORDINATE * sizes.coordinates + sizes.numbers + 20 * sizes.terms
    return _Attributes(
        held=n * per_node + 8 * sizes.entries,
        setup=_VALUE_SETUP * (n * sizes.numbers + sizes.entries) + _TOKEN_SETUP * sizes.features,
        values=n * sizes.numbers + sizes.entries,
        terms=sizes.terms,
        tokens=sizes.tokens,
    )
