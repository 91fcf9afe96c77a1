"""Starts for the geometric model from the attributes, and the merging of them down to k."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from .._data import Array
from .._engine.shortlists import Shortlists, joining
from .._optimise.centroids import Centroids
from .._optimise.coarsening import fine_start, lists_of, without_empty
from .._optimise.effort import PATIENCE, SETTLE
from .._optimise.regions import Regions, Rule
from .._optimise.smoothed import clusters
from .borders import Residuals, bottlenecks
from .coupling import Balance, Potts
from .smooth_reading import sampled_edges, smooth_axes


@dataclass(frozen=True, eq=False)
class Domains:
    potts: Potts
    points: Array

    def overcut(self, k: int, light: bool) -> Shortlists:
        """Clusters of the averaged attributes."""
        study, points = self.potts.study, self._averaged[light]
        return lists_of(clusters(points, min(k, len(points)), study.rng), study.request.known)

    def clustered(self, k: int, turn: int = 0) -> Shortlists:
        """Twice too many clusters, merged, which spares small groups. Other turns differ.

        The second has just ``k``, for faint domains, and the third averages less, for thin ones.
        """
        if turn % 4 == 1:
            return self.overcut(k, False)
        light = turn % 4 == 2
        lists, points = self.overcut(2 * k + 2, light), self._averaged[light]
        return self._merged(lists, k, points, self.residuals(lists, points))

    def most_typical(self, first: Shortlists, more: int) -> Shortlists:
        """Of this start and more like it, the one that differs least from the others in pairs."""

        def together(one: Shortlists, other: Shortlists) -> float:
            cells = np.bincount((one.labels + 1) * (other.k + 1) + other.labels + 1).astype(float)
            return float(cells @ cells)

        starts = [first, *(self.clustered(first.k) for _ in range(more))]
        shared = np.array([[together(one, other) for other in starts] for one in starts])
        own = shared.diagonal()
        return starts[int(np.sqrt(own[:, None] + own - 2 * shared).sum(axis=1).argmin())]

    def grown(self, k: int | None) -> Shortlists:
        """Patches of a few nodes, merged with their neighbours while that gains evidence."""
        study, balance = self.potts.study, self.potts.initial
        coarsener = replace(self.potts.coarsener(balance), points=None)
        labels, nodes = fine_start(study.network, study.rng), np.arange(study.network.n_nodes)
        labels = np.where(labels < 0, nodes, labels)
        if np.count_nonzero(np.bincount(labels)) < 2 * (k or 1):
            labels = nodes
        lists = lists_of(labels, study.request.known)
        lists = coarsener.coarsen(lists, max(k or 1, self.potts.labelled))
        return lists if k is None else self.reduced(lists, k, balance)

    def reduced(self, lists: Shortlists, k: int, balance: Balance) -> Shortlists:
        """Merged to ``k`` blocks, with sweeps whenever their number has halved."""
        while lists.k > 2 * k:
            lists = self._merged(lists, lists.k // 2, self.points, self.residuals(lists))
            lists = without_empty(self.potts.coarsener(balance).settle(lists, SETTLE).beliefs)
        return self._merged(lists, k, self.points, self.residuals(lists))

    def pruned(self, lists: Shortlists, balance: Balance) -> Shortlists:
        """Merged until every border is real."""
        floor, before = max(self.potts.labelled, 1), 0
        while floor < lists.k != before:
            coarsener, before = self.potts.coarsener(balance), lists.k
            lists = without_empty((run := coarsener.settle(lists, SETTLE)).beliefs)
            residuals = self.residuals(lists)
            balance = replace(balance, correlation=residuals.correlation)
            unreal = partial(self._unreal, lists, residuals, balance)
            lists = self._merged(lists, max(floor, lists.k // 2), self.points, residuals, unreal)
            if lists.k == before and not balance.smooth:
                lists = coarsener.merge(lists, run, floor)
        return lists

    def are_tiles(self, lists: Shortlists) -> bool:
        """Whether blocks that touch are much more alike than any two, like a slope's tiles."""
        centroids = Centroids.of(lists.labels, lists.k, self.points @ self.residuals(lists).white)
        pairs = lists.labels[np.column_stack(self._edges)]
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        anywhere = 2 * centroids.means.var(axis=0).sum()
        return len(pairs) > 0 and bool(centroids.distances(pairs).mean() < anywhere / 2)

    def residuals(self, lists: Shortlists, points: Array | None = None) -> Residuals:
        points = self.points if points is None else points
        return Residuals.of(points, lists.labels, lists.k, self._edges)

    def _merged(
        self, lists: Shortlists, k: int, points: Array, scale: Residuals, rule: Rule | None = None
    ) -> Shortlists:
        study = self.potts.study
        regions = Regions.of(study.network, lists.labels, lists.k, points @ scale.white)
        return lists.renamed(regions.merged(k, self.potts.labelled, False, rule).names)

    def _unreal(
        self,
        lists: Shortlists,
        residuals: Residuals,
        balance: Balance,
        regions: Regions,
        pairs: Array,
        cuts: Array,
    ) -> Array:
        """Whether a slope explains each pair's difference, or that is too small for its price.

        The price is that of the border, of a mean as in BIC, and of a place among all the nodes.
        A block smaller than a neighbourhood may be scattered outliers, and pays for a place each.
        Attributes that the edges mostly predict pay none, but cannot overrule a bottleneck.
        """
        (n, d), sliced = self.points.shape, residuals.sliced(regions, pairs)
        if balance.smooth:
            overlap = sparse.csr_array((np.ones(n), (lists.labels + 1, self._rooms + 1)))[1:]
            room = np.ravel((joining(regions.names) @ overlap).argmax(axis=1))[pairs]
            return sliced & (room[:, 0] == room[:, 1])
        size = 1 / (1 / np.maximum(regions.centroids.sizes[pairs], 1)).sum(axis=1)
        gain = (size * regions.centroids.distances(pairs) - d * np.log1p(size)) / 2
        price = cuts * np.average(balance.coupling, weights=self.potts.graph.ends + 1)
        price += np.log(n) * np.where(size < self.potts.degree, size, 1)
        return sliced | (gain / self.potts.design_effect(balance) < price)

    @cached_property
    def _rooms(self) -> Array:
        return bottlenecks(self.potts, None).labels

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        return sampled_edges(self.potts.study.network)

    @cached_property
    def _averaged(self) -> tuple[Array, Array]:
        """Over neighbours until they are mostly signal; and for a quarter as many steps."""
        study = self.potts.study
        axes, shared, chance = smooth_axes(study.network, self.points)
        shared = shared.clip(chance / 10 + 1e-9, 0.99)
        light = points = self.points @ (axes * np.sqrt(shared / (1 - shared))).astype(np.float32)
        typical = shared @ shared / shared.sum()
        steps = int(np.clip(2 * (1 - typical) / typical, 2, PATIENCE))
        for step in range(steps):
            light = points if step == steps // 4 else light
            points = study.spectrum.smooth(points)
        return points, light
