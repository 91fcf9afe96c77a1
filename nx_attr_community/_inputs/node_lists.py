"""Read the table or the list of nodes that comes with a list of edges."""

from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from .._data import Array
from .._errors import InputError, InputWarning, warn
from .arrays import listed, native
from .edge_lists import pick
from .frames import (
    Field,
    as_known,
    blank_rows,
    fields_of,
    is_series,
    is_table,
    named_series,
    read_frame,
)
from .id_columns import check_ids, without_blank_lines
from .ids import Coded, encode
from .values import show, show_some


class NodeRows(NamedTuple):
    ids: list[Any]  # distinct, in the order of the rows
    rows: Array  # the row of each in `fields`
    fields: list[Field]
    id: Hashable = None  # the column that held the ids, as the table spells it


def read_node_list(nodes: Any, id: Hashable, ends: Mapping[Hashable, int]) -> NodeRows:
    """`ends` has a position for each id that the edges hold."""
    nodes = as_known(nodes)
    if not is_table(nodes):
        if id is not None:
            raise InputError(f"id is {show(id)}, but nodes is no table. Pass one, or leave id out.")
        return _checked(encode(_as_ids(nodes), "nodes"), [])
    if id is not None:
        columns = named_series(nodes)
        index = getattr(nodes, "index", None)
        if getattr(index, "name", None) == id and all(name != id for name, _ in columns):
            return read_node_list(nodes, None, ends)
        id, ids = pick(columns, id, "id", "nodes")
        fields = fields_of(column for column in columns if column[0] != id)
        return _checked(encode(ids, f"The column {show(id)} of nodes"), fields)._replace(id=id)
    frame = without_blank_lines(read_frame(nodes), ends, "nodes")
    keys = range(frame.n_rows) if frame.keys is None else frame.keys
    coded = encode(keys, "The index of nodes")
    if frame.keys is None or frame.is_numbered:
        matched = np.fromiter((ends.get(key, -1) for key in keys), np.intp, len(keys))
        if (rival := check_ids(frame.fields, ends, matched).rival) is not None:
            _object_to(rival.name, is_certain=not (matched >= 0).any())
        # The number of a blank row is no id, unless an edge says so.
        coded.codes[blank_rows(frame.fields, np.flatnonzero(matched < 0))] = -1
    return _checked(coded, frame.fields)


def _object_to(name: Hashable, is_certain: bool) -> None:
    message = (
        f"The column {show(name)} of nodes holds the ids that the edges use, but without id the "
        f"rows go by their index or number. Pass id={show(name)}."
    )
    if is_certain:
        raise InputError(message)
    warn(f"{message} If the index is right, name it: rename_axis('node') in pandas.", InputWarning)


def _as_ids(nodes: Any) -> Any:
    if is_series(nodes):
        return nodes
    nodes = native(nodes)
    is_mapping = isinstance(nodes, Mapping) and not isinstance(nodes, Set)  # G.nodes is both
    is_flat = isinstance(nodes, Iterable) and getattr(nodes, "ndim", 1) == 1
    if is_mapping or isinstance(nodes, str | bytes) or not is_flat:
        raise InputError(
            f"nodes cannot be {show(nodes)}. Pass a pandas, Polars or Arrow table, or a list of "
            "ids such as range(n). A matrix of features goes to the fit, as attr."
        )
    # The order of a set of strings changes with PYTHONHASHSEED.
    return sorted(nodes, key=repr) if isinstance(nodes, set | frozenset) else listed(nodes)


def _checked(coded: Coded, fields: list[Field]) -> NodeRows:
    """Blank rows are skipped, and any other row must have an id of its own."""
    gaps = np.flatnonzero(coded.codes < 0)
    if fields and len(broken := np.setdiff1d(gaps, blank_rows(fields, gaps))):
        raise InputError(
            f"nodes has values but no id in row{'s' * (len(broken) > 1)} {show_some(broken)}, "
            "counting from 0. Fill in the id or drop the row. If an id such as NA was lost, use "
            "pandas.read_csv(..., keep_default_na=False)."
        )
    rows = np.flatnonzero(coded.codes >= 0)
    codes = coded.codes[rows]
    if len(repeated := np.flatnonzero(np.bincount(codes) > 1)):
        first = codes[np.isin(codes, repeated).argmax()]
        others = (coded.ids[code] for code in repeated if code != first)
        raise InputError(
            f"nodes holds the id {show(coded.ids[first])} more than once, in rows "
            f"{show_some(rows[codes == first])}, counting from 0"
            + (f", and also {show_some(others)}" if len(repeated) > 1 else "")
            + ". Give each node one row."
        )
    return NodeRows(list(map(coded.ids.__getitem__, codes.tolist())), rows, fields)
