"""Read a graph again as a fit's was read, and find the fitted nodes in it."""

import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from .._batches.labels import Membership
from .._batches.new_nodes import membership_for_refit, rebuilt
from .._data import Array, Column, Network
from .._errors import InputError
from .._fitting import checked
from .._inputs.attributes import read_attributes, read_like
from .._inputs.edges import build_network
from .._inputs.graph import CSRGraph, as_graph, vertex_names
from .._inputs.graph_nodes import NodeList, index_of
from .._request import Request
from .._result.prediction import fitted_arguments, fitted_columns
from .._result.recipe import Recipe
from .._result.recognition import is_fitted_graph
from .._result.state import State


@dataclass(frozen=True, eq=False)
class Revisit:
    state: State
    graph: CSRGraph
    attr: Any
    weight: Any
    edge_type: Any
    batch: Any
    nodes: Sequence[Hashable]  # as the caller knows them
    names: tuple[Any, ...] | None  # as in `Recipe`

    @classmethod
    def of(
        cls, state: State, G: Any, attr: Any, weight: Any, edge_type: Any, batch: Any
    ) -> "Revisit":
        if not state.k:
            raise InputError("This is the fit of a graph with no nodes. Fit one that has some.")
        positions = None
        names: tuple[Any, ...] | None
        if isinstance(G, getattr(sys.modules.get("anndata"), "AnnData", ())):
            from .._scanpy.again import read_again

            keys = state.recipe.cells if state.recipe else None
            G, attr, batch, positions, names = read_again(G, attr, batch, keys)
            graph = as_graph(G)
        else:
            graph = as_graph(G)
            names = vertex_names(graph)
        if not len(graph):
            raise InputError(
                "G has no nodes. Pass the whole graph, with its old nodes and its new."
            )
        nodes = graph.nodes if positions is None else NodeList(positions.tolist())
        arguments = fitted_arguments(state, graph, attr, weight, edge_type)
        return cls(state, graph, *arguments, batch, nodes, names)

    @cached_property
    def rows(self) -> Array:
        """Each node's place in the fit, or -1. Names count if both have them, else the nodes."""
        fitted = self.state.recipe and self.state.recipe.names
        old, new = (fitted, self.names) if fitted and self.names else (self.state.nodes, self.nodes)
        if isinstance(old, range) and isinstance(new, range):
            return np.where(np.arange(len(new)) < len(old), np.arange(len(new)), -1)
        return np.fromiter(map(index_of(old).get, new, repeat(-1)), np.intp, len(new))

    @cached_property
    def positions(self) -> Array:
        """Each fitted node's place in the graph, or -1."""
        positions, seen = np.full(len(self.state.nodes), -1), np.flatnonzero(self.rows >= 0)
        positions[self.rows[seen]] = seen
        return positions

    @cached_property
    def labels(self) -> Array:
        """Each node's fitted community, or -1."""
        return np.append(self.state.labels, -1)[self.rows]

    @cached_property
    def membership(self) -> Membership | None:
        return membership_for_refit(self.state, self.graph, self.batch)

    @property
    def neighbours(self) -> int:
        """As in `Batches`."""
        return self.state.batches.neighbours if self.state.batches else 0

    @cached_property
    def corrected(self) -> list[Column]:
        """The columns as the fitted likelihoods expect them."""
        return fitted_columns(self.state, self.graph, self.attr, self.batch)

    @cached_property
    def given_network(self) -> Network:
        return build_network(self.graph, self.weight, edge_type=self.edge_type)

    @cached_property
    def network(self) -> Network:
        """As the fit saw its own, which it may have built from corrected numbers."""
        if not self.neighbours:
            return self.given_network
        network = rebuilt(self.state, self.graph, self.corrected, self.batch)
        assert network is not None
        return network

    @cached_property
    def recognised(self) -> bool:
        """Whether most of the fitted edges among the shared nodes are still there, of any type."""
        edges, network = self.state.edges, self.network
        edges = replace(edges, witness_types=np.zeros_like(edges.witness_types))
        network = replace(network, types=np.zeros_like(network.types))
        return is_fitted_graph(edges, network, self.positions)

    def columns(self, notes: list[str]) -> list[Column]:
        """With any new words and levels, unless the values now look like another kind of column."""
        schema, recipe = self.state.schema, self.state.recipe
        wanted = [(fitted["name"], fitted["kind"]) for fitted in schema]
        try:
            columns = read_attributes(self.graph, self.attr, recipe and recipe.likelihood, notes)
        except InputError:  # which the reading below raises too, unless the fitted kinds settle it
            return read_like(self.graph, self.attr, schema)
        by_name = {(column.name, column.kind): column for column in columns}
        if set(by_name) == set(wanted):
            return [by_name[key] for key in wanted]
        return read_like(self.graph, self.attr, schema)

    def recipe(self, purpose: str) -> Recipe:
        if self.state.recipe is None:
            raise InputError(
                f"This fit was stored by a version that did not keep its options, which {purpose} "
                "must repeat. Refit the graph once with this version."
            )
        return self.state.recipe

    def request(self, recipe: Recipe, notes: list[str]) -> tuple[Request, tuple[Hashable, ...]]:
        """The fit's own request for this graph, and the known labels that still have a node.

        It is not corrected for any `membership`, which is the work of a `BatchedSearch`.
        """
        state, n = self.state, len(self.graph)
        held = state.known[self.positions[state.known] >= 0]
        blocks, codes = np.unique(state.labels[held], return_inverse=True)
        known = np.full(n, -1, np.int32)
        known[self.positions[held]] = codes
        names = {block: label for label, block in state.known_labels.items()}
        labels = tuple(names[block] for block in blocks.tolist())
        request = recipe.request(
            network=self.given_network, columns=self.columns(notes), known=known if labels else None
        )
        if request.k is not None and (least := np.min(request.k)) > n:
            raise InputError(
                f"The fit was made with k={least}, but G has only {n:,} nodes. Fit it afresh."
            )
        if isinstance(request.k, tuple):
            request = replace(request, k=tuple(k for k in request.k if k <= n))
        return checked(request, labels, k_given=True), labels
