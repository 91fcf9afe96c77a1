"""Merging blocks and splitting them, which EM cannot do by itself."""

from collections.abc import Sequence

import numpy as np
from scipy.special import xlogy

from .._data import Array
from .._engine.em import Model, Run
from .._engine.linear import centred, principal_axes


def split(beliefs: Array, points: Array, blocks: Sequence[int] | Array) -> Array:
    """Cut each of ``blocks`` in two along its principal axis. The new halves come last."""
    n, k = beliefs.shape
    labels = beliefs.argmax(axis=1)
    result = np.hstack([beliefs, np.zeros((n, len(blocks)), beliefs.dtype)])
    for new, block in enumerate(blocks, start=k):
        members = np.flatnonzero(labels == block)
        leaving = members[_halve(points[members])] if len(members) > 1 else members[:0]
        result[leaving, new], result[leaving, block] = beliefs[leaving, block], 0
    return result


def _halve(points: Array) -> Array:
    points = centred(points)
    axis = principal_axes(points, 1)
    return points @ axis[:, 0] > 0 if axis.size else np.zeros(len(points), bool)


def merge(model: Model, run: Run, count: int = 1) -> Array:
    """The beliefs after joining up to ``count`` disjoint pairs of blocks, the cheapest first."""
    costs = merge_costs(model, run)
    beliefs, gone = run.beliefs.copy(), []
    for _ in range(count):
        first, second = sorted(np.unravel_index(costs.argmin(), costs.shape))
        if not np.isfinite(costs[first, second]):
            break
        beliefs[:, first] += beliefs[:, second]
        costs[[first, second]] = costs[:, [first, second]] = np.inf
        gone.append(second)
    return np.delete(beliefs, gone, axis=1)


def merge_costs(model: Model, run: Run) -> Array:
    """About how much log-likelihood each merge would lose."""
    beliefs, sizes = run.beliefs, run.stats.sizes + 1e-12
    both = sizes[:, None] + sizes
    costs = _edge_costs(run.stats.counts, run.stats.exposure)
    costs += xlogy(sizes, sizes)[:, None] + xlogy(sizes, sizes) - xlogy(both, both)
    costs += 4 * np.log(2) * (beliefs.T @ beliefs)  # the entropy of nodes torn between the two
    for term in model.terms:
        # Ward's criterion, with the symmetric divergence between the blocks as their distance.
        means = beliefs.T @ term.likelihood.fit(beliefs).table / sizes[:, None]
        divergence = np.maximum(means.diagonal()[:, None] - means, 0)
        costs += term.weight * np.outer(sizes, sizes) / both * (divergence + divergence.T) / 2
    np.fill_diagonal(costs, np.inf)
    if model.known is not None:
        labelled = model.known.max() + 1
        costs[:labelled, :labelled] = np.inf
    return costs


def _edge_costs(counts: Array, exposure: Array) -> Array:
    def fit(edges: Array, pairs: Array) -> Array:
        return xlogy(edges, (edges + 1e-12) / (pairs + 1e-12)).sum(axis=0)

    def corner(cells: Array) -> Array:
        diagonal = cells.diagonal(axis1=1, axis2=2)
        return diagonal[:, :, None] + diagonal[:, None, :] + cells + cells.transpose(0, 2, 1)

    apart = fit(counts, exposure)
    costs = (corner(apart[None])[0] - fit(corner(counts), corner(exposure))) / 2
    for block in range(len(apart)):
        joined = fit(counts[:, [block]] + counts, exposure[:, [block]] + exposure)
        lost = apart[block] + apart - joined  # by partner and third block
        costs[block] += lost.sum(axis=1) - lost[:, block] - lost.diagonal()
    return costs
