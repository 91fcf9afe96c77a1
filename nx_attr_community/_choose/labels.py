"""A fit that follows the known labels, for attributes with more optima than a few labels sway."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from .._attributes.reading import Reading
from .._data import Array
from .._edges.general import General
from .._engine.em import Model, Term
from .._optimise.candidates import Candidate
from .._optimise.effort import LAP, LONG_LAP
from .._optimise.optimiser import Optimiser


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
    runs = optimiser.racer.advance(model, list(starts), LAP + LONG_LAP)
    candidates = [Candidate(reading, model, run, led=True) for run in runs]
    return max(candidates, key=lambda candidate: _right(candidate).sum())


def blended(free: Candidate, led: Candidate) -> Candidate:
    """The two as votes, weighed by a sign test on the known nodes, which few labels leave close."""
    votes = free.votes or ((free, 1.0),)
    lead = _right(led) - sum(weight * _right(one) for one, weight in votes)
    # Halved, since a known node's neighbours were drawn to its label, and vouch for it.
    share = float(ndtr(lead.sum() / np.sqrt(lead @ lead + 1) / 2))
    both = (*((one, weight * (1 - share)) for one, weight in votes), (led, share))
    return replace(led if share > 0.5 else free, votes=both)


def _right(candidate: Candidate) -> Array:
    """Whether each node would get its known label without being told it."""
    return np.asarray(candidate.logits().argmax(axis=1) == candidate.model.known, float)
