"""What a kind of column provides: its features for the search, and its part of the result."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from .._data import Array, Column
from .._overlay import Matrix
from .feature import Feature

Profile: TypeAlias = Mapping[str, Any]  # as `AttributedSBMFit.attributes` describes it

NO_NODES = np.empty(0, np.intp)


@dataclass(frozen=True, eq=False)
class Gaps:
    """The missing values of one column. Stored in pickled fits."""

    blank: Array  # nodes that have nothing to go by but their beliefs
    partial: Array  # nodes with a row in `values`
    values: Any  # dense or, for counts, CSR; NaN where the beliefs are to fill in
    totals: Array | None = None  # for counts, each block's mean total amount


class Sizes(NamedTuple):
    """What the search's memory grows with, for some columns."""

    terms: int = 0  # likelihoods, at the most
    coordinates: int = 0  # of a node, in the starts
    tokens: int = 0  # levels and words, each with a parameter in every block
    numbers: int = 0  # of a node
    entries: int = 0  # of the sparse matrices
    features: int = 0  # the columns of those matrices


@dataclass(frozen=True, eq=False)
class Subject:
    """One attribute, and how it is to be described."""

    name: str
    profile: Profile
    shares: Array  # of the nodes, in each block
    count: int  # the blocks to describe, from the first
    text: Callable[[Any], str]  # makes a level or a word fit to print


class Traits(ABC):
    """The dimensions, levels or features of one attribute. Arrays are blocks by their number."""

    in_deviations: ClassVar[bool] = True  # whether a contrast can be set against chance
    ordered: ClassVar[bool] = False  # whether the traits have an order of their own

    contrast: Array  # standard deviations from the whole graph; for features, doublings
    salience: Array  # how well each one describes each block

    @abstractmethod
    def label(self, at: int) -> str:
        """The trait's name, with the attribute's."""

    @abstractmethod
    def display(self, block: int, at: int) -> str:
        """The mean or the share."""

    @abstractmethod
    def phrases(self, block: int, top: list[int], strength: Array) -> Iterator[tuple[float, str]]:
        """The rank and the wording of what a block's most salient traits say."""


@dataclass(frozen=True)
class Kind:
    """A sequence of columns is all of this kind, but for the one that `features` takes."""

    features: Callable[[Sequence[Column], int, float | None], list[Feature]]
    sizes: Callable[[Sequence[Any]], Sizes]
    profile: Callable[[Any, Matrix], dict[str, Any]]  # of a column, under the beliefs
    traits: Callable[[Subject], Traits]
    gaps: Callable[[Sequence[Any], Matrix, Mapping[Hashable, Profile]], dict[Hashable, Gaps]]
    # A value for each partial node and then each blank one, from the beliefs of those nodes.
    impute: Callable[[Gaps, Profile, Matrix], Any]
    width: Callable[[Profile], int] = lambda profile: 1  # the numbers in one such value


def ratio(top: Array, bottom: Array) -> Array:
    """0 where there is nothing to divide by."""
    return np.asarray(np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0))
