"""The models of degrees, from plain to corrected by direction and layer, and how to choose."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import gammaln, xlogy

from .._data import Array
from .._edges.general import General
from .._engine.degrees import channel_degrees, channels_of, count_degrees
from .._search.kmeans import kmeans
from .._search.standards import SURE
from .._search.study import Study

_SHAPES = np.geomspace(0.01, 1e4, 40)[:, None]  # of the priors on propensities, tried in turn


class DegreeModels:
    def __init__(self, study: Study) -> None:
        self._request, self._rng, self._layout = study.request, study.rng, study.layout
        network, degrees = study.network, count_degrees(study.network)
        self._undivided = channels_of(network.scheme, divided=False)[1]
        self._sides: list[Array | slice] = [slice(None)]
        if network.sides is not None:  # a node has one of every two channels that face each other
            degrees = (degrees + degrees[:, -np.arange(degrees.shape[1])])[:, 1:]
            degrees = degrees[:, : degrees.shape[1] // 2]
            self._sides = [np.flatnonzero(network.sides == side) for side in (0, 1)]
        self._degrees = degrees

    def first(self) -> General:
        """As much correction as the degrees' spread calls for, before any blocks are known."""
        wanted, spread = self._request.degree_corrected, self._overdispersed()
        return self._model(spread if wanted is None else wanted, divided=spread)

    def like(self, corrected: bool) -> General:
        """With or without correction, as an earlier fit chose."""
        return self._model(corrected, divided=corrected and self._overdispersed())

    def simpler(self, edges: General, partitions: Sequence[Array]) -> Iterator[General]:
        """Models with fewer propensities. The plain one needs blocks that explain the degrees."""
        if len(edges.degrees.scale) > self._undivided:
            yield self._model(True)
        free = edges.degrees.corrected and self._request.degree_corrected is None
        # Modules whose two sides differ in size differ in degree, and correction blurs them.
        lopsided = len(self._sides) > 1
        if free and any(lopsided or not self._overdispersed(one) for one in partitions):
            yield self._model(False)

    def classes(self, k: int) -> Array:
        """A partition by degree alone."""
        return kmeans(np.sqrt(self._degrees), min(k, len(self._degrees)), self._rng)

    def cost(self, edges: General) -> float:
        if not edges.degrees.corrected:
            return 0.0
        divided = len(edges.degrees.scale) > self._undivided
        return sum(propensity_cost(self._degrees[side], divided) for side in self._sides)

    def _overdispersed(self, labels: Array | None = None) -> bool:
        if (sides := self._request.network.sides) is not None:
            labels = sides.astype(np.intp) + (0 if labels is None else 2 * labels)
        return overdispersed(self._degrees, labels)

    def _model(self, corrected: bool, divided: bool = False) -> General:
        network = self._request.network
        degrees = channel_degrees(network, corrected, divided)
        scheme, mean_field = network.scheme, self._request.uses_mean_field
        return General(self._layout, degrees, scheme.mirror, mean_field, scheme.layers is not None)


def overdispersed(degrees: Array, labels: Array | None = None) -> bool:
    """Fisher's test of Poisson degrees, within blocks."""
    labels = np.zeros(len(degrees), np.intp) if labels is None else labels
    sizes = np.maximum(np.bincount(labels), 1)
    statistic = freedom = 0.0
    for column in degrees.T:
        means = np.bincount(labels, column) / sizes
        squares = np.bincount(labels, (column - means[labels]) ** 2)
        statistic += (squares[means > 0] / means[means > 0]).sum()
        freedom += (sizes[means > 0] - 1).sum()
    return bool(statistic > freedom + SURE * np.sqrt(2 * freedom))


def propensity_cost(degrees: Array, divided: bool) -> float:
    """What integrating the propensities out takes from a log-likelihood, in nats.

    They fit every degree exactly. Under a gamma prior the total degrees are negative binomial
    instead, and under a Dirichlet prior their split by channel is Dirichlet-multinomial.
    """
    totals = degrees.sum(axis=1)
    nodes, value = _histogram(totals)
    mean = max(totals.mean(), 1e-12)
    fitted = nodes @ (xlogy(value, value) - value - gammaln(value + 1))
    # Many graphs have a least degree, which blocks of Poisson degrees should get no credit for.
    cost = fitted - max(_negative_binomial(nodes, value - least) for least in (0, value[0]))
    if divided:
        exact, split = -nodes @ xlogy(value, value), -_rising(_SHAPES, value) @ nodes
        for column in degrees.T:
            nodes, value = _histogram(column)
            exact += nodes @ xlogy(value, value)
            split += _rising(_SHAPES * max(column.mean() / mean, 1e-12), value) @ nodes
        cost += exact - split.max()
    return float(cost)


def _negative_binomial(nodes: Array, value: Array) -> float:
    """The log-likelihood of a histogram, at the best shape."""
    mean = max(nodes @ value / nodes.sum(), 1e-12)
    logs = _rising(_SHAPES, value) - gammaln(value + 1) - _SHAPES * np.log1p(mean / _SHAPES)
    return float(((logs + value * np.log(mean / (mean + _SHAPES))) @ nodes).max())


def _histogram(values: Array) -> tuple[Array, Array]:
    nodes = np.bincount(values)
    return nodes[nodes > 0], np.flatnonzero(nodes)


def _rising(start: Array, steps: Array) -> Array:
    return gammaln(start + steps) - gammaln(start)
