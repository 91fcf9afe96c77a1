"""Read pairs of nodes."""

from collections.abc import Hashable, Mapping, Set
from typing import Any

import numpy as np

from .._data import Array
from .._errors import InputError
from .arrays import listed, native
from .frames import as_known, fields_of, is_series, is_table, named_series
from .values import is_pandas, show


def read_pairs(pairs: Any, index: Mapping[Hashable, int]) -> Array:
    """The positions of the two nodes of each pair."""
    positions = []
    for pair in _rows(pairs):
        if type(pair) is not tuple or len(pair) != 2:
            pair = _as_pair(pair)
        for node in pair:
            try:
                positions.append(index[node])
            except (KeyError, TypeError):
                positions.append(_position(native(node), pair, index))
    return np.array(positions, np.intp).reshape(-1, 2)


def _rows(pairs: Any) -> Any:
    if is_pandas(pairs, "DataFrame"):
        return pairs.itertuples(index=False, name=None)
    if is_table(pairs) or is_series(pairs):
        columns = [listed(field.data) for field in fields_of(named_series(as_known(pairs)))]
        return columns[0] if len(columns) == 1 else zip(*columns, strict=True)
    pairs = native(pairs)
    if isinstance(pairs, str | bytes) or not np.iterable(pairs):
        raise InputError(f"pairs cannot be {show(pairs)}. Pass a list of pairs of nodes, [(u, v)].")
    return listed(pairs) if isinstance(pairs, np.ndarray) else pairs


def _as_pair(pair: Any) -> Any:
    pair = native(pair)
    ordered = np.iterable(pair) and not isinstance(pair, str | bytes | Set | Mapping)
    if not (ordered and hasattr(pair, "__len__") and len(pair) == 2):
        raise InputError(
            f"pairs holds {show(pair)}, which is not a pair of nodes. Pass a list such as "
            "[(u, v)], without edge keys or data, or transpose an array of two rows."
        )
    return pair


def _position(node: Any, pair: Any, index: Mapping[Hashable, int]) -> int:
    try:
        return index[node]
    except (KeyError, TypeError):
        raise InputError(
            f"The pair {show(pair)} holds {show(node)}, which is not a node of the fitted "
            "graph. Pass pairs of fitted nodes, or fit a graph that has this one."
        ) from None
