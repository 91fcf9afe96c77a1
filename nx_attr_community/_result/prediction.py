"""Place the nodes of a grown or a new graph, with the parameters held."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from .._batches.new_nodes import corrected, rebuilt
from .._data import Array, Column, Network
from .._edges.general import General
from .._edges.planted import Planted
from .._engine.degrees import Degrees, model_degrees
from .._engine.layout import lay_out
from .._engine.linear import row_maxima, softmax
from .._engine.sweeper import clamp
from .._errors import ConvergenceWarning, InputError, warn
from .._inputs.attributes import read_like
from .._inputs.edge_weights import weight_name
from .._inputs.edges import build_network
from .._inputs.graph import CSRGraph
from .._inputs.raw import UNNAMED
from .._inputs.side_columns import blanked
from .._inputs.values import show_some
from .held import LIMITS
from .recognition import is_fitted_graph
from .settling import Settler
from .sparse_settling import settle
from .state import Edges, State

_FLOOR = -1e6  # a log-likelihood that no degree outweighs, and that float32 sums can carry


def predict(
    state: State,
    index: Mapping[Hashable, int],
    graph: CSRGraph,
    attr: Any,
    weight: Any,
    edge_type: Any = ...,
    batch: Any = ...,
) -> Any:
    """The beliefs of the nodes of `graph`. Ellipsis stands for the fitted names."""
    if not len(graph):
        return np.empty((0, state.k))
    if not state.k:
        raise InputError("This is the fit of a graph with no nodes. Fit one that has some.")
    attr, weight, edge_type = fitted_arguments(state, graph, attr, weight, edge_type)
    columns = fitted_columns(state, graph, attr, batch)
    if (network := rebuilt(state, graph, columns, batch)) is None:
        network = build_network(graph, weight, state.edges.scheme, edge_type)
    table = _table(state, graph, by_side(state, columns, network.sides))
    rows = np.fromiter(map(index.get, graph.nodes, repeat(-1)), np.intp, len(graph))
    seen = np.flatnonzero(rows >= 0)
    positions = np.full(len(state.nodes), -1)
    positions[rows[seen]] = seen
    recognised = is_fitted_graph(state.edges, network, positions)

    known = np.full(len(graph), -1)
    if recognised:
        held = state.known[positions[state.known] >= 0]
        known[positions[held]] = state.labels[held]
    degrees, rates = _degrees(state, network), state.edges.rates
    if isinstance(rates, Planted):
        start = np.where(rows >= 0, state.labels[rows], -1) if recognised else None
        mean_field = state.account.mean_field
        beliefs, converged = settle(network, degrees, mean_field, rates, table, known, start)
    else:
        prior = np.log(state.proportions, dtype=np.float32)
        table = np.tile(prior, (len(graph), 1)) if table is None else table + prior
        edges = General(lay_out(network), degrees, network.scheme.mirror, state.account.mean_field)
        settler = Settler(network, edges, rates, clamp(table.copy(), known))
        start = settler.unbiased_start()
        start[seen] = state.dense_beliefs(rows[seen])
        best = settler.settle(start) if recognised else settler.search(start if len(seen) else None)
        logits = (table + best.evidence.astype(np.float64)) * state.temperature
        beliefs, converged = softmax(clamp(logits, known)), best.converged
    if not converged:
        warn(
            f"The prediction did not converge in {LIMITS.max_iter} sweeps, so its beliefs are "
            "approximate. If this graph is unlike the fitted one, fit it afresh.",
            ConvergenceWarning,
        )
    return beliefs


def fitted_arguments(
    state: State, graph: CSRGraph, attr: Any, weight: Any, edge_type: Any
) -> tuple[Any, Any, Any]:
    """With the fitted names in place of Ellipsis."""
    weight, edge_type = _weight(state.edges, weight), _edge_type(state.edges, edge_type)
    return _fitted_names(state, graph) if attr is ... else attr, weight, edge_type


def fitted_columns(state: State, graph: CSRGraph, attr: Any, batch: Any) -> list[Column]:
    """Read as the fitted ones were, with their levels and words, and corrected for `batch`."""
    return corrected(state, graph, read_like(graph, attr, state.schema), batch)


def by_side(state: State, columns: list[Column], sides: Array | None) -> list[Column]:
    """Blank on the side of a two-mode graph that lacked them in the fit."""
    if sides is None or not state.vacancies:
        return columns
    return [blanked(c, side[sides]) for c, side in zip(columns, state.vacancies, strict=True)]


def _weight(edges: Edges, weight: Any) -> Any:
    if weight is ... and edges.weights_listed:
        raise InputError(
            "The model was fitted with a weight for each edge. Pass this graph's as weight."
        )
    weight = edges.weight if weight is ... else weight_name(weight)
    weighted = edges.weights_listed or edges.weight is not None
    if weighted != (weight is not None):
        raise InputError(
            "The model was fitted with weights. Pass this graph's as weight."
            if weighted
            else "The model was fitted without weights. Leave weight out, or fit with them."
        )
    return weight


def _edge_type(edges: Edges, edge_type: Any) -> Any:
    edge_type = edges.edge_type if edge_type is ... else edge_type
    if (edges.scheme.layers is None) != (edge_type is None):
        raise InputError(
            "The model was fitted with a type for each edge. Pass this graph's as edge_type."
            if edge_type is None
            else "The model was fitted without types of edge. Leave edge_type out, or fit with it."
        )
    return edge_type


def _fitted_names(state: State, graph: CSRGraph) -> list[Hashable] | None:
    """The node attributes of `graph` that stand for the fitted columns."""
    if not state.schema:
        return None
    present = set(graph._attribute_names())
    names: list[Hashable] = []
    for fitted in state.schema:
        joined = fitted["name"] not in present and str(fitted["name"]).rstrip("_") == UNNAMED
        names += (joined and fitted.get("features")) or [fitted["name"]]
    if lacking := [name for name in names if name not in present]:
        raise InputError(
            f"The model was fitted with {show_some(lacking, 10)}, which no node of this graph has "
            "as an attribute. Pass the values as attr, with None for those that are unknown."
        )
    return names


def _table(state: State, graph: CSRGraph, columns: list[Column]) -> Array | None:
    """The weighted log-likelihoods, with each node's best at 0, if any attribute counted."""
    if not state.held:
        return None
    table = np.zeros((len(graph), state.k))
    for held, weight in state.held:
        table += weight * held.table(columns)
    return np.fmax(table - row_maxima(table), _FLOOR).astype(np.float32).take(state.order, axis=1)


def _degrees(state: State, network: Network) -> Degrees:
    fitted = state.edges.degrees
    scale = None if fitted is None else np.maximum(fitted.mean(axis=0), 1 / len(fitted))
    degrees = model_degrees(network, fitted is not None, scale, state.edge_model == "general")
    return replace(degrees, type_weights=state.edges.type_weights)
