"""The EM driver: an M-step, then a sweep, until the beliefs stop moving."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from .._attributes.base import Fitted, Likelihood
from .._data import Array
from .._edges.base import EdgeModel
from .damping import Damper
from .shortlists import HeldTable
from .sweeper import clamp
from .threads import ONE_THREAD, Threads

# Messages up to this size are kept while a run is paused. Larger ones restart from the beliefs,
# so that a fit of many starts needs little more memory than one.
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
    learns: bool = True  # False to hold the parameters of the start, and only propagate beliefs
    pace: int = 1  # sweeps to an M-step of the attributes, which costs more than they do; or 0

    @property
    def stride(self) -> int:
        return self.pace * self.learns

    def tables(self, estimates: Sequence[Fitted]) -> list[Array]:
        """The weighted log-likelihoods of the attributes."""
        pairs = zip(self.terms, estimates, strict=True)
        return [e.table if term.weight == 1 else term.weight * e.table for term, e in pairs]

    def clamp(self, table: Array) -> Array:
        return clamp(table, self.known)


@dataclass(frozen=True, eq=False)
class Run:
    """Where a start has got to."""

    beliefs: Any  # an n-by-k array, or `Shortlists`
    evidence: Array  # each node's log-likelihoods from the edges alone
    messages: Array | None
    stats: Any  # these two are the edge model's own
    blocks: Any
    edge_score: float  # the Bethe log-likelihood without the attributes' terms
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
    start: Any,
    sweeps: int,
    limits: Limits,
    threads: Threads = ONE_THREAD,
    on_sweep: Callable[[float], None] = lambda change: None,
) -> Run:
    """Take beliefs, or a paused run, up to ``sweeps`` sweeps further."""
    if isinstance(start, Run):
        if start.change < limits.tol or start.n_iter >= limits.max_iter:
            return start
        sweeper = model.edges.sweeper(start.beliefs, threads, start.messages, model.known)
        stats, done = start.stats, start.n_iter
    else:
        sweeper = model.edges.sweeper(start, threads, None, model.known)
        stats, done = sweeper.count_edges(), 0

    damper = Damper(start.damping if isinstance(start, Run) else 0.0)
    estimates = [term.likelihood.fit(sweeper.beliefs) for term in model.terms]
    blocks, last = model.edges.estimate(stats, model.shrink), min(done + sweeps, limits.max_iter)
    held, age = HeldTable(sweeper.beliefs, model.tables(estimates)), 0
    for n_iter in range(done + 1, last + 1):
        sweep = model.edges.sweep(sweeper, blocks, held.beside(sweeper.beliefs), damper.damping)
        stats = stats.toward(sweep.stats, 1 - damper.damping) if damper.damping else sweep.stats
        damper.observe(sweeper, sweep.change)
        on_sweep(sweep.change)
        if sweep.change < limits.tol or n_iter == last:
            break
        if (age := age + 1) == model.stride:
            pairs = zip(model.terms, estimates, strict=True)
            estimates = [term.likelihood.fit(sweeper.beliefs, before) for term, before in pairs]
            held, age = HeldTable(sweeper.beliefs, model.tables(estimates)), 0
        if model.learns:
            blocks = model.edges.estimate(stats, model.shrink)

    return Run(
        beliefs=sweeper.beliefs,
        evidence=sweeper.evidence,
        messages=sweeper.messages if sweeper.messages.nbytes <= MAX_KEPT_MESSAGES else None,
        stats=stats,
        blocks=blocks,
        edge_score=sweep.score,
        damping=damper.damping,
        n_iter=n_iter,
        change=sweep.change,
        converged=sweep.change < limits.tol,
    )
