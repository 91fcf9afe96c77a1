"""Correct the nodes of another graph for their batches, by a stored fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import entr

from .._data import Array, CategoricalColumn, Column, CountColumn, Network, NumericColumn
from .._engine.linear import softmax
from .._errors import InputError
from .._inputs.graph import CSRGraph
from .._result.state import State
from .effects import Batches, Effects, capped, rows_of, without
from .labels import Membership, read_batch, read_batch_like
from .mixture import CLEARLY, evened
from .neighbours import nearest_network, positions
from .shifts import Shifts
from .tallies import spread_out, sums

_SAMPLE = 5000  # nodes of a new batch, by which its effect is estimated
_STEPS = 15  # of EM


def corrected(state: State, graph: CSRGraph, columns: Sequence[Column], batch: Any) -> list[Column]:
    """`columns`, read like the fitted ones, as the fit's likelihoods expect them.

    A fitted batch has its stored effect. That of a new one is estimated from its own nodes, with
    the communities held. Ellipsis stands for the fitted name of `batch`.
    """
    if (batches := state.batches) is None:
        _refuse(batch)
        return list(columns)
    if batch is ... and not any(batches.effects):
        return list(columns)
    membership, effects = membership_of(batches, graph, batch), batches.effects
    if not any(effects):
        return list(columns)
    new = [
        _of_new_batch(state, effects, [rows_of(c, nodes) for c in columns])
        for code in range(len(batches.levels), membership.count)
        for own in [np.flatnonzero(membership.codes == code)]
        for nodes in [own[spread_out(len(own), _SAMPLE)]]
    ]
    effects = tuple(
        effect and replace(effect, by_batch=np.vstack([effect.by_batch, *(row[at] for row in new)]))
        for at, effect in enumerate(effects)
    )
    return without(effects, columns, membership.codes)


def rebuilt(state: State, graph: CSRGraph, columns: Sequence[Column], batch: Any) -> Network | None:
    """The nearest neighbours in `corrected` columns, if the fit took those for its graph."""
    if state.batches is None or not state.batches.neighbours:
        return None
    points = positions(columns)
    assert points is not None
    codes = np.unique(membership_of(state.batches, graph, batch).codes, return_inverse=True)[1]
    return nearest_network(evened(points, codes), state.batches.neighbours)


def membership_of(batches: Batches, graph: CSRGraph, batch: Any) -> Membership:
    """The nodes' batches, with the fitted ones first."""
    return read_batch_like(graph, _given(batches, graph, batch), batches.levels)


def membership_for_refit(state: State, graph: CSRGraph, batch: Any) -> Membership | None:
    """The nodes' batches as a fit reads them, if this one had any."""
    if state.batches is None:
        _refuse(batch)
        return None
    if batch is None:
        raise InputError(
            "The model was fitted with a batch for each node, so batch cannot be None. Pass this "
            "graph's, or fit it afresh without."
        )
    return read_batch(graph, _given(state.batches, graph, batch))


def _refuse(batch: Any) -> None:
    if batch is not ... and batch is not None:
        raise InputError("The model was fitted without batch. Leave it out, or fit with it.")


def _given(batches: Batches, graph: CSRGraph, batch: Any) -> Any:
    if batch is ... and (batches.name is None or batches.name not in graph._attribute_names()):
        raise InputError(
            "The model was fitted with a batch for each node. Pass this graph's as batch: a label "
            "that was not fitted is a new batch."
        )
    return batches.name if batch is ... else batch


def _of_new_batch(state: State, effects: Effects, columns: list[Column]) -> list[Any]:
    """A row of each effect. One start has no effect, and one the fitted mix of communities."""
    first = columns[0]
    n = len(first.values if isinstance(first, NumericColumn) else _presence(first))
    groups = capped(np.arange(state.k).clip(max=len(state.sizes) - 1), columns)
    prior, count, codes = np.log(state.proportions), int(groups.max()) + 1, np.zeros(n, np.intp)

    def rows_for(beliefs: Array) -> list[Any]:
        weights = sums(groups, count, beliefs.T).T
        return [e and e.of_new(c, weights) for e, c in zip(effects, columns, strict=True)]

    def placed(rows: list[Any]) -> tuple[Array, list[Column]]:
        pairs = zip(effects, rows, strict=True)
        own = without(
            tuple(e and replace(e, by_batch=row[None]) for e, row in pairs), columns, codes
        )
        table = sum((w * held.table(own) for held, w in state.held), np.zeros((n, state.k)))
        return softmax(table[:, state.order] + prior), own

    found = []
    for rows in [e and e.neutral for e in effects], rows_for(np.tile(state.proportions, (n, 1))):
        for _ in range(_STEPS):
            rows = rows_for(placed(rows)[0])
        beliefs, own = placed(rows)
        labels = beliefs.argmax(axis=1)
        pairs = zip(effects, own, strict=True)
        misfits = [
            e.misfit(c, groups[labels])
            for e, c in pairs
            if isinstance(e, Shifts) and isinstance(c, NumericColumn)
        ]
        naming = entr(np.bincount(labels) / n).sum() * bool(misfits)
        found.append((sum(misfits) / n + naming, rows))
    (left, near), (moved, far) = found
    return far if moved < left - CLEARLY else near


def _presence(column: CategoricalColumn | CountColumn) -> Array:
    return column.codes if isinstance(column, CategoricalColumn) else column.absent
