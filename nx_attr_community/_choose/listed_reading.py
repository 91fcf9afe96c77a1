"""Which attributes count, and how much, when there are many communities."""

from collections.abc import Callable

import numpy as np

from .._attributes.base import Likelihood
from .._attributes.feature import Feature
from .._attributes.reading import Reading
from .._data import Array
from .._engine.em import Run
from .._engine.shortlists import Shortlists
from .._optimise.effort import FEW, SAMPLE
from .._optimise.standards import SURE
from .study import Study
from .weights import weight_of


def counted(study: Study, rough: Callable[[], Shortlists]) -> list[Feature]:
    """The first test of words sees only a few topics. Many show against the communities."""
    passed = set(study.counted)

    def scores(likelihood: Likelihood, labels: Array) -> Array:
        return likelihood.fit(Shortlists.certain(labels, rough().k)).table[:, 0]

    for feature in study.features:
        if feature.is_matrix and feature not in passed and rough().k > FEW:
            words = study.reader.natural([feature])[0].term.likelihood.listed(True)
            labels = rough().labels
            lead = scores(words, labels) - scores(words, study.rng.permutation(labels))
            if lead.sum() > 2 * SURE * np.linalg.norm(lead):  # pairs of nodes score each other
                passed.add(feature)
    return [feature for feature in study.features if feature in passed]


def weighed(reading: Reading, run: Run, power: float) -> Reading:
    """Each tempered part at this power of its measured worth, on the blocks that nodes list."""
    blocks, parts = run.beliefs.blocks, []
    rows = slice(None, None, len(blocks) // SAMPLE + 1)
    listed = blocks[rows] >= 0
    prior = np.where(listed, np.log(run.blocks.proportions)[blocks[rows]], -1e3)
    edges = (run.evidence[rows] - prior) * listed
    for part in reading:
        if part.tempered and run.k > 1:
            table = part.term.likelihood.fit(run.beliefs).table[rows] * listed
            part = part.weighted(weight_of(prior, edges, table, power))
        parts.append(part)
    return tuple(parts)
