"""Damping for runs that go round in circles, as belief propagation can on dense, loopy graphs."""

from typing import Any

import numpy as np

from .._data import Array

_WINDOW = 6  # sweeps: a whole number of cycles of length two or three
_CIRCLING = 0.3  # the net distance, as a share of the distance travelled, below which a run circles
_SAMPLE = 50_000


class Damper:
    """Starts with no damping, which is quickest, and halves the step whenever a run circles."""

    def __init__(self, damping: float) -> None:
        self.damping = damping
        self._mark: Array | None = None
        self._changes: list[float] = []

    def observe(self, sweeper: Any, change: float) -> None:
        self._changes.append(change)
        if self._mark is not None and len(self._changes) < _WINDOW:
            return
        sample = sweeper.sample(sweeper.beliefs.shape[0] // _SAMPLE + 1)
        if self._mark is not None and change > self._changes[0] / 2:
            net = np.abs(sample - self._mark).sum() / (2 * len(sample))
            step = 1.0 if sweeper.reports_damped_change else 1 - self.damping
            if net < _CIRCLING * step * sum(self._changes):
                self.damping = min((1 + self.damping) / 2, sweeper.max_damping)
        self._mark, self._changes = sample, []
