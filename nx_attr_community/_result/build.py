"""Assemble a fit from the search's outcome, with the largest community first."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._attributes.kinds import KINDS, by_kind
from .._data import Array, EdgeScheme, Network, Tree
from .._edges.general import BlockModel
from .._edges.layer_views import view_layers
from .._edges.planted import Planted
from .._engine.degrees import Degrees
from .._engine.linear import row_sums
from .._inputs.arrays import native
from .._inputs.attributes import schema_of
from .._inputs.edge_weights import is_listed, weight_name
from .._inputs.graph import CSRGraph
from .._inputs.side_columns import vacancies
from .._plan.significance import p_values
from .._request import Outcome, Request
from .beliefs import Beliefs, tidied, whole
from .fit import AttributedSBMFit
from .hierarchy import restricted
from .ordering import order_blocks, order_labels
from .recipe import Recipe
from .recognition import choose_witnesses
from .state import Account, Edges, State

_CHUNK = 1 << 14  # nodes whose edges are counted at a time, so that they stay in cache


def null_fit() -> AttributedSBMFit:
    """The fit of the graph with no nodes."""
    none, one = np.empty(0, np.intp), np.ones(1, np.intp)
    scheme, no_pairs = EdgeScheme(np.empty(0), one, one), none.reshape(0, 2)
    state = State(
        nodes=range(0),
        beliefs=np.empty((0, 0)),
        proportions=np.empty(0),
        edge_model="general",
        edges=Edges(np.empty((1, 0, 0)), scheme, None, False, None, none, none, none, 0),
        schema=(),
        held=(),
        order=none,
        temperature=1.0,
        attributes={},
        relevance={},
        gaps={},
        known=none,
        known_labels={},
        account=Account({}, False, False, False, 0.0, True, 0, {}),
        tree=Tree(no_pairs, np.empty(0), no_pairs, ()),
    )
    return AttributedSBMFit._of(state)


def build_fit(
    graph: CSRGraph,
    weight: Any,
    request: Request,
    outcome: Outcome,
    known_labels: tuple[Hashable, ...],
    edge_type: Any = None,
    notes: tuple[str, ...] = (),
    recipe: Recipe | None = None,
) -> AttributedSBMFit:
    assert outcome.tree is not None
    proportions = outcome.blocks.proportions.astype(np.float64)
    beliefs, labels, order = _in_order(outcome.beliefs, proportions)
    proportions = proportions[order]
    weights = whole(beliefs, proportions)

    used = list(zip(request.columns, outcome.usage, strict=True))
    tests = p_values(request.network, request.columns)
    attributes = {
        column.name: {
            "likelihood": column.kind,
            "reading": usage.reading,
            "weight": float(usage.weight),
            "p_value": p_value,
            **KINDS[column.kind].profile(column, weights),
        }
        for (column, usage), p_value in zip(used, tests, strict=True)
    }
    network = outcome.network or request.network
    edges = _edges(graph, weight_name(weight), network, outcome, order, labels)
    if edge_type is not None and not is_listed(graph, native(edge_type)):
        edges = replace(edges, edge_type=native(edge_type))
    if network is not request.network and network.scheme.layers is not None:
        extra = _densities(request.network) - _densities(network)
        edges = replace(edges, background=tuple(extra.tolist()))
    sides = network.sides
    state = State(
        nodes=graph.nodes,
        beliefs=beliefs,
        proportions=proportions,
        edge_model=outcome.edge_model,
        edges=edges,
        schema=schema_of(request.columns),
        held=tuple((held, float(power)) for held, power in outcome.held),
        order=order,
        temperature=float(outcome.temperature),
        attributes=attributes,
        relevance={column.name: float(usage.relevance) for column, usage in used},
        gaps={
            name: gaps
            for kind, own in by_kind(request.columns)
            for name, gaps in kind.gaps(own, weights, attributes).items()
        },
        known=np.flatnonzero(() if request.known is None else request.known >= 0),
        known_labels=dict(zip(known_labels, np.argsort(order).tolist(), strict=False)),
        account=Account(
            k_scores={int(k): float(score) for k, score in sorted(outcome.k_scores.items())},
            k_chosen=not isinstance(request.k, int),
            correction_chosen=request.degree_corrected is None,
            mean_field=outcome.mean_field,
            log_likelihood=float(outcome.log_likelihood),
            converged=bool(outcome.converged),
            n_iter=int(outcome.n_iter),
            reasons={},
            diagnosis=outcome.diagnosis,
            plan=outcome.plan,
            model_chosen=request.edge_model is None,
        ),
        tree=restricted(outcome.tree, order[: labels.max() + 1]),
        vacancies=() if sides is None else tuple(vacancies(c, sides) for c in request.columns),
        notes=notes,
        recipe=recipe,
    )
    return AttributedSBMFit._of(state)


def labels_in(outcome: Outcome) -> Array:
    """Those that the fit of this outcome would have."""
    return _in_order(outcome.beliefs, outcome.blocks.proportions.astype(np.float64))[1]


def _in_order(found: Beliefs, proportions: Array) -> tuple[Beliefs, Array, Array]:
    """The beliefs and labels with the largest community first, and the search's block for each."""
    if isinstance(found, np.ndarray):
        # Normalising cannot tie two float32 beliefs, but could two float64 ones.
        found = np.ascontiguousarray(found, np.float32)
        order = order_blocks(found)
        found = found.take(order, axis=1)
        beliefs = found.astype(np.float64)
        beliefs /= row_sums(beliefs)
        return beliefs, found.argmax(axis=1), order
    rows, labels = tidied(found, proportions)
    order = order_labels(labels, len(proportions))
    places = np.argsort(order).astype(rows.indices.dtype)
    rows = sparse.csr_array((rows.data, places[rows.indices], rows.indptr), shape=rows.shape)
    rows.sort_indices()
    return rows, places[labels], order


