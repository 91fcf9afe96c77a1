"""Student's t, which is a Gaussian whose variance each node multiplies by a factor of its own.

A node far from its block is then given a large factor, and so a small *weight* in the estimates.
"""

import math

import numpy as np
from scipy.special import gammaln

from ..._data import Array

_FREEDOMS = np.array([2.5, 4, 8, 16, 32])  # degrees of freedom that are tried against a Gaussian
_SAMPLE = 2000  # nodes that choose among them
_ODDS_OF_GAUSSIAN = 3.0  # nats


def log_density(squares: Array, dimensions: Array | int, tails: float) -> Array:
    """At these squared distances from the centre, with unit scale and without the 2 pi."""
    if math.isinf(tails):
        return squares * np.float32(-0.5)
    half = (tails + dimensions) / 2
    constant = gammaln(half) - gammaln(tails / 2) - dimensions / 2 * math.log(tails / 2)
    return np.float32(constant) - np.float32(half) * np.log(1 + squares * np.float32(1 / tails))


def weights_of(squares: Array, dimensions: Array | int, tails: float) -> Array:
    """Scaled to a mean of 1, which leaves the fixed point of EM as it is and gets there sooner."""
    weights = (tails + dimensions) / (tails + squares)
    return np.asarray(weights / weights.mean(), np.float32)


def weight_terms(weights: Array, dimensions: Array | int, tails: float) -> Array:
    """With ``-weight * square / 2``, a lower bound on `log_density` that is tight at its weight."""
    half = (tails + dimensions) / 2
    constant = log_density(np.zeros(()), dimensions, tails)
    return constant + half * (1 + np.log(weights * tails / (2 * half))) - weights * tails / 2


def tails_of(squares: Array, dimensions: Array) -> float:
    """The likeliest degrees of freedom, each at its own best scale, or infinity for a Gaussian."""
    step = len(squares) // _SAMPLE + 1
    squares, d = squares[::step].astype(np.float64) + 1e-9, dimensions[::step]
    scale, total = squares.sum() / d.sum(), d.sum()
    gaussian = -total / 2 * (math.log(scale) + 1)
    excess = ((squares / scale - d) ** 2 - 2 * d).sum()  # the score test, which spares the rest
    if excess < math.sqrt(8 * (d * (d + 2.0)).sum()):
        return math.inf
    nu, squares = _FREEDOMS[:, None], squares.astype(np.float32)
    halves = ((nu + d) / 2).astype(np.float32)
    scales = np.full((len(nu), 1), min(np.median(squares / d) * 1.5, scale), np.float32)
    for _ in range(3):
        weights = halves / (np.float32(nu) * scales + squares)
        scales = (weights @ squares / (weights @ d.astype(np.float32)))[:, None]
    sizes, counts = np.arange(d.max() + 1), np.bincount(d)
    fits = (gammaln((nu + sizes) / 2) - gammaln(nu / 2)) @ counts
    fits -= total / 2 * np.log(nu * scales / 2)[:, 0]
    fits -= (halves * np.log(1 + squares / (np.float32(nu) * scales))).sum(axis=1, dtype=float)
    return (
        float(_FREEDOMS[fits.argmax()]) if fits.max() > gaussian + _ODDS_OF_GAUSSIAN else math.inf
    )
