"""How hard each type of edge pulls its two ends together, before any blocks are known."""

import numpy as np

from .._data import Array, EdgeScheme

_LEAST_LIKENESS = 0.02


def likeness_of(scheme: EdgeScheme) -> Array:
    """How far each type suggests that its two ends are alike, up to 1.

    It is never 0, since a layer's communities may be too large to close cycles.
    """
    if scheme.layers is None:
        return np.ones(scheme.n_types)
    return np.asarray(
        (scheme.layers.present * scheme.layers.cohesion).max(axis=1).clip(_LEAST_LIKENESS)
    )


def pulls_of(scheme: EdgeScheme) -> Array:
    """Heavier edges pull harder, negative ones not at all, and a layer as far as it is cohesive."""
    layers = scheme.layers
    cuts = (scheme.cuts,) if layers is None else layers.cuts
    negative = np.array([np.count_nonzero(own <= 0) for own in cuts])
    levels = np.maximum(np.maximum(*scheme.levels) - negative, 0.0)
    pulls = (levels / np.maximum(levels.max(axis=0), 1)) ** 2
    return np.asarray((pulls if layers is None else pulls * layers.cohesion).max(axis=1))
