"""The one search. From too many blocks it sweeps and merges in turn, and keeps the best score."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._data import Array
from .._engine.shortlists import Beliefs, Shortlists, as_lists, renamed
from .._runtime.progress import logger
from . import moves
from .blocks import Blocks
from .convergence import converged
from .effort import DENSE_K, SETTLE
from .problem import Candidate, Problem

_BETWEEN_SWEEPS = 2.5  # the factor by which merges may cut the blocks before sweeps mend them
_DIP = 0.2  # the share of the score that merges may lose, while a later gain is looked for
_MAX_STEPS = 100  # of any loop here, which as a rule ends long before


def search(problem: Problem, starts: Sequence[Beliefs], k: int | None) -> Candidate:
    """The best of the descents from these starts. It has not yet converged."""
    problem.study.stage("merging communities")
    if len(starts) > 1 and not problem.edges.sure:
        starts = _winners(problem, starts)
    paths = [_coarsened(problem, start, k) for start in starts]
    fits = problem.sweep_all([beliefs for beliefs, _ in paths], problem.lap)
    logger.debug("the starts score %s", [f"{fit.score:.5g} at k={fit.k}" for fit in fits])
    at = max(range(len(fits)), key=lambda at: (k in (None, fits[at].blocks.k), fits[at].score))
    return replace(fits[at], scores=paths[at][1])


def at_its_peak(fit: Candidate) -> Candidate:
    """Converged, and at a k from which neither merges nor splits raise the score."""
    best, scores = converged(fit), dict(fit.scores)
    for _ in range(_MAX_STEPS):
        for trial in (_fewer, partial(_more, scores=scores)):
            if (start := trial(best)) is not None:
                other = converged(search(fit.problem, [start], None))
                if other.k != best.k and other.score > best.score:
                    best = other
                    break
        else:
            break
    # What beat the best before its sweeps, and not after them, was no stable partition.
    return replace(best, scores={k: score for k, score in scores.items() if score <= best.score})


def among(peak: Candidate, wanted: Sequence[int]) -> Candidate:
    """The peak if its k is wanted, or else the better of the wanted k on either side of it."""
    problem, scores = replace(peak.problem, learns=True), dict(peak.scores)
    if lacking := [k for k in wanted if peak.k < k <= DENSE_K and k not in scores]:
        finer = moves.resized(problem, as_lists(peak.filled), lacking[-1])
        path = _path_down(problem, finer, peak.k)[1]
        scores = {blocks.k: blocks.score for blocks in path if blocks.score <= peak.score} | scores
    if peak.k in wanted:
        return replace(peak, scores=scores)
    sides = [k for k in wanted if k < peak.k][-1:] + [k for k in wanted if k > peak.k][:1]
    fits = [converged(search(problem, [peak.filled], k), k) for k in sides]
    scores |= {fit.k: fit.score for fit in (peak, *fits)}
    return replace(max(fits, key=lambda fit: fit.score), scores=scores)


def _winners(problem: Problem, starts: Sequence[Beliefs]) -> list[Beliefs]:
    """Of the starts with the same number of blocks, only the best descends."""
    best: dict[int, Candidate] = {}
    for fit in problem.sweep_all(starts, problem.lap):
        best[fit.k] = max(best.get(fit.k, fit), fit, key=lambda fit: fit.score)
    return [fit.run.beliefs for fit in best.values()]


def _coarsened(problem: Problem, start: Beliefs, k: int | None) -> tuple[Beliefs, dict[int, float]]:
    """The beliefs at ``k`` blocks, or else at the best score; and the scores on the way."""
    rough, scores, best, highest = problem.rough(), dict[int, float](), start, -np.inf
    for _ in range(_MAX_STEPS):
        if k is not None and start.shape[1] <= k:
            break
        fit = rough.sweep(start, SETTLE)
        logger.debug("%d blocks score %.5g", fit.blocks.k, fit.score)
        scores[fit.blocks.k], start = fit.score, fit.filled
        if fit.score > highest or problem.edges.sure:  # whose merges all gain
            best, highest = start, fit.score
        blocks = fit.blocks
        del fit  # and its messages, before the merges need room
        if (names := _merged(problem, blocks, k, scores)) is None:
            break
        start = renamed(start, names)
        del blocks
    if k is None:
        return best, scores
    return start if start.shape[1] == k else moves.resized(problem, as_lists(start), k), scores


def _merged(
    problem: Problem, first: Blocks, k: int | None, scores: dict[int, float]
) -> Array | None:
    """The blocks' names after the merges up to the next sweeps, if any are to be made.

    Without ``k`` they must gain, or lose less than sweeps may win back.
    """
    names = None
    least = -max(first.edges.doubt, 0) if k is None else -np.inf
    for step in moves.rounds(first, k or problem.floor, problem.labelled, least):
        names, scores[step.after.k] = step.after.names, step.after.score
        if first.edges.doubt or step.after.k * _BETWEEN_SWEEPS <= first.k:
            break
        del step  # and the graph before it, while the next one is made
    return names


def _fewer(best: Candidate) -> Beliefs | None:
    """No two tiles of a cloud may gain by merging, though all of them do. So look further."""
    problem, peak = best.problem, best.blocks
    least = 0.0 if problem.exact else -np.inf
    for step in moves.rounds(peak, problem.floor, problem.labelled, least):
        peak = max(peak, step.after, key=lambda blocks: blocks.score)
        if step.after.score < peak.score - _DIP * abs(peak.score):
            break
    return None if peak is best.blocks else renamed(best.filled, peak.names)


def _more(best: Candidate, scores: dict[int, float]) -> Beliefs | None:
    """With some blocks halved, if that gains. The scores above the best k are noted."""
    problem, k = best.problem, best.blocks.k
    if problem.dense and ({k + 1, k + 2} <= set(scores) or k >= DENSE_K):
        return None  # it has just come down through them, or has no room
    if (halves := moves.split(problem, as_lists(best.filled))).k <= k:
        return None
    finer, path = _path_down(problem, halves, k)
    for blocks in path:
        scores[blocks.k] = max(blocks.score, scores.get(blocks.k, -np.inf))
    peak = max(path, key=lambda blocks: blocks.score)
    return renamed(finer, peak.names) if peak.score + peak.edges.doubt > best.score else None


def _path_down(problem: Problem, finer: Shortlists, k: int) -> tuple[Beliefs, list[Blocks]]:
    """The beliefs that are scored for these blocks, and each merge of them while over k remain."""
    if problem.edges.sure:
        beliefs: Beliefs = finer
        blocks = problem.tally(finer)
    else:
        fit = problem.sweep(finer, problem.lap)
        beliefs, blocks = fit.run.beliefs, fit.blocks
    steps = moves.rounds(blocks, k + 1, problem.labelled, singly=True)
    return beliefs, [blocks, *(step.after for step in steps)]
