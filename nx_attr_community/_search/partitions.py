"""Comparing and lining up partitions whose blocks have arbitrary numbers."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._data import Array, Network
from .._engine.linear import one_hot
from .._engine.shortlists import Beliefs, Shortlists, labels_of, renamed


def matching(overlap: Array) -> Array:
    """For each row, the column of the one-to-one matching with the greatest overlap."""
    favourites = overlap.argmax(axis=1)
    if len(set(favourites.tolist())) == len(favourites):
        return favourites
    from scipy.optimize import linear_sum_assignment  # slower to import than a small fit is to run

    return linear_sum_assignment(overlap, maximize=True)[1]


def aligned(beliefs: Array, reference: Array) -> Array:
    """``beliefs`` with its blocks renumbered to match ``reference``."""
    return beliefs[:, matching(reference.T @ beliefs)]


def sizes_of(beliefs: Beliefs) -> Array:
    """The nodes whose likeliest block each one is."""
    return np.bincount(labels_of(beliefs) + 1, minlength=beliefs.shape[1] + 1)[1:]


def without_empty(beliefs: Beliefs) -> Any:
    kept = sizes_of(beliefs) > 0
    if kept.all() or not kept.any():
        return beliefs
    return renamed(beliefs, np.where(kept, kept.cumsum() - 1, -1))


def lists_of(labels: Array, known: Array | None) -> Shortlists:
    """Certain beliefs. A cluster with known nodes takes their commonest label as its number."""
    if known is not None:
        count, nodes = int(known.max()) + 1, np.flatnonzero((known >= 0) & (labels >= 0))
        names = np.append(np.arange(labels.max() + 1) + count, -1)
        cells, votes = np.unique(labels[nodes] * np.int64(count) + known[nodes], return_counts=True)
        clusters, names_given = np.divmod(cells[np.argsort(votes, kind="stable")], count)
        names[clusters] = names_given
        labels = np.where(known >= 0, known, names[labels])
    return without_empty(Shortlists.certain(labels, max(int(labels.max()) + 1, 1)))


def respecting(beliefs: Array, known: Array | None) -> Array:
    """``beliefs`` with its blocks renumbered to suit the known nodes, and those nodes placed."""
    if known is None:
        return beliefs
    k, nodes = beliefs.shape[1], np.flatnonzero(known >= 0)
    certain = one_hot(known[nodes], k)
    beliefs = beliefs[:, matching(certain.T @ beliefs[nodes])]
    beliefs[nodes] = certain
    return beliefs


def distance(one: Array, other: Array) -> float:
    """The share of nodes whose labels differ, with each block matched to its likest."""
    width = int(other.max()) + 2
    cells = np.bincount((one + 1) * width + other + 1, minlength=(int(one.max()) + 2) * width)
    overlap = cells.reshape(-1, width)
    return 1 - min(overlap.max(axis=0).sum(), overlap.max(axis=1).sum()) / len(one)


def pieces_of(network: Network, labels: Array | None = None) -> Array:
    """The connected components of the edges whose ends share a label, or of all edges."""
    return np.asarray(connected_components(inner_edges(network, labels), connection="strong")[1])


def inner_edges(network: Network, labels: Array | None) -> sparse.csr_array:
    if labels is not None:
        network = network.only(labels.repeat(np.diff(network.indptr)) == labels[network.indices])
    return matrix_of(network)


def matrix_of(network: Network) -> sparse.csr_array:
    """Indexed as narrowly as can be: older SciPy's paths need int32."""
    indptr = network.indptr.astype(np.int32) if len(network.indices) < 2**31 else network.indptr
    entries = (np.ones(len(network.indices)), network.indices, indptr)
    return sparse.csr_array(entries, (network.n_nodes,) * 2)
