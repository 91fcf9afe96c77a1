"""Read ``batch``: which sample each node comes from."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data import Array
from .._errors import InputError, InputWarning, warn
from .._inputs import scalars
from .._inputs.forms import raw_columns
from .._inputs.graph import CSRGraph
from .._inputs.raw import UNNAMED, RawColumn
from .._inputs.vectors import gather


@dataclass(frozen=True, eq=False)
class Membership:
    codes: Array  # each node's place in `levels`
    levels: tuple[Hashable, ...]  # None stands for the nodes that have no label
    name: Hashable = None  # of the node attribute, if it had one

    @property
    def count(self) -> int:
        return len(self.levels)

    def among(self, nodes: Array) -> "Membership":
        """That of these nodes, without the batches that have none of them."""
        used, codes = np.unique(self.codes[nodes], return_inverse=True)
        return Membership(codes, tuple(self.levels[at] for at in used), self.name)


def read_batch(graph: CSRGraph, batch: Any) -> Membership | None:
    """The batches of a fit. Nodes without a label form one more."""
    if batch is None:
        return None
    found = _read(graph, _raw(graph, batch))
    sizes = np.bincount(found.codes)
    if found.levels == (None,):
        raise InputError("batch has no label for any node. Give some, or leave batch out.")
    if 2 * (alone := np.count_nonzero(sizes == 1)) > len(graph) > 1:
        raise InputError(
            f"batch puts {alone:,} of the {len(graph):,} nodes each in a batch of its own, so a "
            "batch's effect cannot be told from a node's own attributes. Pass the sample, section "
            "or study that nodes share, not an id or a measurement."
        )
    if found.levels[-1] is None:
        warn(
            f"batch has no label for {sizes[-1]:,} of the {len(graph):,} nodes. They are taken as "
            "one more batch.",
            InputWarning,
        )
    return found


def read_batch_like(graph: CSRGraph, batch: Any, fitted: Sequence[Hashable]) -> Membership:
    """The `fitted` levels keep their codes, and new ones follow. None is no label for any node."""
    unlabelled = len(fitted) - 1 if fitted[-1] is None else -1
    if batch is None:
        own = Membership(np.zeros(len(graph), np.intp), (None,))
        codes = np.full(len(graph), unlabelled)
    else:
        own = _read(graph, raw := _raw(graph, batch))
        named = tuple(level for level in fitted if level is not None)
        codes = scalars.categories_like(raw, named).codes.astype(np.intp)
        if own.levels[-1] is None:
            codes[own.codes == own.count - 1] = unlabelled
    new, places = np.unique(own.codes[codes < 0], return_inverse=True)
    codes[codes < 0] = len(fitted) + places
    return Membership(codes, (*fitted, *(own.levels[at] for at in new)), own.name)


def _raw(graph: CSRGraph, batch: Any) -> RawColumn:
    try:
        raws = [gather(raw, as_levels=True) for raw in raw_columns(graph, batch, True, [])]
    except InputError as error:
        cause = str(error).split(" Pass one of them")[0]
        raise InputError(
            f"batch must be a node attribute's name or a label for each node, in any form that "
            f"attr takes. Read as attr, it fails: {cause}"
        ) from None
    if len(raws) != 1 or getattr(raws[0].data, "ndim", 1) > 1:
        raise InputError(
            "batch must be one label for each node, and not several columns. To cross two, join "
            "each node's labels into one string."
        )
    return raws[0]


def _read(graph: CSRGraph, raw: RawColumn) -> Membership:
    name = None if raw.name == UNNAMED else raw.name
    column = scalars.read_labels(replace(raw, name="batch" if name is None else name))
    codes, levels = column.codes.astype(np.intp), column.levels
    if (codes < 0).any():
        codes, levels = np.where(codes < 0, len(levels), codes), (*levels, None)
    used, codes = np.unique(codes, return_inverse=True)
    return Membership(codes, tuple(levels[at] for at in used), name)
