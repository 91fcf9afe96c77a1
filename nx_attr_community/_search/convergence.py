"""Running the winner to its fixed point, with every block filled that can be."""

from dataclasses import replace

import numpy as np

from .._data import Array
from .._engine.shortlists import Shortlists, as_lists
from .._runtime.progress import logger
from .bisection import divided
from .effort import LONG_LAP
from .moves import resized
from .partitions import matching, sizes_of, without_empty
from .problem import Candidate
from .pulls import pulls_of

_PATIENCE = 100  # sweeps, after which a run that still moves is circling
_CIRCLING = 0.02  # the probability that then moves in a sweep
_UNDECIDED = 0.02  # by which no node's top belief exceeds its block's share, in a melted fit


def converged(fit: Candidate, k: int | None = None) -> Candidate:
    """With ``k``, the fit has that many blocks, and keeps them."""
    problem = fit.problem
    problem.study.stage("converging")
    if problem.study.request.paper:
        return replace(problem.sweep(fit.run), scores=fit.scores)
    # If the model is not true, its own fixed point is no better for being its own.
    held = problem if problem.exact else replace(problem, learns=False)
    best = _without_circling(_as_modules(held.sweep(fit.run, _PATIENCE)))
    best = _without_empty(best) if k is None else _filled(best)
    return replace(best, scores=fit.scores)


def _without_circling(best: Candidate) -> Candidate:
    """With more blocks than the data need, shrinkage makes them alike, and they trade nodes."""
    problem, limits = best.problem, best.problem.study.request.limits
    for mean_field in (problem.edges.mean_field, True) if problem.dense else ():
        run = best.run
        if run.damping and run.change > _CIRCLING and run.n_iter < limits.max_iter:
            logger.info("the run circles: no shrinkage, mean field %s", mean_field)
            other = replace(
                problem, edges=replace(problem.edges, mean_field=mean_field), shrink=False
            )
            best = other.sweep(Shortlists.certain(best.labels, best.k), _PATIENCE)
    return best.problem.sweep(best.run)


def _without_empty(best: Candidate) -> Candidate:
    problem, beliefs = best.problem, best.run.beliefs
    tops = as_lists(beliefs).shares[:, 0] - best.run.blocks.proportions[best.labels]
    if problem.known is None and best.k > 1 and not (tops[best.labels >= 0] > _UNDECIDED).any():
        return problem.single()  # its labels, if any, are rounding errors
    if (fewer := without_empty(beliefs)) is beliefs:
        return best
    best = problem.sweep(fewer)
    fewer = without_empty(best.run.beliefs)
    return best if fewer is best.run.beliefs else problem.adopt(fewer, best.run)


def _filled(best: Candidate) -> Candidate:
    """Empty blocks get parts of others. If sweeps empty them again, the cuts stand untested."""
    problem, study, k = best.problem, best.problem.study, best.k
    if _is_full(best):
        return best
    lists = as_lists(without_empty(best.run.beliefs))
    again = problem.sweep(resized(problem, lists, k), LONG_LAP)
    if _is_full(again) and _is_full(again := problem.sweep(again.run)):
        return again
    if problem.dense and not lists.k > 1:
        return best
    halves = divided(study, lists, k, problem.points, problem.known)
    return problem.adopt(halves, best.run)


def _is_full(fit: Candidate) -> bool:
    return bool((sizes_of(fit.run.beliefs) > 0).all())


def _as_modules(best: Candidate) -> Candidate:
    """In a two-mode graph, with each block's two sides those that are linked most.

    The likelihood of the edges stays the same when the blocks of one side are renumbered.
    """
    network, run = best.problem.study.network, best.run
    if network.scheme.modes is None or network.sides is None or not best.problem.dense:
        return best
    pulling = (network.scheme.modes.side == 0) & (pulls_of(network.scheme) > 0)
    partners = _partners(run.stats.counts[pulling])
    if (partners == np.arange(run.k)).all():
        return best
    beliefs = np.where(network.sides[:, None], run.beliefs[:, partners], run.beliefs)
    return best.problem.sweep(beliefs, LONG_LAP)


def _partners(counts: Array) -> Array:
    """The matching that shows most surely, summed over the types that it puts within blocks.

    Opposed layers may cancel in the sum of the types, so each type proposes a matching too.
    """
    totals, blocks = counts.sum(axis=(1, 2))[:, None, None] + 1, np.arange(counts.shape[1])
    excess = counts - counts.sum(axis=2)[:, :, None] * counts.sum(axis=1)[:, None] / totals
    scores = excess / np.sqrt(totals)
    return max(
        [blocks, *map(matching, [excess.sum(axis=0), *excess])],
        key=lambda partners: (scores[:, blocks, partners].sum(axis=1).clip(0) ** 2).sum(),
    )
