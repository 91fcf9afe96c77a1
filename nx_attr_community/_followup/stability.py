"""Which communities come back when the fit is repeated on most of the nodes (Hennig 2007)."""

from dataclasses import replace
from functools import partial
from math import ceil
from typing import Any

import numpy as np

from .._batches.effects import rows_of
from .._batches.fitting import BatchedSearch
from .._batches.labels import Membership
from .._data import Array
from .._errors import InputError
from .._finish.outcome import search
from .._inputs.values import show
from .._request import Request
from .._result.beliefs import likeliest
from .._runtime.pool import Pool
from .._runtime.progress import Progress
from .revisit import Revisit

_FOLDS = 5  # each run leaves out one of them


def stability(
    visit: Revisit, runs: int, rng: np.random.Generator, n_jobs: int | None, progress: bool
) -> dict[str, Any]:
    recipe, labels, count = visit.recipe("stability"), visit.labels, len(visit.state.sizes)
    _check_nodes(visit)
    request, membership = visit.request(recipe, [])[0], visit.membership
    if visit.state.edge_model == "geometric":  # a map with holes may no longer pass for one
        request = replace(request, edge_model="geometric")
    samples = _samples(request, runs, rng)
    tasks = [
        (nodes, seed, membership and membership.among(nodes), visit.neighbours)
        for nodes, seed in zip(samples, rng.integers(2**63, size=runs).tolist(), strict=True)
    ]
    with Progress(progress) as reporter, Pool(n_jobs, reporter) as pool:
        found = pool.each(_refit, request, tasks)
    jaccard, seen = np.zeros((2, count))
    stays, sampled = np.zeros((2, len(labels)))
    for nodes, again in zip(samples, found, strict=True):
        best, match = _best_matches(labels[nodes], again, count)
        jaccard += best
        seen += match >= 0
        stays[nodes] += match[labels[nodes]] == again
        sampled[nodes] += 1
    shares = (stays / np.maximum(sampled, 1)).tolist()
    return {
        "communities": jaccard / np.maximum(seen, 1),
        "nodes": dict(zip(visit.nodes, shares, strict=True)),
    }


def _check_nodes(visit: Revisit) -> None:
    if (visit.rows < 0).any():
        raise InputError(
            f"G has the node {show(visit.nodes[int(visit.rows.argmin())])}, which was not fitted. "
            "Pass the fitted graph, or update the fit first."
        )
    if lacking := int((visit.positions < 0).sum()):
        raise InputError(
            f"G lacks {lacking:,} of the {len(visit.positions):,} fitted nodes. Pass the fitted "
            "graph, or update the fit first."
        )


def _samples(request: Request, runs: int, rng: np.random.Generator) -> list[Array]:
    """The nodes of each run. Known ones are in all, and so is every node of a tiny graph."""
    network, samples = request.network, []
    for run in range(runs):
        if run % _FOLDS == 0:
            folds = rng.permutation(network.n_nodes) % _FOLDS
        kept = folds != run % _FOLDS
        if request.known is not None:
            kept |= request.known >= 0
        one_sided = network.sides is not None and len(set(network.sides[kept].tolist())) < 2
        samples.append(np.flatnonzero(kept | one_sided | (kept.sum() < np.max(request.k or 1))))
    return samples


def _refit(request: Request, task: tuple[Array, int, Membership | None, int], pool: Pool) -> Array:
    """The labels of a fit from scratch to these nodes, with any effects of their batches."""
    nodes, seed, membership, neighbours = task
    known, most = None if request.known is None else request.known[nodes], request.max_size
    if most is not None:
        most = ceil(most * len(nodes) / request.network.n_nodes)
        most = most if known is None else max(most, int(np.bincount(known[known >= 0]).max()))
    part = replace(
        request,
        network=request.network.induced(nodes),
        columns=[rows_of(column, nodes) for column in request.columns],
        known=known,
        max_size=most,
        described=False,
        # A sample may fall into more pieces than k, or part the nodes of a known label.
        connected=request.connected and request.k is None and known is None,
    )
    run = partial(search, pool=pool, rng=np.random.default_rng(seed))
    batched = membership and BatchedSearch(part, membership, pool.progress, neighbours)
    return likeliest((batched.run(run) if batched else run(part)).beliefs)[0]


def _best_matches(labels: Array, again: Array, count: int) -> tuple[Array, Array]:
    """Each community's best Jaccard index and the block that has it, or 0 and -1 if absent."""
    width = np.int64(again.max() + 1)
    cells, shared = np.unique(labels * width + again, return_counts=True)
    ours, theirs = np.divmod(cells, width)
    jaccard = shared / (np.bincount(labels)[ours] + np.bincount(again)[theirs] - shared)
    order = np.argsort(-jaccard, kind="stable")
    present, first = np.unique(ours[order], return_index=True)
    best, match = np.zeros(count), np.full(count, -1)
    best[present], match[present] = jaccard[order[first]], theirs[order[first]]
    return best, match
