"""The batches' effects on all of the columns, and what a fit keeps of them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .._data import Array, CategoricalColumn, Column, CountColumn, NumericColumn
from .factors import Factors, amounts_of
from .shifts import Shifts, filled
from .tallies import batches_differ, crossed

Effects: TypeAlias = tuple[Any, ...]  # by column: `Shifts`, `Factors`, or None for no effect

_STRAY = 0.2  # of the nodes that a batch would have in a group by chance
_MOST_GROUPS = 256
_MOST_CELLS = 4_000_000  # of a table of groups by words


@dataclass(frozen=True, eq=False)
class Batches:
    """Stored in pickled fits."""

    name: Hashable  # of the node attribute, if it had one
    levels: tuple[Hashable, ...]
    effects: Effects  # whose groups are the communities, with the smallest as one if they are many
    neighbours: int  # of each node, if the graph was built again from corrected numbers; or 0
    homes: Array  # for each community, the batch that nearly all of it lies in, or -1


def width_of(column: Column) -> int:
    if isinstance(column, CategoricalColumn):
        return len(column.levels)
    return int((column.matrix if isinstance(column, CountColumn) else column.values).shape[1])


def differs(column: Column, codes: Array) -> bool:
    """Whether the batches differ in it, by an effect or by their mix of communities."""
    rows = (
        filled(column.values, codes) if isinstance(column, NumericColumn) else amounts_of(column)[0]
    )
    return width_of(column) > 0 and batches_differ(rows, codes)


def capped(labels: Array, columns: Sequence[Column]) -> Array:
    """Labels that run from the largest block, with the last ones as one group if they are many."""
    widest = max([1, *map(width_of, columns)])
    return np.minimum(labels, np.clip(_MOST_CELLS // widest, 2, _MOST_GROUPS) - 1)


def estimated(
    columns: Sequence[Column], which: Sequence[bool], codes: Array, groups: Array
) -> Effects:
    """The effects on `which` columns, by comparing the batches within each group.

    A batch's few strays in a group are left out, since they may belong elsewhere.
    """
    cells = crossed(codes, groups, (int(codes.max()) + 1, int(groups.max()) + 1))
    usual = cells >= _STRAY * np.outer(cells.sum(axis=1), cells.sum(axis=0) / len(codes))
    if not (kept := usual[codes, groups]).all():
        columns = [rows_of(column, np.flatnonzero(kept)) for column in columns]
        codes, groups = codes[kept], groups[kept]
    return tuple(
        _effect(column, codes, groups) if wanted else None
        for column, wanted in zip(columns, which, strict=True)
    )


def _effect(column: Column, codes: Array, groups: Array) -> Shifts | Factors | None:
    if isinstance(column, NumericColumn):
        return Shifts.of(column, codes, groups)
    return Factors.of(column, codes, groups)


def rows_of(column: Column, nodes: Array) -> Column:
    if isinstance(column, NumericColumn):
        return replace(column, values=column.values[nodes])
    if isinstance(column, CategoricalColumn):
        return replace(column, codes=column.codes[nodes])
    holes = None if column.holes is None else column.holes[nodes]
    return replace(column, matrix=column.matrix[nodes], absent=column.absent[nodes], holes=holes)


def without(effects: Effects, columns: Sequence[Column], codes: Array) -> list[Column]:
    """The columns as they would be with no effect of the batches."""
    return [
        column if effect is None else effect.removed(column, codes)
        for effect, column in zip(effects, columns, strict=True)
    ]
