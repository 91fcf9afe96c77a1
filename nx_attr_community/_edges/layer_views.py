"""What each layer shows of the communities that were found."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from .._data import Array, Network

# The communities were fitted to these edges, so a finding must be both sure and sizeable.
_LEVEL = 1e-3
_SMALL = 0.1  # a correlation that is conventionally a small effect


@dataclass(frozen=True, eq=False)
class LayerView:
    """How one layer, or one pool of layers, lies among the communities."""

    inside: float  # the share of its pairs that are within a community
    by_chance: float  # the same with the layer's edges shuffled
    findings: tuple[str, ...]  # as `view_layers` words them


def view_layers(network: Network, labels: Array) -> tuple[LayerView, ...]:
    layers = network.scheme.layers
    if layers is None:
        return ()
    rows = np.arange(network.n_nodes).repeat(np.diff(network.indptr))
    # Each pair is taken once, from its first side or its tail if it has one.
    once = rows < network.indices if network.sides is None else network.sides[rows] == 0
    rows, columns, types = rows[once], network.indices[once], network.types[once]
    views = []
    for forward, backward in zip(layers.forward.T, layers.backward.T, strict=True):
        own = np.flatnonzero((forward + backward > 0)[types])
        out, back, ends = forward[types[own]], backward[types[own]], (rows[own], columns[own])
        if network.sides is None:
            turned = np.where(out == back, np.arange(len(own)) % 2 == 0, out < back)
            ends = np.where(turned, ends[1], ends[0]), np.where(turned, ends[0], ends[1])
        views.append(_view(*ends, np.maximum(out, back), labels.astype(np.int64)))
    return tuple(views)


def _view(tails: Array, heads: Array, levels: Array, labels: Array) -> LayerView:
    m, k = len(tails), int(labels.max()) + 1
    if not m:
        return LayerView(0.0, 0.0, ())
    near, far = labels[tails], labels[heads]
    inside = near == far
    chance = float(np.bincount(near, minlength=k) @ np.bincount(far, minlength=k)) / m**2
    findings = list(_findings(inside, chance, levels))
    if not findings and _are_related(near, far):
        findings.append("links some pairs of communities")
    if not findings and _is_uneven(np.bincount(np.append(tails, heads), None, len(labels)), labels):
        findings.append("is used more by some communities")
    return LayerView(float(inside.mean()), chance, tuple(findings))


def _findings(inside: Array, chance: float, levels: Array) -> Iterator[str]:
    m, excess = len(inside), inside.mean() - chance
    is_sure = chdtrc(1, m * excess**2 / max(chance * (1 - chance), 1e-12)) < _LEVEL
    if is_sure and (excess > _SMALL * (1 - chance) or -excess > _SMALL * chance):
        yield "links within communities" if excess > 0 else "links between communities"
    if levels.std() and inside.std():
        correlation = np.corrcoef(levels, inside)[0, 1]
        if abs(correlation) > _SMALL and chdtrc(1, m * correlation**2) < _LEVEL:
            yield f"is {'heavier' if correlation > 0 else 'lighter'} within communities"


def _are_related(near: Array, far: Array) -> bool:
    """Pearson's test of the table of the two ends' communities, and Cramer's V."""
    rows, columns = np.bincount(near), np.bincount(far)
    cells, counts = np.unique(near * len(columns) + far, return_counts=True)
    margins = rows[cells // len(columns)] * columns[cells % len(columns)]
    m, shape = len(near), np.array([np.count_nonzero(rows), np.count_nonzero(columns)]) - 1
    statistic, freedom = m * ((counts**2 / margins).sum() - 1), shape.prod()
    return _counts(statistic, freedom, m * shape.min())


def _is_uneven(degrees: Array, labels: Array) -> bool:
    """An analysis of the variance of the nodes' degrees, by community."""
    sizes, spread = np.bincount(labels), degrees - degrees.mean()
    between = (np.bincount(labels, spread) ** 2 / np.maximum(sizes, 1)).sum()
    statistic = between / max(float(degrees.var()), 1e-12)
    return _counts(statistic, int(np.count_nonzero(sizes)) - 1, len(labels))


def _counts(statistic: float, freedom: float, most: float) -> bool:
    """Whether a chi-square is sure, and more than a small part of the most that it could be."""
    sizeable = freedom and statistic - freedom > _SMALL**2 * most
    return bool(sizeable and chdtrc(freedom, statistic) < _LEVEL)
