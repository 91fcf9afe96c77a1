"""The assortative block model: a rate within each community and one between, for any k.

Edges between nodes ``i`` and ``j`` are Poisson with mean ``propensity[i] * propensity[j]`` times
that rate. An edge's type is drawn from one distribution within communities, and another between.
Each rate has an exponential prior. Between communities its mean is the overall rate, and within one
it is the rate at which that community would keep the usual share of its edges inside.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln, xlog1py

from .._data import Array, Network
from .._engine.contraction import Contracted, contract
from .._engine.shortlists import Shortlists
from .._engine.sparse_sweeper import Factors, OnSparseGraph, SparseSweeper, Totals
from .._engine.sweeper import Sweep
from .._engine.threads import Threads
from .planted import Planted

_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Rates:
    sizes: Array  # with one more node in each block that has any
    inside: Array
    between: float
    types_inside: Array  # the share of each type among the edges within communities
    types_between: Array

    @property
    def proportions(self) -> Array:
        return self.sizes / self.sizes.sum()

    @property
    def affinity(self) -> Array:
        return self.types_inside / self.types_between


@dataclass(frozen=True, eq=False)
class Assortative(OnSparseGraph):
    name = "assortative"

    # Whether small cliques are taken at face value. Where edges are not independent, they come
    # about without any community: so they gain nothing by being simple, and k has a tighter prior.
    simple: bool = False
    open_ended: bool = True

    def restricted(self) -> "Assortative":
        return replace(self, open_ended=False)

    def estimate(self, stats: Totals, shrink: bool = True) -> Rates:
        """Posterior means, with no rate within below the one between."""
        edges, pairs = self._between(stats)
        between = (edges + 1) / (pairs + self._pairs_per_edge)
        inside = (stats.edges + 1) / (
            stats.exposure + self._pairs_inside(stats.mass, self._share(stats))
        )
        inside = np.maximum(inside, between)
        shares = [counts + self._type_prior for counts in self._by_type(stats)]
        sizes = stats.sizes + stats.sizes.clip(_TINY, 1)
        return Rates(sizes, inside, between, *(share / share.sum() for share in shares))

    def sweep(
        self, sweeper: SparseSweeper, blocks: Rates, tables: list[Array], damping: float
    ) -> Sweep:
        lift, push = blocks.inside / blocks.between, blocks.inside - blocks.between
        factors = Factors(lift, push, blocks.affinity, blocks.sizes, True, self.open_ended)
        sweep = sweeper.damped_sweep(factors, tables, damping)
        score = self.graph.ends @ np.log(blocks.between * blocks.types_between) / 2
        score -= blocks.between * self.graph.exposure + push @ sweep.stats.exposure
        return replace(sweep, score=sweep.score + float(score) + self.degrees.log_propensity)

    def tally(
        self, network: Network, labels: Array, k: int, threads: Threads
    ) -> tuple[Contracted, "Communities"]:
        """The graph of these blocks, and what it says of them."""
        ends, by_type, offset = self.graph.ends, self.graph.ends / 2, 0.0
        values = np.zeros(len(ends))
        if len(ends) > 1:
            stats = self.sweeper(Shortlists.certain(labels, k), threads, None, None).count_edges()
            rates, by_type = self.estimate(stats), stats.by_type
            values = np.log(rates.affinity)
            offset = self._of_types(stats) - float(by_type @ values)
        graph = contract(network, labels, k, values, threads)
        stats = self.totals(labels, graph, by_type)
        return graph, Communities(self, stats, self._share(stats), graph.inside(1).sum(), offset)

    def lead(self, stats: Totals, blocks: Rates, log_likelihood: float) -> float:
        """The log evidence of a run over one block's, from its Bethe log-likelihood."""
        edges, pairs = self._between(stats)
        inside, between = self._by_type(stats)
        fitted = stats.edges @ np.log(blocks.inside) - stats.exposure @ blocks.inside
        fitted += edges * np.log(blocks.between) - pairs * blocks.between
        fitted += inside @ np.log(blocks.types_inside) + between @ np.log(blocks.types_between)
        others = np.maximum(blocks.sizes - 1, 1) / max(blocks.sizes.sum() - 1, 1)
        doubt = log_likelihood - fitted - stats.sizes @ np.log(others) - self.degrees.log_propensity
        n, k = stats.sizes.sum(), max(int((stats.sizes > 0.5).sum()), 1)
        names = gammaln(n + k) - gammaln(k) - gammaln(stats.sizes + 1).sum()
        gain = Communities(self, stats, self._share(stats), 0.0, 0.0).gain()
        return float(gain + self._of_types(stats) + doubt - names)

    def planted(self, stats: Totals, blocks: Rates) -> Planted:
        inside = np.outer(blocks.types_inside, blocks.inside)
        return Planted(blocks.proportions, inside, blocks.between * blocks.types_between)

    @property
    def _pairs_per_edge(self) -> float:
        return (self.graph.exposure + 1) / (self.graph.n_edges + 1)

    @property
    def _type_prior(self) -> Array:
        ends = self.graph.ends + _TINY
        return len(ends) * ends / ends.sum()

    def _share(self, stats: Totals) -> float:
        """Of the edges, that are inside communities."""
        return float((stats.edges.sum() + 1) / (self.graph.n_edges + 1))

    def _pairs_inside(self, mass: Any, share: float) -> Array:
        """The pairs to an edge that the prior expects in communities of this mass."""
        return np.asarray(self._pairs_per_edge * (mass + 1) / (self.graph.totals[0] + 1) / share)

    def _of_types(self, stats: Totals) -> float:
        """The evidence for one distribution of types inside, and another between."""
        prior = self._type_prior

        def evidence(counts: Array) -> float:
            value = (gammaln(counts + prior) - gammaln(prior)).sum()
            return float(value - gammaln((counts + prior).sum()) + gammaln(prior.sum()))

        return sum(map(evidence, self._by_type(stats))) - evidence(self.graph.ends / 2)

    def _between(self, stats: Totals) -> tuple[float, float]:
        edges = self.graph.n_edges - stats.edges.sum()
        return max(float(edges), 0.0), max(float(self.graph.exposure - stats.exposure.sum()), 0.0)

    def _by_type(self, stats: Totals) -> tuple[Array, Array]:
        return stats.by_type, np.maximum(self.graph.ends / 2 - stats.by_type, 0.0)

    def _inside(self, edges: Any, pairs: Any, mass: Any, sizes: Any, share: float) -> Any:
        own = _poisson(edges, pairs, self._pairs_inside(mass, share))
        return own + self._simple(edges, sizes * (sizes - 1) / 2)

    def _outside(self, edges: Any, pairs: Any) -> Any:
        plain = pairs * (len(self.graph.propensity) / (self.graph.totals[0] + _TINY)) ** 2
        return _poisson(edges, pairs, self._pairs_per_edge) + self._simple(edges, plain)

    def _simple(self, edges: Any, pairs: Any) -> Any:
        """What the likelihood gains from knowing that none of these pairs is linked twice."""
        if not self.simple:
            return 0.0
        chance = np.clip(edges / np.maximum(pairs, _TINY), _TINY, 1.0)
        return edges * (1 + xlog1py(1 - chance, -chance) / chance)


