"""Which attributes, and which directions of an embedding, vary smoothly over the graph."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from .._attributes.feature import MAX_DIMENSIONS, Feature
from .._attributes.numbers.features import WIDE
from .._attributes.numbers.gaussian import Gaussian
from .._attributes.numbers.listed import ListedGaussian, ListedGaussianEstimate
from .._attributes.numbers.views import NumericView, numbers_of, view_of
from .._attributes.reading import Part, Reading
from .._data import Array, Network
from .._engine.em import Term
from .._engine.linear import centred, principal_axes, row_sums, whitening
from .._engine.shortlists import Shortlists
from .._optimise.effort import LARGE
from .._optimise.standards import STRICT_LEVEL
from .screening import ends_of, sampled_entries
from .study import Study

_FAINT = 0.25  # a correlation across edges, at which signal has a third of the noise's variance


def smooth_reading(study: Study, whole: bool = False) -> tuple[Reading, Array | None]:
    """The listed likelihoods, and float32 coordinates with a unit of variance along each axis.

    With ``whole``, an embedding keeps all of its directions.
    """
    features, known = study.features, study.request.known
    numbers = [f for f in features if f.joint and f.weight is None]
    wide = len(numbers) >= WIDE
    counted = [] if wide and numbers == features and known is None else study.counted
    parts = list(study.reader.natural([f for f in counted if f not in numbers]))
    blocks = [part.features[0].points(part.features, part.term.likelihood) for part in parts]
    if numbers and (numeric := _numbers(study, numbers, counted, whole)):
        parts.append(numeric)
    reading = tuple(replace(p, term=Term(p.term.likelihood.listed(), p.term.weight)) for p in parts)
    if len(parts) > len(blocks):
        blocks.append(reading[-1].term.likelihood.rows[:, :-1])  # type: ignore[attr-defined]
    if not blocks:
        return (), None
    points = np.hstack(blocks, dtype=np.float32)
    axes, correlations, chance = smooth_axes(study.network, points)
    keep = max(np.count_nonzero(correlations > chance), 1)
    if (len(blocks) == 1 and numbers) or points.shape[1] < WIDE:
        keep = len(correlations)
    return reading, centred(points) @ axes[:, :keep].astype(np.float32)


def may_have_lost(study: Study, reading: Reading) -> bool:
    """Whether directions were left out, on too few edges to tell faint ones from noise."""
    narrowed = [part for part in reading if isinstance(part.term.likelihood, _WidePrior)]
    return len(study.network.indices) <= LARGE and any(
        part.term.likelihood.work < study.network.n_nodes * len(part.features) for part in narrowed
    )


def smooth_axes(network: Network, values: Array) -> tuple[Array, Array, float]:
    """Axes in falling order of correlation across edges, those correlations, and chance's largest.

    These are Switzer and Green's maximum autocorrelation factors. Were the values shuffled, the
    correlations would fill Wigner's semicircle.
    """
    near, far = sampled_edges(network)
    ends = centred(np.concatenate([values[near], values[far]], dtype=np.float64))
    if not len(near) or not ends.any():
        return np.eye(values.shape[1]), np.zeros(values.shape[1]), 0.0
    white = whitening(ends)
    cross = white.T @ (ends[: len(near)].T @ ends[len(near) :]) @ white
    correlations, turn = np.linalg.eigh(cross + cross.T)
    chance = (np.sqrt(2 * len(turn)) + 2) / np.sqrt(len(near))  # its radius, and two errors
    return white @ turn[:, ::-1] * np.sqrt(len(ends)), correlations[::-1], float(chance)


def sampled_edges(network: Network) -> tuple[Array, Array]:
    """Each edge once, or a fixed sample of them."""
    near, far = ends_of(network, sampled_entries(network))
    return near[near < far], far[near < far]


def _view(study: Study, sources: list[tuple[int, int]]) -> NumericView:
    """A far value is no error if it has neighbours like it: it is a small domain."""
    columns, network = study.request.columns, study.network
    view = view_of(columns, sources, robust=True)
    for at, (column, dimension) in enumerate(sources):
        values = numbers_of(columns[column])[:, dimension]
        for side, sign in enumerate((-1, 1)):
            wild = np.flatnonzero(sign * values > sign * view.fences[side, at])
            if len(wild) > 2:
                entries = (np.ones(len(network.indices), bool), network.indices, network.indptr)
                among = sparse.csr_array(entries, (network.n_nodes,) * 2)[wild][:, wild]
                company = wild[np.diff(among.indptr) > 1]
                farthest = (sign * values[company]).max(initial=sign * view.fences[side, at])
                view.fences[side, at] = sign * farthest
    return view


def _numbers(
    study: Study, numbers: list[Feature], counted: list[Feature], whole: bool
) -> Part | None:
    """The smooth axes of an embedding, or the smooth ones among a few columns."""
    columns, network, wide = study.request.columns, study.network, len(numbers) >= WIDE
    view = _view(study, [feature.source for feature in numbers])
    room = int(np.clip(network.n_nodes // 10, WIDE // 2, MAX_DIMENSIONS))
    if wide and len(numbers) > room:
        view = view.projected(columns, room)
    values = view.read(columns)
    filled = np.nan_to_num(values) if np.isnan(values).any() else values
    axes, correlations, chance = smooth_axes(network, filled)
    keep = np.count_nonzero(correlations > chance)
    if (whole and wide) or (keep and correlations[0] < min(_FAINT, 5 * chance)):
        pass  # the edges cannot tell the weaker directions from noise, so all stay
    elif wide:
        rest = axes[:, keep:]
        axes = np.hstack([axes[:, :keep], rest @ _patch(study, filled @ rest.astype("f4"))])
        if axes.size:
            view = replace(view, axes=axes if view.axes is None else view.axes @ axes)
            values = values @ axes if filled is values else view.read(columns)
        elif not set(numbers) & set(counted):
            return None
    else:
        used = [f in counted or _patch(study, filled[:, [at]]).size for at, f in enumerate(numbers)]
        if not (numbers := list(compress(numbers, used))):
            return None
        if not all(used):
            view = _view(study, [feature.source for feature in numbers])
            values = view.read(columns)
    baseline = Gaussian(view, columns, tied=True).baseline()
    return Part(Term(_WidePrior(view, values, baseline)), tuple(numbers))


def _patch(study: Study, white: Array) -> Array:
    """As a column, the direction of a neighbourhood whose mean is beyond chance, if there is one.

    A tiny domain adds next to nothing to a correlation over all edges.
    """
    n, d = white.shape
    if not d:
        return np.empty((0, 0))
    norms = np.sqrt(row_sums(white**2)) + 1e-9
    means = study.spectrum.smooth((white * np.minimum((d**0.5 + 2) / norms, 1)).astype("f4"))
    squares = row_sums(means**2)[:, 0] * (np.diff(study.network.indptr) + 1)
    far = np.flatnonzero(squares > chdtri(d, STRICT_LEVEL / n))
    return principal_axes(means[far], 1) if len(far) else np.empty((d, 0))


class _WidePrior(ListedGaussian):
    """A mean's prior is worth one node at the most, or a tiny domain would be shrunk away."""

    def fit(self, beliefs: Shortlists, previous: Any = None) -> ListedGaussianEstimate:
        estimate = super().fit(beliefs, previous)
        return replace(estimate, spread=np.maximum(estimate.spread, 1.0))
