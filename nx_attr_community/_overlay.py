"""A matrix that is too large to hold: a sparse one, laid over a background of low rank.

Sparse beliefs have this form, since the blocks that a row does not list share its rest by their
proportions. So do the sums of words or levels under such beliefs. It has the few operators of an
array that let the same code serve both.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ._data import Array


@dataclass(frozen=True, eq=False)
class Overlay:
    """``excess + left @ right``, which is nowhere negative. Stored in pickled fits."""

    excess: sparse.csr_array  # or CSC, in a transpose
    left: Array  # (rows, rank)
    right: Array  # (rank, columns)

    __array_ufunc__ = None  # so that an array on the left of @ defers to this class

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), self.right.shape[1]

    @property
    def T(self) -> "Overlay":
        return Overlay(self.excess.T, self.right.T, self.left.T)

    def __len__(self) -> int:
        return len(self.left)

    def __getitem__(self, rows: Array | slice) -> "Overlay":
        return Overlay(self.excess[rows], self.left[rows], self.right)

    def __matmul__(self, other: Any) -> Any:
        """An array if `other` is one, and an overlay if it is sparse or an overlay."""
        if isinstance(other, Overlay):
            return (self @ other.excess).plus(self @ other.left, other.right)
        if sparse.issparse(other):
            return Overlay(self.excess.tocsr() @ other, self.left, self.right @ other)
        product = self.excess @ other
        product += self.left @ (self.right @ other)
        return product

    def __rmatmul__(self, other: Array) -> Array:
        return np.asarray(self.T @ other.T).T

    def plus(self, left: Array, right: Array) -> "Overlay":
        """With ``left @ right`` added."""
        return Overlay(self.excess, np.hstack([self.left, left]), np.vstack([self.right, right]))

    def scaled(self, factors: Array) -> "Overlay":
        """With each row multiplied by its factor."""
        excess = self.excess.copy()
        excess.data *= factors.repeat(np.diff(excess.indptr))
        return Overlay(excess, self.left * factors[:, None], self.right)

    def at(self, rows: Array, columns: Array) -> Array:
        """The entries at some pairs of indices."""
        background = np.einsum("ir,ri->i", self.left[rows], self.right[:, columns])
        return np.asarray(background + self.excess[rows, columns] if len(rows) else background)

    def paired(self, other: "Overlay", weights: Array) -> Array:
        """The product of each row with the same row of `other`, with a weight on each column."""
        products = self.excess.multiply(other.excess) @ weights
        products += (self.excess @ (other.right * weights).T * other.left).sum(axis=1)
        return np.asarray(products + (other @ (self.right * weights).T * self.left).sum(axis=1))


Matrix: TypeAlias = Array | Overlay


def as_array(matrix: Matrix) -> Array:
    if not isinstance(matrix, Overlay):
        return matrix
    dense, listed = matrix.left @ matrix.right, matrix.excess.tocoo()
    cells = listed.row, listed.col
    dense[cells] += listed.data
    return np.asarray(np.maximum(dense, 0.0, out=dense))  # against rounding