@dataclass(frozen=True, eq=False)
class Communities:
    """The assortative model's `EdgeEstimate`."""

    by_links, doubt = True, 0.0

    model: Assortative
    stats: Totals
    share: float  # of the edges that the prior expects inside
    value: float  # of the edges inside, by their types' log odds of being there
    offset: float  # which makes that value the evidence of the types

    @property
    def sizes(self) -> Array:
        return self.stats.sizes

    def gain(self) -> float:
        model, graph = self.model, self.model.graph
        k = max(int((self.sizes > 0.5).sum()), 1)
        if k == 1:
            return 0.0
        single = model._inside(
            graph.n_edges, graph.exposure, graph.totals[0], self.sizes.sum(), 1.0
        )
        gain = self._own.sum() + model._outside(*model._between(self.stats)) - single
        return float(gain + max(self.value + self.offset, 0) + model.simple * gammaln(k + 1))

    def merge_gains(self, pairs: Array, links: Array) -> Array:
        model, stats, linking, crossing = (
            self.model,
            self.stats,
            links[:, 0],
            self.stats.crossing(pairs),
        )
        if len(self.sizes) == 2:
            return np.full(len(pairs), -self.gain())
        apart = np.array([stats.edges, stats.exposure, stats.mass, stats.sizes])
        edges, exposure, mass, sizes = apart[:, pairs].sum(axis=2)
        gains = model._inside(edges + linking, exposure + crossing, mass, sizes, self.share)
        gains -= self._as_distant(linking, crossing) + self._own[pairs].sum(axis=1)
        types = self.value + self.offset
        gains += np.maximum(types + links[:, 1], 0) - max(types, 0)
        return np.asarray(gains - model.simple * np.log(len(self.sizes)))

    def joined(self, names: Array, graph: Contracted) -> "Communities":
        stats = self.stats.joined(names, graph.inside())
        return replace(self, stats=stats, value=graph.inside(1).sum())

    def renewed(self) -> "Communities":
        return replace(self, share=self.model._share(self.stats))

    def _as_distant(self, edges: Array, pairs: Array) -> Array:
        """The evidence of these edges at the rate between, given all the others at that rate."""
        all_edges, all_pairs = self.model._between(self.stats)
        rest = np.maximum(all_edges - edges, 0), np.maximum(all_pairs - pairs, 0)
        return np.asarray(self.model._outside(all_edges, all_pairs) - self.model._outside(*rest))

    @cached_property
    def _own(self) -> Array:
        stats = self.stats
        return self.model._inside(stats.edges, stats.exposure, stats.mass, stats.sizes, self.share)


def _poisson(edges: Any, pairs: Any, pairs_per_edge: Any) -> Any:
    """The evidence of one rate, under an exponential prior."""
    spread = np.log(pairs + pairs_per_edge)
    return gammaln(edges + 1) - (edges + 1) * spread + np.log(pairs_per_edge)
