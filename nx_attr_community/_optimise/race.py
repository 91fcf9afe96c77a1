"""The search at a fixed model and k: race the starts, then split and merge the winner."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data import Array
from .._engine.em import Limits, Model, Run
from .._engine.linear import one_hot
from .._runtime.pool import Pool
from .._runtime.progress import logger
from . import moves
from .effort import FEW, LAP, LONG_LAP, MAX_K, SETTLE, TRIES
from .partitions import distance, filled
from .standards import NEGLIGIBLE
from .starts import Starts, respecting


@dataclass(frozen=True, eq=False)
class Racer:
    pool: Pool
    limits: Limits

    def advance(self, model: Model, starts: Sequence[Array | Run], sweeps: int) -> list[Run]:
        return self.pool.advance(model, starts, sweeps, self.limits)

    def step(self, model: Model, start: Any, sweeps: int | None = None) -> Run:
        return self.advance(model, [start], sweeps or self.limits.max_iter)[0]

    def race(self, model: Model, starts: Sequence[Array | Run]) -> tuple[list[Run], bool]:
        """The distinct survivors, best first, and whether several starts reached the best."""
        runs = _ranked(self.advance(model, starts, LAP))
        logger.debug("first lap: %s", [round(run.score, 1) for run in runs])
        runs, early = _distinct(runs)
        runs = runs[: max(2, len(starts) // 2)]
        runs = self.advance(model, runs, LONG_LAP)
        early = early and max(runs, key=lambda run: run.score) is runs[0]
        runs, late = _distinct(_ranked(runs))
        logger.debug("second lap: %s", [round(run.score, 1) for run in runs])
        return runs, early or late

    def improve(self, model: Model, run: Run, starts: Starts, attempts: int) -> list[Run]:
        """Split every block and merge back, from the best run so far. The results, best first."""
        runs, failures = [run], 0
        for attempt in range(3 * attempts):
            wider = self.widen(model, runs[0], starts, 2 * run.k, attempt)
            trial = self.step(model, self.narrow(model, wider, run.k), LONG_LAP)
            logger.debug("split and merge: %.1f against %.1f", trial.score, runs[0].score)
            better = trial.score > runs[0].score
            failures += not (better and distance(trial.beliefs, runs[0].beliefs) > NEGLIGIBLE)
            runs.insert(0 if better else len(runs), trial)
            if failures >= attempts:
                break
        return runs

    def widen(self, model: Model, run: Run, starts: Starts, k: int, attempt: int = 0) -> Run:
        """Split the largest blocks, toward ``k`` of them."""
        new = min(k, MAX_K, len(run.beliefs), run.k + min(run.k, FEW)) - run.k
        largest = np.argsort(-run.stats.sizes, kind="stable")[:new]
        beliefs = moves.split(run.beliefs, starts.for_splitting(run.k + new, attempt), largest)
        return self.step(model, beliefs, LAP)

    def narrow(self, model: Model, run: Run, k: int) -> Run:
        """Merge down to ``k`` blocks: several at a time while the choices are easy."""
        while run.k > k:
            run = self.step(model, moves.merge(model, run, max((run.k - k) // 2, 1)), SETTLE)
        return run

    def resize(self, model: Model, run: Run, starts: Starts, k: int) -> Run:
        while run.k < k:
            run = self.widen(model, run, starts, k)
        return self.narrow(model, run, k)

    def revive(self, model: Model, run: Run, starts: Starts) -> Run:
        """Refill empty blocks with halves of full ones, as long as that fills more of them."""
        for attempt in range(TRIES):
            alive = filled(run.beliefs)
            if alive.all():
                break
            labels = (np.cumsum(alive) - 1)[run.beliefs.argmax(axis=1)]
            beliefs = one_hot(labels, int(alive.sum()))
            points = starts.for_splitting(run.k, attempt)
            while (k := beliefs.shape[1]) < run.k:
                largest = np.roll(np.argsort(-beliefs.sum(axis=0), kind="stable"), -attempt)
                beliefs = moves.split(beliefs, points, largest[: run.k - k])
            trial = self.step(model, respecting(beliefs, model.known))
            if filled(trial.beliefs).sum() > alive.sum():
                run = trial
        return run


def _ranked(runs: list[Run]) -> list[Run]:
    return sorted(runs, key=lambda run: -run.score)


def _distinct(runs: list[Run]) -> tuple[list[Run], bool]:
    """Ranked runs without the repeats, and whether the first had any."""
    kept, confirmed = runs[:1], False
    for run in runs[1:]:
        twin = next(
            (other for other in kept if distance(run.beliefs, other.beliefs) < NEGLIGIBLE), None
        )
        confirmed |= twin is runs[0]
        if twin is None:
            kept.append(run)
    return kept, confirmed
