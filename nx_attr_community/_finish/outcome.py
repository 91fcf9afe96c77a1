"""Plan, search and finish, and put the answer in plain arrays."""

from dataclasses import replace

import numpy as np

from .._attributes.reading import Part
from .._data import Array
from .._engine.linear import log_sum_exp, row_sums, total
from .._engine.shortlists import Shortlists, labels_of, listing
from .._plan.columns import Columns
from .._plan.discovery import discover
from .._plan.found import Found
from .._plan.problems import problem_of
from .._request import Outcome, Request, Usage
from .._runtime.pool import Pool
from .._search.hierarchy import tree_of
from .._search.problem import Candidate
from .._search.study import Study
from .bounded import bounded
from .calibration import calibrated
from .connected import components_apart, in_one_piece

# A likelihood that is too sure of itself is judged at the best of these temperatures.
_POWERS = (1.0, 0.3, 0.1, 0.03, 0.01)
_RELEVANCE_NODES = 100_000
_NEARLY_ALL = 0.9  # of the nodes


def search(request: Request, pool: Pool, rng: np.random.Generator) -> Outcome:
    pool.progress.stage("preparing")
    return finish(request, discover(Study(request, pool, rng)))


def finish(request: Request, found: Found, settled: bool = False) -> Outcome:
    """Beliefs that are ``settled`` may span components."""
    plan, best, study = found.plan, found.best, found.columns.study
    beliefs, temperature = calibrated(best)
    divide = in_one_piece if request.connected else components_apart
    wanted = request.connected or not settled
    if wanted and (divided := divide(best, beliefs, request.network)) is not None:
        best, beliefs, temperature = divided, divided.run.beliefs, 1.0
    if (divided := bounded(best, beliefs)) is not None:
        best, beliefs, temperature = divided, divided.run.beliefs, 1.0
    problem, run, labels = best.problem, best.run, labels_of(beliefs)
    blocks = problem.edges.estimate(run.stats, problem.shrink) if problem.learns else run.blocks
    if isinstance(beliefs, Shortlists):
        blocks = problem.edges.planted(run.stats, blocks)
        beliefs = beliefs.complete(blocks.proportions)
    lumped = (
        request.k != 1
        and request.resolution >= 1
        and np.bincount(labels + 1).max() > _NEARLY_ALL * len(labels)
    )
    added, resolution = run.k - found.best.k, request.resolution
    outcome = Outcome(
        edge_model=problem.edges.name,
        plan=plan,
        diagnosis=replace(plan.diagnosis, divided=added, resolution=resolution),
        beliefs=beliefs,
        blocks=blocks,
        degrees=problem.edges.degrees,
        temperature=temperature,
        mean_field=problem.edges.mean_field,
        converged=run.converged,
        change=run.change,
        n_iter=run.n_iter,
        overlooked=found.pilot.clear_modularity if lumped else 0.0,
        network=study.network,
    )
    return _described(outcome, found, best, labels) if request.described else outcome


def _described(outcome: Outcome, found: Found, best: Candidate, labels: Array) -> Outcome:
    """With what only the whole fit needs."""
    request = best.problem.study.request
    best.problem.study.stage("building the hierarchy")
    if best.problem.dense and not found.plan.refined:
        blocks = best.blocks
    else:  # on the scale of the descent, and with any empty block in its place
        problem = problem_of(found.columns, found.plan) if found.plan.refined else best.problem
        blocks = problem.tally(Shortlists.certain(labels, best.k))
    tree, scores = tree_of(blocks)
    for k, score in found.best.scores.items():
        scores[k] = scores[k] if k == best.k else max(score, scores.get(k, score))
    if best is not found.best and found.best.k != best.k and not found.plan.refined:
        scores[found.best.k] = max(found.best.score, scores.get(found.best.k, -np.inf))
    if isinstance(request.k, tuple):
        scores = {k: score for k, score in scores.items() if k in request.k or k == best.k}
    terms = list(zip(best.estimates, best.problem.model.terms, strict=True))
    of_attributes = sum(term.weight * (f.gain() + term.likelihood.baseline()) for f, term in terms)
    return replace(
        outcome,
        tree=tree,
        k_scores=scores,
        log_likelihood=best.run.edge_score + of_attributes,
        held=tuple((fitted.hold(), term.weight) for fitted, term in terms),
        usage=tuple(_usage(best, found.columns, at) for at in range(len(request.columns))),
    )


def _usage(best: Candidate, columns: Columns, column: int) -> Usage:
    """A column is judged alone, so one that shares a Gaussian with others gets its own."""
    parts: list[Part] = []
    table = np.zeros((), np.float32)
    for part, estimate in zip(best.problem.reading, best.estimates, strict=True):
        if own := [feature for feature in part.features if feature.column == column]:
            parts.append(part)
            if len(own) < len(part.features):
                alone = columns.reading(own, tied=not best.problem.dense)[0]
                estimate = alone.term.likelihood.fit(best.run.beliefs)
            table = table + estimate.table
    if not parts:
        return Usage(None, 0.0, 0.0)
    weight = float(np.mean([part.term.weight for part in parts]))
    powers = _POWERS if parts[0].wide or len(parts) > 1 else _POWERS[:1]
    return Usage(parts[0].term.likelihood.name, weight, _relevance(best, table, powers))


def _relevance(best: Candidate, table: Array, powers: tuple[float, ...]) -> float:
    """The share of the communities' entropy that the table removes."""
    nodes = slice(None, None, len(table) // _RELEVANCE_NODES + 1)
    shares, table, prior = listing(best.run.beliefs)[1], table[nodes], best.priors(nodes)
    # The blocks that are not listed count as the single block does.
    rest = np.log(np.maximum(1 - row_sums(np.exp(prior))[:, 0], 1e-30))
    rest = np.full_like(rest, -np.inf) if table.shape[1] >= best.k else rest
    expected = total(shares[nodes] * table)
    gain = max(
        t * expected - total(np.logaddexp(log_sum_exp(prior + t * table), rest)) for t in powers
    )
    return float(np.clip(gain / len(table) / max(best.label_cost / len(shares), 1e-9), 0, 1))
