"""The one score of a partition."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

# That of two equal halves. Below it, one giant beside a few crumbs would win for being no division.
_LEAST_ENTROPY = np.log(2)


class Terms(NamedTuple):
    """Each is a number, or one for each of some merges. All are 0 for a single block."""

    edges: Any  # their log evidence given the blocks, over a single block's
    attributes: Any  # likewise, with each likelihood at its worth
    names: Any  # the nats that name every node's block
    entropy: Any  # of the block at a random end of an edge

    def plus(self, other: "Terms") -> "Terms":
        return Terms(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Score:
    """With the defaults, it is the log evidence against a single block. Stored in pickled fits.

    Where edges depend on each other, the evidence finds communities within communities without end,
    so it is divided by a ``power`` of the blocks' entropy. That is taken over the ends of edges. By
    nodes, a community of low degree would be merged even with one that it does not touch.
    """

    power: float = 0.0
    name_price: float = 1.0
    # The share of the beliefs' entropy that the general model is credited with. Faint blocks are
    # mostly doubt, but so are slices of one cloud of attributes.
    doubt: float = 1.0

    def __call__(self, terms: Terms) -> Any:
        evidence = terms.edges + terms.attributes - self.name_price * terms.names
        return evidence / np.maximum(terms.entropy, _LEAST_ENTROPY) ** self.power
