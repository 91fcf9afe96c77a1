"""A graph's nodes in order, and the position of each."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NoReturn

from .._errors import InputError

MAX_NODES = 2**31 - 1  # positions are int32


class NodeList(list[Hashable]):
    """A list that refuses edits: sorting or shuffling it would relabel the graph."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("The nodes are read-only. Edit a copy, made with list(nodes).")

    append = clear = extend = insert = pop = remove = reverse = sort = _refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse

    def __reduce__(self) -> tuple[type, tuple[list[Hashable]]]:
        return NodeList, (list(self),)


class RangeIndex(Mapping[Hashable, int]):
    """Answers as ``{i: i for i in range(n)}`` does, without building it."""

    def __init__(self, n: int) -> None:
        self._n = n

    def __getitem__(self, node: Hashable) -> int:
        position = hash(node)  # whatever equals a small int hashes to it
        if 0 <= position < self._n and node == position:
            return position
        raise KeyError(node)

    def __iter__(self) -> Iterator[int]:
        return iter(range(self._n))

    def __len__(self) -> int:
        return self._n


def index_of(nodes: Sequence[Hashable]) -> Mapping[Hashable, int]:
    """Map each node to its position."""
    if isinstance(nodes, range):
        return RangeIndex(len(nodes))
    return dict(zip(nodes, range(len(nodes)), strict=True))


def check_node_count(n: int) -> None:
    if n > MAX_NODES:
        raise InputError(
            f"The graph has {n:,} nodes, and the limit is {MAX_NODES:,}. Fit a subgraph, or "
            "renumber the nodes 0..n-1 if their IDs were used as positions."
        )
