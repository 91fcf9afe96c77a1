"""Join the word-like columns of a table into one block of counts."""

from collections.abc import Container, Hashable
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._data import Array
from .._errors import InputError
from .matrices import WIDE
from .raw import UNNAMED, RawColumn, Stored
from .scalars import numbers_of
from .vectors import gather


def join_words(
    raws: list[RawColumn], named: Container[Hashable], all_counts: bool
) -> list[RawColumn]:
    """`raws`, with the word-like ones replaced by one block in the place of the first.

    Those in `named` stay apart. With `all_counts`, every scalar column is a word.
    """
    fewest = 2 if all_counts else WIDE
    if len(raws) < fewest:
        return raws
    entries = {}
    for raw in raws:
        if raw.name not in named and (found := _try_entries(raw)) is not None:
            entries[raw] = found
    if not all_counts:
        entries = _word_like(entries)
    if len(entries) < fewest or all(map(_is_empty, entries, entries.values())):
        return raws
    rest = [raw for raw in raws if raw not in entries]
    name = UNNAMED
    while any(raw.name == name for raw in rest):
        name += "_"
    rest.insert(raws.index(next(iter(entries))), _block(name, entries))
    return rest


def join(name: Hashable, raws: list[RawColumn]) -> RawColumn:
    """One block of exactly these columns."""
    return _block(name, {raw: _entries(raw) for raw in raws})


def _word_like(entries: dict[RawColumn, Stored]) -> dict[RawColumn, Stored]:
    amounts = {s: e.values[~np.isnan(e.values)] for s, e in entries.items()}
    amounts = {raw: seen for raw, seen in amounts.items() if (seen >= 0).all()}
    zeros = {s: _n_rows(s) - len(entries[s].values) for s in amounts}
    rare = {s for s in amounts if isinstance(s.data, Stored) or zeros[s] > len(amounts[s])}
    if len(rare) < WIDE:
        return {}
    # A common word is still 0 somewhere and on the scale of the rest; an age or a price is not.
    top = max(amounts[raw].max(initial=0) for raw in rare)
    return {
        raw: entries[raw]
        for raw, seen in amounts.items()
        if raw in rare or (zeros[raw] and seen.max(initial=0) <= top)
    }


def _is_empty(raw: RawColumn, entries: Stored) -> bool:
    return bool(np.count_nonzero(np.isnan(entries.values)) == _n_rows(raw))


def _n_rows(raw: RawColumn) -> int:
    return len(raw.nodes) - (0 if raw.absent is None else int(np.count_nonzero(raw.absent)))


def _try_entries(raw: RawColumn) -> Stored | None:
    try:
        return None if raw.is_factor else _entries(raw)
    except InputError:  # no word: if it is at fault, reading it alone says so
        return None


def _entries(raw: RawColumn) -> Stored:
    """The entries of a scalar column that are not 0, leaving out the nodes with no row."""
    data = raw.data
    # DataFrame.sparse.from_spmatrix can give NaN as the fill value of a matrix's zeros.
    if isinstance(data, Stored) and (data.fill == 0 or (np.isnan(data.fill) and data.values.all())):
        return Stored(data.rows[data.values != 0], data.values[data.values != 0], 0.0)
    gathered = gather(raw)
    if getattr(gathered.data, "ndim", 1) != 1:
        raise InputError(f"{raw.title} holds vectors. Give a single count per node.")
    numbers = numbers_of(gathered)
    stored: Array = numbers != 0
    if raw.absent is not None:
        stored &= ~raw.absent
    return Stored(np.flatnonzero(stored), numbers[stored], 0.0)


def _block(name: Hashable, entries: dict[RawColumn, Stored]) -> RawColumn:
    first = next(iter(entries))
    columns = entries.values()
    matrix = sparse.csc_array(
        (
            np.concatenate([column.values for column in columns]),
            np.concatenate([column.rows for column in columns]),
            np.cumsum([0, *(len(column.rows) for column in columns)]),
        ),
        shape=(len(first.nodes), len(entries)),
    )
    features = tuple(raw.name for raw in entries)
    return replace(first, name=name, data=matrix, is_factor=False, features=features)
