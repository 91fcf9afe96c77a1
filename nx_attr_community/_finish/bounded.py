"""Communities of at most `max_size` nodes."""

from dataclasses import replace

import numpy as np

from .._data import Array
from .._engine.shortlists import Beliefs, Shortlists, as_lists, joining
from .._errors import InputError
from .._search import moves
from .._search.bisection import halved
from .._search.blocks import Blocks
from .._search.centroids import Centroids
from .._search.kmeans import kmeans
from .._search.partitions import lists_of, matrix_of, pieces_of, sizes_of, without_empty
from .._search.problem import Candidate, Problem
from .refitting import as_sparse, refitted

_NEARLY = 1.25  # times the limit, up to which a block of a given k sheds nodes and is not divided
_TRIES = 10
_FULLNESS = 0.72  # of the limit, that topics have on average
_MOST_PARTS = 32  # into which a community is divided at a time
_MENDED_ROUNDS = 8  # of dividing with care, before any cut will do
_MENDING = 2  # sweeps
_CRUMB = 0.2  # of the limit, under which a block that it has cut off may merge again
_CELLS = 1 << 22  # nodes times blocks, of those that are placed at a time
_BARELY = 0.501  # the belief of a node in a block that only the limit keeps it in
_LEAD = 1e-3  # that breaks a tie in favour of the block where a node was put


def bounded(best: Candidate, beliefs: Beliefs) -> Candidate | None:
    """Divide what is too large, and merge the crumbs that then fit and gain.

    A given k is met by further merges, and if no two blocks fit together, by sharing out the
    smallest. Returns nothing if no community is too large.
    """
    study, lists = best.problem.study, as_lists(beliefs)
    request, most = study.request, study.request.max_size
    if most is None or _largest(lists) <= most:
        return None
    study.stage("dividing large communities")
    problem, k = as_sparse(best.problem), None if request.finds_k else lists.k
    labels = np.where(lists.labels < 0, sizes_of(lists).argmax(), lists.labels)
    if k is not None and not request.connected and np.bincount(labels).max() <= _NEARLY * most:
        labels = _shared_out(problem, _trimmed(problem, labels, lists.shares[:, 0], most), k, most)
        return refitted(best, softened(problem, Shortlists.certain(labels, k)))
    for _ in range(_TRIES):  # only connected communities can fail to be packed
        if (packed := _packed(problem, labels, k, most)).labels.min() >= 0:
            return refitted(best, softened(problem, packed))
    raise InputError(
        f"No way was found to divide the {len(labels):,} nodes into k={k} connected communities "
        f"of at most max_size={most}: {np.count_nonzero(packed.labels < 0):,} nodes were left "
        "over. Pass a larger k or max_size, or k=None."
    )


def _largest(lists: Shortlists) -> int:
    """The most nodes that a block can get, however ties fall once the blocks are renumbered."""
    tops = lists.blocks[(lists.shares == lists.shares[:, :1]) & (lists.blocks >= 0)]
    return int(np.bincount(tops, minlength=1).max() + np.count_nonzero(lists.labels < 0))


def _trimmed(problem: Problem, labels: Array, beliefs: Array, most: int) -> Array:
    """With -1 for the least sure nodes of each block, beyond the limit."""
    beliefs = beliefs if problem.known is None else beliefs + (problem.known >= 0)
    order, labels = np.lexsort((-beliefs, labels)), labels.copy()
    labels[order[np.arange(len(order)) - labels[order].searchsorted(labels[order]) >= most]] = -1
    return labels


def _packed(problem: Problem, labels: Array, k: int | None, most: int) -> Shortlists:
    request, local = problem.study.request, replace(problem, edges=problem.edges.restricted())
    topical = any(part.wide for part in problem.reading) and problem.edges.name != "geometric"
    for _ in range(_MENDED_ROUNDS):
        if np.bincount(labels).max() <= most:
            break
        if topical and not request.connected:
            labels = _by_topics(problem, labels, most)
            continue
        labels = _halved(problem, labels, most)
        if np.bincount(labels).max() < 2 * most:
            labels = _swept(local, labels, most)
    while np.bincount(labels := _in_pieces(problem, labels)).max() > most:
        labels = _halved(problem, labels, most, evenly=True)
    lists = lists_of(labels, None)
    lists = _merged(problem, lists, k or 1, most, crumbs_only=True)
    if k is None:
        return lists
    lists = _merged(problem, lists, k, most, crumbs_only=False)
    sizes = sizes_of(lists)
    sizes[: problem.labelled] = most + 1
    kept = np.isin(np.arange(lists.k), np.argsort(-sizes, kind="stable")[:k])
    labels = np.where(kept, kept.cumsum() - 1, -1)[lists.labels]
    return Shortlists.certain(_shared_out(problem, labels, k, most), k)


