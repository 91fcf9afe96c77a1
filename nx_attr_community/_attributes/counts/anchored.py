"""Known nodes that count for more when word distributions are estimated.

Words cluster in many ways. A few labels are outvoted by the unlabelled nodes, and the blocks drift
from the caller's classes to whichever topics fit best.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._data import Array
from ..._engine.shortlists import Beliefs, Shortlists
from ..base import Estimate, Likelihood

# With this many labels to a class, the known nodes weigh as much as all the others together.
# Fewer describe a class less well, and weigh less in proportion.
_ENOUGH = 20


class Anchored(Likelihood):
    def __init__(self, likelihood: Likelihood, known: Array) -> None:
        self._inner, self.name, self.work = likelihood, likelihood.name, likelihood.work
        labelled = np.count_nonzero(known >= 0)
        share = min(labelled / (known.max() + 1) / _ENOUGH, 1.0)
        weights = np.where(known >= 0, max(share * (len(known) - labelled) / labelled, 1.0), 1.0)
        self.rows = likelihood.rows, (weights / weights.mean()).astype(np.float32)[:, None]

    def baseline(self) -> float:
        return self._inner.baseline()

    def statistics(self, rows: Any, beliefs: Beliefs) -> Any:
        return self._inner.statistics(rows[0], _weighted(beliefs, rows[1]))

    def estimate(self, statistics: Any) -> Estimate:
        return self._inner.estimate(statistics)

    def table(self, estimate: Any, rows: Any, beliefs: Beliefs) -> Array:
        return self._inner.table(estimate, rows[0], _weighted(beliefs, rows[1]))


def _weighted(beliefs: Beliefs, weights: Array) -> Beliefs:
    if isinstance(beliefs, Shortlists):
        return replace(beliefs, shares=beliefs.shares * weights)
    return beliefs * weights
