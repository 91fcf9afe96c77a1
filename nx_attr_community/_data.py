"""The validated arrays that the input layer hands down. Nodes are ``0..n-1`` from here on."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True, eq=False)
class EdgeScheme:
    """How direction, weight and multiplicity become one small integer type per linked pair.

    A pair's summed weight (or its count of parallel edges) falls in a level, ``1 +
    searchsorted(cuts, weight)``; level 0 is no arc. Seen from node ``i``, the pair ``(i, j)``
    has type ``t`` when ``i -> j`` is at level ``forward[t]`` and ``j -> i`` at ``backward[t]``.
    The two are equal in an undirected graph. Only types that occur are listed, always with
    their mirror image, and there is at least one.
    """

    cuts: Array
    forward: Array
    backward: Array

    @property
    def n_types(self) -> int:
        return len(self.forward)

    @property
    def mirror(self) -> Array:
        """The type of the same pair seen from its other end."""
        same = (self.forward[:, None] == self.backward) & (self.backward[:, None] == self.forward)
        return np.asarray(same.argmax(axis=1))

    @property
    def directed(self) -> bool:
        return bool((self.forward != self.backward).any())


@dataclass(frozen=True, eq=False)
class Network:
    """Linked pairs as symmetric CSR: sorted rows, each pair in both, no repeats, no self-loops."""

    indptr: Array  # int64, n + 1
    indices: Array  # int32, one per end of a pair
    types: Array  # uint8, beside `indices`: the type as seen from the row's node
    scheme: EdgeScheme

    @property
    def n_nodes(self) -> int:
        return len(self.indptr) - 1

    @property
    def n_pairs(self) -> int:
        return len(self.indices) // 2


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


Column: TypeAlias = NumericColumn | CategoricalColumn | CountColumn


@dataclass(frozen=True, eq=False)
class Tree:
    """The merges of k blocks in order, numbered as in SciPy: merge ``i`` makes group ``k + i``."""

    merges: Array  # (k - 1, 2): the two groups
    heights: Array  # (k - 1,): finite, from 0 up, and never falling
    contacts: Array  # (k - 1, 2): in each of the two groups, the block most like the other group
    levels: tuple[int, ...]  # the numbers of groups at which the tree has a clear level
