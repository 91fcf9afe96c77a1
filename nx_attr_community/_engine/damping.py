"""Damping for runs that go round in circles, as belief propagation can on dense, loopy graphs."""

import numpy as np

from .._data import Array

_WINDOW = 6  # sweeps: a whole number of cycles of length two or three
_CIRCLING = 0.3  # the net distance, as a share of the distance travelled, below which a run circles
_MAX_DAMPING = 0.9
_SAMPLE = 50_000


class Damper:
    """Starts with no damping, which is quickest, and halves the step whenever a run circles."""

    def __init__(self, damping: float) -> None:
        self.damping = damping
        self._mark: Array | None = None
        self._changes: list[float] = []

    def observe(self, beliefs: Array, change: float) -> None:
        self._changes.append(change)
        if self._mark is not None and len(self._changes) < _WINDOW:
            return
        sample = beliefs[:: len(beliefs) // _SAMPLE + 1].copy()
        if self._mark is not None and change > self._changes[0] / 2:
            net = np.abs(sample - self._mark).sum() / (2 * len(sample))
            if net < _CIRCLING * (1 - self.damping) * sum(self._changes):
                self.damping = min((1 + self.damping) / 2, _MAX_DAMPING)
        self._mark, self._changes = sample, []
