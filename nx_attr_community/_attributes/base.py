"""What the EM driver asks of an attribute likelihood."""

from collections.abc import Sequence
from typing import Any, Protocol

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

    def fit(self, beliefs: Any, previous: Any = None) -> Any:
        """The M-step, which gives an `Estimate`. The next sweep may overwrite ``beliefs``."""

    def listed(self, literal: bool = False) -> "Likelihood":
        """The same for any number of blocks: it fits `Shortlists`, and gives a `ListedEstimate`.

        ``literal`` says that the model is taken to be true, so that priors may be fitted freely.
        """


class ListedEstimate(Estimate, Protocol):
    """Its table lies beside the lists, and leaves each node out of the blocks that score it."""

    def merge_gains(self, pairs: Array) -> Array:
        """The log evidence that merging each pair of blocks would gain."""

    def joined(self, names: Array) -> "ListedEstimate":
        """After such merges. It only prices more of them."""
