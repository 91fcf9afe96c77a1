"""Notice whole numbers that may be codes for categories."""

from collections.abc import Sequence

import numpy as np

from .._data import Array, Column, NumericColumn
from .matrices import WIDE
from .values import show, show_some

_MOST_CODES = 20  # ages and years have more values than this, and regions or departments fewer
_PEEK = 1000  # values that rule out most columns before the whole is sorted


def note_codes(guessed: Sequence[Column], notes: list[str]) -> None:
    """Tell the summary which of the columns whose kind was `guessed` could be categories."""
    numeric = [column for column in guessed if isinstance(column, NumericColumn)]
    if names := [c.name for c in numeric if not c.is_vector and _are_codes(c.values[:, 0])]:
        notes.append(
            f"Read as numbers: {show_some(names, 10)}, with a few whole values. For codes of "
            f"categories, pass likelihood={{{show(names[0])}: 'categorical'}}."
        )
    for column in numeric:
        if not column.is_vector or column.values.shape[1] >= WIDE:
            continue
        if entries := [at for at, values in enumerate(column.values.T) if _are_codes(values)]:
            notes.append(
                f"Read as numbers: entr{'ies' if len(entries) > 1 else 'y'} "
                f"{show_some(entries, 10)} of {show(column.name)}, with a few whole values. For "
                "codes of categories, pass a table, and name those columns in likelihood as "
                "'categorical'."
            )


def _are_codes(values: Array) -> bool:
    for part in (values[:_PEEK], values):
        seen = part[~np.isnan(part)]
        if len(distinct := np.unique(seen)) > _MOST_CODES or (distinct % 1).any():
            return False
    return 2 < len(distinct) <= len(seen) / 2
