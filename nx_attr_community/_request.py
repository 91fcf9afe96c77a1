"""What the search is asked, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from scipy import sparse

from ._attributes.base import Held
from ._data import Array, Column, Network, Tree
from ._edges.general import BlockModel
from ._edges.planted import Planted
from ._engine.degrees import Degrees
from ._engine.em import Limits
from ._plan.plan import Diagnosis, Plan

# Belief propagation treats non-edges as a weak field, which needs a sparse graph. Once this share
# of all pairs is linked it circles and finds blocks in noise, while mean field is at its best.
_DENSE = 0.4


@dataclass(frozen=True, eq=False)
class Request:
    """Validated input. None means that the data decide."""

    network: Network
    columns: Sequence[Column]
    weights: Sequence[float | None]
    k: int | tuple[int, ...] | None
    degree_corrected: bool | None
    known: Array | None  # each node's label, or -1
    init: Array | None  # each node's starting block, or -1
    paper: bool
    n_init: int | None
    mean_field: bool
    limits: Limits
    edge_model: str | None = None
    connected: bool = False
    max_size: int | None = None
    resolution: float = 1.0  # it is refused with a k, so any k beside it is one that it has set
    batches: Array | None = None  # each node's, if the edges keep to them
    k_of_start: bool = False  # the caller left k open, and it is only that of `init`
    described: bool = True  # False if only the partition is wanted

    @property
    def finds_k(self) -> bool:
        """Whether the caller left k open."""
        return self.k is None or self.resolution != 1 or self.k_of_start

    @property
    def uses_mean_field(self) -> bool:
        n = self.network.n_nodes
        dense = len(self.network.indices) > _DENSE * n * (n - 1)
        return self.mean_field or (dense and not self.paper)


@dataclass(frozen=True)
class Usage:
    """What the fit made of one column."""

    reading: str | None  # the likelihood's name, or None if the column was left out
    weight: float
    relevance: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """A general fit has dense beliefs and a `BlockModel`. The others have CSR and `Planted`.

    A CSR row may sum to less than 1. The rest is shared by the blocks that the row does not list,
    in proportion to their ``proportions``. Every row lists its likeliest block.

    Unless the request is ``described``, the fields from ``tree`` on are empty.
    """

    edge_model: str
    plan: Plan
    diagnosis: Diagnosis
    beliefs: Array | sparse.csr_array
    blocks: BlockModel | Planted
    degrees: Degrees
    temperature: float  # the power to which the model's beliefs were raised
    mean_field: bool
    converged: bool
    change: float
    n_iter: int
    overlooked: float = 0.0  # a modularity well above chance, if one community has nearly all nodes
    network: Network | None = None  # the one that was fitted, which may lack layers of noise
    tree: Tree | None = None
    k_scores: dict[int, float] = field(default_factory=dict)
    log_likelihood: float = 0.0
    held: tuple[tuple[Held, float], ...] = ()  # each term's parameters and weight
    usage: tuple[Usage, ...] = ()
