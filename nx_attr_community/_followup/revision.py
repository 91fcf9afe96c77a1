"""From the old communities to the new: sweep, and split or merge where the data insist."""

from dataclasses import replace

import numpy as np
from scipy.special import bdtrc

from .._data import Array, Network
from .._engine.contraction import matched
from .._engine.shortlists import Beliefs, Shortlists, as_lists
from .._finish.bounded import softened
from .._finish.refitting import as_sparse, refitted
from .._search import moves
from .._search.bisection import halved
from .._search.blocks import Blocks
from .._search.effort import LAP, SETTLE
from .._search.partitions import lists_of, pieces_of, sizes_of, without_empty
from .._search.problem import Candidate, Problem
from .._search.standards import DECISIVE, SURE

_CHANCE = 0.01  # at which a new node has too many new neighbours to be an ordinary one
_FOUNDERS = 3  # such nodes, linked, that start as a community of their own
_MAX_ROUNDS = 6  # of splitting and merging, in which a community can fall into 64
# Where edges depend on each other, many partitions score about alike, and a change must also pay
# this many nats for each node that would lose its id.
_LOYALTY = 0.25


def opening(network: Network, labels: Array, known: Array | None) -> Shortlists:
    """The old ``labels``, in which new nodes are -1 unless they keep to themselves."""
    new, degrees = labels < 0, np.diff(network.indptr)
    if new.any() and network.n_pairs:
        company = np.diff(np.append(0, new[network.indices].cumsum())[network.indptr])
        usual = (company[~new].sum() + 1) / (degrees[~new].sum() + 2)
        nodes = np.flatnonzero(new & (company > 0))
        nodes = nodes[bdtrc(company[nodes] - 1, degrees[nodes], usual) < _CHANCE]
        if len(nodes) >= _FOUNDERS:
            pieces = pieces_of(network.induced(nodes))
            large = np.bincount(pieces)[pieces] >= _FOUNDERS
            labels = labels.copy()
            labels[nodes[large]] = labels.max() + 1 + pieces[large]
    return lists_of(labels, known)


def revised(problem: Problem, start: Shortlists) -> Candidate:
    """A given k is kept, so there only a merge makes room for a split."""
    request = problem.study.request
    problem.study.stage("placing the new nodes")
    best = _settled(problem, start)
    problem.study.stage("splitting and merging communities")
    for _ in range(_MAX_ROUNDS):
        before = best
        if request.resolution <= 1:
            best = _tried(best, _merges(best, request.max_size))
        if request.resolution >= 1 and not isinstance(request.k, int):
            best = _tried(best, _splits(best))
        if best is before:
            break
    return best


