"""A single count per node, with a Poisson rate per block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from ..._data import Array, Column
from ..base import Estimate
from ..numbers.views import numbers_of


def _design(column: Column) -> Array:
    """Whether each node has a count, and the count."""
    counts = numbers_of(column)
    return np.hstack([~np.isnan(counts), np.nan_to_num(counts)])


@dataclass(frozen=True, eq=False)
class PoissonParameters:
    column: int
    coefficients: Array  # (2, k): the log-likelihood's weights on the design

    def table(self, columns: Sequence[Column]) -> Array:
        return _design(columns[self.column]) @ self.coefficients


@dataclass(frozen=True, eq=False)
class PoissonEstimate:
    parameters: PoissonParameters
    table: Array
    moments: Array  # (2, k)

    def gain(self) -> float:
        return float(np.vdot(self.moments, self.parameters.coefficients))

    def occam_factor(self) -> float:
        events = self.moments[1]
        return float(np.log1p(events.sum()) - np.log1p(events).sum()) / 2

    def hold(self) -> PoissonParameters:
        return self.parameters


class Poisson:
    """Rates have an exponential prior around the overall mean."""

    name = "counts"

    def __init__(self, column: int, columns: Sequence[Column]) -> None:
        self._column, self._design = column, _design(columns[column])
        self._nodes, self._events = self._design.sum(axis=0)
        self._mean = self._events / self._nodes
        self.work = len(self._design)

    def baseline(self) -> float:
        factorials = gammaln(self._design[:, 1] + 1).sum()
        return float(self._events * (np.log(self._mean) - 1) - factorials)

    def fit(self, beliefs: Array, previous: Estimate | None = None) -> PoissonEstimate:
        moments = self._design.T @ beliefs
        rates = (moments[1] + 1) / (moments[0] + 1 / self._mean)
        coefficients = np.array([self._mean - rates, np.log(rates / self._mean)])
        table = (self._design @ coefficients).astype(np.float32)
        return PoissonEstimate(PoissonParameters(self._column, coefficients), table, moments)
