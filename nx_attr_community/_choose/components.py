"""Keeping small components from using up a given k at the cost of real groups."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._data import Array, Network
from .._engine.linear import softmax
from .._engine.shortlists import joining
from .._optimise.candidates import tempered
from .._optimise.standards import SMALL, noise_level
from .general import GeneralSearch
from .study import Choice, Study


def without_stray_blocks(study: Study, first: Choice) -> Choice:
    """A block of small components is no group: its members have nothing to do with each other.

    If there is one, the graph is fitted without their edges. That fit stands if it is clearly
    likelier than one with only as many blocks as were left for the rest, and each small component
    then goes whole to the block that its attributes suit.
    """
    request, network, k = study.request, study.network, first.best.run.k
    if k == 1 or request.init is not None or request.known is not None or not network.n_pairs:
        return first
    if any(map(tempered, first.best.reading)):  # then they have a topic in common
        return first
    counts, labels = first.best.run.stats.counts.sum(axis=0), first.best.run.beliefs.argmax(axis=1)
    if (counts.diagonal() < (1 - SMALL) * counts.sum(axis=1)).all():
        return first
    component = _components(network)
    sizes = np.bincount(component)
    small = sizes[component] < sizes.max() / k / 2
    wasted = int((np.bincount(labels, small, k) > (1 - SMALL) * np.bincount(labels, None, k)).sum())
    if not 0 < wasted < k:
        return first
    study.stage("leaving out small components")
    pruned = replace(request, network=network.only(~small.repeat(np.diff(network.indptr))))
    pruned = replace(pruned, degree_corrected=request.degree_corrected is not False)
    whole, fewer = (
        GeneralSearch(Study(replace(pruned, k=blocks), study.pool, study.rng)).run()
        for blocks in (k, k - wasted)
    )
    best = whole.best
    if best.log_likelihood() < fewer.best.log_likelihood() + noise_level(k):
        return first
    assert whole.beliefs is not None
    together = best.prior + joining(component) @ best.table(lambda part: True)
    beliefs = np.where(
        small[:, None], softmax(whole.temperature * together)[component], whole.beliefs
    )
    return replace(whole, beliefs=beliefs, k_scores=first.k_scores, reasons=first.reasons)


def large_components(network: Network, k: int) -> int:
    sizes = np.bincount(_components(network))
    return int((sizes >= max(sizes.max() / k / 2, 2)).sum())


def _components(network: Network) -> Array:
    entries = (np.ones(len(network.indices), bool), network.indices, network.indptr)
    matrix = sparse.csr_array(entries, (network.n_nodes,) * 2)
    return np.asarray(connected_components(matrix, connection="strong")[1])
