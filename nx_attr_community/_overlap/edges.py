"""The model of the edges: a background, and a source of contacts in each community.

Nodes i and j have a Poisson number of contacts, and are linked if they have any. The mean of the
contacts of type t is

    activity[i] * activity[j] * (background[t] + marks[t] * the sum of the `rates` that they share),

and a link has the type of its first contact. A type is a direction, a level of weight and a set of
layers, as in `EdgeScheme`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from .._data import Array, Network
from .._engine.jit import inlined, kernel
from .memberships import Memberships

# The shape of the activities' gamma prior, whose mean is 1. A node with many more links than this
# has the activity that they ask for, and one with few cannot explain them away by it.
ACTIVITY_SHAPE = 4.0
_EM_STEPS = 3  # between two sweeps; the rates carry over, so they converge along with the members
_NEWBORN_STEPS = 8  # for new communities, whose rates start from a guess
_NEWBORN_RATE = 0.3  # that guess
_LEAST_CONTACTS = 1e-3  # that a community explains, since EM cannot raise a rate from 0
_IMAGINED_PAIRS = 1  # without a link, in every source, so that a clique has a finite rate
_SERIES_LIMIT = 0.3  # a mean under which four terms give the contacts to ten digits


@dataclass(frozen=True, eq=False)
class Pairs:
    """Each linked pair once, in the order of its first node."""

    network: Network
    first: Array
    second: Array
    types: Array

    @classmethod
    def of(cls, network: Network) -> "Pairs":
        rows = np.repeat(np.arange(network.n_nodes, dtype=np.int32), np.diff(network.indptr))
        once = rows < network.indices
        return cls(network, rows[once], network.indices[once], network.types[once].astype(np.intp))

    @cached_property
    def degrees(self) -> Array:
        return np.diff(self.network.indptr)

    def by_type(self, amounts: Array) -> Array:
        """Totals, of which a type and its mirror image each get half."""
        scheme = self.network.scheme
        totals = np.bincount(self.types, amounts, scheme.n_types)
        return np.asarray((totals + totals[scheme.mirror]) / 2)

    @cached_property
    def type_counts(self) -> Array:
        return self.by_type(np.ones(len(self.types)))

    @cached_property
    def type_shares(self) -> Array:
        return np.asarray((self.type_counts + 1) / (self.type_counts + 1).sum())


@dataclass(frozen=True, eq=False)
class Cover:
    """Memberships, with the parameters of the edges."""

    pairs: Pairs
    members: Memberships
    activity: Array  # (n,)
    rates: Array  # (k,)
    background: Array  # (types,)
    marks: Array  # (types,): the shares of the types among the communities' contacts

    @classmethod
    def empty(cls, network: Network) -> "Cover":
        pairs, n = Pairs.of(network), network.n_nodes
        activity = (pairs.degrees + ACTIVITY_SHAPE) / (pairs.degrees.mean() + ACTIVITY_SHAPE)
        background = pairs.type_shares * 2 * network.n_pairs / n**2
        members = Memberships.none(n)
        return cls(pairs, members, activity, np.zeros(0), background, pairs.type_shares).refitted()

    @cached_property
    def shared(self) -> sparse.csr_array:
        """Ones, linked pairs by the communities that hold both ends."""
        pairs, members = self.pairs, self.members
        room = int(members.counts @ pairs.degrees) // 2
        dtype = np.int32 if max(room, len(pairs.first)) < np.iinfo(np.int32).max else np.int64
        indptr, indices = np.zeros(len(pairs.first) + 1, dtype), np.empty(room + 1, dtype)
        holders = np.full(members.k, -1, np.int32)
        _list_shared(pairs.first, pairs.second, members.slots, holders, indptr, indices)
        entries = np.ones(indptr[-1]), indices[: indptr[-1]], indptr
        return sparse.csr_array(entries, shape=(len(pairs.first), members.k))

    @cached_property
    def volumes(self) -> Array:
        return np.asarray(self.activity @ self.members.matrix)

    @cached_property
    def exposures(self) -> Array:
        """The sum of the products of activities over each community's pairs."""
        squares = self.activity**2 @ self.members.matrix
        return np.asarray((self.volumes**2 - squares) / 2 + _IMAGINED_PAIRS)

    @property
    def whole_exposure(self) -> float:
        return float(self.activity.sum() ** 2 - (self.activity**2).sum()) / 2 + _IMAGINED_PAIRS

    @property
    def floors(self) -> Array:
        """The background of each type, in the unit of `rates`."""
        return np.asarray(self.background / self.marks)

    @cached_property
    def products(self) -> Array:
        """Of the two activities of each linked pair."""
        return np.asarray(self.activity[self.pairs.first] * self.activity[self.pairs.second])

    @property
    def totals(self) -> Array:
        """Each linked pair's floor and shared rates, summed."""
        return np.asarray(self.floors[self.pairs.types] + self.shared @ self.rates)

    @property
    def means(self) -> Array:
        """The mean of each linked pair's contacts, of all types."""
        return np.asarray(self.products * (self.background.sum() + self.shared @ self.rates))

    def only(self, kept: Array) -> "Cover":
        if kept.all():
            return self
        cover = replace(self, members=self.members.only(kept), rates=self.rates[kept])
        if "shared" in vars(self):
            vars(cover).update(shared=self.shared[:, kept], products=self.products)
        return cover

    def joined(self, labels: Array) -> "Cover":
        """With a new community for each label from 0 up."""
        members = self.members.joined(labels)
        rates = np.append(self.rates, np.full(members.k - self.members.k, _NEWBORN_RATE))
        return replace(self, members=members, rates=rates).refitted(_NEWBORN_STEPS)

    def as_one(self) -> "Cover":
        """A cover without communities, with its background made a community of all linked nodes."""
        members = self.members.joined(np.where(self.pairs.degrees > 0, 0, -1))
        rates, rest = self.background.sum(keepdims=True), self.background * np.finfo(float).eps
        return replace(self, members=members, rates=rates, background=rest)

    def refitted(self, steps: int = _EM_STEPS) -> "Cover":
        """After steps of EM on the rates, and without communities that hold no pair."""
        cover = self.only(self.members.sizes > 1)
        pairs, shared = cover.pairs, cover.shared
        rates, background, marks = cover.rates, cover.background, cover.marks
        for _ in range(steps):
            floors, inner, outer = background / marks, shared @ rates, background.sum()
            # A link's first contact, and its further ones, for each unit of a source's rate.
            first = 1 / (floors[pairs.types] + inner)
            inner += outer
            further = _further(cover.products * inner) / inner
            explained = rates * ((first + further) @ shared)
            rates = np.maximum(explained, _LEAST_CONTACTS) / cover.exposures
            # An imagined link in the background and one in the communities keep types possible.
            stray = floors * pairs.by_type(first)
            marks = np.maximum(pairs.type_counts - stray, 0) + pairs.type_shares
            marks = marks / marks.sum()
            stray = stray + pairs.type_shares
            background = stray * (1 + outer * further.sum() / stray.sum()) / cover.whole_exposure
        fitted = replace(cover, rates=rates, background=background, marks=marks)
        vars(fitted).update(shared=shared, products=cover.products)  # which the rates leave alone
        return fitted

    def log_likelihood(self) -> float:
        """Of the links, with the priors of the activities and the rates."""
        expected = self.background.sum() * self.whole_exposure + self.rates @ self.exposures
        firsts = self.products * self.marks[self.pairs.types] * self.totals
        links = np.log(firsts).sum() + _log_any_over_one(self.means).sum()
        prior = ACTIVITY_SHAPE * (np.log(self.activity) - self.activity).sum()
        return float(links - expected + prior)

    def losses(self) -> tuple[Array, sparse.csr_array]:
        """How far the log-likelihood falls without each community, and who inherits its contacts.

        The other rates and the background take one step of EM, so the true fall is no larger. The
        second result counts the contacts that pass from the row's community to the column's.
        """
        shared, k, outer = self.shared, self.members.k, self.background.sum()
        freed, sums = np.empty(shared.nnz), np.zeros((3, k))
        links = self.floors[self.pairs.types], self.products
        stray = _without_each(shared.indptr, shared.indices, self.rates, outer, *links, freed, sums)
        falls, explained, to_background = sums
        expected = self.rates * self.exposures

        by_link = sparse.csr_array((freed, shared.indices, shared.indptr), shared.shape)
        passed = sparse.coo_array(by_link.T.tocsr() @ shared)
        apart = passed.row != passed.col
        givers, heirs = passed.row[apart], passed.col[apart]
        amounts = passed.data[apart].clip(0) * self.rates[heirs]
        regained = np.bincount(givers, _regained(explained[heirs], amounts, expected[heirs]), k)
        regained = regained + _regained(stray, to_background.clip(0), outer * self.whole_exposure)
        return falls - expected - regained, sparse.csr_array((amounts, (givers, heirs)), (k, k))

    def strengths(self) -> Array:
        """The share of a node's links that each of its communities explains, by entry of `matrix`.

        One imagined link, divided as the model expects, gives a share to a node that has none.
        """
        members, pairs, n = self.members, self.pairs, len(self.activity)
        nodes, communities = members.nodes, members.matrix.indices
        ends = np.append(pairs.first, pairs.second), np.tile(np.arange(len(pairs.first)), 2)
        inverse = sparse.csr_array((np.tile(1 / self.totals, 2), ends), (n, len(pairs.first)))
        explained = (inverse @ self.shared)[nodes, communities] * self.rates[communities]
        offered = self.rates[communities] * (self.volumes[communities] - self.activity[nodes])
        stray = self.background.sum() * (self.activity.sum() - self.activity)
        imagined = offered / (np.bincount(nodes, offered, n) + stray)[nodes]
        return np.asarray((explained + imagined) / (pairs.degrees[nodes] + 1)).clip(max=1)


