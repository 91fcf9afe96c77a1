"""Merging the regions of a space: the small, the alike and the closely linked first."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._data import Array, Network
from .centroids import Centroids
from .coarsening import matched
from .contraction import Contracted, contract
from .effort import PARTNERS
from .standards import NEGLIGIBLE


@dataclass(frozen=True, eq=False)
class Regions:
    """The graph of some blocks, after merges that have given each block its name."""

    graph: Contracted
    centroids: Centroids
    names: Array

    @classmethod
    def of(cls, network: Network, labels: Array, k: int, points: Array | None) -> "Regions":
        graph = contract(network, labels, k, np.zeros(network.scheme.n_types))
        return cls(graph, Centroids.of(labels, k, points), np.arange(k))

    @property
    def k(self) -> int:
        return self.graph.k

    def merged(
        self, k: int, labelled: int = 0, touching: bool = False, allowed: "Rule | None" = None
    ) -> "Regions":
        """Until ``k`` remain or no merge is allowed. The ``labelled`` first regions stay apart."""
        while self.k > k:
            pairs, cuts, costs = self._priced(touching, labelled)
            order = np.argsort(costs, kind="stable")
            if allowed is not None:
                order = order[allowed(self, pairs, cuts)[order]]
            if not len(order):
                break
            # A third of the way at a time, so that the last merges are priced one by one.
            choice = np.full(self.k, len(order))
            np.minimum.at(choice, pairs[order].ravel(), np.arange(len(order)).repeat(2))
            order = order[np.unique(choice[choice < len(order)])]
            order = order[: max(min(self.k - k, len(order)) // 3, 1)]
            self = self._joined(pairs[order], labelled)
        return self

    def _priced(self, touching: bool, labelled: int) -> tuple[Array, Array, Array]:
        graph, sizes = self.graph, np.maximum(self.centroids.sizes, 1)
        volume = np.bincount(graph.rows, graph.links[:, 0], graph.k) + 1
        others: list[Array | None] = []
        if not touching:
            ranked = np.argsort(sizes, kind="stable")
            others = [np.roll(ranked, -1)[np.argsort(ranked)], self.centroids.partners()]
        keys = graph.links[:, 0] * (1 / volume[graph.indices] + 1 / volume[graph.rows])
        keys[np.maximum(graph.rows, graph.indices) < labelled] = 0
        pairs, links = graph.best_pairs(keys, PARTNERS, *others)
        free = pairs[:, 1] >= labelled
        pairs, cuts = pairs[free], links[free, 0]
        conductance, size = cuts * (1 / volume[pairs]).sum(axis=1), 1 / (1 / sizes[pairs]).sum(1)
        if not self.centroids.sums.size:
            return pairs, cuts, 1e-12 * size - conductance
        # The root of Ward's factor: Ward's own would merge two small groups before two halves.
        # Regions that do not touch are credited with a little conductance.
        distances = self.centroids.distances(pairs) + 1e-9
        return pairs, cuts, distances * np.sqrt(size / (conductance + NEGLIGIBLE))

    def _joined(self, pairs: Array, labelled: int) -> "Regions":
        new = matched(pairs, self.centroids.sizes + 1e-9, labelled, self.k)
        return Regions(self.graph.joined(new), self.centroids.joined(new), new[self.names])


Rule = Callable[[Regions, Array, Array], Array]  # which pairs may merge, given their cuts
