"""A partition as statistics by block. They give its score and the price of every merge."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import entr, gammaln

from .._attributes.base import Estimate
from .._attributes.reading import Reading
from .._data import Array
from .._edges.base import EdgeEstimate
from .._engine.contraction import Contracted
from .centroids import Centroids
from .score import Score, Terms

_ALL_PAIRS = 12  # blocks up to which every merge is priced
_PARTNERS = 3  # of a block otherwise, the best linked


@dataclass(frozen=True, eq=False)
class Blocks:
    scoring: Score
    reading: Reading
    graph: Contracted
    edges: EdgeEstimate
    attributes: tuple[Estimate, ...]  # these two are beside the reading
    worths: tuple[float, ...]
    centroids: Centroids
    names: Array  # the block that each of the first ones is now in

    @property
    def k(self) -> int:
        return self.graph.k

    @cached_property
    def score(self) -> float:
        return float(self.scoring(self.terms))

    def prices(self, pairs: Array, links: Array) -> Array:
        """The change in the score from merging each pair, which has these links."""
        sizes, shares, k = self.edges.sizes, self._shares_of_ends, self.k
        names = gammaln(sizes + 1)[pairs].sum(axis=1) - gammaln(sizes[pairs].sum(axis=1) + 1)
        both = zip(self.worths, self.attributes, strict=True)
        change = Terms(
            edges=self.edges.merge_gains(pairs, links),
            attributes=sum(worth * estimate.merge_gains(pairs) for worth, estimate in both),
            names=names - np.log1p(sizes.sum() / (k - 1)),
            entropy=entr(shares[pairs].sum(axis=1)) - entr(shares)[pairs].sum(axis=1),
        )
        return np.asarray(self.scoring(self.terms.plus(change)) - self.score)

    def lifts(self, pairs: Array, links: Array) -> Array:
        """How many times more each pair is linked than by chance."""
        ends = self.graph.links[:, 0].sum()
        return np.asarray((links[:, 0] + 1) / (self._shares_of_ends[pairs].prod(axis=1) * ends + 1))

    def candidates(self, groups: Array | None = None) -> tuple[Array, Array]:
        """The pairs within ``groups`` that are worth pricing, and their links.

        A block is paired with those that it is best linked to, and with the one most like it. So
        that it has some partner, it may be paired with the largest of its group.
        """
        graph, volume = self.graph, self.graph.row_sums()
        # A power rewards any merge, which is no reason to join blocks that do not even touch.
        by_likeness = groups is not None or not self.scoring.power
        alone = volume == 2 * graph.inside() if groups is None else True
        groups = np.zeros(self.k, int) if groups is None else groups
        if self.k <= _ALL_PAIRS or not self.edges.by_links:
            pairs, links = graph.all_pairs()
        else:
            order = np.lexsort((self.edges.sizes, groups))
            largest = order[groups[order].searchsorted(groups, "right") - 1]
            largest = np.where(alone, largest, np.arange(self.k))
            keys = graph.links[:, 0] / np.sqrt(volume + 1e-9)[graph.indices]
            if groups.any():
                keys *= groups[graph.rows] == groups[graph.indices]
            alike = self.centroids.partners() if by_likeness else None
            pairs, links = graph.best_pairs(keys, _PARTNERS, alike, largest)
        within = groups[pairs[:, 0]] == groups[pairs[:, 1]]
        return pairs[within], links[within]

    def joined(self, names: Array) -> "Blocks":
        """After some merges. What the blocks share, such as a covariance, stays as it is."""
        graph = self.graph.joined(names)
        return replace(
            self,
            graph=graph,
            edges=self.edges.joined(names, graph),
            attributes=tuple(estimate.joined(names) for estimate in self.attributes),
            centroids=self.centroids.joined(names),
            names=names[self.names],
        )

    def renewed(self) -> "Blocks":
        """With what the blocks share estimated again."""
        both = zip(self.reading, self.attributes, strict=True)
        attributes = tuple(part.term.likelihood.estimate(own.statistics) for part, own in both)
        return replace(self, edges=self.edges.renewed(), attributes=attributes)

    @cached_property
    def _shares_of_ends(self) -> Array:
        ends = self.graph.row_sums()
        return np.asarray(ends / max(ends.sum(), 1))

    @cached_property
    def terms(self) -> Terms:
        sizes, k, both = self.edges.sizes, self.k, zip(self.worths, self.attributes, strict=True)
        return Terms(
            edges=self.edges.gain(),
            attributes=sum(worth * estimate.gain() for worth, estimate in both) if k > 1 else 0.0,
            # The sizes have a flat prior.
            names=gammaln(sizes.sum() + k) - gammaln(k) - gammaln(sizes + 1).sum(),
            entropy=entr(self._shares_of_ends).sum(),
        )
