"""The plan for a map or a matrix of correlations, and the partitions that it starts from."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._attributes.reading import Reading
from .._data import Array, Network
from .._edges.assortative import Assortative
from .._engine.linear import row_maxima, row_sums, softmax
from .._engine.shortlists import Beliefs, Shortlists, labels_of
from .._runtime.progress import logger
from .._search.centroids import Centroids
from .._search.descent import search
from .._search.effort import DENSE_K, LAP
from .._search.partitions import lists_of
from .._search.problem import Candidate
from .._search.score import Score
from .._search.starts import fine_start
from .._search.study import Study
from . import correlations
from .columns import Columns
from .pilot import Pilot
from .plan import Diagnosis, Plan
from .problems import counted_of, problem_of
from .recognition import dimensions
from .smoothing import Smoothed, residual_correlation

# Nats that a node's neighbours are worth together at the least: about twice the coupling at which
# a Potts prior begins to order. Below that the blocks are kinds of node, and not domains.
_ORDERED = 8.5
_STRAYS = np.array([1e-4, 0.01, 0.05, 0.2])  # shares of nodes that may look like any block
_MANY = 0.05  # such a share, from which they count
_INDEPENDENT = 0.1  # a correlation of the noise across edges, which does the model no harm
_FIRST_K = 16  # domains from which k=None merges down: more than most tissues show
_WITH_STRAYS = 0.5  # a factor on the attributes' weight, or clumps of one kind would be domains
_STRAY_SAMPLE = 3000  # nodes
_ALIKE = 0.75  # of the squared distance between any two blocks, under which neighbours are alike
_NARROW = 1 / 3  # of a plain cut through the same nodes. The cuts of a mesh differ by less.


def space_plan(columns: Columns, pilot: Pilot) -> tuple[Plan, list[Beliefs]]:
    study, request, network = columns.study, columns.study.request, columns.study.network
    study.stage("finding domains")
    k = request.k if isinstance(request.k, int) else None
    patches = fine_start(network, study.rng)
    # With k given and nothing sure to go by, a faint column is better than tiles.
    features = columns.counted(patches) or (study.features if k else [])
    coupling = np.full(network.scheme.n_types, _ORDERED / max(_mean_degree(network), 2))
    counted = counted_of(columns.reading(features, tied=True))
    plan = Plan(Diagnosis("map"), "geometric", Score(name_price=0.0), counted, coupling=coupling)
    given = None if request.init is None else lists_of(request.init, study.known)
    if correlations.is_full(network):
        return _of_correlations(study, plan, given, k)
    if not features:
        return _of_edges(pilot, plan, k), [given or lists_of(pilot.fit.labels, study.known)]
    if given is not None:
        return _balanced(columns, plan, given).plan, [given]
    smoothed = columns.smoothed(features)

    def clusters(count: int, light: bool = False, of: Smoothed = smoothed) -> Shortlists:
        count = min(max(count, study.labelled), network.n_nodes)
        return lists_of(of.clusters(count, light), study.known)

    def grown() -> Candidate:
        """Patches of a few nodes, merged with their neighbours: for many domains, or tiny ones."""
        finest = patches if len(np.unique(patches)) > 2 * (k or 0) else np.arange(len(patches))
        return search(
            replace(problem_of(columns, plan), points=None), [lists_of(finest, study.known)], k
        )

    if k is not None and k > 2 * DENSE_K:
        start = grown().filled
        return _balanced(columns, plan, start).plan, [start]
    starts: list[Beliefs] = [clusters(k or min(_FIRST_K, int(network.n_nodes**0.5 / 2) + 1))]
    balance = _balanced(columns, plan, starts[0])
    if k is not None:
        starts.append(clusters(2 * k + 2, light=True))  # too many, merged, spare the small domains
    if k is not None and smoothed.faint:
        hopeful = smoothed.with_every_factor()
        starts += [clusters(count, of=hopeful) for count in (k, 2 * k + 2)]
    if not balance.strays and request.n_init != 1:
        other = grown()
        finer = _balanced(columns, plan, other.filled)
        if finer.correlation < _INDEPENDENT and not _are_tiles(other, smoothed.points):
            balance = finer if other.blocks.k > starts[0].shape[1] else balance
            starts.append(other.filled)
    while len(starts) < (request.n_init or 0):
        starts.append(clusters(k or _FIRST_K))
    return balance.plan, starts[: request.n_init]


def for_thin_domains(plan: Plan, reading: Reading) -> Plan:
    """If attributes follow a map and yet pay for no border, too little is made of a single node."""
    assert plan.coupling is not None
    in_full = tuple(part.weighted(part.features[0].weight or 1.0, 1.0) for part in reading)
    return replace(plan, counted=counted_of(in_full), coupling=plan.coupling / 2)


def _mean_degree(network: Network) -> float:
    return len(network.indices) / network.n_nodes


def _of_edges(pilot: Pilot, plan: Plan, k: int | None) -> Plan:
    """Without k, a border must be a bottleneck. The pilot's tiles show how long others are."""
    if k is not None or not pilot.can_run:
        return replace(plan, diagnosis=Diagnosis("map", exact=False), score=Score())
    tiles, space = pilot.fit.blocks, dimensions(pilot.study.network)
    power, borders = 1 - 1 / space, tiles.graph.row_sums() - 2 * tiles.graph.inside()
    side = borders.sum() / (tiles.edges.sizes**power).sum() / (2 * space)  # as of a cube
    worth = _NARROW * side / (2 ** (1 - power) - 1)
    return replace(plan, diagnosis=Diagnosis("map", exact=False), bottleneck=(float(worth), power))


