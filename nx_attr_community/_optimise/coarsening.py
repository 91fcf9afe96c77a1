"""The best fit of a sparse model: start too fine, then sweep and merge in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._data import Array, Network
from .._edges.base import SparseModel
from .._engine import coarse_kernels as kernels
from .._engine.em import Model, Run
from .._engine.shortlists import KEPT, Shortlists
from .._engine.sparse_sweeper import Totals
from .._runtime.progress import logger
from .centroids import Centroids
from .contraction import Contracted, contract, writable
from .effort import CHUNK, FEW, MAX_ROUNDS, PARTNERS, SETTLE
from .pulls import pulls_of
from .race import Racer
from .standards import NEGLIGIBLE

_MERGES = 2  # in a round. Sweeps mend what a few merges get wrong, and not many.
_SCOUTS = 2  # blocks on each node's list that its attributes alone suggest
_CAUTION = 0.6  # the edges that a first cluster may expect from a typical node by chance, a member


def fine_start(network: Network, rng: np.random.Generator) -> Array:
    """Clusters of a few nodes, from one pass of modularity moves at a high resolution.

    Heavier edges pull harder, and negative ones not at all. A node with no pull is labelled -1.
    """
    n, csr, weights = network.n_nodes, writable(network), pulls_of(network.scheme)
    strength = np.diff(network.indptr) * weights[0]
    if len(weights) > 1:
        strength = np.diff(np.append(0, weights[network.types].cumsum())[network.indptr])
    total = strength.sum() + 1e-9
    resolution = max(_CAUTION * n * weights.max() / (strength @ strength + 1e-9), 1 / total)
    labels, order = np.arange(n, dtype=np.int32), rng.permutation(n).astype(np.int32)
    state, work = (labels, strength.copy(), strength), (np.zeros(n), np.zeros(n, np.int32))
    for at in range(0, n, CHUNK):
        kernels.move_nodes(csr, weights, order[at : at + CHUNK], resolution, state, work)
    return np.where(strength > 0, labels, -1)


def without_empty(lists: Shortlists, among: Array | None = None) -> Shortlists:
    """Only the blocks that are some node's likeliest."""
    kept = np.bincount(lists.labels + 1, minlength=lists.k + 1)[1:] > 0
    kept = kept if among is None or not (kept & among).any() else kept & among
    return lists if kept.all() else lists.renamed(np.where(kept, kept.cumsum() - 1, -1))


def lists_of(labels: Array, known: Array | None) -> Shortlists:
    """Certain beliefs. A cluster with known nodes takes their commonest label as its number."""
    if known is not None:
        count, nodes = int(known.max()) + 1, np.flatnonzero((known >= 0) & (labels >= 0))
        names = np.append(np.arange(labels.max() + 1) + count, -1)
        cells, votes = np.unique(labels[nodes] * np.int64(count) + known[nodes], return_counts=True)
        clusters, names_given = np.divmod(cells[np.argsort(votes, kind="stable")], count)
        names[clusters] = names_given
        labels = np.where(known >= 0, known, names[labels])
    return without_empty(Shortlists.certain(labels, max(int(labels.max()) + 1, 1)))


