"""Turn each form of ``attr`` into named raw columns in node order."""

from collections import Counter
from collections.abc import Hashable, ItemsView, Iterable, KeysView, Mapping, Sequence, Set, Sized
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from networkx.classes import reportviews
from scipy import sparse

from .._data import Array
from .._errors import InputError
from .alignment import keys_and_values, rows_by_index, rows_by_key
from .graph import CSRGraph
from .raw import UNNAMED, RawColumn, Stored
from .values import is_pandas, plain, show, show_some

_PAIR_VIEWS = (ItemsView, reportviews.NodeDataView, reportviews.DiDegreeView)
_NAMES_SHOWN = 30  # enough to find a misspelt name, and short of a whole vocabulary
_FEW_PAIRS = 5  # up to here, vectors can start with their own node by chance
_RECORD_FILL = 0.9  # dicts this full share their keys, as rows do and bags of words do not


def raw_columns(graph: CSRGraph, attr: Any, split: bool | None) -> list[RawColumn]:
    """The columns in `attr`, with distinct names.

    `split` says whether a numeric array or a dict per node is a table of separate columns.
    With None, an array is not, and dicts are if they look like the rows of one.
    """
    if attr is None:
        return []
    if is_pandas(attr, "DataFrame", "Series"):
        return _from_pandas(graph, attr)
    if is_pandas(attr, "Categorical"):
        _check_length(graph, len(attr))
        return [RawColumn(UNNAMED, attr.tolist(), graph.nodes, is_factor=True)]
    if sparse.issparse(attr):
        _check_length(graph, attr.shape[0])
        return [RawColumn(UNNAMED, attr.reshape(-1, 1) if attr.ndim == 1 else attr, graph.nodes)]
    if isinstance(attr, _PAIR_VIEWS):
        attr = dict(iter(attr))
    if isinstance(attr, Mapping):
        keys, values = keys_and_values(attr)
        return _from_values(graph, _take(values, rows_by_key(graph, keys)), split)
    if isinstance(attr, str | bytes) or not isinstance(attr, Iterable):
        return [_from_name(graph, attr)]
    if hasattr(attr, "__array__"):
        return _from_array(graph, np.asanyarray(attr), split)
    return _from_iterable(graph, attr, split)


def _from_name(graph: CSRGraph, name: Any) -> RawColumn:
    try:
        return RawColumn(plain(name), graph._node_values(name), graph.nodes)
    except (KeyError, TypeError):
        raise _no_such_name(graph, name) from None


def _no_such_name(graph: CSRGraph, name: Any, note: str = "") -> InputError:
    return InputError(
        f"No node has the attribute {show(name)}{note}. The node attributes are: "
        f"{show_some(graph._attribute_names(), _NAMES_SHOWN)}. Pass one of them or the values "
        "themselves as attr, or attr=None to use the edges alone."
    )


def _from_iterable(graph: CSRGraph, attr: Iterable[Any], split: bool | None) -> list[RawColumn]:
    n = len(graph.nodes)
    if isinstance(attr, Sized):
        items = attr if isinstance(attr, list) else list(attr)
    else:  # an iterator may be endless
        items = list(islice(attr, max(n, len(graph._attribute_names())) + 1))
    if len(items) == n and isinstance(attr, list) and isinstance(items[0], float):
        return _from_values(graph, items, split)  # finding the names is a pass over the graph
    names = set(graph._attribute_names())
    if isinstance(attr, tuple) and _is_name(attr, names):
        return [_from_name(graph, attr)]
    unordered = isinstance(attr, Set) and not isinstance(attr, KeysView)
    if unordered:
        items = sorted(items, key=repr)
    if all(_is_name(item, names) for item in items):
        return [_from_name(graph, name) for name in dict.fromkeys(items)]
    if len(items) != n and isinstance(items[0], str):
        stranger = next(item for item in items if not _is_name(item, names))
        note = f", and attr's {len(items)} items are not a value for each of the {n} nodes"
        raise _no_such_name(graph, stranger, note)
    if unordered:
        raise InputError("attr is a set, which has no order. Pass a list, or a dict by node.")
    _check_length(graph, len(items))
    if n > _FEW_PAIRS and all(map(_starts_with, items, graph.nodes)):
        raise InputError(
            "attr looks like (node, value) pairs. Pass dict(attr), or an array if they are vectors."
        )
    return _from_values(graph, items, split)


def _is_name(item: Any, names: set[Hashable]) -> bool:
    try:
        return item in names
    except TypeError:
        return False


