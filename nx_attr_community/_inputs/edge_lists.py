"""Read a table of edges, an array of pairs or an ``edge_index`` into two columns of ids."""

from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._data import Array
from .._errors import InputError, InputWarning, warn
from .arrays import listed, native, natives
from .frames import Field, as_known, blank_rows, fields_of, is_series, is_table, named_series
from .ids import Coded, encode
from .values import show, show_some

_NAMES_SHOWN = 30
_FORMS = "a pandas, Polars or Arrow table, an array or list of pairs, or an array of two rows"


class EdgeList(NamedTuple):
    tails: Coded  # with an id in every row
    heads: Coded
    fields: list[Field]
    rows: Array | None  # each edge's row in `fields`, if some rows are blank
    is_edge_index: bool


def read_edge_list(edges: Any, source: Hashable, target: Hashable) -> EdgeList:
    """Blank rows are skipped, and any other row must have both ends."""
    edges = as_known(edges)
    if is_table(edges):
        columns, is_edge_index = named_series(edges), False
        source, tail_ids = pick(columns, source, "source", "edges")
        target, head_ids = pick(columns, target, "target", "edges")
        ends = [tail_ids, head_ids]
        if source == target:
            raise InputError(f"source and target are both {show(source)}. Name two columns.")
        fields = fields_of(column for column in columns if column[0] not in (source, target))
        titles = [f"The column {show(name)} of edges" for name in (source, target)]
    else:
        ends, is_edge_index = _two_columns(edges)
        fields, titles = [], ["edges"] * 2
    tails, heads = map(encode, ends, titles)
    if is_edge_index:
        _check_positions(tails.ids + heads.ids)
    elif is_table(edges):
        _check_header(tails, heads, source, target)
    rows = None
    if len(gaps := np.flatnonzero((tails.codes < 0) | (heads.codes < 0))):
        endless = gaps[(tails.codes[gaps] < 0) & (heads.codes[gaps] < 0)]
        blank = blank_rows(fields, endless) if fields else endless
        if len(broken := np.setdiff1d(gaps, blank)):
            raise _missing_end(tails, heads, broken)
        rows = np.delete(np.arange(len(tails.codes)), blank)
        tails, heads = (Coded(end.codes[rows], end.ids) for end in (tails, heads))
    return EdgeList(tails, heads, fields, rows, is_edge_index)


def pick(
    columns: list[tuple[Hashable, Any]], name: Hashable, argument: str, table: str
) -> tuple[Hashable, Any]:
    """The one column of that name, or else of that name in another case, as Gephi's "Source"."""
    found = [column for column in columns if isinstance(name, Hashable) and column[0] == name]
    if not found and isinstance(name, str):
        wanted = name.strip().lower()
        found = [c for c in columns if isinstance(c[0], str) and c[0].strip().lower() == wanted]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{table} has {len(found)} columns named {show(name)}. Rename them.")
    raise InputError(
        f"{table} has no column {show(name)}. Its columns are: "
        f"{show_some((own for own, _ in columns), _NAMES_SHOWN)}. Pass one of them as {argument}. "
        "If they are not what the file holds, check the separator and the header row with which "
        "it was read. For ids in a pandas index, use reset_index()."
    )


