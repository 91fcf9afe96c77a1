"""The ids of communities, and how they pass from one fit to the next."""

from dataclasses import dataclass

import numpy as np

from .._data import Array

_KINSHIP = 0.25  # of the smaller of two communities, which they must share to be related


@dataclass(frozen=True, eq=False)
class Lineage:
    """What an update made of the fit before it. Stored in pickled fits."""

    ids: Array  # of each community
    issued: int  # the ids that any fit so far has had
    added: int  # nodes
    removed: int
    moved: int  # old nodes with another id
    born: tuple[int, ...]
    split: tuple[tuple[int, int], ...]  # a new id, and the one that it came from
    merged: tuple[tuple[int, int], ...]  # an id that is gone, and the one that it joined
    ended: tuple[int, ...]
    turnover: int  # the nodes added and removed since the plan was made


def follow(
    ids: Array, issued: int, before: Array, rows: Array, after: Array, turnover: int
) -> Lineage:
    """Related communities are paired off, those that share the most nodes first.

    ``before`` and ``after`` are labels, and ``rows`` has each node's place in ``before``, or -1.
    """
    old_sizes, new_sizes, shared = np.bincount(before), np.bincount(after), rows >= 0
    width = np.int64(max(len(new_sizes), 1))
    cells, counts = np.unique(before[rows[shared]] * width + after[shared], return_counts=True)
    order = np.argsort(-counts, kind="stable")
    old, new = np.divmod(cells[order], width)
    related = counts[order] >= _KINSHIP * np.minimum(old_sizes[old], new_sizes[new])
    heirs: dict[int, int] = {}  # by old community, and then likewise by new one
    parents: dict[int, int] = {}
    passed, taken = np.full(len(new_sizes), -1), set()
    for one, other in zip(old[related].tolist(), new[related].tolist(), strict=True):
        heirs.setdefault(one, other)
        parents.setdefault(other, one)
        if one not in taken and passed[other] < 0:
            passed[other] = ids[one]
            taken.add(one)
    fresh = np.flatnonzero(passed < 0).tolist()
    passed[fresh] = issued + np.arange(len(fresh))
    gone = [one for one in range(len(old_sizes)) if one not in taken]
    return Lineage(
        ids=passed,
        issued=issued + len(fresh),
        added=int((~shared).sum()),
        removed=len(before) - int(shared.sum()),
        moved=int((ids[before[rows[shared]]] != passed[after[shared]]).sum()),
        born=tuple(int(passed[at]) for at in fresh if at not in parents),
        split=tuple((int(passed[at]), int(ids[parents[at]])) for at in fresh if at in parents),
        merged=tuple((int(ids[at]), int(passed[heirs[at]])) for at in gone if at in heirs),
        ended=tuple(int(ids[at]) for at in gone if at not in heirs),
        turnover=turnover,
    )