def _further(means: Array) -> Array:
    """The contacts beyond the first that a pair is expected to have, given that it is linked."""
    return np.asarray(means / -np.expm1(-means) - 1)


def _log_any_over_one(means: Array) -> Array:
    """The log ratio of the probability of any contacts to that of exactly one."""
    return np.asarray(means - np.log1p(_further(means)))


def _regained(explained: Array, inherited: Array, expected: Array | float) -> Array:
    """The gain of a step of EM on a source that inherits contacts, beyond a step's without."""

    def gain(contacts: Array) -> Array:
        return np.asarray(xlogy(contacts, contacts / expected) - contacts + expected)

    return np.asarray(gain(explained + inherited) - gain(explained))


@inlined
def contacts_if_linked(mean: float) -> float:
    """The mean of a Poisson count that is known not to be 0. It is 1 + `_further`, but quicker."""
    if mean > _SERIES_LIMIT:
        return mean / (1 - np.exp(-mean))
    square = mean * mean
    return 1 + mean / 2 + square * (1 / 12 - square * (1 / 720 - square * (1 / 30240)))


@kernel
def _without_each(
    indptr: Array,
    indices: Array,
    rates: Array,
    outer: float,
    floors: Array,
    products: Array,
    freed: Array,
    sums: Array,
) -> float:
    """Take each community from each of its links in turn. Returns the background's contacts.

    `freed` gets the rise in the link's contacts for each unit of another source's rate. `sums` gets
    three rows by community: the fall in its links' terms, its contacts, and the background's gain.
    """
    stray = 0.0
    for link in range(len(floors)):
        inner, floor, product = 0.0, floors[link], products[link]
        for entry in range(indptr[link], indptr[link + 1]):
            inner += rates[indices[entry]]
        contacts = contacts_if_linked(product * (outer + inner))
        first, further = 1 / (floor + inner), (contacts - 1) / (outer + inner)
        stray += floor * first + outer * further
        for entry in range(indptr[link], indptr[link + 1]):
            community = indices[entry]
            rate = rates[community]
            rest = max(inner - rate, 0.0)
            fewer = contacts_if_linked(product * (outer + rest))
            firsts, others = 1 / (floor + rest) - first, (fewer - 1) / (outer + rest) - further
            freed[entry] = firsts + others
            ratio = (floor + inner) * fewer / ((floor + rest) * contacts)
            sums[0, community] += np.log(ratio) + product * rate
            sums[1, community] += rate * (first + further)
            sums[2, community] += floor * firsts + outer * others
    return stray


@kernel
def _list_shared(
    first: Array, second: Array, slots: Array, holders: Array, indptr: Array, indices: Array
) -> None:
    """`holders` has the latest first node of each community. `indices` has an entry to spare."""
    used = 0
    for link in range(len(first)):
        node = first[link]
        if link == 0 or first[link - 1] != node:
            for place in range(slots.shape[1]):
                if slots[node, place] >= 0:
                    holders[slots[node, place]] = node
        for place in range(slots.shape[1]):
            community = slots[second[link], place]
            if community < 0:
                break
            indices[used] = community
            used += holders[community] == node
        indptr[link + 1] = used
