"""How far edges depend on each other given the blocks, and what that leaves each one worth."""

from collections.abc import Iterable

import numpy as np

from .._data import Array
from .._optimise.effort import SAMPLE
from .._runtime.progress import logger
from .study import Study
from .transitivity import Transitivity, transitivity

_CLUSTER = 6  # the other edges of its node with which an edge is correlated


def measured(study: Study, labels: Array, others: Iterable[Array]) -> Transitivity:
    """One partition may miss blocks, and so find an excess. A narrow one is put to ``others``."""
    found = transitivity(study.network, labels, study.rng)
    if not is_chance(found) and not found.least:
        repeats = [found, *(transitivity(study.network, one, study.rng) for one in others)]
        found = sorted(repeats, key=_excess)[len(repeats) // 2]
    logger.info("transitivity beyond the blocks: %.2f, to within %.2f", found.excess, found.error)
    return found


def is_chance(found: Transitivity) -> bool:
    return _excess(found) < 1


def dispersion(study: Study, found: Transitivity, wide_attribute: bool) -> float:
    """How many edges weigh as one: 1 where they are independent given the blocks.

    Otherwise a block model finds communities within communities without end. By the edges
    alone this is Kish's design effect. A wide attribute is a second witness, so then an edge
    that closes many triangles counts as no more than the two that it follows from.
    """
    if is_chance(found):
        return 1.0
    return max(triangles(study) / 2, 1.0) if wide_attribute else 1 + _CLUSTER * found.excess


def _excess(found: Transitivity) -> float:
    """In units of the most that passes for chance."""
    return found.excess / (2 * max(found.error, 0.01))


def triangles(study: Study) -> float:
    """The mean number that an edge closes, from a sample."""
    network = study.network
    ends = study.rng.integers(len(network.indices), size=SAMPLE // 3)
    rows = np.searchsorted(network.indptr, ends, "right") - 1

    def neighbours(node: int) -> Array:
        return network.indices[network.indptr[node] : network.indptr[node + 1]]

    pairs = (
        sorted(map(neighbours, pair), key=len)
        for pair in zip(rows, network.indices[ends], strict=True)
    )
    return float(
        np.mean(
            [(many.take(many.searchsorted(few), mode="clip") == few).sum() for few, many in pairs]
        )
    )
