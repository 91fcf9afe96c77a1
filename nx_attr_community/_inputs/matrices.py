"""Read a row of numbers per node as a Gaussian vector or as counts."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._data import Array, Column, CountColumn, NumericColumn
from .._errors import InputError
from .arrays import storable
from .raw import RawColumn
from .values import show

WIDE = 20  # from here on, a row is likelier a vocabulary than coordinates or measurements


def infer_matrix(raw: RawColumn) -> Column:
    """The column that the values themselves suggest."""
    data = raw.data
    narrow = data.shape[1] < WIDE
    if sparse.issparse(data):
        signed = narrow and raw.features is None and (_canonical(raw).data < 0).any()
        return read_vectors(raw) if signed else read_counts(raw)
    return read_vectors(raw) if narrow or not _look_like_counts(data) else read_counts(raw)


def _look_like_counts(data: Array) -> bool:
    n_zeros = np.count_nonzero(data == 0)
    if n_zeros == 0 or (data < 0).any():  # whole numbers that are never 0 are ratings or sizes
        return False
    if data.dtype.kind != "f":
        return True
    missing = np.isnan(data)
    mostly_zero = 2 * n_zeros > data.size - np.count_nonzero(missing)
    return bool(mostly_zero or (missing | (data == np.round(data))).all())


def read_vectors(raw: RawColumn) -> NumericColumn:
    """The rows as Gaussian vectors."""
    data = raw.data
    if sparse.issparse(data):
        if raw.features is not None or data.shape[1] >= WIDE:
            raise InputError(
                f"{raw.title} is sparse with {data.shape[1]} features, and is not made dense "
                'for a Gaussian. Use likelihood="counts", or pass a dense array such as its '
                "truncated SVD."
            )
        values = _canonical(raw).toarray()
        if raw.absent is not None:
            values[raw.absent] = np.nan
    else:
        values = np.array(data, float, order="C")
    if (infinite := np.isinf(values)).any():
        i, j = np.unravel_index(infinite.argmax(), values.shape)
        raise _not_finite(raw, int(i), int(j), values[i, j])
    return NumericColumn(raw.name, values, is_vector=values.shape[1] != 1)


def read_counts(raw: RawColumn) -> CountColumn:
    """The rows as amounts of features. NaN is a missing entry."""
    matrix = _canonical(raw)
    if len(bad := np.flatnonzero(np.isinf(matrix.data) | (matrix.data < 0))):
        i = int(np.searchsorted(matrix.indptr, bad[0], side="right")) - 1
        j, value = matrix.indices[bad[0]], matrix.data[bad[0]]
        if np.isinf(value):
            raise _not_finite(raw, i, j, value)
        raise raw.error(
            i,
            value,
            f"in {_entry(raw, j)}, and counts cannot be negative. Pass the counts before "
            "centring, or pass signed values as a dense array to be read as Gaussian.",
        )
    n, width = matrix.shape
    absent = np.zeros(n, bool) if raw.absent is None else raw.absent.copy()
    holes = None
    if (missing := np.isnan(matrix.data)).any():
        rows = np.repeat(np.arange(n), np.diff(matrix.indptr))
        absent |= np.bincount(rows[missing], minlength=n) == width
        if (single := missing & ~absent[rows]).any():
            places = (rows[single], matrix.indices[single])
            holes = sparse.csr_array((np.ones(single.sum()), places), shape=matrix.shape)
        matrix.data[missing] = 0
        matrix.eliminate_zeros()
    return CountColumn(raw.name, matrix, raw.features, absent, holes, raw.of_records)


def with_features(raw: RawColumn, features: tuple[Hashable, ...]) -> RawColumn:
    """Bags of words laid out over a fitted vocabulary. Other words are dropped."""
    index = {feature: j for j, feature in enumerate(features)}
    entries = raw.data.tocoo()
    columns = np.array([index.get(word, -1) for word in raw.features or ()], int)[entries.col]
    kept = columns >= 0
    places = (entries.row[kept], columns[kept])
    matrix = sparse.csr_array((entries.data[kept], places), (len(raw.nodes), len(features)))
    return replace(raw, data=matrix, features=features)


def _canonical(raw: RawColumn) -> sparse.csr_array:
    """A sorted float copy, with no repeated entry and no stored zero."""
    data = raw.data
    if data.dtype.kind not in "biuf" or data.ndim != 2:
        raise InputError(
            f"{raw.title} holds {data.dtype} values in shape {data.shape}. Pass a row of real "
            "numbers per node."
        )
    matrix = sparse.csr_array(storable(data), dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _entry(raw: RawColumn, j: int) -> str:
    return f"entry {j if raw.features is None else show(raw.features[j])}"


def _not_finite(raw: RawColumn, i: int, j: int, value: float) -> InputError:
    problem = f"in {_entry(raw, j)}, which is not finite. Use NaN for a missing entry."
    return raw.error(i, value, problem)
