"""Which layers link the nodes alike, before any communities are known.

Summing the layers would let opposed ones cancel. Their squares add up instead, once the diagonal is
taken out (Lei and Lin's bias-adjusted sum of squares). A layer's *pattern* is its mean edge, in the
leading eigenvectors of that sum.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._data import Array

_AXES = 8  # eigenvectors: patterns that differ at all mostly differ in the leading few
_STEPS = 20  # of subspace iteration
_KEPT = 4  # principal components of the patterns


def layer_patterns(n: int, tails: Array, heads: Array, layer: Array, count: int) -> Array:
    """A few coordinates for each layer, the most telling first. Noise lies near the origin."""
    if count < 2 or not len(layer):
        return np.zeros((count, 0))
    near, layer = np.concatenate([tails, heads]), np.tile(layer, 2)
    # A slot is a node within one layer.
    slots, own, degrees = np.unique(layer * n + near, return_inverse=True, return_counts=True)
    other, (slot_layer, slot_node) = np.roll(own, len(tails)), np.divmod(slots, n)
    ends = np.bincount(layer, minlength=count)
    scale = (degrees + np.maximum(ends / n, 1)[slot_layer]) ** -0.5
    entries = scale[own] * scale[other]
    stacked = sparse.csr_array((entries.astype("f4"), (other, near)), (len(slots), n))
    by_degree = (degrees * scale / np.sqrt(ends[slot_layer])).astype("f4")
    left = sparse.csr_array((by_degree, (np.arange(len(slots)), slot_layer)), (len(slots), count))
    right = sparse.csr_array((by_degree, (slot_layer, slot_node)), (count, n))
    diagonal = stacked.power(2).sum(axis=0)[:, None]

    def spread(axes: Array) -> Array:
        """Each layer times the axes, less what its degrees alone would give."""
        return np.asarray(stacked @ axes - left @ (right @ axes))

    # The seed is fixed because this only approximates an exact quantity.
    image = np.random.default_rng(0).standard_normal((n, min(_AXES, n)), np.float32)
    for _ in range(_STEPS):
        axes = np.linalg.qr(image)[0]
        across = spread(axes)
        image = stacked.T @ across - right.T @ (left.T @ across) - diagonal * axes
    values, rotation = np.linalg.eigh(axes.T @ image)
    axes = axes @ (rotation * np.maximum(values, 0))
    parts = np.split(np.hstack([axes[slot_node], spread(axes)]), _starts(slot_layer, count))
    sums = np.array([(part[:, : len(values)].T @ part[:, len(values) :]).ravel() for part in parts])
    means = sums.astype(np.float64) / (np.bincount(layer, entries, count)[:, None] + 1e-12)
    components = np.linalg.svd(means * np.sqrt(ends)[:, None], full_matrices=False)[2][:_KEPT]
    patterns = means @ components.T
    return np.asarray(patterns / (np.abs(patterns).max() or 1.0))


def _starts(ordered: Array, count: int) -> Array:
    return np.searchsorted(ordered, np.arange(1, count))


def poolings(patterns: Array, most: int) -> Iterator[Array]:
    """A pool for each layer, from as many as are allowed down to one, by Ward's rule."""
    count = len(patterns)
    if count <= most:
        yield np.arange(count)
    from scipy.cluster.hierarchy import cut_tree, ward  # slow to import, and seldom needed

    tree = ward(patterns)
    while count > 1:
        count = min(count * 2 // 3, most)
        yield cut_tree(tree, count)[:, 0]
