"""Tests of whether a feature has anything to do with the graph. Each returns a p-value."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, ndtr, pdtrc

from .._attributes.feature import Feature, Levelled
from .._data import Array, Network
from .._engine.linear import centred, whitening
from .._engine.shortlists import joining
from .._search.pulls import likeness_of
from .._search.spectral import Contrast

_SAMPLE = 100_000  # edges, which show a correlation of 0.01
_WORDS_READ = 2_500_000  # at one end of the edges that weigh the words
_CHUNK = 1 << 18  # words held at a time


def sampled_entries(network: Network) -> Array:
    """Places in ``network.indices``: all, or a fixed sample of them."""
    ends, wanted = len(network.indices), 2 * _SAMPLE
    if ends <= wanted:
        return np.arange(ends)
    at = np.random.default_rng(0).geometric(wanted / ends, wanted).cumsum()
    return at[at < ends]


def ends_of(network: Network, entries: Array) -> tuple[Array, Array]:
    return np.searchsorted(network.indptr, entries, "right") - 1, network.indices[entries]


class FeatureTest(ABC):
    nodes: Array | slice  # those whose values the test looks at

    def of_feature(self, feature: Feature) -> float:
        scores = feature.scores(self.nodes)
        tests = [self.of_scores(scores)]
        if feature.dimension is not None:
            tests.append(self.of_scores(scores[:, :1]))  # a plain trend, with all the power on it
        elif isinstance(feature, Levelled) and feature.levels.count > scores.shape[1] + 1:
            tests.append(self._of_levels(feature.codes[self.nodes]))
        return min(tests) * len(tests)

    def of_points(self, points: Array) -> float:
        """The test of many coordinates for all nodes, each of which may show too little alone."""
        return self.of_scores(points[self.nodes])

    @abstractmethod
    def of_scores(self, scores: Array) -> float:
        """The test of a few numbers for each of `nodes`."""

    @abstractmethod
    def _of_levels(self, codes: Array) -> float:
        """The test of a category with more levels than its scores cover."""


class EdgeTest(FeatureTest):
    """Are the values at the two ends of an edge dependent? It needs no communities.

    A feature of a two-mode graph may be on one side only. So there, two nodes with a common
    neighbour count as the ends of an edge too.
    """

    nodes: Array

    def __init__(self, network: Network, contrasts: list[Contrast]) -> None:
        at = sampled_entries(network)
        near, far = ends_of(network, at)
        once = near < far if network.sides is None else network.sides[near] == 0
        near, far, types = near[once], far[once], network.types[at[once]]
        by_type = [likeness_of(network.scheme), *(contrast.values for contrast in contrasts)]
        values = [own[types] for own in by_type]
        self._kinds = None
        if network.sides is not None:
            one, other = wedges(network, at)
            near, far = (
                np.append(near, network.indices[one]),
                np.append(far, network.indices[other]),
            )
            legs = [own[network.types[one]] * own[network.types[other]] for own in by_type]
            values = [np.concatenate(both) for both in zip(values, legs, strict=True)]
            pair = network.sides[near] + network.sides[far]
            self._kinds = np.concatenate([pair, np.where(pair == 1, 3, pair)])
        self.nodes = np.concatenate([near, far])  # one end of each, then the other
        self._degrees = network.indptr[self.nodes + 1] - network.indptr[self.nodes]
        self._likeness = values.pop(0)
        self._contrasts = [
            (own.astype("f4")[:, None], c.sign) for own, c in zip(values, contrasts, strict=True)
        ]

    def of_scores(self, scores: Array) -> float:
        """A chi-square test of the cross-moments of ``scores``, given at `nodes`, per contrast."""
        scores = centred(scores)
        if self._kinds is not None:  # that the sides differ is no sign of communities
            for kind in np.unique(self._kinds):
                scores[self._kinds == kind] = centred(scores[self._kinds == kind])
        scores = scores @ whitening(scores)
        near, far = np.split(scores, 2)
        q, tests = scores.shape[1], []
        # The variance is taken from the edges themselves, since missing values come in clumps.
        sizes = np.einsum("ij,ij->i", near, near) * np.einsum("ij,ij->i", far, far)
        for values, sign in self._contrasts:
            if freedom := q * (q + sign) // 2:
                moments = (near * values).T @ far
                weights = values[:, 0] ** 2
                variance = max(weights @ sizes / q**2, weights.sum() / len(scores) ** 2, 1e-30)
                statistic = ((moments + sign * moments.T) ** 2).sum() / (4 * variance)
                tests.append(float(chdtrc(freedom, statistic)))
        return min(tests) * len(tests) if tests else 1.0

    def of_points(self, points: Array) -> float:
        """Are the two ends of an edge alike, on the whole?"""
        step = len(self.nodes) // _SAMPLE + 1
        near, far = (centred(points[ends[::step]]) for ends in np.split(self.nodes, 2))
        products = np.einsum("ij,ij->i", near, far) * self._likeness[::step]
        return float(ndtr(-products.sum() / max(np.linalg.norm(products), 1e-30)))

    def emphasis(self, matrix: sparse.csr_array) -> Array:
        """A factor on each word, larger the more neighbours share it, and 1 on average.

        Words of a topic run along the edges. Words of a style cluster the documents just as well,
        but do not. Each word's correlation across edges is shrunk toward the mean by empirical
        Bayes, so that all factors are 1 where the graph cannot tell words apart.
        """
        (n, d), (near, far) = matrix.shape, np.split(self.nodes, 2)
        share = np.prod(np.split((self._degrees + 1.0) ** -0.5, 2), axis=0)  # hubs count less
        share *= self._likeness
        share[np.arange(len(share)) % (len(share) * matrix.nnz // n // _WORDS_READ + 1) > 0] = 0
        if self._kinds is not None:  # one side may have no words
            share *= np.prod(np.split(np.diff(matrix.indptr)[self.nodes] > 0, 2), axis=0)
        if not share.any():
            return np.ones(d)
        share /= share.sum()
        values, both = matrix.sqrt().astype(np.float32), np.zeros(d)
        step = max(_CHUNK * n // matrix.nnz, 1)
        for at in range(0, len(used := np.flatnonzero(share)), step):
            edges = used[at : at + step]
            both += share[edges] @ values[near[edges]].multiply(values[far[edges]])
        mass = np.bincount(self.nodes, np.tile(share / 2, 2), n)
        mean, square, fourth = (mass @ values.power(p) for p in (1, 2, 4))
        variance = np.maximum(square - mean**2, 1e-12)
        correlation = (both - mean**2) / variance
        use = matrix.sum(axis=0) * (variance > 1e-9) + 1e-12
        typical = max(np.average(correlation, weights=use), 0.0)
        floor = share @ share  # the variance of a correlation that is really 0
        precision = (variance > 1e-9) / (floor * (1 + typical * fourth / variance**2 + 1e-9))
        excess = precision @ (correlation - typical) ** 2 - np.count_nonzero(precision)
        spread = max(excess / max(precision.sum(), 1e-12), 0.0)
        shrunk = typical + (correlation - typical) * (1 - 1 / (1 + spread * precision))
        trust = max(1 - floor / max(typical / 2, 1e-15) ** 2, 0.0)  # from two standard errors up
        factor = (np.maximum(shrunk, 0) + np.sqrt(floor)) ** trust
        return factor / np.average(factor, weights=use)

    def _of_levels(self, codes: Array) -> float:
        """Do more edges join equal values than chance would have it?"""
        near, far = np.split(codes, 2)
        both = (near >= 0) & (far >= 0)
        matches = (near == far)[both].sum()
        if not matches:
            return 1.0
        share = np.bincount(codes[np.tile(both, 2)]) / (2 * both.sum())
        own = np.unique(self.nodes[np.tile(both, 2)], return_counts=True)[1] / (2 * both.sum())
        chance = (share @ share - own @ own) / max(1 - own @ own, 1e-9)  # of two different nodes
        return float(pdtrc(matches - 1, both.sum() * max(chance, 1e-12)))


def wedges(network: Network, at: Array) -> tuple[Array, Array]:
    """These entries, each with another of its row, so that no two nodes are paired twice."""
    rows = np.searchsorted(network.indptr, at, "right") - 1
    starts, degrees = network.indptr[rows], np.diff(network.indptr)[rows]
    steps = np.random.default_rng(0).integers(1, np.maximum(degrees, 2))
    other = starts + (at - starts + steps) % degrees
    low, high = np.sort([network.indices[at], network.indices[other]], axis=0).astype(np.int64)
    first = np.unique(low << 32 | high, return_index=True)[1]
    first = first[low[first] < high[first]]
    return at[first], other[first]


class BlockTest(FeatureTest):
    """Does a feature depend on labels that were formed without it? Nodes at -1 are left out."""

    def __init__(self, labels: Array) -> None:
        self.nodes = np.flatnonzero(labels >= 0)
        self._blocks = np.unique(labels[self.nodes], return_inverse=True)[1]
        self._sizes = np.bincount(self._blocks)

    def of_scores(self, scores: Array) -> float:
        scores = centred(scores.astype(np.float64))
        sums = joining(self._blocks) @ (scores @ whitening(scores))
        return self._p_value((sums**2 / self._sizes[:, None]).sum(), sums.shape[1])

    def _of_levels(self, codes: Array) -> float:
        levels = np.bincount(slots := codes.astype(np.int64) + 1)
        cells, counts = np.unique(self._blocks * len(levels) + slots, return_counts=True)
        margins = self._sizes[cells // len(levels)] * levels[cells % len(levels)]
        return self._p_value((counts**2 / margins).sum() - 1, int(np.count_nonzero(levels)) - 1)

    def _p_value(self, squared_correlations: float, freedom: int) -> float:
        freedom *= len(self._sizes) - 1
        statistic = len(self._blocks) * squared_correlations
        return float(chdtrc(freedom, statistic)) if freedom > 0 else 1.0