def _rates(blocks: BlockModel | Planted, order: Array) -> Array | Planted:
    if isinstance(blocks, BlockModel):
        return blocks.rates[:, order[:, None], order].astype(np.float64)
    return replace(
        blocks,
        proportions=blocks.proportions[order].astype(np.float64),
        inside=blocks.inside[:, order].astype(np.float64),
        between=blocks.between.astype(np.float64),
    )


def _edges(
    graph: CSRGraph, weight: Any, network: Network, outcome: Outcome, order: Array, labels: Array
) -> Edges:
    listed = is_listed(graph, weight)
    witnesses, witness_types = choose_witnesses(network)
    return Edges(
        rates=_rates(outcome.blocks, order),
        scheme=network.scheme,
        weight=None if listed else weight,
        weights_listed=listed,
        degrees=_degrees(outcome.degrees),
        witnesses=witnesses,
        witness_types=witness_types,
        inside=_arcs_inside(network, labels, len(order)),
        n_pairs=network.n_pairs,
        layers=view_layers(network, labels),
        type_weights=outcome.degrees.type_weights,
        sides=network.sides,
    )


def _densities(network: Network) -> Array:
    """As in `Edges.background`. With one kind of node, all three are the density of arcs."""
    n, scheme = network.n_nodes, network.scheme
    ends = np.bincount(network.types, minlength=scheme.n_types)
    arcs = ends * (scheme.forward > 0)
    if scheme.modes is None or network.sides is None:
        return np.full(3, arcs.sum() / (n * (n - 1)))
    pairs = np.bincount(network.sides).prod()
    return np.asarray(np.append(network.n_pairs, np.bincount(scheme.modes.side, arcs, 2)) / pairs)


def _degrees(model: Degrees) -> Array | None:
    if not model.corrected:
        return None
    degrees = np.rint(model.propensity * model.scale).astype(np.int32)
    degrees[:, 0] *= not model.tilted
    return degrees


def _arcs_inside(network: Network, labels: Array, k: int) -> Array:
    small = labels.astype(np.min_scalar_type(k))
    is_arc, directed = network.scheme.forward > 0, network.scheme.directed
    inside = np.zeros(k, np.int64)
    for first in range(0, len(labels), _CHUNK):
        own, starts = small[first : first + _CHUNK], network.indptr[first : first + _CHUNK + 1]
        ends, degrees = slice(starts[0], starts[-1]), np.diff(starts)
        same = small.take(network.indices[ends]) == own.repeat(degrees)
        if directed:
            same &= is_arc.take(network.types[ends])
        linked = degrees > 0
        per_node = np.add.reduceat(same, starts[:-1][linked] - starts[0], dtype=np.int32)
        np.add.at(inside, own[linked], per_node.astype(np.int64))
    return inside
