"""A fit that follows the known labels, for attributes with more optima than a few labels sway."""

from dataclasses import replace

import numpy as np

from .._attributes.reading import Reading
from .._data import Array
from .._edges.general import General
from .._engine.em import Model, Term
from .._optimise.candidates import Candidate
from .._optimise.optimiser import Optimiser
from .._optimise.race import FIRST_LAP, SECOND_LAP


def following(
    optimiser: Optimiser, reading: Reading, edges: General, known: Array, k: int
) -> Candidate:
    """Start from the labels alone, with the known nodes weighing more in what a class is like."""
    terms = tuple(
        Term(part.features[0].anchored(part.term.likelihood, known), part.term.weight)
        if part.tempered
        else part.term
        for part in reading
    )
    model, starts = Model(edges, terms, known), optimiser.starts(reading).from_labels(known, k)
    runs = optimiser.racer.advance(model, list(starts), FIRST_LAP + SECOND_LAP)
    candidates = [Candidate(reading, model, run, led=True) for run in runs]
    return max(candidates, key=hits)


def hits(candidate: Candidate) -> int:
    """The known nodes that would be placed rightly without their own labels."""
    runs = candidate.votes or ((candidate.run, 1.0),)
    known = candidate.model.known
    right = [
        (replace(candidate, run=run).logits().argmax(axis=1) == known).sum() for run, _ in runs
    ]
    return round(float(np.average(right, weights=[weight for _, weight in runs])))
