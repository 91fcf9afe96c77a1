"""The validated arrays that the input layer hands down. Nodes are ``0..n-1`` from here on."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Layers:
    """The caller's categories of edge. Each is in a *pool*, alone unless there are too many.

    The pools are numbered from the smallest, and each has levels of its own, as in `EdgeScheme`.
    """

    names: tuple[Hashable, ...]  # None stands for the edges that have no category
    pool: Array  # of each name, or -1 for a layer that was left out as noise
    cuts: tuple[Array, ...]  # by pool
    n_pairs: Array  # (pools,)
    apart: Array  # (pools,): whether most of its pairs are in no other pool
    forward: Array  # (types, pools)
    backward: Array
    patterns: Array  # (pools, a few): coordinates, in which pools that link alike are close
    cohesion: Array  # (pools,) from 0 to 1: how far the edges run within small, tight groups

    @property
    def present(self) -> Array:
        """Whether a pair of each type is linked in each pool."""
        return np.asarray((self.forward > 0) | (self.backward > 0))


@dataclass(frozen=True, eq=False)
class Modes:
    """How the two sides of a graph are marked."""

    marker: str  # the node attribute
    values: tuple[Hashable, ...]  # of side 0 and of side 1
    side: Array  # by type: the side from which a pair is seen as that type


@dataclass(frozen=True, eq=False)
class EdgeScheme:
    """How direction, weight and multiplicity become one small integer type per linked pair.

    A pair's summed weight (or its count of parallel edges) falls in a level, ``1 +
    searchsorted(cuts, weight)``; level 0 is no arc. Seen from node ``i``, the pair ``(i, j)``
    has type ``t`` when ``i -> j`` is at level ``forward[t]`` and ``j -> i`` at ``backward[t]``.
    The two are equal in an undirected graph. Only types that occur are listed, always with
    their mirror image, and there is at least one.

    With `layers`, a type is a level each way in every pool. Then `forward` and `backward` are the
    highest of those, and there are no `cuts`. With `modes`, it also tells the side of ``i``.
    """

    cuts: Array
    forward: Array
    backward: Array
    layers: Layers | None = None
    modes: Modes | None = None

    @property
    def n_types(self) -> int:
        return len(self.forward)

    @property
    def levels(self) -> tuple[Array, Array]:
        """Forward and backward, by type and pool. A graph without layers is one pool."""
        if self.layers is None:
            return self.forward[:, None], self.backward[:, None]
        return self.layers.forward, self.layers.backward

    @cached_property
    def mirror(self) -> Array:
        """The type of the same pair seen from its other end."""
        forward, backward = self.levels
        same = ((forward[:, None] == backward) & (backward[:, None] == forward)).all(axis=2)
        if self.modes is not None:
            same &= self.modes.side[:, None] != self.modes.side
        return np.asarray(same.argmax(axis=1))

    @property
    def directed(self) -> bool:
        return not np.array_equal(*self.levels)


@dataclass(frozen=True, eq=False)
class Network:
    """Linked pairs as symmetric CSR: sorted rows, each pair in both, no repeats, no self-loops."""

    indptr: Array  # int64, n + 1
    indices: Array  # int32, one per end of a pair
    types: Array  # uint8, beside `indices`: the type as seen from the row's node
    scheme: EdgeScheme
    sides: Array | None = None  # uint8, each node's in a two-mode graph: no pair is within one

    @property
    def n_nodes(self) -> int:
        return len(self.indptr) - 1

    @property
    def n_pairs(self) -> int:
        return len(self.indices) // 2

    def among(self, nodes: Array) -> "Network":
        """These nodes, in rising order, which must have no edge to any other."""
        degrees, places = np.diff(self.indptr), np.full(self.n_nodes, -1, np.int32)
        places[nodes] = np.arange(len(nodes))
        ends, sides = (
            (places >= 0).repeat(degrees),
            None if self.sides is None else self.sides[nodes],
        )
        indptr = np.append(0, degrees[nodes].cumsum())
        return Network(indptr, places[self.indices[ends]], self.types[ends], self.scheme, sides)

    def induced(self, nodes: Array) -> "Network":
        """These nodes, in rising order, with the edges between them."""
        chosen = np.zeros(self.n_nodes, bool)
        chosen[nodes] = True
        return self.only(chosen.repeat(np.diff(self.indptr)) & chosen[self.indices]).among(nodes)

    def only(self, kept: Array) -> "Network":
        """The same nodes with these ends of pairs, which must include both ends of each."""
        indptr = np.append(0, kept.cumsum())[self.indptr]
        return replace(self, indptr=indptr, indices=self.indices[kept], types=self.types[kept])


@dataclass(frozen=True, eq=False)
class NumericColumn:
    """A number or a dense vector per node."""

    kind: ClassVar[str] = "gaussian"
    name: Hashable
    values: Array  # (n, d) float64, finite or NaN for missing; never written to
    is_vector: bool


@dataclass(frozen=True, eq=False)
class CategoricalColumn:
    """One of a set of levels per node."""

    kind: ClassVar[str] = "categorical"
    name: Hashable
    codes: Array  # (n,) int32 into `levels`, -1 for missing
    levels: tuple[Hashable, ...]


@dataclass(frozen=True, eq=False)
class CountColumn:
    """Non-negative amounts of many features per node: words, tags, TF-IDF."""

    kind: ClassVar[str] = "counts"
    name: Hashable
    matrix: sparse.csr_array  # (n, d) float64, canonical, stored entries positive and finite
    features: tuple[Hashable, ...] | None  # the user's names for the d features, if any
    absent: Array  # (n,) bool: the node's whole row is missing (and empty in `matrix`)
    holes: sparse.csr_array | None  # (n, d) ones at single missing entries of the other rows
    of_records: bool = False  # whether it came from dicts in which an absent key is missing, not 0
    is_text: bool = False  # whether it came from free text, which new nodes then have too


Column: TypeAlias = NumericColumn | CategoricalColumn | CountColumn


@dataclass(frozen=True, eq=False)
class Tree:
    """The merges of k blocks in order, numbered as in SciPy: merge ``i`` makes group ``k + i``."""

    merges: Array  # (k - 1, 2): the two groups
    heights: Array  # (k - 1,): finite, from 0 up, and never falling
    contacts: Array  # (k - 1, 2): in each of the two groups, the block most like the other group
    levels: tuple[int, ...]  # the numbers of groups at which the tree has a clear level
