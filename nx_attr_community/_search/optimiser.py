"""The one optimiser: from each start, sweep and merge; then keep the best by the model's score."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._engine.em import Run
from .._engine.shortlists import Beliefs, Shortlists, as_lists
from .._runtime.progress import logger
from . import moves
from .bisection import hidden_halves
from .effort import DENSE_K, LAP, LARGE_GRAPH, LONG_LAP, SETTLE
from .partitions import distance, lists_of, sizes_of, without_empty
from .problem import Candidate, Problem
from .standards import DECISIVE

_MAX_ROUNDS = 30  # of merging or splitting, which as a rule stop long before
_MERGES = 2  # rounds between sweeps, which mend what a few merges get wrong, and not many
_FEW_MERGED = 0.03  # the share of the blocks that merge in a round when coarsening is over
_CALM = 0.02  # the probability that moves in a sweep of a run that has found its optimum
_SETTLED = 0.005  # and of one whose blocks are ready to be merged
_CIRCLING = 0.1  # and of one that is nowhere near
_SAME = 0.02  # the share of nodes on which two runs at one optimum may differ
_FINALISTS = 3
_ABOUT_AS_WELL = 0.9  # of the best effect size
_PAST_PEAK = 2  # steps down from the best k after which a descent stops


def optimise(problem: Problem, wanted: int | Sequence[int] | None) -> Candidate:
    """The best fit with this number of blocks, or with one of these numbers, or with any."""
    if isinstance(wanted, int):
        return solve(problem, problem.starts(problem, wanted), wanted)
    if problem.dense:
        return _best_rung(problem, wanted)
    best = solve(problem, problem.starts(problem, None), None)
    best = _refined(best) if problem.hides_blocks else best
    if problem.merges and problem.judge.exact and problem.labelled < 2:
        single = problem.single() if best.score < DECISIVE else None  # it scores about 0
        best = (
            _best_of({best.k: best, 1: single})
            if single
            else replace(best, scores={1: 0.0, best.k: best.score})
        )
    if wanted is None or best.k in wanted:
        return best
    k = min(wanted, key=lambda candidate: abs(np.log(candidate / best.k)))
    nearest = solve(problem, [best.run.beliefs], k)
    return replace(nearest, scores={best.k: best.score, k: nearest.score})


def solve(
    problem: Problem, starts: Sequence[Beliefs | Run], k: int | None, finalists: int = _FINALISTS
) -> Candidate:
    """A given ``k`` is where merging stops, and is then met whatever it costs."""
    problem.study.stage("merging communities")
    if len(starts) == 1 and isinstance(starts[0], Run):  # an earlier fit of this very model
        return Candidate(problem, starts[0])
    fits = problem.sweep_all([_descended(problem, start, k) for start in starts], LAP)
    if len(fits) == 1:
        return fits[0]
    logger.debug("the starts score %s", [f"{fit.score:.4g} at k={fit.k}" for fit in fits])
    fits.sort(key=lambda fit: -fit.score)
    if problem.judge.exact and finalists > 1:
        finalists -= _is_large(problem)
        fits = problem.sweep_all([fit.run for fit in _distinct(fits, finalists)], LONG_LAP)
        return max(fits, key=lambda fit: fit.score)
    close = [fit.labels for fit in fits[1:] if fit.score > _ABOUT_AS_WELL * fits[0].score]
    return replace(fits[0], rivals=tuple(close))


def coarsened(problem: Problem, lists: Shortlists, floor: int) -> Shortlists:
    """Sweep and merge in turn, until few merges gain or ``floor`` blocks remain."""
    local, slow_rounds = replace(problem, edges=problem.edges.restricted(), pace=0, tol=_SETTLED), 0
    for _ in range(_MAX_ROUNDS):
        if lists.k <= floor:
            return lists
        fit = local.sweep(lists, SETTLE)
        before, lists = lists.k, moves.merged(fit, without_empty(fit.run.beliefs), floor, _MERGES)
        logger.debug("%d blocks become %d", before, lists.k)
        slow_rounds = slow_rounds + 1 if lists.k > (1 - _FEW_MERGED) * before else 0
        if slow_rounds > (fit.run.change > _CALM):
            break
    return moves.merged(fit, lists, floor, _MAX_ROUNDS) if lists.k < before else lists


def _refined(best: Candidate) -> Candidate:
    """Halve the large blocks along their spectra, for as long as that raises the score.

    A large, sparse community can hide faint ones that no neighbourhood shows.
    """
    problem, study = best.problem, best.problem.study
    for _ in range(_MAX_ROUNDS):
        lists = without_empty(best.run.beliefs)
        sizes = sizes_of(lists)
        halves = hidden_halves(study.network, lists.labels, sizes >= np.median(sizes), study.rng)
        if halves.max() < lists.k:
            break
        study.stage("splitting communities")
        finer = problem.sweep(lists_of(halves, problem.known), 2 * LAP)
        floor = max(problem.labelled, 2)
        again = moves.merged(finer, without_empty(finer.run.beliefs), floor, _MERGES)
        trial = max(finer, problem.sweep(again, LAP), key=_steady_score)
        if _steady_score(trial) > best.score + DECISIVE:
            trial = problem.sweep(trial.run, LONG_LAP)
        if _steady_score(trial) <= best.score + DECISIVE:
            break
        best = trial
    return best


def _steady_score(fit: Candidate) -> float:
    """Far from a fixed point the Bethe score can be much too high."""
    return fit.score if fit.run.change < _CIRCLING * (1 - fit.run.damping) else -np.inf


def _best_rung(problem: Problem, wanted: Sequence[int] | None) -> Candidate:
    """Come down from too many blocks. If they prove to be none too many, double them."""
    n, lowest = problem.study.network.n_nodes, max(problem.labelled, 1)
    top, most = problem.k_range
    if wanted is not None:
        top = most = min(wanted[-1] + (wanted[-1] < DENSE_K), n)
    rungs: dict[int, Candidate] = {}
    while True:
        top = max(min(top, most, n), lowest)
        first = solve(problem, problem.starts(problem, top), top, _few_finalists(problem))
        ks = range(lowest, top + 1) if wanted is None else wanted
        for k, fit in _ladder(first, ks, wanted is not None or top <= 2 * _PAST_PEAK).items():
            rungs[k] = max(rungs.get(k, fit), fit, key=lambda fit: fit.score)
        best = _best_of(rungs)
        if best.k <= top - _PAST_PEAK or top >= min(most, n):
            return best
        top *= 2


def _best_of(rungs: dict[int, Candidate]) -> Candidate:
    scores = {k: fit.score for k, fit in rungs.items()}
    return replace(rungs[max(sorted(scores), key=scores.__getitem__)], scores=scores)


def _ladder(top: Candidate, wanted: Sequence[int], whole: bool) -> dict[int, Candidate]:
    """Dense fits at each wanted k below this one: all of them, or until the score has peaked.

    Faint blocks are mostly doubt, which no price of a merge can allow for, so each is tried.
    """
    rungs, fit = {}, top
    for k in sorted((k for k in wanted if k <= top.k), reverse=True):
        rungs[k] = fit = _narrowed(fit, k)
        logger.debug("k = %d scores %.1f", k, fit.score)
        if not whole and k <= max(rungs, key=lambda k: rungs[k].score) - _PAST_PEAK:
            break
    leading = sorted(rungs.values(), key=lambda fit: -fit.score)[: _few_finalists(top.problem)]
    return rungs | {fit.k: fit for fit in top.problem.sweep_all([f.run for f in leading], LAP)}


def _descended(problem: Problem, start: Beliefs | Run, k: int | None) -> Beliefs:
    start = start.beliefs if isinstance(start, Run) else start
    if problem.merges and not problem.dense:
        start = coarsened(problem, as_lists(start), k or max(problem.labelled, 2))
    if k is None or start.shape[1] == k:
        return start
    if isinstance(start, Shortlists) or start.shape[1] < k:
        return moves.resized(problem, as_lists(start), k)
    return _narrowed(problem.sweep(start, LAP), k).run.beliefs


def _narrowed(fit: Candidate, k: int) -> Candidate:
    """Several merges at a time while the choices are easy."""
    while fit.k > k:
        fit = fit.problem.sweep(moves.cheapest_merged(fit, max((fit.k - k) // 2, 1)), SETTLE)
    return fit


def _is_large(problem: Problem) -> bool:
    return len(problem.study.network.indices) > LARGE_GRAPH


def _few_finalists(problem: Problem) -> int:
    """In a search for k. On a large graph, blocks that matter differ by far more than the noise."""
    return 1 if _is_large(problem) else _FINALISTS


def _distinct(ranked: list[Candidate], count: int) -> list[Candidate]:
    kept: list[Candidate] = []
    for fit in ranked:
        if all(distance(fit.labels, other.labels) > _SAME for other in kept):
            kept.append(fit)
        if len(kept) == count:
            break
    return kept
