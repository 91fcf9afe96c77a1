"""A partition as statistics by block, which add when blocks merge."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from .._attributes.base import Estimate
from .._data import Array
from .._engine.sparse_sweeper import Totals
from .centroids import Centroids
from .contraction import Contracted


@dataclass(frozen=True, eq=False)
class Blocks:
    graph: Contracted
    members: Array  # as `SparseGraph.members` has them
    by_type: Array  # the edges inside any block, before any merge
    estimates: tuple[Estimate, ...]
    centroids: Centroids
    names: Array  # the block that each of the first ones is now in

    @property
    def k(self) -> int:
        return self.graph.k

    @cached_property
    def totals(self) -> Totals:
        return Totals.of_members(self.members, self.graph.inside(), self.by_type)

    def label_savings(self, pairs: Array) -> Array:
        """The nats by which each merge shortens the naming of every node's block."""
        sizes = self.totals.sizes[pairs]
        return xlogy(both := sizes.sum(axis=1), both) - xlogy(sizes, sizes).sum(axis=1)

    def joined(self, names: Array) -> "Blocks":
        return Blocks(
            self.graph.joined(names),
            np.array([np.bincount(names, row) for row in self.members]),
            self.by_type,
            tuple(estimate.joined(names) for estimate in self.estimates),
            self.centroids.joined(names),
            names[self.names],
        )
