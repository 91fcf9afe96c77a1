"""One attribute on its way from the caller's form to a typed column."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data import Array
from .._errors import InputError
from .values import show

UNNAMED = "attr"


@dataclass(frozen=True, eq=False)
class Stored:
    """The stored entries of a sparse pandas column. Every other node has `fill`."""

    rows: Array
    values: Array
    fill: float


@dataclass(frozen=True, eq=False)
class RawColumn:
    """The values of one attribute in node order, not yet checked. They may be the caller's own."""

    name: Hashable
    data: Any  # a list, an array of one or two dimensions, a sparse matrix, or `Stored`
    nodes: Sequence[Hashable]
    is_factor: bool = False  # of a categorical type: its values are levels, whatever they look like
    absent: Array | None = None  # (n,) bool: nodes with no row, where `data` cannot hold a NaN
    features: tuple[Hashable, ...] | None = None  # the names of a matrix's columns
    of_records: bool = False  # from dicts in which an absent key is missing

    @property
    def title(self) -> str:
        return UNNAMED if self.name == UNNAMED else f"Attribute {show(self.name)}"

    def error(self, position: int | np.integer[Any], value: object, problem: str) -> InputError:
        """The error for one node's value. `problem` continues the sentence."""
        node = show(self.nodes[int(position)])
        return InputError(f"{self.title} is {show(value)} at node {node}, {problem}")
