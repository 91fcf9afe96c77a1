"""Profiles that are shares of a whole: of a block's nodes by level, or of its words."""

from collections.abc import Hashable, Sequence

import numpy as np

from .._data import Array
from .kind import Subject, Traits


def shares_of(amounts: Array) -> Array:
    """Rows that sum to 1, and are even where there is nothing to share."""
    amounts = np.where(amounts.any(axis=1, keepdims=True), amounts, 1.0)
    return np.asarray(amounts / amounts.sum(axis=1, keepdims=True))


class Shares(Traits):
    """Traits with a name each, and a share in every block and in the whole graph."""

    def __init__(self, subject: Subject, keys: Sequence[Hashable]) -> None:
        self._subject, self._keys = subject, keys
        self._values = subject.profile["probabilities"]
        self._overall = np.maximum(subject.shares @ self._values, np.finfo(float).tiny)

    def _key(self, at: int) -> str:
        prefix = "#" if isinstance(self._keys, range) else ""
        return prefix + self._subject.text(self._keys[at])

    def label(self, at: int) -> str:
        return f"{self._subject.name}: {self._key(at)}"
