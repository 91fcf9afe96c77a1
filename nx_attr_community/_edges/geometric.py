"""The geometric model: the graph is taken as given, and the labels follow a Potts prior.

Labels have a probability in proportion to ``exp(coupling[t])`` for each edge of type ``t`` whose
ends share one. Nothing is said of the pairs that are not linked, nor of the blocks' sizes, so
nothing is gained by cutting a space into equal tiles. Scores are of the attributes given the graph.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._data import Array, Network
from .._engine.contraction import Contracted, contract
from .._engine.linear import row_maxima
from .._engine.shortlists import Shortlists
from .._engine.sparse_sweeper import Factors, OnSparseGraph, SparseSweeper, Totals
from .._engine.sweeper import Sweep
from .._engine.threads import Threads
from .assortative import Assortative
from .planted import Planted

# Of the coupling. That is twice what orders the labels, and a border could run in many ways.
_BORDER_PRICE = 0.5
_CHANCE = 1.0  # edges, by which a cut may be narrower than it seems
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

    def tally(
        self, network: Network, labels: Array, k: int, threads: Threads
    ) -> tuple[Contracted, "Regions"]:
        """The graph of these blocks, and what its borders cost."""
        graph = contract(network, labels, k, _BORDER_PRICE * self.coupling, threads)
        sizes = np.bincount(labels + 1, minlength=k + 1)[1:].astype(float)
        return graph, Regions(sizes, _cut(graph), np.log(len(labels)))

    def planted(self, stats: Totals, blocks: Shares) -> Planted:
        """With the rates that an assortative model would see in these blocks."""
        described = Assortative(self.graph)
        planted = described.planted(stats, described.estimate(stats))
        return replace(planted, proportions=blocks.proportions, coupling=self.coupling)


@dataclass(frozen=True, eq=False)
class Tiles(Assortative):
    """A map without attributes. The Potts prior would wear its regions away, so they repel.

    With a ``bottleneck`` of (c, a), a region of s nodes is worth a border of ``c * s**a`` edges.
    Without one, the score is the assortative model's, which favours compact regions.
    """

    name = "geometric"

    coupling: Array = field(kw_only=True)
    bottleneck: tuple[float, float] | None = field(kw_only=True)

    def tally(self, network: Network, labels: Array, k: int, threads: Threads) -> Any:
        if self.bottleneck is None:
            return super().tally(network, labels, k, threads)
        graph = contract(network, labels, k, np.ones(len(self.coupling)), threads)
        sizes = np.bincount(labels + 1, minlength=k + 1)[1:].astype(float)
        return graph, Regions(sizes, _cut(graph), _CHANCE, *self.bottleneck)

    def planted(self, stats: Totals, blocks: Any) -> Planted:
        return replace(super().planted(stats, blocks), coupling=self.coupling)


@dataclass(frozen=True, eq=False)
class Regions:
    """The geometric model's `EdgeEstimate`."""

    by_links, doubt = True, 0.0

    sizes: Array
    cut: float  # the value of the edges between regions
    price: float  # of one more region
    worth: float = 0.0  # of a region, times its size to the `power`
    power: float = 0.0

    def gain(self) -> float:
        widths = (self.sizes**self.power).sum() - self.sizes.sum() ** self.power
        return float(self.worth * widths - self.cut - self.price * (len(self.sizes) - 1))

    def merge_gains(self, pairs: Array, links: Array) -> Array:
        sizes = self.sizes[pairs]
        widths = sizes.sum(axis=1) ** self.power - (sizes**self.power).sum(axis=1)
        return np.asarray(self.worth * widths + links[:, 1] + self.price)

    def joined(self, names: Array, graph: Contracted) -> "Regions":
        return replace(self, sizes=np.bincount(names, self.sizes), cut=_cut(graph))

    def renewed(self) -> "Regions":
        return self


def _cut(graph: Contracted) -> float:
    return float(graph.links[:, 1].sum() / 2 - graph.inside(1).sum())
