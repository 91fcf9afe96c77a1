"""From a request to a plan, and to the best partition under it."""

from dataclasses import replace

import numpy as np

from .._engine.shortlists import Beliefs
from .._runtime.capacity import check_general
from .._runtime.progress import logger
from .._search.convergence import converged
from .._search.descent import among, at_its_peak, search
from .._search.effort import DENSE_K
from .._search.levels import strays
from .._search.problem import Candidate
from .._search.study import Study
from . import correlations
from .columns import Columns
from .doubts import reconsidered
from .found import Found
from .layers import pools_that_count, with_pools
from .networks import network_plan
from .openings import UNPILOTED_K, network_starts
from .pilot import Pilot
from .plan import Plan
from .problems import problem_of
from .recognition import is_map, may_be_map, without_hubs
from .spaces import for_thin_domains, space_plan


def discover(study: Study) -> Found:
    """The converged fit, at the k that the request asks for."""
    found, request = _planned_and_searched(study), study.request
    wanted = request.k if isinstance(request.k, tuple) else ()
    if request.resolution != 1:
        wanted = (_resolved(found.best, request.resolution),)
    if wanted:
        return _among(found, wanted)
    if not found.plan.refined:
        return found
    check_general(request, k := found.best.k)
    last = problem_of(found.columns, found.plan, last=True)
    refined = converged(last.sweep(found.best.run.beliefs, last.lap), k)
    return replace(found, best=replace(refined, scores=found.best.scores))


def study_under(plan: Plan, study: Study) -> Study:
    """Without the edges that the plan sets aside."""
    network = without_hubs(study.network) if plan.drops_hubs else study.network
    return study.of(network if plan.pools is None else with_pools(network, plan.pools))


def _planned_and_searched(study: Study) -> Found:
    request, pilot = study.request, Pilot(study)
    free = not (request.edge_model or request.paper or request.degree_corrected)
    if request.edge_model == "geometric" or (free and _is_space(pilot)):
        return _as_space(study)
    pools, pilot = pools_that_count(pilot)
    columns = Columns(pilot.study)
    if free and pools is None and study.features and may_be_map(study.network) and pilot.power:
        found = _as_space(study)  # a close call, which the attributes settle
        if found.plan.counted and found.best.k > 1:
            return found
    found = _as_network(columns, pilot)
    was_skipped = pilot.can_run and not pilot.is_run and not isinstance(request.k, int)
    if was_skipped and not 1 < found.best.k < UNPILOTED_K - 1:  # there may be many after all
        found = _as_network(columns, Pilot(pilot.study, forced=True))
    found = reconsidered(found, _in_network)
    return replace(found, plan=replace(found.plan, pools=pools))


def _is_space(pilot: Pilot) -> bool:
    network = pilot.study.network
    if correlations.is_full(network) and network.scheme.layers is None and network.sides is None:
        return correlations.Dependence.of(network).real
    return is_map(network, lambda: pilot.power > 0)


def _as_space(study: Study) -> Found:
    drops_hubs = study.request.edge_model is None
    study = study.of(without_hubs(study.network)) if drops_hubs else study
    columns, pilot = Columns(study), Pilot(study, forced=True)
    plan, starts = space_plan(columns, pilot)
    found = _searched(columns, pilot, replace(plan, drops_hubs=drops_hubs), starts)
    if plan.counted and plan.diagnosis.edges == "map" and found.best.score <= 0:
        thin = for_thin_domains(found.plan, found.best.problem.reading)
        return _searched(columns, pilot, thin, starts)
    return found


def _as_network(columns: Columns, pilot: Pilot) -> Found:
    real = columns.study.features and pilot.count > 1
    features = columns.counted(pilot.communities.labels if real else None)
    return _in_network(columns, pilot, network_plan(columns, pilot, features))


def _in_network(columns: Columns, pilot: Pilot, plan: Plan) -> Found:
    problem, request = problem_of(columns, plan), columns.study.request
    plain = (
        not (plan.counted or problem.dense or problem.labelled or request.n_init)
        and request.init is None
    )
    if plain and pilot.count > 1 and not isinstance(request.k, int):  # the pilot has descended
        descended = replace(pilot.communities, problem=problem)
        return Found(plan, columns, pilot, at_its_peak(descended))
    starts = network_starts(columns, pilot, problem)
    if plan.edge_model == "general":
        check_general(request, max(start.shape[1] for start in starts))
    return _searched(columns, pilot, plan, starts)


def _searched(columns: Columns, pilot: Pilot, plan: Plan, starts: list[Beliefs]) -> Found:
    logger.info("%s: the %s model, and %s", plan.diagnosis, plan.edge_model, plan.score)
    problem, k = problem_of(columns, plan), columns.study.request.k
    if not isinstance(k, int):
        return Found(plan, columns, pilot, at_its_peak(search(problem, starts, None)))
    best = search(problem, starts, k)
    if best.score <= 0 and not plan.counted:  # the general model would find roles in so little
        plan = replace(plan, refined=False)
    return Found(plan, columns, pilot, best if plan.refined else converged(best, k))


def _among(found: Found, wanted: tuple[int, ...]) -> Found:
    """The general model is left if the next k up is too many for it."""
    plan, request = found.plan, found.columns.study.request
    next_up = min((k for k in wanted if k >= found.best.k), default=0)
    free = request.edge_model is None and not request.paper
    if free and plan.edge_model == "general" and next_up > max(found.best.k, DENSE_K):
        found = _in_network(found.columns, found.pilot, replace(plan, edge_model="assortative"))
    return replace(found, best=among(found.best, wanted))


def _resolved(best: Candidate, resolution: float) -> int:
    """The k that a resolution calls for. Small components do not count."""
    blocks, study = best.blocks, best.problem.study
    count = np.count_nonzero(~strays(blocks.graph, blocks.centroids.sizes))
    k = int(np.clip(round(count * resolution**0.5), max(study.labelled, 1), len(best.labels)))
    return best.k if k == count else k
