"""Ranking and averaging optima that the data can hardly tell apart.

Where the model is only roughly true, as for words, differences in likelihood that look decisive
are within the noise of which nodes were sampled.
"""

from collections.abc import Sequence

import numpy as np

from .._attributes.reading import Reading
from .._data import Array
from .._engine.em import Model, Run
from .._engine.linear import row_sums
from .partitions import aligned

# Vuong's statistic takes nodes as independent. Neighbours are not, so it is divided by this.
_DEPENDENCE = 3.0
_NEGLIGIBLE = 0.1

Votes = tuple[tuple[Run, float], ...]


class Ballot:
    """Runs of one model, with each tempered part at its measured worth: its weight squared."""

    def __init__(self, reading: Reading, model: Model, runs: Sequence[Run]) -> None:
        self._worth = [part.term.weight ** (2 if part.tempered else 1) for part in reading]
        self._model = model
        self._entries: list[tuple[Run, float, Array]] = []
        for run in runs:
            self.add(run)

    def add(self, run: Run) -> None:
        estimates = [term.likelihood.fit(run.beliefs) for term in self._model.terms]
        weighted = list(zip(self._worth, estimates, strict=True))
        score = run.edge_score + sum(w * estimate.gain() for w, estimate in weighted)
        table = sum((w * estimate.table for w, estimate in weighted), run.evidence / 2)
        shares = row_sums(run.beliefs * (table + np.log(run.blocks.proportions)))
        self._entries.append((run, score, shares))

    def votes(self) -> Votes:
        """The runs that Vuong's test for misspecified models keeps, best first, with weights."""
        ranked = sorted(self._entries, key=lambda entry: -entry[1])
        _, best_score, best_shares = ranked[0]
        found = []
        for run, score, shares in ranked:
            noise = _DEPENDENCE * (shares - best_shares).std() * np.sqrt(len(shares))
            z = (best_score - score) / max(noise, 1e-9)
            found.append((run, float(np.exp(-z * z / 2))))
        return tuple((run, weight) for run, weight in found if weight > _NEGLIGIBLE)


def consensus(votes: Votes) -> Array:
    """The weighted mean beliefs, with blocks matched to the first run and then to that mean."""
    mean, total = votes[0][0].beliefs, sum(weight for _, weight in votes)
    for _ in range(2):
        mean = sum(
            (aligned(run.beliefs, mean) * (weight / total) for run, weight in votes),
            np.zeros_like(mean),
        )
    return mean
