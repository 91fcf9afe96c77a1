"""What the EM driver asks of an attribute likelihood."""

from collections.abc import Sequence
from typing import Protocol

from .._data import Array, Column


class Held(Protocol):
    """Fitted parameters without the data, for new nodes. Stored in pickled fits."""

    def table(self, columns: Sequence[Column]) -> Array:
        """The n-by-k log-likelihoods, up to a constant per node."""


class Estimate(Protocol):
    """The outcome of one M-step. All values are relative to a model with a single block."""

    @property
    def table(self) -> Array:
        """The n-by-k log-likelihoods: 0 where a value is missing."""

    def gain(self) -> float:
        """The log-likelihood under the beliefs, by which fits with the same k are compared."""

    def occam_factor(self) -> float:
        """What integrating the parameters out adds to `gain`, if it has not done so itself."""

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

    def fit(self, beliefs: Array, previous: Estimate | None = None) -> Estimate:
        """The M-step. ``beliefs`` may be overwritten by the next sweep."""
