"""A single count per node, with a Poisson rate per block."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from ..._data import Array, Column
from ..._engine.shortlists import Beliefs, beside, block_sums, joining, listing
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


class Poisson:
    """Rates have an exponential prior around the overall mean. Counts stop at ``cap``."""

    name = "counts"

    def __init__(self, column: int, columns: Sequence[Column], cap: float = np.inf) -> None:
        self.column, design = column, _design(columns[column]).clip(max=max(cap, 1))
        self._nodes, self._events = design.sum(axis=0)
        self.mean, self.work = self._events / self._nodes, len(design)
        self.design = design.astype(np.float32)

    def baseline(self) -> float:
        factorials = gammaln(self.design[:, 1] + 1.0).sum(dtype=np.float64)
        return float(self._events * (np.log(self.mean) - 1) - factorials)

    def fit(self, beliefs: Beliefs, previous: Any = None) -> "PoissonEstimate":
        return PoissonEstimate(self, block_sums(beliefs, self.design), beliefs)


@dataclass(frozen=True, eq=False)
class PoissonEstimate:
    likelihood: Poisson
    moments: Array  # (k, 2)
    beliefs: Any

    @cached_property
    def table(self) -> Array:
        own, shares = self.likelihood.design[:, None, :], listing(self.beliefs)[1]
        others = np.maximum(beside(self.beliefs, self.moments) - shares[:, :, None] * own, 0)
        return (self._evidence(others + own) - self._evidence(others)).astype(np.float32)

    def gain(self) -> float:
        return float(self._evidence(self.moments).sum() - self._evidence(self.moments.sum(axis=0)))

    def merge_gains(self, pairs: Array) -> Array:
        apart = self._evidence(self.moments)[pairs].sum(axis=1)
        return self._evidence(self.moments[pairs].sum(axis=1)) - apart

    def joined(self, names: Array) -> "PoissonEstimate":
        return replace(self, moments=joining(names) @ self.moments, beliefs=None)

    def hold(self) -> PoissonParameters:
        (nodes, events), mean = self.moments.T, self.likelihood.mean
        rates = (events + 1) / (nodes + 1 / mean)
        coefficients = np.array([mean - rates, np.log(rates / mean)])
        return PoissonParameters(self.likelihood.column, coefficients)

    def _evidence(self, moments: Array) -> Array:
        """Against the overall rate."""
        nodes, events = moments[..., 0] * self.likelihood.mean, moments[..., 1]
        return gammaln(events + 1) - (events + 1) * np.log1p(nodes) + nodes
