"""Changing the number of blocks, which sweeps cannot do."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._data import Array
from .._engine.contraction import matched
from .._engine.shortlists import Shortlists
from .bisection import divided, halved
from .blocks import Blocks
from .levels import Grouping, groupings
from .partitions import lists_of, sizes_of
from .problem import Problem

_MANY = 256  # blocks, beyond which a round is in a hurry
_LOSING, _LOSING_IN_A_HURRY = 8, 3  # blocks to each merge of a round in which none gains
_HALVED = 8  # blocks at a time, the largest

Veto = Callable[[Blocks, Array, Array], Array]  # whether each pair, with its links, is ruled out


class Round(NamedTuple):
    before: Blocks
    pairs: Array  # that were merged, the best first
    prices: Array
    after: Blocks
    ends_level: bool  # whether that is a clear one


def rounds(
    blocks: Blocks,
    floor: int = 1,
    labelled: int = 0,
    least: float = -np.inf,
    veto: Veto | None = None,
    singly: bool = False,
) -> Iterator[Round]:
    """Merge down to ``floor`` blocks, for as long as some price is above ``least``.

    Merges that gain come first, the greatest gain first. Then the small components go, and then
    each clear level is completed in turn. The ``labelled`` first blocks stay apart.
    """
    levels: list[Grouping] | None = None
    first, members, pace = blocks, np.arange(blocks.k), blocks.k // _MANY + 1
    while blocks.k > floor:
        pairs, links = blocks.candidates(levels[0].groups if levels else None)
        allowed = pairs[:, 1] >= labelled
        if veto is not None:
            allowed &= ~veto(blocks, pairs, links)
        if not allowed.any():
            if not levels:
                return
            levels = levels[1:]
            continue
        pairs, links = pairs[allowed], links[allowed]
        prices, hurry = blocks.prices(pairs, links), blocks.k > _MANY
        if prices.max() <= least:
            return
        if gaining := int(np.count_nonzero(prices > 0)):
            order = np.argsort(-prices, kind="stable")[:gaining]
            count = gaining if hurry else -(-gaining // 2)
        elif levels is None:
            levels = _levels(blocks, first, members)
            continue
        else:
            count = max(min(pace, blocks.k // (_LOSING_IN_A_HURRY if hurry else _LOSING)), 1)
            losses = -prices / blocks.lifts(pairs, links) ** 0.5
            order, pace = np.argsort(losses, kind="stable")[: 3 * count], 2 * pace
        count = 1 if singly else min(count, blocks.k - floor)
        # Blocks of one size merge in pairs only, and a veto knows of no third block.
        sizes = blocks.edges.sizes if veto is None else np.ones(blocks.k)
        names, made = matched(pairs[order], sizes, labelled, count)
        after = blocks.joined(names).renewed()
        ends_level, member = False, np.unique(names, return_index=True)[1]
        members = members[member]
        if levels:
            levels = [level._replace(groups=level.groups[member]) for level in levels]
            if after.k == levels[0].groups.max() + 1:
                ends_level = levels.pop(0).is_clear
        yield Round(blocks, pairs[order[made]], prices[order[made]], after, ends_level)
        blocks = after


def _levels(blocks: Blocks, first: Blocks, members: Array) -> list[Grouping]:
    """Those of these blocks, or else those of the ``first``, among which each has a member.

    Merges that gain can close so many groups of a level that the rest no longer look like one.
    """
    own = groupings(blocks.graph, blocks.centroids)
    if blocks is first or any(level.is_clear for level in own):
        return own
    earlier = [
        Grouping(np.unique(level.groups[members], return_inverse=True)[1], True)
        for level in groupings(first.graph, first.centroids)
        if level.is_clear
    ]
    return [level for level in earlier if 1 < level.groups.max() + 1 < blocks.k] or own


def split(problem: Problem, lists: Shortlists) -> Shortlists:
    """With the largest blocks cut in two, as far as they can be."""
    study, sizes, lost = problem.study, sizes_of(lists), lists.labels < 0
    chosen = np.zeros(lists.k, bool)
    chosen[np.argsort(-sizes, kind="stable")[:_HALVED]] = True
    if not (chosen := chosen & (sizes > 1)).any():
        return lists
    labels = np.where(lost, sizes.argmax(), lists.labels)
    halves = halved(study.network, labels, chosen, problem.points, problem.known, study.rng)
    return lists_of(np.where(lost, -1, halves), problem.known)


def resized(problem: Problem, lists: Shortlists, k: int) -> Shortlists:
    """Exactly ``k`` blocks, by the cheapest merges or with some cut in two."""
    if lists.k < k:
        halves = divided(problem.study, lists, k, problem.points, problem.known)
        return Shortlists.certain(halves.labels, halves.k)
    if lists.k > k:
        (last,) = deque(rounds(problem.tally(lists), k, problem.labelled), maxlen=1)
        return lists.renamed(last.after.names)
    return lists
