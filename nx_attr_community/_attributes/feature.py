"""Features: the smallest parts of the attributes that can be counted or left out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from .._data import Array, Column
from .base import Likelihood

MAX_DIMENSIONS = 64  # of a wide attribute, in starts and in the Gaussian
MAX_SCORES = 8


@dataclass(frozen=True, eq=False)
class Setting:
    """What a likelihood may need to know of the fit, beside its own columns."""

    paper: bool
    tied: bool  # whether the blocks must share one covariance
    literal: bool  # whether the model is taken to be true, so that priors are fitted freely
    emphasis: Callable[[sparse.csr_array], Array]  # a factor on each word, from the edges


@dataclass(frozen=True, eq=False)
class Feature(ABC):
    """One numeric dimension, one categorical column, or one matrix of counts.

    A *group* is the features that one likelihood reads: all of one class, and this one first.
    """

    joint: ClassVar[bool] = False  # whether features of the same weight form one group
    is_matrix: ClassVar[bool] = False

    columns: Sequence[Column]
    column: int
    dimension: int | None  # for numbers and single counts
    weight: float | None  # None where the data decide

    @property
    def source(self) -> tuple[int, int]:
        return self.column, self.dimension or 0

    @property
    def kind(self) -> str:
        return self.columns[self.column].kind

    def is_wide(self, group: "Group") -> bool:
        """Whether the group's own clusters are evidence, as the topics of words are."""
        return self.is_matrix

    @abstractmethod
    def scores(self, nodes: Array | slice) -> Array:
        """A few bounded functions of the value, the most telling first, and 0 where missing."""

    @abstractmethod
    def likelihood(self, group: "Group", setting: Setting) -> Likelihood:
        """The plain model of the group."""

    @abstractmethod
    def points(self, group: "Group", likelihood: Likelihood | None) -> Array:
        """Float32 coordinates for starts, in which like nodes are near each other."""

    def anchored(self, likelihood: Likelihood, known: Array) -> Likelihood:
        """The likelihood of a fit that follows these labels."""
        return likelihood

    def hidden_scores(self, group: "Group", rest: "Group") -> Iterator[tuple["Group", Array]]:
        """Scores that may show what some of ``rest`` hold together, though not one by one."""
        return iter(())


Group = tuple[Feature, ...]


class Levelled(Feature):
    """A feature that can be read through a few levels: its categories, or bins."""

    @property
    @abstractmethod
    def levels(self) -> Any:
        """A `categories.categorical.Levels`."""

    @cached_property
    def codes(self) -> Array:
        return self.levels.codes(self.columns).astype(np.min_scalar_type(-self.levels.count))

    @cached_property
    def level_sizes(self) -> Array:
        return np.bincount(self.codes[self.codes >= 0], minlength=self.levels.count)

    def scores(self, nodes: Array | slice) -> Array:
        share = self.level_sizes / self.level_sizes.sum()
        lookup = self._level_scores(share)
        lookup = np.vstack([lookup - share @ lookup, np.zeros(lookup.shape[1])])
        return lookup.astype(np.float32).take(self.codes[nodes], axis=0)

    @abstractmethod
    def _level_scores(self, share: Array) -> Array: ...


def rank_scores(points: Array) -> Array:
    """The leading coordinates, squashed so that no few nodes carry them."""
    leading = points[:, :MAX_SCORES]
    return np.tanh(leading / np.maximum(leading.std(axis=0), 1e-12))
