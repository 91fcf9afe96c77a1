"""The members of a fit that can be far larger than its state, and are built only on use."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._attributes.kind import Profile
from .._data import Array
from .._edges.planted import Planted
from .._inputs.values import show
from .._overlay import Overlay, as_array
from . import beliefs
from .room import check_room
from .state import State

SPARSE_REMEDY = "Use fit.sparse_beliefs, or fit.labels."
_TUPLE_CELL = 48  # bytes for a belief as a Python float, with the array and the list it comes from
_SPARSE_ENTRY = 80  # bytes for each entry while `sparse_beliefs` is put together
_LISTED_CELLS = 1 << 16  # sparse beliefs with more cells take longer to list than to fit


def belief_matrix(state: State) -> Array:
    if sparse.issparse(state.beliefs):
        n, k = state.beliefs.shape
        check_room(8 * n * k, f"The {n:,}-by-{k:,} belief_matrix", SPARSE_REMEDY)
    return read_only(beliefs.dense(state.beliefs, state.proportions))


def sparse_beliefs(state: State) -> sparse.csr_array:
    if sparse.issparse(state.beliefs):
        entries = int(beliefs.notable_shares(state.beliefs, state.proportions).sum())
        what = f"sparse_beliefs, with {entries:,} beliefs of nodes that could be anywhere,"
        check_room(_SPARSE_ENTRY * entries, what, "Use fit.labels, or fit without isolated nodes.")
    return beliefs.notable(state.beliefs, state.proportions)


def check_tuples(n: int, k: int, remedy: str) -> None:
    check_room(_TUPLE_CELL * n * k, f"A tuple of {k:,} beliefs for each of {n:,} nodes", remedy)


def tuples(rows: beliefs.Beliefs, proportions: Array) -> Iterator[tuple[float, ...]]:
    return zip(*beliefs.dense(rows, proportions).T.tolist(), strict=True)


def belief_list(state: State) -> Sequence[tuple[float, ...]]:
    """Each node's beliefs in order: a list, or if that would be large, a sequence like it."""
    if sparse.issparse(state.beliefs) and len(state.nodes) * state.k > _LISTED_CELLS:
        return _BeliefList(state.beliefs, state.proportions)
    return list(tuples(state.beliefs, state.proportions))


class _BeliefList(Sequence[tuple[float, ...]]):
    def __init__(self, rows: sparse.csr_array, proportions: Array) -> None:
        self._rows, self._proportions = rows, proportions

    def __len__(self) -> int:
        return int(self._rows.shape[0])

    def __getitem__(self, at: Any) -> Any:
        nodes = range(len(self))[at]
        if not isinstance(nodes, range):
            return self[nodes : nodes + 1][0]
        check_tuples(len(nodes), len(self._proportions), SPARSE_REMEDY)
        rows = self._rows[np.arange(nodes.start, nodes.stop, nodes.step)]
        return list(map(tuple, beliefs.dense(rows, self._proportions).tolist()))

    def __iter__(self) -> Iterator[tuple[float, ...]]:
        step = _LISTED_CELLS // len(self._proportions) + 1
        for at in range(0, len(self), step):
            yield from self[at : at + step]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, list | _BeliefList):
            return NotImplemented
        return len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))

    def __repr__(self) -> str:
        return f"<{len(self._proportions):,} beliefs for each of {len(self):,} vertices>"


def affinity(state: State, count: int) -> Array:
    """The rates of arcs among the first `count` blocks, or of links from side 0 to side 1."""
    edges, factor = state.edges, 1.0
    rates, is_arc = edges.rates, edges.scheme.forward > 0
    if edges.scheme.modes is not None and edges.sides is not None:
        is_arc = edges.scheme.modes.side == 0
        if isinstance(rates, Planted) or edges.degrees is not None:  # at each side's mean degree
            factor = 1 / edges.sides.var()
    if not isinstance(rates, Planted):
        return np.asarray(factor * rates[is_arc, :count, :count].sum(axis=0) + edges.background[0])
    remedy = "Use fit.link_probability(pairs), or plot.affinity(fit) for the largest communities."
    check_room(8 * count**2, f"The {count:,}-by-{count:,} affinity", remedy)
    matrix = np.full((count, count), factor * rates.between[is_arc].sum())
    np.fill_diagonal(matrix, factor * rates.inside[is_arc, :count].sum(axis=0))
    matrix += edges.background[0]
    return matrix


class LazyProfile(Mapping[str, Any]):
    """A profile whose table becomes an array when it is first read."""

    def __init__(self, name: Hashable, profile: Profile) -> None:
        self._name, self._profile = name, dict(profile)

    def __getitem__(self, key: str) -> Any:
        if isinstance(table := self._profile[key], Overlay):
            k, width = table.shape
            what = f"The {k:,}-by-{width:,} {key} of {show(self._name)}"
            remedy = (
                "fit.summary() and plot.attributes(fit) show the largest communities. For others, "
                "multiply their columns of fit.sparse_beliefs by your own data."
            )
            check_room(8 * k * width, what, remedy)
            self._profile[key] = read_only(as_array(table))
        return self._profile[key]

    def __contains__(self, key: object) -> bool:
        return key in self._profile

    def __iter__(self) -> Iterator[str]:
        return iter(self._profile)

    def __len__(self) -> int:
        return len(self._profile)

    def __repr__(self) -> str:
        return f"<profile with {', '.join(self._profile)}>"


def lazy_profiles(state: State) -> dict[Hashable, LazyProfile]:
    """The profiles that need it."""
    return {
        name: LazyProfile(name, profile)
        for name, profile in state.attributes.items()
        if any(isinstance(value, Overlay) for value in profile.values())
    }


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array
