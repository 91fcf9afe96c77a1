"""Which layers run within small, tight groups, before any communities are known.

Such a layer's edges close short cycles oftener than they would with their ends shuffled. Those of
a noise layer do not, and those of an opposed layer close fewer.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._data import Array

_SAMPLE = 10_000  # edges of a layer: a standard error of at most 0.01
_BUDGET = 2_000_000  # neighbours read, for all the layers together
_SURE = 3.0  # standard errors


def cohesion(layers: Sequence[sparse.csr_array], sides: Array | None) -> Array:
    """From 0 to 1 for each matrix of weights, and all 1 if the cycles cannot tell them apart."""
    if len(layers) < 2:
        return np.ones(len(layers))
    links = [(layer > 0).astype(np.float32) for layer in layers]
    links = [(layer + layer.T).sign().tocoo() for layer in links]
    tails, heads = (
        np.concatenate(ends) for ends in zip(*((x.row, x.col) for x in links), strict=True)
    )
    sizes, rng = np.array([layer.nnz for layer in links]), np.random.default_rng(0)
    # The cycles run through all layers: at first least through dense ones, and then by merit.
    merit = 1 / (1 + sizes / links[0].shape[0])
    budget = _BUDGET // len(links)
    own = np.array([_excess(x, x.tocsr(), sides, budget, rng) for x in links])  # no noise hides it
    for _ in range(2):
        paths = sparse.csr_array((merit.repeat(sizes), (tails, heads)), links[0].shape)
        paths.eliminate_zeros()
        merit = np.maximum(own, [_excess(x, paths, sides, budget, rng) for x in links])
        if not merit.any():
            return np.ones(len(layers))
    return np.asarray(merit / merit.max())


def _excess(
    layer: sparse.coo_array,
    paths: sparse.csr_array,
    sides: Array | None,
    budget: int,
    rng: np.random.Generator,
) -> float:
    """How much oftener an edge closes more cycles than a shuffled one than fewer, beyond chance."""
    degrees = np.diff(paths.indptr).astype(np.float64)
    once = layer.row < layer.col if sides is None else sides[layer.row] < sides[layer.col]
    at = rng.choice(np.flatnonzero(once), min(int(once.sum()), _SAMPLE), replace=False)
    near, far = layer.row[at], layer.col[at]
    if sides is None:
        turned = rng.random(len(at)) < 0.5
        near, far = np.where(turned, far, near), np.where(turned, near, far)
    branching = 1 if sides is None else degrees @ degrees / max(degrees.sum(), 1)
    kept = (degrees[near] * branching + degrees[far]).cumsum() < budget
    near, far = near[kept], far[kept]
    if len(near) < 2:
        return 0.0
    walks, ends = _without(paths[near], far), _without(paths[far], near)
    if sides is not None:  # there are no triangles, so count squares
        walks = _without(walks @ paths, near)
    shuffled = ends[np.roll(np.arange(len(near)), 1)]
    signs = np.sign(walks.multiply(ends).sum(axis=1) - walks.multiply(shuffled).sum(axis=1))
    return max(float(signs.mean() - _SURE * signs.std() / np.sqrt(len(signs))), 0.0)


def _without(rows: sparse.csr_array, nodes: Array) -> sparse.csr_array:
    rows.data[rows.indices == nodes.repeat(np.diff(rows.indptr))] = 0
    return rows
