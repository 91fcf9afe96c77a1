"""What the EM driver and the optimisers ask of a model of the edges."""

from typing import Any, Protocol

from .._data import Array
from .._engine.degrees import Degrees
from .._engine.layout import Layout
from .._engine.sparse_sweeper import SparseGraph, Totals
from .._engine.sweeper import Sweep
from .._engine.threads import Threads
from .planted import Planted


class EdgeModel(Protocol):
    """A graph, and a family of distributions for its edges and its blocks. It never changes.

    Its statistics have ``sizes`` and ``toward``, and its parameters have ``proportions``.
    """

    @property
    def name(self) -> str:
        """As ``edge_model=`` takes it."""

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

    def occam_factor(self, stats: Any, blocks: Any) -> float:
        """What integrating the parameters out adds to a log-likelihood taken at ``blocks``."""


class SparseModel(EdgeModel, Protocol):
    """An edge model whose beliefs are `Shortlists`, and which is optimised by coarsening."""

    @property
    def graph(self) -> SparseGraph: ...

    def restricted(self) -> "SparseModel":
        """The same model, in which a node must choose among its neighbours' blocks."""

    def link_values(self, blocks: Any) -> Array:
        """For each type, the value that `merge_gains` wants summed over the links."""

    def merge_gains(self, stats: Totals, pairs: Array, links: Array) -> Array:
        """The log evidence that each merge gains, given the number and value of its links."""

    def planted(self, stats: Totals, blocks: Any) -> Planted:
        """The parameters as a fit keeps them."""