def _of_correlations(
    study: Study, plan: Plan, start: Shortlists | None, k: int | None
) -> tuple[Plan, list[Beliefs]]:
    """Strong weights attract and weak ones repel, by their odds of lying within a module."""
    if start is None:
        modules = correlations.Modules.of(study.network)
        start = lists_of(modules.clear() if k is None else modules.cut(k), study.known)
    described = Assortative(study.plain_graph)
    stats = described.sweeper(start, study.pool.threads, None, None).count_edges()
    odds = np.log(described.estimate(stats).affinity) * (start.k > 1)
    coupling = odds / max(correlations.Dependence.of(study.network).inflation, 1)
    return replace(plan, diagnosis=Diagnosis("correlations"), coupling=coupling), [start]


def _are_tiles(fit: Candidate, points: Array) -> bool:
    """Whether blocks that touch are much more alike than any two, like a slope's tiles."""
    graph = fit.blocks.graph
    centroids = Centroids.of(labels_of(fit.filled), graph.k, points)
    spread = centroids.means.var(axis=0).sum()
    across = graph.rows != graph.indices
    gaps = centroids.distances(np.column_stack([graph.rows, graph.indices])[across])
    return bool((gaps - _ALIKE * 2 * spread) @ graph.links[across, 0] < 0)


class _Balance(NamedTuple):
    plan: Plan
    correlation: float  # of the noise, across edges
    strays: bool  # whether many nodes look like another block than all around them


def _balanced(columns: Columns, plan: Plan, start: Beliefs) -> _Balance:
    """With the weights that a rough fit from ``start`` calls for.

    The types of edge differ as their log-odds of lying within a block. The attributes are divided
    by Kish's design effect, for the correlation that the blocks leave.
    """
    problem, network = problem_of(columns, plan), columns.study.network
    fit, graph, coupling = problem.sweep(start, LAP), problem.edges.graph, problem.edges.coupling
    assert problem.points is not None
    correlation, strays = residual_correlation(network, problem.points, fit.labels, fit.k), False
    if fit.k > 1 and graph.n_edges:
        strays = _has_strays(fit)
        inside = fit.run.stats.by_type
        between = np.maximum(graph.ends / 2 - inside, 0)
        overall = (inside.sum() + 1) / (between.sum() + 1)
        odds = np.log((inside + overall) / (between + 1) * fit.k).clip(min=1e-3)
        coupling = coupling * odds / np.average(odds, weights=graph.ends)
    logger.info("%d domains leave a correlation of %.2f across edges", fit.k, correlation)
    worth = (_WITH_STRAYS if strays else 1) / (1 + correlation * _mean_degree(network))
    reading = tuple(
        part.weighted(part.features[0].weight or worth, worth) for part in problem.reading
    )
    plan = replace(
        plan,
        diagnosis=Diagnosis("map", exact=correlation < _INDEPENDENT and not strays),
        counted=counted_of(reading),
        coupling=coupling,
    )
    return _Balance(plan, correlation, strays)


def _has_strays(fit: Candidate) -> bool:
    """By the share of `_STRAYS` at which the neighbours best predict a node's attributes."""
    nodes = slice(None, None, len(fit.labels) // _STRAY_SAMPLE + 1)
    listed = fit.run.beliefs.blocks[nodes] >= 0
    table = np.where(listed, fit.table()[nodes], -1e9)
    densities = np.exp(table - row_maxima(table))
    own = row_sums(softmax(np.where(listed, fit.run.evidence[nodes], -1e9)) * densities)
    anywhere = row_sums(densities) / fit.k
    return bool(
        _STRAYS[np.log(own * (1 - _STRAYS) + anywhere * _STRAYS).sum(axis=0).argmax()] >= _MANY
    )
