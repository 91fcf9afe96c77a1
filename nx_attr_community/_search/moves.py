"""Changing the number of blocks, which sweeps cannot do."""

import numpy as np

from .._data import Array
from .._engine.shortlists import Beliefs, Shortlists, renamed
from . import hierarchy
from .bisection import divided
from .blocks import Blocks
from .centroids import Centroids
from .contraction import Contracted, contract, matched
from .problem import Candidate, Problem

_PARTNERS = 3  # of a block, the best linked, for which a merge is priced
_CRUMB = 0.2  # of a limit on size, under which a block that the limit has cut off may merge again
_SIZE_POWER = 0.5  # in Ward's cost. At 1 two small classes would merge before two large halves.


def merged(
    fit: Candidate,
    lists: Shortlists,
    floor: int,
    rounds: int,
    most: int | None = None,
    touching: bool = False,
    forced: bool = False,
) -> Shortlists:
    """After some rounds of the merges that gain, with each node in its likeliest block.

    None makes a block of over ``most`` nodes, nor with ``touching`` joins two that have no link.
    If they are ``forced``, the best are made whether or not they gain.
    """
    problem, k = fit.problem, lists.k
    if k <= floor:
        return lists
    blocks = blocks_of(fit, lists)
    prices = problem.judge.prices(fit, lists)
    for _ in range(rounds):
        graph, totals = blocks.graph, blocks.totals
        keys = graph.links[:, 0] / np.sqrt(totals.mass + 1e-9)[graph.indices]
        pairs, links = graph.best_pairs(keys, _PARTNERS, blocks.centroids.partners())
        gains = prices(blocks, pairs, links)
        allowed, sizes = (gains > 0) | forced, totals.sizes
        if most is not None:  # in pairs only, which blocks of one size always are
            allowed &= (sizes[pairs].sum(axis=1) <= most) & (links[:, 0] >= touching)
            allowed &= forced | (sizes[pairs].min(axis=1) < _CRUMB * most)
            sizes = np.ones(blocks.k)
        pairs = pairs[allowed][np.argsort(-gains[allowed], kind="stable")]
        count = max((blocks.k - floor) // (3 if forced else 1), 1)
        names = matched(pairs, sizes, problem.labelled, count)
        if names.max() + 1 == blocks.k:
            break
        if (blocks := blocks.joined(names)).k <= floor:
            break
    return lists if blocks.k == k else lists.renamed(blocks.names)


def by_modularity(graph: Contracted) -> Array:
    """Each block's group, after rounds of the surest merges that raise the modularity."""
    names = np.arange(graph.k)
    while True:
        volume = graph.row_sums() + 1e-9
        pairs, links = graph.best_pairs(graph.links[:, 0] / np.sqrt(volume)[graph.indices], 1)
        expected = volume[pairs].prod(axis=1) / volume.sum()
        gains = (links[:, 0] - expected) / np.sqrt(expected)
        if not (gains > 0).any():
            return names
        step = matched(
            pairs[np.argsort(-gains, kind="stable")][: (gains > 0).sum()], volume, 0, graph.k
        )
        graph, names = graph.joined(step), step[names]


def blocks_of(fit: Candidate, lists: Shortlists) -> Blocks:
    """With each node in its likeliest block."""
    problem, labels, k = fit.problem, lists.labels, lists.k
    study, edges, certain = problem.study, problem.edges, Shortlists.certain(labels, k)
    study.pool.progress.checkpoint()
    return Blocks(
        contract(study.network, labels, k, edges.link_values(fit.run.blocks), study.pool.threads),
        edges.graph.members(labels, k),
        fit.run.stats.by_type,
        tuple(part.term.likelihood.fit(certain) for part in problem.reading),
        Centroids.of(labels, k, problem.points),
        np.arange(k),
    )


def cheapest_merged(fit: Candidate, count: int) -> Beliefs:
    """Dense beliefs after up to ``count`` merges of disjoint pairs, whether or not they gain."""
    pairs, gains = dense_gains(fit)
    ranked = pairs[np.argsort(-gains, kind="stable")]
    return renamed(fit.run.beliefs, matched(ranked, np.ones(fit.k), fit.problem.labelled, count))


def dense_gains(fit: Candidate) -> tuple[Array, Array]:
    """Every pair of the general model's blocks, and what merging it would gain."""
    problem, beliefs = fit.problem, fit.run.beliefs
    pairs = np.argwhere(np.triu(np.ones((fit.k, fit.k)), 1))
    gains = problem.edges.merge_gains(fit.run.stats, pairs)
    gains -= 4 * np.log(2) * (beliefs.T @ beliefs)[*pairs.T]  # the entropy of nodes torn between
    for part, estimate in zip(problem.reading, fit.estimates, strict=True):
        gains += part.term.weight * estimate.merge_gains(pairs)
    return pairs, gains


def resized(problem: Problem, lists: Shortlists, k: int) -> Shortlists:
    """Exactly ``k`` blocks: a cut of their tree, or with some cut in two."""
    study = problem.study
    if lists.k < k:
        halves = divided(study, lists, k, problem.points, problem.known)
        return Shortlists.certain(halves.labels, halves.k)
    if lists.k == k:
        return lists
    tree = hierarchy.tree_of(
        study.network, lists.labels, lists.k, problem.points, study.pool.threads, _SIZE_POWER
    )
    return lists.renamed(hierarchy.cut(tree, k, problem.labelled))
