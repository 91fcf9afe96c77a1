"""Coordinates for the nodes from the graph's spectrum, and smoothing over its edges."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._data import Array, EdgeScheme, Network
from .._engine.linear import whitening
from .._engine.products import multiply

_MAX_DENSE = 200  # nodes up to which a dense eigendecomposition is the quicker
_MAX_DEGREE = 8
_MAX_GROWTH = 1e4  # of one vector against another between orthogonalisations, in float32


@dataclass(frozen=True, eq=False)
class Contrast:
    """A value for each edge type, which makes the graph a symmetric or antisymmetric matrix."""

    values: Array
    sign: int


def contrasts_of(scheme: EdgeScheme, frequency: Array) -> list[Contrast]:
    """Whether there is an edge; then, where they vary, its direction, weight and extremity."""
    share = (frequency + 1e-9) / (frequency + 1e-9).sum()
    level = np.maximum(scheme.forward, scheme.backward).astype(float)
    linear = level - share @ level
    square = linear**2 - share @ linear**2
    square -= linear * (share @ (square * linear)) / max(share @ linear**2, 1e-12)
    direction = np.sign(scheme.forward.astype(float) - scheme.backward)
    contrasts = [Contrast(np.ones(len(share)), 1)]
    for values, sign in ((direction, -1), (linear, 1), (square, 1)):
        if (spread := np.sqrt(share @ values**2)) > 1e-3:
            contrasts.append(Contrast(values / spread, sign))
    return contrasts


class Spectrum:
    """Leading eigenvectors of each contrast, normalised by degree plus mean degree."""

    def __init__(self, network: Network, checkpoint: Callable[[], None]) -> None:
        self._network, self._checkpoint = network, checkpoint
        self._degrees = np.diff(network.indptr).astype(np.float32)[:, None]
        types = network.scheme.n_types
        frequency = np.bincount(network.types, minlength=types) if types > 1 else np.ones(1)
        self.contrasts = contrasts_of(network.scheme, frequency)
        self._found: dict[int, tuple[Array, Array]] = {}

    def smooth(self, values: Array) -> Array:
        """The mean over each node and its neighbours."""
        self._checkpoint()
        return (multiply(self._adjacency, values) + values) / (self._degrees + 1)

    def eigenvectors(
        self, contrast: int, count: int, products: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """At least ``count`` values and vectors where they exist, the largest in size first."""
        count = min(count, self._network.n_nodes)
        if contrast not in self._found or self._found[contrast][0].size < count:
            self._found[contrast] = self._solve(self.contrasts[contrast], count, products, rng)
        return self._found[contrast]

    @cached_property
    def _adjacency(self) -> sparse.csr_array:
        return self._matrix(np.ones(len(self._network.indices), np.float32))

    def _matrix(self, entries: Array) -> sparse.csr_array:
        network = self._network
        indptr = network.indptr.astype(np.int32) if len(entries) < 2**31 else network.indptr
        return sparse.csr_array((entries, network.indices, indptr), shape=(network.n_nodes,) * 2)

    def _solve(
        self, contrast: Contrast, count: int, products: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        network, n = self._network, self._network.n_nodes
        scale = 1 / np.sqrt(self._degrees[:, 0] + max(self._degrees.mean(), 1))
        entries = scale.take(network.indices)
        entries *= np.repeat(scale, np.diff(network.indptr))
        if network.scheme.n_types > 1:
            entries *= contrast.values.astype(np.float32)[network.types]
        matrix = self._matrix(entries)
        if n <= max(_MAX_DENSE, 2 * count):
            basis, image = np.eye(n, dtype=np.float32), matrix.toarray()
        else:
            start = rng.standard_normal((n, count), np.float32)
            basis, image = self._filter(matrix, contrast.sign, start, products)
        if contrast.sign > 0:
            values, rotation = np.linalg.eigh(basis.T @ image)
        else:
            squares, rotation = np.linalg.eigh(image.T @ image)
            values = np.sqrt(np.abs(squares))
        order = np.argsort(-np.abs(values), kind="stable")
        return values[order], basis @ rotation[:, order]

    def _filter(
        self, matrix: sparse.csr_array, sign: int, basis: Array, products: int
    ) -> tuple[Array, Array]:
        """Subspace iteration with Chebyshev filters: an orthonormal basis, and its image.

        A start needs the outlying eigenvectors roughly and at a fixed cost. ARPACK spends most of
        its time converging the ones that lie in the bulk.
        """
        used = 0
        while True:
            basis = basis @ whitening(basis.astype(np.float64)).astype(np.float32)
            image = multiply(matrix, basis)
            sizes = np.sqrt(np.abs(np.linalg.eigvalsh(image.T @ image)))
            if used >= products or not sizes.any():
                return basis, image
            cut = float(max(sizes.min(), sizes.max() / 100))
            # The first estimate of the largest size is far too low, so the first filter is short.
            growth = np.arccosh(max(1.2 * sizes.max() / cut, 1.01)) if used else 4.0
            degree = int(np.clip(np.log(_MAX_GROWTH) / growth, 1, _MAX_DEGREE))
            earlier, basis = basis, image / cut
            for _ in range(degree - 1):
                self._checkpoint()
                later = multiply(matrix, basis)
                later *= 2 / cut
                (np.subtract if sign > 0 else np.add)(later, earlier, out=later)
                earlier, basis = basis, later
            used += degree
