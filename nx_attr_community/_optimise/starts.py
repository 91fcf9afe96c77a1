"""Starting partitions: k-means on the spectrum, the attributes, and mixes of the two."""

from collections.abc import Iterable, Iterator
from itertools import count, islice

import numpy as np

from .._attributes.numbers.features import WIDE
from .._attributes.numbers.gaussian import Gaussian
from .._data import Array
from .._engine.em import Model
from .._engine.linear import centred, one_hot, principal_axes, softmax, unit_rows
from .effort import SMOOTHING
from .kmeans import kmeans, kmeans_centres
from .partitions import matching
from .spectral import Spectrum

# How far attributes are smoothed over the graph. The best depth differs from graph to graph.
_DEPTHS = (2, 8, 4, 16, 1, 32)


class Starts:
    """Starts for one set of attribute coordinates, the most promising kinds first."""

    def __init__(
        self, spectrum: Spectrum, points: Array | None, thorough: bool, rng: np.random.Generator
    ) -> None:
        self._spectrum, self._points, self._thorough, self._rng = spectrum, points, thorough, rng
        self._smoothed = {0: points} if points is not None else {}

    @property
    def essential(self) -> int:
        """How many starts it takes to try each source of information once."""
        return len(self._spectrum.contrasts) + 1 + (self._points is not None)

    def partitions(self, k: int, number: int) -> list[Array]:
        """Up to ``number`` of them: those that repeat an earlier one are left out."""
        return self._clustered(islice(self._views(k), number), k)

    def smoothed(self, k: int) -> list[Array]:
        """Partitions by the attributes, at each depth of smoothing."""
        return self._clustered(map(self._attributes, _DEPTHS), k)

    def _clustered(self, views: Iterable[Array], k: int) -> list[Array]:
        found = {}
        for points in views:
            labels = kmeans(points, k, self._rng).astype(np.int16)
            probe = labels[:10_000]
            firsts = np.unique(probe, return_index=True, return_inverse=True)
            found[firsts[1][firsts[2]].tobytes()] = labels
        return list(found.values())

    def for_splitting(self, k: int, attempt: int) -> Array:
        """Coordinates with room for ``k`` blocks, a different mix for each attempt."""
        structure = self._all_contrasts(k)
        if self._points is None:
            return structure
        mixes = (
            lambda: _join(structure, self._attributes(0), self._attributes(2)),
            lambda: self._attributes(0),
            lambda: structure,
            lambda: self._attributes(8),
        )
        return mixes[attempt % len(mixes)]()

    def from_labels(self, known: Array, k: int) -> Iterator[Array]:
        """Beliefs that begin at the known nodes: as they are, and spread over the graph."""
        beliefs = one_hot(known, k)
        yield beliefs
        if known.max() == k - 1:
            spread = beliefs * (known >= 0)[:, None]
            spread /= np.maximum(spread.sum(axis=0), 1)
            for _ in range(2 * SMOOTHING):
                spread = self._spectrum.smooth(spread)
            spread += np.float32(1e-20)
            yield np.where((known >= 0)[:, None], beliefs, spread / spread.sum(axis=1)[:, None])

    def _views(self, k: int) -> Iterator[Array]:
        contrasts = range(len(self._spectrum.contrasts))
        for lap in count():
            if self._points is not None:
                yield self._attributes(0)
            for contrast in contrasts:
                yield self._structure(contrast, k + lap, assortative=False)
            if self._points is not None:
                yield _join(self._all_contrasts(k + lap), self._attributes(0))
            yield self._structure(0, k + lap, assortative=True)
            if len(contrasts) > 1:
                yield self._all_contrasts(k + lap)
            if self._points is None:
                yield self._structure(0, max(k - 1 - lap, 2), assortative=False)
                continue
            for depth in _DEPTHS:
                points = self._attributes(depth)
                if lap % 2 and points.shape[1] > k:
                    points = unit_rows(centred(points) @ principal_axes(centred(points), k))
                yield points

    def _attributes(self, depth: int) -> Array:
        if depth not in self._smoothed:
            done = max(reached for reached in self._smoothed if reached < depth)
            points = self._smoothed[done]
            for _ in range(depth - done):
                points = self._spectrum.smooth(points)
            self._smoothed[depth] = points
        points = self._smoothed[depth]
        return unit_rows(points) if points.shape[1] >= WIDE else points  # directions say more

    def _structure(self, contrast: int, k: int, assortative: bool) -> Array:
        wanted, products = (2 * k + 4, 48) if self._thorough else (k + 2, 20)
        values, vectors = self._spectrum.eigenvectors(contrast, wanted, products, self._rng)
        order = np.argsort(-values, kind="stable") if assortative else np.arange(len(values))
        # Centred contrasts have no trivial leading vector, so k blocks take k - 1 dimensions.
        whole = not self._spectrum.contrasts[contrast].centred
        keep = order[: k if whole else max(k - 1, 2)]
        points = vectors[:, keep] * np.abs(values[keep])
        return unit_rows(points) if whole else points

    def _all_contrasts(self, k: int) -> Array:
        contrasts = range(len(self._spectrum.contrasts))
        return _join(*(self._structure(contrast, k, False) for contrast in contrasts))


def _join(*views: Array) -> Array:
    """Side by side, each with the same total variance."""
    views = tuple(centred(view) for view in views)
    return np.hstack([v * float(np.sqrt(len(v) / (np.vdot(v, v) + 1e-20))) for v in views])


def respecting(beliefs: Array, known: Array | None) -> Array:
    """``beliefs`` with its blocks renumbered to suit the known nodes, and those nodes placed."""
    if known is None:
        return beliefs
    k, nodes = beliefs.shape[1], np.flatnonzero(known >= 0)
    certain = one_hot(known[nodes], k)
    beliefs = beliefs[:, matching(certain.T @ beliefs[nodes])]
    beliefs[nodes] = certain
    return beliefs


def paper_start(model: Model, k: int, rng: np.random.Generator) -> Array:
    """The beliefs after the first sweep of Kataoka et al.'s Algorithm 1.

    Its rates start equal, so the edges say nothing in that sweep and its random messages drop out.
    What is left is a Gaussian of unit variance, in the caller's units, around each k-means++
    centre. With no Gaussian attribute the beliefs stay random.
    """
    gaussians = [term.likelihood for term in model.terms if isinstance(term.likelihood, Gaussian)]
    if not gaussians:
        return softmax(np.log(1 - rng.random((len(model.edges.layout.order), k))))
    scales = [g.view.scale if g.view.axes is None else 1.0 for g in gaussians]
    points = np.hstack([g.values * scale for g, scale in zip(gaussians, scales, strict=True)])
    centres = kmeans_centres(points, k, rng)
    return softmax(points @ centres.T - (centres**2).sum(axis=1) / 2)
