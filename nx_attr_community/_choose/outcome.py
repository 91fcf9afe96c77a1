"""Run the search and put its winner in plain arrays."""

from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from .._attributes.numbers.gaussian import Gaussian
from .._attributes.reading import Part, points_of
from .._data import Array
from .._engine.linear import log_sum_exp, total
from .._engine.shortlists import Shortlists
from .._optimise.candidates import Candidate
from .._optimise.effort import FINE_SAMPLE
from .._optimise.hierarchy import tree_of
from .._request import Outcome, Request, Usage
from .._runtime.pool import Pool
from .connected import in_one_piece
from .driver import choose
from .noise_layers import without_noise
from .readings import Reader
from .study import Study

# A likelihood that is too sure of itself is judged at the best of these temperatures.
_POWERS = (1.0, 0.3, 0.1, 0.03, 0.01)


def search(request: Request, pool: Pool, rng: np.random.Generator) -> Outcome:
    pool.progress.stage("preparing")
    study, choice = without_noise(Study(request, pool, rng), choose)
    choice = in_one_piece(study, choice, request.network) if request.connected else choice
    pool.progress.stage("building the hierarchy")
    best = choice.best
    run, edges, terms = best.run, best.model.edges, best.model.terms
    beliefs, blocks = run.beliefs if choice.beliefs is None else choice.beliefs, run.blocks
    if isinstance(beliefs, Shortlists):
        labels, blocks = beliefs.labels, edges.planted(run.stats, blocks)
        beliefs = beliefs.complete(blocks.proportions)
    else:
        labels = beliefs.argmax(axis=1)
    if (points := choice.points) is None:
        features = [feature for part in best.reading for feature in part.features]
        points = points_of(study.reader.natural(features))
    return Outcome(
        edge_model=edges.name,
        reasons=choice.reasons,
        tree=tree_of(study.network, labels, run.k, points, pool.threads),
        beliefs=beliefs,
        blocks=blocks,
        degrees=edges.degrees,
        held=tuple((e.hold(), term.weight) for e, term in zip(best.estimates, terms, strict=True)),
        temperature=choice.temperature,
        usage=tuple(_usage(best, study.reader, at) for at in range(len(request.columns))),
        log_likelihood=best.log_likelihood(),
        k_scores=choice.k_scores,
        mean_field=edges.mean_field,
        converged=run.converged,
        change=run.change,
        n_iter=run.n_iter,
        network=study.network,
    )


def _usage(best: Candidate, reader: Reader, column: int) -> Usage:
    """A column is judged alone, so one that shares a Gaussian with others gets its own."""
    parts: list[Part] = []
    beliefs, table, optimism = best.run.beliefs, np.zeros((), np.float32), 0
    listed = isinstance(beliefs, Shortlists)
    for part, estimate in zip(best.reading, best.estimates, strict=True):
        if own := [feature for feature in part.features if feature.column == column]:
            parts.append(part)
            likelihood = part.term.likelihood
            if len(own) < len(part.features):
                likelihood = reader.natural(own)[0].term.likelihood
                likelihood = likelihood.listed() if listed else likelihood
                estimate = likelihood.fit(beliefs)
            table = table + estimate.table
            if isinstance(likelihood, Gaussian):  # its table is not left-one-out: correct as in AIC
                optimism += likelihood.values.shape[1] * (best.run.k - 1)
    if not parts:
        return Usage(None, 0.0, 0.0)
    weight = float(np.mean([part.term.weight for part in parts]))
    if listed:  # the table is against a single block, which stands in for the mixture of all
        sizes = best.run.stats.sizes
        entropy = max(float(entr(sizes / sizes.sum()).sum() * sizes.sum()), 1e-9)
        worth = min(weight, 1) ** 2 if parts[0].tempered else 1
        relevance = float(np.clip(worth * total(beliefs.shares * table) / entropy, 0, 1))
    else:
        powers = _POWERS if parts[0].wide or len(parts) > 1 else _POWERS[:1]
        relevance = _relevance(beliefs, np.asarray(table), optimism, powers)
    return Usage(parts[0].term.likelihood.name, weight, relevance)


def _relevance(beliefs: Array, table: Array, optimism: float, powers: Sequence[float]) -> float:
    """The share of the communities' entropy that the table removes."""
    n = len(beliefs)
    beliefs, table = beliefs[:: n // FINE_SAMPLE + 1], table[:: n // FINE_SAMPLE + 1]
    share = np.maximum(beliefs.mean(axis=0, dtype=np.float64), 1e-30)
    prior = np.log(share)
    entropy = -float(share @ prior)
    gain = max(total(beliefs * table) * t - total(log_sum_exp(prior + t * table)) for t in powers)
    return float(np.clip((gain / len(beliefs) - optimism / n) / max(entropy, 1e-9), 0, 1))
