"""Ranking and averaging optima that the data can hardly tell apart.

Where the model is only roughly true, as for words, differences in likelihood that look decisive
are within the noise of which nodes were sampled.
"""

from collections.abc import Sequence

import numpy as np

from .._data import Array
from .._engine.em import Model, Run
from .._engine.linear import row_sums
from .partitions import aligned
from .readings import Reading

# Vuong's statistic takes nodes as independent. Neighbours are not, so it is divided by this.
_DEPENDENCE = 3.0
_NEGLIGIBLE = 0.1

Votes = tuple[tuple[Run, float], ...]


def votes(reading: Reading, model: Model, runs: Sequence[Run]) -> Votes:
    """The runs that Vuong's test for misspecified models leaves in play, best first, with weights.

    They are compared with each tempered part at its measured worth, the square of its weight.
    """
    worth = [part.term.weight ** (2 if part.tempered else 1) for part in reading]
    scores, shares = [], []
    for run in runs:
        estimates = [term.likelihood.fit(run.beliefs) for term in model.terms]
        weighted = list(zip(worth, estimates, strict=True))
        scores.append(run.edge_score + sum(w * estimate.gain() for w, estimate in weighted))
        table = sum((w * estimate.table for w, estimate in weighted), run.evidence / 2)
        shares.append(row_sums(run.beliefs * (table + np.log(run.blocks.proportions))))
    order = np.argsort(-np.array(scores), kind="stable")
    best, found = order[0], []
    for at in order:
        noise = _DEPENDENCE * (shares[at] - shares[best]).std() * np.sqrt(len(shares[at]))
        z = (scores[best] - scores[at]) / max(noise, 1e-9)
        found.append((runs[at], float(np.exp(-z * z / 2))))
    return tuple((run, weight) for run, weight in found if weight > _NEGLIGIBLE)


def consensus(ballot: Votes) -> Array:
    """The weighted mean beliefs, with blocks matched to the first run and then to that mean."""
    mean, total = ballot[0][0].beliefs, sum(weight for _, weight in ballot)
    for _ in range(2):
        mean = sum(
            (aligned(run.beliefs, mean) * (weight / total) for run, weight in ballot),
            np.zeros_like(mean),
        )
    return mean
