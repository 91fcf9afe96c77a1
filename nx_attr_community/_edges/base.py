"""What the EM driver and the optimisers ask of a model of the edges."""

from typing import Any, Protocol

from .._data import Array
from .._engine.contraction import Contracted
from .._engine.degrees import Degrees
from .._engine.layout import Layout
from .._engine.sweeper import Sweep
from .._engine.threads import Threads


class EdgeEstimate(Protocol):
    """What the edges say of some blocks, from statistics that add when blocks merge."""

    @property
    def sizes(self) -> Array: ...

    @property
    def by_links(self) -> bool:
        """Whether blocks are the better to merge for being linked."""

    @property
    def doubt(self) -> float:
        """The nats of `gain` that are due to unsure beliefs, which sweeps after a merge may add."""

    def gain(self) -> float:
        """The log evidence over a single block's, without the cost of naming the nodes' blocks."""

    def merge_gains(self, pairs: Array, links: Array) -> Array:
        """The change in `gain` from each merge, given the number and the value of its links."""

    def joined(self, names: Array, graph: Contracted) -> "EdgeEstimate":
        """After merges that leave this graph. The priors stay as they are."""

    def renewed(self) -> "EdgeEstimate":
        """With the priors estimated again."""


class EdgeModel(Protocol):
    """A graph, and a family of distributions for its edges and its blocks. It never changes.

    Its sweeper tallies statistics, `estimate` makes parameters of those alone, and `sweep` scores
    the nodes from the parameters. Statistics have ``sizes`` and ``toward``, and parameters have
    ``proportions``.
    """

    @property
    def name(self) -> str:
        """As ``edge_model=`` takes it."""

    @property
    def sure(self) -> bool:
        """Whether its beliefs are `Shortlists`, and are scored with each node in its likeliest."""

    @property
    def layout(self) -> Layout: ...

    @property
    def degrees(self) -> Degrees: ...

    @property
    def mean_field(self) -> bool: ...

    def sweeper(
        self, beliefs: Any, threads: Threads, messages: Array | None, known: Array | None
    ) -> Any:
        """The holder of one run's ``beliefs``, ``messages`` and ``evidence``."""

    def estimate(self, stats: Any, shrink: bool) -> Any:
        """The M-step."""

    def sweep(self, sweeper: Any, blocks: Any, tables: list[Array], damping: float) -> Sweep:
        """The E-step, given the attributes' log-likelihoods. The score leaves those out."""

    def restricted(self) -> "EdgeModel":
        """The model for blocks that are still growing, in which no node is left without one."""
