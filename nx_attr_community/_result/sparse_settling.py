"""Sweep with sparse messages and the parameters held, as `settling` does with dense ones."""

import numpy as np
from scipy import sparse

from .._data import Array, Network
from .._edges.planted import Planted
from .._engine.degrees import Degrees
from .._engine.layout import lay_out
from .._engine.shortlists import KEPT, Shortlists, joining
from .._engine.sparse_sweeper import SparseGraph
from .._plan.pilot import Pilot
from .._request import Request
from .._runtime.pool import Pool
from .._runtime.progress import Progress
from .._search.spectral import Spectrum
from .._search.study import Study
from .held import LIMITS, HeldPlanted, settled

_TINY = 1e-12
_FLOOR = -10.0  # nats, so that no one node decides for its neighbourhood
_MAX_STEPS, _SETTLED = 8, 0.9  # of averaging; and the share of edges within blocks that ends it


def settle(
    network: Network,
    degrees: Degrees,
    mean_field: bool,
    planted: Planted,
    table: Array | None,
    known: Array,
    start: Array | None,
) -> tuple[sparse.csr_array, bool]:
    """The beliefs, and whether they converged.

    ``table`` has the attributes' log-likelihoods in every block. ``start`` has a block or -1 for
    each node, and is None for a graph that was not fitted.
    """
    graph, k = (
        SparseGraph.of(network, lay_out(network), degrees, mean_field),
        len(planted.proportions),
    )
    geometric = planted.coupling is not None
    if geometric and table is not None:
        start = _by_neighbourhood(network, table, start)
    elif start is None:
        start = _fresh_start(network, planted.proportions, table)
    if geometric and table is None:  # the prior alone would wear the regions away
        known = np.where(known < 0, start, known)
    lists = Shortlists.certain(start, k, KEPT if table is None else 2 * KEPT)
    if table is not None:
        prior = np.log(planted.proportions, dtype=np.float32)
        lists.suggest(np.argpartition(-table - prior, min(KEPT, k) - 1, axis=1)[:, :KEPT])
        # A block that is not scored counts as the mixture of all, as in a fit.
        table = table - np.log(np.exp(table) @ planted.proportions + _TINY)[:, None]
    run = settled(HeldPlanted(graph, planted), table, lists, known)
    return run.beliefs.complete(planted.proportions), run.converged


def _by_neighbourhood(network: Network, table: Array, start: Array | None) -> Array:
    """Each new node in the block that suits the nodes around it, once that is clear for most."""
    spectrum, average = Spectrum(network, lambda: None), np.maximum(table, _FLOOR)
    for _ in range(_MAX_STEPS):
        average = spectrum.smooth(average)
        labels = average.argmax(axis=1)
        if (
            labels.repeat(np.diff(network.indptr)) == labels[network.indices]
        ).sum() >= _SETTLED * len(network.indices):
            break
    return labels if start is None else np.where(start < 0, labels, start)


def _fresh_start(network: Network, sizes: Array, table: Array | None) -> Array:
    """The new graph's own communities, each in the block that its attributes or its size suit."""
    request = Request(network, (), (), None, None, None, None, False, 1, False, LIMITS)
    with Pool(1, Progress(False)) as pool:
        labels = Pilot(Study(request, pool, np.random.default_rng(0))).fit.labels
    if table is not None:
        blocks = (joining(labels) @ table + np.log(sizes)).argmax(axis=1)
    else:
        ranks = np.argsort(np.argsort(-np.bincount(labels + 1, minlength=2)[1:], kind="stable"))
        blocks = np.argsort(-sizes, kind="stable")[ranks % len(sizes)]
    return np.where(labels < 0, -1, blocks[labels])
