"""Categories, and numbers read through their own quantile bins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._data import Array, CategoricalColumn, Column
from ..numbers.views import Bins
from ..tokens import Tokens

_LOOSEST = 0.1  # pseudo-counts a level, which lets a level all but rule a block out
# The tightest prior is this many times the data. Some signal must get through for EM to amplify.
_TIGHTEST = 2.0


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


class Categorical(Tokens):
    """Blocks are drawn toward the overall frequencies as far as their differences are noise."""

    def __init__(self, source: Levels, columns: Sequence[Column]) -> None:
        self.name = "binned" if isinstance(source.origin, Bins) else "categorical"
        super().__init__(source, columns)

    def prior(self, totals: Array) -> Array:
        levels, k = totals.shape
        frequency = (self.overall + _LOOSEST) / (self.overall.sum() + levels * _LOOSEST)
        sizes = totals.sum(axis=0)
        expected = np.outer(frequency, sizes) + 1e-9
        excess = ((totals - expected) ** 2 / expected).sum() / max((levels - 1) * (k - 1), 1) - 1
        strength = sizes.mean() / max(excess, 1 / _TIGHTEST)
        return frequency * max(strength, levels * _LOOSEST)
