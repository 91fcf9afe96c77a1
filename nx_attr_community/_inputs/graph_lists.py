"""A list of edges and a list of nodes, joined into a graph."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from numbers import Real
from typing import Any

import numpy as np

from .._data import Array
from .._errors import InputError, InputWarning, warn
from .edge_lists import EdgeList, read_edge_list
from .graph_nodes import NodeList, check_node_count, index_of
from .graph_tables import FieldTable
from .node_lists import read_node_list
from .values import show, show_some, show_typed

# An edge_index has a node for every position. With this many more than it uses, it holds ids.
_MOST_UNUSED_POSITIONS = 10_000_000


@dataclass(frozen=True, eq=False)
class ListSource:
    """It shares nothing with the caller's tables."""

    nodes: Sequence[Hashable]
    directed: bool
    ends: tuple[Array, Array]
    node_table: FieldTable
    edge_table: FieldTable
    id_name: Hashable  # the column of ids in the table of nodes, if one was named

    @cached_property
    def multigraph(self) -> bool:
        tails, heads = self.ends
        if not self.directed:
            tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        keys = _sorted_keys(tails, heads)
        return bool((keys[1:] == keys[:-1]).any())


def join_lists(
    edges: Any, source: Hashable, target: Hashable, nodes: Any, id: Hashable, directed: bool
) -> ListSource:
    """The arguments are those of `CSRGraph.from_edges`."""
    if nodes is None and id is not None:
        raise InputError(f"id is {show(id)}, but there is no table of nodes. Pass it as nodes.")
    listed = read_edge_list(edges, source, target)
    ids, tails, heads = _number_ends(listed)
    if listed.is_edge_index and not directed:
        tails, heads = _one_way(tails, heads)
    fields, rows, places = [], None, None
    if nodes is not None:
        given = read_node_list(nodes, id, index_of(ids))
        ids, places = _after(given.ids, ids)
        order, fields, id = _as_nodes(ids), given.fields, given.id
        rows = np.append(given.rows, np.full(len(ids) - len(given.rows), -1))
    elif listed.is_edge_index:
        order, places = _positions(ids), np.array(ids, np.int32)
    else:
        _check_spellings(ids, ids, "edges")
        order = _as_nodes(ids)
    return ListSource(
        order,
        directed,
        (tails, heads) if places is None else (places[tails], places[heads]),
        FieldTable.of(fields, len(order), rows, "nodes"),
        FieldTable.of(listed.fields, len(tails), listed.rows, "edges"),
        id,
    )


def _number_ends(edges: EdgeList) -> tuple[list[Any], Array, Array]:
    """The ids, and each edge's ends among them. Integers are sorted, and others as they come."""
    ids, places = _joined(edges.tails.ids, edges.heads.ids)
    tails, heads = edges.tails.codes, places[edges.heads.codes]
    unused, steps = 2 * len(tails), np.arange(0, 2 * len(tails), 2)
    first = np.full(len(ids), unused)
    np.minimum.at(first, tails, steps)
    np.minimum.at(first, heads, steps + 1)
    order = first.argsort()[: np.count_nonzero(first < unused)].tolist()
    if all(type(ids[at]) is int for at in order):
        order.sort(key=ids.__getitem__)
    ranks = np.zeros(len(ids), np.int32)
    ranks[order] = np.arange(len(order))
    return list(map(ids.__getitem__, order)), ranks[tails], ranks[heads]


def _joined(first: list[Any], second: list[Any]) -> tuple[list[Any], Array]:
    """`first` and then what is new in `second`, and the place there of each id of `second`."""
    places = np.fromiter(map(index_of(first).get, second, repeat(-1)), np.int32, len(second))
    new = np.flatnonzero(places < 0)
    places[new] = len(first) + np.arange(len(new))
    return first + [second[at] for at in new.tolist()], places


