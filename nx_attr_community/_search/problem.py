"""What the optimiser is given, and what it returns. It knows no more of a model than this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.special import entr

from .._attributes.base import Estimate
from .._attributes.reading import Reading
from .._data import Array
from .._edges.general import General
from .._engine.em import Model, Run
from .._engine.linear import log_sum_exp, total
from .._engine.shortlists import KEPT, Beliefs, Shortlists, as_lists, as_rows, labels_of, listing
from .blocks import Blocks
from .centroids import Centroids
from .effort import MAX_K
from .partitions import respecting
from .study import Study

_ALL_LISTED = 40  # blocks up to which every node's attributes are scored in all of them
_SCOUTS = 2  # blocks on a node's list that its attributes alone suggest, beyond that
_ROUGH_PACE = 2
_UNLISTED = np.float32(-1e3)  # the log prior of an empty place on a list

Prices = Callable[[Blocks, Array, Array], Array]  # what merging each pair gains, given its links


class Judge(Protocol):
    """The one score of a model, and the price of a merge that goes with it."""

    @property
    def exact(self) -> bool:
        """Whether the model is taken to be true, so that differences in score are log odds."""

    def score(self, fit: "Candidate") -> float: ...

    def prices(self, fit: "Candidate", lists: Shortlists) -> Prices:
        """For ``lists``, which are the fit's beliefs or some merges further on."""


@dataclass(frozen=True, eq=False)
class Problem:
    study: Study
    edges: Any  # an `EdgeModel`
    judge: Judge
    reading: Reading = ()
    points: Array | None = None  # coordinates in which nodes with like attributes are near
    known: Array | None = None
    starts: Callable[["Problem", int | None], Sequence[Beliefs | Run]] = lambda problem, k: ()
    shrink: bool = True
    learns: bool = True  # these two are as in `Model`
    pace: int | None = None  # by default every sweep, if the model is taken to be true
    tol: float = 0.0  # if a rough fit may stop sooner than the caller's would
    merges: bool = True  # False if the starts have their final blocks
    hides_blocks: bool = False  # whether a block may have parts that merging has passed over
    k_range: tuple[int, int] = (4, MAX_K)  # for dense beliefs, a first guess above k, and a cap

    @cached_property
    def model(self) -> Model:
        terms = tuple(part.term for part in self.reading)
        pace = (1 if self.judge.exact else _ROUGH_PACE) if self.pace is None else self.pace
        return Model(self.edges, terms, self.known, self.shrink, self.learns, pace)

    @property
    def dense(self) -> bool:
        return isinstance(self.edges, General)

    @property
    def labelled(self) -> int:
        return 0 if self.known is None else int(self.known.max()) + 1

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
        return replace(self, known=None).sweep(one, 1)

    def adopt(self, beliefs: Beliefs, like: Run) -> "Candidate":
        """These very beliefs, with their parameters. One sweep scores them, and is dropped."""
        run = self.sweep(beliefs, 1).run
        beliefs = as_rows(beliefs) if self.dense else as_lists(beliefs)
        stats = self.edges.sweeper(beliefs, self.study.pool.threads, None, None).count_edges()
        blocks = self.edges.estimate(stats, self.shrink)
        run = replace(run, beliefs=beliefs, messages=None, stats=stats, blocks=blocks)
        return Candidate(
            self, replace(run, converged=like.converged, change=like.change, n_iter=like.n_iter)
        )


@dataclass(frozen=True, eq=False)
class Candidate:
    problem: Problem
    run: Run
    scores: dict[int, float] = field(default_factory=dict)  # of each k that it was chosen among
    rivals: tuple[Array, ...] = ()  # the labels of other optima that scored about as well

    @property
    def k(self) -> int:
        return self.run.k

    @cached_property
    def score(self) -> float:
        return self.problem.judge.score(self)

    @cached_property
    def labels(self) -> Array:
        return labels_of(self.run.beliefs)

    @cached_property
    def estimates(self) -> list[Estimate]:
        return [part.term.likelihood.fit(self.run.beliefs) for part in self.problem.reading]

    @property
    def prior(self) -> Array:
        return np.log(self.run.blocks.proportions, dtype=np.float32)

    @property
    def label_cost(self) -> float:
        """The nats that name every node's block, given the sizes."""
        sizes = self.run.stats.sizes
        return float(sizes.sum() * entr(sizes / max(sizes.sum(), 1e-9)).sum())

    @cached_property
    def doubt(self) -> float:
        """The summed entropy of the beliefs."""
        return total(entr(listing(self.run.beliefs)[1]))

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

    def told_by(self, table: Array) -> float:
        """The nats by which these log-likelihoods shorten the naming of the nodes' blocks."""
        expected = total(listing(self.run.beliefs)[1] * table)
        return expected - total(log_sum_exp(self.priors() + table))

    def table(self) -> Array:
        """And by the attributes, at their weights."""
        tables = self.problem.model.tables(self.estimates)
        return sum(tables, np.zeros(listing(self.run.beliefs)[1].shape, np.float32))

    def logits(self) -> Array:
        """The log-beliefs, up to a constant per node, without any node's own known label."""
        return sum(self.views(), self.table())

    def evidence(self) -> float:
        """The log-likelihood with the parameters integrated out, less the attributes' baseline."""
        return self.run.score + self.problem.edges.occam_factor(self.run.stats, self.run.blocks)
