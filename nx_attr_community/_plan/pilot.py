"""The communities that the edges show by themselves, which most other questions are put to."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._edges.assortative import Assortative
from .._runtime.progress import logger
from .._search.descent import search
from .._search.effort import DENSE_K, LARGE_GRAPH
from .._search.levels import strays
from .._search.partitions import lists_of
from .._search.problem import Candidate, Problem
from .._search.score import Score
from .._search.standards import DECISIVE
from .._search.starts import fine_start
from .._search.study import Study
from .plan import Diagnosis
from .transitivity import Transitivity, transitivity, triangles

_BUDGET, _MOST_STARTS = 20_000, 8  # ends of edges in all starts together, and starts
_ROUGH = 0.005  # the probability that may still move in a sweep, if no starts are compared
_FAINT_LEAD = 0.4  # nats a node. Graphs with truly dependent edges lead by three times as much.
_MUCH_EXCESS = 0.16  # of short cycles, beyond which more of them changes little
_LEAST_ERROR = 0.02  # of that excess, since communities too faint for the pilot leave some too
_TREELIKE = 0.01  # the share of edges on triangles
_FULL_POWER = 0.5  # as in the normalised mutual information
_RANDOM_MODULARITY = 0.97  # times the mean root of the degrees, over their mean
_WELL_ABOVE = 0.15  # of the way from there to 1


class Pilot:
    def __init__(self, study: Study, forced: bool = False) -> None:
        self.study, self._forced = study, forced
        self.can_run = not study.request.paper and study.network.n_pairs > 0

    @cached_property
    def is_run(self) -> bool:
        """It grows communities by single moves, which is futile on a large treelike graph."""
        request, network = self.study.request, self.study.network
        few = self.study.most_blocks <= DENSE_K and request.edge_model in (None, "general")
        if self.can_run and few and not self._forced and len(network.indices) > LARGE_GRAPH:
            return bool((triangles(network) > 0).mean() > _TREELIKE)
        return self.can_run

    @property
    def diagnosis(self) -> Diagnosis:
        if not self.is_run:
            return Diagnosis("independent")
        kind, excess = "dependent" if self.power else "independent", self.transitivity.excess
        return Diagnosis(kind, self.count, excess, exact=not self.power, power=self.power)

    @cached_property
    def fit(self) -> Candidate:
        """The finest communities that have evidence, if the edges are taken as independent."""
        study = self.study
        study.stage("finding communities")
        number = int(np.clip(_BUDGET // (len(study.network.indices) + 1), 1, _MOST_STARTS))
        starts = [lists_of(fine_start(study.network, study.rng), None) for _ in range(number)]
        problem = Problem(
            study, Assortative(study.sparse_graph, simple=True), Score(), fewest=2, tol=_ROUGH
        )
        return search(problem, starts, None)

    @cached_property
    def lead(self) -> float:
        """Their log evidence over a single community's."""
        run = self.fit.run
        return self.fit.problem.edges.lead(run.stats, run.blocks, run.edge_score)

    @cached_property
    def count(self) -> int:
        """Of real communities, without those that are small components. It is 1 if there are none.

        A sparse random graph has small components too, so alone they must be decisive.
        """
        if not self.is_run:
            return 1
        blocks = self.fit.blocks
        count = int(np.count_nonzero(~strays(blocks.graph, blocks.edges.sizes)))
        logger.info("%d communities lead one by %.1f", count, self.lead)
        return count if self.lead > (0 if count > 1 else DECISIVE) else 1

    @property
    def clarity(self) -> float:
        """From 0, if the communities may be noise or hide finer ones, to 1."""
        if self.count == 1:
            return 0.0
        linked = int(np.count_nonzero(np.diff(self.study.network.indptr)))
        return float(np.clip(self.lead / max(linked, 1) / _FAINT_LEAD - 1, 0, 1))

    @property
    def largest(self) -> float:
        """The share of the nodes in the largest community."""
        return float(self.fit.run.stats.sizes.max() / self.study.network.n_nodes)

    @cached_property
    def transitivity(self) -> Transitivity:
        found = transitivity(self.study.network, self.fit.labels, self.study.rng)
        logger.info("short cycles beyond the blocks: %.3f, to within %.3f", *vars(found).values())
        return found

    @property
    def power(self) -> float:
        """Of the entropy in the `Score`. It rises from 0 as the edges prove dependent.

        Such edges always make clear communities. Beside faint ones, short cycles show finer ones.
        """
        if not self.clarity:
            return 0.0
        found = self.transitivity
        trust = np.clip(found.excess / max(found.error, _LEAST_ERROR) - 2, 0, 1)
        return float(
            _FULL_POWER * trust * self.clarity * np.tanh(max(found.excess, 0) / _MUCH_EXCESS)
        )

    @cached_property
    def communities(self) -> Candidate:
        """With the merges that dependent edges call for."""
        if not self.power:
            return self.fit
        edges, score = Assortative(self.study.sparse_graph), Score(self.power)
        return search(replace(self.fit.problem, edges=edges, score=score), [self.fit.filled], None)

    @property
    def clear_modularity(self) -> float:
        """That of the communities if it is well above a random graph's, and otherwise 0.

        The random graph's is Reichardt and Bornholdt's (2007), for these degrees.
        """
        network, fit = self.study.network, self.communities
        if not network.n_pairs:
            return 0.0
        graph = fit.blocks.graph
        shares, degrees = graph.row_sums() / len(network.indices), np.diff(network.indptr)
        modularity = float(graph.inside().sum() / network.n_pairs - shares @ shares)
        chance = _RANDOM_MODULARITY * np.sqrt(degrees).sum() / degrees.sum()
        return modularity if modularity - chance > _WELL_ABOVE * (1 - chance) else 0.0
