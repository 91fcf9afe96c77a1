"""Matrices of correlations: every pair is linked, and a node's weights share that node's noise.

A block model takes the weights for independent, and so finds ever more blocks in that noise.
"""

from dataclasses import dataclass

import numpy as np

from .._data import Array, Network
from .._engine.linear import one_hot
from .._search.standards import SLICED

_SAMPLE = 512  # nodes
_LOOK_FURTHER = 3  # splits below one that does not stand


def is_full(network: Network) -> bool:
    """Whether most pairs have a weight, of more than a few values and with no direction."""
    n, scheme = network.n_nodes, network.scheme
    return len(network.indices) > n * (n - 1) / 2 and len(scheme.cuts) > 1 and not scheme.directed


@dataclass(frozen=True)
class Dependence:
    """Among the weights, within blocks so fine that no structure of blocks is left to be seen."""

    inflation: float  # of the variance of a typical node's mean weight to a block
    triangles: float  # the sum of the residuals' products around them, in standard errors

    @property
    def real(self) -> bool:
        """Blocks fitted to independent weights leave an inflation up to 1.5, and 5 errors."""
        return self.inflation > 2 or self.triangles > 8

    @classmethod
    def of(cls, network: Network) -> "Dependence":
        nodes = np.sort(np.random.default_rng(0).permutation(network.n_nodes)[:_SAMPLE])
        modules = Modules.of(network, nodes)
        n, off = len(nodes), 1 - np.eye(len(nodes), dtype=np.float32)
        labels = modules.cut(min(2 * int(modules.clear().max()) + 6, max(n // 5, 2)))
        members = one_hot(labels, int(labels.max()) + 1)
        others = np.maximum(off @ members, 1e-9)

        def by_block(values: Array) -> Array:
            return (members.T @ values @ members / (members.T @ others + 1e-9))[labels]

        residuals = (modules.weights - by_block(modules.weights)[:, labels]) * off
        means, precision = residuals @ members / others, others / (by_block(residuals**2) + 1e-3)
        means -= np.average(means, 1, precision)[:, None]  # a node's own strength is no dependence
        inflation = np.median((means**2 * precision).sum(axis=1)) / max(members.shape[1] - 1, 1)
        residuals = (residuals - residuals.mean(axis=0) - residuals.mean(axis=1)[:, None]) * off
        error = np.sqrt(6 * (n * residuals.var() + 1e-9) ** 3)
        return cls(float(inflation), float(np.vdot(residuals @ residuals, residuals) / error))


@dataclass(frozen=True, eq=False)
class Modules:
    """Ward's tree of the nodes, by their rows of weights."""

    weights: Array  # levels, so ranks, with 0 on the diagonal
    linkage: Array

    @classmethod
    def of(cls, network: Network, nodes: Array | None = None) -> "Modules":
        from scipy.cluster.hierarchy import ward  # slow to import, and most fits do without
        from scipy.spatial.distance import squareform

        nodes = np.arange(network.n_nodes) if nodes is None else nodes
        levels = network.scheme.forward.astype(np.float32)
        zero = np.count_nonzero(network.scheme.cuts <= 0) + 0.5  # where an absent weight ranks
        weights, row = np.empty((len(nodes),) * 2, np.float32), np.empty(network.n_nodes, "f4")
        for at, node in enumerate(nodes.tolist()):
            edges = slice(network.indptr[node], network.indptr[node + 1])
            row[:] = zero
            row[network.indices[edges]] = levels[network.types[edges]]
            weights[at] = row[nodes]
        np.fill_diagonal(weights, weights.max(axis=1))
        rows = weights - weights.mean(axis=1, keepdims=True)
        rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)
        distances = np.sqrt(np.maximum(1 - squareform(rows @ rows.T, checks=False), 0))
        np.fill_diagonal(weights, 0)
        return cls(weights, ward(distances))

    def cut(self, k: int) -> Array:
        return self._after(np.arange(len(self.linkage)) < len(self.weights) - k)

    def clear(self) -> Array:
        """The modules. A split stands if it is wider than slicing one cloud would make it."""
        n = len(self.weights)
        members, merged = [np.array([node]) for node in range(n)], np.ones(n - 1, bool)
        for one, other in self.linkage[:, :2].astype(int).tolist():
            members.append(np.concatenate([members[one], members[other]]))
        waiting = [(n - 2, 0)]
        while waiting:
            at, doubts = waiting.pop()
            sides = self.linkage[at, :2].astype(int).tolist()
            one, other = (members[side] for side in sides)
            large = min(len(one), len(other)) > 2 + 2 * min(doubts, 2)
            merged[at] = not (large and self._separation(one, other) > SLICED)
            # Several modules on each side can blur a split, so look further for large ones.
            if (doubts := (doubts + 1) * merged[at]) <= _LOOK_FURTHER:
                waiting += [(side - n, doubts) for side in sides if side >= n]
        for at, sides in enumerate(self.linkage[:, :2].astype(int).tolist()):
            merged[at] &= all(side < n or merged[side - n] for side in sides)
        return self._after(merged)

    def _separation(self, one: Array, other: Array) -> float:
        """Squared, in deviations of how much more a node's weight is to one side than the other."""
        leanings = [
            self.weights[np.ix_(own, own)].sum(axis=1) / (len(own) - 1)
            - self.weights[np.ix_(own, far)].mean(axis=1)
            for own, far in ((one, other), (other, one))
        ]
        gap = sum(leaning.mean() for leaning in leanings)
        # One more node a side, a level away, keeps a few equal ranks from looking exact.
        spread = sum((x.var() * len(x) + 1) / (len(x) - 1) for x in leanings) / 2
        return float(max(gap, 0) ** 2 / spread)

    def _after(self, merged: Array) -> Array:
        n = len(self.weights)
        root = np.arange(2 * n - 1)
        for at in np.flatnonzero(merged)[::-1].tolist():
            root[self.linkage[at, :2].astype(int)] = root[n + at]
        return np.unique(root[:n], return_inverse=True)[1]
