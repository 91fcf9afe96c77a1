"""A single count per node, with a Poisson rate per block."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from ..._data import Array, Column
from ..._engine.shortlists import Shortlists, joining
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
        self.column, self.design = column, _design(columns[column])
        self._nodes, self._events = self.design.sum(axis=0)
        self.mean = self._events / self._nodes
        self.work = len(self.design)

    def baseline(self) -> float:
        factorials = gammaln(self.design[:, 1] + 1).sum()
        return float(self._events * (np.log(self.mean) - 1) - factorials)

    def listed(self, literal: bool = False) -> "ListedPoisson":
        return ListedPoisson(self)

    def fit(self, beliefs: Array, previous: Estimate | None = None) -> PoissonEstimate:
        moments = self.design.T @ beliefs
        coefficients = _coefficients(moments, self.mean)
        table = (self.design @ coefficients).astype(np.float32)
        return PoissonEstimate(PoissonParameters(self.column, coefficients), table, moments)


class ListedPoisson:
    """For any number of blocks: each node is scored against the other members of a block."""

    def __init__(self, dense: Poisson) -> None:
        self.name, self.work, self.baseline, self.dense = (
            dense.name,
            dense.work,
            dense.baseline,
            dense,
        )
        self.design = dense.design.astype(np.float32)

    def listed(self, literal: bool = False) -> "ListedPoisson":
        return self

    def fit(self, beliefs: Shortlists, previous: Estimate | None = None) -> "ListedPoissonEstimate":
        return ListedPoissonEstimate(self, beliefs.sums(self.design), beliefs)


@dataclass(frozen=True, eq=False)
class ListedPoissonEstimate:
    likelihood: ListedPoisson
    moments: Array  # (k, 2)
    beliefs: Shortlists

    @property
    def table(self) -> Array:
        own, lists = self.likelihood.design[:, None, :], self.beliefs
        others = np.maximum(self.moments[lists.blocks] - lists.shares[:, :, None] * own, 0)
        return (self._evidence(others + own) - self._evidence(others)).astype(np.float32)

    def gain(self) -> float:
        return float(self._evidence(self.moments).sum() - self._evidence(self.moments.sum(axis=0)))

    def occam_factor(self) -> float:
        return 0.0

    def hold(self) -> PoissonParameters:
        dense = self.likelihood.dense
        return PoissonParameters(dense.column, _coefficients(self.moments.T, dense.mean))

    def merge_gains(self, pairs: Array) -> Array:
        apart = self._evidence(self.moments)[pairs].sum(axis=1)
        return self._evidence(self.moments[pairs].sum(axis=1)) - apart

    def joined(self, names: Array) -> "ListedPoissonEstimate":
        return replace(self, moments=joining(names) @ self.moments)

    def _evidence(self, moments: Array) -> Array:
        """Against the overall rate."""
        nodes, events = moments[..., 0] * self.likelihood.dense.mean, moments[..., 1]
        return gammaln(events + 1) - (events + 1) * np.log1p(nodes) + nodes


def _coefficients(moments: Array, mean: float) -> Array:
    rates = (moments[1] + 1) / (moments[0] + 1 / mean)
    return np.array([mean - rates, np.log(rates / mean)])
