"""One run's beliefs and messages, and the driving of the kernels over them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data import Array
from . import kernels, simd
from .degrees import Degrees, stiffness
from .jit import empty_rows, padded
from .layout import Layout
from .threads import ONE_THREAD, Threads

IMPOSSIBLE = -1e30  # the log-likelihood of a block that a node cannot be in


@dataclass(frozen=True, eq=False)
class DenseGraph:
    """A graph as the kernels see it."""

    layout: Layout
    degrees: Degrees
    mirror: Array
    mean_field: bool = False


@dataclass(frozen=True, eq=False)
class EdgeStatistics:
    """Expected values under the beliefs. Pairs are ordered, so each edge counts twice."""

    sizes: Array  # (k,)
    counts: Array  # (types, k, k)
    exposure: Array  # (types, k, k): the sum of propensity products over distinct nodes
    mirror: Array  # of each type

    @property
    def repeats(self) -> Array:
        """(types, k, k): 2 where both counts of an edge fall in the same cell, else 1."""
        undirected = self.mirror == np.arange(len(self.mirror))
        return 1 + undirected[:, None, None] * np.eye(len(self.sizes))

    def toward(self, other: "EdgeStatistics", step: float) -> "EdgeStatistics":
        return EdgeStatistics(
            self.sizes + step * (other.sizes - self.sizes),
            self.counts + step * (other.counts - self.counts),
            self.exposure + step * (other.exposure - self.exposure),
            self.mirror,
        )


@dataclass(frozen=True, eq=False)
class Sweep:
    """What a sweep found."""

    stats: Any
    score: float  # the expected log-likelihood of the edges, plus the entropy of the posterior
    change: float  # the probability that moved, on average over the nodes


class Sweeper:
    """Holds copies of the beliefs and messages. Without messages, they start at the beliefs."""

    max_damping, reports_damped_change = 0.9, False

    def __init__(
        self,
        graph: DenseGraph,
        beliefs: Array,
        threads: Threads = ONE_THREAD,
        messages: Array | None = None,
        known: Array | None = None,
    ) -> None:
        self.known = known
        layout = graph.layout
        n, self.k = beliefs.shape
        self._graph, self._threads = graph, threads
        self._width = width = simd.width_for(self.k)
        self._lanes = simd.lanes_for(width)
        self._rows, self._evidence = empty_rows(n, width), empty_rows(n, width)
        self._rows[:] = padded(beliefs, width)
        self._real = padded(np.ones(self.k), width)
        self._mass = _sum_rows(graph.degrees.propensity, self._rows)
        self._channels = len(self._mass)
        self._facing = graph.degrees.facing
        self._in_channel = (graph.degrees.channel == np.arange(self._channels)[:, None]) * 1.0
        self._matrices = (len(graph.mirror) + self._channels, width, width)
        self._scratch = [self._new_scratch() for _ in range(threads.count)]

        edges = (layout.order, layout.starts, layout.owned, layout.neighbours, layout.types)
        self._edges = edges if graph.mean_field else (*edges[:3], layout.slots, layout.types)
        self.messages = empty_rows(0 if graph.mean_field else len(layout.types) // 2, width)
        self._seeded = np.zeros(self._matrices)
        if messages is None:
            out = (self.messages, self._scratch[0][1], self._seeded.ravel())
            kernels.seed(self._lanes, self.k, edges, layout.slots, self._rows, *out)
        else:
            self.messages[:] = messages

    @property
    def beliefs(self) -> Array:
        """A view, which the next sweep overwrites."""
        return self._rows[:, : self.k]

    def sample(self, step: int) -> Array:
        return self.beliefs[::step].copy()

    @property
    def evidence(self) -> Array:
        """What the edges and non-edges alone said of each node in the last sweep, in logs."""
        return self._evidence[:, : self.k]

    def count_edges(self) -> EdgeStatistics:
        """The statistics of a sweeper that was just made from beliefs alone."""
        propensity = self._graph.degrees.propensity
        for channel, facing in enumerate(self._facing):
            weighted = self._rows * (propensity[:, channel] * propensity[:, facing])[:, None]
            self._seeded[channel - self._channels] = weighted.T @ self._rows
        return self._statistics(self._seeded, 1.0)

    def sweep(self, rates: Array, table: Array) -> Sweep:
        """Update every node once. ``table`` is the log prior plus attribute log-likelihoods."""
        graph, k, width = self._graph, self.k, self._width
        factors = np.zeros((len(rates), width, width), np.float32)
        factors[:, :k] = 1.0  # the spare lanes stay positive, so that they can be divided by
        linked = unlinked = rates
        if (weights := graph.degrees.type_weights) is not None:
            linked, unlinked = rates ** weights[:, None, None], rates * weights[:, None, None]
        factors[:, :k, :k] = (np.log(linked) if graph.mean_field else linked).transpose(0, 2, 1)
        repulsion = np.zeros((self._channels, width, width), np.float32)
        by_channel = self._in_channel @ unlinked.reshape(len(rates), -1)
        repulsion[:, :k, :k] = by_channel.reshape(-1, k, k).transpose(0, 2, 1)
        if graph.degrees.tilted:
            repulsion[0, :k, :k], self._mass[0] = stiffness(unlinked), 0.0
        fixed = (factors, repulsion, graph.degrees.propensity, padded(table, width, IMPOSSIBLE))
        state = (self._rows, self.messages, self._evidence)

        sums, score, change = np.zeros(self._matrices), 0.0, 0.0
        for wave in graph.layout.waves:
            model = (*fixed, self._mass.astype(np.float32), self._real)
            for part, moved, (part_score, part_change) in self._run_wave(wave, model, state):
                sums += part
                self._mass += moved
                score += part_score
                change += part_change
        if graph.degrees.corrected or len(graph.layout.waves) == 1:
            self._mass = _sum_rows(graph.degrees.propensity, self._rows)  # shed rounding error

        stats = self._statistics(sums, 1.0 if graph.mean_field else linked)
        if graph.mean_field:
            score += np.vdot(stats.counts, np.log(linked)) / 2
        score += graph.degrees.log_propensity - np.vdot(stats.exposure, unlinked) / 2
        return Sweep(stats, float(score), change / (2 * len(self._rows)))

    def damped_sweep(self, rates: Array, table: Array, damping: float) -> Sweep:
        """A sweep after which beliefs and messages move back by the share ``damping``."""
        if not damping:
            return self.sweep(rates, table)
        before = [(rows, rows * np.float32(damping)) for rows in (self._rows, self.messages)]
        sweep = self.sweep(rates, table)
        for rows, kept in before:
            rows *= 1 - damping
            rows += kept
        self._mass = _sum_rows(self._graph.degrees.propensity, self._rows)
        return sweep

    def _new_scratch(self) -> tuple[Array, Array]:
        # Spare rows keep two threads' scratch off each other's cache lines.
        rows = self._matrices[0] * self._width
        pairs = empty_rows(rows + 16, self._width)[:rows].reshape(self._matrices)
        pairs[:] = 0
        return empty_rows(self._graph.layout.max_degree + 16, self._width), pairs

    def _run_wave(
        self, wave: tuple[tuple[int, int], ...], model: tuple[Array, ...], state: tuple[Array, ...]
    ) -> list[Any]:
        """The chunks' results in the wave's order, whichever thread made them."""
        sweep = kernels.mean_field if self._graph.mean_field else kernels.propagate

        def task(thread: int, chunk: tuple[int, int]) -> tuple[Array, Array, Any]:
            incoming, pairs = self._scratch[thread]
            sums = np.zeros(self._matrices)
            moved = np.zeros((self._channels + 32, self._width), np.float32)[16:-16]
            args = (self._edges, model, state, (incoming, moved, pairs), sums.ravel())
            return sums, moved, sweep(self._lanes, self.k, *chunk, *args)

        return self._threads.map(task, wave)

    def _statistics(self, sums: Array, rates: Array | float) -> EdgeStatistics:
        graph, k = self._graph, self.k
        own_first = sums[:, :k, :k].transpose(0, 2, 1)
        counts = own_first[: -self._channels] * rates
        mass = np.maximum(self._mass[:, :k], 0.0)
        exposure = mass[:, :, None] * mass[self._facing, None, :] - own_first[-self._channels :]
        exposure = np.maximum(exposure + exposure[self._facing].transpose(0, 2, 1), 0.0) / 2
        plain = not graph.degrees.corrected and self._channels == 1
        return EdgeStatistics(
            sizes=mass[0] if plain else _sum_rows(None, self._rows)[:k],
            counts=counts + counts[graph.mirror].transpose(0, 2, 1),
            exposure=exposure[graph.degrees.channel],
            mirror=graph.mirror,
        )


def clamp(table: Array, known: Array | None) -> Array:
    """Rule out every other block for the known nodes, in place."""
    if known is not None:
        nodes = np.flatnonzero(known >= 0)
        table[nodes] = IMPOSSIBLE
        table[nodes, known[nodes]] = 0.0
    return table


def _sum_rows(weights: Array | None, rows: Array, block: int = 4096) -> Array:
    """``weights.T @ rows``, or the column sums, in float64 a block of rows at a time.

    Each node's worth of rounding error here moves the score by about the mean degree.
    """
    ones = np.ones(min(block, len(rows)))
    total = np.zeros(())
    for at in range(0, len(rows), block):
        part = rows[at : at + block].astype(np.float64)
        left = ones[: len(part)] if weights is None else weights[at : at + block].T
        total = total + left @ part
    return total