@dataclass(frozen=True, eq=False)
class Coarsener:
    """``worth`` is each term's weight when merges are priced, and ``points`` suggest blocks."""

    racer: Racer
    network: Network
    model: Model[SparseModel]
    worth: Sequence[float] = ()
    points: Array | None = None

    def coarsen(self, lists: Shortlists, floor: int, rounds: int = MAX_ROUNDS) -> Shortlists:
        """Until few merges gain any evidence, or ``floor`` blocks remain."""
        model = replace(self.model, edges=self.model.edges.restricted())
        steady = 0
        for _ in range(rounds):
            run = self.racer.step(model, self._scouted(lists), SETTLE)
            before, lists = lists.k, self.merge(without_empty(run.beliefs), run, floor)
            logger.debug("%d blocks become %d", before, lists.k)
            going = NEGLIGIBLE * (
                2 if run.change < NEGLIGIBLE / 4 else 1
            )  # calm sweeps mend little
            steady = steady + 1 if lists.k > (1 - going) * before else 0
            if steady > (run.change > NEGLIGIBLE):
                break
        return self.merge(lists, run, floor, MAX_ROUNDS) if lists.k < before else lists

    def settle(self, start: Shortlists | Run, sweeps: int | None = None) -> Run:
        """Sweeps of the whole model, in which a node may belong to any block."""
        start = start if isinstance(start, Run) else self._scouted(start)
        return self.racer.step(self.model, start, sweeps)

    def merge(self, lists: Shortlists, run: Run, floor: int, rounds: int = _MERGES) -> Shortlists:
        """Merges are priced on the graph of communities, with each node in its likeliest."""
        edges, labels, k = self.model.edges, lists.labels, lists.k
        graph = self.contracted(labels, k, edges.link_values(run.blocks))
        members = edges.graph.members(labels, k)
        estimates = [
            term.likelihood.fit(Shortlists.certain(labels, k)) for term in self.model.terms
        ]
        centroids = Centroids.of(labels, k, self.points)
        names, labelled = np.arange(k), self._labelled
        for _ in range(rounds):
            if graph.k <= floor:
                break
            stats = Totals.of_members(members, graph.inside(), run.stats.by_type)
            pairs, links = self._partners(graph, stats, centroids)
            gains = edges.merge_gains(stats, pairs, links)
            for worth, estimate in zip(self.worth, estimates, strict=True):
                gains += worth * estimate.merge_gains(pairs)
            pairs = pairs[np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]]
            new = matched(pairs, stats.sizes, labelled, graph.k - floor)
            if new.max() + 1 == graph.k:
                break
            names, graph, centroids = new[names], graph.joined(new), centroids.joined(new)
            members = np.array([np.bincount(new, column) for column in members])
            estimates = [estimate.joined(new) for estimate in estimates]
        return lists if graph.k == k else lists.renamed(names)

    def contracted(self, labels: Array, k: int, values: Array) -> Contracted:
        self.racer.pool.progress.checkpoint()
        return contract(self.network, labels, k, values, self.racer.pool.threads)

    @property
    def _labelled(self) -> int:
        return 0 if self.model.known is None else int(self.model.known.max()) + 1

    def _partners(
        self, graph: Contracted, stats: Totals, centroids: Centroids
    ) -> tuple[Array, Array]:
        """Those with the most links for their size, and the one with the likest attributes."""
        keys = graph.links[:, 0] / np.sqrt(stats.mass + 1e-9)[graph.indices]
        return graph.best_pairs(keys, PARTNERS // 2, centroids.partners())

    def _scouted(self, lists: Shortlists) -> Shortlists:
        if not self.model.terms:
            return lists
        complete = lists.k <= 2 * FEW
        width = max(-(-lists.k // KEPT) * KEPT if complete else 0, 2 * KEPT)
        lists = lists.renamed(np.arange(lists.k), width)
        if complete:
            lists.suggest(np.broadcast_to(np.arange(lists.k), lists.shape))
        elif self.points is not None:
            lists.suggest(
                Centroids.of(lists.labels, lists.k, self.points).nearest(self.points, _SCOUTS)
            )
        return lists


def matched(pairs: Array, sizes: Array, labelled: int, most: int) -> Array:
    """New names after up to ``most`` of these merges. The ``labelled`` first blocks keep theirs."""
    k = len(sizes)
    target, first = np.arange(k), np.arange(k)
    kernels.pair_off(
        np.ascontiguousarray(pairs, np.int64), sizes, target < labelled, most, target, np.zeros(k)
    )
    np.minimum.at(first, target, np.arange(k))
    first = first[target]
    return np.asarray((np.cumsum(first == np.arange(k)) - 1)[first])
