"""Assemble a fit from the search's outcome, with the largest community first."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._engine.linear import row_sums
from .._inputs.attributes import schema_of
from .._inputs.graph import CSRGraph
from .._search.request import Outcome, Request
from .fit import AttributedSBMFit


def null_fit() -> AttributedSBMFit:
    raise NotImplementedError


def build_fit(
    graph: CSRGraph,
    weight: Any,
    request: Request,
    outcome: Outcome,
    known_labels: tuple[Hashable, ...],
) -> AttributedSBMFit:
    fit = AttributedSBMFit()
    b = outcome.beliefs.astype(np.float64)
    fit.belief_matrix = b / row_sums(b)
    fit.nodes = graph.nodes
    fit.k = b.shape[1]
    fit.converged, fit.n_iter, fit.k_scores = outcome.converged, outcome.n_iter, outcome.k_scores
    fit.degree_corrected = outcome.degrees.corrected
    fit.log_likelihood = outcome.log_likelihood
    fit.attribute_relevance = {c.name: u.relevance for c, u in zip(request.columns, outcome.usage)}
    return fit
