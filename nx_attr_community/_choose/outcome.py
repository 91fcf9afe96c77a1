"""Run the search and put its winner in plain arrays."""

from collections.abc import Sequence

import numpy as np

from .._attributes.numbers.gaussian import Gaussian
from .._attributes.reading import Part
from .._data import Array, Tree
from .._engine.linear import log_sum_exp, total
from .._optimise.candidates import Candidate
from .._request import Outcome, Request, Usage
from .._runtime.pool import Pool
from .calibration import calibrate
from .driver import Search
from .readings import Reader

_SAMPLE = 20_000
# A likelihood that is too sure of itself is judged at the best of these temperatures.
_POWERS = (1.0, 0.3, 0.1, 0.03, 0.01)


def search(request: Request, pool: Pool, rng: np.random.Generator) -> Outcome:
    searcher = Search(request, pool, rng)
    best = searcher.run()
    run, terms = best.run, best.model.terms
    beliefs, temperature = calibrate(best, searcher.optimiser, rng)
    chain = np.column_stack([np.r_[0, run.k : 2 * run.k][: run.k - 1], np.arange(1, run.k)])
    return Outcome(
        edge_model="general",
        reasons={},
        tree=Tree(chain, np.arange(run.k - 1.0), chain * [0, 1], ()),
        beliefs=beliefs,
        blocks=run.blocks,
        degrees=best.model.edges.degrees,
        held=tuple((e.hold(), term.weight) for e, term in zip(best.estimates, terms, strict=True)),
        temperature=temperature,
        usage=tuple(_usage(best, searcher.reader, at) for at in range(len(request.columns))),
        log_likelihood=best.log_likelihood(),
        k_scores=searcher.k_scores or {run.k: best.evidence()},
        mean_field=best.model.edges.mean_field,
        converged=run.converged,
        change=run.change,
        n_iter=run.n_iter,
    )


def _usage(best: Candidate, reader: Reader, column: int) -> Usage:
    """A column is judged alone, so one that shares a Gaussian with others gets its own."""
    parts: list[Part] = []
    table, optimism = np.zeros(best.run.beliefs.shape, np.float32), 0
    for part, estimate in zip(best.reading, best.estimates, strict=True):
        if own := [feature for feature in part.features if feature.column == column]:
            parts.append(part)
            likelihood = part.term.likelihood
            if len(own) < len(part.features):
                likelihood = reader.natural(own)[0].term.likelihood
                estimate = likelihood.fit(best.run.beliefs)
            table += estimate.table
            if isinstance(likelihood, Gaussian):  # its table is not left-one-out: correct as in AIC
                optimism += likelihood.values.shape[1] * (best.run.k - 1)
    if not parts:
        return Usage(None, 0.0, 0.0)
    weight = float(np.mean([part.term.weight for part in parts]))
    powers = _POWERS if parts[0].wide or len(parts) > 1 else _POWERS[:1]
    relevance = _relevance(best.run.beliefs, table, optimism, powers)
    return Usage(parts[0].term.likelihood.name, weight, relevance)


def _relevance(beliefs: Array, table: Array, optimism: float, powers: Sequence[float]) -> float:
    """The share of the communities' entropy that the table removes."""
    n = len(beliefs)
    beliefs, table = beliefs[:: n // _SAMPLE + 1], table[:: n // _SAMPLE + 1]
    share = np.maximum(beliefs.mean(axis=0, dtype=np.float64), 1e-30)
    prior = np.log(share)
    entropy = -float(share @ prior)
    gain = max(total(beliefs * table) * t - total(log_sum_exp(prior + t * table)) for t in powers)
    return float(np.clip((gain / len(beliefs) - optimism / n) / max(entropy, 1e-9), 0, 1))
