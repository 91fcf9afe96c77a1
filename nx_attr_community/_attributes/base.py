"""What EM and the search ask of an attribute likelihood.

It works in three steps. It tallies `statistics` from some rows, makes an `estimate` from the
statistics alone, and scores rows from the estimate in a `table`. Statistics add, both over the
rows and when blocks merge, so a partition is scored and a merge is priced without the nodes.

Beliefs come as `Shortlists`, or as an n-by-k array, which lists every block for every node.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

from .._data import Array, Column
from .._engine.shortlists import Beliefs, joining


class Held(Protocol):
    """Fitted parameters without the data, for new nodes. Stored in pickled fits."""

    def table(self, columns: Sequence[Column]) -> Array:
        """The n-by-k log-likelihoods, up to a constant per node."""


@dataclass(frozen=True, eq=False)
class Statistics:
    """Sums over nodes. A field that is not needed is None."""

    by_block: ClassVar[tuple[str, ...]] = ()  # the fields that have a row for each block

    def __add__(self, other: Self) -> Self:
        present = (f.name for f in fields(self) if getattr(self, f.name) is not None)
        return replace(self, **{at: getattr(self, at) + getattr(other, at) for at in present})

    def joined(self, names: Array) -> Self:
        """After the blocks that have one name are merged."""
        join, present = joining(names), (f for f in self.by_block if getattr(self, f) is not None)
        return replace(self, **{at: join @ getattr(self, at) for at in present})


class Estimate(Protocol):
    """The blocks' statistics, and what the blocks share: a prior, or a covariance."""

    @property
    def statistics(self) -> Any: ...

    def gain(self) -> float:
        """The log evidence over a single block's, with the blocks' parameters integrated out."""

    def merge_gains(self, pairs: Array) -> Array:
        """The change in `gain` from merging each pair of blocks."""

    def joined(self, names: Array) -> "Estimate":
        """After such merges. What the blocks share stays as it is."""


class Likelihood(ABC):
    """Some of the attributes, and a family of distributions for them. It never changes."""

    name: str  # the reading, as the fit reports it
    work: int  # about how many numbers a tally reads for each block
    rows: Any  # those of all nodes, in the form that the steps read

    @abstractmethod
    def baseline(self) -> float:
        """The log-likelihood with a single block."""

    @abstractmethod
    def statistics(self, rows: Any, beliefs: Beliefs) -> Any:
        """The `Statistics` of these rows."""

    @abstractmethod
    def estimate(self, statistics: Any) -> Estimate: ...

    @abstractmethod
    def table(self, estimate: Any, rows: Any, beliefs: Beliefs) -> Array:
        """Beside the beliefs, each row's log-likelihood given the blocks' *other* members."""

    def fit(self, beliefs: Beliefs, previous: Any = None) -> "Fitted":
        """The M-step. A sweep overwrites ``beliefs``, so read the table before the next one."""
        return Fitted(self, self.estimate(self.statistics(self.rows, beliefs)), self.rows, beliefs)


@dataclass(frozen=True, eq=False)
class Fitted:
    """An estimate, with the rows and the beliefs that it was made from."""

    likelihood: Any
    estimate: Any
    rows: Any = field(repr=False)
    beliefs: Any = field(repr=False)

    @cached_property
    def table(self) -> Array:
        return self.likelihood.table(self.estimate, self.rows, self.beliefs)

    def gain(self) -> float:
        return self.estimate.gain()

    def hold(self) -> Held:
        return self.estimate.hold()
