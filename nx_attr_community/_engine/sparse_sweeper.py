"""One run's shortlists and sparse messages, and the driving of the kernel over them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._data import Array, Network
from . import sparse_kernels as kernels
from .contraction import Contracted
from .degrees import Degrees
from .jit import empty_rows
from .layout import Layout
from .shortlists import KEPT, Shortlists
from .sweeper import Sweep
from .threads import ONE_THREAD, Threads

_GRID_STEP = 1.5  # between the propensities at which the rest is summed exactly
_GOLDEN = (5**0.5 - 1) / 2
_NO_ROWS = np.empty((0, 0), np.float32)


@dataclass(frozen=True, eq=False)
class SparseGraph:
    """A graph as the sparse kernel sees it. Propensities have one channel."""

    layout: Layout
    degrees: Degrees
    ends: Array  # of edges, by type
    mirror: Array
    mean_field: bool = False
    sides: Array | None = None  # of a two-mode graph: pairs across count twice, and no others do

    @classmethod
    def of(
        cls, network: Network, layout: Layout, degrees: Degrees, mean_field: bool
    ) -> "SparseGraph":
        types = network.scheme.n_types
        ends = np.bincount(network.types, minlength=types) if types > 1 else [len(network.types)]
        mirror = network.scheme.mirror
        return cls(layout, degrees, np.asarray(ends, float), mirror, mean_field, network.sides)

    @property
    def n_edges(self) -> float:
        return float(self.ends.sum()) / 2

    @property
    def exposure(self) -> float:
        """The pairs of nodes, weighted by their propensities."""
        return (self.totals[0] ** 2 - self.totals[1] * (self.sides is None)) / 2

    def members(self, labels: Array, k: int) -> Array:
        """The first four fields of `Totals`, in rows, for a partition."""
        theta, slots = self.propensity.astype(np.float64), labels + 1
        own = (theta**2, 0 * theta) if self.sides is None else (0 * theta, self.signed)
        return np.array([np.bincount(slots, w, k + 1)[1:] for w in (None, theta, *own)], float)

    @property
    def signed(self) -> Array:
        """The propensities, with those of the second side negated."""
        assert self.sides is not None
        return self.propensity * (1 - 2 * self.sides.astype("f4"))

    @cached_property
    def propensity(self) -> Array:
        return self.degrees.propensity[:, 0].copy()

    @cached_property
    def totals(self) -> tuple[float, float]:
        """The sum of the propensities, and of their squares."""
        theta = self.propensity.astype(np.float64)
        return float(theta.sum()), float(theta @ theta)

    @cached_property
    def grid(self) -> tuple[Array, Array]:
        """Propensities from 0 up to the largest, and the interval that holds each node's."""
        theta = self.propensity
        least = float(theta[theta > 0].min(initial=1.0))
        steps = int(np.log(max(float(theta.max()) / least, 1.0)) / np.log(_GRID_STEP)) + 2
        points = np.concatenate([[0.0], least * _GRID_STEP ** np.arange(steps)])
        return points, (np.searchsorted(points[:-1], theta, "right") - 1).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class OnSparseGraph:
    """What the edge models that use this engine share."""

    sure = True

    graph: SparseGraph

    def sweeper(
        self, beliefs: Shortlists, threads: Threads, messages: Array | None, known: Array | None
    ) -> "SparseSweeper":
        return SparseSweeper(self.graph, beliefs, threads, messages, known)

    def totals(self, labels: Array, contracted: Contracted, by_type: Array) -> "Totals":
        """Those of a partition."""
        sizes, mass, selves, tilt = self.graph.members(labels, contracted.k)
        return Totals(sizes, mass, selves, tilt, contracted.inside(), by_type)

    @property
    def layout(self) -> Layout:
        return self.graph.layout

    @property
    def degrees(self) -> Degrees:
        return self.graph.degrees

    @property
    def mean_field(self) -> bool:
        return self.graph.mean_field


@dataclass(frozen=True, eq=False)
class Totals:
    """Expected values under the beliefs, by block. They add over nodes. An edge counts once."""

    sizes: Array
    mass: Array  # the sum of propensities
    selves: Array  # the sum of their squares, in a graph of one mode
    tilt: Array  # the first side's mass less the second's, in a graph of two
    edges: Array
    by_type: Array  # the edges inside any block

    @property
    def exposure(self) -> Array:
        """The sum of the propensities' products, over the pairs that could be linked."""
        return np.maximum(self.mass**2 - self.selves - self.tilt**2, 0) / 2

    def crossing(self, pairs: Array) -> Array:
        """The exposure between each of these pairs of blocks."""
        return np.maximum(self.mass[pairs].prod(axis=1) - self.tilt[pairs].prod(axis=1), 0)

    def joined(self, names: Array, edges: Array) -> "Totals":
        """After some merges, with the edges that are then inside. `by_type` stays as it is."""
        members = (self.sizes, self.mass, self.selves, self.tilt)
        sizes, mass, selves, tilt = (np.bincount(names, row) for row in members)
        return Totals(sizes, mass, selves, tilt, edges, self.by_type)

    def toward(self, other: "Totals", step: float) -> "Totals":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Totals(*(mine + step * (theirs - mine) for mine, theirs in pairs))


