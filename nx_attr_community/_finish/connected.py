"""Communities that respect the graph's components, or are each one connected piece."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from .._data import Array, Network
from .._engine.contraction import contract, matched
from .._engine.shortlists import KEPT, Beliefs, Shortlists, as_lists
from .._errors import InputError
from .._search.centroids import Centroids
from .._search.moves import resized
from .._search.partitions import lists_of, matrix_of, pieces_of, without_empty
from .._search.problem import Candidate, Problem
from .refitting import refitted

_NO_GAIN = 1e-3  # nats, as between two nodes that have no attributes
_NEIGHBOURS = 6  # of a piece, among which it finds the one to join


def components_apart(best: Candidate, beliefs: Beliefs, network: Network) -> Candidate | None:
    """Without k, a block's part in another component is a community of its own.

    It stays if its attributes are likelier to be the block's than their own, or if it has a known
    node. Returns nothing if no part leaves.
    """
    request = best.problem.study.request
    if not request.finds_k or request.paper or not (components := pieces_of(network)).any():
        return None
    lists = as_lists(beliefs)
    labels, k = lists.labels, lists.k
    cells, parts = np.unique(components * np.int64(k + 1) + labels + 1, return_inverse=True)
    blocks, sizes = cells % (k + 1) - 1, np.bincount(parts)
    stays = np.zeros(len(cells), bool)
    order = np.argsort(-sizes, kind="stable")
    present, first = np.unique(blocks[order], return_index=True)
    main = order[first][present.searchsorted(blocks)]
    stays[main] = True
    if (reading := best.problem.reading) and not stays.all():
        split = Shortlists.certain(parts, len(cells))
        pairs = np.column_stack([np.arange(len(cells)), main])[~stays]
        gains = sum(
            p.term.weight * p.term.likelihood.fit(split).estimate.merge_gains(pairs)
            for p in reading
        )
        stays[~stays] = gains > 0 if network.n_pairs else True
    if request.batches is not None:  # that no edge joins two batches is no evidence
        batches = np.empty(len(cells), np.intp)
        batches[parts] = request.batches
        stays |= batches != batches[main]
    if request.known is not None:
        stays[parts[request.known >= 0]] = True
    if (stays := stays & (blocks >= 0)).all():
        return None
    # The parts of one component that leave, leave together: nothing there was told apart.
    leaving = ~stays[parts]
    names = np.unique(components[leaving], return_inverse=True)[1]
    names = _alike_joined(best.problem, labels, k, leaving, names)[names] + k
    apart = Shortlists(lists.blocks.copy(), lists.shares.copy(), int(names.max()) + 1)
    apart.blocks[leaving], apart.shares[leaving] = -1, 0
    apart.blocks[leaving, 0], apart.shares[leaving, 0] = names, 1
    return refitted(best, without_empty(apart))


def _alike_joined(problem: Problem, labels: Array, k: int, leaving: Array, parts: Array) -> Array:
    """A name for each of the parts that leave. Those whose attributes gain by it share one."""
    names = np.arange(count := int(parts.max()) + 1)
    if problem.points is None or count < 2:
        return names
    labels = np.where(labels < 0, -1, labels + count)
    labels[leaving] = parts
    certain = Shortlists.certain(labels, count + k)
    estimates = [part.term.likelihood.fit(certain).estimate for part in problem.reading]
    centroids = Centroids.of(parts, count, problem.points[leaving])
    while (partners := centroids.partners()) is not None:
        pairs = np.unique(np.sort([np.arange(count), partners], axis=0).T, axis=0)
        both = zip(problem.reading, estimates, strict=True)
        gains = np.sum([part.worth * own.merge_gains(pairs) for part, own in both], axis=0)
        if not (wanted := np.count_nonzero(gains > _NO_GAIN)):
            break
        new = matched(pairs[np.argsort(-gains, kind="stable")[:wanted]], centroids.sizes, 0, count)[
            0
        ]
        count, names, centroids = int(new.max()) + 1, new[names], centroids.joined(new)
        estimates = [own.joined(np.append(new, count + np.arange(k))) for own in estimates]
    return names


def in_one_piece(best: Candidate, beliefs: Beliefs, network: Network) -> Candidate:
    """The free fit's pieces, of which the smallest join a neighbour until the right number remain.

    That is k if it is given. Otherwise a community keeps its largest piece, and any other with as
    many nodes as its border might have: the square root of the community's size.
    ``network`` has all of the edges, and the fit's may lack layers of noise.
    """
    study, lists = best.problem.study, as_lists(beliefs)
    request, labels = study.request, lists.labels
    if request.known is not None:
        labels = _with_paths(network, labels, request.known)
    pieces, components = lists_of(pieces_of(network, labels), request.known), pieces_of(network)
    k = _count(labels, components, pieces)
    k = request.k if isinstance(request.k, int) and not request.finds_k else k
    if isinstance(request.k, tuple):
        enough = [candidate for candidate in request.k if candidate > components.max()]
        k = min(enough, key=lambda candidate: abs(np.log(candidate / k)))
    while pieces.k < k:  # a cut may fall into more than two, which then join again
        halves = resized(replace(best.problem, known=request.known), pieces, k).labels
        if request.known is not None:
            halves = _with_paths(network, halves, request.known)
        if (finer := lists_of(pieces_of(network, halves), request.known)).k == pieces.k:
            break
        pieces = finer
    names = _absorbed(network, pieces, best.problem.points, k, study.labelled)
    if names.max() >= k and not request.finds_k:
        raise InputError(
            f"connected=True needs {names.max() + 1} communities to keep the known labels apart "
            f"and cover every component, but k is {k}. Pass a larger k, or k=None."
        )
    return refitted(best, _carried(network, lists, labels, names[pieces.labels]))


def _absorbed(
    network: Network, pieces: Shortlists, points: Array | None, k: int, labelled: int
) -> Array:
    """Each piece's name once ``k`` remain, or no two touch. The ``labelled`` first stay apart."""
    graph = contract(network, pieces.labels, pieces.k, np.zeros(network.scheme.n_types))
    centroids, names = Centroids.of(pieces.labels, pieces.k, points), np.arange(pieces.k)
    while graph.k > k:
        keys = graph.links[:, 0] * (np.maximum(graph.rows, graph.indices) >= labelled)
        pairs, links = graph.best_pairs(keys, _NEIGHBOURS)
        if not (free := pairs[:, 1] >= labelled).any():
            break
        pairs, cuts = pairs[free], links[free, 0]
        unlike = centroids.distances(pairs) + 1e-9 if centroids.sums.size else 1.0
        smaller = centroids.sizes[pairs].min(axis=1)
        order = np.lexsort((unlike / cuts, smaller))
        order = order[smaller[order] <= 2 * smaller.min()]
        leaver = pairs[order, centroids.sizes[pairs[order]].argmin(axis=1)]
        first = order[np.sort(np.unique(leaver, return_index=True)[1])]
        new = matched(pairs[first], centroids.sizes + 1e-9, labelled, graph.k - k)[0]
        graph, centroids, names = graph.joined(new), centroids.joined(new), new[names]
    return names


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
        matrix = matrix_of(network.only(usable))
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
