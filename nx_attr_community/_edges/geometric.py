"""The geometric model: the graph is taken as given, and the labels follow a Potts prior.

Labels have a probability in proportion to ``exp(coupling[t])`` for each edge of type ``t`` whose
ends share one. Nothing is said of the pairs that are not linked, nor of the blocks' sizes, so
nothing is gained by cutting a space into equal tiles. Scores are of the attributes given the graph.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._data import Array
from .._engine.linear import row_maxima
from .._engine.shortlists import Shortlists
from .._engine.sparse_sweeper import Factors, OnSparseGraph, SparseSweeper, Totals
from .._engine.sweeper import Sweep
from .._engine.threads import Threads
from .assortative import Assortative
from .planted import Planted

_AHEAD = 30.0  # nats, which is more than all of a node's neighbours are worth


@dataclass(frozen=True, eq=False)
class Shares:
    """They describe the blocks, and are no part of the prior."""

    proportions: Array


def potts_factors(coupling: Array, k: int, open_ended: bool = True) -> Factors:
    return Factors(np.ones(k), np.zeros(k), np.exp(coupling), np.ones(k), False, open_ended)


def scored_first(lists: Shortlists, table: Array) -> Array:
    """The table, raised where a list is full, so that only blocks on the list can win there.

    A block that has not been scored counts as an average one. Otherwise it would come in, be
    scored, drop out and come in again, for ever.
    """
    if lists.k <= table.shape[1]:
        return table
    return table + (lists.blocks[:, -1:] >= 0) * (np.float32(_AHEAD) - row_maxima(table))


@dataclass(frozen=True, eq=False)
class Geometric(OnSparseGraph):
    name = "geometric"

    coupling: Array  # by type
    open_ended: bool = True

    def restricted(self) -> "Geometric":
        return replace(self, open_ended=False)

    def sweeper(
        self, beliefs: Shortlists, threads: Threads, messages: Array | None, known: Array | None
    ) -> SparseSweeper:
        return SparseSweeper(self.graph, beliefs, threads, messages, known)

    def estimate(self, stats: Totals, shrink: bool = True) -> Shares:
        return Shares((stats.sizes + 1) / (stats.sizes + 1).sum())

    def sweep(
        self, sweeper: SparseSweeper, blocks: Shares, tables: list[Array], damping: float
    ) -> Sweep:
        tables = [scored_first(sweeper.beliefs, sum(tables[1:], tables[0]))] if tables else []
        sweep = sweeper.sweep(potts_factors(self.coupling, sweeper.k, self.open_ended), tables)
        return replace(sweep, score=sweep.score - self.log_normaliser(sweeper.k))

    def log_normaliser(self, k: int) -> float:
        """Of the prior over independent labels: the larger of its disordered and ordered phases.

        The first is exact on a tree, and the second as the coupling grows.
        """
        edges, n = self.graph.ends / 2, len(self.graph.propensity)
        disordered = edges @ np.log1p(np.expm1(self.coupling) / k)
        return float(max(disordered, edges @ self.coupling - (n - 1) * np.log(k)))

    def occam_factor(self, stats: Totals, blocks: Shares) -> float:
        return 0.0

    def link_values(self, blocks: Shares) -> Array:
        return self.coupling

    def merge_gains(self, stats: Totals, pairs: Array, links: Array) -> Array:
        return links[:, 1]

    def planted(self, stats: Totals, blocks: Shares) -> Planted:
        """With the rates that an assortative model would see in these blocks."""
        described = Assortative(self.graph)
        planted = described.planted(stats, described.estimate(stats))
        return replace(planted, proportions=blocks.proportions, coupling=self.coupling)
