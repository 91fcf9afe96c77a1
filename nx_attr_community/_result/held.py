"""A fit's parameters as models for the one EM loop, in which only the graph's density is free."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._data import Array
from .._edges.general import General
from .._edges.geometric import potts_factors, scored_first
from .._edges.planted import Planted
from .._engine.em import Limits, Model, Run, Term, advance
from .._engine.shortlists import Beliefs, Shortlists
from .._engine.sparse_sweeper import Factors, OnSparseGraph, SparseSweeper, Totals
from .._engine.sweeper import EdgeStatistics, Sweep, Sweeper

LIMITS = Limits(max_iter=500, tol=1e-4)
PRIOR_EDGES = 10.0  # the fitted density counts as this many edges of the new graph


def settled(edges: Any, table: Array | None, start: Beliefs, known: Array | None = None) -> Run:
    """``table`` has the attributes' log-likelihoods in every block."""
    terms: Any = () if table is None else (Term(_Given(table)),)  # type: ignore[arg-type]
    return advance(Model(edges, terms, known), start, LIMITS.max_iter, LIMITS)


@dataclass(frozen=True, eq=False)
class _Given:
    """A likelihood that learns nothing, and is its own estimate."""

    whole: Array
    beliefs: Any = None

    def fit(self, beliefs: Beliefs, previous: Any = None) -> "_Given":
        return _Given(self.whole, beliefs)

    @property
    def table(self) -> Array:
        if not isinstance(self.beliefs, Shortlists):
            return self.whole
        return np.take_along_axis(self.whole, self.beliefs.blocks, 1).astype(np.float32)


@dataclass(frozen=True, eq=False)
class HeldRates(General):
    """Its parameters are a factor on each type's rates. The table has the prior, and the known."""

    rates: Array = field(kw_only=True)

    def estimate(self, stats: EdgeStatistics, shrink: bool = True) -> Any:
        """Edges seen over edges expected, in each type's channel."""
        same = self.degrees.channel[:, None] == self.degrees.channel
        seen = same @ stats.counts.sum(axis=(1, 2)) / 2
        expected = same @ (stats.exposure * self.rates).sum(axis=(1, 2)) / 2
        return (seen + PRIOR_EDGES) / (expected + PRIOR_EDGES)

    def sweep(self, sweeper: Sweeper, blocks: Any, tables: list[Array], damping: float) -> Sweep:
        return sweeper.damped_sweep(self.rates * blocks[:, None, None], tables[0], damping)


@dataclass(frozen=True, eq=False)
class HeldPlanted(OnSparseGraph):
    planted: Planted

    def estimate(self, stats: Totals, shrink: bool = True) -> Factors:
        planted, sizes = self.planted, self.planted.proportions
        if planted.coupling is not None:
            return potts_factors(planted.coupling, len(sizes))
        inside, between = planted.inside.sum(axis=0), planted.between.sum()
        expected = (inside - between) @ stats.exposure + between * self.graph.exposure
        density = (self.graph.n_edges + PRIOR_EDGES) / (expected + PRIOR_EDGES)
        affinity = planted.inside[:, 0] / inside[0] / (planted.between / between)
        return Factors(inside / between, density * (inside - between), affinity, sizes, False, True)

    def sweep(
        self, sweeper: SparseSweeper, blocks: Factors, tables: list[Array], damping: float
    ) -> Sweep:
        if self.planted.coupling is not None:
            tables = [scored_first(sweeper.beliefs, table) for table in tables]
        return sweeper.damped_sweep(blocks, tables, damping)
