"""Notice a column that holds the nodes' ids, in a table whose rows are matched some other way."""

import re
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._data import Array
from .._errors import InputWarning, warn
from .arrays import listed
from .frames import Field, Frame, blank_rows

_PEEK = 40  # values looked at, evenly spread, before a whole column is
_DISTINCT_SHARE = 0.9  # ids repeat by mistake at most, and measurements far more often
_HELD_SHARE = 0.5  # of the nodes or the rows: distinct measurements do not hit so many by chance
_FEWEST_HELD = 10  # though they may hit fewer than this
_FEWEST_NODES = 3  # any column of 0 and 1 would hold two
_ROWS_PER_NODE = 4  # beyond this, a peek can miss every row that is a node's
_ID_NAME = re.compile("id|node|vertex", re.IGNORECASE)


class Verdict(NamedTuple):
    confirmed: bool = False  # some column names the very nodes that the rows are matched to
    rival: Field | None = None  # or else one that names others


def check_ids(fields: Iterable[Field], index: Mapping[Hashable, int], matched: Array) -> Verdict:
    """`matched` has each row's node or -1, and `index` gives the position of each node."""
    rival, confirmed = None, False
    for field in fields:
        if len(index) < _FEWEST_NODES or (named := _nodes_named(field.data, index)) is None:
            continue
        if (named == matched)[named >= 0].all():
            # Row numbers, such as a saved index, agree with any order and outvote no other column.
            if _ID_NAME.search(str(field.name)) or (named != np.arange(len(named))).any():
                return Verdict(confirmed=True)
            confirmed = True
        elif rival is None and not _are_row_numbers(named, matched):
            rival = field
    return Verdict(confirmed and rival is None, rival)


def without_blank_lines(frame: Frame, index: Mapping[Hashable, int], argument: str) -> Frame:
    """A blank line of a file takes a number in pandas' own index, and moves every later row.

    If the other rows are just as many as the numbered nodes, they are numbered afresh.
    """
    if len(frame.fields) < 2 or not (frame.keys is None or frame.counts_rows):
        return frame
    rows = np.arange(frame.n_rows)
    filled = np.delete(rows, blank_rows(frame.fields, rows))
    n = len(filled)
    if not n or filled[-1] < n or n - 1 not in index or not index.keys() <= set(range(n)):
        return frame
    keys: list[int | None] = [None] * frame.n_rows
    for number, row in enumerate(filled.tolist()):
        keys[row] = number
    matched = np.array([index.get(key, -1) for key in keys])
    if not check_ids(frame.fields, index, matched).confirmed:
        warn(
            f"{argument} has {n:,} rows, for the nodes 0 to {n - 1}, and {frame.n_rows - n:,} "
            "blank, which are skipped. If a blank row is a node too, give the table a named "
            "index, as in table.rename_axis('node').",
            InputWarning,
        )
    return replace(frame, keys=keys)


def _are_row_numbers(named: Array, matched: Array) -> bool:
    """Such as 1 to n beside the nodes 0 to n-1: they run in step, and fit the nodes less well."""
    both = (named >= 0) & (matched >= 0)
    in_step = len(np.unique((named - matched)[both])) == 1
    return in_step and bool(np.count_nonzero(named >= 0) < np.count_nonzero(matched >= 0))


def _nodes_named(data: Any, places: Mapping[Hashable, int]) -> Array | None:
    """Each row's node or -1, if the column looks like ids."""
    if not isinstance(data, list | np.ndarray) or getattr(data, "ndim", 1) != 1:
        return None
    peek = [value for value in listed(data[:: len(data) // _PEEK + 1]) if _may_be_id(value)]
    if not peek or len(set(peek)) < _DISTINCT_SHARE * len(peek):
        return None
    if len(data) <= _ROWS_PER_NODE * len(places) and all(_find(v, places) < 0 for v in peek):
        return None
    named = np.fromiter((_find(value, places) for value in listed(data)), np.intp, len(data))
    found = named[named >= 0]
    held = np.count_nonzero(np.bincount(found))
    enough = min(len(places), max(_FEWEST_HELD, _HELD_SHARE * min(len(places), len(data))))
    return named if held >= max(enough, _DISTINCT_SHARE * len(found)) else None


def _may_be_id(value: Any) -> bool:
    if isinstance(value, float):
        return value.is_integer()
    with suppress(TypeError):
        hash(value)
        return value is not None and not isinstance(value, bool)
    return False


def _find(value: Any, index: Mapping[Hashable, int]) -> int:
    """One file's 7 may be another's "7"."""
    if isinstance(value, np.timedelta64):  # which NumPy takes for an integer
        return -1
    with suppress(TypeError, ValueError, OverflowError):
        if (position := index.get(value, -1)) >= 0:
            return position
        if isinstance(value, str):
            return index.get(int(value), -1)
        if value == int(value):
            return index.get(str(int(value)), -1)
    return -1