def extended(problem: Problem, start: Shortlists, families: Array) -> Candidate:
    """For communities that `max_size` has divided, which sweeps would put together again.

    ``families`` has each old node's coarser community, and -1 for a new one. An old node moves only
    to another family, at overwhelming odds, and if its edges agree. A community that has grown too
    large is halved, and two merge only if that leaves as much room.
    """
    study, network, labels = problem.study, problem.study.network, start.labels
    study.stage("placing the new nodes")
    sparse, most = as_sparse(problem), study.request.max_size or network.n_nodes
    first = sparse.sweep(start, 1).run.beliefs
    own = (first.shares * (first.blocks == labels[:, None])).sum(axis=1)
    family = np.full(start.k + 1, -1)
    family[labels[families >= 0]] = families[families >= 0]
    stays = (own > np.exp(-DECISIVE)) | (family[first.labels] == families)
    rows, far = np.arange(len(labels)).repeat(np.diff(network.indptr)), labels[network.indices]
    here, there = (
        np.bincount(rows, far == own[rows], len(labels)) for own in (labels, first.labels)
    )
    stays |= (here > 0) & (there - here < SURE * np.sqrt(here + there))
    held = np.where(stays & (families >= 0), labels, -1)
    held = held if study.known is None else np.where(study.known >= 0, study.known, held)
    fit = replace(sparse, known=held).sweep(Shortlists.certain(labels, start.k))
    fit = Candidate(sparse, fit.run)
    merged = None if study.request.k is not None else _merges(fit, most // 2)
    lists = _filled(fit) if merged is None else lists_of(merged, study.known)
    if isinstance(k := study.request.k, int):
        lists = moves.resized(sparse, lists, k)
    while study.request.finds_k and (large := sizes_of(lists) > most).any():
        halves = halved(
            study.network, lists.labels, large, sparse.points, study.known, study.rng, evenly=True
        )
        if (lists := lists_of(halves, study.known)).k == len(large):  # known nodes fill it
            break
    return refitted(Candidate(problem, fit.run), softened(sparse, lists))


def _settled(problem: Problem, start: Beliefs) -> Candidate:
    """A model that is not true would drift with every update, so its parameters are held."""
    wanted, k = problem.study.request.k, start.shape[1]
    held = replace(problem, learns=problem.exact)
    if wanted is not None and k not in (candidates := np.atleast_1d(wanted)):
        k = int(candidates[np.abs(np.log(candidates / k)).argmin()])
        start = held.sweep(start, SETTLE).run.beliefs
        start = moves.resized(problem, as_lists(without_empty(start)), k)
    return Candidate(problem, held.sweep(start, LAP).run)


def _tried(best: Candidate, labels: Array | None) -> Candidate:
    if labels is None:
        return best
    trial = _settled(best.problem, lists_of(labels, best.problem.known))
    return trial if trial.score > best.score + DECISIVE * (trial.k >= best.k) else best


def _filled(fit: Candidate) -> Shortlists:
    """Certain, with no empty block, and with any node that nothing speaks for in the largest."""
    lists = as_lists(without_empty(fit.run.beliefs))
    return Shortlists.certain(
        np.where(lists.labels < 0, sizes_of(lists).argmax(), lists.labels), lists.k
    )


def _splits(fit: Candidate) -> Array | None:
    problem, study, lists = fit.problem, fit.problem.study, _filled(fit)
    chosen = sizes_of(lists) >= 2 * _FOUNDERS
    if not chosen.any():
        return None
    halves = halved(study.network, lists.labels, chosen, problem.points, problem.known, study.rng)
    whole = np.append(np.arange(lists.k), np.flatnonzero(chosen))
    blocks = as_sparse(problem).tally(Shortlists.certain(halves, len(whole)))
    pairs, links = blocks.graph.best_pairs(blocks.graph.links[:, 0], 0, whole)
    gains, price = blocks.prices(pairs, links), _price(problem, blocks, pairs)
    whole[pairs[gains < -price, 1]] = pairs[gains < -price, 1]
    return whole[halves] if (gains < -price).any() else None


def _merges(fit: Candidate, most: int | None) -> Array | None:
    """None of them makes a community of over ``most`` nodes."""
    lists = _filled(fit)
    if lists.k < 2:
        return None
    problem = fit.problem
    if problem.dense and problem.exact and lists.k == fit.k:
        pairs, links = fit.blocks.candidates()
        gains = fit.blocks.prices(pairs, links)
        wanted = gains > -DECISIVE  # the score has the last word
    else:
        pairs, links = (blocks := as_sparse(problem).tally(lists)).candidates()
        gains = blocks.prices(pairs, links)
        wanted = gains > _price(problem, blocks, pairs) * (not problem.exact)
    if most is not None:
        wanted &= sizes_of(lists)[pairs].sum(axis=1) <= most
    pairs = pairs[wanted][np.argsort(-gains[wanted], kind="stable")]
    names = matched(pairs, np.ones(lists.k), fit.problem.labelled, lists.k)[0]
    return names[lists.labels] if names.max() + 1 < lists.k else None


def _price(problem: Problem, blocks: Blocks, pairs: Array) -> Array:
    """What joining or parting each pair must gain, to be done."""
    movers = blocks.edges.sizes[pairs].min(axis=1) * (problem.score.power > 0)
    return np.asarray(DECISIVE + _LOYALTY * movers)
