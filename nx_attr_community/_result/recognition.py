"""Tell the fitted graph, grown or trimmed, from another that only reuses its node names.

The fit keeps one edge of each node as a *witness*, and looks for those in the new graph.
"""

import numpy as np
from scipy import sparse
from scipy.special import rel_entr

from .._data import Array, Network
from .state import Edges

_EVIDENCE = 4.0  # nats against chance, which a handful of coinciding edges does not reach


def choose_witnesses(network: Network) -> tuple[Array, Array]:
    """Each node's middle neighbour, or -1, and their type. The first is too often a hub."""
    starts, stops = network.indptr[:-1], network.indptr[1:]
    if not network.n_pairs:
        return np.full(len(starts), -1, np.int32), np.zeros(len(starts), np.uint8)
    middle = (starts + stops) >> 1
    witnesses = network.indices.take(middle, mode="clip")
    witnesses[starts == stops] = -1
    return witnesses, network.types.take(middle, mode="clip")


def is_fitted_graph(edges: Edges, network: Network, positions: Array) -> bool:
    """Whether most witnesses are there, beyond chance. `positions` is -1 for a node that left."""
    other_ends = np.where(edges.witnesses >= 0, positions[edges.witnesses], -1)
    testable = (positions >= 0) & (other_ends >= 0)
    if not testable.any() or not network.n_pairs:
        return False
    n = network.n_nodes
    types = sparse.csr_array((network.types + 1, network.indices, network.indptr), shape=(n, n))
    wanted = edges.witness_types[testable]
    found = np.mean(types[positions[testable], other_ends[testable]] == wanted + 1)
    if found == 1 and positions.min() >= 0:
        return True
    frequency = np.bincount(network.types, minlength=edges.scheme.n_types) / (n * (n - 1))
    chance = frequency[wanted].mean()
    evidence = len(wanted) * (rel_entr(found, chance) + rel_entr(1 - found, 1 - chance))
    return bool(found > (1 + chance) / 2 and evidence > _EVIDENCE)
