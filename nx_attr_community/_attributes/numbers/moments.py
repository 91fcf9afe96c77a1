"""Belief-weighted moments of numbers, safe from holes, wild values and extreme units."""

import numpy as np

from ..._data import Array
from ..._overlay import Matrix, Overlay

# Each block also holds this many nodes' worth of the whole graph, which decides only where it has
# no value of its own.
TRACE = 1e-9
_SAMPLE = 4096  # rows that settle where the bulk of a column lies
_TAIL = 0.025  # the bulk is all but this share at each end
_FEW = 3  # or, in a small sample, all but this many values
_FEWEST = 10  # with fewer values, none can be called wild
# A wild value lies this many of the bulk's ranges beyond it: 22 sigmas for a Gaussian, and far
# enough to spare all but 1 in 10,000 of a log-normal.
_REACH = 5


def sample_rows(n: int) -> Array | slice:
    """At random, since a stride could fall in step with the node order."""
    return slice(None) if n <= _SAMPLE else np.random.default_rng(0).integers(n, size=_SAMPLE)


def tamed(values: Array, beliefs: Matrix) -> tuple[Array, int]:
    """`values` with NaN for the wild ones, and their number.

    A far value is not wild if most of its community is as far out.
    """
    low, high = _fences(values[sample_rows(len(values))])
    wild = (values < low) | (values > high)
    if not wild.any():
        return values, 0
    share = beliefs.T @ wild / (beliefs.T @ ~np.isnan(values) + TRACE)
    wild &= beliefs @ share < 0.5
    return np.where(wild, np.nan, values), int(wild.sum())


def _fences(sample: Array) -> tuple[Array, Array]:
    """Repeats of the median are set aside, or a column of mostly zeros would have no bulk."""
    dimensions = np.arange(sample.shape[1])
    ordered = np.sort(sample, axis=0)  # NaN comes last
    median = ordered[np.count_nonzero(ordered == ordered, axis=0) // 2, dimensions]
    ordered[ordered == median] = np.nan
    ordered.sort(axis=0)
    count = np.count_nonzero(ordered == ordered, axis=0)
    tail = np.maximum(np.minimum(count // _FEWEST, _FEW), (_TAIL * count).astype(int))
    low = np.minimum(ordered[tail, dimensions], median)
    high = np.maximum(ordered[count - 1 - tail, dimensions], median)
    with np.errstate(over="ignore"):
        reach = np.where(tail > 0, _REACH * (high - low), np.inf)
        return low - reach, high + reach


def moments(values: Array, beliefs: Matrix, crossed: bool) -> dict[str, Array]:
    """Each block's mean and std of the values present, and if `crossed` its covariance."""
    low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    centre, half_range = low / 2 + high / 2, high / 2 - low / 2
    unit = np.where(half_range > 0, half_range, 1.0)
    scaled = values - centre
    scaled /= unit
    seen = scaled == scaled
    if seen.all():
        counts = (np.ones(len(beliefs)) @ beliefs)[:, None]
    else:
        counts = beliefs.T @ seen
        scaled[~seen] = 0.0

    def average(terms: Array) -> Array:
        sums = beliefs.T @ terms
        overall = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), TRACE)
        return np.asarray((sums + TRACE * overall) / (counts + TRACE))

    mean = average(scaled)
    std = np.sqrt(np.maximum(average(scaled * scaled) - mean**2, 0.0))
    result = {"mean": centre + mean * unit, "std": std * half_range}
    if crossed:
        correlations = _correlations(_scatters(scaled, seen, beliefs, mean))
        with np.errstate(over="ignore"):
            result["covariance"] = correlations * result["std"][:, None] * result["std"][..., None]
    return result


def _scatters(values: Array, seen: Array, beliefs: Matrix, means: Array) -> Array:
    """Around each block's mean. Holes count as no residual, which keeps it semi-definite."""
    if not isinstance(beliefs, Overlay):
        residuals = ((values - mean) * seen for mean in means)
        return np.array([(r.T * b) @ r for r, b in zip(residuals, beliefs.T, strict=True)])

    def crossed(a: Array, b: Array) -> Array:
        """Each block's ``a.T @ b``. The factor goes on the beliefs, which are the narrower."""
        return np.stack([beliefs.scaled(column).T @ b for column in a.T], axis=1)

    if seen.all():
        sums, pairs = (beliefs.T @ values)[:, :, None], (seen[:, 0] @ beliefs)[:, None, None]
    else:
        present = seen.astype(np.float64)
        sums, pairs = crossed(values, present), crossed(present, present)
    # Half of the terms in the means: the other half is its transpose.
    half = (sums - pairs * means[:, :, None] / 2) * means[:, None, :]
    return np.asarray(crossed(values, values) - half - half.transpose(0, 2, 1))


def _correlations(scatters: Array) -> Array:
    diagonal = np.arange(scatters.shape[1])
    spread = np.sqrt(np.maximum(scatters[:, diagonal, diagonal], np.finfo(float).tiny))
    with np.errstate(over="ignore"):  # rounding error, where a block has no spread
        correlations = np.clip(scatters / spread[:, None, :] / spread[:, :, None], -1.0, 1.0)
    correlations[:, diagonal, diagonal] = 1.0
    return np.asarray(correlations)
