"""A single count per node, with a Poisson rate per block."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from ..._data import Array, Column
from ..._engine.shortlists import Beliefs, beside, block_sums, listing
from ..base import Likelihood, Statistics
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
class Events(Statistics):
    by_block = ("moments",)

    moments: Array  # (k, 2): the nodes that have a count, and their sum


class Poisson(Likelihood):
    """Rates have an exponential prior around the overall mean. Counts stop at ``cap``."""

    name = "counts"

    def __init__(self, column: int, columns: Sequence[Column], cap: float = np.inf) -> None:
        self.column, design = column, _design(columns[column]).clip(max=max(cap, 1))
        self._nodes, self._events = design.sum(axis=0)
        self.mean, self.work = self._events / self._nodes, len(design)
        self.rows = design.astype(np.float32)

    def baseline(self) -> float:
        factorials = gammaln(self.rows[:, 1] + 1.0).sum(dtype=np.float64)
        return float(self._events * (np.log(self.mean) - 1) - factorials)

    def statistics(self, rows: Array, beliefs: Beliefs) -> Events:
        return Events(block_sums(beliefs, rows))

    def estimate(self, statistics: Events) -> "PoissonEstimate":
        return PoissonEstimate(statistics, self.column, self.mean)

    def table(self, estimate: "PoissonEstimate", rows: Array, beliefs: Beliefs) -> Array:
        own, shares = rows[:, None, :], listing(beliefs)[1]
        others = beside(beliefs, estimate.statistics.moments) - shares[:, :, None] * own
        others = others.clip(min=0)
        return (estimate.evidence(others + own) - estimate.evidence(others)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class PoissonEstimate:
    statistics: Events
    column: int
    mean: float

    def gain(self) -> float:
        moments = self.statistics.moments
        return float(self.evidence(moments).sum() - self.evidence(moments.sum(axis=0)))

    def merge_gains(self, pairs: Array) -> Array:
        moments = self.statistics.moments
        return self.evidence(moments[pairs].sum(axis=1)) - self.evidence(moments)[pairs].sum(axis=1)

    def joined(self, names: Array) -> "PoissonEstimate":
        return replace(self, statistics=self.statistics.joined(names))

    def hold(self) -> PoissonParameters:
        nodes, events = self.statistics.moments.T
        rates = (events + 1) / (nodes + 1 / self.mean)
        coefficients = np.array([self.mean - rates, np.log(rates / self.mean)])
        return PoissonParameters(self.column, coefficients)

    def evidence(self, moments: Array) -> Array:
        """Against the overall rate."""
        nodes, events = moments[..., 0] * self.mean, moments[..., 1]
        return gammaln(events + 1) - (events + 1) * np.log1p(nodes) + nodes
