"""One pass over the nodes, in which each takes the set of communities that is likeliest for it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data import Array
from .._engine.jit import borrowing_kernel, inlined
from .edges import ACTIVITY_SHAPE, Cover, contacts_if_linked
from .memberships import MAX_PER_NODE, Memberships, prices
from .profiles import Attributes, fill_row, score_rows, scratch_table

_SHORTLIST = 4  # the communities that a node may join in one visit: the best by its links
_ROWS = MAX_PER_NODE + _SHORTLIST
_TIE = 1e-6  # nats that a move must gain, so that rounding makes none
_HUGE = 1e150  # a product beyond this, or under its inverse, is moved into a sum of logarithms
# The share of the background that an open mind believes in. Before there is overlap, the links of
# the shared nodes all count as background, which is then too high for any one of them to move.
_BELIEVED = 0.25


class _Model(NamedTuple):
    indptr: Array
    indices: Array
    types: Array
    floors: Array
    background: float  # of all types together
    rates: Array
    by_size: Array  # these two are the `prices`
    by_community: Array
    slots: Array  # these three change as the sweep goes
    activity: Array
    volumes: Array  # without the visited node
    counts_lone_links: bool


class _Links(NamedTuple):
    """The visited node's links, in a list for each community of its neighbours."""

    held: Array  # by community: its rate if the node came in it, or else 0
    hints: Array  # by community: nearly the factor by which joining it raises the links' terms
    heads: Array  # by community: its first entry, or -1
    met: Array  # the communities that have a list
    following: Array  # by entry: the next of its list, or -1
    link: Array  # by entry
    products: Array  # by link, as are the rest: these three are as in `Cover`
    totals: Array
    means: Array
    contacts: Array


class _Menu(NamedTuple):
    """The communities that the visited node chooses among, a row for each."""

    communities: Array
    inside: Array
    merits: Array  # by which the shortlist is ordered
    picked: Array  # the rows of the set that is being scored
    profiles: Array


class _Standing(NamedTuple):
    """How well a set of communities explains the visited node's links, at its present activity."""

    logs: float  # the linked pairs' terms of the log-likelihood, up to a constant
    contacts: float  # that those pairs stand for, plus the prior's
    expected: float  # the mean contacts of all the node's pairs, plus the prior's


def sweep(
    cover: Cover, attributes: Attributes, order: Array, open_minded: bool
) -> tuple[Cover, int]:
    """The cover after the nodes in `order` have each had a visit, and how many of them moved.

    A node's only link into a community is no evidence for joining it: naming a hub's neighbours as
    a community explains their links as well as any real group would. An `open_minded` sweep counts
    those too, and makes overlap cheap. Later sweeps undo what the data do not support.
    """
    network, members = cover.pairs.network, cover.members
    believed = _BELIEVED if open_minded else 1.0
    model = _Model(
        *(network.indptr, network.indices, network.types),
        *(cover.floors * believed, float(cover.background.sum()) * believed, cover.rates),
        *prices(members, open_minded),
        *(members.slots.copy(), cover.activity.copy(), cover.volumes.copy()),
        open_minded,
    )
    degree = int(cover.pairs.degrees.max())
    links = _Links(
        *np.zeros((2, members.k)),
        *np.full((2, members.k), -1, np.int32),
        *np.empty((2, degree * min(MAX_PER_NODE, members.k)), np.int32),
        *np.empty((4, degree)),
    )
    rows, picked = np.empty((2, _ROWS), np.int64)
    table = scratch_table(attributes, _ROWS)
    menu = _Menu(rows, np.empty(_ROWS, bool), np.empty(_ROWS), picked, table)
    moved = _sweep(model, attributes, links, menu, order, float(cover.activity.sum()))
    members = Memberships(model.slots, members.k)
    return replace(cover, members=members, activity=model.activity), moved


@borrowing_kernel
def _sweep(
    model: _Model, attributes: Attributes, links: _Links, menu: _Menu, order: Array, whole: float
) -> int:
    moved = 0
    for node in order:
        activity, held = model.activity[node], 0
        whole -= activity
        expected = ACTIVITY_SHAPE + model.background * whole
        while held < MAX_PER_NODE and model.slots[node, held] >= 0:
            community = menu.communities[held] = model.slots[node, held]
            links.held[community] = model.rates[community]
            model.volumes[community] -= activity
            expected += model.rates[community] * model.volumes[community]
            model.slots[node, held] = -1
            held += 1
        n_met, contacts = _gather(model, links, node)
        now = _Standing(0.0, ACTIVITY_SHAPE + contacts, activity * expected)
        length = _shortlist(model, links, menu, node, n_met, held, now)
        for row in range(length):
            menu.inside[row], share = row < held, 1 / held if row < held else 0.0
            fill_row(attributes, node, menu.communities[row], share, menu.profiles, row)

        now, moves = _improve(model, attributes, links, menu, node, length, now)

        activity, count = activity * now.contacts / now.expected, 0
        model.activity[node] = activity
        whole += activity
        for row in range(length):
            community = menu.communities[row]
            links.held[community] = 0
            if menu.inside[row]:
                model.slots[node, count] = community
                model.volumes[community] += activity
                count += 1
        for at in range(n_met):
            links.heads[links.met[at]] = -1
        moved += moves > 0
    return moved


