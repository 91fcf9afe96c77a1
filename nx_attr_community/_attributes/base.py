"""What the EM driver asks of an attribute likelihood.

Beliefs come as `Shortlists`, or as an n-by-k array, which lists every block for every node. A
likelihood keeps statistics by block that add up, so a merge is priced without reading the nodes.
"""

from collections.abc import Sequence
from typing import Any, Protocol

from .._data import Array, Column
from .._engine.shortlists import Beliefs


class Held(Protocol):
    """Fitted parameters without the data, for new nodes. Stored in pickled fits."""

    def table(self, columns: Sequence[Column]) -> Array:
        """The n-by-k log-likelihoods, up to a constant per node."""


class Estimate(Protocol):
    """The blocks' statistics under some beliefs. Values are relative to a single block."""

    @property
    def table(self) -> Array:
        """Beside the beliefs, each node's log-likelihood given the blocks' *other* members."""

    def gain(self) -> float:
        """The log evidence under the beliefs, with the blocks' parameters integrated out."""

    def merge_gains(self, pairs: Array) -> Array:
        """The log evidence that merging each pair of blocks would gain."""

    def joined(self, names: Array) -> "Estimate":
        """After such merges. It only prices more of them."""

    def hold(self) -> Held: ...


class Likelihood(Protocol):
    """Some of the attributes, and a family of distributions for them. It never changes."""

    @property
    def name(self) -> str:
        """The reading, as the fit reports it."""

    @property
    def work(self) -> int:
        """About how many numbers an M-step reads for each block."""

    def baseline(self) -> float:
        """The log-likelihood with a single block."""

    def fit(self, beliefs: Beliefs, previous: Any = None) -> Estimate:
        """The M-step. A sweep overwrites ``beliefs``, so read the table before the next one."""
