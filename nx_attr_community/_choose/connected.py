"""Making every community of a fit one connected piece, whatever the model of the edges."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from .._attributes.reading import points_of
from .._data import Array, Network
from .._engine.shortlists import KEPT, Shortlists
from .._errors import InputError
from .._optimise.coarsening import lists_of
from .._optimise.effort import MAX_K
from .._optimise.regions import Regions
from .study import Choice, Study


def in_one_piece(study: Study, choice: Choice, network: Network) -> Choice:
    """The free fit's pieces, merged with their neighbours until the right number remain.

    That is k if it is given. Otherwise a community keeps its largest piece, and any other with as
    many nodes as its border might have: the square root of the community's size.
    ``network`` has all of the edges, and the study's may lack layers of noise.
    """
    request, run = study.request, choice.best.run
    lists = _as_lists(run.beliefs if choice.beliefs is None else choice.beliefs)
    labels = lists.labels
    if request.known is not None:
        labels = _with_paths(network, labels, request.known)
    pieces = lists_of(pieces_of(network, labels), request.known)
    labelled = 0 if request.known is None else int(request.known.max()) + 1
    points = points_of(choice.best.reading) if choice.points is None else choice.points
    regions = Regions.of(network, pieces.labels, pieces.k, points)
    components = components_of(network)
    k = request.k if isinstance(request.k, int) else _count(labels, components, pieces)
    if isinstance(request.k, tuple):
        enough = [candidate for candidate in request.k if candidate > components.max()]
        k = min(enough, key=lambda candidate: abs(np.log(candidate / k)))
    regions = regions.merged(k, labelled, touching=True)
    if regions.k > k and request.k is not None:
        raise InputError(
            f"connected=True needs {regions.k} communities to keep the known labels apart and "
            f"cover every component, but k is {k}. Pass a larger k, or k=None."
        )
    lists = _carried(network, lists, labels, regions.names[pieces.labels])
    return _refitted(study, choice, lists)


def components_of(network: Network) -> Array:
    return pieces_of(network, np.zeros(network.n_nodes, np.int8))


def pieces_of(network: Network, labels: Array) -> Array:
    """The connected components of the edges whose ends share a label."""
    inside = labels.repeat(np.diff(network.indptr)) == labels[network.indices]
    return np.asarray(connected_components(matrix_of(network, inside), directed=False)[1])


def matrix_of(network: Network, kept: Array) -> sparse.csr_array:
    """The ``kept`` ends of pairs, indexed as narrowly as can be: older SciPy's paths need int32."""
    indptr = np.append(0, kept.cumsum())[network.indptr]
    indptr = indptr.astype(np.int32) if indptr[-1] < 2**31 else indptr
    entries = (np.ones(indptr[-1]), network.indices[kept], indptr)
    return sparse.csr_array(entries, (network.n_nodes,) * 2)


def _count(labels: Array, components: Array, pieces: Shortlists) -> int:
    """The sizeable pieces, and the largest of each block and of each component."""
    sizes, member = np.bincount(pieces.labels), np.empty(pieces.k, int)
    member[pieces.labels] = np.arange(len(labels))
    standing = sizes > np.sqrt(np.bincount(labels + 1))[labels[member] + 1]
    order = np.argsort(-sizes, kind="stable")
    for groups in (labels, components):
        standing[order[np.unique(groups[member[order]], return_index=True)[1]]] = True
    return int(standing.sum())


def _with_paths(network: Network, labels: Array, known: Array) -> Array:
    """The labels, changed along the cheapest paths that join each label's known nodes."""
    labels, held = np.where(known >= 0, known, labels), known.copy()
    for label in range(int(known.max()) + 1):
        usable = ((held < 0) | (held == label))[network.indices]
        matrix = matrix_of(network, usable)
        matrix.data[labels[matrix.indices] == label] = 1 / len(labels)
        first, *others = np.flatnonzero(known == label).tolist()
        previous = dijkstra(matrix, indices=first, return_predecessors=True)[1]
        joined = {first}
        for node in others:
            while node not in joined and node >= 0:
                joined.add(node)
                node = int(previous[node])
            if node < 0:
                raise InputError(
                    "connected=True found no path between two nodes with the same known label that "
                    "avoids the other labels. Give them different labels, or leave connected out."
                )
        labels[list(joined)] = held[list(joined)] = label
    return labels


def _as_lists(beliefs: Array | Shortlists) -> Shortlists:
    if isinstance(beliefs, Shortlists):
        return beliefs
    top = np.argsort(-beliefs, axis=1, kind="stable")[:, :KEPT]
    return Shortlists(top, np.take_along_axis(beliefs, top, axis=1), beliefs.shape[1])


def _carried(network: Network, lists: Shortlists, before: Array, after: Array) -> Shortlists:
    """A node's belief in another block goes to that block's piece next door, or else to its own."""
    k, n = int(after.max()) + 1, len(after)
    carried = Shortlists.certain(after, k, lists.blocks.shape[1] + -lists.blocks.shape[1] % KEPT)
    near, far = np.arange(n).repeat(np.diff(network.indptr)), network.indices
    border = (after[near] != after[far]) & (before[near] != before[far])
    near, far = near[border], far[border]
    edge, place = np.nonzero(lists.blocks[near, 1:KEPT] == before[far, None])
    shares = lists.shares[near[edge], place + 1]
    order = np.argsort(shares, kind="stable")  # the likeliest is written last
    nodes = near[edge[order]]
    carried.blocks[nodes, 1] = after[far[edge[order]]]
    carried.shares[nodes, 1] = shares[order].clip(max=0.499)
    carried.shares[:, 0] -= carried.shares[:, 1]
    return carried


def _refitted(study: Study, choice: Choice, lists: Shortlists) -> Choice:
    """The parameters of these beliefs. One sweep scores them, and its own beliefs are dropped."""
    best, edges = choice.best, choice.best.model.edges
    beliefs: Array | Shortlists = lists
    if not isinstance(best.run.beliefs, Shortlists):
        if lists.k > MAX_K:
            raise InputError(
                f"connected=True needs {lists.k:,} communities, but the general edge model has at "
                f'most {MAX_K}. Pass edge_model="assortative", or fit the largest component.'
            )
        beliefs = lists.matrix().toarray()
    stats = edges.sweeper(beliefs, study.pool.threads, None, None).count_edges()
    run = replace(
        study.racer.step(best.model, beliefs, 1),
        beliefs=beliefs,
        stats=stats,
        blocks=edges.estimate(stats, best.model.shrink),
        converged=best.run.converged,
        change=best.run.change,
        n_iter=best.run.n_iter,
    )
    best, reasons = replace(best, run=run, votes=()), choice.reasons
    if run.k != choice.best.run.k:
        reasons = reasons | {"k": f"{choice.best.run.k:,} blocks fall into as many sizeable pieces"}
    scores = choice.k_scores | {run.k: best.evidence()}
    return replace(choice, best=best, beliefs=None, k_scores=scores, reasons=reasons)
