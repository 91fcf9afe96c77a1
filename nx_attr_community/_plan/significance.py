"""A p-value for each column's relation to the edges, which looks at no communities.

It is Mantel's test, with Moran's I as its statistic: are linked nodes more alike, or less, than if
the values were shuffled among the nodes that have one? The statistic's mean and variance over all
shuffles are exact (Mantel 1967). Triangles and rare values skew it, so its tail is that of a gamma
distribution with about its third moment, as in Mielke's permutation tests.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import gammaincc, ndtr

from .._data import Array, CategoricalColumn, Column, Network, NumericColumn
from .._engine.linear import unit_rows
from .._inputs.side_columns import gaps
from .._search.pulls import pulls_of
from .screening import ends_of, wedges

_PAIRS = 10_000  # that are sampled from a larger graph. They show a correlation of 0.03.
_DIMENSIONS = 32  # onto which a wider column is projected at random
_RANKED = 4  # dimensions up to which numbers are replaced by their ranks
_PROBES = 16  # random vectors, which give the skew to within 0.1
_EXTREMES = 128  # nodes with the largest scores, whose chance meetings skew the statistic
_FEWEST_NODES = 4  # for which the variance is defined
_SYMMETRIC = 1e-3  # a skew at which the gamma distribution is the normal one


def p_values(network: Network, columns: Sequence[Column]) -> list[float]:
    """Two-sided, and 1 where there is nothing to test. The same input gives the same values."""
    if not columns or not network.n_pairs:
        return [1.0] * len(columns)
    samples = [_Pairs(*sample) for sample in _samples(network)]
    found = []
    for column in columns:
        present = np.asarray(~gaps(column).reshape(network.n_nodes, -1).all(axis=1))
        usable = [p for p in (s.among(present) for s in samples) if len(p.nodes) >= _FEWEST_NODES]
        tests = [pairs.test(_scores(column, pairs.nodes)) for pairs in usable]
        least = min(tests, default=1.0)
        found.append(least * (2 - least) if len(tests) > 1 else least)  # Šidák's, for two sides
    return found


def _samples(network: Network) -> list[tuple[Array, Array, Array]]:
    """Linked pairs and their pull. With two modes, each side's pairs with a common neighbour."""
    ends = len(network.indices)
    at = np.arange(ends)
    if ends > 2 * _PAIRS:
        at = np.sort(np.random.default_rng(0).choice(ends, 2 * _PAIRS, replace=False))
    if network.sides is None:
        near, far = ends_of(network, at)
        pulls = pulls_of(network.scheme)[network.types[at]]
        once = (near < far) & ((pulls > 0) | (not pulls.any()))
        return [(near[once], far[once], np.sqrt(pulls[once]) if pulls.any() else once[once] * 1.0)]
    near, far = (network.indices[entries] for entries in wedges(network, at))
    sides = [network.sides[near] == side for side in (0, 1)]
    return [(near[own], far[own], np.ones(own.sum())) for own in sides]


