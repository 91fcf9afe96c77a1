"""The graph of communities."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._data import Array, Network
from . import coarse_kernels as kernels
from .threads import ONE_THREAD, Threads

_CHUNK = 1 << 18  # ends of edges in one thread's task


@dataclass(frozen=True, eq=False)
class Contracted:
    """Symmetric CSR with two sums an entry: edges, and a value of each. The diagonal is double."""

    indptr: Array
    indices: Array
    links: Array
    threads: Threads

    @property
    def k(self) -> int:
        return len(self.indptr) - 1

    @cached_property
    def rows(self) -> Array:
        return np.repeat(np.arange(self.k, dtype=np.int32), np.diff(self.indptr))

    def row_sums(self) -> Array:
        """The ends of edges in each group."""
        return np.diff(np.append(0, self.links[:, 0].cumsum())[self.indptr])

    def inside(self, column: int = 0) -> Array:
        """The edges within each group, or with ``column=1`` their value."""
        at = np.flatnonzero(self.rows == self.indices)
        return np.bincount(self.indices[at], self.links[at, column], self.k) / 2

    def joined(self, names: Array) -> "Contracted":
        k = int(names.max(initial=-1)) + 1
        return _contract(
            (self.indptr, self.indices, np.empty(0, np.uint8)), self.links, names, k, self.threads
        )

    def all_pairs(self) -> tuple[Array, Array]:
        """Each pair of groups once, and its links."""
        links = np.zeros((self.k, self.k, 2))
        links[self.rows, self.indices] = self.links
        pairs = np.transpose(np.triu_indices(self.k, 1))
        return pairs, links[*pairs.T]

    def best_pairs(self, keys: Array, count: int, *also: Array | None) -> tuple[Array, Array]:
        """Each group's ``count`` partners with the largest keys, each pair once, and its links.

        Each of ``also`` names one more partner for every group.
        """
        extra = [partners for partners in also if partners is not None]
        wanted = np.array(extra, np.int64).reshape(len(extra), self.k).T.copy()
        best = np.full((self.k, count + len(extra)), -1, np.int64)
        kernels.best_entries(self.indptr, self.indices, keys, wanted, best)
        rows, linked = np.indices(best.shape)[0], best >= 0
        others, links = rows.copy(), np.zeros((*best.shape, 2))
        others[:, count:] = wanted
        others[linked], links[linked] = self.indices[best[linked]], self.links[best[linked]]
        low, high = np.minimum(rows, others).ravel(), np.maximum(rows, others).ravel()
        first = np.unique(low * self.k + high, return_index=True)[1]
        first = first[low[first] < high[first]]
        return np.column_stack([low[first], high[first]]), links.reshape(-1, 2)[first]


def contract(
    network: Network, labels: Array, k: int, values: Array, threads: Threads = ONE_THREAD
) -> Contracted:
    """``values`` has one for each type of edge. Nodes labelled -1 are left out."""
    by_type = np.column_stack([np.ones(len(values)), values])
    return _contract(writable(network), by_type, labels, k, threads)


def writable(network: Network) -> tuple[Array, ...]:
    """A read-only array is another type to Numba, and another compilation."""
    arrays = (network.indptr, network.indices, network.types)
    return tuple(np.require(array, requirements=("C", "W")) for array in arrays)


def _contract(
    csr: tuple[Array, ...], values: Array, names: Array, k: int, threads: Threads
) -> Contracted:
    names = names.astype(np.int32, copy=False)
    starts, members = kernels.grouped(names, k)
    work = np.bincount(names + 1, np.diff(csr[0]), k + 1).astype(np.int64)[1:]
    before = np.concatenate([[0], np.minimum(work, k).cumsum()])
    marks = work.cumsum().searchsorted(np.arange(_CHUNK, work.sum(), _CHUNK))

    def task(thread: int, groups: tuple[int, int]) -> tuple[Array, Array, Array]:
        first, last = groups
        room = before[last] - before[first]
        lengths = np.zeros(last - first, np.int64)
        out = lengths, np.empty(room, np.int32), np.empty((room, 2)), np.full(k, -1, np.int32)
        used = kernels.contract(csr, values, names, (starts, members), first, last, out)
        return lengths, out[1][:used], out[2][:used]

    parts = threads.map(task, list(pairwise([0, *marks.tolist(), k])))
    lengths, indices, links = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Contracted(np.concatenate([[0], lengths.cumsum()]), indices, links, threads)


def matched(pairs: Array, sizes: Array, labelled: int, most: int) -> tuple[Array, Array]:
    """New names after up to ``most`` of these merges, and which were made.

    The ``labelled`` first blocks keep their names.
    """
    k, pairs = len(sizes), np.ascontiguousarray(pairs, np.int64)
    target, first = np.arange(k), np.arange(k)
    kernels.pair_off(pairs, sizes + 1e-9, target < labelled, most, target, np.zeros(k))
    np.minimum.at(first, target, np.arange(k))
    first, (one, other) = first[target], pairs.T
    made = np.flatnonzero((target[one] == other) | (target[other] == one))
    return (np.cumsum(first == np.arange(k)) - 1)[first], made
