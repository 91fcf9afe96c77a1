"""Tests of whether a feature has anything to do with the graph. Each returns a p-value."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, pdtrc

from .._attributes.feature import Feature, Levelled
from .._data import Array, Network
from .._engine.linear import centred, whitening
from .._optimise.effort import CHUNK, FINE_SAMPLE
from .._optimise.pulls import likeness_of
from .._optimise.spectral import Contrast


def sampled_entries(network: Network) -> Array:
    """Places in ``network.indices``: all, or a fixed sample of them."""
    ends, wanted = len(network.indices), 2 * FINE_SAMPLE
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
            one, other = _wedges(network, at)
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

    def emphasis(self, matrix: sparse.csr_array) -> Array:
        """A factor on each word, larger the more neighbours share it, and 1 on average.

        Words of a topic run along the edges. Words of a style cluster the documents just as well,
        but do not. Each word's correlation across edges is shrunk toward the mean by empirical
        Bayes, so that all factors are 1 where the graph cannot tell words apart.
        """
        (n, d), (near, far) = matrix.shape, np.split(self.nodes, 2)
        share = np.prod(np.split((self._degrees + 1.0) ** -0.5, 2), axis=0)  # hubs count less
        share *= self._likeness
        if self._kinds is not None:  # one side may have no words
            share *= np.prod(np.split(np.diff(matrix.indptr)[self.nodes] > 0, 2), axis=0)
        if not share.any():
            return np.ones(d)
        share /= share.sum()
        values, both = matrix.sqrt().astype(np.float32), np.zeros(d)
        step = max(CHUNK * n // matrix.nnz, 1)
        for at in range(0, len(near), step):
            edges = slice(at, at + step)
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
        return float(pdtrc(matches - 1, both.sum() * share @ share))


def _wedges(network: Network, at: Array) -> tuple[Array, Array]:
    """These entries, each with another of its row, so that no two nodes are paired twice."""
    rows = np.searchsorted(network.indptr, at, "right") - 1
    starts, degrees = network.indptr[rows], np.diff(network.indptr)[rows]
    steps = np.random.default_rng(0).integers(1, np.maximum(degrees, 2))
    other = starts + (at - starts + steps) % degrees
    low, high = np.sort([network.indices[at], network.indices[other]], axis=0).astype(np.int64)
    first = np.unique(low << 32 | high, return_index=True)[1]
    first = first[low[first] < high[first]]
    return at[first], other[first]


class BeliefTest(FeatureTest):
    """Does a feature depend on beliefs that were formed without it, or on known labels?"""

    def __init__(self, beliefs: Array, nodes: Array | slice = slice(None)) -> None:
        self.nodes = nodes
        spread = centred(beliefs[nodes, 1:].astype(np.float64))
        self._axes = spread @ whitening(spread)

    def _of_levels(self, codes: Array) -> float:
        slots = codes.astype(np.intp) + 1
        sizes = np.bincount(slots)
        sums = [np.bincount(slots, axis) ** 2 / np.maximum(sizes, 1) for axis in self._axes.T]
        return self._p_value(np.sum(sums), int(np.count_nonzero(sizes)) - 1)

    def of_scores(self, scores: Array) -> float:
        scores = centred(scores.astype(np.float64))
        scores = scores @ whitening(scores)
        return self._p_value(((scores.T @ self._axes) ** 2).sum(), scores.shape[1])

    def _p_value(self, squared_correlations: float, freedom: int) -> float:
        n, axes = self._axes.shape
        return float(chdtrc(freedom * axes, n * squared_correlations)) if freedom * axes else 1.0


def redundancy(features: list[Levelled]) -> Array:
    """How many times over each feature's information appears among them all, from 1 up."""
    n = len(features[0].codes)
    nodes = slice(None, None, n // FINE_SAMPLE + 1)
    parts = [centred(feature.scores(nodes)) for feature in features]
    parts = [part @ whitening(part) for part in parts]
    owner = np.repeat(np.eye(len(parts)), [part.shape[1] for part in parts], axis=0)
    scores = np.hstack(parts)
    shared = owner.T @ ((scores.T @ scores) ** 2 - 1 / len(scores)) @ owner
    np.fill_diagonal(shared, 1.0)
    return np.clip(shared, 0, 1).sum(axis=1)