class _Pairs:
    """Distinct pairs, weighted so that no hub carries the statistic."""

    def __init__(self, near: Array, far: Array, pulls: Array) -> None:
        self._given = near, far, pulls
        self.nodes, places = np.unique(np.append(near, far), return_inverse=True)
        (one, other), n = np.split(places, 2), len(self.nodes)
        strengths = np.bincount(places, np.tile(pulls, 2), n)
        weights = np.tile(pulls / np.sqrt(strengths[one] * strengths[other]), 2)
        self._matrix = sparse.csr_array((weights, (places, np.append(other, one))), (n, n))

    def among(self, present: Array) -> "_Pairs":
        near, far, pulls = self._given
        kept = present[near] & present[far]
        return self if kept.all() else _Pairs(near[kept], far[kept], pulls[kept])

    def test(self, scores: Array) -> float:
        n, matrix = len(scores), self._matrix
        scores = scores - scores.mean(axis=0)
        own = np.einsum("ij,ij->i", scores, scores)
        if own.max() < 1e-12:
            return 1.0
        scatter = scores.T @ scores
        theirs = _spread(n, -own.sum(), own @ own, np.vdot(scatter, scatter) - own @ own)
        rows = matrix.sum(axis=1)
        ours = _spread(n, rows.sum(), rows @ rows, matrix.data @ matrix.data)
        variance = 4 * ours[0] * theirs[0] / (n - 1) + 2 * ours[1] * theirs[1] / (n * (n - 3))
        if variance < 1e-12 * own.mean() ** 2:  # as in a complete graph
            return 1.0
        excess = np.vdot(scores, matrix @ scores) + rows.sum() * own.sum() / (n * (n - 1))
        top = np.argsort(-own, kind="stable")[:_EXTREMES]
        alone = (own[top] - own.sum() / (2 * (n - 1))) / (n - 2)  # what is due to rows, negated
        meetings = np.triu(scores[top] @ scores[top].T + alone + alone[:, None], 1)
        paired = theirs[1] / np.vdot(scatter, scatter)  # near 1, unless a few nodes hold it all
        third = 8 * self._cycles * np.vdot(scatter @ scatter, scatter) / n**3 * paired**1.5
        third += 8 * (matrix.data**3).sum() * np.vdot(meetings**2, meetings) / (n * (n - 1))
        third -= 8 * ((rows - rows.mean()) ** 3).sum() * ((own - own.mean()) ** 3).mean() / n**3
        return _two_sided(excess / np.sqrt(variance), third / variance**1.5)

    @cached_property
    def _cycles(self) -> float:
        """The trace of the cube of the centred weights, by Hutchinson's estimate."""
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.nodes), _PROBES))
        once = self._matrix @ (probes - probes.mean(axis=0))
        once -= once.mean(axis=0)
        return float(np.vdot(once, self._matrix @ once) / _PROBES)


def _spread(n: int, total: float, row_squares: float, squares: float) -> tuple[float, float]:
    """Of a symmetric matrix without its diagonal: the squares due to rows, and to pairs."""
    rows = max(row_squares - total**2 / n, 0.0) / (n - 2)
    return rows, max(squares - total**2 / (n * (n - 1)) - 2 * rows, 0.0)


def _two_sided(z: float, skew: float) -> float:
    """The normal tail is a floor, since a skewed gamma is too sure on its short side."""
    z, skew = abs(z), skew * np.sign(z)
    tail = ndtr(-z)
    if abs(skew) > _SYMMETRIC:
        shape = 4 / skew**2
        beyond = gammaincc(shape, max(shape + 2 * z / skew, 0.0))
        tail = max(tail, beyond if skew > 0 else 1 - beyond)
    return float(np.clip(2 * tail, np.finfo(float).tiny, 1))


def _scores(column: Column, nodes: Array) -> Array:
    """A few bounded numbers for each node, from the column alone."""
    if isinstance(column, CategoricalColumn):
        return _projection(len(column.levels))[column.codes[nodes]]
    if isinstance(column, NumericColumn):
        values = column.values[nodes]
    elif column.matrix.shape[1] == 1:
        values = column.matrix[nodes].toarray()
    else:
        rows = column.matrix[nodes].sqrt()
        rarity = np.log((len(nodes) + 2) / (np.bincount(rows.indices, None, rows.shape[1]) + 1))
        points = rows @ (rarity[:, None] * _projection(rows.shape[1]))
        return unit_rows(points / (np.abs(points).max() or 1.0))
    missing = np.isnan(values)
    if values.shape[1] <= _RANKED:
        ordered = zip(np.sort(values, axis=0).T, values.T, strict=True)
        values = np.transpose([s.searchsorted(v) + s.searchsorted(v, "right") for s, v in ordered])
    values = np.where(missing, 0.0, values)
    values /= np.maximum(np.maximum(values.max(axis=0), -values.min(axis=0)), np.finfo(float).tiny)
    counts = np.maximum(len(values) - np.count_nonzero(missing, axis=0), 1)
    values -= values.sum(axis=0) / counts
    values = np.where(missing, np.float32(0), values.astype(np.float32))
    values /= np.maximum(2 * np.abs(values).sum(axis=0) / counts, 1e-12).astype(np.float32)
    projection = _projection(values.shape[1]).astype(np.float32)
    return np.asarray(np.tanh(values, out=values) @ projection, np.float64)


def _projection(width: int) -> Array:
    if width <= _DIMENSIONS:
        return np.eye(width)
    return np.random.default_rng(0).integers(2, size=(width, _DIMENSIONS)) * 2.0 - 1
