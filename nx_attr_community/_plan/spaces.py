"""The problem to solve for a map or a matrix of correlations, with the geometric model."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._data import Array
from .._edges.assortative import Assortative
from .._edges.geometric import Geometric
from .._engine.linear import row_maxima, row_sums, softmax
from .._engine.shortlists import Shortlists
from .._runtime.progress import logger
from .._search.effort import DENSE_K, LAP, LARGE_GRAPH
from .._search.moves import merged, resized
from .._search.optimiser import coarsened
from .._search.partitions import lists_of, without_empty
from .._search.problem import Candidate, Problem
from .._search.starts import fine_start
from .._search.study import Study
from . import correlations
from .borders import PREDICTED, Borders, Residuals
from .columns import Columns
from .judges import Evidence
from .smoothing import Smoothed, sampled_edges

# Nats that a node's neighbours are worth together at the least: about twice the coupling at which
# a Potts prior begins to order. Below that the blocks are kinds of node, and not domains.
_ORDERED = 8.5
_FACTORS = 2 ** np.linspace(-0.5, 1, 7)  # on that, which are tried
_STRAYS = np.array([1e-4, 0.01, 0.05, 0.2])  # shares of nodes that may look like any block
_INDEPENDENT = 0.1  # a correlation of the noise across edges, which does the model no harm
_FIRST_K = 16  # domains from which k=None merges down: more than most tissues show
_WITH_STRAYS = 0.5  # a factor on the attributes' weight, or clumps of one kind would be domains
_COUPLING_NODES = 3000


class Spaces:
    def __init__(self, study: Study, columns: Columns) -> None:
        self._study, self._request, self._columns = study, study.request, columns
        self._graph = study.sparse_graph(False, study.request.uses_mean_field)
        self._degree = len(study.network.indices) / study.network.n_nodes
        self._k = study.request.k if isinstance(study.request.k, int) else None
        self._edges = sampled_edges(study.network)
        self._strays = False  # whether many nodes look like another block than all around them
        self._noise: Residuals | None = None  # around the first start's blocks
        self.steps = (self._only,)

    def _only(self, best: None) -> Iterator[Problem]:
        self._study.stage("finding domains")
        if correlations.is_full(self._study.network):
            yield self._of_correlations()
        else:
            yield self._of_attributes() if self._first.reading else self._of_edges()

    @cached_property
    def _first(self) -> Problem:
        """With the least coupling, and the attributes at full weight."""
        study = self._study
        patches = fine_start(study.network, study.rng) if study.features else None
        # With k given and nothing sure to go by, a faint column is better than tiles.
        features = self._columns.counted(patches) or (study.features if self._k else [])
        reading, points = self._columns.reading(features, tied=True), None
        if (raw := self._columns.points(features, untouched=True)) is not None:
            self._raw, self._smoothed = raw, Smoothed(study, raw)
            points = self._smoothed.points
        coupling = np.full(len(self._graph.ends), _ORDERED / max(self._degree, 2))
        edges, judge = Geometric(self._graph, coupling), Borders(True, self._edges)
        return Problem(study, edges, judge, reading, points, study.known)

    def _of_attributes(self) -> Problem:
        """A pilot from one start says how far the model can be trusted."""
        study, k = self._study, self._k
        if self._request.init is not None:
            starts = [lists_of(self._request.init, study.known)]
        elif k is None:
            starts = [self._clustered(min(_FIRST_K, int(study.network.n_nodes**0.5 / 2) + 1))]
            starts = [coarsened(self._balanced(starts[0]), starts[0], max(study.labelled, 1))]
        else:
            starts = [self._clustered(k) if k <= 2 * DENSE_K else self._grown(k)]
        problem = self._balanced(starts[0])
        small = len(study.network.indices) <= LARGE_GRAPH
        more = self._request.init is None and self._request.n_init != 1
        if more and k is not None and not small:  # they are dear, so only if a block is spare
            more = merged(problem.sweep(starts[0], 1), starts[0], 1, 1).k < k
        if more:
            if k is not None and k <= 2 * DENSE_K and small:
                starts += [self._clustered(k, 2 * k + 2, light) for light in (True, False)]
            if k is not None and k <= 2 * DENSE_K and self._smoothed.faint:
                hopeful = Smoothed(study, self._raw, every=True)
                starts += [self._clustered(k, cut, of=hopeful) for cut in (k, 2 * k + 2)]
            if (k or 0) <= 2 * DENSE_K and (problem.judge.exact or not (k or self._strays)):
                finer = self._balanced(grown := self._grown(k))  # for many domains, or tiny ones
                if problem.judge.exact and finer.judge.exact:
                    problem, starts = finer if grown.k > starts[0].k else problem, [*starts, grown]
                elif finer.judge.exact and not self._are_tiles(grown):
                    problem, starts = finer, [grown]
        while len(starts) < (self._request.n_init or 0):
            starts.append(self._clustered(k or starts[0].k))
        return replace(problem, starts=lambda problem, k: starts[: self._request.n_init])

    def _clustered(
        self, k: int, overcut: int = 0, light: bool = False, of: Smoothed | None = None
    ) -> Shortlists:
        """Clusters of the averaged attributes. Too many, merged, spare the small domains."""
        k = max(k, self._study.labelled)
        count = min(overcut or k, self._study.network.n_nodes)
        labels = (of or self._smoothed).clusters(count, light)
        return resized(self._first, lists_of(labels, self._study.known), k)

    def _grown(self, k: int | None) -> Shortlists:
        """Patches of a few nodes, merged with their neighbours while that gains evidence."""
        study = self._study
        labels, nodes = fine_start(study.network, study.rng), np.arange(study.network.n_nodes)
        if np.count_nonzero(np.bincount(labels + 1)[1:]) < 2 * (k or 1):
            labels = nodes
        growing = replace(self._first, judge=Evidence(), points=None)
        lists = coarsened(growing, lists_of(labels, study.known), max(k or 1, study.labelled))
        return lists if k is None else resized(self._first, lists, k)

    def _residuals(self, lists: Shortlists) -> Residuals:
        assert self._first.points is not None
        return Residuals.of(self._first.points, lists.labels, lists.k, self._edges)

    def _are_tiles(self, lists: Shortlists) -> bool:
        """Whether blocks that touch are much more alike than any two, like a slope's tiles."""
        assert self._first.points is not None
        white = self._first.points @ self._residuals(lists).white.astype(np.float32)
        means = lists.sums(white) / np.maximum(lists.sums(white[:, :1] * 0 + 1), 1)
        near, far = (lists.labels[ends] for ends in self._edges)
        gaps = (means[near] - means[far])[near != far]
        return len(gaps) > 0 and bool((gaps**2).mean() < means.var(axis=0).mean())

    def _balanced(self, start: Shortlists) -> Problem:
        """With the coupling at which its neighbours best predict a node's own attributes.

        The types of edge differ as their log-odds of lying within a block. The attributes are
        divided by the design effect of what correlation the blocks leave.
        """
        first, graph = self._first, self._graph
        fit = first.sweep(start, LAP)
        noise = self._residuals(without_empty(fit.run.beliefs))
        logger.info("the noise has a correlation of %.2f across edges", noise.correlation)
        weight = 1 / noise.design_effect(self._degree)
        exact, coupling = noise.correlation < _INDEPENDENT, first.edges.coupling
        if fit.k > 1 and graph.n_edges:
            scores = self._predictive(fit)
            self._strays = bool(scores[_FACTORS == 1].argmax() > 1)
            exact = exact and not self._strays
            scores = np.where(exact | (_FACTORS >= 1), scores.max(axis=1), -np.inf)
            factor = _FACTORS[np.argmax(scores > scores.max() - 2)]  # the least about as good
            inside = fit.run.stats.by_type
            between = np.maximum(graph.ends / 2 - inside, 0)
            overall = (inside.sum() + 1) / (between.sum() + 1)
            odds = np.log((inside + overall) / (between + 1) * fit.k).clip(min=1e-3)
            coupling = coupling * factor * odds / np.average(odds, weights=graph.ends)
        weight *= _WITH_STRAYS if self._strays else 1
        reading = tuple(p.weighted(p.features[0].weight or weight) for p in first.reading)
        if self._noise is None and _INDEPENDENT < noise.correlation < PREDICTED:
            self._noise = noise
        judge = Borders(bool(exact), self._edges, None if exact else self._noise)
        return replace(first, edges=Geometric(graph, coupling), judge=judge, reading=reading)

    def _predictive(self, fit: Candidate) -> Array:
        """The log-likelihood of nodes' attributes given the rest, by `_FACTORS` and `_STRAYS`."""
        nodes = slice(None, None, len(fit.labels) // _COUPLING_NODES + 1)
        listed = fit.run.beliefs.blocks[nodes] >= 0
        table = np.where(listed, fit.table()[nodes], -1e9)
        densities = np.exp(table - row_maxima(table))
        anywhere, scores = row_sums(densities) / fit.k, []
        for factor in _FACTORS.tolist():
            prior = softmax(np.where(listed, factor * fit.run.evidence[nodes], -1e9))
            own = row_sums(prior * densities)
            scores.append(np.log(own * (1 - _STRAYS) + anywhere * _STRAYS).sum(axis=0))
        return np.array(scores)

    def _of_edges(self) -> Problem:
        """Regions between bottlenecks. Their cores are held, or the prior would shrink them."""
        study, network, known = self._study, self._study.network, self._study.known
        if self._request.init is not None:
            lists = lists_of(self._request.init, known)
        else:
            graph = study.sparse_graph(True, study.request.mean_field)
            tiles = replace(self._first, edges=Assortative(graph))
            lists = lists_of(fine_start(network, study.rng), known)
            lists = coarsened(tiles, lists, max(self._k or 1, study.labelled))
        if (k := self._k or self._nearest(lists.k)) != lists.k:
            lists = resized(self._first, lists, k)
        labels = lists.labels
        foreign = labels.repeat(np.diff(network.indptr)) != labels[network.indices]
        exposed = np.diff(np.append(0, foreign.cumsum())[network.indptr]).astype(np.float32)
        order = np.lexsort((study.spectrum.smooth(exposed[:, None])[:, 0], labels))
        sizes = np.bincount(labels + 1)
        rank = np.arange(len(order)) - (sizes.cumsum() - sizes).repeat(sizes)
        held, inner = np.full(len(labels), -1), order[2 * rank < sizes.repeat(sizes)]
        held[inner] = labels[inner]
        held = held if known is None else np.where(known >= 0, known, held)
        return replace(self._first, known=held, starts=lambda problem, k: [lists], merges=False)

    def _of_correlations(self) -> Problem:
        """Strong weights attract and weak ones repel, by their odds of lying within a module."""
        study, first = self._study, self._first
        if (labels := self._request.init) is None:
            modules = correlations.Modules.of(study.network)
            found = int((labels := modules.clear()).max()) + 1
            labels = labels if (k := self._k or self._nearest(found)) == found else modules.cut(k)
        lists, described = lists_of(labels, study.known), Assortative(self._graph)
        stats = described.sweeper(lists, study.pool.threads, None, None).count_edges()
        odds = np.log(described.estimate(stats).affinity) * (lists.k > 1)
        inflation = max(correlations.Dependence.of(study.network).inflation, 1)
        edges = Geometric(self._graph, odds / inflation)
        return replace(first, edges=edges, starts=lambda problem, k: [lists], merges=False)

    def _nearest(self, found: int) -> int:
        wanted = self._request.k if isinstance(self._request.k, tuple) else (found,)
        return min(wanted, key=lambda k: abs(np.log(k / found)))
