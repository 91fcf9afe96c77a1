"""A new fit of a changed graph, started from an old one."""

from dataclasses import replace

import numpy as np

from .._finish.outcome import discover, finish
from .._fitting import warn_about
from .._plan.plan import Plan
from .._result.build import build_fit
from .._result.fit import AttributedSBMFit
from .._result.lineage import follow
from .._runtime.capacity import affordable_k
from .._runtime.pool import Pool
from .._runtime.progress import Progress
from .._search.effort import DENSE_K
from .._search.problem import Candidate
from .._search.standards import DECISIVE
from .._search.study import Study
from .recall import can_recall, recalled
from .revision import opening, revised
from .revisit import Revisit

_STALE = 0.5  # nodes added and removed since the plan was made, over those that there now are
_CLEARLY_BETTER = 0.05  # the share of an effect size by which fresh communities must lead the old


def update(visit: Revisit, n_jobs: int | None, progress: bool) -> AttributedSBMFit:
    """Every random choice has a fixed seed, so an update can be repeated."""
    state, recipe, notes = visit.state, visit.recipe("update"), list[str]()
    request, known_labels = visit.request(recipe, notes)
    turnover = int((visit.rows < 0).sum() + (visit.positions < 0).sum())
    turnover += state.lineage.turnover if state.lineage else 0
    with Progress(progress) as reporter, Pool(n_jobs, reporter) as pool:
        study = Study(request, pool, np.random.default_rng(0))
        if turnover < _STALE * len(visit.nodes) and can_recall(state, study) and visit.recognised:
            plan, problem = recalled(state, study)
            found = revised(problem, opening(request.network, visit.labels, None))
        else:
            (plan, found), turnover = _planned_anew(visit, study), 0
        outcome = finish(request, plan, found)
    fit = build_fit(
        visit.graph, visit.weight, request, outcome, known_labels, visit.edge_type, tuple(notes)
    )
    issued = state.lineage.issued if state.lineage else len(state.sizes)
    lineage = follow(state.ids, issued, state.labels, visit.rows, fit._state.labels, turnover)
    recipe = replace(recipe, names=visit.names)
    fit = fit._of(replace(fit._state, nodes=visit.nodes, recipe=recipe, lineage=lineage))
    warn_about(visit.graph, request, outcome, fit)
    return fit


def _planned_anew(visit: Revisit, study: Study) -> tuple[Plan, Candidate]:
    """A whole search. Under its plan the old communities stay, unless its own are clearly better."""
    plan, fresh = discover(study)
    problem, request = fresh.problem, plan.study.request
    if request.paper or not problem.merges or not problem.learns or visit.labels.max() < 0:
        return plan, fresh
    start = opening(plan.study.network, visit.labels, request.known)
    if problem.dense and start.k > min(max(2 * DENSE_K, fresh.k), affordable_k(request)):
        return plan, fresh
    old = revised(problem, start)
    if request.max_size is not None and request.k is None:  # the fresh ones are yet to be divided
        return plan, old
    lead = DECISIVE if problem.judge.exact else _CLEARLY_BETTER * abs(fresh.score)
    return plan, fresh if fresh.score > old.score + lead else old
