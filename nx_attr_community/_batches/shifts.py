"""What a batch does to numbers: it adds a shift of its own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from .._data import Array, NumericColumn
from .tallies import crossed, spread_out, sums

_LEVEL = 0.001  # of the test that no batch has any shift
_FENCE = 5.0  # times the range of the middle 98%, beyond which a value is taken to be a slip
_FENCE_NODES = 5000
_FILLS = 4  # rounds in which missing values take their fitted ones


def two_way(
    cells: Array, by_batch: Array, by_group: Array, anchor: Any = 1.0
) -> tuple[Array, Array]:
    """The shifts and means of least squares, from sums of rows. `cells` is batches by groups.

    `anchor` more nodes in each batch, with no shift, settle what the data leave open: a batch that
    shares no group with any other is not moved.
    """
    sizes = cells.sum(axis=1)[:, None] + anchor
    shares = (cells / sizes).T
    normal = np.diag(cells.sum(axis=0) + 1e-9) - shares @ cells
    means = np.linalg.solve(normal, by_group - shares @ by_batch)
    return (by_batch - cells @ means) / sizes, means


def fenced(values: Array) -> Array:
    """A copy with absurd values drawn in, and 0 throughout a dimension that has none."""
    values = np.where(np.isnan(values).all(axis=0), 0.0, values)
    sample = values[spread_out(len(values), _FENCE_NODES)]
    sample = np.where(np.isnan(sample).all(axis=0), 0.0, sample)
    low, high = np.nanquantile(sample, [0.01, 0.99], axis=0, method="nearest")
    reach = np.where(high > low, _FENCE * (high - low), np.inf)
    return np.clip(values, low - reach, high + reach, out=values)


def filled(values: Array, codes: Array) -> Array:
    """`fenced`, with the batch's mean for a missing value."""
    values = fenced(values)
    if not (gaps := np.isnan(values)).any():
        return values
    overall, count = np.nanmean(values, axis=0), int(codes.max()) + 1
    totals = sums(codes, count, np.where(gaps, 0.0, values)) + overall
    return np.where(gaps, (totals / (sums(codes, count, ~gaps) + 1))[codes], values)


@dataclass(frozen=True, eq=False)
class Shifts:
    """Of one numeric column. Stored in pickled fits."""

    by_batch: Array  # (batches, d)
    means: Array  # (groups, d), without the shifts
    noise: Array  # (d,): the variance around those
    spread: Array  # (d,): the variance of the shifts
    size: float  # their share of the column's variance

    @classmethod
    def of(cls, column: NumericColumn, codes: Array, groups: Array) -> "Shifts | None":
        """Shrunk by empirical Bayes, a dimension at a time. None if they could be chance."""
        values, gaps = filled(column.values, codes), np.isnan(column.values)
        values -= (centre := values.mean(axis=0))
        count, k = int(codes.max()) + 1, int(groups.max()) + 1
        cells, (rows, dimensions) = crossed(codes, groups, (count, k)), np.nonzero(gaps)
        for _ in range(_FILLS if len(rows) else 1):
            by_batch, by_group = sums(codes, count, values), sums(groups, k, values)
            shifts, means = two_way(cells, by_batch, by_group)
            values[rows, dimensions] = (
                shifts[codes[rows], dimensions] + means[groups[rows], dimensions]
            )
        sizes = cells.sum(axis=1)[:, None]
        seen = sizes - crossed(codes[rows], dimensions, shifts.shape)
        total = np.einsum("ij,ij->j", values, values)
        left = total - (shifts * by_batch + shifts**2).sum(axis=0) - (means * by_group).sum(axis=0)
        noise = np.maximum(left / np.maximum(seen.sum(axis=0) - count - k, 1), 1e-9 * total)
        noise = np.maximum(noise, np.finfo(np.float32).tiny)
        shifts *= 1 + 1 / sizes
        shifts -= (seen * shifts).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        scores = (seen * shifts**2).sum(axis=0) / noise
        if chdtrc((count - 1) * len(noise), scores.sum()) > _LEVEL:
            return None
        # By nodes the estimate is steadier, and by batches it sees a small one that is far off.
        by_nodes = (scores - count + 1) * noise / np.maximum(seen.sum(axis=0), 1)
        by_batches = (shifts**2 - noise / np.maximum(seen, 1)).mean(axis=0)
        spread = np.maximum(by_nodes, by_batches).clip(min=0)
        shifts *= spread * seen / (spread * seen + noise)
        means = (by_group - cells.T @ shifts) / np.maximum(cells.sum(axis=0), 1)[:, None]
        size = min(float((sizes * shifts**2).sum() / total.sum()), 1.0)
        return cls(shifts, means + centre, noise, spread, size)

    def removed(self, column: NumericColumn, codes: Array) -> NumericColumn:
        values = self.by_batch[codes]
        return replace(column, values=np.subtract(column.values, values, out=values))

    def regrouped(self, column: NumericColumn, codes: Array, groups: Array) -> "Shifts":
        """The same shifts, with the means of other groups."""
        values = filled(self.removed(column, codes).values, groups)
        sizes = np.bincount(groups)
        means = sums(groups, len(sizes), values) / sizes.clip(1)[:, None]
        noise = np.einsum("ij,ij->j", values := values - means[groups], values) / len(values)
        return replace(self, means=means, noise=np.maximum(noise, self.noise))

    def of_new(self, column: NumericColumn, weights: Array) -> Array:
        """The row of one more batch, whose nodes are in the groups by these `weights`."""
        residuals = fenced(column.values) - weights @ self.means
        seen = np.count_nonzero(~np.isnan(column.values), axis=0)
        # A new batch may be off where the fitted ones agreed, and it then speaks for itself.
        mean = np.nansum(residuals, axis=0) / np.maximum(seen, 1)
        variance = self.noise / np.maximum(seen, 1)
        spread = np.maximum(self.spread, (mean**2 - variance) * (seen > len(self.means)))
        return np.asarray(mean * (seen > 0) * spread / (spread + variance))

    def misfit(self, column: NumericColumn, groups: Array) -> float:
        """The nats that corrected values lose by their distance from their groups' means."""
        return float(np.nansum((fenced(column.values) - self.means[groups]) ** 2 / self.noise) / 2)

    @property
    def neutral(self) -> Array:
        return np.zeros(len(self.noise))
