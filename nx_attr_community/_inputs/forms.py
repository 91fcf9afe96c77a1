"""Turn each form of ``attr`` into named raw columns in node order."""

from collections import Counter
from collections.abc import Hashable, ItemsView, Iterable, KeysView, Mapping, Set, Sized
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from networkx.classes import reportviews
from scipy import sparse

from .._data import Array
from .._errors import InputError
from .alignment import invert, keys_and_values, rows_by_key
from .arrays import listed, native, natives, unmasked
from .frames import Field, Frame, as_known, indexed_array, is_series, is_table, read_frame
from .graph import CSRGraph
from .graph_tables import FieldTable, take
from .raw import UNNAMED, RawColumn, Stored
from .table_rows import by_position, keyed_by_id, match_rows, note_strangers
from .values import plain, show, show_some

_PAIR_VIEWS = (ItemsView, reportviews.NodeDataView, reportviews.DiDegreeView)
_NAMES_SHOWN = 30  # enough to find a misspelt name, and short of a whole vocabulary
_FEW_PAIRS = 5  # up to here, vectors can start with their own node by chance
_RECORD_FILL = 0.9  # dicts this full share their keys, as rows do and bags of words do not


def raw_columns(
    graph: CSRGraph, attr: Any, split: bool | None, notes: list[str]
) -> list[RawColumn]:
    """The columns in `attr`, with distinct names.

    `split` says whether a numeric array or a dict per node is a table of separate columns.
    With None, an array is not, and dicts are if they look like the rows of one. Lines for the
    summary are added to `notes`.
    """
    if attr is None:
        return []
    given, attr = attr, as_known(attr)
    if is_table(attr) or is_series(attr):
        frame = read_frame(attr, converted=attr is not given)
        if frame.keys is None and _is_bare_list(frame):
            return _from_iterable(graph, frame.fields[0].data, split)
        return _from_frame(graph, frame, notes)
    attr = native(attr)
    if sparse.issparse(attr):
        match_rows(graph, Frame([], attr.shape[0], is_table=False), notes)
        return [RawColumn(UNNAMED, attr.reshape(-1, 1) if attr.ndim == 1 else attr, graph.nodes)]
    if isinstance(attr, _PAIR_VIEWS):
        attr = dict(iter(attr))
    if isinstance(attr, Mapping):
        keys, values = keys_and_values(attr)
        rows = rows_by_key(graph, keys)
        note_strangers(take(keys, np.delete(np.arange(len(keys)), rows[rows >= 0])), notes)
        return _from_values(graph, take(values, rows), split)
    if isinstance(attr, str | bytes) or not isinstance(attr, Iterable):
        return [_from_name(graph, attr)]
    if isinstance(attr, np.ndarray):
        return _from_array(graph, given, attr, split, notes)
    return _from_iterable(graph, attr, split)


def _from_name(graph: CSRGraph, name: Any) -> RawColumn:
    table = graph._source.node_table
    try:
        if isinstance(table, FieldTable):
            return _from_fields(graph, [table.fields[name]], table.rows)[0]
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
        return _from_rows(graph, items, split)  # finding the names is a pass over the graph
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
    return _from_rows(graph, items, split)


def _from_rows(graph: CSRGraph, items: list[Any], split: bool | None) -> list[RawColumn]:
    """A value, a vector or a record for each node in order."""
    raws = _from_values(graph, items, split)
    fields = [Field(raw.name, raw.data) for raw in raws if raw.of_records]
    frame = Frame(fields, len(items), is_table=bool(fields))
    if items and all(isinstance(item, list | tuple) and len(item) > 1 for item in items):
        frame = replace(frame, fields=[Field(0, [item[0] for item in items])])
    rows = by_position(graph, frame)
    return raws if rows is None else [replace(raw, data=take(raw.data, rows)) for raw in raws]


def _is_name(item: Any, names: set[Hashable]) -> bool:
    try:
        return item in names
    except TypeError:
        return False


def _starts_with(item: Any, node: Hashable) -> bool:
    is_pair = isinstance(item, tuple) and len(item) == 2
    return is_pair and type(item[0]) is type(node) and item[0] == node


def _from_array(
    graph: CSRGraph, given: Any, array: Array, split: bool | None, notes: list[str]
) -> list[RawColumn]:
    """`array` is what was `given`, as NumPy's."""
    if array.ndim not in (1, 2) or (array.dtype.names and array.ndim != 1):
        raise InputError(
            f"attr has shape {array.shape}. Reshape it to a value or a row for each of the "
            f"{len(graph.nodes)} nodes."
        )
    columns: Iterable[tuple[Hashable, Array]] = [(None, array)]
    if array.dtype.names:
        columns = [(name, array[name]) for name in array.dtype.names]
    elif array.ndim == 2 and (split or array.dtype.kind not in "biuf"):
        rows = np.asarray(array) if isinstance(array, np.matrix) else array
        columns = enumerate(rows.T)
    fields = [Field(name, unmasked(column)) for name, column in columns]
    frame = indexed_array(given, fields, len(array))
    if frame.keys is None and array.ndim == 1 and array.dtype.kind in "OUT":
        return _from_iterable(graph, array.tolist(), split)
    if len(fields) == 1 and array.ndim == 2 and array.shape[1] > 1:
        frame = replace(frame, fields=[Field(0, fields[0].data[:, 0])])  # where ids would be
    return _from_fields(graph, fields, match_rows(graph, frame, notes))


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


def _from_frame(graph: CSRGraph, frame: Frame, notes: list[str]) -> list[RawColumn]:
    frame = keyed_by_id(graph, frame)
    return _named_apart(_from_fields(graph, frame.fields, match_rows(graph, frame, notes)))


def _from_fields(graph: CSRGraph, fields: list[Field], rows: Array | None) -> list[RawColumn]:
    """`rows` has each node's row or -1. With None, the rows are the nodes."""
    absent = None if rows is None else rows < 0
    node_of_row = None
    raws = []
    for field in fields:
        data = field.data
        if not isinstance(data, list | np.ndarray):
            if node_of_row is None:
                node_of_row = np.arange(len(data)) if rows is None else invert(rows, len(data))
            data = _stored(data, node_of_row)
        elif rows is not None:
            if isinstance(data, list):
                data = take(data, rows)
            else:
                data = take(listed(data), rows) if np.any(absent) else data[rows]
        name = UNNAMED if field.name is None else field.name
        raws.append(RawColumn(name, data, graph.nodes, field.is_factor, absent))
    return raws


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
