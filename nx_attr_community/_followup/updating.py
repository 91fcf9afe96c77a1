"""A new fit of a changed graph, started from an old one."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._batches.fitting import BatchedSearch
from .._engine.shortlists import Shortlists
from .._finish.outcome import finish, search
from .._fitting import warn_about
from .._plan.columns import Columns
from .._plan.discovery import discover, study_under
from .._plan.found import Found
from .._plan.pilot import Pilot
from .._plan.problems import problem_of
from .._request import Outcome
from .._result.build import build_fit
from .._result.fit import AttributedSBMFit
from .._result.hierarchy import cut
from .._result.lineage import follow
from .._result.state import State
from .._runtime.pool import Pool
from .._runtime.progress import Progress
from .._search.convergence import converged
from .._search.effort import DENSE_K
from .._search.problem import Candidate, Problem
from .._search.standards import DECISIVE
from .._search.study import Study
from .revision import extended, opening, revised
from .revisit import Revisit

_STALE = 0.5  # nodes added and removed since the plan was made, over those that there now are
_CLEARLY_BETTER = 0.02  # the share of an effect size by which fresh communities must lead the old


def update(visit: Revisit, n_jobs: int | None, progress: bool) -> AttributedSBMFit:
    """Every random choice has a fixed seed, so an update can be repeated."""
    state, recipe, notes = visit.state, visit.recipe("update"), list[str]()
    request, known_labels = visit.request(recipe, notes)
    turnover = int((visit.rows < 0).sum() + (visit.positions < 0).sum())
    turnover += state.lineage.turnover if state.lineage else 0
    membership, rng = visit.membership, np.random.default_rng(0)
    recent = turnover < _STALE * len(visit.nodes) and visit.recognised
    with Progress(progress) as reporter, Pool(n_jobs, reporter) as pool:
        batched = membership and BatchedSearch(request, membership, reporter, visit.neighbours)
        if batched and not (recent and _batches_are_old(visit)):
            outcome, turnover = batched.run(partial(search, pool=pool, rng=rng)), 0
        else:
            asked = batched.resumed(visit.labels, state.edge_model) if batched else request
            study = Study(asked, pool, rng)
            recall = recent and _plan_holds(state, study)
            outcome, turnover = _continued(visit, study, recall), turnover * recall
    fit = build_fit(
        visit.graph, visit.weight, request, outcome, known_labels, visit.edge_type, tuple(notes)
    )
    issued = state.lineage.issued if state.lineage else len(state.sizes)
    lineage = follow(state.ids, issued, state.labels, visit.rows, fit._state.labels, turnover)
    recipe = replace(recipe, names=visit.names)
    batches = batched.keep(fit._state.labels) if batched else None
    fit = fit._of(
        replace(fit._state, nodes=visit.nodes, recipe=recipe, lineage=lineage, batches=batches)
    )
    warn_about(request, outcome, fit._state.sizes)
    return fit


def _batches_are_old(visit: Revisit) -> bool:
    """Whether each has enough fitted nodes to lead its new ones, which else need a whole search."""
    assert visit.membership is not None
    codes = visit.membership.codes
    return bool((np.bincount(codes, visit.rows < 0) < _STALE * np.bincount(codes)).all())


def _plan_holds(state: State, study: Study) -> bool:
    """A plan speaks of the types of edge by their numbers, which must mean what they did."""
    plan, network = state.account.plan, study.network
    if plan is None or len(state.sizes) < 2 or not network.n_pairs or study.request.paper:
        return False
    pools = 0 if network.scheme.layers is None else len(network.scheme.layers.cuts)
    if plan.pools is not None and len(plan.pools) != pools:
        return False
    old, new = state.edges.scheme, study_under(plan, study).network.scheme
    if plan.coupling is None and old.layers is None:
        return True
    same_layers = (old.layers and old.layers.names) == (new.layers and new.layers.names)
    return same_layers and all(map(np.array_equal, old.levels, new.levels))


def _continued(visit: Revisit, study: Study, recall: bool) -> Outcome:
    """From the old communities, under the old plan if `recall`, and else under a new one."""
    request, divided, plan = study.request, _divided(visit), visit.state.account.plan
    if recall and plan is not None:
        columns = Columns(study_under(plan, study))
        problem = problem_of(columns, plan, last=True)
        start = opening(request.network, visit.labels, request.known)
        best = _extended(visit, problem, start) if divided else revised(problem, start)
        found = Found(plan, columns, Pilot(columns.study), best)
    else:
        found = discover(study)
        best = _old_or_fresh(visit, found.best, divided > 0)
        divided *= best is not found.best
    if not divided:
        best = converged(best, None if request.k is None else best.k)
    outcome = finish(request, replace(found, best=best), settled=divided > 0)
    diagnosis = replace(outcome.diagnosis, divided=outcome.diagnosis.divided + divided)
    return replace(outcome, diagnosis=diagnosis)


def _divided(visit: Revisit) -> int:
    """The communities that the old fit added to its search's, if `max_size` may have done so."""
    state, most = visit.state, visit.recipe("update").options.get("max_size")
    if most is None or state.account.diagnosis is None or 2 * state.sizes.max() < most:
        return 0
    return max(state.account.diagnosis.divided, 0) * visit.recognised


def _extended(visit: Revisit, problem: Problem, start: Shortlists) -> Candidate:
    families = cut(visit.state, max(len(visit.state.sizes) - _divided(visit), 1), None)
    return extended(problem, start, np.append(families, -1)[visit.rows])


def _old_or_fresh(visit: Revisit, fresh: Candidate, divided: bool) -> Candidate:
    """Under a new plan the old communities stay, unless those of its search are clearly better."""
    problem, study = replace(fresh.problem, learns=True), fresh.problem.study
    request = study.request
    if request.paper or visit.labels.max() < 0:
        return fresh
    start = opening(study.network, visit.labels, request.known)
    if divided:
        return _extended(visit, problem, start)
    if problem.dense and start.k > max(2 * DENSE_K, fresh.k):
        return fresh
    old = revised(problem, start)
    lead = DECISIVE if problem.exact else _CLEARLY_BETTER * abs(fresh.score)
    return fresh if fresh.score > old.score + lead else old
