"""The assortative block model: a rate within each community and one between, for any k.

Edges between nodes ``i`` and ``j`` are Poisson with mean ``propensity[i] * propensity[j]`` times
that rate. An edge's type is drawn from one distribution within communities, and another between.
Each rate has an exponential prior. Between communities its mean is the overall rate, and within one
it is the rate at which that community would keep the usual share of its edges inside.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import gammaln, xlog1py

from .._data import Array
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

    def sweeper(
        self, beliefs: Shortlists, threads: Threads, messages: Array | None, known: Array | None
    ) -> SparseSweeper:
        return SparseSweeper(self.graph, beliefs, threads, messages, known)

    def estimate(self, stats: Totals, shrink: bool = True) -> Rates:
        """Posterior means, with no rate within below the one between."""
        edges, pairs = self._between(stats)
        between = (edges + 1) / (pairs + self._pairs_per_edge)
        inside = (stats.edges + 1) / (stats.exposure + self._pairs_inside(stats.mass, stats))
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

    def occam_factor(self, stats: Totals, blocks: Rates) -> float:
        edges, pairs = self._between(stats)
        inside, between = self._by_type(stats)
        fitted = stats.edges @ np.log(blocks.inside) - stats.exposure @ blocks.inside
        fitted += edges * np.log(blocks.between) - pairs * blocks.between
        fitted += inside @ np.log(blocks.types_inside) + between @ np.log(blocks.types_between)
        others = np.maximum(blocks.sizes - 1, 1) / max(blocks.sizes.sum() - 1, 1)
        return self.log_evidence(stats) - float(fitted + stats.sizes @ np.log(others))

    def log_evidence(self, stats: Totals) -> float:
        """Of the edges and a partition with these totals, but for the propensities' own terms.

        The sizes are uniform given k. So is k if `simple`, and otherwise it is Poisson(1).
        """
        n, k = stats.sizes.sum(), max(int((stats.sizes > 0.5).sum()), 1)
        value = self._inside(stats.edges, stats.exposure, stats.mass, stats.sizes, stats).sum()
        value += self._outside(*self._between(stats))
        value += gammaln(stats.sizes + 1).sum() + gammaln(k) - gammaln(n + k)
        value += self.simple * gammaln(k + 1)
        prior = self._type_prior
        for counts in self._by_type(stats):
            value += (gammaln(counts + prior) - gammaln(prior)).sum()
            value -= gammaln((counts + prior).sum()) - gammaln(prior.sum())
        return float(value)

    def link_values(self, blocks: Rates) -> Array:
        return np.log(blocks.affinity)

    def merge_gains(self, stats: Totals, pairs: Array, links: Array) -> Array:
        """One rate between all communities would merge any two that are unusually close.

        So a merge must also beat leaving the two apart, with a rate of their own between them.
        """
        apart = np.array([stats.edges, stats.exposure, stats.mass, stats.sizes])
        own = self._inside(stats.edges, stats.exposure, stats.mass, stats.sizes, stats)
        linking, crossing = links[:, 0], stats.mass[pairs].prod(axis=1)
        edges, exposure, mass, sizes = apart[:, pairs].sum(axis=2)
        gains = self._inside(edges + linking, exposure + crossing, mass, sizes, stats)
        gains += links[:, 1] - own[pairs].sum(axis=1)
        gains -= self._as_distant(stats, linking, crossing) + self.closeness(stats, pairs, links)

        n, k = stats.sizes.sum(), max(len(stats.sizes), 2)
        labels = gammaln(sizes + 1) - gammaln(stats.sizes + 1)[pairs].sum(axis=1)
        return gains + labels + np.log((n + k - 1) / (k - 1) / (k if self.simple else 1))

    def closeness(self, stats: Totals, pairs: Array, links: Array) -> Array:
        """What each pair's own rate adds to the evidence, once it has paid for being named."""
        linking, crossing = links[:, 0], stats.mass[pairs].prod(axis=1)
        own = _poisson(linking, crossing, self._pairs_inside(stats.mass[pairs].sum(axis=1), stats))
        own += self._simple(linking, stats.sizes[pairs].prod(axis=1))
        gain = own - self._as_distant(stats, linking, crossing)
        return np.logaddexp(gain - 2 * np.log(len(stats.sizes)), 0.0)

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

    def _pairs_inside(self, mass: Array, stats: Totals) -> Array:
        """The pairs to an edge that the prior expects in communities of this mass."""
        share = (stats.edges.sum() + 1) / (self.graph.n_edges + 1)
        return np.asarray(self._pairs_per_edge * (mass + 1) / (self.graph.totals[0] + 1) / share)

    def _between(self, stats: Totals) -> tuple[float, float]:
        edges = self.graph.n_edges - stats.edges.sum()
        return max(float(edges), 0.0), max(float(self.graph.exposure - stats.exposure.sum()), 0.0)

    def _by_type(self, stats: Totals) -> tuple[Array, Array]:
        return stats.by_type, np.maximum(self.graph.ends / 2 - stats.by_type, 0.0)

    def _as_distant(self, stats: Totals, edges: Array, pairs: Array) -> Array:
        """The evidence of these edges at the rate between, given all the others at that rate."""
        all_edges, all_pairs = self._between(stats)
        rest = np.maximum(all_edges - edges, 0), np.maximum(all_pairs - pairs, 0)
        return self._outside(all_edges, all_pairs) - self._outside(*rest)

    def _inside(
        self, edges: Array, pairs: Array, mass: Array, sizes: Array, stats: Totals
    ) -> Array:
        simple = self._simple(edges, sizes * (sizes - 1) / 2)
        return _poisson(edges, pairs, self._pairs_inside(mass, stats)) + simple

    def _outside(self, edges: Any, pairs: Any) -> Any:
        plain = pairs * (len(self.graph.propensity) / (self.graph.totals[0] + _TINY)) ** 2
        return _poisson(edges, pairs, self._pairs_per_edge) + self._simple(edges, plain)

    def _simple(self, edges: Any, pairs: Any) -> Any:
        """What the likelihood gains from knowing that none of these pairs is linked twice."""
        if not self.simple:
            return 0.0
        chance = np.clip(edges / np.maximum(pairs, _TINY), _TINY, 1.0)
        return edges * (1 + xlog1py(1 - chance, -chance) / chance)


def _poisson(edges: Any, pairs: Any, pairs_per_edge: Any) -> Any:
    """The evidence of one rate, under an exponential prior."""
    spread = np.log(pairs + pairs_per_edge)
    return gammaln(edges + 1) - (edges + 1) * spread + np.log(pairs_per_edge)