@dataclass(frozen=True, eq=False)
class Factors:
    """What a sweep needs of an edge model. See `sparse_kernels`."""

    lift: Array
    push: Array
    affinity: Array
    sizes: Array  # the prior, up to a factor
    own_vote: bool  # whether `sizes` count the node that is being placed
    open_ended: bool  # whether a node may be in a block that no neighbour names


class SparseSweeper:
    """Holds copies of the lists and messages. Without messages, they start at the beliefs."""

    max_damping, reports_damped_change = 0.9999, True

    def __init__(
        self,
        graph: SparseGraph,
        beliefs: Shortlists,
        threads: Threads = ONE_THREAD,
        messages: Array | None = None,
        known: Array | None = None,
    ) -> None:
        layout, n = graph.layout, len(beliefs.blocks)
        if beliefs.blocks.shape[1] % KEPT:
            raise ValueError(f"The width of the lists must be a multiple of {KEPT}.")
        if known is not None and known.max(initial=-1) >= beliefs.k:
            raise ValueError("A known label has no block.")
        self._graph, self._threads, self.k = graph, threads, beliefs.k
        self.beliefs = Shortlists(beliefs.blocks.copy(), beliefs.shares.copy(), beliefs.k)
        self._known = np.full(n, -1, np.int32) if known is None else known.astype(np.int32)
        if known is not None:
            self.beliefs.suggest(self._known[:, None])
        wide = beliefs.blocks.shape[1] > KEPT
        self.evidence = np.zeros(beliefs.blocks.shape, np.float32) if wide else _NO_ROWS
        self._inside = np.zeros((n, KEPT), np.float32)
        self._edges = (
            *(layout.order, layout.starts, layout.owned),
            *(layout.neighbours, layout.slots, layout.types),
        )
        self.messages = empty_rows(0 if graph.mean_field else len(layout.types) // 2, 2 * KEPT)
        self._mode = kernels.MEAN_FIELD if graph.mean_field else kernels.FROM_BELIEFS
        if messages is not None and not graph.mean_field:
            self.messages[:], self._mode = messages, kernels.PROPAGATE
        self._scratch = [self._new_scratch() for _ in range(threads.count)]
        self._mass = self._totals(np.zeros(len(graph.ends))).mass

    def sample(self, step: int) -> Array:
        """Numbers that move about as far as the beliefs of every ``step``-th node do."""
        codes = 6 * (np.arange(self.k + 1) * _GOLDEN % 1)
        return (self.beliefs.shares[::step] * codes[self.beliefs.blocks[::step]]).sum(axis=1)

    def count_edges(self) -> Totals:
        """The statistics of a sweeper that was just made from beliefs alone."""
        tops = self.beliefs.labels, self.beliefs.shares[:, 0].copy()

        def task(thread: int, chunk: tuple[int, int]) -> Array:
            by_type = np.zeros(len(self._graph.ends) + 16)[8:-8]
            kernels.count_inside(*chunk, self._edges, *tops, self._inside, by_type)
            return by_type

        chunks = [chunk for wave in self._graph.layout.waves for chunk in wave]
        return self._totals(np.sum(self._threads.map(task, chunks), axis=0))

    def sweep(self, factors: Factors, tables: list[Array]) -> Sweep:
        """Update every node once. The score lacks the non-edges, and any factor of all edges."""
        graph, lists = self._graph, self.beliefs
        theta, (grid, cell) = graph.propensity, graph.grid
        lift, blocks = np.ones(self.k + 1, np.float32), np.zeros((self.k + 1, 4))
        lift[1:] = factors.lift
        blocks[1:] = np.column_stack(
            [factors.push, self._mass, factors.sizes, np.log(factors.sizes)]
        )
        everyone = float(factors.sizes.sum())
        voters = max(everyone - factors.own_vote, everyone / 2)  # an empty list has cast no vote
        reach = self._mass if factors.push.any() else factors.sizes
        reach = reach / max(reach.sum(), 1e-30)
        inner = factors.affinity * (reach**2 @ factors.lift) * factors.open_ended
        kinds = np.column_stack(
            [factors.affinity, inner - reach @ reach * factors.open_ended, inner]
        )
        model = (
            *(
                lift,
                blocks,
                kinds.astype(np.float32),
                _background(grid, factors.sizes, factors.push * self._mass),
                grid,
            ),
            *(cell, theta, self._known, sum(tables[1:], tables[0]) if tables else _NO_ROWS),
            np.array([factors.own_vote, everyone, factors.open_ended]),
        )
        state = (lists.blocks, lists.shares, self.messages, self._inside, self.evidence)
        live = len(graph.layout.waves) == 1

        def task(thread: int, chunk: tuple[int, int]) -> tuple[Any, ...]:
            by_type = np.zeros(len(kinds) + 16)[8:-8]
            args = (self._edges, model, state, self._scratch[thread], by_type)
            return *kernels.propagate(*chunk, self._mode, live, *args), by_type

        parts = []
        for wave in graph.layout.waves:
            nodes, moved = graph.layout.order[wave[0][0] : wave[-1][1]], np.zeros(self.k)
            follow = not live and factors.push.any()
            if follow:
                kernels.add_mass(nodes, lists.blocks, lists.shares, theta, -1.0, moved)
            parts += self._threads.map(task, wave)
            if follow:
                kernels.add_mass(nodes, lists.blocks, lists.shares, theta, 1.0, moved)
                blocks[1:, kernels.MASS] += moved
        if self._mode == kernels.FROM_BELIEFS:
            self._mode = kernels.PROPAGATE
        score, change, by_type = (np.sum(column, axis=0) for column in zip(*parts, strict=True))
        totals = self._totals(by_type)
        self._mass = totals.mass
        n = len(theta)
        score -= n * np.log(voters)
        return Sweep(totals, float(score), change / (2 * n))

    def damped_sweep(self, factors: Factors, tables: list[Array], damping: float) -> Sweep:
        """A sweep after which the beliefs move back by the share ``damping``.

        A node whose best blocks take turns has no fixed point among short lists. So the change is
        that of the damped beliefs, which come to rest at the average of such a cycle.
        """
        if not damping:
            return self.sweep(factors, tables)
        lists = self.beliefs
        blocks, shares, mass = lists.blocks.copy(), lists.shares * damping, self._mass
        sweep = self.sweep(factors, tables)
        both = np.hstack([lists.blocks, blocks]), np.hstack([lists.shares * (1 - damping), shares])
        self.beliefs = Shortlists(*both, self.k).renamed(np.arange(self.k), blocks.shape[1])
        self._mass = damping * mass + (1 - damping) * self._mass
        return replace(sweep, change=sweep.change * (1 - damping))

    def _new_scratch(self) -> tuple[Array, ...]:
        """Spare rows keep two threads' scratch off each other's cache lines."""
        width, degree = self.beliefs.blocks.shape[1] + 32, self._graph.layout.max_degree + 16
        candidates = min(KEPT * degree, self.k) + width
        seen = np.zeros(self.k + 64, np.uint8)
        seen[0] = 1
        return (
            *(np.zeros(self.k + 16), seen, np.zeros(candidates, np.uint32)),
            *(np.zeros(width, np.int64), np.zeros(width), np.zeros((3, candidates))),
            *(np.zeros((degree, KEPT), np.float32), np.zeros((degree, KEPT), np.int32)),
            *(np.zeros(degree, np.float32), np.zeros(width, np.float32), np.zeros(width, np.int32)),
        )

    def _totals(self, by_type: Array) -> Totals:
        """The rest of the beliefs is shared among the blocks in proportion to their mass."""
        graph, lists, sums = self._graph, self.beliefs, np.zeros((self.k, 4))
        kernels.add_up(lists.blocks, lists.shares, self._inside, graph.propensity, sums)
        sizes, mass, self_pairs, ends = sums.T
        mass = mass * (graph.totals[0] / max(mass.sum(), 1e-30))
        tilt = np.zeros(self.k)
        if graph.sides is not None:
            kernels.add_mass(
                graph.layout.order, lists.blocks, lists.shares, graph.signed, 1.0, tilt
            )
            self_pairs = np.zeros(self.k)
        # With one block every edge is inside, however little of the beliefs the lists hold.
        by_type = (by_type + by_type[graph.mirror]) / 4 if self.k > 1 else graph.ends / 2
        edges = ends / 2 + max(by_type.sum() - ends.sum() / 2, 0.0) * mass / max(mass.sum(), 1e-30)
        return Totals(sizes, mass, self_pairs, tilt, edges, by_type)


def _background(grid: Array, sizes: Array, field: Array) -> Array:
    """``log(sizes @ exp(-propensity * field))`` on the grid, and its slope to the next point."""
    least = field.min()
    levels = np.array([np.log(sizes @ np.exp(theta * (least - field))) for theta in grid])
    levels -= grid * least
    return np.column_stack([levels[:-1], np.diff(levels) / np.diff(grid)])
