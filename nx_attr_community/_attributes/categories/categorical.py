"""The levels of a category, or the quantile bins of a number, as tokens."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._data import Array, CategoricalColumn, Column
from ..numbers.views import Bins


@dataclass(frozen=True, eq=False)
class Levels:
    """A categorical column, or the bins of a numeric dimension."""

    origin: int | Bins
    count: int

    def codes(self, columns: Sequence[Column]) -> Array:
        if isinstance(self.origin, Bins):
            return self.origin.read(columns)
        column = columns[self.origin]
        assert isinstance(column, CategoricalColumn)
        return column.codes

    def read(self, columns: Sequence[Column]) -> tuple[sparse.csr_array, None]:
        codes = self.codes(columns)
        present = codes >= 0
        indptr = np.concatenate([[0], np.cumsum(present)])
        entries = (np.ones(indptr[-1], np.float32), codes[present], indptr)
        return sparse.csr_array(entries, shape=(len(codes), self.count)), None
