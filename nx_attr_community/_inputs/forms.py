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
from .arrays import listed, native, natives, unmasked
from .frames import Field, Frame, is_series, is_table, read_frame
from .graph import CSRGraph
from .raw import UNNAMED, RawColumn, Stored
from .slips import check_row_order
from .values import plain, show, show_some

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
    if is_table(attr) or is_series(attr):
        return _from_frame(graph, read_frame(attr), split)
    attr = native(attr)
    if sparse.issparse(attr):
        _match_by_position(graph, attr.shape[0])
        return [RawColumn(UNNAMED, attr.reshape(-1, 1) if attr.ndim == 1 else attr, graph.nodes)]
    if isinstance(attr, _PAIR_VIEWS):
        attr = dict(iter(attr))
    if isinstance(attr, Mapping):
        keys, values = keys_and_values(attr)
        return _from_values(graph, _take(values, rows_by_key(graph, keys)), split)
    if isinstance(attr, str | bytes) or not isinstance(attr, Iterable):
        return [_from_name(graph, attr)]
    if isinstance(attr, np.ndarray):
        return _from_array(graph, attr, split)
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
        _match_by_position(graph, n)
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
    if len(items) == n > _FEW_PAIRS and all(map(_starts_with, items, graph.nodes)):
        raise InputError(
            "attr looks like (node, value) pairs. Pass dict(attr), or an array if they are vectors."
        )
    _match_by_position(graph, len(items))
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
    columns: Iterable[tuple[Hashable, Array]] = [(UNNAMED, array)]
    if array.dtype.names:
        columns = [(name, array[name]) for name in array.dtype.names]
    elif array.ndim == 2 and (split or array.dtype.kind not in "biuf"):
        rows = np.asarray(array) if isinstance(array, np.matrix) else array
        columns = enumerate(rows.T)
    _match_by_position(graph, len(array))
    return [RawColumn(name, unmasked(column), graph.nodes) for name, column in columns]


def _from_values(graph: CSRGraph, values: list[Any], split: bool | None) -> list[RawColumn]:
    first = next((value for value in values if value is not None), None)
    if split is not False and isinstance(first, Mapping):
        rows: list[Any] = [{} if value is None else value for value in values]
        if all(map(may_be_record, rows)):
            names = dict.fromkeys(name for row in rows for name in row)
            if names and (split or _are_records(rows, len(names))):
                return [
                    RawColumn(name, [row.get(name) for row in rows], graph.nodes, of_records=True)
                    for name in names
                ]
    return [RawColumn(UNNAMED, values, graph.nodes)]


def may_be_record(value: Any) -> bool:
    return isinstance(value, Mapping) and not isinstance(value, Counter)


def _are_records(rows: list[Mapping[Any, Any]], n_keys: int) -> bool:
    sizes = [len(row) for row in rows if row]
    return sum(sizes) > _RECORD_FILL * n_keys * len(sizes) or any(
        isinstance(value, Iterable) for row in rows for value in natives(list(row.values()))
    )


def _from_frame(graph: CSRGraph, frame: Frame, split: bool | None) -> list[RawColumn]:
    if frame.keys is not None:
        rows = rows_by_index(graph, frame.keys)
    elif _is_bare_list(frame):
        return _from_iterable(graph, frame.fields[0].data, split)
    else:
        _match_by_position(graph, frame.n_rows, frame.fields)
        rows = np.arange(frame.n_rows)
    absent = rows < 0
    node_of_row = np.full(frame.n_rows, -1)
    node_of_row[rows[~absent]] = np.flatnonzero(~absent)
    raws = []
    for field in frame.fields:
        data = field.data
        if isinstance(data, list):
            data = _take(data, rows)
        elif not isinstance(data, np.ndarray):
            data = _stored(data, node_of_row)
        else:
            data = _take(listed(data), rows) if absent.any() else data[rows]
        name = UNNAMED if field.name is None else field.name
        raws.append(RawColumn(name, data, graph.nodes, field.is_factor, absent))
    return _named_apart(raws)


def _is_bare_list(frame: Frame) -> bool:
    """Whether it says no more than a list, which may be of names, as ``table.columns`` is."""
    return [(f.name, type(f.data), f.is_factor) for f in frame.fields] == [(None, list, False)]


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


def _match_by_position(graph: CSRGraph, length: int, fields: Sequence[Field] = ()) -> None:
    if length != len(graph.nodes):
        raise InputError(
            f"attr has {length} rows, and the graph has {len(graph.nodes)} nodes. Give one row per "
            "node in the graph's order, or a dict or a pandas object keyed by node."
        )
    check_row_order(graph, "attr", [field for field in fields if field.name is not None])
