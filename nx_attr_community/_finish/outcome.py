"""Plan, search and finish, and put the answer in plain arrays."""

from dataclasses import replace

import numpy as np

from .._attributes.reading import Part
from .._data import Array
from .._engine.linear import log_sum_exp, row_sums, total
from .._engine.shortlists import Shortlists, as_lists, labels_of, listing
from .._plan.columns import Columns
from .._plan.plan import Plan, carry_out, make_plan
from .._request import Outcome, Request, Usage
from .._runtime.pool import Pool
from .._search.contraction import contract
from .._search.hierarchy import strays, tree_of
from .._search.partitions import sizes_of, without_empty
from .._search.problem import Candidate
from .._search.study import Study
from .bounded import bounded
from .calibration import calibrated, hedged
from .connected import components_apart, in_one_piece
from .convergence import converged

# A likelihood that is too sure of itself is judged at the best of these temperatures.
_POWERS = (1.0, 0.3, 0.1, 0.03, 0.01)
_RELEVANCE_NODES = 100_000
_NEARLY_ALL = 0.9  # of the nodes


def search(request: Request, pool: Pool, rng: np.random.Generator) -> Outcome:
    pool.progress.stage("preparing")
    return finish(request, *discover(Study(request, pool, rng)))


def discover(study: Study) -> tuple[Plan, Candidate]:
    request, plan = study.request, make_plan(study)
    found = carry_out(plan)
    if request.resolution != 1 and (k := _resolved(found, request.resolution)) is not None:
        plan = make_plan(Study(replace(request, k=k), study.pool, study.rng))
        found = carry_out(plan)
    return plan, found


def finish(request: Request, plan: Plan, found: Candidate, settled: bool = False) -> Outcome:
    """Beliefs that are ``settled`` get no more sweeps, and may span components."""
    pool = plan.study.pool
    pool.progress.stage("converging")
    best = found if settled else converged(found)
    beliefs, temperature = calibrated(best, found.problem.learns)
    if found.rivals and isinstance(beliefs, np.ndarray) and request.known is None:
        beliefs = hedged(beliefs, found.rivals)
    divide = in_one_piece if request.connected else components_apart
    wanted = request.connected or not settled
    if wanted and (divided := divide(best, beliefs, request.network)) is not None:
        best, beliefs, temperature = divided, divided.run.beliefs, 1.0
    if (divided := bounded(best, beliefs)) is not None:
        best, beliefs, temperature = divided, divided.run.beliefs, 1.0
    problem, run, labels = best.problem, best.run, labels_of(beliefs)
    blocks = problem.edges.estimate(run.stats, problem.shrink) if problem.learns else run.blocks
    scores = dict(found.scores)
    if run.k != found.k:
        scores[run.k] = scores.pop(found.k, 0.0)
    if isinstance(beliefs, Shortlists):
        blocks = problem.edges.planted(run.stats, blocks)
        beliefs = beliefs.complete(blocks.proportions)
    terms = problem.model.terms
    lumped = (
        request.k != 1
        and request.resolution >= 1
        and np.bincount(labels + 1).max() > _NEARLY_ALL * len(labels)
    )
    outcome = Outcome(
        edge_model=problem.edges.name,
        diagnosis=replace(
            plan.diagnosis,
            exact=problem.judge.exact,
            divided=run.k - found.k,
            resolution=request.resolution,
        ),
        tree=None,
        beliefs=beliefs,
        blocks=blocks,
        degrees=problem.edges.degrees,
        held=(),
        temperature=temperature,
        usage=(),
        log_likelihood=run.score + sum(t.weight * t.likelihood.baseline() for t in terms),
        k_scores=scores,
        mean_field=problem.edges.mean_field,
        converged=run.converged,
        change=run.change,
        n_iter=run.n_iter,
        overlooked=plan.pilot.clear_modularity if lumped else 0.0,
        network=plan.study.network,
    )
    if not request.described:
        return outcome
    pool.progress.stage("building the hierarchy")
    return replace(
        outcome,
        tree=tree_of(plan.study.network, labels, run.k, problem.points, pool.threads),
        held=tuple((e.hold(), term.weight) for e, term in zip(best.estimates, terms, strict=True)),
        usage=tuple(_usage(best, plan.columns, at) for at in range(len(request.columns))),
    )


def _resolved(found: Candidate, resolution: float) -> int | None:
    """The k that a resolution calls for, if it is another. Small components do not count."""
    study, lists = found.problem.study, as_lists(without_empty(found.run.beliefs))
    graph = contract(study.network, lists.labels, lists.k, np.zeros(study.network.scheme.n_types))
    count = np.count_nonzero(~strays(graph, sizes_of(lists)))
    k = int(np.clip(round(count * resolution**0.5), max(study.labelled, 1), len(found.labels)))
    return None if k == count else k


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
