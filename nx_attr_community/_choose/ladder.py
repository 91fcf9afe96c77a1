"""The evidence over k: overshoot by splitting, come down by merging, and score every step."""

from collections.abc import Sequence

from .._attributes.reading import Reading
from .._engine.em import Model, Run
from .._engine.linear import one_hot
from .._optimise.candidates import Candidate
from .._optimise.effort import HANDFUL, LAP, MAX_K, MAX_ROUNDS
from .._optimise.race import Racer
from .._optimise.starts import Starts, respecting
from .._runtime.progress import logger

_PAST_PEAK = 2  # steps down from the best k after which a descent stops


class Ladder:
    """The evidence for each k that was tried, and the run with the most."""

    def __init__(
        self, racer: Racer, reading: Reading, model: Model, starts: Starts, wanted: Sequence[int]
    ) -> None:
        self._racer, self._reading, self.model, self._starts = racer, reading, model, starts
        self._wanted = wanted
        self.scores: dict[int, float] = {}
        self.best: Run

    def climb(self, exhaustive: bool, n_starts: int) -> None:
        """With ``exhaustive`` every candidate is scored, and otherwise those near the peak."""
        n = len(self.model.edges.layout.order)
        lowest, ceiling = self._wanted[0], min(self._wanted[-1] + HANDFUL, n, MAX_K)
        top = min(ceiling if exhaustive else max(HANDFUL, 2 * lowest), ceiling)
        self._descend(self._fresh(top, n_starts), to_bottom=True)
        for attempt in range(MAX_ROUNDS):
            k = self.best.k
            if k == 1:
                break
            run = self._racer.widen(self.model, self.best, self._starts, ceiling, attempt)
            if run.k > top and k > top - _PAST_PEAK:
                run = max(run, self._fresh(run.k, n_starts), key=lambda run: run.score)
            top = max(top, run.k)
            self._descend(run, to_bottom=False)
            if self.best.k == k:
                break

    def _fresh(self, k: int, n_starts: int) -> Run:
        partitions = self._starts.partitions(k, n_starts)
        beliefs = [respecting(one_hot(labels, k), self.model.known) for labels in partitions]
        runs = self._racer.advance(self.model, beliefs, LAP)
        return max(runs, key=lambda run: run.score)

    def _descend(self, run: Run, to_bottom: bool) -> None:
        """Merge down, scoring roughly, and then finish the runs near the peak side by side."""
        rough: list[tuple[float, Run]] = []
        for k in reversed([k for k in self._wanted if k <= run.k]):
            run = self._racer.narrow(self.model, run, k)
            score = self._record(run)
            rough = sorted([*rough, (score, run)], key=lambda pair: -pair[0])[: 2 * _PAST_PEAK - 1]
            if not to_bottom and k <= self.best.k - _PAST_PEAK:
                break
        for finished in self._racer.advance(self.model, [run for _, run in rough], LAP):
            self._record(finished)

    def _record(self, run: Run) -> float:
        score = Candidate(self._reading, self.model, run).evidence()
        logger.debug("k = %d: evidence %.1f", run.k, score)
        if not self.scores or score > max(self.scores.values()):
            self.best = run
        self.scores[run.k] = max(score, self.scores.get(run.k, score))
        return score
