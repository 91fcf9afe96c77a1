"""The communities that the edges show by themselves, which most other questions are put to."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._data import Array
from .._edges.assortative import Assortative
from .._engine.shortlists import Shortlists
from .._engine.sparse_sweeper import SparseGraph, Totals
from .._runtime.progress import logger
from .._search import hierarchy
from .._search.contraction import contract
from .._search.effort import DENSE_K, SETTLE
from .._search.moves import by_modularity, merged
from .._search.optimiser import solve
from .._search.partitions import lists_of, sizes_of, without_empty
from .._search.problem import Candidate, Problem
from .._search.standards import DECISIVE
from .._search.starts import fine_start
from .._search.study import Study
from .judges import EffectSize, Evidence
from .transitivity import Transitivity, transitivity

_BUDGET, _MOST_STARTS = 20_000, 8  # ends of edges in all starts together, and starts
_ROUGH = 0.005  # the probability that may still move in a sweep, if no starts are compared
_FAINT_LEAD = 0.4  # nats a node. Graphs with truly dependent edges lead by three times as much.
_MUCH_EXCESS = 0.16  # of short cycles, beyond which more of them changes little
_LEAST_ERROR = 0.02  # of that excess, since communities too faint for the pilot leave some too
_TILED = 0.2  # such an excess, from which the communities may be mere tiles of larger ones
_FULL_POWER = 0.5  # as in the normalised mutual information
_EAGER = 1.3  # times that, for merges that are only tried
_RANDOM_MODULARITY = 0.97  # times the mean root of the degrees, over their mean
_WELL_ABOVE = 0.15  # of the way from there to 1


class Pilot:
    def __init__(self, study: Study) -> None:
        self._study = study

    @cached_property
    def graph(self) -> SparseGraph:
        request = self._study.request
        return self._study.sparse_graph(request.degree_corrected is not False, request.mean_field)

    @cached_property
    def problem(self) -> Problem:
        return Problem(self._study, Assortative(self.graph, simple=True), Evidence(self.zero))

    @cached_property
    def zero(self) -> float:
        """The evidence of a single community."""
        graph, everyone = self.graph, np.zeros(self._study.network.n_nodes, np.int8)
        totals = Totals.of_members(
            graph.members(everyone, 1), np.array([graph.n_edges]), graph.ends / 2
        )
        totals = replace(totals, exposure=np.array([graph.exposure]))
        return Assortative(graph, simple=True).log_evidence(totals) + graph.degrees.log_propensity

    @cached_property
    def fit(self) -> Candidate:
        """The finest communities that have evidence, if the edges are taken as independent."""
        study = self._study
        study.stage("finding communities")
        number = int(np.clip(_BUDGET // (len(study.network.indices) + 1), 1, _MOST_STARTS))
        starts = [lists_of(fine_start(study.network, study.rng), None) for _ in range(number)]
        return solve(replace(self.problem, tol=_ROUGH * (number == 1)), starts, None)

    @cached_property
    def lists(self) -> Shortlists:
        return without_empty(self.fit.run.beliefs)

    @cached_property
    def strays(self) -> Array:
        """Whether each node is in a component that is under half of a typical community."""
        lists, network = self.lists, self._study.network
        graph = contract(network, lists.labels, lists.k, np.zeros(network.scheme.n_types))
        return np.append(hierarchy.strays(graph, sizes_of(lists)), True)[lists.labels]

    @cached_property
    def count(self) -> int:
        """Of real communities, without those that are small components. It is 1 if there are none.

        A sparse random graph has small components too, so alone they must be decisive.
        """
        count = len(np.unique(self.lists.labels[~self.strays]))
        logger.info("%d communities lead one by %.1f", count, self.fit.score)
        return count if self.fit.score > (0 if count > 1 else DECISIVE) else 1

    @property
    def clarity(self) -> float:
        """From 0, if the communities may be noise or hide finer ones, to 1."""
        linked = int(np.count_nonzero(np.diff(self._study.network.indptr)))
        return float(np.clip(self.fit.score / max(linked, 1) / _FAINT_LEAD - 1, 0, 1))

    @property
    def largest(self) -> float:
        """The share of the nodes in the largest community."""
        return float(self.fit.run.stats.sizes.max() / self._study.network.n_nodes)

    @cached_property
    def transitivity(self) -> Transitivity:
        found = transitivity(self._study.network, self.lists.labels, self._study.rng)
        logger.info("short cycles beyond the blocks: %.3f, to within %.3f", *vars(found).values())
        return found

    @property
    def power(self) -> float:
        """Of the entropy in an `EffectSize`. It rises from 0 as the edges prove dependent.

        Such edges always make clear communities. Beside faint ones, short cycles show finer ones.
        """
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
        judge = EffectSize(self.graph, (), self.power)
        problem = replace(self.problem, edges=Assortative(self.graph), judge=judge, tol=_ROUGH)
        best = solve(problem, [self.lists], None)
        if self.transitivity.excess < _TILED:
            return best
        further = [problem.sweep(fewer, SETTLE) for fewer in self._far_coarser(best)]
        if (other := max([best, *further], key=lambda fit: fit.score)) is best:
            return best
        return max(other, solve(problem, [other.run.beliefs], None), key=lambda fit: fit.score)

    def _far_coarser(self, best: Candidate) -> list[Shortlists]:
        """No two tiles of a cloud may gain by merging, though all of them do. So look further.

        Many are joined as modularity would, and at each clear level. A few are merged eagerly.
        """
        network, lists = self._study.network, without_empty(best.run.beliefs)
        if lists.k > DENSE_K:
            tree = hierarchy.tree_of(network, lists.labels, lists.k, None)
            graph = contract(network, lists.labels, lists.k, np.zeros(network.scheme.n_types))
            cuts = [by_modularity(graph), *(hierarchy.cut(tree, k) for k in tree.levels)]
            return [lists.renamed(names) for names in cuts]
        eager = replace(best.problem, judge=EffectSize(self.graph, (), _EAGER * self.power))
        fewer = merged(replace(best, problem=eager), lists, 2, lists.k)
        return [] if fewer is lists else [fewer]

    @property
    def clear_modularity(self) -> float:
        """That of the communities if it is well above a random graph's, and otherwise 0.

        The random graph's is Reichardt and Bornholdt's (2007), for these degrees.
        """
        network, fit = self._study.network, self.communities
        if not network.n_pairs:
            return 0.0
        graph = contract(network, fit.labels, fit.k, np.zeros(network.scheme.n_types))
        shares, degrees = graph.row_sums() / len(network.indices), np.diff(network.indptr)
        modularity = float(graph.inside().sum() / network.n_pairs - shares @ shares)
        chance = _RANDOM_MODULARITY * np.sqrt(degrees).sum() / degrees.sum()
        return modularity if modularity - chance > _WELL_ABOVE * (1 - chance) else 0.0

    def witness(self, points: Array | None) -> Candidate:
        """The communities, with what the edges say of blocks that the attributes suggest too."""
        problem = replace(self.communities.problem, points=points)
        lists = without_empty(self.communities.run.beliefs)
        return problem.sweep(problem.prepared(lists, all_room=True), SETTLE)