@inlined
def _gather(model: _Model, links: _Links, node: int) -> tuple[int, float]:
    """Fill `links` for the node. Returns how many communities it met, and its contacts."""
    start, n_met, entry, contacts = model.indptr[node], 0, 0, 0.0
    for link in range(model.indptr[node + 1] - start):
        neighbour, shared, count = model.indices[start + link], 0.0, 0
        while count < MAX_PER_NODE and model.slots[neighbour, count] >= 0:
            shared += links.held[model.slots[neighbour, count]]
            count += 1
        product = links.products[link] = model.activity[node] * model.activity[neighbour]
        links.totals[link] = model.floors[model.types[start + link]] + shared
        links.means[link] = product * (model.background + shared)
        links.contacts[link] = contacts_if_linked(links.means[link])
        contacts += links.contacts[link]
        slope = 1 / links.totals[link] + product / 2
        for place in range(count):
            community = model.slots[neighbour, place]
            if links.heads[community] < 0:
                links.met[n_met], links.hints[community] = community, 1.0
                n_met += 1
            links.hints[community] *= 1 + model.rates[community] * slope
            links.following[entry], links.link[entry] = links.heads[community], link
            links.heads[community] = entry
            entry += 1
    return n_met, contacts


@inlined
def _shortlist(
    model: _Model, links: _Links, menu: _Menu, node: int, n_met: int, held: int, now: _Standing
) -> int:
    """List the best communities to join, after the `held` ones. Returns the menu's length."""
    length, scale = held, model.activity[node] / now.expected
    for at in range(n_met):
        community = links.met[at]
        if links.held[community]:
            continue
        merit = np.log(links.hints[community]) + model.by_community[community]
        full = length == held + _SHORTLIST
        if full and merit <= menu.merits[length - 1]:
            continue
        merit -= now.contacts * np.log(
            1 + scale * model.rates[community] * model.volumes[community]
        )
        if full and merit <= menu.merits[length - 1]:
            continue
        length += not full
        row = length - 1
        while row > held and menu.merits[row - 1] < merit:
            menu.communities[row], menu.merits[row] = (
                menu.communities[row - 1],
                menu.merits[row - 1],
            )
            row -= 1
        menu.communities[row], menu.merits[row] = community, merit
    return length


@inlined
def _improve(
    model: _Model,
    attributes: Attributes,
    links: _Links,
    menu: _Menu,
    node: int,
    length: int,
    now: _Standing,
) -> tuple[_Standing, int]:
    """Leave, join, or swap the community that is missed least, while the best move gains."""
    score = _score(model, attributes, menu, node, length, now, -1)
    for moves in range(_ROWS):
        weakest, left = _best(model, attributes, links, menu, node, length, now, True)
        strongest, joined = _best(model, attributes, links, menu, node, length, now, False)
        best, leaving, joining = (left, weakest, -1) if left > joined else (joined, -1, strongest)
        if weakest >= 0 and best <= score + _TIE:
            without = _toggled(model, links, menu, node, weakest, now, True)
            joining, best = _best(model, attributes, links, menu, node, length, without, False)
            if best > score + _TIE:
                now, leaving = without, -1
        if best <= score + _TIE:
            if weakest >= 0:
                menu.inside[weakest] = True  # the visit ends, so `links` need not follow
            return now, moves
        now, score = _toggled(model, links, menu, node, max(leaving, joining), now, True), best
    return now, _ROWS


@borrowing_kernel
def _best(
    model: _Model,
    attributes: Attributes,
    links: _Links,
    menu: _Menu,
    node: int,
    length: int,
    now: _Standing,
    leaving: bool,
) -> tuple[int, float]:
    """The best row to leave, or else to join, and the score after it. The row is -1 if none."""
    best, best_score = -1, -np.inf
    for row in range(length):
        if menu.inside[row] == leaving:
            after = _toggled(model, links, menu, node, row, now, False)
            score = _score(model, attributes, menu, node, length, after, row)
            if score > best_score:
                best, best_score = row, score
    return best, best_score


@inlined
def _toggled(
    model: _Model, links: _Links, menu: _Menu, node: int, row: int, now: _Standing, keep: bool
) -> _Standing:
    """The standing if the node joins the row's community, or leaves it. `keep` makes it so."""
    community = menu.communities[row]
    rate = -model.rates[community] if menu.inside[row] else model.rates[community]
    entry, logs, contacts, ratio = links.heads[community], now.logs, now.contacts, 1.0
    if entry >= 0 and links.following[entry] < 0 and not model.counts_lone_links:
        entry = -1
    while entry >= 0:
        link = links.link[entry]
        total, step = links.totals[link] + rate, links.products[link] * rate
        after = contacts_if_linked(links.means[link] + step)
        ratio *= total * links.contacts[link] / (links.totals[link] * after)
        logs, contacts = logs + step, contacts + after - links.contacts[link]
        if not 1 / _HUGE < ratio < _HUGE:
            ratio, logs = 1.0, logs + np.log(ratio)
        if keep:
            links.totals[link], links.contacts[link] = total, after
            links.means[link] += step
        entry = links.following[entry]
    menu.inside[row] ^= keep
    expected = now.expected + model.activity[node] * rate * model.volumes[community]
    return _Standing(logs + np.log(ratio), contacts, expected)


@inlined
def _score(
    model: _Model,
    attributes: Attributes,
    menu: _Menu,
    node: int,
    length: int,
    standing: _Standing,
    toggled: int,
) -> float:
    """Of the node's set with one row `toggled`, after a step of EM on its activity.

    The links' part is EM's lower bound, so a move that gains here gains in the likelihood.
    """
    size, (score, contacts, expected) = 0, standing
    for row in range(length):
        if menu.inside[row] != (row == toggled):
            menu.picked[size] = row
            score += model.by_community[menu.communities[row]]
            size += 1
    if size > MAX_PER_NODE:
        return -np.inf
    score += model.by_size[size] + contacts * (np.log(contacts / expected) - 1)
    return score + score_rows(attributes, node, menu.profiles, menu.picked, size)
