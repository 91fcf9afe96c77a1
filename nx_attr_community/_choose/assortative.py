"""The search with the assortative model: by the edges alone, and then with the attributes."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._attributes.feature import Feature
from .._attributes.reading import Reading, points_of
from .._data import Array, Tree
from .._edges.assortative import Assortative
from .._engine.degrees import model_degrees
from .._engine.em import Model, Run, Term
from .._engine.linear import unit_rows
from .._engine.shortlists import Shortlists
from .._engine.sparse_sweeper import SparseGraph, Totals
from .._optimise import hierarchy
from .._optimise.bisection import divided, hidden_halves
from .._optimise.candidates import Candidate, tempered
from .._optimise.coarsening import Coarsener, fine_start, lists_of, without_empty
from .._optimise.effort import FEW, HANDFUL, LAP, MANY, MAX_ROUNDS, SMOOTHING, TRIES
from .._optimise.kmeans import kmeans
from .._optimise.standards import DECISIVE, NEGLIGIBLE, SMALL, SURE
from .._runtime.progress import logger
from . import dependence
from .listed_reading import counted, weighed
from .study import Choice, Study
from .transitivity import Transitivity

_BUDGET = 70_000  # edge ends in all starts together


class AssortativeSearch:
    def __init__(self, study: Study) -> None:
        self._study, self._request, network = study, study.request, study.network
        corrected = self._request.degree_corrected is not False and network.n_pairs > 0
        degrees = model_degrees(network, corrected, by_direction=False)
        self._graph = SparseGraph.of(network, study.layout, degrees, self._request.mean_field)
        self._known = known = self._request.known
        self.labelled = 0 if known is None else int(known.max()) + 1
        # The last merge is left to `lead`, which counts the beliefs' entropy.
        self._floor = max(self.labelled, 2)

    @cached_property
    def rough(self) -> Shortlists:
        """Blocks from the edges alone, before anything else is decided."""
        self._study.stage("finding communities")
        return self.by_edges()

    @cached_property
    def transitivity(self) -> Transitivity:
        others = (self.by_edges().labels for _ in range(self._affordable_starts - 1))
        return dependence.measured(self._study, self.rough.labels, others)

    @property
    def independent(self) -> bool:
        """Whether the edges pass for independent given the blocks, as a block model has them."""
        return dependence.is_chance(self.transitivity)

    @cached_property
    def dispersion(self) -> float:
        wide = not self.independent and any(map(tempered, self.reading))
        return dependence.dispersion(self._study, self.transitivity, wide)

    @cached_property
    def natural(self) -> Candidate:
        """The fit at the k that has the most evidence, not yet converged."""
        return self.merged if self._request.n_init == 1 else self._split(self.merged)

    @cached_property
    def merged(self) -> Candidate:
        """The same, so far as moves and merges find it."""
        request, coarsener = self._request, self.coarsener
        starts = [self.rough]
        if request.init is not None:
            starts = [lists_of(request.init, self._known)]
        number = request.n_init or self._affordable_starts
        if any(map(tempered, self.reading)) and request.n_init != 1:
            starts, number = (
                [*starts, self.by_attributes(self._known)],
                request.n_init or 0,
            )
        while len(starts) < number:
            starts.append(self.by_edges(self._edges))
        self._study.stage("merging communities")
        runs = [coarsener.settle(coarsener.coarsen(start, self._floor), LAP) for start in starts]
        return max(map(self._candidate, runs), key=self.score if len(runs) > 1 else id)

    @cached_property
    def single(self) -> Candidate:
        """The fit with one community."""
        lists = Shortlists.certain(np.zeros(self._study.network.n_nodes, int), 1)
        model = replace(self.coarsener.model, known=None)
        return Candidate(self.reading, model, replace(self.coarsener, model=model).settle(lists, 1))

    @cached_property
    def reading(self) -> Reading:
        """Wide attributes are weighted by a pilot fit, with a few large blocks."""
        study = self._study
        natural = study.reader.natural(self._counted)
        literal = bool(natural) and self.independent and self.rough.k > FEW
        reading = tuple(
            replace(part, term=Term(part.term.likelihood.listed(literal), part.term.weight))
            for part in natural
        )
        if not any(map(tempered, reading)):
            return reading
        self._study.stage("weighing attributes")
        pilot = self._coarsener(reading)
        pilot = replace(pilot, model=replace(pilot.model, known=None))
        run = pilot.settle(self.by_attributes(None, FEW), LAP)
        return weighed(reading, run, 0.5)

    @cached_property
    def points(self) -> Array | None:
        return points_of(self._study.reader.natural(self._counted))

    @cached_property
    def coarsener(self) -> Coarsener:
        return self._coarsener(self.reading, self._edges)

    def score(self, candidate: Candidate) -> float:
        """The log evidence, with a rate of their own for pairs of blocks that are close."""
        edges, lists = candidate.model.edges, without_empty(candidate.run.beliefs)
        graph = self.coarsener.contracted(lists.labels, lists.k, np.zeros(len(self._graph.ends)))
        members = self._graph.members(lists.labels, lists.k)
        stats = Totals.of_members(members, graph.inside(), candidate.run.stats.by_type)
        once = graph.rows < graph.indices
        pairs = np.column_stack([graph.rows[once], graph.indices[once]])
        return candidate.evidence() + float(edges.closeness(stats, pairs, graph.links[once]).sum())

    def lead(self, candidate: Candidate) -> float:
        """How much more evidence the communities have than a single one."""
        return candidate.evidence() - self.single.evidence()

    def is_real(self, candidate: Candidate) -> bool:
        """A sparse random graph has small components too, so alone they must be decisive."""
        lead = self.lead(candidate)
        logger.info("%d communities lead one by %.1f", candidate.run.k, lead)
        return lead > DECISIVE or (lead > 0 and self.real_blocks(candidate) > 1)

    def confidence(self, candidate: Candidate) -> float:
        """The mean top belief at the end of an edge."""
        degrees = np.diff(self._study.network.indptr)
        return float(degrees @ candidate.run.beliefs.shares[:, 0] / max(degrees.sum(), 1))

    def real_blocks(self, candidate: Candidate) -> int:
        """The communities, without those that are small components."""
        lists = candidate.run.beliefs
        graph = self.coarsener.contracted(lists.labels, lists.k, np.zeros(len(self._graph.ends)))
        sizes = np.bincount(lists.labels + 1, minlength=lists.k + 1)[1:]
        sizes[candidate.run.stats.sizes < 1] = 0
        return int(np.count_nonzero(~hierarchy.strays(graph, sizes)))

    def tree(self, lists: Shortlists, by_size: float = 1.0) -> Tree:
        """For a cut at a given k. Its level needs only half the usual jump, if that is sure."""
        network, labels, jump = self._study.network, lists.labels, hierarchy.JUMP
        if self.independent:
            between = (labels.repeat(np.diff(network.indptr)) != labels[network.indices]).sum() / 2
            error = np.sqrt(2 * lists.k / (between + 1))  # of the log ratio of two merges' rates
            jump = np.clip(SURE * error, jump / 2, jump)
        return hierarchy.tree_of(network, labels, lists.k, self.points, by_size=by_size, jump=jump)

    def from_labels(self, labels: Array) -> Candidate:
        return self._candidate(self.coarsener.settle(lists_of(labels, self._known), LAP))

    def finish(self, candidate: Candidate, k: int | None = None) -> Choice:
        """Converge, at ``k`` blocks if that is given, and with none empty."""
        study, coarsener = self._study, replace(self.coarsener, model=candidate.model)
        study.stage("converging")
        if self.independent and any(map(tempered, candidate.reading)) and candidate.run.k > FEW:
            # Small blocks know less of their words than the pilot's did.
            reading = weighed(candidate.reading, candidate.run, 1.0)
            coarsener = self._coarsener(reading, self._edges)
            run = coarsener.settle(candidate.run.beliefs, LAP)
            candidate = Candidate(reading, coarsener.model, run)
        run, scores = candidate.run, {}
        lists = without_empty(run.beliefs)
        filled = (run.stats.sizes >= 1) | (np.arange(run.k) < self.labelled)
        if k is None and (firm := without_empty(run.beliefs, filled)).k < run.k:
            run = coarsener.settle(firm, LAP)
        elif k is not None and k != lists.k:
            scores[lists.k] = candidate.evidence()
            run = coarsener.settle(self._resized(lists, k), LAP)
        run = coarsener.settle(run)
        lists = without_empty(run.beliefs)
        if self._known is None and _melted(run):  # its labels, if any, are rounding errors
            run = self.single.run
            lists, candidate = run.beliefs, self.single
        if k is None and lists.k < run.k:
            run = coarsener.settle(lists)
            lists = without_empty(run.beliefs)
        if k is not None and lists.k < k:
            lists = divided(study.network, lists, k, self.points, self._known, study.rng)
        if lists is not run.beliefs:
            stats = candidate.model.edges.sweeper(
                lists, study.pool.threads, None, None
            ).count_edges()
            blocks = candidate.model.edges.estimate(stats, True)
            run = replace(run, beliefs=lists, stats=stats, blocks=blocks)
        best = replace(candidate, run=run)
        return Choice(best, scores | {run.k: best.evidence()})

    def at(self, k: int) -> Choice:
        if (init := self._request.init) is not None and self._request.n_init in (None, 1):
            return self.finish(self.from_labels(init), k)
        return self.finish(self.natural, k)

    def _resized(self, lists: Shortlists, k: int) -> Shortlists:
        study = self._study
        if k > lists.k:
            lists = divided(study.network, lists, k, self.points, self._known, study.rng)
            return Shortlists.certain(lists.labels, lists.k)
        return lists.renamed(hierarchy.cut(self.tree(lists), k, self.labelled))

    @cached_property
    def _counted(self) -> list[Feature]:
        return counted(self._study, lambda: self.rough)

    @cached_property
    def _edges(self) -> Assortative:
        return Assortative(self._graph, self.dispersion, simple=self.independent)

    def _split(self, best: Candidate) -> Candidate:
        """Halve every block along its spectrum, for as long as that gains evidence.

        A large, sparse community can hide faint ones that no neighbourhood shows.
        """
        study, coarsener = self._study, self.coarsener
        n, largest = study.network.n_nodes, best.run.stats.sizes.max()
        giant = largest > n / (FEW if self.independent else 2)
        if not giant and (not self.independent or self.confidence(best) > 1 - NEGLIGIBLE):
            return best
        for _ in range(MAX_ROUNDS):
            lists, sizes = without_empty(best.run.beliefs), best.run.stats.sizes
            large = np.bincount(lists.labels + 1)[1:] > (
                sizes.max() / FEW if giant else np.median(sizes)
            )
            halves = (
                hidden_halves(study.network, lists.labels, large, study.rng)
                if large.any()
                else lists.labels
            )
            if halves.max() < lists.k:
                break
            study.stage("splitting communities")
            start = lists_of(halves, self._known)
            if not giant:  # hubs make eigenvalues too, but a small block's true halves are sharp
                start = coarsener.merge(start, best.run, self._floor)
                if start.k <= lists.k * (1 + NEGLIGIBLE):  # not worth a round of sweeps
                    break
            run = coarsener.settle(start, 2 * LAP if giant else LAP)
            merged = coarsener.merge(without_empty(run.beliefs), run, self._floor)
            trials = [self._candidate(run), self._candidate(coarsener.settle(merged, LAP))]
            trial = max((t for t in trials if _steady(t.run)), key=Candidate.evidence, default=best)
            if trial.evidence() <= best.evidence() + DECISIVE:
                break
            best = trial
        return best

    def _candidate(self, run: Run) -> Candidate:
        return Candidate(self.reading, self.coarsener.model, run)

    def _coarsener(self, reading: Reading, edges: Assortative | None = None) -> Coarsener:
        """Merges are priced at a tempered part's measured worth, and no part at more than 1."""
        study = self._study
        edges = edges or Assortative(self._graph, simple=True)
        model = Model(edges, tuple(part.term for part in reading), self._known)
        worth = [min(part.term.weight, 1) ** (2 if part.tempered else 1) for part in reading]
        return Coarsener(study.racer, study.network, model, worth, self.points if reading else None)

    @property
    def _affordable_starts(self) -> int:
        return int(np.clip(_BUDGET // (len(self._study.network.indices) + 1), 1, 2 * HANDFUL))

    def by_edges(self, edges: Assortative | None = None) -> Shortlists:
        fine = lists_of(fine_start(self._study.network, self._study.rng), self._known)
        return self._coarsener((), edges).coarsen(fine, self._floor, TRIES)

    @cached_property
    def _smoothed(self) -> Array:
        points = self.points
        assert points is not None
        for _ in range(SMOOTHING):
            points = self._study.spectrum.smooth(points)
        return unit_rows(points)

    def by_attributes(self, known: Array | None, most: int = MANY) -> Shortlists:
        """K-means on the attributes, smoothed over the graph."""
        k = min(most, 2 * int(len(self._smoothed) ** 0.5), len(self._smoothed))
        return lists_of(kmeans(self._smoothed, k, self._study.rng, restarts=1), known)


def _steady(run: Run) -> bool:
    """Whether its Bethe score means anything. Far from a fixed point it can be much too high."""
    return run.change < SMALL * (1 - run.damping)


def _melted(run: Run) -> bool:
    """Whether no node prefers one block to another."""
    labels, tops = run.beliefs.labels, run.beliefs.shares[:, 0]
    leads = (tops - run.blocks.proportions[labels])[labels >= 0]
    return not len(leads) or (run.k > 1 and bool(leads.max() < NEGLIGIBLE))
