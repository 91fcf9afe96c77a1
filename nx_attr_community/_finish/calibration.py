"""Softening beliefs that claim more than they deliver."""

from dataclasses import replace

import numpy as np

from .._data import Array
from .._engine.linear import one_hot, row_maxima, softmax, total
from .._engine.shortlists import Beliefs
from .._plan.tempering import temperatures
from .._search.effort import LONG_LAP
from .._search.problem import Candidate

_NODES = 100_000  # whose mean confidence is set
_FOLDS = 4
_COLDEST = 1e-4


def calibrated(best: Candidate) -> tuple[Beliefs, float]:
    """The beliefs, and the power to which the model's own were raised to get them."""
    problem, known = best.problem, best.problem.known
    wide = any(part.tempered for part in problem.reading)
    if not problem.dense or best.k == 1 or not (wide if known is None else known.min() < 0):
        return best.run.beliefs, 1.0
    logits = best.logits()
    free = np.arange(len(logits)) if known is None else np.flatnonzero(known < 0)
    free = free[:: len(free) // _NODES + 1]
    power = _power_for(logits[free], _expected_accuracy(best, logits, free)) if wide else 1.0
    if known is not None:
        excess = _held_back_excess(best, known, power)
        power = _power_for(logits[free], _confidence(logits[free], power) - excess)
    if power == 1:
        return best.run.beliefs, 1.0
    soft = softmax(problem.model.clamp(logits * power))
    same = soft.argmax(axis=1) == best.labels  # or else a cut that nothing tested would be undone
    return np.where(same[:, None], soft, best.run.beliefs), power


def _power_for(logits: Array, confidence: float) -> float:
    """The power, at most 1, at which the mean top belief is ``confidence``."""
    from scipy.optimize import brentq  # slow to import, and most fits do without

    if _confidence(logits, 1.0) <= confidence:
        return 1.0
    if _confidence(logits, _COLDEST) >= confidence:
        return _COLDEST
    return float(brentq(lambda t: _confidence(logits, t) - confidence, _COLDEST, 1.0, rtol=1e-3))


def _confidence(logits: Array, power: float) -> float:
    return total(row_maxima(softmax(logits * power))) / len(logits)


def _expected_accuracy(best: Candidate, logits: Array, nodes: Array) -> float:
    """The chance that a node's block is right, by the tempered views."""
    (prior, edges), table = best.views(nodes), best.table()[nodes]
    of_edges, of_table = temperatures(prior, edges, table)
    cooled = softmax(prior + of_edges * edges + of_table * table)
    chance = cooled[np.arange(len(nodes)), logits[nodes].argmax(axis=1)]
    return float(np.maximum(chance, 1 / best.k).mean())


def _forget(best: Candidate, hidden: Array, rest: Array) -> Array:
    """The beliefs, reset at the hidden nodes and, unless they are most nodes, their neighbours."""
    layout, beliefs = best.problem.edges.layout, best.run.beliefs.copy()
    from_hidden = np.repeat(np.isin(layout.order, hidden), np.diff(layout.starts))
    touched = np.union1d(hidden, layout.neighbours[from_hidden])
    reset = touched if len(touched) < len(rest) / 2 else hidden
    beliefs[reset] = one_hot(rest[reset], best.k)
    return beliefs


def _held_back_excess(best: Candidate, known: Array, power: float) -> float:
    """Hide the labels a fold at a time, refit, and see by how much confidence exceeds accuracy.

    Each label's nodes are weighted up to the size of its block, since callers seldom label at
    random. A label with one node is never hidden: its block would have no name left.
    """
    counts = np.bincount(known[known >= 0], minlength=best.k)
    nodes = best.problem.study.rng.permutation(np.flatnonzero((known >= 0) & (counts[known] > 1)))
    nodes = nodes[np.argsort(known[nodes], kind="stable")]
    if not len(nodes):
        return 0.0
    right, sure = np.zeros((2, len(known)))
    for fold in range(min(_FOLDS, len(nodes))):
        hidden, rest = nodes[fold::_FOLDS], known.copy()
        rest[hidden] = -1
        blind = replace(best.problem, known=rest, learns=True)
        start = _forget(best, hidden, rest)
        logits = blind.sweep(start, LONG_LAP).logits()[hidden]
        right[hidden] = logits.argmax(axis=1) == known[hidden]
        sure[hidden] = softmax(logits * power).max(axis=1)
    weights = ((best.run.stats.sizes - counts).clip(min=0) + 1)[known[nodes]] / counts[known[nodes]]
    weights /= weights.sum()
    excess = weights @ (sure - right)[nodes]
    if power < 1:  # the model is known to be overconfident, so no benefit of the doubt
        return float(excess)
    noise = weights**2 @ (sure * (1 - sure))[nodes]  # its variance if the beliefs are right
    return float(excess * max(1 - noise / max(excess**2, 1e-30), 0.0))  # James-Stein
