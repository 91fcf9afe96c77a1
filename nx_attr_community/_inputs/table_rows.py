"""Decide which row of a table belongs to each node, and speak up where that is in doubt."""

from collections.abc import Sequence

import numpy as np

from .._data import Array
from .._errors import InputError, InputWarning, warn
from .alignment import invert, keyed_nodes, locate, rows_by_index
from .frames import Field, Frame, blank_rows
from .graph import CSRGraph
from .graph_tables import take
from .id_columns import Verdict, check_ids, without_blank_lines
from .ids import encode
from .slips import check_row_order
from .values import is_blank, show, show_some


def keyed_by_id(graph: CSRGraph, frame: Frame) -> Frame:
    """A table with the column of ids that `CSRGraph.from_edges` was given goes by that column."""
    name = getattr(graph._source, "id_name", None)
    own = [field for field in frame.fields if field.name == name]
    if name is None or len(own) != 1 or not frame.is_table:
        return frame
    coded = encode(own[0].data, f"The column {show(name)} of attr")
    others = [field for field in frame.fields if field is not own[0]]
    return Frame(others, frame.n_rows, take(coded.ids, coded.codes), name)


def match_rows(graph: CSRGraph, frame: Frame, notes: list[str]) -> Array | None:
    """Each node's row or -1, or None if the rows are the nodes in order."""
    if frame.keys is None or not follows_index(graph, frame, "attr"):
        return by_position(graph, frame)
    if frame.n_rows > len(graph):
        frame = without_blank_lines(frame, graph._index, "attr")
    keys = frame.keys or ()
    rows = rows_by_index(graph, keys)
    matched = invert(rows, frame.n_rows)
    unused = np.flatnonzero(matched < 0)
    strangers = np.setdiff1d(unused, _unnamed(frame, blank_rows(frame.fields, unused)))
    may_hide_ids = frame.is_numbered and len(frame.fields) > 1
    if may_hide_ids and (rival := _verdict(graph, frame.fields, matched).rival) is not None:
        warn(
            f"The column {show(rival.name)} of attr holds the graph's nodes in another order than "
            "the index, by which the rows are matched. To match them by that column, use "
            f"set_index({show(rival.name)}) in pandas. If the index is right, give it a name, as "
            "in table.rename_axis('node').",
            InputWarning,
        )
    note_strangers([keys[row] for row in strangers.tolist()], notes)
    return rows


def note_strangers(keys: Sequence[object], notes: list[str]) -> None:
    """Tell the summary of the rows of `attr` that belong to no node."""
    if keys:
        rows = "1 row of attr is" if len(keys) == 1 else f"{len(keys):,} rows of attr are"
        notes.append(f"Unused: {rows} for nodes that are not in the graph ({show_some(keys)}).")


def follows_index(graph: CSRGraph, frame: Frame, argument: str) -> bool:
    """Outside pandas, an index that is not about these nodes gives way to the order of the rows."""
    keys, n = frame.keys, len(graph)
    if keys is None or frame.is_binding:
        return keys is not None
    if frame.is_numbered and len(set(keys)) < len(keys):  # as Dask numbers each partition
        return False
    n_found = int(np.count_nonzero(locate(graph, keys, argument) >= 0))
    if frame.counts_rows:
        if frame.n_rows == n:
            return n_found == n and not _verdict(graph, frame.fields, np.arange(n)).confirmed
        return n_found > 0 and len(_filled_rows(frame)) != n
    if n_found or frame.n_rows != n:
        return True
    if not isinstance(graph.nodes, range):
        warn(
            f"The index of {argument} holds {show_some(keys)}, none of which is a node, so the "
            f"rows are matched by position to {show_some(graph.nodes)}. Give the index the "
            "nodes' values and type, or drop it.",
            InputWarning,
        )
    return False


def by_position(graph: CSRGraph, frame: Frame) -> Array | None:
    """As `match_rows`, whatever the index. Blank rows are skipped if there are too many rows."""
    n = len(graph)
    rows = None if frame.n_rows == n else _filled_rows(frame)
    if rows is not None and len(rows) != n:
        raise InputError(
            f"attr has {frame.n_rows} rows, and the graph has {n} nodes. Give one row per "
            "node in the graph's order, or a dict or a pandas object keyed by node."
        )
    matched = np.arange(n) if rows is None else invert(rows, frame.n_rows)
    named = [field for field in frame.fields if field.name is not None]
    verdict = _verdict(graph, named, matched)
    if verdict.rival is not None:
        name = show(verdict.rival.name)
        warn(
            f"The column {name} of attr holds the graph's nodes in another order, but rows "
            "without an index are matched by position. Sort them as list(G), or match them by "
            f"that column: pass a pandas table after set_index({name}).",
            InputWarning,
        )
    elif not verdict.confirmed:
        check_row_order(
            graph, "attr", frame.is_table and any(isinstance(f.name, str) for f in named)
        )
    return rows


def _filled_rows(frame: Frame) -> Array:
    """A lone column has missing values, and no blank rows."""
    rows = np.arange(frame.n_rows)
    return np.delete(rows, blank_rows(frame.fields, rows)) if frame.is_table else rows


def _unnamed(frame: Frame, rows: Array) -> list[int]:
    """Those of `rows` that have nothing in the index either, or only their number."""
    keys = frame.keys or ()
    return [row for row in rows.tolist() if frame.is_numbered or is_blank(keys[row])]


def _verdict(graph: CSRGraph, fields: Sequence[Field], matched: Array) -> Verdict:
    if not fields:
        return Verdict()
    verdicts = [check_ids(fields, index, matched) for index in keyed_nodes(graph)]
    return max(verdicts, key=lambda verdict: (verdict.confirmed, verdict.rival is not None))
