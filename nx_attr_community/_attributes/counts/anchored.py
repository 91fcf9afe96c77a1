"""Known nodes that count for more when word distributions are estimated.

Words cluster in many ways. A few labels are outvoted by the unlabelled nodes, and the blocks drift
from the caller's classes to whichever topics fit best.
"""

from dataclasses import replace

import numpy as np

from ..._data import Array
from ..._engine.shortlists import Beliefs, Shortlists
from ..base import Estimate, Likelihood

# With this many labels to a class, the known nodes weigh as much as all the others together.
# Fewer describe a class less well, and weigh less in proportion.
_ENOUGH = 20


class Anchored:
    def __init__(self, likelihood: Likelihood, known: Array) -> None:
        self.inner = likelihood
        self.name, self.work, self.baseline = likelihood.name, likelihood.work, likelihood.baseline
        labelled = np.count_nonzero(known >= 0)
        share = min(labelled / (known.max() + 1) / _ENOUGH, 1.0)
        weights = np.where(known >= 0, max(share * (len(known) - labelled) / labelled, 1.0), 1.0)
        self._weights = (weights / weights.mean()).astype(np.float32)[:, None]

    def fit(self, beliefs: Beliefs, previous: Estimate | None = None) -> Estimate:
        if isinstance(beliefs, Shortlists):
            return self.inner.fit(replace(beliefs, shares=beliefs.shares * self._weights), previous)
        return self.inner.fit(beliefs * self._weights, previous)