def _merged(
    problem: Problem, lists: Shortlists, floor: int, most: int, crumbs_only: bool
) -> Shortlists:
    """With the merges that fit. Those of crumbs must gain, and the others need not."""

    def veto(blocks: Blocks, pairs: Array, links: Array) -> Array:
        sizes = blocks.edges.sizes[pairs]
        ruled_out = (sizes.sum(axis=1) > most) | (links[:, 0] < problem.study.request.connected)
        return ruled_out | (crumbs_only & (sizes.min(axis=1) >= _CRUMB * most))

    names, least = np.arange(lists.k), 0.0 if crumbs_only else -np.inf
    for step in moves.rounds(problem.tally(lists), floor, problem.labelled, least, veto):
        names = step.after.names
    return lists.renamed(names)


def _by_topics(problem: Problem, labels: Array, most: int) -> Array:
    """Within a community the edges have had their say, and a wide attribute has more to tell."""
    assert problem.points is not None
    order, sizes, labels = np.argsort(labels, kind="stable"), np.bincount(labels), labels.copy()
    k = len(sizes)
    for block in np.flatnonzero(sizes > most).tolist():
        nodes = order[(first := sizes[:block].sum()) : first + sizes[block]]
        parts = min(int(len(nodes) / most / _FULLNESS) + 1, _MOST_PARTS, len(nodes))
        topics = kmeans(problem.points[nodes], parts, problem.study.rng, 2)
        held = np.zeros(len(nodes), bool) if problem.known is None else problem.known[nodes] >= 0
        home = np.bincount(topics[held], minlength=1).argmax()
        labels[nodes], k = np.where(held | (topics == home), block, k + topics), k + parts
    return np.unique(labels, return_inverse=True)[1]


def _halved(problem: Problem, labels: Array, most: int, evenly: bool = False) -> Array:
    study, large = problem.study, np.bincount(labels) > most
    return halved(study.network, labels, large, problem.points, study.known, study.rng, evenly)


def _swept(problem: Problem, labels: Array, most: int) -> Array:
    """After a few sweeps, but no node moves into a block that is then too large."""
    k = int(labels.max()) + 1
    moved = problem.sweep(Shortlists.certain(labels, k), _MENDING).labels
    moved = np.where(moved < 0, labels, moved)
    while (back := (np.bincount(moved, minlength=k) > most)[moved] & (moved != labels)).any():
        moved[back] = labels[back]
    return without_empty(Shortlists.certain(moved, k)).labels


def _in_pieces(problem: Problem, labels: Array) -> Array:
    study = problem.study
    if not study.request.connected:
        return labels
    return lists_of(pieces_of(study.network, labels), study.known).labels


def _shared_out(problem: Problem, labels: Array, k: int, most: int) -> Array:
    """Blocks with room take the nodes labelled -1, those with the most to lose first."""
    study = problem.study
    matrix, means = matrix_of(study.network), Centroids.of(labels, k, problem.points).means
    while len(waiting := np.flatnonzero(labels < 0)):
        room = most - np.bincount(labels + 1, minlength=k + 1)[1:]
        open_blocks = np.flatnonzero(room > 0)
        members = joining(labels)
        members.resize(k, len(labels))  # the last blocks may be empty
        links = matrix[waiting] @ members[open_blocks].T
        linked = np.diff(links.indptr) > 0
        if not linked.any() and study.request.connected:
            break
        turn = np.flatnonzero(linked | ~linked.any())[: _CELLS // len(open_blocks) + 1]
        nodes, merits = waiting[turn], links[turn].toarray()
        if problem.points is not None:  # between blocks that are as well linked
            centres = means[open_blocks]
            nearness = problem.points[nodes] @ centres.T - (centres**2).sum(axis=1) / 2
            merits += (nearness - nearness.min()) / (1.01 * np.ptp(nearness) + 1e-9)
        top = np.sort(merits, axis=1)[:, -2:]
        wanted = open_blocks[merits.argmax(axis=1)]
        order = np.lexsort((top[:, 0] - top[:, -1], wanted))
        place = np.arange(len(order)) - wanted[order].searchsorted(wanted[order])
        taken = order[place < room[wanted[order]]]
        labels[nodes[taken]] = wanted[taken]
    return labels


def softened(problem: Problem, lists: Shortlists) -> Shortlists:
    """The beliefs of one sweep, but with every node likeliest to be where it was put."""
    labels, soft = lists.labels, problem.sweep(lists, 1).run.beliefs
    other = np.flatnonzero(soft.labels != labels)
    rivals = soft.labels[other]
    soft.blocks[other], soft.shares[other] = -1, 0
    soft.blocks[other, 0], soft.shares[other, 0] = labels[other], _BARELY
    soft.blocks[other, 1], soft.shares[other, 1] = rivals, (1 - _BARELY) * (rivals >= 0)
    tied = (labels >= 0) & (soft.shares[:, 0] - soft.shares[:, 1] < _LEAD)
    soft.shares[tied] *= 1 - _LEAD
    soft.shares[tied, 0] += _LEAD
    return soft
