"""All that a fit remembers. Blocks are in their final order, and nodes are positions.

These fields are the stored format: see `storage` before changing one.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._attributes.base import Held
from .._attributes.kind import Gaps
from .._batches.effects import Batches
from .._data import Array, EdgeScheme, Tree
from .._edges.layer_views import LayerView
from .._edges.planted import Planted
from .._overlay import Matrix
from .._plan.plan import Diagnosis, Plan
from .beliefs import Beliefs, dense, likeliest, whole
from .lineage import Lineage
from .recipe import Recipe


@dataclass(frozen=True, eq=False)
class Edges:
    """The block model, and the little that is kept of the graph."""

    rates: Array | Planted  # an array is (types, k, k)
    scheme: EdgeScheme
    weight: Hashable  # the edge attribute's name, or None
    weights_listed: bool  # they came as a value per edge, and were not kept
    degrees: Array | None  # (n, channels), if the model corrects for them
    witnesses: Array  # one neighbour of each node, or -1, by which the graph is recognised
    witness_types: Array
    inside: Array  # (k,): the arcs within each community, two to an undirected edge
    n_pairs: int
    edge_type: Hashable = None  # the edge attribute's name, if there are layers and it had one
    layers: tuple[LayerView, ...] = ()  # one for each pool
    type_weights: Array | None = None  # as in `Degrees`
    # What layers that were left out add to the rate of links, and of arcs from each side.
    background: tuple[float, ...] = (0.0, 0.0, 0.0)
    sides: Array | None = None  # each node's, in a two-mode graph


@dataclass(frozen=True, eq=False)
class Account:
    """How the search went."""

    k_scores: dict[int, float]
    k_chosen: bool
    correction_chosen: bool
    mean_field: bool
    log_likelihood: float
    converged: bool
    n_iter: int
    # Fits of formats 1 and 2 have a clause on why, for "edge_model" and "k", and no plan.
    reasons: dict[str, str]
    diagnosis: Diagnosis | None = None
    model_chosen: bool = True
    plan: Plan | None = None  # None in a fit of a format before 4


@dataclass(frozen=True, eq=False)
class State:
    nodes: Sequence[Hashable]
    beliefs: Beliefs  # float64, and as CSR `tidied`
    proportions: Array
    edge_model: str
    edges: Edges
    schema: tuple[dict[str, Any], ...]
    held: tuple[tuple[Held, float], ...]  # these keep the search's order of blocks
    order: Array  # the search's block for each community
    temperature: float
    attributes: dict[Hashable, dict[str, Any]]
    relevance: dict[Hashable, float]
    gaps: dict[Hashable, Gaps]
    known: Array  # the nodes that were held to their labels
    known_labels: dict[Hashable, int]
    account: Account
    tree: Tree | None  # over the communities, without the empty blocks; None in a fit of format 1
    # In a two-mode graph, whether each side lacks each column: see `side_columns.vacancies`.
    vacancies: tuple[Array, ...] = ()
    notes: tuple[str, ...] = ()  # lines of the summary, on how the input was read
    recipe: Recipe | None = None  # None in a fit of format 1 or 2
    lineage: Lineage | None = None  # None unless it is an update
    batches: Batches | None = None

    @property
    def ids(self) -> Array:
        return np.arange(len(self.sizes)) if self.lineage is None else self.lineage.ids

    @property
    def k(self) -> int:
        return len(self.proportions)

    @cached_property
    def _likeliest(self) -> tuple[Array, Array]:
        return likeliest(self.beliefs)

    @property
    def labels(self) -> Array:
        return self._likeliest[0]

    @property
    def confidence(self) -> Array:
        return self._likeliest[1]

    @cached_property
    def sizes(self) -> Array:
        """The nodes of each community. Empty blocks are left out."""
        return np.bincount(self.labels)

    @cached_property
    def whole_beliefs(self) -> Matrix:
        return whole(self.beliefs, self.proportions)

    def dense_beliefs(self, nodes: Array) -> Array:
        return dense(self.beliefs[nodes], self.proportions)
