"""Coordinates for the nodes from the graph's spectrum, and smoothing over its edges."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._data import Array, EdgeScheme, Network
from .._engine.degrees import FEW_POOLS
from .._engine.linear import whitening
from .._engine.products import multiply
from .pulls import likeness_of

_MIXES = 3  # of the layers, each of which is a contrast
_SOLVED_WHOLE = 256  # nodes up to which all eigenvectors cost less than a few
_MAX_DEGREE = 8
_MAX_GROWTH = 1e4  # of one vector against another between orthogonalisations, in float32


@dataclass(frozen=True, eq=False)
class Contrast:
    """A value for each edge type, which makes the graph a symmetric or antisymmetric matrix."""

    values: Array
    sign: int
    centred: bool = True  # or else its leading eigenvector tells only the degrees


def contrasts_of(scheme: EdgeScheme, frequency: Array) -> list[Contrast]:
    """Whether there is an edge; then, where they vary, its direction, weight and extremity.

    Layers add the mixes of them that show most. If they are few, each has its own contrasts too.
    """
    contrasts = [Contrast(np.ones(scheme.n_types), 1, False)]
    layers, frequency = scheme.layers, frequency + 1e-9
    if layers is None or len(layers.cuts) == 1:
        return contrasts + _of_levels(scheme, scheme.forward, scheme.backward, frequency)
    levels = np.maximum(layers.forward, layers.backward)
    for mix in layers.patterns.T[: min(_MIXES, len(layers.cuts) - 1)]:
        contrasts += [Contrast(levels @ mix / np.abs(mix).max(), 1, False)] if mix.any() else []
    if len(layers.cuts) > FEW_POOLS:
        out, back = layers.forward.sum(axis=1), layers.backward.sum(axis=1)
        return contrasts + _of_levels(scheme, out, back, frequency)
    for present, out, back in zip(
        layers.present.T, layers.forward.T, layers.backward.T, strict=True
    ):
        if present.any():
            contrasts.append(Contrast(present * 1.0, 1, False))
            contrasts += _of_levels(scheme, out, back, frequency * present)[:2]
    return contrasts


def _of_levels(
    scheme: EdgeScheme, forward: Array, backward: Array, counts: Array
) -> list[Contrast]:
    """Direction, weight and extremity, among the types that have any counts."""
    share = counts / counts.sum()
    level = np.maximum(forward, backward).astype(float)
    linear = level - share @ level
    square = linear**2 - share @ linear**2
    square -= linear * (share @ (square * linear)) / max(share @ linear**2, 1e-12)
    direction, turn = np.sign(forward.astype(float) - backward), -1
    if scheme.modes is not None:  # which side an arc leaves is the same from both of its ends
        direction, turn = direction * (1 - 2 * scheme.modes.side), 1
        direction -= share @ direction
    return [
        Contrast(values * (counts > 0) / spread, sign)
        for values, sign in ((direction, turn), (linear, 1), (square, 1))
        if (spread := np.sqrt(share @ values**2)) > 1e-3
    ]


class Spectrum:
    """Leading eigenvectors of each contrast, normalised by degree plus mean degree."""

    def __init__(self, network: Network, checkpoint: Callable[[], None]) -> None:
        self._network, self._checkpoint, self.ends = network, checkpoint, len(network.indices)
        self._degrees = np.diff(network.indptr).astype(np.float32)[:, None]
        types = network.scheme.n_types
        frequency = np.bincount(network.types, minlength=types) if types > 1 else np.ones(1)
        self.contrasts = contrasts_of(network.scheme, frequency)
        self._found: dict[int, tuple[Array, Array]] = {}

    def smooth(self, values: Array) -> Array:
        """The mean over each node and its neighbours."""
        self._checkpoint()
        adjacency, degrees = self._adjacency
        return (multiply(adjacency, values) + values) / (degrees + 1)

    def eigenvectors(
        self, contrast: int, count: int, products: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """At least ``count`` values and vectors where they exist, the largest in size first.

        Each vector of a two-mode graph has a twin with one side negated, which is left out.
        """
        twins = 1 if self._network.sides is None else 2
        count = min(twins * count, self._network.n_nodes)
        if contrast not in self._found or self._found[contrast][0].size < count:
            self._found[contrast] = self._solve(self.contrasts[contrast], count, products, rng)
        values, vectors = self._found[contrast]
        if twins == 1:
            return values, vectors
        kept = np.argsort(-values, kind="stable")[: -(-len(values) // 2)]
        return values[kept], vectors[:, kept]

    @cached_property
    def _adjacency(self) -> tuple[sparse.csr_array, Array]:
        """For smoothing, with its row sums."""
        network = self._network
        if network.scheme.layers is None:
            return self._matrix(np.ones(len(network.indices), np.float32)), self._degrees
        matrix = self._matrix(likeness_of(network.scheme).astype(np.float32)[network.types])
        return matrix, matrix.sum(axis=1)[:, None]

    def _matrix(self, entries: Array) -> sparse.csr_array:
        network = self._network
        indptr = network.indptr.astype(np.int32) if len(entries) < 2**31 else network.indptr
        return sparse.csr_array((entries, network.indices, indptr), shape=(network.n_nodes,) * 2)

    def _solve(
        self, contrast: Contrast, count: int, products: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        network, n = self._network, self._network.n_nodes
        degrees = self._degrees[:, 0]
        if network.scheme.layers is not None:  # a hub of one layer may be no hub in another
            sizes = np.abs(contrast.values).astype(np.float32)[network.types]
            degrees = self._matrix(sizes).sum(axis=1)
        scale = 1 / np.sqrt(degrees + max(degrees.mean(), 1))
        entries = scale.take(network.indices)
        entries *= np.repeat(scale, np.diff(network.indptr))
        if network.scheme.n_types > 1:
            entries *= contrast.values.astype(np.float32)[network.types]
        matrix = self._matrix(entries)
        if n <= max(_SOLVED_WHOLE, 2 * count):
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
