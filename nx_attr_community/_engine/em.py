"""The EM driver: an M-step, then a sweep, until the beliefs stop moving."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from .._attributes.base import Estimate, Likelihood
from .._data import Array
from .._edges.base import EdgeModel
from .damping import Damper
from .sweeper import IMPOSSIBLE, ONE_THREAD, Threads

# Messages up to this size are kept while a run is paused. Larger ones restart from the beliefs,
# so that a race of many starts needs little more memory than one.
MAX_KEPT_MESSAGES = 1 << 27

E = TypeVar("E", bound=EdgeModel, covariant=True)


@dataclass(frozen=True, eq=False)
class Term:
    """A likelihood, and how much it counts against the edges."""

    likelihood: Likelihood
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class Model(Generic[E]):
    """Everything that a run holds fixed, but for k."""

    edges: E
    terms: tuple[Term, ...] = ()
    known: Array | None = None  # each node's block, or -1
    shrink: bool = True  # False for the paper's plain maximum likelihood

    def table(self, blocks: Any, estimates: Sequence[Estimate]) -> Array:
        """The log prior, plus the weighted log-likelihoods, of each node in each block."""
        table = np.log(blocks.proportions, dtype=np.float32)
        for term, estimate in zip(self.terms, estimates, strict=True):
            table = table + (estimate.table if term.weight == 1 else term.weight * estimate.table)
        if table.ndim == 1:
            table = np.tile(table, (len(self.edges.layout.order), 1))
        return table

    def clamp(self, table: Array) -> Array:
        """Rule out every other block for the known nodes, in place."""
        if self.known is not None:
            nodes = np.flatnonzero(self.known >= 0)
            table[nodes] = IMPOSSIBLE
            table[nodes, self.known[nodes]] = 0.0
        return table


@dataclass(frozen=True, eq=False)
class Run:
    """Where a start has got to."""

    beliefs: Array
    evidence: Array  # each node's log-likelihoods from the edges alone
    messages: Array | None
    stats: Any  # these two are the edge model's own
    blocks: Any
    edge_score: float  # the Bethe log-likelihood without the attributes' terms
    score: float  # and with them, less their baselines
    occam_factor: float  # of the attributes' parameters
    damping: float
    n_iter: int
    change: float
    converged: bool

    @property
    def k(self) -> int:
        return int(self.beliefs.shape[1])


@dataclass(frozen=True)
class Limits:
    max_iter: int
    tol: float


def advance(
    model: Model,
    start: Array | Run,
    sweeps: int,
    limits: Limits,
    threads: Threads = ONE_THREAD,
    on_sweep: Callable[[float], None] = lambda change: None,
) -> Run:
    """Take beliefs, or a paused run, up to ``sweeps`` sweeps further."""
    if isinstance(start, Run):
        if start.converged or start.n_iter >= limits.max_iter:
            return start
        sweeper = model.edges.sweeper(start.beliefs, threads, start.messages)
        stats, done = start.stats, start.n_iter
    else:
        sweeper = model.edges.sweeper(start, threads)
        stats, done = sweeper.count_edges(), 0

    damper = Damper(start.damping if isinstance(start, Run) else 0.0)
    estimates = [term.likelihood.fit(sweeper.beliefs) for term in model.terms]
    for n_iter in range(done + 1, min(done + sweeps, limits.max_iter) + 1):  # noqa: B007
        blocks = model.edges.estimate(stats, model.shrink)
        table = model.clamp(model.table(blocks, estimates))
        sweep = sweeper.damped_sweep(blocks.rates, table, damper.damping)
        stats = stats.toward(sweep.stats, 1 - damper.damping) if damper.damping else sweep.stats
        damper.observe(sweeper.beliefs, sweep.change)
        pairs = zip(model.terms, estimates, strict=True)
        estimates = [term.likelihood.fit(sweeper.beliefs, previous) for term, previous in pairs]
        on_sweep(sweep.change)
        if sweep.change < limits.tol:
            break

    edge_score = sweep.score + float(stats.sizes @ np.log(blocks.proportions))
    weighted = list(zip((term.weight for term in model.terms), estimates, strict=True))
    return Run(
        beliefs=sweeper.beliefs,
        evidence=sweeper.evidence,
        messages=sweeper.messages if sweeper.messages.nbytes <= MAX_KEPT_MESSAGES else None,
        stats=stats,
        blocks=blocks,
        edge_score=edge_score,
        score=edge_score + sum(weight * estimate.gain() for weight, estimate in weighted),
        occam_factor=sum(weight * estimate.occam_factor() for weight, estimate in weighted),
        damping=damper.damping,
        n_iter=n_iter,
        change=sweep.change,
        converged=sweep.change < limits.tol,
    )
