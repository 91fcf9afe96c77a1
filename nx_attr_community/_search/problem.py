"""What the descent is given, and what it returns. It knows no more of a model than this."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import entr

from .._attributes.base import Fitted
from .._attributes.reading import Reading
from .._data import Array
from .._engine.contraction import contract
from .._engine.em import Model, Run
from .._engine.linear import agreement, log_sum_exp, total
from .._engine.shortlists import KEPT, Beliefs, Shortlists, as_lists, as_rows, labels_of, listing
from .blocks import Blocks
from .centroids import Centroids
from .effort import LAP, LONG_LAP
from .partitions import respecting, without_empty
from .score import Score
from .study import Study

_ALL_LISTED = 40  # blocks up to which every node's attributes are scored in all of them
_SCOUTS = 2  # blocks on a node's list that its attributes alone suggest, beyond that
_ROUGH_PACE = 2
_SETTLED = 0.005  # the probability that moves in a sweep once blocks are ready to be merged
_UNLISTED = np.float32(-1e3)  # the log prior of an empty place on a list


@dataclass(frozen=True, eq=False)
class Problem:
    study: Study
    edges: Any  # an `EdgeModel`
    score: Score
    reading: Reading = ()
    points: Array | None = None  # coordinates in which nodes with like attributes are near
    known: Array | None = None
    exact: bool = True  # whether the model is taken to be true
    fewest: int = 1  # blocks that merges may leave, beside one for each known label
    unaided: bool = False  # as in `Plan`
    shrink: bool = True
    learns: bool = True  # these two are as in `Model`
    pace: int | None = None  # by default every sweep, if the model is exact
    tol: float = 0.0  # if a rough fit may stop sooner than the caller's would

    @cached_property
    def model(self) -> Model:
        terms = tuple(part.term for part in self.reading)
        pace = (1 if self.exact else _ROUGH_PACE) if self.pace is None else self.pace
        return Model(self.edges, terms, self.known, self.shrink, self.learns, pace)

    @property
    def dense(self) -> bool:
        return not self.edges.sure

    @property
    def labelled(self) -> int:
        return 0 if self.known is None else int(self.known.max()) + 1

    @property
    def floor(self) -> int:
        return max(self.fewest, self.labelled)

    @property
    def lap(self) -> int:
        """The sweeps after which two fits can be compared."""
        return LONG_LAP if self.dense else LAP

    def rough(self) -> "Problem":
        """For blocks that are still being merged."""
        if self.dense:
            return self
        return replace(self, edges=self.edges.restricted(), pace=0, tol=_SETTLED)

    def tally(self, beliefs: Beliefs) -> Blocks:
        """The statistics of a partition, with each node in its likeliest block."""
        labels, k, study = labels_of(beliefs), beliefs.shape[1], self.study
        certain = Shortlists.certain(labels, k)
        if self.dense:
            return self.adopt(certain).blocks
        study.pool.progress.checkpoint()
        graph, edges = self.edges.tally(study.network, labels, k, study.pool.threads)
        estimates = tuple(part.term.likelihood.fit(certain).estimate for part in self.reading)
        worths = tuple(part.worth for part in self.reading)
        centroids = Centroids.of(labels, k, self.points)
        return Blocks(
            self.score, self.reading, graph, edges, estimates, worths, centroids, np.arange(k)
        )

    def sweep(self, start: Beliefs | Run, sweeps: int | None = None) -> "Candidate":
        """Without a number of ``sweeps``, until it converges."""
        return self.sweep_all([start], sweeps)[0]

    def sweep_all(self, starts: Sequence[Beliefs | Run], sweeps: int | None) -> list["Candidate"]:
        limits = self.study.request.limits
        limits = replace(limits, tol=max(limits.tol, self.tol))
        starts = [start if isinstance(start, Run) else self.prepared(start) for start in starts]
        runs = self.study.pool.advance(self.model, starts, sweeps or limits.max_iter, limits)
        return [Candidate(self, run) for run in runs]

    def prepared(self, beliefs: Beliefs, all_room: bool = False) -> Beliefs:
        """In the form that the model sweeps. Lists get room for blocks that attributes suggest."""
        if self.dense:
            return respecting(as_rows(beliefs), self.known)
        lists = as_lists(beliefs)
        if not (self.reading or all_room):
            return lists
        complete = lists.k <= _ALL_LISTED
        width = max(-(-lists.k // KEPT) * KEPT if complete else 0, 2 * KEPT)
        lists = lists.renamed(np.arange(lists.k), width)
        if complete:
            lists.suggest(np.broadcast_to(np.arange(lists.k), lists.shape))
        elif self.points is not None:
            centroids = Centroids.of(lists.labels, lists.k, self.points)
            lists.suggest(centroids.nearest(self.points, _SCOUTS))
        return lists

    def single(self) -> "Candidate":
        """The fit with one block."""
        one = Shortlists.certain(np.zeros(self.study.network.n_nodes, int), 1)
        return replace(self, known=None).sweep(one)

    def adopt(self, beliefs: Beliefs, after: Run | None = None) -> "Candidate":
        """These very beliefs, with their parameters. They were arranged ``after`` that run."""
        run = self.sweep(beliefs, 1).run  # for what the edges say of each node
        beliefs = as_rows(beliefs) if self.dense else as_lists(beliefs)
        stats = self.edges.sweeper(beliefs, self.study.pool.threads, None, None).count_edges()
        blocks = self.edges.estimate(stats, self.shrink)
        run = replace(run, beliefs=beliefs, messages=None, stats=stats, blocks=blocks)
        if self.dense:
            run = replace(run, edge_score=self.edges.bound(run))
        if after is not None:
            run = replace(run, converged=after.converged, change=after.change, n_iter=after.n_iter)
        return Candidate(self, run)


@dataclass(frozen=True, eq=False)
class Candidate:
    problem: Problem
    run: Run
    scores: dict[int, float] = field(default_factory=dict)  # of each k that it was chosen among

    @property
    def k(self) -> int:
        return self.run.k

    @cached_property
    def filled(self) -> Beliefs:
        """Those that are scored. A sure partition has no block that is no node's likeliest."""
        return self.run.beliefs if self.problem.dense else without_empty(self.run.beliefs)

    @cached_property
    def blocks(self) -> Blocks:
        """The general model is scored under its beliefs, since faint blocks are mostly doubt."""
        problem, study, k = self.problem, self.problem.study, self.k
        if not problem.dense:
            return problem.tally(self.filled)
        values, credit = np.zeros(study.network.scheme.n_types), self._credit()
        return Blocks(
            problem.score,
            problem.reading,
            contract(study.network, self.labels, k, values, study.pool.threads),
            problem.edges.tally(self.run, problem.score.doubt),
            tuple(fitted.estimate for fitted in self.estimates),
            tuple(part.worth * (credit if part.doubted else 1) for part in problem.reading),
            Centroids.of(self.labels, k, problem.points),
            np.arange(k),
        )

    @property
    def score(self) -> float:
        return self.blocks.score

    def _credit(self) -> float:
        """The share of the narrow columns' gain that counts.

        What they would gain as a mixture, with no graph, comes from their own shape. It would pay
        for slicing a skewed column. So none of it counts where the doubt between slices does.
        Where only sure clusters gain, half of it counts, as far as the edges agree with them.
        """
        both = zip(self.problem.reading, self.estimates, strict=True)
        doubted = [(part.worth, fitted) for part, fitted in both if part.doubted]
        if self.problem.unaided or not doubted:
            return 1.0
        table = np.sum([worth * fitted.table for worth, fitted in doubted], axis=0)
        gain = max(sum(worth * fitted.gain() for worth, fitted in doubted), 1e-9)
        own = max(total(log_sum_exp(self.prior + table)), 0.0)
        confirmed = np.clip(agreement(self.prior, table, self.views()[1]), 0, own)
        return float(max(1 - (own - (1 - self.problem.score.doubt) * confirmed / 2) / gain, 0))

    @cached_property
    def labels(self) -> Array:
        return labels_of(self.run.beliefs)

    @cached_property
    def estimates(self) -> list[Fitted]:
        return [part.term.likelihood.fit(self.run.beliefs) for part in self.problem.reading]

    @property
    def prior(self) -> Array:
        return np.log(self.run.blocks.proportions, dtype=np.float32)

    @property
    def label_cost(self) -> float:
        """The nats that name every node's block, given the sizes."""
        sizes = self.run.stats.sizes
        return float(sizes.sum() * entr(sizes / max(sizes.sum(), 1e-9)).sum())

    def priors(self, nodes: Array | slice = slice(None)) -> Array:
        """The log prior, beside the beliefs."""
        if not isinstance(self.run.beliefs, Shortlists):
            return np.broadcast_to(self.prior, self.run.beliefs[nodes].shape)
        blocks = self.run.beliefs.blocks[nodes]
        return np.where(blocks >= 0, self.prior[blocks], _UNLISTED)

    def views(self, nodes: Array | slice = slice(None)) -> tuple[Array, Array]:
        """That, and each node's log-likelihoods by the edges."""
        prior, evidence = self.priors(nodes), self.run.evidence[nodes]
        return prior, evidence if self.problem.dense else (evidence - prior) * (prior > _UNLISTED)

    def table(self) -> Array:
        """And by the attributes, at their weights."""
        tables = self.problem.model.tables(self.estimates)
        return sum(tables, np.zeros(listing(self.run.beliefs)[1].shape, np.float32))

    def logits(self) -> Array:
        """The log-beliefs, up to a constant per node, without any node's own known label."""
        return sum(self.views(), self.table())
