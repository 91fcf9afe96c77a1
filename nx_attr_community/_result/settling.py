"""Sweep with the block model held, but for the graph's overall density.

The non-edge field pushes a graph toward the mix of blocks that would explain its number of edges.
With the fitted rates that push is wrong for a graph of another size or density, and with rates
scaled to the fitted proportions it would tear apart a graph that lies in one community. So one
factor on the rates is estimated along with the beliefs, under a prior that keeps a tiny graph at 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import chain, combinations, islice

import numpy as np

from .._data import Array, Network
from .._edges.general import General
from .._engine.linear import one_hot, softmax, total, unit_rows
from .._engine.sweeper import Sweeper
from .._search.kmeans import kmeans
from .._search.partitions import matching
from .._search.spectral import Spectrum
from .._search.starts import Starts
from .held import PRIOR_EDGES, HeldRates, settled

_PRODUCTS = 30  # with the adjacency matrix, which is enough for rough eigenvectors
_MAX_SWAPPED = 32  # the most blocks for which swaps are tried: a round costs k to the fourth
_NOISE = 0.1  # in logits: enough to break a symmetry, and too little to overrule an attribute
_MARGIN = 0.01  # nats a node by which scores must differ: more than chance gives mirror images


@dataclass(frozen=True, eq=False)
class Settled:
    evidence: Array
    score: float
    converged: bool


class Settler:
    """Every random choice has a fixed seed, so a prediction can be repeated."""

    def __init__(self, network: Network, edges: General, rates: Array, table: Array) -> None:
        self._network, self._rates, self._table = network, rates, table
        self._edges = HeldRates(**vars(edges), rates=rates)
        self._rng = np.random.default_rng(0)

    def unbiased_start(self) -> Array:
        return softmax(self._table + _NOISE * self._rng.standard_normal(self._table.shape, "f4"))

    def _fresh_starts(self) -> Iterator[Array]:
        """From the attributes, from the edges, and from every node in one block."""
        n, k = self._table.shape
        yield self.unbiased_start()
        if 1 < k < n and self._network.n_pairs:
            yield self._spectral_start()
            if self._network.scheme.layers is not None:  # their sum may show nothing
                starts = Starts(Spectrum(self._network, lambda: None), None, self._rng)
                for labels in islice(starts.mixed(k), 1, starts.essential):
                    yield one_hot(self._renumbered(labels), k)
            yield one_hot(np.full(n, self._table.sum(axis=0).argmax()), k)

    def _spectral_start(self) -> Array:
        k = self._table.shape[1]
        vectors = Spectrum(self._network, lambda: None).eigenvectors(0, k, _PRODUCTS, self._rng)[1]
        labels = kmeans(unit_rows(vectors[:, :k]), k, self._rng)
        return one_hot(self._renumbered(labels), k)

    def _renumbered(self, labels: Array) -> Array:
        """The same clusters, each under the number of the block that explains it best."""
        clusters = one_hot(labels, self._table.shape[1])
        stats = Sweeper(self._edges, clusters).count_edges()
        rates = self._rates * self._edges.estimate(stats)[:, None, None]
        blocks = _assign(
            np.concatenate([stats.counts, -stats.exposure]) / 2,
            np.concatenate([np.log(rates), rates]),
            clusters.T @ self._table,
        )
        return np.asarray(blocks[labels])

    def search(self, first: Array | None) -> Settled:
        """The best of several starts. Of equals, such as mirror images, the earliest wins."""
        n, k = self._table.shape

        def better(best: Settled, run: Settled) -> Settled:
            return run if run.score > best.score + _MARGIN * n else best

        starts = chain([] if first is None else [first], self._fresh_starts())
        best = reduce(better, map(self.settle, starts))
        labels = (self._table + best.evidence).argmax(axis=1)
        renumbered = self._renumbered(labels)
        if (renumbered != labels).any():
            best = better(best, self.settle(one_hot(renumbered, k)))
        return best

    def settle(self, start: Array) -> Settled:
        run = settled(self._edges, self._table, start)
        prior = PRIOR_EDGES * (np.log(run.blocks) - run.blocks).mean()
        of_table = total(run.beliefs * self._table)
        return Settled(run.evidence, run.edge_score + of_table + prior, run.converged)


def _assign(observed: Array, weights: Array, own: Array) -> Array:
    """A block for each cluster, to make ``observed . weights`` plus ``own`` large.

    The clusters are matched by their insides, and then swapped in pairs for what lies between.
    """
    k = len(own)

    def score(blocks: Array) -> float:
        between = np.vdot(observed, weights[:, blocks[:, None], blocks])
        return float(between + own[np.arange(k), blocks].sum())

    blocks = matching(own + np.einsum("taa,trr->ar", observed, weights))
    best = score(blocks)
    for _ in range(k if k <= _MAX_SWAPPED else 0):
        before = best
        for a, b in combinations(range(k), 2):
            trial = blocks.copy()
            trial[[a, b]] = blocks[[b, a]]
            if (value := score(trial)) > best:
                blocks, best = trial, value
        if best == before:
            break
    return blocks
