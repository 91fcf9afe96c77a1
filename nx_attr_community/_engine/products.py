"""A sparse matrix times a few columns.

SciPy waits on memory for each row that it gathers. On a graph that outgrows the cache, fetching
them ahead is several times quicker.
"""

from typing import Any

import numpy as np
from scipy import sparse

from .._data import Array
from . import simd
from .jit import empty_rows, kernel, padded
from .layout import LOOKAHEAD

_MIN_ROWS = 50_000  # smaller products are not worth compiling for
_MAX_COLUMNS = 16  # wider rows keep the memory busy by themselves


def multiply(matrix: sparse.csr_array, columns: Array) -> Array:
    """``matrix @ columns``, for float32 and a square matrix."""
    n, count = columns.shape
    if n < _MIN_ROWS or count > _MAX_COLUMNS:
        return matrix @ columns
    width = simd.width_for(count)
    product = empty_rows(n, width)
    csr = (matrix.indptr, np.require(matrix.indices, requirements="W"), matrix.data)
    _multiply(simd.lanes_for(width), csr, padded(columns, width), product)
    return product[:, :count]


@kernel
def _multiply(lanes: Any, csr: tuple[Array, Array, Array], columns: Array, product: Array) -> None:
    indptr, indices, entries = csr
    last = len(indices) - 1
    for row in range(len(product)):
        total = simd.full(lanes, 0.0)
        for at in range(indptr[row], indptr[row + 1]):
            simd.prefetch(lanes, columns, indices[min(at + LOOKAHEAD, last)])
            total = total + simd.load(lanes, columns, indices[at]) * entries[at]
        simd.store(product, row, total)
