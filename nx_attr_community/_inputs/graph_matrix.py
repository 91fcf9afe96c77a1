"""Adjacency matrices, dense or sparse, as graphs on the nodes ``0..n-1``."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._data import Array
from .._errors import InputError
from .arrays import rounding_of, storable
from .graph_nodes import check_node_count
from .graph_tables import StoredTable

ENTRY_NAME = "weight"  # the edge attribute that the entries stand for, as in NetworkX


class MatrixSource:
    """A canonical CSR matrix without stored zeros, which may share the caller's arrays."""

    multigraph = False
    _rounding = 0.0  # for a snapshot that was pickled without one

    def __init__(self, matrix: Any, rounding: float) -> None:
        """`rounding` is that of the caller's type, which may be coarser than the matrix's."""
        _check_form(matrix)
        self._rounding = rounding
        self.matrix = _canonical(matrix)
        self._borrowed = sparse.issparse(matrix) and matrix.format == "csr"
        _check_finite(self.matrix)
        self.nodes = range(matrix.shape[0])
        self.node_table = StoredTable(len(self.nodes), {})

    def detached(self) -> "MatrixSource":
        """The same graph in arrays of its own."""
        if not self._borrowed:
            return self
        source = MatrixSource(self.matrix.copy(), self._rounding)
        source._borrowed = False
        return source

    @cached_property
    def symmetric_entries(self) -> Array | None:
        """The stored entries made exactly symmetric, or None if that takes more than rounding."""
        entries = self.matrix.data
        if not entries.size:
            return entries
        constant = entries.min() == entries.max()  # then only the pattern need be transposed
        matrix = with_entries(self.matrix, np.ones(entries.size, bool)) if constant else self.matrix
        mirror = matrix.T.tocsr()
        if not same_pattern(matrix, mirror):
            return None
        differs = matrix.data != mirror.data
        if not differs.any():
            return entries
        if not _differ_by_rounding(matrix, mirror, max(self._rounding, rounding_of(entries))):
            return None
        return np.maximum(entries, mirror.data, out=mirror.data)

    @property
    def directed(self) -> bool:
        return self.symmetric_entries is None

    @property
    def n_edges(self) -> int:
        if self.directed:
            return int(self.matrix.nnz)
        return int(self.matrix.nnz + np.count_nonzero(self.matrix.diagonal())) // 2

    @property
    def ends(self) -> tuple[Array, Array]:
        return self.edges()[:2]

    @property
    def edge_table(self) -> StoredTable:
        entries = self.edges()[2]
        return StoredTable(len(entries), {ENTRY_NAME: (np.arange(len(entries)), entries.tolist())})

    def edges(self) -> tuple[Array, Array, Array]:
        """Each edge's tail, head and entry. An undirected edge is listed once."""
        tails, heads = row_of_entries(self.matrix), self.matrix.indices
        kept = slice(None) if self.directed else tails <= heads
        return tails[kept], heads[kept], self.matrix.data[kept]


def _differ_by_rounding(matrix: sparse.csr_array, mirror: sparse.csr_array, share: float) -> bool:
    """Cancellation leaves a small entry with the error of the large ones at both of its nodes."""
    if not share:
        return False
    gaps = np.abs(matrix.data / 2 - mirror.data / 2)  # halves cannot overflow
    tails, heads = row_of_entries(matrix), matrix.indices
    sizes = np.where(tails == heads, 0, np.abs(matrix.data))
    largest = with_entries(matrix, sizes).max(axis=1).toarray().ravel()
    return bool((gaps <= share / 2 * np.minimum(largest[tails], largest[heads])).all())


def with_entries(matrix: sparse.csr_array, entries: Array) -> sparse.csr_array:
    """Other values on the same pattern, which is shared."""
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


def same_pattern(a: sparse.csr_array, b: sparse.csr_array) -> bool:
    return np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)


def row_of_entries(matrix: sparse.csr_array) -> Array:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def compact_csr(entries: Array, indices: Array, indptr: Array) -> sparse.csr_array:
    """A square CSR matrix with 32-bit indices if they fit. SciPy keeps the wider of the two."""
    n = len(indptr) - 1
    kind = np.int32 if len(indices) <= np.iinfo(np.int32).max else np.int64
    pattern = indices.astype(kind, copy=False), indptr.astype(kind, copy=False)
    return sparse.csr_array((entries, *pattern), shape=(n, n))


def _check_form(matrix: Any) -> None:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"An adjacency matrix must be square, but this one has shape {matrix.shape}. Pass an "
            "edge list through CSRGraph.from_edges, and a table of node features as attr. "
            "For the biadjacency matrix B of a two-mode graph, pass "
            "networkx.bipartite.from_biadjacency_matrix(scipy.sparse.csr_array(B)), whose nodes "
            "are the rows and then the columns."
        )
    check_node_count(matrix.shape[0])
    if matrix.dtype.kind not in "biuf":
        raise InputError(
            f"An adjacency matrix must hold real numbers, but this one has dtype {matrix.dtype}. "
            "Convert it with .astype(float), or with abs() if it is complex."
        )
    if np.ma.is_masked(matrix):
        raise InputError(
            "The adjacency matrix has masked entries. Use .filled(0) if they are not edges."
        )


def _canonical(matrix: Any) -> sparse.csr_array:
    if sparse.issparse(matrix):
        rows = storable(matrix).tocsr()
    else:
        rows = sparse.csr_array(storable(np.asarray(matrix)))
    # A new object, because SciPy trusts flags that an edit of the caller's arrays leaves stale.
    result = compact_csr(rows.data, rows.indices, rows.indptr)
    try:
        result.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"The sparse matrix is malformed ({error}). Build it again.") from None
    if not (result.has_canonical_format and result.data.all()):
        result = result.copy()
        result.sum_duplicates()
        result.eliminate_zeros()
    return result


def _check_finite(matrix: sparse.csr_array) -> None:
    if matrix.dtype.kind != "f" or np.isfinite(matrix.data).all():
        return
    entry = np.isfinite(matrix.data).argmin()
    row = np.searchsorted(matrix.indptr, entry, side="right") - 1
    raise InputError(
        f"The adjacency matrix has {matrix.data[entry]} at ({row}, {matrix.indices[entry]}). "
        "Entries must be finite: use 0 where there is no edge."
    )
