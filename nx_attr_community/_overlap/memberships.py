"""Who is in which community, and the prior probability of that.

A node draws a number of communities from a fitted distribution, and then that many communities,
each in proportion to its size. So overlap is cheap where it is common, and dear where it is rare.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import gammaln, xlogy

from .._data import Array

MAX_PER_NODE = 16  # a node's communities then fill one cache line
_NUMBERS = np.arange(MAX_PER_NODE + 1)
_LOG_ORDERS = gammaln(_NUMBERS + 1)  # the orders in which a set of each size can be drawn


@dataclass(frozen=True, eq=False)
class Memberships:
    slots: Array  # (n, MAX_PER_NODE) int32: each node's communities, and then -1
    k: int

    @classmethod
    def none(cls, n: int) -> "Memberships":
        return cls(np.full((n, MAX_PER_NODE), -1, np.int32), 0)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """Ones, nodes by communities, with each row's entries in the order of its slots."""
        filled = np.flatnonzero(self.slots.ravel() >= 0)
        indptr = np.searchsorted(filled, MAX_PER_NODE * np.arange(len(self.slots) + 1))
        entries = np.ones(len(filled)), self.slots.ravel()[filled], indptr
        return sparse.csr_array(entries, shape=(len(self.slots), self.k))

    @cached_property
    def counts(self) -> Array:
        """The number of communities of each node."""
        return np.diff(self.matrix.indptr)

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.matrix.indices, minlength=self.k)

    @cached_property
    def nodes(self) -> Array:
        """The node of each entry of `matrix`."""
        return np.repeat(np.arange(len(self.slots)), self.counts)

    @cached_property
    def shares(self) -> sparse.csr_array:
        """`matrix` with each node divided evenly among its communities."""
        entries = 1 / self.counts[self.nodes], self.matrix.indices, self.matrix.indptr
        return sparse.csr_array(entries, shape=self.matrix.shape)

    def only(self, kept: Array) -> "Memberships":
        """The communities that are marked, numbered afresh."""
        stays = kept[self.matrix.indices]
        nodes, slots = self.nodes[stays], np.full_like(self.slots, -1)
        counts = np.bincount(nodes, minlength=len(slots))
        places = np.arange(len(nodes)) - (counts.cumsum() - counts)[nodes]
        slots[nodes, places] = (kept.cumsum() - 1)[self.matrix.indices[stays]]
        return Memberships(slots, int(kept.sum()))

    def joined(self, labels: Array) -> "Memberships":
        """With a new community for each label from 0 up, which nodes with no room stay out of."""
        nodes, slots = np.flatnonzero((labels >= 0) & (self.slots[:, -1] < 0)), self.slots.copy()
        slots[nodes, self.counts[nodes]] = self.k + labels[nodes]
        return Memberships(slots, self.k + int(labels.max()) + 1)


def log_prior(members: Memberships) -> float:
    """At the likeliest parameters."""
    return float(_of_numbers(_histogram(members)) + _of_choices(members.sizes))


def prior_losses(members: Memberships) -> Array:
    """How far `log_prior` falls when each community alone is removed."""
    histogram, sizes, total = _histogram(members), members.sizes, members.sizes.sum()
    cells = members.matrix.indices.astype(np.intp) * len(_NUMBERS) + members.counts[members.nodes]
    leaving = np.bincount(cells, minlength=members.k * len(_NUMBERS)).reshape(-1, len(_NUMBERS))
    after = histogram - leaving + np.roll(leaving, -1, axis=1)
    choices = xlogy(sizes, sizes) - xlogy(total, total) + xlogy(total - sizes, total - sizes)
    return np.asarray(_of_numbers(histogram) - _of_numbers(after) + choices)


def prices(members: Memberships, open_minded: bool) -> tuple[Array, Array]:
    """A set's log prior, as a term for its size and a term for each community in it.

    The sizes are counted with one imagined node, for which each size is half as likely as the last.
    `open_minded` imagines as many more as there are real ones, so that overlap can begin.
    """
    imagined = 1 + len(members.slots) * open_minded
    histogram = _histogram(members) + imagined / 2.0 ** (_NUMBERS + 1)
    by_size = np.log(histogram / histogram.sum()) + _LOG_ORDERS
    return by_size, np.log(members.sizes / members.sizes.sum())


def _histogram(members: Memberships) -> Array:
    return np.bincount(members.counts, minlength=len(_NUMBERS))


def _of_numbers(histogram: Array) -> Array:
    shares = histogram / histogram.sum(axis=-1, keepdims=True)
    return np.asarray(xlogy(histogram, shares).sum(axis=-1) + histogram @ _LOG_ORDERS)


def _of_choices(sizes: Array) -> float:
    return float(xlogy(sizes, sizes / max(sizes.sum(), 1)).sum())
