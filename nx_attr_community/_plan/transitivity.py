"""Whether edges are independent given the blocks, as every block model has it.

In a block model two edges between the same two blocks can swap ends, and the new pairs will have
as many short paths between them as the real ones. Where nodes lie in a space, or friends introduce
friends, the real ones have more.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from .._data import Array, Network
from .._search.standards import SURE

_TRIANGLE_SAMPLE = 500  # edges
_SWAPS = 3000  # which give the excess to within 0.02
_BLOCK_ENDS = 100_000  # of edges, from one block, among which swaps are drawn
_MAX_STEPS = 500_000  # in all the walks of one length


@dataclass(frozen=True)
class Transitivity:
    """Somers' D: how much oftener a real pair has more short paths than fewer."""

    excess: float
    error: float

    @property
    def least(self) -> float:
        """What chance cannot explain."""
        return max(self.excess - SURE * self.error, 0.0)


def transitivity(network: Network, labels: Array, rng: np.random.Generator) -> Transitivity:
    """Paths avoid all four ends of the two edges, so that neither pair has a head start."""
    near, far, partner, swapped = _swaps(network, labels, rng)
    if len(near) < 2:
        return Transitivity(0.0, 1.0)
    degrees = np.diff(network.indptr).astype(np.float64)
    branching = degrees @ degrees / degrees.sum()

    rows = partial(rows_of, network)

    def avoiding(walks: sparse.csr_array) -> sparse.csr_array:
        for ends in (near, far, partner, swapped):
            walks.data[walks.indices == ends.repeat(np.diff(walks.indptr))] = 0
        return walks

    # Triangles; or squares, as in a grid; or hexagons, as in a honeycomb.
    walks, ends = avoiding(rows(near)), (rows(far), rows(swapped))
    for length in range(2, 6):
        real, fake = (walks.multiply(end).sum(axis=1) for end in ends)
        if np.mean(real > 0) > 0.25 or length == 5 or walks.nnz * branching > _MAX_STEPS:
            break
        reached, places = np.unique(walks.indices, return_inverse=True)
        walks = sparse.csr_array((walks.data, places, walks.indptr), (len(near), len(reached)))
        walks = avoiding(walks @ rows(reached))
    signs = np.sign(real - fake)
    return Transitivity(float(signs.mean()), float(signs.std() / np.sqrt(len(signs))))


def _swaps(network: Network, labels: Array, rng: np.random.Generator) -> tuple[Array, ...]:
    """The ends of some edges, and for each those of another edge between the same two blocks."""
    degrees = np.diff(network.indptr)
    nodes = np.argsort(rng.permutation(labels.max() + 2)[labels], kind="stable")
    if degrees.sum() > _BLOCK_ENDS:  # whole blocks, so that their edges find partners
        step = -(-np.bincount(labels + 1, degrees).max() // _BLOCK_ENDS)
        nodes = nodes[rng.random(len(nodes)) * step < 1]
        nodes = nodes[: np.searchsorted(degrees[nodes].cumsum(), 4 * _BLOCK_ENDS) + 1]
    counts = degrees[nodes]
    at = np.arange(counts.sum()) + (network.indptr[nodes] - counts.cumsum() + counts).repeat(counts)
    near, far = nodes.repeat(counts), network.indices[at]
    once = (labels[near] != labels[far]) | ((near < far) == ((near + far) % 2 == 0))
    once = once if network.sides is None else network.sides[near] == 0  # swap within a side
    near, far = near[once], far[once]
    cell = (labels[near] * np.int64(labels.max() + 2) + labels[far]).astype(np.float64)
    order = np.argsort(cell + rng.random(len(cell)) / 2)
    near, far, cell = near[order], far[order], cell[order]
    usable = (cell[1:] == cell[:-1]) & (far[1:] != far[:-1]) & (far[1:] != near[:-1])
    usable &= (near[1:] != near[:-1]) & (near[1:] != far[:-1])
    at = rng.permutation(np.flatnonzero(usable))[:_SWAPS]
    at = at[degrees[[near[at], far[at], far[at + 1]]].mean(axis=0).cumsum() < _MAX_STEPS]
    return near[at], far[at], near[at + 1], far[at + 1]


def triangles(network: Network, usable: Array | None = None) -> Array:
    """Those that each of a fixed sample of the edges closes, or of those between usable nodes."""
    ends = np.random.default_rng(0).integers(len(network.indices), size=_TRIANGLE_SAMPLE)
    near, far = np.searchsorted(network.indptr, ends, "right") - 1, network.indices[ends]
    kept = slice(None) if usable is None else usable[near] & usable[far]
    common = rows_of(network, near[kept]).multiply(rows_of(network, far[kept])).sum(axis=1)
    return np.asarray(common if len(common) else [0.0])


def rows_of(network: Network, nodes: Array) -> sparse.csr_array:
    counts = network.indptr[nodes + 1] - network.indptr[nodes]
    indptr = np.append(0, counts.cumsum())
    at = np.arange(indptr[-1]) + (network.indptr[nodes] - indptr[:-1]).repeat(counts)
    entries = (np.ones(len(at), np.float32), network.indices[at], indptr)
    return sparse.csr_array(entries, (len(nodes), network.n_nodes))
