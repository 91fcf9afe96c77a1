"""The directions in which attributes vary smoothly over a map, and their clusters."""

from functools import cached_property

import numpy as np

from .._data import Array, Network
from .._engine.linear import centred, row_sums, whitening
from .._search.centroids import Centroids
from .._search.kmeans import kmeans
from .._search.standards import SURE
from .._search.study import Study
from .screening import ends_of, sampled_entries

_NOISE_STEPS = 8  # of averaging, for each unit of the noise's variance over the signal's
_FEWEST_STEPS, _MOST_STEPS = 2, 32  # of averaging
_CLEAR = 3.0  # times chance, for the strongest factor. Others are seldom a third as strong.
_WILD = 5.0  # times the median residual
_FAR = 2.0  # times the median distance from the centre


class Smoothed:
    """Switzer and Green's maximum autocorrelation factors: those that exceed chance, or all."""

    def __init__(self, study: Study, values: Array, every: bool = False) -> None:
        self._study, self.faint = study, False  # whether real factors may lie under chance
        self._given, values = values, _drawn_in(study, centred(values))
        near, far = sampled_edges(study.network)
        ends = centred(np.concatenate([values[near], values[far]], dtype=np.float64))
        if not ends.any():
            self.points, self._correlations = values, np.zeros(values.shape[1])
            return
        white = whitening(ends)
        cross = white.T @ (ends[: len(near)].T @ ends[len(near) :]) @ white
        correlations, turn = np.linalg.eigh(cross + cross.T)
        # Were the values shuffled, these would fill Wigner's semicircle: its radius and two errors.
        chance = (np.sqrt(2 * len(turn)) + 2) / np.sqrt(len(near))
        self.faint = bool(correlations[-1] < _CLEAR * chance) and correlations[0] < chance
        correlations = np.maximum(correlations, chance) if every else correlations
        kept = correlations >= min(chance, correlations[-1])
        self.points = values @ (white @ turn[:, kept] * np.sqrt(len(ends))).astype(np.float32)
        self._correlations = correlations[kept].clip(1e-3, 0.99)

    def with_every_factor(self) -> "Smoothed":
        return Smoothed(self._study, self._given, every=True)

    def clusters(self, k: int, light: bool) -> Array:
        return kmeans(self._averaged[light], k, self._study.rng)

    @cached_property
    def _averaged(self) -> tuple[Array, Array]:
        """Over neighbours until they are mostly signal; and for half as many steps."""
        shared = self._correlations
        light = points = self.points * np.sqrt(shared, dtype=np.float32)
        typical = shared @ shared / max(shared.sum(), 1e-9) + 1e-9
        steps = int(np.clip(_NOISE_STEPS * (1 - typical) / typical, _FEWEST_STEPS, _MOST_STEPS))
        for step in range(steps):
            light = points if step == steps // 2 else light
            points = self._study.spectrum.smooth(points)
        return points, light


def _drawn_in(study: Study, values: Array) -> Array:
    """Far rows are drawn toward the centre, unless their neighbours are as far: a tiny domain."""
    norms = np.sqrt(row_sums(values**2)) + 1e-9
    reach = _FAR * np.median(norms)
    if reach < 1e-6:
        return values
    network = study.network
    far = (norms[:, 0] > reach)[network.indices]
    company = np.diff(np.append(0, far.cumsum())[network.indptr]) > np.diff(network.indptr) / 2
    return values * np.where(company[:, None], 1, np.minimum(reach / norms, 1)).astype(np.float32)


def residual_correlation(network: Network, points: Array, labels: Array, k: int) -> float:
    """Between neighbours in one block, around its mean, along the axes on which blocks differ."""
    near, far = sampled_edges(network)
    inside = (labels[near] == labels[far]) & (labels[near] >= 0)
    centroids, count = Centroids.of(labels, k, points), max(int(inside.sum()), 1)
    means = centroids.means.astype(np.float32)
    one, other = (
        _tamed(points[ends] - means[labels[ends]]) for ends in (near[inside], far[inside])
    )
    values, vectors = np.linalg.eigh((one.T @ one + other.T @ other) / (2.0 * count))
    white = vectors / np.sqrt(values.clip(min=0) + 1e-3)
    shared = white.T @ (one.T @ other + other.T @ one) @ white / (2 * count)
    apart = centroids.means @ white * np.sqrt(centroids.sizes)[:, None]
    correlation = np.vdot(apart @ shared, apart) / max(np.vdot(apart, apart), 1e-30)
    return float(min(correlation, 1)) if correlation > SURE / np.sqrt(count) else 0.0


def _tamed(rows: Array) -> Array:
    """A few wild rows side by side would pass for smooth variation."""
    norms = np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9
    return rows * np.minimum(_WILD * np.median(norms) / norms, 1) if len(rows) else rows


def sampled_edges(network: Network) -> tuple[Array, Array]:
    """Each edge once, or a fixed sample of them."""
    near, far = ends_of(network, sampled_entries(network))
    return near[near < far], far[near < far]
