"""Merge a graph's edges into one value per ordered pair of nodes."""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from .._data import Array
from .._errors import InputError
from .edge_levels import ROUNDING
from .edge_weights import edge_weights
from .graph import CSRGraph
from .graph_matrix import ENTRY_NAME, MatrixSource, compact_csr, row_of_entries, with_entries


class Arcs(NamedTuple):
    """Canonical CSR without zeros or a diagonal. It may share the arrays of the caller's matrix.

    An undirected graph has its ``"upper"`` triangle or the ``"symmetric"`` whole. In the
    ``"general"`` form, nothing is known about symmetry.
    """

    matrix: sparse.csr_array
    form: Literal["upper", "symmetric", "general"]


def read_arcs(graph: CSRGraph, weight: Any) -> Arcs:
    """Sum the weights of parallel edges, or count them if `weight` is None."""
    source = graph._source
    if isinstance(source, MatrixSource):
        return _matrix_arcs(source, weight)
    return merge_edges(graph, *source.ends, None if weight is None else edge_weights(graph, weight))


def merge_edges(graph: CSRGraph, tails: Array, heads: Array, weights: Array | None) -> Arcs:
    """The same for any edges among the nodes of `graph`."""
    n, source = len(graph), graph._source
    if not source.directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    kept = tails != heads
    keys = tails[kept].astype(np.int64) << 32 | heads[kept]
    if weights is None:
        keys.sort()
        starts = _run_starts(keys)
        keys, totals = keys[starts], np.diff(starts, append=len(keys))
    else:
        keys, totals = _sum_weights(keys, weights[kept])
    rows, columns = keys >> 32, keys.astype(np.int32)
    if not np.isfinite(totals).all():
        pair = np.isfinite(totals).argmin()
        raise InputError(
            f"The weights of the edges ({graph.nodes[rows[pair]]!r}, "
            f"{graph.nodes[columns[pair]]!r}) overflow when summed. Divide all by a constant."
        )
    indptr = np.concatenate(([0], np.bincount(rows, minlength=n).cumsum()))
    return Arcs(compact_csr(totals, columns, indptr), "general" if source.directed else "upper")


def _run_starts(keys: Array) -> Array:
    starts = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=starts[1:])
    return np.flatnonzero(starts)


def _sum_weights(keys: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct keys in order with their totals, leaving out those that total zero."""
    order = keys.argsort()
    keys, weights = keys[order], weights[order]
    starts = _run_starts(keys)
    if len(starts) == len(keys):
        kept = weights != 0
        return keys[kept], weights[kept]
    # A sum of three or more floats depends on their order, so fix one.
    sizes = np.diff(starts, append=len(keys))
    crowded = np.repeat(sizes > 2, sizes)
    weights[crowded] = weights[crowded][np.lexsort((weights[crowded], keys[crowded]))]
    with np.errstate(over="ignore", invalid="ignore"):
        totals = np.add.reduceat(weights, starts)
    cancelled = np.abs(totals) <= ROUNDING * np.maximum.reduceat(np.abs(weights), starts)
    return keys[starts[~cancelled]], totals[~cancelled]


def _matrix_arcs(source: MatrixSource, weight: Any) -> Arcs:
    matrix = source.matrix
    if weight is None:
        return Arcs(_off_diagonal(with_entries(matrix, np.ones(matrix.nnz, bool))), "general")
    if not (isinstance(weight, str) and weight == ENTRY_NAME):
        raise InputError(
            f"A matrix has no edge attributes to choose from. Pass weight={ENTRY_NAME!r} to model "
            "the values of its entries, or None to ignore them."
        )
    if source.symmetric_entries is None:
        return Arcs(_off_diagonal(matrix), "general")
    return Arcs(_off_diagonal(with_entries(matrix, source.symmetric_entries)), "symmetric")


def _off_diagonal(matrix: sparse.csr_array) -> sparse.csr_array:
    has_loop = matrix.diagonal() != 0
    if not has_loop.any():
        return matrix
    kept = row_of_entries(matrix) != matrix.indices
    indptr = matrix.indptr - np.concatenate(([0], has_loop.cumsum()))
    return compact_csr(matrix.data[kept], matrix.indices[kept], indptr)