def _starts_with(item: Any, node: Hashable) -> bool:
    is_pair = isinstance(item, tuple) and len(item) == 2
    return is_pair and type(item[0]) is type(node) and item[0] == node


def _from_array(graph: CSRGraph, array: Array, split: bool | None) -> list[RawColumn]:
    if array.ndim not in (1, 2) or (array.dtype.names and array.ndim != 1):
        raise InputError(
            f"attr has shape {array.shape}. Reshape it to a value or a row for each of the "
            f"{len(graph.nodes)} nodes."
        )
    if array.ndim == 1 and array.dtype.kind in "OUT":
        return _from_iterable(graph, array.tolist(), split)
    _check_length(graph, len(array))
    if array.dtype.names:
        return [RawColumn(name, _unmask(array[name]), graph.nodes) for name in array.dtype.names]
    array = _unmask(array)
    if array.ndim == 2 and (split or array.dtype.kind not in "biuf"):
        return [RawColumn(j, column, graph.nodes) for j, column in enumerate(array.T)]
    return [RawColumn(UNNAMED, array, graph.nodes)]


def _unmask(array: Array) -> Array:
    if not np.ma.is_masked(array):
        return np.asarray(array)
    blank: Any = np.nan if array.dtype.kind in "biuf" else None
    return np.where(np.ma.getmaskarray(array), blank, np.asarray(array))


def _from_values(graph: CSRGraph, values: list[Any], split: bool | None) -> list[RawColumn]:
    first = next((value for value in values if value is not None), None)
    if split is not False and isinstance(first, Mapping):
        rows: list[Any] = [{} if value is None else value for value in values]
        if all(isinstance(row, Mapping) and not isinstance(row, Counter) for row in rows):
            names = dict.fromkeys(name for row in rows for name in row)
            if names and (split or _are_records(rows, len(names))):
                return [RawColumn(k, [row.get(k) for row in rows], graph.nodes) for k in names]
    return [RawColumn(UNNAMED, values, graph.nodes)]


def _are_records(rows: list[Mapping[Any, Any]], n_keys: int) -> bool:
    sizes = [len(row) for row in rows if row]
    return sum(sizes) > _RECORD_FILL * n_keys * len(sizes) or any(
        isinstance(value, Iterable) for row in rows for value in row.values()
    )


def _from_pandas(graph: CSRGraph, table: Any) -> list[RawColumn]:
    rows = rows_by_index(graph, table.index)
    if is_pandas(table, "Series"):
        columns = [(UNNAMED if table.name is None else table.name, table)]
    else:
        columns = list(table.items())
    absent = rows < 0
    node_of_row = np.full(len(table), -1)
    node_of_row[rows[~absent]] = np.flatnonzero(~absent)
    raws = []
    for name, series in columns:
        dtype = series.dtype
        data: Any
        if is_pandas(dtype, "SparseDtype") and dtype.kind in "biuf":
            data = _stored(series.array, node_of_row)
        elif isinstance(dtype, np.dtype) and dtype.kind in "biufmM" and not absent.any():
            data = series.to_numpy()[rows]
        else:
            data = _take(series.tolist(), rows)
        is_factor = is_pandas(dtype, "CategoricalDtype")
        raws.append(RawColumn(plain(name), data, graph.nodes, is_factor, absent))
    return _named_apart(raws)


def _stored(array: Any, node_of_row: Array) -> Stored:
    rows = node_of_row[array.sp_index.to_int_index().indices]
    fill = array.fill_value
    fill = float(fill) if isinstance(fill, int | float | np.number | np.bool_) else np.nan
    return Stored(rows[rows >= 0], array.sp_values[rows >= 0].astype(float), fill)


def _named_apart(raws: list[RawColumn]) -> list[RawColumn]:
    """Number repeated names as ``read_csv`` does, since results are keyed by name."""
    taken = {raw.name for raw in raws}
    seen = set()
    for i, raw in enumerate(raws):
        if raw.name in seen:
            numbered = (f"{raw.name}.{j}" for j in range(1, len(raws) + 1))
            raws[i] = replace(raw, name=next(name for name in numbered if name not in taken))
            taken.add(raws[i].name)
        seen.add(raw.name)
    return raws


def _take(values: Sequence[Any], rows: Array) -> list[Any]:
    padded = [*values, None]
    return [padded[row] for row in rows.tolist()]


def _check_length(graph: CSRGraph, length: int) -> None:
    if length != len(graph.nodes):
        raise InputError(
            f"attr has {length} rows, and the graph has {len(graph.nodes)} nodes. Give one row per "
            "node in the graph's order, or a dict or a pandas object keyed by node."
        )
