"""Blocks of a two-mode graph that are modules: each side's part is linked most to the other's.

The likelihood of the edges stays the same when the blocks of one side are renumbered, so a search
can end with each block's two parts unrelated.
"""

from dataclasses import replace

import numpy as np

from .._data import Array
from .._optimise.candidates import Candidate
from .._optimise.effort import LONG_LAP
from .._optimise.partitions import matching
from .._optimise.pulls import pulls_of
from .._optimise.starts import respecting
from .study import Study


def as_modules(study: Study, best: Candidate) -> Candidate:
    """With the blocks of side 1 renumbered to put the most edges within blocks."""
    scheme, sides, run = study.network.scheme, study.network.sides, best.run
    if scheme.modes is None or sides is None or study.request.paper:
        return best
    partners = _partners(run.stats.counts[(scheme.modes.side == 0) & (pulls_of(scheme) > 0)])
    if (partners == np.arange(run.k)).all():
        return best
    beliefs = np.where(sides[:, None], run.beliefs[:, partners], run.beliefs)
    run = study.racer.step(best.model, respecting(beliefs, best.model.known), LONG_LAP)
    return replace(best, run=run, votes=())


def _partners(counts: Array) -> Array:
    """The matching that shows most surely, summed over the types that it puts within blocks.

    Opposed layers may cancel in the sum of the types, so each type proposes a matching too.
    """
    totals, blocks = counts.sum(axis=(1, 2))[:, None, None] + 1, np.arange(counts.shape[1])
    excess = counts - counts.sum(axis=2)[:, :, None] * counts.sum(axis=1)[:, None] / totals
    scores = excess / np.sqrt(totals)
    return max(
        [blocks, *map(matching, [excess.sum(axis=0), *excess])],
        key=lambda partners: (scores[:, blocks, partners].sum(axis=1).clip(0) ** 2).sum(),
    )