def _after(listed: list[Any], ends: list[Any]) -> tuple[list[Any], Array]:
    """As `_joined`, for the ids of the nodes and of the edges."""
    ids, places = _joined(listed, ends)
    if not (unlisted := ids[len(listed) :]):
        return ids, places
    if listed and len(unlisted) == len(ends):
        raise InputError(
            f"No end of an edge is in nodes: the ends are {show_typed(ends)}, and the nodes are "
            f"{show_typed(listed)}. Name the column of ids as id, and give the ids one type in "
            f"both tables, as with pandas.read_csv(..., dtype=str).{_stray_words(listed, ends)}"
        )
    _check_spellings(unlisted, ids, "edges and nodes")
    warn(
        f"nodes has no row for {len(unlisted):,} of the {len(ends):,} ids in edges "
        f"({show_some(unlisted)}). They are added, with missing values. If they are misspelt or "
        "unwanted, correct or drop their edges.",
        InputWarning,
    )
    return ids, places


def _stray_words(*columns: list[Any]) -> str:
    """One word, such as "Total", makes text of a whole column of numbers."""
    for ids in columns:
        words = [value for value in ids if isinstance(value, str) and _as_number(value) is None]
        if 0 < len(words) < len(ids) / 2:
            return f" These ids are no numbers: {show_some(words)}."
    return ""


def _check_spellings(doubtful: list[Any], ids: list[Any], where: str) -> None:
    """Look for one of the `doubtful` that is another of the `ids`, written differently."""
    kinds = set(map(type, ids))
    if str not in kinds:
        return
    texts = ids if len(kinds) == 1 else [value for value in ids if isinstance(value, str)]
    if any(issubclass(kind, Real) for kind in kinds):
        _refuse_numbers_as_text(texts, index_of(ids), set(doubtful), where)
    if padded := [text for text in texts if text != text.strip()]:
        counts, suspects = Counter(map(str.strip, texts)), set(doubtful)
        for text in padded:
            if counts[text.strip()] > 1 and not suspects.isdisjoint((text, text.strip())):
                twins = (other for other in texts if other.strip() == text.strip())
                warn(
                    f"Ids in {where} differ only in outer spaces, such as {show_some(twins)}, and "
                    "are read as different nodes. If they are the same, use .str.strip() on the "
                    "columns, or pandas.read_csv(..., skipinitialspace=True).",
                    InputWarning,
                )
                return


def _refuse_numbers_as_text(
    texts: Iterable[str], index: Mapping[Hashable, int], doubtful: set[Any], where: str
) -> None:
    for text in texts:
        number = _as_number(text)
        if number is not None and number in index and not doubtful.isdisjoint((text, number)):
            raise InputError(
                f"The ids in {where} are numbers in one place and text in another, such as "
                f"{show(number)} and {show(text)}. Give them one type, as with "
                "pandas.read_csv(..., dtype=str). If they are different nodes, add a prefix."
            )


def _as_number(text: str) -> float | None:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return None


def _as_nodes(ids: list[Any]) -> Sequence[Hashable]:
    in_order = all(type(value) is int and value == at for at, value in enumerate(ids))
    return range(len(ids)) if in_order else NodeList(ids)


def _positions(used: list[int]) -> range:
    n = used[-1] + 1 if used else 0
    if n - len(used) > _MOST_UNUSED_POSITIONS:
        raise InputError(
            f"edges has two rows, as an edge_index does, but uses only {len(used):,} of the "
            f"positions up to {n - 1:,}. If each column is a pair of ids, pass edges.T. If there "
            "are so many nodes, pass nodes=range(n)."
        )
    check_node_count(n)
    return range(n)


def _one_way(tails: Array, heads: Array) -> tuple[Array, Array]:
    """Each edge once, if all are listed both ways, as PyTorch Geometric lists undirected ones."""
    up, down = tails < heads, tails > heads
    if np.count_nonzero(up) == np.count_nonzero(down) and np.array_equal(
        _sorted_keys(tails[up], heads[up]), _sorted_keys(heads[down], tails[down])
    ):
        return tails[~down], heads[~down]
    return tails, heads


def _sorted_keys(tails: Array, heads: Array) -> Array:
    return np.sort(tails.astype(np.int64) << 32 | heads)
