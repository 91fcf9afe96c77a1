"""Softening beliefs that claim more than they deliver, and averaging rival optima."""

from dataclasses import replace

import numpy as np

from .._data import Array
from .._engine.linear import one_hot, row_maxima, softmax, total
from .._optimise.averaging import consensus
from .._optimise.candidates import Candidate, tempered
from .._optimise.effort import FINE_SAMPLE, HANDFUL, LONG_LAP
from .._optimise.optimiser import Optimiser
from .._optimise.partitions import aligned, filled
from .._optimise.tempering import temperatures
from .labels import following


def calibrate(
    best: Candidate, optimiser: Optimiser, rng: np.random.Generator
) -> tuple[Array, float]:
    """The beliefs, and the power to which the model's own were raised to get them."""
    run, known = best.run, best.model.known
    wide = any(map(tempered, best.reading))
    if run.k == 1 or not (wide or known is not None) or (known is not None and known.min() >= 0):
        return run.beliefs, 1.0
    logits = best.logits()
    free = np.arange(len(logits)) if known is None else np.flatnonzero(known < 0)
    free = free[:: len(free) // FINE_SAMPLE + 1]
    power = _power_for(logits[free], _expected_accuracy(best, logits, free)) if wide else 1.0
    if known is not None:
        excess = _held_back_excess(best, known, power, optimiser, rng)
        power = _power_for(logits[free], _confidence(logits[free], power) - excess)
    own = run.beliefs if power == 1 else softmax(best.model.clamp(logits * power))
    return _voted(best, own, power) if best.votes else own, power


def _voted(best: Candidate, own: Array, power: float) -> Array:
    """The rivals' mean. A block on which they cannot agree keeps its ``own`` nodes."""
    # The sizes are not overconfident, so they keep their say. Known labels speak for themselves.
    spared = (1 - power) * (best.model.known is None)
    rivals = [softmax(rival.logits() * power + rival.prior * spared) for rival, _ in best.votes]
    mean = aligned(consensus(rivals, np.array([weight for _, weight in best.votes])), own)
    mean = softmax(best.model.clamp(np.log(mean + 1e-30)))
    return np.where(filled(mean)[own.argmax(axis=1), None], mean, own)


def _power_for(logits: Array, confidence: float) -> float:
    """The power, at most 1, at which the mean top belief is ``confidence``."""
    from scipy.optimize import brentq  # slow to import, and most fits do without

    if _confidence(logits, 1.0) <= confidence:
        return 1.0
    if _confidence(logits, coldest := 1e-4) >= confidence:
        return coldest
    return float(brentq(lambda t: _confidence(logits, t) - confidence, coldest, 1.0, rtol=1e-4))


def _confidence(logits: Array, power: float) -> float:
    return total(row_maxima(softmax(logits * power))) / len(logits)


def _expected_accuracy(best: Candidate, logits: Array, nodes: Array) -> float:
    """The chance that a node's block is right, by the tempered views."""
    edges = best.run.evidence
    wide = best.table(tempered)
    of_edges, of_wide = temperatures(best.prior, edges, wide)
    cooled = logits - (1 - of_edges) * edges - (1 - of_wide) * wide
    labels = logits[nodes].argmax(axis=1)
    chance = softmax(cooled[nodes])[np.arange(len(nodes)), labels]
    return float(np.maximum(chance, 1 / best.run.k).mean())


def _forget(best: Candidate, hidden: Array, rest: Array) -> Array:
    """The beliefs, reset at the hidden nodes and, unless they are most nodes, their neighbours."""
    layout, beliefs = best.model.edges.layout, best.run.beliefs.copy()
    from_hidden = np.repeat(np.isin(layout.order, hidden), np.diff(layout.starts))
    touched = np.union1d(hidden, layout.neighbours[from_hidden])
    reset = touched if len(touched) < len(rest) / 2 else hidden
    beliefs[reset] = one_hot(rest[reset], best.run.k)
    return beliefs


def _held_back_excess(
    best: Candidate, known: Array, power: float, optimiser: Optimiser, rng: np.random.Generator
) -> float:
    """Hide the labels a fold at a time, refit, and see by how much confidence exceeds accuracy.

    Each label's nodes are weighted up to the size of its block, since callers seldom label at
    random. A label with one node is never hidden: its block would have no name left.
    """
    k = best.run.k
    counts = np.bincount(known[known >= 0], minlength=k)
    nodes = rng.permutation(np.flatnonzero((known >= 0) & (counts[known] > 1)))
    nodes = nodes[np.argsort(known[nodes], kind="stable")]
    if not len(nodes):
        return 0.0
    right, sure = np.zeros((2, len(known)))
    for fold in range(min(HANDFUL, len(nodes))):
        hidden, rest = nodes[fold::HANDFUL], known.copy()
        rest[hidden] = -1
        if best.led:
            logits = following(optimiser, best.reading, best.model.edges, rest, k).logits()
        else:
            model = replace(best.model, known=rest)
            run = optimiser.racer.step(model, _forget(best, hidden, rest), LONG_LAP)
            logits = Candidate(best.reading, model, run).logits()
        right[hidden] = logits[hidden].argmax(axis=1) == known[hidden]
        sure[hidden] = softmax(logits[hidden] * power).max(axis=1)
    weights = ((best.run.stats.sizes - counts).clip(min=0) + 1)[known[nodes]] / counts[known[nodes]]
    weights /= weights.sum()
    excess = weights @ (sure - right)[nodes]
    if power < 1:  # the model is known to be overconfident, so no benefit of the doubt
        return float(excess)
    noise = weights**2 @ (sure * (1 - sure))[nodes]  # its variance if the beliefs are right
    return float(excess * max(1 - noise / max(excess**2, 1e-30), 0.0))  # James-Stein
