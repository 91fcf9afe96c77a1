"""Averaging over optima that the data cannot tell apart.

Where the model is only roughly true, as for words, the top likelihood is often not the best
partition, and differences that look decisive are within the noise of which nodes were sampled.
"""

from collections.abc import Sequence

import numpy as np

from .._data import Array
from .._engine.em import Run
from .._engine.linear import row_sums
from .candidates import Candidate
from .partitions import aligned

_Z = 4.0


def plausible(best: Candidate, runs: Sequence[Run]) -> list[Run]:
    """The runs that Vuong's test for misspecified models does not rank below the best."""
    reference = _node_scores(best)
    kept = []
    for run in runs:
        spread = (_node_scores(Candidate(best.reading, best.model, run)) - reference).std()
        z = (best.run.score - run.score) / max(spread * np.sqrt(len(reference)), 1e-9)
        if z < _Z:
            kept.append(run)
    return kept


def _node_scores(candidate: Candidate) -> Array:
    """Each node's share of the log-likelihood: half of each edge, and all of its attributes."""
    shares = candidate.prior + candidate.run.evidence / 2 + candidate.table(lambda part: True)
    return row_sums(candidate.run.beliefs * shares)


def consensus(runs: Sequence[Run]) -> Array:
    """The mean beliefs, with blocks matched to the first run and then to that mean."""
    mean = runs[0].beliefs
    for _ in range(2):
        mean = sum((aligned(run.beliefs, mean) for run in runs), np.float32(0)) / len(runs)
    return mean
