"""The attributes of a two-mode graph, in which a column may belong to one side only.

The other side then holds gaps, or a filler such as zeros. A filler would make the sides look like
communities, so a value that a whole side shares counts as missing.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._data import Array, CategoricalColumn, Column, CountColumn, NumericColumn
from .._errors import InputWarning, warn
from .sides import Marking
from .values import show


def by_side(column: Column, marking: Marking) -> Column:
    """The column without its fillers."""
    filled = _fillers(column, marking.sides)
    if not filled.all():
        return blanked(column, filled[marking.sides])
    if not _fillers(column, np.zeros_like(marking.sides)).all():
        warn(
            f"The attribute {show(column.name)} tells only the two sides apart, so it is left out: "
            "the communities of a two-mode graph span both sides. To let the sides be "
            f"communities, rename the node attribute {show(marking.marker)} that marks them.",
            InputWarning,
        )
        return CategoricalColumn(column.name, np.full(len(marking.sides), -1, np.int32), ())
    return column


def vacancies(column: Column, sides: Array) -> Array:
    """Whether each side lacks the column: one flag a side, and a dimension if it has numbers."""
    missing = gaps(column)
    return np.array([missing[sides == side].all(axis=0) for side in (0, 1)])


def gaps(column: Column) -> Array:
    if isinstance(column, NumericColumn):
        return np.isnan(column.values)
    return column.codes < 0 if isinstance(column, CategoricalColumn) else column.absent


def blanked(column: Column, where: Array) -> Column:
    """With more values missing. `where` has the shape of its `gaps`."""
    if not where.any():
        return column
    if isinstance(column, NumericColumn):
        return replace(column, values=np.where(where, np.nan, column.values))
    if isinstance(column, CategoricalColumn):
        return replace(column, codes=np.where(where, np.int32(-1), column.codes))
    holes = None if column.holes is None else _emptied(column.holes, where)
    matrix = _emptied(column.matrix, where)
    return replace(column, matrix=matrix, absent=column.absent | where, holes=holes)


def _fillers(column: Column, sides: Array) -> Array:
    """Whether each side has at most one value, in the shape of `vacancies`."""
    found = []
    for side in (0, 1):
        if isinstance(column, CountColumn):
            rows = column.matrix[np.flatnonzero((sides == side) & ~column.absent)]
            found.append(not rows.nnz or not (rows.max(axis=0) != rows.min(axis=0)).nnz)
            continue
        values = column.values if isinstance(column, NumericColumn) else column.codes
        values = np.where(gaps(column), np.nan, values)[sides == side]
        low, high = (pick.reduce(values, axis=0, initial=np.nan) for pick in (np.fmin, np.fmax))
        found.append(~(low < high))
    return np.array(found)


def _emptied(matrix: sparse.csr_array, rows: Array) -> sparse.csr_array:
    matrix = matrix.copy()
    matrix.data[rows.repeat(np.diff(matrix.indptr))] = 0
    matrix.eliminate_zeros()
    return matrix
