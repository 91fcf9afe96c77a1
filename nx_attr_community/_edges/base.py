"""What the EM driver asks of a model of the edges."""

from typing import Any, Protocol

from .._data import Array
from .._engine.layout import Layout
from .._engine.sweeper import Threads


class EdgeModel(Protocol):
    """A graph, and a family of distributions for its edges and its blocks. It never changes.

    Its statistics have ``sizes`` and ``toward``, and its parameters ``proportions`` and ``rates``.
    """

    @property
    def name(self) -> str:
        """As ``edge_model=`` takes it."""

    @property
    def layout(self) -> Layout: ...

    def sweeper(self, beliefs: Any, threads: Threads, messages: Array | None = None) -> Any:
        """The E-step: it holds one run's beliefs and messages, and sweeps them."""

    def estimate(self, stats: Any, shrink: bool) -> Any:
        """The M-step."""

    def occam_factor(self, stats: Any, blocks: Any) -> float:
        """What integrating the parameters out adds to a log-likelihood taken at ``blocks``."""
