"""Whether a graph is a map: a grid, a mesh, a chain, or the nearest neighbours of a plane.

In a map the nodes within r steps grow as a power of r, for as far as it goes. In other graphs they
either multiply at each step, or run out at the end of a community. Hubs, and edges that lie on no
short cycle, are set aside first, so that a few of them do not change the verdict.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._data import Array, Network
from .._runtime.progress import logger
from .transitivity import rows_of, triangles

_NODES, _WEDGES = 10_000, 1_500_000  # and paths of two edges, in the sample
_HUB = 4  # times the median degree
_UNEVEN = 0.5  # a coefficient of variation of the other degrees, which no map reaches
_LATTICE = 6  # the cubic lattice's degree. A space with more neighbours has triangles.
_CLOSED = 0.75  # the share of a map's edges that lie on short cycles, at the least
_SEEDS, _RADIUS = 64, 6
_STEADY, _CLEARLY_STEADY = 0.5, 0.75  # shares of the seeds whose shells never narrow
_MOST_DIMENSIONS = 3.2
_PLANE = 2.5  # the dimensions of a plane with a few stray edges, at the most
_RANKED = 20_000  # points among which a neighbour's nearness is ranked
_NEAR = 1.5  # times the mean degree: the graph may have been made with another metric


def is_map(network: Network, dependent: Callable[[], bool]) -> bool:
    """Only a close call asks whether the edges are ``dependent``, as they are in every map."""
    if not _is_even(network):
        return False
    degrees = np.diff(network.indptr)
    hub = _most_neighbours(degrees)
    usual = degrees[(degrees > 0) & (degrees <= hub)]
    if np.median(usual) > _LATTICE and np.mean(triangles(network, degrees <= hub) > 0) < _CLOSED:
        return False
    rng, size = np.random.default_rng(0), min(int(_WEDGES / usual.mean() ** 2) + 1, _NODES)
    nodes, first = _ball(network, degrees <= hub, size, rng)
    whole = rows_of(network, nodes)[:, nodes]
    inner = np.flatnonzero((np.diff(whole.indptr) > 0) & first)
    if not len(inner):
        return False
    seeds = rng.choice(inner, _SEEDS)
    room = np.bincount(parts := connected_components(whole)[1])[parts[seeds]]
    balls = _balls(_on_short_cycles(whole), seeds)
    # Beyond half of a component, a few small groups look like a map. A lattice has no such groups.
    radius = int(np.median((balls <= room / 2 + 1).sum(axis=0))) - 1
    enough = _RADIUS // 2 if usual.max() <= _LATTICE else _RADIUS
    steady = _growing_as_a_power(balls[: radius + 1]) if radius >= enough else 0.0
    return steady > _CLEARLY_STEADY or (steady > _STEADY and dependent())


def may_be_map(network: Network) -> bool:
    """Whether it looks like one from nearby, as roads and maps of a hundred nodes do too."""
    if not _is_even(network):
        return False
    balls = _first_balls(without_hubs(network))
    has_room = np.median(balls[3]) <= network.n_nodes / 2
    has_room &= np.median(balls[4] - balls[3]) >= np.median(balls[1]) - 1  # no community has ended
    return bool(has_room and _dimensions(balls) < _PLANE)


def dimensions(network: Network) -> float:
    """The power of r by which the nodes within r steps grow, over the first few."""
    return _dimensions(_first_balls(network))


def _dimensions(balls: Array) -> float:
    sizes, radii = np.log(balls[1:5]).mean(axis=1), np.log(np.arange(1, 5) + 0.5)
    return float(max((np.diff(sizes) / np.diff(radii)).max(), 1))


def _first_balls(network: Network) -> Array:
    rng = np.random.default_rng(0)
    nodes, first = _ball(network, np.diff(network.indptr) > 0, _NODES, rng)
    seeds = rng.choice(np.flatnonzero(first) if len(nodes) else [0], _SEEDS)
    return (
        _balls(rows_of(network, nodes)[:, nodes], seeds)
        if len(nodes)
        else np.ones((_RADIUS + 1, 1))
    )


def _is_even(network: Network) -> bool:
    """Whether the degrees are about alike, but for a few hubs."""
    degrees = np.diff(network.indptr)
    if not network.n_pairs or network.sides is not None:
        return False
    hub = _most_neighbours(degrees)
    usual = degrees[(degrees > 0) & (degrees <= hub)]
    few_hubs = np.count_nonzero(degrees > hub) <= max(len(usual) / 100, 1)
    return bool(few_hubs and usual.std() <= _UNEVEN * usual.mean())


def without_hubs(network: Network) -> Network:
    """A hub is near nobody, and its many edges would outweigh any border."""
    degrees = np.diff(network.indptr)
    if not network.n_pairs or (usual := degrees <= _most_neighbours(degrees)).all():
        return network
    return network.only(usual.repeat(degrees) & usual[network.indices])


def _most_neighbours(degrees: Array) -> float:
    return float(_HUB * np.median(degrees[degrees > 0]))


def joins_nearest(network: Network, points: Array) -> bool:
    """Whether a typical neighbour is among a node's nearest points."""
    rng, n = np.random.default_rng(0), network.n_nodes
    ends = rng.integers(len(network.indices), size=_SEEDS)
    near, far = np.searchsorted(network.indptr, ends, "right") - 1, network.indices[ends]
    others = points[:: n // _RANKED + 1]
    gaps = (others**2).sum(axis=1) - 2 * points[near] @ others.T
    own = (points[far] ** 2).sum(axis=1) - 2 * (points[near] * points[far]).sum(axis=1)
    rank = np.median((gaps < own[:, None]).mean(axis=1)) * n
    logger.info("a typical neighbour is number %.0f in nearness", rank)
    return bool(rank < _NEAR * len(network.indices) / n)


def _ball(
    network: Network, usable: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """All usable nodes, or those that a breadth-first search reaches; and the first of them."""
    if np.count_nonzero(usable) <= size:
        return np.flatnonzero(usable), np.ones(np.count_nonzero(usable), bool)
    when = np.where(usable, -1, -2)
    front, done, seeds = np.empty(0, np.intp), 0, 1
    while done < size:
        if not len(front):
            front, seeds = rng.integers(len(when), size=seeds), 2 * seeds
        front = np.unique(front[when[front] == -1])[: size - done]
        when[front], done = done, done + len(front)
        front = rows_of(network, front).indices
    nodes = np.flatnonzero(when >= 0)
    return nodes, when[nodes] < size / 16


def _on_short_cycles(matrix: sparse.csr_array) -> sparse.csr_array:
    """The edges on triangles or squares, if most are. Chains and honeycombs keep all."""
    degrees, square = np.diff(matrix.indptr), matrix @ matrix
    kept = sparse.csr_array(square.multiply(matrix))
    if np.median(degrees) <= _LATTICE:
        walks = sparse.csr_array((square @ matrix).multiply(matrix))
        rows = np.arange(len(degrees)).repeat(np.diff(walks.indptr))
        walks.data -= degrees[rows] + degrees[walks.indices] - 1  # those that double back
        kept = kept + walks
    if kept.nnz >= _CLOSED * matrix.nnz:
        return kept
    thin = np.mean((degrees == 2) | (degrees == 3)) > _CLOSED
    return matrix if thin else sparse.csr_array(matrix.shape)


def _balls(matrix: sparse.csr_array, seeds: Array) -> Array:
    """The nodes within each number of steps of each seed."""
    reached = np.zeros((matrix.shape[0], len(seeds)), np.float32)
    reached[seeds, np.arange(len(seeds))] = 1
    sizes = [np.ones(len(seeds))]
    for _ in range(_RADIUS):
        reached = np.minimum(reached + matrix @ reached, 1)
        sizes.append(reached.sum(axis=0))
    return np.array(sizes)


def _growing_as_a_power(balls: Array) -> float:
    """The share of the balls that keep widening, or 0 if they widen too fast for a space."""
    shells, steps = np.diff(balls, axis=0), np.arange(1, len(balls) - 1)[:, None]
    dimension = np.median(np.log(balls[2:] / balls[1:-1]) / np.log1p(1 / (steps + 0.5)), 1).max()
    # A shell may narrow by chance, or at the rim, but in a map it seldom does.
    widest = np.maximum.accumulate(shells)
    steady = np.mean((shells >= np.maximum(widest - np.sqrt(widest), 1)).all(axis=0))
    logger.info("balls have %.1f dimensions; %.2f of them keep widening", dimension, steady)
    return float(steady) if dimension < _MOST_DIMENSIONS else 0.0
