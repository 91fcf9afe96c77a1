"""Whether a fit has cut a community in pieces only to follow the shape of its attributes.

No likelihood has the very shape of real values, so with enough nodes the pieces always fit better.
"""

import numpy as np
from scipy.special import entr

from .._data import Array
from .._edges.general import rate_contrasts
from .._search.partitions import sizes_of
from .._search.problem import Candidate
from .._search.standards import DECISIVE, noise_level
from .borders import SLICED
from .tempering import UNRELATED, agreement

# A cut along one flag or category always shows a gap, but tells no more than it costs to name the
# two sides. Real clusters tell at least this many times as much.
_MORE_THAN_A_NAME = 1.5


def has_slices(fit: Candidate) -> bool:
    """Whether the attributes part two blocks with no gap, and the edges do not bear that out."""
    if not (fit.problem.dense and fit.problem.reading):
        return False
    sizes, chance = sizes_of(fit.run.beliefs), DECISIVE + noise_level(fit.k)
    naming = entr(sizes)[:, None] + entr(sizes) - entr(sizes[:, None] + sizes)
    unpaid = (rate_contrasts(fit.run.stats) < naming) & (naming > 0)  # by the edges alone
    if not len(pairs := np.argwhere(np.triu(unpaid, 1))):
        return False
    table, edges = fit.table(), fit.views()[1]
    told = -sum((e.merge_gains(pairs) for e in fit.estimates), np.zeros(len(pairs)))
    for pair, gain, cost in zip(pairs, told, naming[*pairs.T], strict=True):
        members = np.flatnonzero(np.isin(fit.labels, pair))
        first = fit.labels[members] == pair[0]
        theirs, ours = table[members][:, pair], edges[members][:, pair]
        step, by_edges = _step(theirs, first), _step(ours, first)
        if step > SLICED and gain > _MORE_THAN_A_NAME * cost:
            continue
        prior = np.log(sizes[pair] / len(members))
        if step > by_edges and agreement(prior, theirs, ours) < chance + UNRELATED * cost:
            return True
    return False


def _step(view: Array, first: Array) -> float:
    """Squared, between two blocks' mean log odds, in deviations of those within the blocks."""
    odds = view[:, 0] - view[:, 1]
    one, other = odds[first], odds[~first]
    return float((one.mean() - other.mean()) ** 2 / ((one.var() + other.var()) / 2 + 1e-12))