def _two_columns(edges: Any) -> tuple[list[Any], bool]:
    """The tails and the heads, and whether they came as the rows of an ``edge_index``."""
    is_tensor = hasattr(edges, "detach")
    edges = listed(native(edges)) if is_series(edges) else native(edges)
    if isinstance(edges, np.ndarray) and edges.ndim > 1:
        return _of_array(np.asarray(edges) if isinstance(edges, np.matrix) else edges, is_tensor)
    is_mapping = isinstance(edges, Mapping) and not isinstance(edges, Set)  # G.edges is both
    if sparse.issparse(edges) or hasattr(edges, "is_directed"):
        raise InputError("edges is a graph or an adjacency matrix. Pass it to CSRGraph itself.")
    if is_mapping or isinstance(edges, str | bytes) or not isinstance(edges, Iterable):
        raise InputError(
            f"edges cannot be {show(edges)}. Pass {_FORMS}. pandas.read_csv makes a table of a "
            "file, and pandas.DataFrame of a dict of columns."
        )
    items = natives(listed(edges) if isinstance(edges, np.ndarray) else list(edges))
    are_two = len(items) == 2 and all(getattr(item, "ndim", None) == 1 for item in items)
    if are_two and len(items[0]) == len(items[1]):  # as `nonzero` gives them
        return _of_array(np.array(items), is_tensor=False)
    if not (set(map(type, items)) <= {tuple, list} and set(map(len, items)) <= {2}):
        items = [_as_pair(item, row) for row, item in enumerate(items) if not _is_empty(item)]
    return [[pair[0] for pair in items], [pair[1] for pair in items]], False


def _is_empty(item: Any) -> bool:
    return isinstance(item, list | tuple) and not item  # a blank line, from `csv.reader`


def _as_pair(item: Any, row: int) -> list[Any]:
    if isinstance(item, list | tuple | np.ndarray) and len(item) == 2:
        return listed(item)
    raise InputError(
        f"Row {row} of edges is {show(item)}, which is not a pair of nodes. Pass {_FORMS}. For "
        "edges with attributes, make a table: pandas.DataFrame(edges, columns=[...])."
    )


def _of_array(array: Array, is_tensor: bool) -> tuple[list[Any], bool]:
    if array.ndim != 2 or 2 not in array.shape:
        raise InputError(
            f"edges has shape {array.shape}. Pass m pairs in shape (m, 2), or an edge_index in "
            "shape (2, m). For edges with attributes, make a table: pandas.DataFrame(edges, "
            "columns=[...]). Pass an adjacency matrix to CSRGraph itself."
        )
    by_rows = array.shape[1] != 2 or (is_tensor and len(array) == 2)
    if array.shape == (2, 2) and array.tolist() != array.T.tolist():
        warn(
            "edges has shape (2, 2), so its rows or its columns could be the two edges. The "
            f"{'columns' if by_rows else 'rows'} are taken. A list of pairs leaves no doubt.",
            InputWarning,
        )
    return list(array if by_rows else array.T), by_rows


def _check_positions(ids: list[Any]) -> None:
    if odd := [value for value in ids if type(value) is not int or value < 0]:
        raise InputError(
            f"edges has two rows, as an edge_index does, but holds {show_some(odd)} where that "
            "has the positions of nodes, from 0. If each column is a pair of ids, pass edges.T."
        )


def _check_header(tails: Coded, heads: Coded, source: Hashable, target: Hashable) -> None:
    if isinstance(source, str) and source in tails.ids and target in heads.ids:
        same = (tails.codes == tails.ids.index(source)) & (heads.codes == heads.ids.index(target))
        if same.any():
            warn(
                f"Row {same.argmax()} of edges repeats the header, as where two files were joined, "
                f"and is read as an edge from {show(source)} to {show(target)}. Drop it if it is "
                "none, and convert the columns that it made text.",
                InputWarning,
            )


def _missing_end(tails: Coded, heads: Coded, rows: Array) -> InputError:
    def pair(row: int) -> tuple[Any, ...]:
        return tuple(e.ids[e.codes[row]] if e.codes[row] >= 0 else None for e in (tails, heads))

    return InputError(
        f"An end is missing in {len(rows):,} of the {len(tails.codes):,} rows of edges: "
        f"{show_some(map(pair, rows))}, in row{'s' * (len(rows) > 1)} {show_some(rows)}, counting "
        "from 0. Fill them in or drop them, and list nodes without an edge in nodes. If an id "
        "such as NA was lost, use pandas.read_csv(..., keep_default_na=False)."
    )
